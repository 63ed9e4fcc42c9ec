from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK, wave

import rtlib
from rtlib import Duration, InputError, Normal, Sampler, Series, Weights, estimate_rt, forecast
from rtlib.core.estimate import COLUMNS
from rtlib.core.estimators.gamma import gamma_problem
from rtlib.core.inference import sampling
from rtlib.core.inference.diagnostics import Diagnostics, diagnose
from rtlib.core.inference.engines import (
    Draws,
    SamplingError,
)
from rtlib.core.presets import with_priors
from rtlib.paper.studies.rows import check_agreement, estimate_rows
from rtlib.tool.estimators.methods import METHODS


def expanding_tests(cases_grow):
    """Twelve weeks in which tests grow by a fifth a week."""
    tests = np.round(5000 * 1.2 ** np.arange(12))
    cases = np.round(0.05 * tests * cases_grow ** np.arange(12))
    return Series("here", pd.date_range("2021-01-03", periods=12, freq="7D"), cases, tests)


@pytest.mark.lengthy
@pytest.mark.parametrize("method", METHODS)
def test_more_testing_alone_misleads_only_the_methods_that_ignore_tests(method):
    estimate = estimate_rt(expanding_tests(cases_grow=1), method, NO_SPLINE, QUICK)
    late = estimate.table["rt_median"][7:10]
    assert tuple(estimate.table.columns) == COLUMNS
    assert estimate.diagnostics.converged
    least, most = {1: (0.95, 1.05), None: (1.08, 1.18), 0: (1.2, 2)}[
        METHODS[method].elasticity(NO_SPLINE)
    ]
    assert late.between(least, most).all()


@pytest.fixture(scope="module", params=["gamma", "trend"])
def growing(request):
    """Infections come from the week before alone, so Rt is the weekly growth factor."""
    settings = replace(NO_SPLINE, generation=Weights((1,)), delay=Weights((1,)), seed_weeks=1)
    return estimate_rt(expanding_tests(cases_grow=1.15), request.param, settings)


@pytest.mark.lengthy
def test_steady_growth_gives_its_rt(growing):
    assert list(growing.table["rt_median"][3:9]) == pytest.approx([1.15] * 6, abs=0.03)


@pytest.mark.lengthy
def test_a_forecast_continues_the_growth_and_widens(growing):
    ahead = forecast(growing, 2, tests=[1000, 100_000])
    assert list(ahead["positivity_median"]) == pytest.approx(
        0.05 * 1.15 ** np.array([12, 13]), rel=0.1
    )
    assert list(ahead["predicted_cases_median"]) == pytest.approx(
        ahead["positivity_median"] * ahead["tests"]
    )
    assert (ahead["rt_upper"] - ahead["rt_lower"]).is_monotonic_increasing
    assert ahead["date"][0] == growing.series.dates[-1] + pd.Timedelta(weeks=1)


@pytest.mark.parametrize(
    ("periods", "tests"), [(0, None), (13, None), (2, [1, 2, 3]), (2, 0), (2, 1e19), (1.5, None)]
)
def test_an_impossible_forecast_is_refused(growing, periods, tests):
    with pytest.raises(InputError):
        forecast(growing, periods, tests=tests)


def test_arviz_data_and_fixed_parameters(growing):
    data = growing.to_arviz()
    assert data.posterior["rt"].dims == ("chain", "draw", "date")
    assert list(data.observed_data["cases"]) == list(growing.series.cases)
    assert data.sample_stats["diverging"].dtype == bool
    assert growing.parameters.loc["kappa", "median"] == pytest.approx(
        data.posterior["kappa"].median()
    )


@pytest.mark.lengthy
def test_a_missing_week_is_estimated_through_and_is_not_a_zero():
    whole, gap = (
        estimate_rt(wave(missing=m), "gamma", NO_SPLINE, QUICK).table for m in ((), (6, 7))
    )
    width = [(each["incidence_upper"] / each["incidence_lower"])[6] for each in (whole, gap)]
    assert width[1] > width[0]
    assert (gap["rt_median"] - whole["rt_median"]).abs().max() < 0.15


@pytest.mark.lengthy
@pytest.mark.parametrize("level", [0.3, 4])
def test_small_counts_converge_with_the_default_settings(level):
    assert estimate_rt(wave(24, level)).diagnostics.converged


@pytest.mark.lengthy
def test_daily_and_weekly_steps_tell_one_story():
    daily = wave(56, level=100, step_days=1)
    sums = (counts.reshape(8, 7).sum(axis=1) for counts in (daily.cases, daily.tests))
    weekly = Series("wave", daily.dates[::7], *sums)
    by_day, by_week = (estimate_rt(s, "gamma", NO_SPLINE, QUICK).table for s in (daily, weekly))
    assert list(by_day["rt_median"][17::7]) == pytest.approx(by_week["rt_median"][2:], abs=0.1)


