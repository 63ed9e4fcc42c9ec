import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import wave
from running import QUICK_GAMMA, estimate_here, made_up_series, rtlib, wait_until, write_input

from rtlib.core.errors import InputError
from rtlib.core.inference.engines import Sampler
from rtlib.tool.estimators.methods import estimate_rt
from rtlib.tool.runs import open_run
from rtlib.tool.runs.folder import claim
from rtlib.tool.runs.record import read_record

EPIESTIM = ("--method", "epiestim")
A, B = made_up_series("A"), made_up_series("B", -0.1)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def archives(folder):
    """A rewritten file has a new time, even if its bytes are the same."""
    return {(path.name, path.stat().st_mtime_ns) for path in folder.glob("regions/*.npz")}


@pytest.fixture
def out(tmp_path):
    assert estimate_here(write_input(tmp_path / "in.csv", A, B), tmp_path / "out", *EPIESTIM) == 0
    return tmp_path / "out"


@pytest.mark.lengthy
def test_a_run_killed_halfway_ends_as_one_left_alone(tmp_path):
    regions = [A, B, made_up_series("C", 0), made_up_series("D", 0.2)]
    file, killed = write_input(tmp_path / "in.csv", *regions), tmp_path / "killed"
    words = ["estimate", file, "--out", killed, "--workers", 1, *QUICK_GAMMA]
    with subprocess.Popen([sys.executable, "-m", "rtlib", *map(str, words)]) as process:
        wait_until(lambda: archives(killed))
        process.kill()
    survivors = archives(killed)
    assert len(survivors) < 4
    assert len(open_run(killed).failures) == 4 - len(survivors)
    assert rtlib(*words, "--workers", 2) == 0
    assert survivors < archives(killed)

    write_input(file, *reversed(regions))
    assert estimate_here(file, tmp_path / "alone", *QUICK_GAMMA) == 0
    for name in ("estimates.csv", "status.csv", "report.html", "rt.png"):
        assert (killed / name).read_bytes() == (tmp_path / "alone" / name).read_bytes()

    reopened = open_run(killed)["B"]
    direct = estimate_rt(B, "gamma", reopened.settings, Sampler(draws=300))
    pd.testing.assert_frame_equal(reopened.table, direct.table)
    assert reopened.draws.keys() == direct.draws.keys()
    for name, draws in direct.draws.items():
        np.testing.assert_allclose(reopened.draws[name], draws, rtol=1e-7, atol=1e-37)


def test_a_rerun_fits_only_what_is_new_or_changed(out, capsys):
    before = archives(out)
    file = write_input(out.parent / "in.csv", A, made_up_series("B", weeks=13), made_up_series("C"))
    assert estimate_here(file, out, *EPIESTIM) == 0
    assert "1 region(s) whose data has changed" in capsys.readouterr().err
    assert (len(archives(out)), len(archives(out) & before)) == (3, 1)
    assert len(open_run(out)["B"].table) == 13


def test_a_warning_about_another_region_costs_no_refit(out, capsys):
    before = archives(out)
    file = write_input(out.parent / "in.csv", A, B, made_up_series("Soaring", 0.3))
    assert estimate_here(file, out, *EPIESTIM) == 0
    assert capsys.readouterr().err.count("like a running total") == 1
    assert before < archives(out)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("name", "regions", "options", "cause"),
    [
        ("in.csv", [A, B], ["--window", 14], "window_days was 7 and is now 14"),
        ("in.csv", [A], [], "has results for B"),
        ("other.csv", [A, made_up_series("B")], [], "other data, from in.csv"),
    ],
)
def test_another_run_is_left_untouched(out, name, regions, options, cause, capsys):
    before, file = contents(out), write_input(out.parent / name, *regions)
    assert estimate_here(file, out, *EPIESTIM, *options) == 2
    assert cause in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.lengthy
