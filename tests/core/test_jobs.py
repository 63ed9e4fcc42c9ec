import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from running import HELPERS, check_troublesome_jobs, has_ended, wait_until, whoami

from rtlib.core.errors import InputError
from rtlib.core.files import write_atomically
from rtlib.core.jobs import Outcome, Resources, run_jobs


@pytest.mark.lengthy
def test_each_kind_of_failure_loses_only_its_own_job():
    check_troublesome_jobs(workers=2)


def test_one_worker_with_no_limit_is_this_process():
    assert list(run_jobs(os.getpid, {"a": ()}, Resources(workers=1))) == [
        Outcome("a", os.getpid(), None)
    ]


@pytest.mark.lengthy
def test_workers_share_the_cores_are_reused_and_then_stop(monkeypatch):
    monkeypatch.setattr("rtlib.core.jobs.available_cores", lambda: 8)
    seen = {
        each.value for each in run_jobs(whoami, dict.fromkeys(range(200), ()), Resources(workers=2))
    }
    assert len(seen) <= 2
    assert all(threads == "4" and not psutil.pid_exists(pid) for pid, threads in seen)


@pytest.mark.parametrize("options", [{"workers": 0}, {"time_limit": 0}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        list(run_jobs(time.sleep, {"a": (0,)}, Resources(**options)))


PARENT = """
import signal, sys
from rtlib.jobs import Resources, run_jobs
from running import sign_in_and_stall

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
list(run_jobs(sign_in_and_stall, dict.fromkeys(range(4), (sys.argv[1],)), Resources(workers=2)))
"""


@pytest.mark.lengthy
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_busy_workers_die_with_their_parent(tmp_path, ending):
    environment = os.environ | {"PYTHONPATH": str(HELPERS)}
    with subprocess.Popen([sys.executable, "-c", PARENT, tmp_path], env=environment) as parent:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
        parent.send_signal(ending)
    wait_until(lambda: all(map(has_ended, workers)))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    path = tmp_path / "new" / "result"
    write_atomically(path, b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, b"new")
    assert [(each, each.read_bytes()) for each in path.parent.iterdir()] == [(path, b"old")]
