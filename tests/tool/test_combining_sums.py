"""The arithmetic and the thresholds of combining, on small cases worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import counts
from scipy.stats import norm, ttest_ind
from signals import weeks_of

from rtlib import Duration, preset
from rtlib.tool.combining import rt
from rtlib.tool.combining.forecast import _recent_ratio, factors
from rtlib.tool.combining.ratios import Track, fails_to_follow, in_common, jumps, track_of
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.rates import Rates

# The number of Sunday 3 January 2021, on which made-up series begin.
FIRST = 18630


def track(series, forecast=None, **changes):
    settings = preset(delay=Duration("gamma", 4, 1), **changes)
    return track_of(series, METHODS["elastic"], settings, forecast)


def test_a_track_has_the_log_of_cases_over_the_root_of_tests_and_the_forecasts_variance():
    ends = {"predicted_cases_median": 60, "predicted_cases_lower": 20, "predicted_cases_upper": 80}
    ahead = pd.DataFrame({"tests": [400, 2, 1], **ends})
    own = track(counts([0, 40, 30, np.nan], [100, 100, 900, 100]), ahead)
    np.testing.assert_allclose(np.exp(own.logs), [0.5, 4, 1, np.nan, 3, 60 / 2**0.5, np.nan])
    assert own.variances[[0, 1, 4]] == pytest.approx([1, 1 / 41, (np.log(4) / 3.92) ** 2])
    assert list(own.days - FIRST) == list(range(3 - 4, 42, 7)) and own.seen == 4


def test_a_daily_track_has_the_mean_of_the_week_up_to_each_final_day():
    own = track(counts(np.arange(1, 11), step=1), provisional_days=1)
    np.testing.assert_allclose(np.exp(own.logs), [1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 6.5])
    assert list(own.days - FIRST) == list(range(-3 - 4, 3))
    assert own.variances[[0, 6, 7]] == pytest.approx([1 / 2, 1 / 29, 1 / 36])


def test_a_share_is_less_sure_where_it_is_zero_or_rounded():
    share = Rates("A", counts([1, 1, 1]).dates, [0, 0.02, 0.04])
    own = track(share)
    np.testing.assert_allclose(np.exp(own.logs), [0.01, 0.02, 0.04])
    of_counting = 1 / (share.as_counts().cases + 1)
    np.testing.assert_allclose(own.variances - of_counting, [0.5, 1 / 12, 1 / 48], atol=1e-6)


def test_weeks_are_paired_back_from_the_last_and_never_with_a_forecast():
    daily = Track(np.arange(17.0), np.arange(17.0), np.ones(17), 15, 7, 0)
    weekly = Track(np.array([-2.0, 5, 12, 19]), np.array([10.0, 17, 24, 99]), np.arange(4), 3, 1, 0)
    assert in_common(daily, weekly).to_numpy().tolist() == [[0, 10, 1], [7, 17, 2], [14, 24, 3]]
    aligned = in_common(daily, weekly, interpolate=True)
    np.testing.assert_allclose(aligned, [[0, 12, 1 + 2 / 7], [7, 19, 2 + 2 / 7]])


@pytest.mark.parametrize(("slope", "fails"), [(0.47, True), (0.48, False)])
def test_a_signal_must_repeat_half_of_the_firsts_course(slope, fails):
    """Ten weeks that rise by 1 have a variance of 9.17, of which 0.5 passes for noise."""
    assert fails_to_follow(weeks_of(np.arange(10), slope * np.arange(10))) == fails


@pytest.mark.parametrize(("zigzag", "fails"), [(1.5, True), (1.55, False)])
def test_a_course_must_stand_out_from_the_firsts_noise(zigzag, fails):
    """With this zigzag, the course is 53% or 51% of the variance, and 52% is needed."""
    first = np.arange(10) + zigzag * (-1) ** np.arange(10)
    assert fails_to_follow(weeks_of(first, np.zeros(10))) == fails


def test_five_weeks_are_needed_to_judge():
    assert [fails_to_follow(weeks_of(np.arange(n), np.zeros(n))) for n in (4, 5)] == [False, True]


@pytest.mark.parametrize(("factor", "count"), [(1.99, 0), (2.01, 1), (1 / 2.01, 1)])
@pytest.mark.parametrize("at", [3, 9, 13])
def test_a_jump_is_a_factor_of_two(factor, count, at):
    found = jumps(weeks_of(np.zeros(14), np.log(factor) * (np.arange(14) >= at)))
    assert found == [(7 * at, pytest.approx(factor), False)] * count


@pytest.mark.parametrize(("t", "count"), [(3.95, 0), (4.05, 1)])
def test_a_jump_is_four_standard_errors_by_students_test(t, count):
    noise = np.array([1, -1, 0, 0, 1, -1, 1, -1, 0, 0, 1, -1])
    ratio = (np.arange(12) >= 6) * 0.75
    ratio = ratio + noise * ttest_ind((ratio + noise)[6:], noise[:6]).statistic / t
    assert len(jumps(weeks_of(np.zeros(12), ratio))) == count


@pytest.mark.parametrize(("errors", "count"), [(3.95, 0), (4.05, 1)])
def test_a_jump_is_four_standard_errors_of_counting_however_steady_the_ratio(errors, count):
    """The step is 1, and the error of its six weeks before and two after is 1 / errors."""
    is_after = np.arange(8) >= 6
    variance = np.where(is_after, 0.5, 4.5) / errors**2
    assert len(jumps(weeks_of(np.zeros(8), 1.0 * is_after, variance))) == count


@pytest.mark.parametrize("is_share", [False, True])
def test_sound_signals_that_are_near_zero_each_summer_seldom_seem_to_jump(is_share):
    mean, rng = 20 * np.exp(2.6 * (np.cos(np.arange(104) / 8.3) - 1)), np.random.default_rng(1)

    def seems_to_jump():
        first, other = counts(rng.poisson(mean)), counts(rng.poisson(4 * mean))
        if is_share:
            other = Rates("A", other.dates, (other.cases / 100).round(2))
        return bool(jumps(in_common(track(first), track(other))))

    assert sum(seems_to_jump() for _ in range(40)) <= 2


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("slope", "count"), [(0.1, 1), (0.2, 0)])
def test_a_step_must_fit_better_than_a_line(way, slope, count):
    """A step misses a slope by 35 times its square, and a line misses a step of 1 by 0.73."""
    weeks = np.arange(12)
    assert len(jumps(weeks_of(0 * weeks, way * (slope * weeks + (weeks >= 6))))) == count


def test_two_jumps_are_told_apart_and_each_is_put_down_to_the_signal_that_broke():
    weeks = np.arange(18)
    found = jumps(weeks_of(1.0 * (weeks >= 6), 1.5 * (weeks >= 12)))
    assert [(each.day, each.in_first) for each in found] == [(42, True), (84, False)]
    # Neither signal's own step reaches a factor of two, so the first is trusted.
    (shared,) = jumps(weeks_of(0.6 * (weeks >= 6), -0.3 * (weeks >= 6)))
    assert not shared.in_first


def test_the_recent_ratio_halves_a_weeks_weight_in_four_weeks():
    ratio, errors = _recent_ratio(weeks_of(np.log([10, 30, 80]), np.log([10, 10, 10])))
    fade = 2**-0.25
    second = (10 * fade + 30) / (10 * fade + 10)
    assert np.exp(ratio) == pytest.approx((fade**2 + 3 * fade + 8) / (fade**2 + fade + 1))
    assert errors == pytest.approx((fade * np.log(3) ** 2 + np.log(8 / second) ** 2) / (fade + 1))


def rows(median, below, above):
    """One period of a signal, from the median of log Rt and its sds on each side."""
    return [*np.exp([[median], [median - 1.96 * below], [median + 1.96 * above]]), [0.5]]


@pytest.mark.parametrize(("median", "sd"), [(0.1, 0.1), (-0.1, 0.3)])
def test_each_side_keeps_its_own_sd_and_the_side_towards_one_gives_the_chance(median, sd):
    values = np.array([rows(median, 0.1, 0.3)] * 2 + [rows(5, 1, 1)])
    pooled, weights = rt._pooled(values, np.array([[True], [True], [False]]))
    assert pooled.ravel() == pytest.approx([*values[0, :3, 0], norm.cdf(median / sd)])
    assert weights.ravel().tolist() == [0.5, 0.5, 0]


@pytest.mark.parametrize(("gap", "counted", "apart"), [(0.97, 1, 0), (0.99, 1, 1), (0.99, 0, 0)])
def test_two_signals_are_apart_by_the_sides_that_face_each_other(gap, counted, apart):
    values = np.array([rows(0, 2, 0.3), rows(gap, 0.4, 2)])
    assert rt._apart(values, np.array([[1], [counted]], bool)).item() == apart


def estimate_of(series, rt_by_period):
    values = np.outer([1, 0.9, 1.1, 0], rt_by_period)
    return rt.combined_estimate(series, preset(), values, (), ())


@pytest.mark.parametrize(
    ("shift", "before", "after"), [(-4, 1, 0), (-3, 0, 0), (3, 0, 0), (4, 0, 1)]
)
def test_a_series_is_extended_to_each_week_whose_middle_another_covers(shift, before, after):
    lead = counts([5, 6], [50, 60])
    other = replace(lead, dates=lead.dates + pd.Timedelta(days=shift))
    fits = [estimate_of(each, [1, 2]) for each in (lead, other)]
    whole = rt._over_all_dates(lead, fits)
    assert whole.dates[before] == lead.dates[0] and len(whole) == 2 + before + after
    np.testing.assert_array_equal(whole.tests, [np.nan] * before + [50, 60] + [np.nan] * after)


def test_a_signals_rt_reaches_to_the_ends_of_its_weeks_and_no_further():
    days = FIRST + np.array([-1.0, 0, 3, 6.5, 13, 14])
    medians = rt._on_days(estimate_of(counts([5, 6]), [1, 2]), days)[0]
    np.testing.assert_allclose(medians, [np.nan, 1, 1, 1.5, 2, np.nan])


def test_a_first_signal_that_never_moves_has_nothing_to_follow():
    assert not fails_to_follow(weeks_of(np.zeros(8), -np.arange(8.0)))


@pytest.mark.parametrize(("weeks", "used"), [(4, []), (5, ["other"])])
def test_a_forecast_needs_five_weeks_in_common(weeks, used):
    days = 7.0 * np.arange(weeks + 1)
    same = Track(days, days / 50, np.full(weeks + 1, 0.01), weeks, 1, 0)
    assert factors(same, {"other": same}, flagged=False)[1] == used
