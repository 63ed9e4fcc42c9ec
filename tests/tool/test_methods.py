"""The table of methods, and what the library makes of wrong or unusual arguments."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK, wave
from running import HELPERS, estimate_here, made_up_series, write_input

import rtlib
from rtlib import (
    Duration,
    InputError,
    Normal,
    Priors,
    Sampler,
    Series,
    Weights,
    estimate_rt,
    preset,
)
from rtlib.core.estimate import Estimate, estimate_table, rt_columns
from rtlib.core.estimators import renewal
from rtlib.core.estimators.gamma import gamma_problem
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.presets import with_priors
from rtlib.tool.estimators.capabilities import ToolMethod
from rtlib.tool.estimators.methods import METHODS, rt_quantiles
from rtlib.tool.outputs.growth import latest


def always_two(series, settings, sampler):
    table = estimate_table(series, rt_columns(np.full((9, len(series)), 2.0)))
    return Estimate(
        series=series, method="toy", settings=settings, table=table, diagnostics=Diagnostics()
    )


def test_a_method_registered_in_one_place_runs_to_a_report(tmp_path, monkeypatch, capsys):
    toy = ToolMethod(
        name="toy", label="a toy", fit=always_two, setting_names=("generation",), sampler_fields=()
    )
    monkeypatch.setitem(METHODS, "toy", toy)
    file, out = write_input(tmp_path / "in.csv", made_up_series("A")), tmp_path / "out"
    assert estimate_here(file, out, "--method", "toy", "--generation", "weights:1") == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "by a toy" in page and "doubles in 7.0 days" in page
    assert set(rtlib.open_run(out)["A"].table["rt_median"]) == {2}
    for refused, cause in (("--draws", "does not use --draws"), ("--forecast", "can forecast")):
        assert estimate_here(file, out, "--method", "toy", refused, 9) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.lengthy
@pytest.mark.parametrize("method", METHODS)
def test_quantiles_come_from_the_posterior_behind_the_table(method):
    estimate = estimate_rt(wave(), method, preset("scenario1"), replace(QUICK, seed=7))
    table = estimate.table[["rt_lower", "rt_median", "rt_upper"]]
    np.testing.assert_allclose(rt_quantiles(estimate, [0.025, 0.5, 0.975]).T, table)


def steady(daily_rate, weeks=30):
    cases = np.round(1000 * np.exp(7 * daily_rate * np.arange(weeks)))
    return Series("steady", pd.date_range("2021-01-03", periods=weeks, freq="7D"), cases)


def test_rounded_weights_leave_a_flat_epidemic_flat():
    settings = preset(generation=Weights((0.33, 0.33, 0.33)))
    assert latest(estimate_rt(steady(0), "epiestim", settings)).rt[0] == pytest.approx(1, abs=1e-3)
    assert Weights(settings.generation.values) == settings.generation


@pytest.mark.parametrize("generation", [preset().generation, Duration("gamma", 12, 4)])
def test_epiestims_growth_rate_is_the_true_one(generation):
    estimate = estimate_rt(steady(0.05), "epiestim", preset(generation=generation))
    assert latest(estimate).rate[0] == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize(("given", "used"), [(-0.61, -0.6), (-0.66, -0.6), (-2, -2)])
def test_as_run_replaces_only_the_papers_own_log_sigma(given, used):
    settings = replace(with_priors(NO_SPLINE, log_sigma=Normal(given, 0.3)), as_run=True)
    assert gamma_problem(wave(), settings).data["log_sigma_prior"] == [used, 0.3]


@pytest.mark.lengthy
@pytest.mark.parametrize(("quantile", "warned"), [(0.5, False), (0.25, True), (0.9, True)])
def test_a_quantile_that_a_presets_reference_overrides_is_warned_of(quantile, warned):
    settings = with_priors(preset("scenario3"), tests_quantile=quantile)
    notes = estimate_rt(wave(8), "gamma", settings, QUICK).warnings
    assert any("tests_quantile" in note for note in notes) == warned


@pytest.mark.parametrize(("sampler", "used"), [(QUICK, 0.65), (Sampler(target_accept=0.8), 0.8)])
def test_a_long_series_adapts_only_a_target_that_was_not_given(sampler, used, monkeypatch):
    def stop(problem, sampler, name):
        raise StopIteration(sampler.target_accept)

    monkeypatch.setattr(renewal, "sample_with_retries", stop)
    with pytest.raises(StopIteration) as stopped:
        estimate_rt(wave(301), "gamma", NO_SPLINE, sampler)
    assert stopped.value.value == used


WAVE = wave()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: estimate_rt(WAVE.to_frame()), "series must be a Series, not a DataFrame"),
        (lambda: estimate_rt({"wave": WAVE}), "not a dict: read_series"),
        (lambda: estimate_rt(WAVE, settings="sender"), "settings must be a Settings"),
        (lambda: estimate_rt(WAVE, preset()), "unknown method"),
        (lambda: estimate_rt(WAVE, sampler={"draws": 9}), "sampler must be a Sampler"),
        (lambda: Priors(kappa=(30, 30)), r"kappa must be a Normal, not \(30, 30\)"),
        (lambda: preset(priors={"eta": 1}), "priors must be a Priors"),
        (lambda: preset(generation_changes=[("2021-07-04", 3)]), "each of generation_changes"),
        (lambda: preset(generaton=3), "unknown setting generaton"),
        (lambda: Normal("30", 30), "mean must be a number"),
        (lambda: Duration("gamma", None, 2), "mean must be a number"),
        (lambda: Weights(0.5), "a list of numbers"),
        (lambda: Sampler(draws=1e3), "draws must be a whole number"),
        (lambda: Series("a", ["soon"], [1]), "dates cannot be read"),
        (lambda: Series("a", ["2021-01-03"], ["many"]), "cases must be numbers"),
        (lambda: WAVE.between("soon"), "not a date"),
        (lambda: rtlib.forecast(WAVE, 2), "estimate must be"),
        (lambda: rtlib.marginal_likelihood(WAVE), "estimate must be"),
        (lambda: rtlib.plot_estimate(WAVE), "estimate must be"),
        (lambda: rtlib.open_run(3), "folder must be"),
        (lambda: rtlib.read_series({"date": []}), "source must be"),
        (lambda: rtlib.read_series("a.csv", date_colum="day"), "unknown option date_colum"),
        (lambda: estimate_rt(replace(WAVE, cases=WAVE.tests, tests=WAVE.cases)), "swapped"),
    ],
)
def test_a_wrong_argument_is_an_input_error_that_names_it(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_one_period_with_more_cases_than_tests_is_warned_of():
    series = replace(WAVE, tests=np.append(WAVE.tests[:-1], 1))
    assert "more cases than tests" in estimate_rt(series, "epiestim").warnings[0]


def test_a_zone_is_ignored_even_across_a_change_of_clocks():
    dates = pd.date_range("2021-01-03", periods=14, freq="7D", tz="Europe/London")
    zoned = replace(WAVE, dates=dates)
    assert list(zoned.dates) == list(WAVE.dates)
    assert len(zoned.between(dates[2], dates[-1])) == 12
    assert rtlib.GenerationChange(dates[2], Weights((1,))).start == WAVE.dates[2].date()


@pytest.mark.lengthy
def test_a_fit_needs_no_home_folder(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder below a file
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL"))}
    code = (
        "from made_up import *; from rtlib import estimate_rt;"
        "assert 'rt' in estimate_rt(wave(8), 'gamma', NO_SPLINE, QUICK).to_arviz().posterior"
    )
    environment["HOME"] = str(tmp_path / "file" / "home")
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=HELPERS, check=True)


def test_the_tools_entry_point_prints_a_fits_warnings_and_flags(caplog):
    series = replace(wave(), cases=np.full(14, 2), warnings=("wave: a row was blank",))
    estimate = estimate_rt(series, "epiestim")
    said = [each.getMessage() for each in caplog.records if each.levelname == "WARNING"]
    assert "Warning: wave: a row was blank" in said and f"FLAGGED: {estimate.doubts[0]}" in said


def test_the_alarm_is_found_wherever_it_stands_among_the_warnings():
    sound, alarm = estimate_rt(wave(), "epiestim"), "wave: NOT CONVERGED, the chains disagree"
    stuck = replace(sound, diagnostics=replace(sound.diagnostics, converged=False))
    assert (sound.alarm, stuck.alarm) == ("", "wave: NOT CONVERGED")
    assert replace(stuck, warnings=("before", alarm, "after")).alarm == alarm
