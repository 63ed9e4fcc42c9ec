"""EpiEstim's numerics, against the R package and the paper's county results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rtlib import Sampler
from rtlib.core.durations import Duration
from rtlib.core.errors import InputError
from rtlib.core.estimators import epiestim
from rtlib.core.estimators.epiestim import serial_weights, window_posteriors
from rtlib.core.presets import preset
from rtlib.core.series import Series
from rtlib.core.settings import EpiEstimSettings
from rtlib.paper.data import california, published

EXPECTED = Path(__file__).parent / "expected"
FIXED = pd.read_csv(EXPECTED / "epiestim_fixed.csv").groupby(["mean", "sd", "window"])
RT = ["rt_median", "rt_lower", "rt_upper"]
LAG_ONE = np.array([0, 1.0])


def epiestim_estimate(series, settings, seed):
    return epiestim.EPIESTIM.fit(series, settings, Sampler(seed=seed))


def weekly(cases):
    return Series("Here", pd.date_range("2023-01-01", periods=len(cases), freq="7D"), cases)


@pytest.mark.parametrize(("mean", "sd", "window"), list(FIXED.groups))
def test_a_fixed_interval_equals_the_r_package(mean, sd, window):
    expected = FIXED.get_group((mean, sd, window))
    settings = preset(
        generation=Duration("gamma", 7 * mean, 7 * sd),
        epiestim=EpiEstimSettings(window_days=7 * window),
    )
    table = epiestim_estimate(weekly(expected["cases"]), settings, seed=0).table
    assert_allclose(serial_weights(mean, sd, len(expected)), expected["weight"], rtol=0, atol=1e-12)
    assert_allclose(table[RT], expected[RT], rtol=0, atol=1e-8)


@pytest.mark.lengthy
def test_an_uncertain_interval_agrees_with_the_r_package(monkeypatch):
    monkeypatch.setattr(epiestim, "INTERVALS", 1000)
    expected = pd.read_csv(EXPECTED / "epiestim_uncertain.csv")
    table = epiestim_estimate(weekly(expected["cases"]), preset("scenario1"), seed=0).table
    # After a week of no cases, the upper end hangs on the few intervals with a mean close to one
    # week, and varies by tens of percent from seed to seed.
    after_zero = expected["cases"].shift() == 0
    table.loc[after_zero, "rt_upper"] = expected.loc[after_zero, "rt_upper"] = np.nan
    assert_allclose(table[RT], expected[RT], rtol=0.05)


def test_the_posterior_worked_by_hand():
    table = epiestim_estimate(
        # So narrow an interval puts half its weight on each of lags 1 and 2.
        weekly([10, 30, 25]),
        preset(generation=Duration("gamma", 10.5, 0.2)),
        seed=0,
    ).table
    posterior = stats.gamma(1 + 25, scale=1 / (1 / 5 + 20))
    assert table["rt_median"][2] == pytest.approx(posterior.median())
    assert table["p_rt_above_1"][2] == pytest.approx(posterior.sf(1))


def test_a_missing_period_adds_nothing_to_a_window_but_still_infects():
    shape, scale = window_posteriors(np.array([10, 20, np.nan, 40]), LAG_ONE, 2)
    assert shape[2:].tolist() == [1 + 20, 1 + 40]
    assert 1 / scale[2:] == pytest.approx([0.2 + 10, 0.2 + (20 + 40) / 2])


def test_a_window_without_infectiousness_has_no_estimate():
    shape, scale = window_posteriors(np.array([4, 0, 0, 3, 5.0]), LAG_ONE, 1)
    assert np.isnan(shape).tolist() == np.isnan(scale).tolist() == [True, False, True, True, False]


@pytest.mark.parametrize("name", ["sender", "scenario1"])
def test_a_long_run_of_zeros_is_missing_and_said_to_be(name):
    estimate = epiestim_estimate(weekly([9, 7, 4, *[0] * 60]), preset(name), seed=0)
    assert estimate.table[RT].iloc[-1].isna().all()
    assert "only zeros" in estimate.warnings[0]


def test_an_interval_of_one_step_points_to_daily_data():
    with pytest.raises(InputError, match="--step day"):
        serial_weights(1, 0.5, 10)


def test_the_fifteen_counties_equal_the_papers():
    tables = published.county_estimates("epiestim").groupby("region")
    lag_one = serial_weights(9.7 / 7, 9.7 / 7 / np.sqrt(2), 2)[1]
    for county, series in california.load_counties("paper").items():
        theirs = tables.get_group(county)[RT].to_numpy()
        # Their series began with a week that was not saved, but their first estimate gives it away.
        lead = (stats.gamma.median(1 + series.cases[0]) / theirs[0, 0] - 1 / 5) / lag_one
        assert lead == pytest.approx(round(lead), abs=1e-6)
        ours = epiestim_estimate(weekly([round(lead), *series.cases]), preset("sender"), seed=0)
        assert_allclose(ours.table[RT][1:], theirs, rtol=0, atol=1e-8)