def test_overwrite_removes_our_files_and_no_others(tmp_path, capsys):
    out, file = tmp_path / "out", write_input(tmp_path / "in.csv", A)
    (out / "regions").mkdir(parents=True)
    for name in ("notes.txt", "regions/map.npz"):
        (out / name).write_text("mine")
    theirs = contents(out)
    assert estimate_here(file, out, *EPIESTIM) == 2
    assert "holds other files" in capsys.readouterr().err
    assert contents(out) == theirs
    assert estimate_here(file, out, *EPIESTIM, "--overwrite") == 0
    assert estimate_here(file, out, *EPIESTIM, "--overwrite", "--window", 14) == 0
    assert open_run(out)["A"].settings.epiestim.window_days == 14
    assert theirs.items() < contents(out).items()


def test_the_input_is_never_replaced(tmp_path):
    file = write_input(tmp_path / "estimates.csv", A)
    before = contents(tmp_path)
    assert estimate_here(file, tmp_path, *EPIESTIM, "--overwrite") == 2
    assert contents(tmp_path) == before


def test_two_runs_cannot_share_a_folder(out, capsys):
    with claim(out, read_record(out), overwrite=False):
        assert estimate_here(out.parent / "in.csv", out, *EPIESTIM) == 2
    assert "another rtlib is writing" in capsys.readouterr().err


@pytest.mark.lengthy
def test_a_run_repeats_without_its_file(out):
    (out.parent / "in.csv").unlink()
    again = out.parent / "again"
    assert rtlib("repeat", out, "--out", again, "--workers", 1) == 0
    for name in ("estimates.csv", "run.json"):
        assert (again / name).read_bytes() == (out / name).read_bytes()


@pytest.fixture
def daily(tmp_path):
    """Run on one file of 16 weeks of days, first up to its twelfth week."""
    file = write_input(tmp_path / "in.csv", replace(wave(112, step_days=1), region="A"))

    def run(*options):
        return estimate_here(file, tmp_path / "out", *EPIESTIM, *options)

    assert run("--start", "2021-01-10", "--end", "2021-03-21") == 0
    return run


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--start 2021-01-10 --end 2021-03-07", "--end was 2021-03-21 and is now 2021-03-07"),
        ("--start 2021-01-17", "--start was 2021-01-10 and is now 2021-01-17"),
        ("--step day", "--step was unset and is now day"),
        ("--cases-column tests", "--cases-column was unset"),
    ],
)
def test_reading_the_file_another_way_replaces_no_result(daily, options, cause, tmp_path, capsys):
    before = contents(tmp_path / "out")
    assert daily(*options.split()) == 2
    assert cause in capsys.readouterr().err
    assert contents(tmp_path / "out") == before
    assert daily(*options.split(), "--overwrite") == 0


@pytest.mark.lengthy
def test_a_wider_span_refits(daily, tmp_path):
    assert daily("--start", "2021-01-10", "--end", "2021-04-04") == 0
    assert len(open_run(tmp_path / "out")["A"].table) == 13
    assert daily() == 0
    assert len(open_run(tmp_path / "out")["A"].table) == 16


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "options",
    ["--scheduler nonsense://x", "--time-limit 1e300", "--generation gamma:3:1.5", "--window 700"],
)
def test_overwrite_removes_nothing_until_all_is_checked(out, options):
    before, words = contents(out), ["--overwrite", *EPIESTIM, *options.split()]
    assert rtlib("estimate", out.parent / "in.csv", "--out", out, *words) == 2
    assert contents(out) == before


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: whole[:-200],
        lambda whole: b"",
        lambda whole: whole[:900] + bytes(99) + whole[999:],
    ],
    ids=["truncated", "empty", "overwritten"],
)
def test_a_damaged_archive_is_fitted_again(out, damage, capsys):
    table, path = (out / "estimates.csv").read_bytes(), min(out.glob("regions/*"))
    path.write_bytes(damage(path.read_bytes()))
    assert estimate_here(out.parent / "in.csv", out, *EPIESTIM) == 0
    assert "is damaged, so it is fitted again" in capsys.readouterr().err
    assert (out / "estimates.csv").read_bytes() == table


def test_what_cannot_be_opened_says_why(out):
    with pytest.raises(InputError, match="not an rtlib output folder"):
        open_run(out.parent)
    for path in out.glob("regions/*"):
        path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        open_run(out)["A"]
    (out / "run.json").write_text(json.dumps({"rtlib_run_format": 99}))
    with pytest.raises(InputError, match="format 99, from a newer rtlib"):
        open_run(out)
