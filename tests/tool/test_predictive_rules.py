"""The predictive check's limits, given its forecasts, and the sums that make those forecasts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_up import counts

from rtlib import preset
from rtlib.core.durations import Duration
from rtlib.tool.estimators import predictive
from rtlib.tool.estimators.methods import METHODS

FLAT = [1000] * 12


def ending(series, **settings):
    return METHODS["elastic"].ending(series, preset("influenza", **settings), None)


@pytest.fixture
def flag(monkeypatch):
    """Word the flag, if the last weeks' logs are above their forecasts by these errors."""

    def flag(errors, sd, series=None):
        def forecasts(sums, weeks):
            all_errors = np.r_[np.zeros(12), errors][-len(weeks) :] + 1e-9  # they are divisors
            return np.log(sums.cases[weeks] + 0.5) - all_errors, np.resize(sd, len(weeks))

        monkeypatch.setattr(predictive, "_forecasts", forecasts)
        return predictive.outside_forecast(ending(series or counts(FLAT))) or ""

    monkeypatch.setattr(predictive, "_weekly_model", lambda sums, _: sums)
    monkeypatch.setattr(predictive, "_rt_without", lambda _, weeks_ago: weeks_ago)
    return flag


@pytest.mark.parametrize(
    ("flagged", "passed", "sd"),
    [
        pytest.param([0.301], [0.299], 0.1, id="three sds"),
        pytest.param([-0.301], [-0.299], 0.1, id="three sds below"),
        pytest.param([0.401, 0], [0.399, 0], 0.1, id="four if earlier"),
        pytest.param([np.log(1.21)], [np.log(1.19)], 0.01, id="a fifth"),
        pytest.param([0.47, 0, 0], [0.46, 0, 0], 0.01, id="more if older"),
        pytest.param([9, 0, 0, 0, 0], [9, 0, 0, 0, 0, 0], 0.1, id="five weeks"),
        pytest.param([0.099, 0.5], [0.101, 0.5], 0.1, id="begun by one sd"),
        pytest.param([0.19, 0.5], [0.21, 0.5], [0.1, 0.1, 0.1, 0.2, 0.1], id="by its own sd"),
        pytest.param([0.2, np.log(3.01)], [0.2, np.log(2.99)], 0.1, id="three times"),
        pytest.param([0.6, 2.01], [0.6, 1.99], 0.5, id="an onset of four sds"),
        pytest.param([0.2, -0.5], [0.2, 0.5], 0.1, id="no fall is borne out"),
        pytest.param([0.2, 0, 0.5], [0, 0.2, 0.5], 0.1, id="only by the week before"),
        pytest.param([1.3, 0, 0, 0, 0], [1.1, 0, 0, 0, 0], 0.1, id="the oldest week"),
    ],
)
def test_a_week_is_flagged_only_beyond_each_limit(flagged, passed, sd, flag):
    few = counts([3] * 12)
    assert flag(flagged, sd, few) and not flag(passed, sd, few)


@pytest.mark.parametrize("error", [2, -2])
@pytest.mark.parametrize(("share", "flagged"), [(0.24, True), (0.26, False)])
def test_a_change_is_real_if_the_next_week_adds_a_quarter(error, share, flagged, flag):
    shares = np.outer([1.0, 1, 0, 0], np.ones(13))
    shares[0, -1] = 0.5
    series = counts([*FLAT, 500 * np.exp(share * error)], completeness=shares)
    assert bool(flag([error, 0], 0.1, series)) == flagged


def test_daily_rows_bear_out_a_rise_only_in_the_latest_week(flag):
    days = counts(FLAT * 7, step=1)
    assert flag([0.5, 0], 0.1, days) and not flag([0.5], 0.1, days)


def test_the_check_needs_six_weeks_with_a_case_and_four_before_the_week_that_it_judges(flag):
    assert flag([9, 0], 0.1, counts([0, 0, 0, 0, 1, 1])) and not flag([9], 0.1, counts([0] * 6))
    assert not flag([9], 0.1, counts(FLAT[:5])) and not flag([9, 0, 0], 0.1, counts(FLAT[:6]))


def test_the_first_odd_week_is_named_with_its_95_percent_interval(flag):
    # 1000.5 e² is 7392.75, and exp(1.96 / 4) is 1.63232. Each end then loses the half again.
    said = flag([-2, 3], 0.25)
    assert (
        "2021-03-14 is 1,000, where the weeks before it lead one to expect 4,528 to 12,067" in said
    )
    assert "about 1.0." in said and said.endswith("make it blank.")
    assert flag([3], 0.25).endswith("--end 2021-03-20.") and "expect 0 to 2." in flag([7.5], 0.8)


def test_half_a_year_of_weeks_is_fitted_each_with_its_share_of_the_most_tests():
    series = counts(np.arange(30), tests=[400] * 28 + [100, 25])
    sums = predictive._weekly_sums(ending(series, test_elasticity=0.5))
    assert list(sums.cases) == list(range(4, 30)) and sums.dates.equals(series.dates[4:])
    assert sums.completeness.cases == pytest.approx([1] * 24 + [0.5, 0.25])


@pytest.mark.parametrize("step", [1, 7])
def test_the_weekly_model_has_the_methods_mean_generation_time(step, monkeypatch):
    monkeypatch.setattr(predictive, "model_of", lambda _, settings, kappa: settings.generation)
    end = replace(ending(counts(FLAT)), lag_weights=np.array([0, 1, 0, 3]), lag_days=step)
    assert predictive._weekly_model(end.series, end) == Duration("gamma", 2.5 * step, 1.25 * step)


def test_rt_without_a_week_is_fitted_without_just_its_seven_days(monkeypatch):
    fitted, model_of = [], predictive.model_of
    monkeypatch.setattr(predictive, "model_of", lambda *a: fitted.append(a[0]) or model_of(*a))
    rt = predictive._rt_without(ending(counts([100] * 28 + [900] * 7 + [100] * 7, step=1)), 1)
    assert list(np.flatnonzero(~fitted[0].observed)) == list(range(28, 35))
    assert rt == pytest.approx(1, abs=0.01)


def test_a_forecast_has_the_variance_of_the_mixture_and_of_the_counts(monkeypatch):
    end = ending(counts(FLAT))
    model = predictive._weekly_model(predictive._weekly_sums(end), end)
    grid = np.zeros((2, 3))
    grid[:, 2] = (np.log([2, 10]) - model.hyper_mean[2]) / model.hyper_sd[2]
    log_means = np.zeros((2, 12, 1))
    log_means[:, 11, 0] = -1, 3
    modes = SimpleNamespace(log_evidence=np.log([1, 3]), log_means=log_means)
    monkeypatch.setattr(predictive, "GRID", grid)
    monkeypatch.setattr(predictive.laplace, "find_modes", lambda *_: modes)
    monkeypatch.setattr(predictive.laplace, "log_mean_variances", lambda *_: np.array([0.1, 0.5]))
    # Weights of 1/4 and 3/4 give a mean of 2. The variance is 3 between the points, 0.4 within
    # them, 0.2 from kappas of 2 and 10, and the Poisson's.
    mean = np.exp(2) + 0.5
    found = np.hstack(predictive._forecasts(model, np.array([11])))
    assert found == pytest.approx([np.log(mean), np.sqrt(3.6 + 1 / mean)])