def test_a_fit_that_fails_three_times_is_flagged():
    with pytest.warns(rtlib.ConvergenceWarning, match="wave: NOT CONVERGED.*effective draws"):
        estimate = estimate_rt(wave(), "gamma", NO_SPLINE, Sampler(warmup=30, draws=8))
    assert (estimate.diagnostics.converged, estimate.diagnostics.attempts) == (False, 3)
    with pytest.raises(InputError, match="did not converge"):
        rtlib.marginal_likelihood(estimate)


@pytest.mark.lengthy
def test_a_fit_that_fails_once_says_so_and_is_mended(caplog):
    diagnostics = estimate_rt(
        wave(), "gamma", NO_SPLINE, replace(QUICK, target_accept=0.05)
    ).diagnostics
    assert diagnostics.converged and diagnostics.attempts == 2
    (news,) = caplog.messages
    assert news.startswith("wave: starting slower attempt 2 of 3, because ")


@pytest.mark.parametrize(
    ("draws", "divergences", "sizes", "kept"),
    [
        pytest.param(4000, 6, [476, 2800], 2800, id="stuck"),
        pytest.param(4000, 6, [476, 300], 476, id="stuck, and the retry is worse"),
        pytest.param(4000, 6, [476, None], 476, id="stuck, and the retry fails"),
        pytest.param(4000, 6, [1400], 1400, id="diverged, but mixed"),
        pytest.param(4000, 0, [476], 476, id="only slow"),
        pytest.param(2000, 6, [476], 476, id="a short run"),
    ],
)
def test_a_chain_that_sticks_is_retried_once(draws, divergences, sizes, kept, monkeypatch):
    def run_nuts(*arguments):
        if (size := sizes.pop(0)) is None:
            raise SamplingError("no draws")
        return Draws({"size": size}, {"diverging": None})

    def diagnose(values, diverging):
        return Diagnostics(min_ess_rt=values["size"], divergences=divergences, draws=draws)

    monkeypatch.setattr(sampling, "run_nuts", run_nuts)
    monkeypatch.setattr(sampling, "diagnose", diagnose)
    problem = replace(gamma_problem(wave(), NO_SPLINE), parameters=dict)
    assert (
        sampling.sample_with_retries(problem, Sampler(), "wave").diagnostics.min_ess_rt == kept
        and not sizes
    )


@pytest.mark.parametrize(
    ("flaw", "problem"),
    [
        ("none", None),
        ("shift", "disagree"),
        ("sticky", "effective"),
        ("nan", "disagree"),
        ("diverging", "diverged"),
    ],
)
def test_each_check_of_convergence(flaw, problem):
    draws, diverging = np.random.default_rng(1).normal(size=(4, 500, 2)), np.zeros((4, 500))
    diverging[0, : 21 if flaw == "diverging" else 20] = 1
    draws[0, :, 1] += {"shift": 1, "nan": np.nan}.get(flaw, 0)
    if flaw == "sticky":
        draws = draws[:, :10].repeat(50, axis=1)
    diagnostics = diagnose({"rt": draws}, diverging)
    assert diagnostics.converged == (problem is None)
    assert problem is None or problem in " ".join(diagnostics.problems())


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (wave(5), "too short: 5 weeks"),
        (replace(wave(), cases=np.zeros(14)), "no cases in any"),
        (replace(wave(), tests=None), "needs tests"),
        (wave(3001), "too long"),
    ],
)
def test_a_series_without_an_answer_gets_a_plain_one(series, message):
    with pytest.raises(InputError, match=message):
        estimate_rt(series)


def test_a_step_longer_than_the_generation_time_is_warned_of():
    settings = replace(NO_SPLINE, generation=Duration("gamma", 3, 1.5))
    assert "too coarse" in estimate_rt(wave(8), "gamma", settings, QUICK).warnings[0]


@pytest.mark.lengthy
def test_a_changed_prior_does_not_pass_for_monte_carlo_error():
    stored = estimate_rows(estimate_rt(wave(), "gamma", NO_SPLINE, QUICK))
    check_agreement(estimate_rt(wave(), "gamma", NO_SPLINE, replace(QUICK, seed=2)), stored)
    changed = with_priors(NO_SPLINE, log_sigma=Normal(-2, 0.3))
    with pytest.raises(AssertionError, match="moved"):
        check_agreement(estimate_rt(wave(), "gamma", changed, QUICK), stored)
