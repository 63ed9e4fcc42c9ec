import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from running import QUICK_GAMMA, estimate_here, made_up_series, rtlib, write_input

from rtlib.core.durations import Duration, Weights
from rtlib.core.errors import ConvergenceWarning
from rtlib.core.estimate import COLUMNS
from rtlib.core.presets import preset
from rtlib.core.settings import Normal
from rtlib.tool.cli.parser import build_parser
from rtlib.tool.cli.settings import recipe_from
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.runs import open_run

EPIESTIM = ("--method", "epiestim")


@pytest.fixture
def file(tmp_path):
    return write_input(tmp_path / "in.csv", made_up_series("A"))


@pytest.mark.lengthy
@pytest.mark.parametrize("method", METHODS)
def test_every_method_writes_the_same_columns(method, tmp_path, capsys):
    series, out = made_up_series("A"), tmp_path / "out"
    columns = ["date", "cases", "tests"] if METHODS[method].uses_tests else ["date", "cases"]
    series.to_frame()[columns].to_csv(tmp_path / "in.csv", index=False)
    assert estimate_here(tmp_path / "in.csv", out, "--method", method) == 0
    assert "preset sender (the default)" in capsys.readouterr().err
    table = pd.read_csv(out / "estimates.csv")
    assert tuple(table) == COLUMNS
    assert list(table["date"]) == list(series.dates.strftime("%Y-%m-%d"))
    assert 1 < table["rt_median"].iloc[-6:].mean() < 1.3  # 10% a week is an Rt near 1.15
    assert table["incidence_median"].isna().all() == (method == "epiestim")
    header = "region,converged,max_rhat,min_ess_rt,divergences,cpu_seconds,algorithm,"
    assert (out / "diagnostics.csv").read_text().startswith(header)
    assert (out / "rt.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.lengthy
def test_a_forecast_uses_the_tests_given(file, tmp_path):
    options = ("--forecast", 2, "--forecast-tests", 1000, 50_000, *QUICK_GAMMA)
    assert estimate_here(file, tmp_path / "out", *options) == 0
    ahead = pd.read_csv(tmp_path / "out" / "forecast.csv")
    assert list(ahead["date"]) == ["2021-03-28", "2021-04-04"]
    assert list(ahead["tests"]) == [1000, 50_000]
    assert ahead["predicted_cases_median"][1] > 30 * ahead["predicted_cases_median"][0]


@pytest.mark.lengthy
def test_failed_and_unconverged_regions_are_flagged_everywhere(tmp_path, capsys):
    empty = replace(made_up_series("Empty"), cases=np.zeros(12))
    file, out = write_input(tmp_path / "in.csv", made_up_series("A"), empty), tmp_path / "out"
    assert estimate_here(file, out, *QUICK_GAMMA, "--draws", 5, "--forecast", 1) == 3
    said = capsys.readouterr().err
    assert "A: NOT CONVERGED" in said
    assert "Empty: FAILED, no cases" in said
    assert list(pd.read_csv(out / "status.csv")["status"]) == ["unconverged", "failed"]
    assert list(pd.read_csv(out / "diagnostics.csv")["converged"]) == [False, False]
    assert list(pd.read_csv(out / "forecast.csv")["converged"]) == [False]
    run = open_run(out)
    assert run.failures["Empty"].startswith("no cases")
    with pytest.warns(ConvergenceWarning, match="NOT CONVERGED"):
        run["A"]


def test_flags_win_over_the_file_and_it_over_the_preset(tmp_path, capsys):
    priors = tmp_path / "priors.toml"
    priors.write_text(
        'generation = "gamma:9:4"\ndelay = "gamma:5:2"\n'
        "[priors]\ndetection_rate = 0.5\nlog_r1 = {sd = 0.2}\n[normal]\ntau_rate = 1\n"
    )
    words = "estimate x --out y --preset scenario2 --delay weights:0.5,0.5 --detection-rate 0.2"
    recipe = recipe_from(build_parser().parse_args([*words.split(), "--priors", str(priors)]))
    settings = recipe.settings
    assert (settings.generation, settings.delay) == (Duration("gamma", 9, 4), Weights((0.5, 0.5)))
    assert settings.priors == replace(
        preset("scenario2").priors, detection_rate=0.2, log_r1=Normal(0, 0.2)
    )
    assert "does not use normal.tau_rate" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method trend --kappa-prior 5 5", "does not use --kappa-prior"),
        ("--method normal --as-run", "does not use --as-run"),
        ("--method normal --detection-rate 0.1", "does not use --detection-rate"),
        ("--method epiestim --delay gamma:3:1 --draws 9", "does not use --delay or --draws"),
        ("--window 14", "does not use --window"),
        ("--method epiestim --window 10", "multiple of 7"),
        ("--method normal --forecast 1", "can forecast"),
        ("--forecast 99", "1 to 12"),
        ("--forecast-tests 5", "needs --forecast"),
        ("--forecast 3 --forecast-tests 5 5", "one number, or 3"),
        ("--generation gamma:3", "--generation: cannot read"),
        ("--detection-rate 20", "at most 1"),
        ("--priors absent.toml", "cannot read absent.toml"),
        ("--priors in.csv", "in.csv: "),
        ("--time-limit nan", "above 0"),
        ("--workers 0", "above 0"),
        ("--cases-column confirmed", "confirmed"),
        ("--region Atlantis", "Atlantis"),
        ("--method epiestim --generation gamma:3:1.5", "longer than one step"),
        ("--method epiestim --preset ferretti", "--step day"),
        ("--method epiestim --generation gamma:365:4", "gamma:365:4 is too long"),
        ("--generation gamma:365:4", "generation time gamma:365:4 is too long"),
        ("--method normal --delay gamma:365:4", "delay gamma:365:4 is too long"),
        ("--draws 3000000000", "draws must be at most"),
        (f"--forecast 1 --forecast-tests {10**19}", "each from 1 to"),
        (f"--forecast 1 --forecast-tests {10**400}", "each from 1 to"),
        ("--test-elasticity 1.5", "--test-elasticity: test_elasticity must be from 0 to 1"),
        ("--test-elasticity nan", "--test-elasticity: test_elasticity must be from 0 to 1"),
        ("--method normal --test-elasticity 0", "does not use --test-elasticity"),
        ("--see 1", "unrecognized"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(options, cause, file, monkeypatch, capsys):
    monkeypatch.chdir(file.parent)
    assert rtlib("estimate", file, "--out", "out", *options.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert cause in line
    assert not (file.parent / "out").exists()


def test_an_out_below_a_file_is_bad_input(file, capsys):
    assert rtlib("estimate", file, "--out", file / "out") == 2
    assert "part of that path is a file" in capsys.readouterr().err


def test_a_quantile_of_tests_in_a_file_replaces_the_presets_reference(tmp_path):
    (tmp_path / "p.toml").write_text("[priors]\ntests_quantile = 0.25\n")
    words = [
        *["estimate", "x", "--out", "y", "--preset", "scenario3", "--priors"],
        str(tmp_path / "p.toml"),
    ]
    priors = recipe_from(build_parser().parse_args(words)).settings.priors
    assert (priors.tests_quantile, priors.reference_tests) == (0.25, None)


@pytest.mark.lengthy
@pytest.mark.parametrize("module", ["numpy", "pandas", "matplotlib"])
def test_ctrl_c_during_start_up_prints_no_traceback(module, file):
    code = f"""
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda e, a: e == "import" and a[0] == {module!r} and signal.raise_signal(2))
runpy.run_module("rtlib", run_name="__main__")
"""
    words = [sys.executable, "-c", code, "estimate", file, "--out", file.parent / "out"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 130
    assert done.stderr.startswith("Interrupted") and done.stderr.count("\n") == 1


def test_check_prints_the_series_and_warns_on_standard_error(tmp_path, capsys):
    file = tmp_path / "in.csv"
    file.write_text(
        "Area,date,a,b,tests\n=1+1,2021-01-03,5,1,90\n=1+1,2021-01-10,3,1,80\n"
        "=1+1,2021-01-24,4,1,95\nOther,2021-01-03,1,1,9\n"
    )
    options = "--region-column Area --region =1+1 --cases-column a --cases-column b"
    assert rtlib("check", file, *options.split()) == 0
    printed = capsys.readouterr()
    assert printed.out.splitlines() == [
        "region,date,cases,tests",
        "'=1+1,2021-01-03,6,90",
        "'=1+1,2021-01-10,4,80",
        "'=1+1,2021-01-17,,",
        "'=1+1,2021-01-24,5,95",
    ]
    assert "2021-01-17" in printed.err


def test_any_name_stays_text_and_stays_off_the_file_system(tmp_path):
    names = ["=1+1", "'=1+1", "../x", "$\\a$", "Kent", "KENT", "東京"]
    file = write_input(tmp_path / "in.csv", *map(made_up_series, names))
    assert estimate_here(file, tmp_path / "out", *EPIESTIM) == 0
    assert sorted(open_run(tmp_path / "out")) == sorted(names)
    for table in ("estimates", "diagnostics", "status"):
        written = set(pd.read_csv(tmp_path / "out" / f"{table}.csv")["region"])
        assert written == {"'=1+1", "''=1+1", *names[2:]}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out"]


@pytest.mark.lengthy
def test_a_time_limit_fails_the_region_and_a_rerun_tries_it_again(file, tmp_path):
    out = tmp_path / "out"
    assert rtlib("estimate", file, "--out", out, "--time-limit", 0.01, *EPIESTIM) == 3
    assert "A,failed,stopped at the time limit" in (out / "status.csv").read_text()
    assert estimate_here(file, out, *EPIESTIM) == 0
    assert open_run(out).failures == {}
