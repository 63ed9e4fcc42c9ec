"""The rules that combine one region's Rt and forecast, on cases whose answers are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm
from signals import last_weeks, signal, weeks_of

from rtlib import Duration, Series, estimate_rt, preset
from rtlib.tool.combining.forecast import factors, scaled
from rtlib.tool.combining.ratios import Track, fails_to_follow, in_common, jumps, track_of
from rtlib.tool.combining.rt import combine_region
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.report import Finding
from rtlib.tool.rates import Rates


@cache
def fitted(**how):
    return estimate_rt(signal(**how), "elastic")


def stating(rt, sd, **how):
    """A fit to sound counts, whose Rt is replaced by a lognormal one."""
    fit, log = fitted(**how), np.log(rt)
    ends = {"rt_lower": np.exp(log - 1.96 * sd), "rt_upper": np.exp(log + 1.96 * sd)}
    rows = fit.table.assign(rt_median=rt, **ends, p_rt_above_1=norm.cdf(log / sd))
    return replace(fit, table=rows)


def combined(first, second):
    return combine_region("A", {"one": Finding(first, None), "two": Finding(second, None)}, {})


def test_two_copies_of_a_signal_are_no_surer_than_one():
    one = stating(1.2, 0.1)
    joint = combined(one, one).estimate
    for name in ("rt_median", "rt_lower", "rt_upper", "p_rt_above_1"):
        np.testing.assert_allclose(joint.table[name], one.table[name], rtol=1e-6)
    assert not (joint.warnings or joint.doubts)


def test_the_combination_has_the_moments_of_the_precision_weighted_mixture():
    joint = combined(stating(np.exp(0.1), 0.1), stating(np.exp(0.2), 0.2))
    sd = np.sqrt(0.8 * (0.1**2 + 0.02**2) + 0.2 * (0.2**2 + 0.08**2))
    np.testing.assert_allclose(np.log(joint.now.rt), 0.12 + sd * np.array([0, -1.96, 1.96]), 1e-6)
    assert joint.now.p_rt_above_1 == pytest.approx(norm.cdf(0.12 / sd))
    np.testing.assert_allclose(joint.parts["one"]["weight"], 0.8, rtol=1e-6)


@pytest.mark.parametrize(
    ("second", "label", "note"),
    [
        ((0.8, 0.05), "signals disagree", ""),
        ((1.0, 0.02), "signals disagree", ""),
        ((1.0, 0.2), "growing", ""),
        (
            (1.6, 0.05),
            "growing",
            "A: the signals agree on the direction, but not on the size of Rt",
        ),
    ],
)
def test_signals_disagree_if_they_are_apart_and_call_different_directions(second, label, note):
    joint = combined(stating(1.2, 0.05), stating(*second))
    assert (joint.label, "".join(joint.estimate.warnings)) == (label, note)
    assert bool(joint.estimate.doubts) == (label == "signals disagree")


def test_opposite_calls_disagree_if_the_signals_were_apart_a_week_before():
    wide_at_the_end = last_weeks(6, 1) * 0.05
    up, down, level = (stating(rt, wide_at_the_end) for rt in (1.3, 0.77, 1))
    assert combined(up, down).disagrees and not combined(up, level).disagrees
    for weeks in (4, 5):
        both = (stating(rt, last_weeks(6, weeks) * 0.05) for rt in (1.3, 0.77))
        assert combined(*both).disagrees == (weeks == 4)


@pytest.mark.parametrize(("weeks", "disagrees"), [(15, True), (14, False)])
def test_a_signal_that_stopped_a_fortnight_ago_no_longer_disagrees(weeks, disagrees):
    assert combined(stating(1.3, 0.05), stating(0.7, 0.05, weeks=weeks)).disagrees == disagrees


def test_a_flagged_signal_is_left_out_and_the_other_covers_for_it():
    flagged, sound = replace(stating(0.5, 0.01), doubts=("late",)), stating(1.2, 0.1)
    joint = combined(flagged, sound)
    assert joint.now.rt[0] == 1.2 and joint.label == "growing"
    assert joint.estimate.warnings == ("A: 'one' is left out, since its latest data are flagged",)
    neither = combined(flagged, replace(sound, doubts=("late",)))
    assert (neither.estimate.table["rt_median"] == 0.5).all()
    assert neither.label == "flagged" and "No signal is sound" in neither.estimate.doubts[0]


@pytest.mark.parametrize("order", [1, -1])
def test_a_signal_that_stops_counts_until_then(order):
    joint = combined(*[stating(1.2, 0.1), stating(1.1, 0.1, weeks=13)][::order])
    rt = joint.estimate.table["rt_median"].to_numpy()
    np.testing.assert_allclose(rt, [np.sqrt(1.2 * 1.1)] * 13 + [1.2] * 3)
    assert joint.left_out == {["two", "one"][order < 0]: "its data end earlier"}


@pytest.mark.parametrize(("step", "shift"), [(1, 0), (7, 2), (7, -3)])
def test_periods_are_matched_by_their_middle_days(step, shift):
    def rising(step, shift):
        middles = shift + step * np.arange(16 * 7 // step) + step // 2
        return stating(1 + middles / 500, 0.1, step=step, shift=shift)

    joint = combined(first := rising(7, 0), rising(step, shift))
    assert joint.estimate.series.dates.equals(first.series.dates) and not joint.left_out
    np.testing.assert_allclose(
        joint.parts["two"]["rt_median"][1:-1], first.table["rt_median"][1:-1]
    )


def test_noise_is_left_out_and_named():
    joint = combined(fitted(), fitted(growth=0, seed=2))
    assert "has not followed" in joint.left_out["two"]
    np.testing.assert_allclose(joint.estimate.table["rt_median"], fitted().table["rt_median"])


def test_a_signal_that_followed_until_lately_keeps_its_earlier_weeks():
    stalling = last_weeks(np.exp(-0.08 * np.arange(26)), 26, 70)
    other = estimate_rt(signal(growth=0.08, weeks=70, seed=2, times=stalling), "elastic")
    weights = combined(fitted(growth=0.08, weeks=70), other).parts["two"]["weight"]
    assert list(np.flatnonzero(weights == 0)) == list(range(43, 70))


@pytest.mark.parametrize("factor", [3, 1 / 3])
@pytest.mark.parametrize("culprit", ["one", "two"])
def test_the_signal_that_jumped_is_left_out_only_around_its_jump(factor, culprit):
    times = last_weeks(factor, 12, 30)
    jumping = estimate_rt(signal(weeks=30, growth=0.2, seed=2, times=times), "elastic")
    joint = combined(*[jumping, fitted(weeks=30, growth=0.2)][:: 1 if culprit == "one" else -1])
    assert list(np.flatnonzero(joint.parts[culprit]["weight"] == 0)) == list(range(15, 23))
    (note,) = joint.estimate.warnings
    assert f"{culprit!r} is left out of some earlier weeks" in note and "2021-05-12" in note
    assert float(note.split("factor of ")[1].split()[0]) == pytest.approx(factor, rel=0.15)


def test_a_jump_in_the_first_signal_of_a_calm_epidemic_is_not_blamed_on_the_other():
    jumping = estimate_rt(signal(weeks=30, growth=0, seed=2, times=last_weeks(3, 9, 30)), "elastic")
    joint = combined(jumping, fitted(weeks=30, growth=0))
    (note,) = joint.estimate.warnings
    assert note.startswith("A: 'one' is left out of some earlier weeks")
    assert joint.estimate.table["rt_median"].max() < 1.1 < jumping.table["rt_median"].max()


def test_one_steep_week_of_a_wave_does_not_excuse_a_signal_of_noise():
    wave = np.exp(np.r_[np.zeros(6), 0.9, 1, 1, 1, 1, 1, 1, 1, 0.3, 0.2])
    first = replace(fitted(growth=0), series=signal(growth=0, times=wave))
    assert "has not followed" in combined(first, fitted(growth=0, seed=2)).left_out["two"]


def test_a_drifting_ratio_has_not_jumped_and_a_steady_epidemic_has_no_course_to_follow():
    noise, other_noise = np.random.default_rng(1).normal(0, 0.1, (2, 20))
    rise = 0.15 * np.arange(20)
    assert not jumps(weeks_of(rise + noise, 2.2 * rise + other_noise))
    assert not fails_to_follow(weeks_of(noise, other_noise))
    assert not fails_to_follow(weeks_of(rise + noise, 0.7 * rise + other_noise))
    assert fails_to_follow(weeks_of(rise + noise, 0.3 * rise + other_noise))


def test_tracks_line_up_by_the_day_of_infection_and_allow_for_tests():
    def track(series, days):
        settings = preset(delay=Duration("gamma", days, 2), test_elasticity=1)
        return track_of(series, METHODS["elastic"], settings)

    dates, tests = signal().dates, 1000.0 * (1 + np.arange(16) % 3)
    infections = np.exp(0.2 * np.arange(16))
    early = track(Series("A", dates, np.round(10 * tests * infections), 1000 * tests), 5)
    late = track(Rates("A", dates, infections * np.exp(-0.2 * 10 / 7) / 100), 15)
    weeks = in_common(early, late, interpolate=True)
    assert len(weeks) == 14
    np.testing.assert_allclose(weeks["first"], weeks["other"], atol=1e-3)


def track(seen, ahead, variance):
    logs = np.r_[seen, ahead]
    variances = np.r_[np.zeros(len(seen)), np.full(len(ahead), variance)]
    return Track(7.0 * np.arange(len(logs)), logs, variances, len(seen), 1, 0)


PAST = 0.2 * np.arange(10)


def test_a_forecast_moves_towards_the_others_by_their_precisions():
    first, other = track(PAST, [2, 2, 2], 0.03), track(PAST + 5, [7.4, 6.6], 0.01)
    by, used = factors(first, {"other": other}, flagged=False)
    np.testing.assert_allclose(np.log(by), [0.3, -0.3, -0.3], rtol=1e-6)
    assert used == ["other"]


def test_a_period_that_another_signal_does_not_reach_is_left_alone():
    other = track(PAST + 5, [np.nan, 7.4, 7.4], 0.01)
    by, _ = factors(track(PAST, [2, 2, 2], 0.01), {"other": other}, flagged=False)
    assert np.log(by) == pytest.approx([0, 0.2, 0.2])


def test_an_unsteady_ratio_earns_less_weight_and_a_flagged_week_does_not_count():
    def move(past, own=PAST, flagged=False):
        others = {"other": track(past, [2.4], 0.01)}
        return np.log(factors(track(own, [2], 0.01), others, flagged)[0].item())

    assert move(PAST) == pytest.approx(0.2)
    assert 0 < move(PAST + 0.25 * (-1) ** np.arange(10)) < 0.08
    assert move(PAST, PAST - last_weeks(0.5, 1, 10) + 1, flagged=True) == pytest.approx(0.2)


@pytest.mark.parametrize("past", [0 * PAST, PAST + np.log(last_weeks(3, 3, 10)), PAST[:4]])
def test_noise_a_recent_jump_or_a_short_past_leaves_the_forecast_alone(past):
    by, used = factors(track(PAST, [2], 0.01), {"other": track(past, [9], 0.01)}, False)
    assert (list(by), used) == ([1], [])


def test_after_an_old_jump_only_the_new_ratio_counts():
    past = 0.2 * np.arange(14)
    other = track(past + np.log(last_weeks(3, 6, 14)), [3 + np.log(3)], 0.01)
    by, used = factors(track(past, [3], 0.01), {"other": other}, False)
    assert by == pytest.approx(1) and used == ["other"]


def test_no_forecast_is_moved_past_its_tests_or_past_everyone():
    draws, by, counts = np.array([[40.0, 60]]), np.array([2, 2]), signal()
    assert scaled(draws, by, counts, np.array([np.nan, 90])).tolist() == [[80, 90]]
    share = Rates("A", counts.dates, np.ones(16), most=100)
    assert scaled(draws, by, share, np.full(2, np.nan)).tolist() == [[80, 100]]
