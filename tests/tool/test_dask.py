import re
import socket
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from made_up import wave
from running import (
    QUICK_GAMMA,
    check_troublesome_jobs,
    estimate_here,
    made_up_series,
    rtlib,
    wait_until,
    write_input,
)

pytestmark = pytest.mark.lengthy

distributed = pytest.importorskip("distributed", reason="Dask is optional")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as running:
        yield running


@pytest.mark.parametrize("model", [QUICK_GAMMA, ("--method", "elastic")], ids=["gamma", "elastic"])
def test_a_cluster_gives_the_estimates_of_one_machine(cluster, model, tmp_path):
    file = write_input(tmp_path / "in.csv", made_up_series("A"), made_up_series("B", -0.1))
    here, there = tmp_path / "here", tmp_path / "there"
    tasks = cluster.scheduler.n_tasks
    options = ("--scheduler", cluster.scheduler_address, *model)
    assert rtlib("estimate", file, "--out", there, *options) == 0
    assert cluster.scheduler.n_tasks == tasks + 2
    assert estimate_here(file, here, *model) == 0
    assert (here / "estimates.csv").read_text() == (there / "estimates.csv").read_text()


def test_a_cluster_pools_as_one_machine_does(cluster, tmp_path):
    file = write_input(
        tmp_path / "in.csv", *(replace(wave(seed=n), region=f"R{n}") for n in range(3))
    )
    here, there = tmp_path / "here", tmp_path / "there"
    model, tasks = ("--method", "elastic", "--pool", "--draws", 200), cluster.scheduler.n_tasks
    options = ("--scheduler", cluster.scheduler_address, *model)
    assert rtlib("estimate", file, "--out", there, *options) == 0
    assert cluster.scheduler.n_tasks == tasks + 5  # the shared curve, the total and three regions
    assert estimate_here(file, here, *model) == 0
    assert (here / "estimates.csv").read_text() == (there / "estimates.csv").read_text()


def test_errors_crashes_and_time_limits_hold_on_a_cluster(cluster):
    check_troublesome_jobs(scheduler=cluster.scheduler_address)


def test_the_documented_commands_listen_on_this_machine_alone(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "many-regions.md").read_text(encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    commands = re.findall(r"(?m)^(dask .*) &$", page.replace("8787", "0").replace("8786", port))
    started = []

    def listening():
        assert all(each.poll() is None for each in started)
        family = [*started, *(child for each in started for child in each.children(True))]
        sockets = []
        for each in family:
            with suppress(psutil.NoSuchProcess):  # a helper that Dask starts, and that soon ends
                sockets += each.net_connections()
        return [one.laddr for one in sockets if one.status == psutil.CONN_LISTEN]

    try:
        # The scheduler has its own port and HTTP. A worker adds both, and its nanny's.
        for command, ports in zip(commands, (2, 5), strict=True):
            started.append(psutil.Popen([sys.executable, "-m", *command.split()], cwd=tmp_path))
            wait_until(lambda ports=ports: len(listening()) >= ports)
        assert {each.ip for each in listening()} == {"127.0.0.1"}
    finally:
        for each in reversed(started):
            each.terminate()
            each.wait()
