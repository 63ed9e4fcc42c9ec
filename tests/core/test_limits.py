"""Each bound on the input, from both sides."""

import math
from dataclasses import fields, is_dataclass, replace
from functools import partial
from importlib import import_module
from inspect import getmembers, isclass
from pkgutil import walk_packages

import numpy as np
import pandas as pd
import pytest
from made_up import counts

from rtlib import core
from rtlib.core import settings as s
from rtlib.core.durations import Duration, Weights
from rtlib.core.errors import InputError
from rtlib.core.estimation import (
    as_seen_by,
    check_settings,
    checked_fit,
    estimate_rt,
    with_defaults,
)
from rtlib.core.estimators import epiestim
from rtlib.core.estimators.epiestim import EPIESTIM
from rtlib.core.estimators.gamma import GAMMA
from rtlib.core.estimators.normal import NORMAL
from rtlib.core.presets import preset
from rtlib.core.series import Floats

POSITIVE = [1e-9, 1e9], [0, -1, math.inf]
SHARE = [0, 1], [-0.001, 1.001]
DAYS = "timing_sd_days trusted_days calendar_sd_days this_wave_days climb_days recent_weeks"


def lag(steps):
    return Weights((0,) * (steps - 1) + (1,))


@pytest.mark.parametrize(
    ("make", "names", "taken", "refused"),
    [
        (preset, "seed_weeks", [1, 52], [0, 53]),
        (preset, "generation_uncertainty provisional_days", [0, 365], [-1, 366]),
        (preset, "test_elasticity", *SHARE),
        (partial(s.Normal, 0), "sd", *POSITIVE),
        (partial(s.Normal, sd=1), "mean", [-1e9, 1e9], [math.inf, math.nan]),
        (s.Priors, "eta reference_tests log_rho_sd", *POSITIVE),
        (s.Priors, "detection_rate tests_quantile", [1e-9, 1], [0, 1.001]),
        (s.Priors, "kappa", [s.Normal(-15, 3)], [s.Normal(-15.01, 3)]),
        (s.NormalPriors, "sigma_scale intercept_sd tau_rate", *POSITIVE),
        (s.TrendPriors, "tail_df step_limit seed_sd", *POSITIVE),
        (s.TrendPriors, "reversion", [0, 0.999], [-0.001, 1]),
        (s.ElasticPriors, "reversion", [0, 0.999], [-0.001, 1]),
        (s.ElasticPriors, "knot_days", [1, 7], [0, 8]),
        (s.Adjustments, "pull depletion most_fading extra_growth", *SHARE),
        (s.Adjustments, f"{DAYS} most_height headroom added_count", [1, 365], [0, 366]),
        (s.EpiEstimSettings, "window_days", [1], [0]),
        (lambda mean: Duration("gamma", mean, mean), "mean", [0.001, 365], [0, -1, 365.1]),
        (partial(Duration, "gamma", 100), "sd", [1, 1000], [0.99, 1001]),
        (partial(Duration, "hypoexponential", 10), "sd", [7.08, 9.99], [10 / 2**0.5, 10]),
        (Weights, "values", [(0.98,), (0, 1.02)], [(0.979,), (1.021,), (-0.01, 1.01)]),
        (lambda cases: counts([cases]), "cases", [0, 10**8], [-1, 10**8 + 1, math.inf]),
        (partial(counts, [1]), "tests", [[0], [10**15]], [[0.5], [10**15 + 1], [1, 1], []]),
        (partial(counts, [1]), "partial", [[0], [1]], [[2]]),
    ],
)
def test_a_value_is_taken_up_to_its_limits_and_refused_by_name_beyond(make, names, taken, refused):
    for name in names.split():
        for value in taken:
            make(**{name: value})
        for value in refused:
            with pytest.raises(InputError, match=name.replace("values", "weights")):
                make(**{name: value})


@pytest.mark.parametrize(("method", "weeks"), [(GAMMA, 3), (NORMAL, 6)], ids=["gamma", "normal"])
@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("name", ["generation", "delay"])
def test_a_hundredth_of_a_waiting_time_must_reach_the_seeds(method, weeks, step, name):
    def check(share):
        values = (0,) * (weeks * 7 // step - (name == "generation")) + (share, 1 - share)
        check_settings(method, preset(seed_weeks=3, **{name: Weights(values)}), step, 50)

    check(0.01)
    with pytest.raises(InputError, match=f"the {name}.* within the {weeks} weeks"):
        check(0.0099)


def test_epiestims_window_and_interval_must_be_shorter_than_the_series():
    check_settings(
        EPIESTIM, preset(generation=lag(9), epiestim=s.EpiEstimSettings(window_days=63)), 7, 10
    )
    for generation, days, message in [
        (10, 7, "for 70 days"),
        (1, 70, "for 70 days"),
        (1, 8, "multiple"),
    ]:
        settings = preset(generation=lag(generation), epiestim=s.EpiEstimSettings(window_days=days))
        with pytest.raises(InputError, match=message):
            check_settings(EPIESTIM, settings, 7, 10)


@pytest.mark.parametrize(
    ("step", "taken", "refused", "message"),
    [(7, 6, 5, "5 weeks have data"), (1, 14, 13, "13 days have data"), (1, 3000, 3001, "too long")],
)
def test_a_series_may_be_as_short_or_as_long_as_its_limit(step, taken, refused, message):
    settings = preset(generation=lag(1))
    assert not estimate_rt(counts([9] * taken, step=step), "epiestim", settings).warnings
    with pytest.raises(InputError, match=message):
        estimate_rt(counts([9] * refused, step=step), "epiestim", settings)


def test_columns_are_taken_for_swapped_once_most_periods_with_cases_exceed_their_tests():
    def fit(tests):
        series = counts([1, 5, 5, 5, 5, 5, 0, 0], tests)
        return checked_fit(series, replace(EPIESTIM, needs_tests=True), *with_defaults(None, None))

    assert (
        "3 period(s) have more cases than tests, the first on 2021-01-10"
        in fit([1, 4, 4, 4, 5, 5, 5, 5]).warnings[0]
    )
    with pytest.raises(InputError, match="more cases than tests in 4 weeks"):
        fit([1, 4, 4, 4, 4, 5, 5, 5])


@pytest.mark.parametrize("shares", [(0, 1, 0, 0), (1, 0, 0, 0), (1, 1, -0.1, 0), (1, 1, 0)])
def test_completeness_needs_two_shares_above_0_and_two_variances(shares):
    assert counts([1], completeness=[[0.1], [0.1], [0], [0]]).completeness.tests == [0.1]
    with pytest.raises(InputError, match="completeness"):
        counts([1], completeness=np.array(shares)[:, None])


def test_a_final_count_is_expected_once_a_twentieth_of_it_is_in():
    shares = [[0.5, 0.05, 0.049], [0.8, 0.5, 0.1], [0] * 3, [0] * 3]
    final = counts([10] * 3, [40] * 3, completeness=shares).as_expected()
    np.testing.assert_equal([final.cases, final.tests], [[20, 200, np.nan], [50, 80, 400]])
    np.testing.assert_equal(np.sum(final.completeness_or_whole(), axis=1), [3, 3, 0, 0])
    assert not final.cases.flags.writeable


def test_weights_that_were_rounded_are_scaled_to_sum_to_1():
    assert Weights((0.33, 0.66)).values == pytest.approx((1 / 3, 2 / 3))


def test_a_method_refuses_what_it_would_ignore():
    for name in ("test_elasticity", "provisional_days"):
        with pytest.raises(InputError, match=f"does not use {name}"):
            check_settings(NORMAL, preset(**{name: 1}), 7, 10)
    with pytest.raises(InputError, match="does not use --nowcast"):
        estimate_rt(counts([9] * 8, completeness=np.full((4, 8), 0.5)), "epiestim")


@pytest.mark.parametrize(("power", "kept"), [(1, 4), (0.99, np.nan)])
def test_a_week_that_lacks_days_is_kept_only_if_positivity_alone_counts(power, kept):
    series = counts([9, 4], [90, 40], partial=[False, True])
    np.testing.assert_equal(
        as_seen_by(GAMMA, series, preset(test_elasticity=power)).cases, [9, kept]
    )


@pytest.mark.parametrize(("step", "means"), [(1, (3, 17)), (7, (7, 17))])
def test_uncertain_intervals_stay_above_a_step_and_within_a_week_and_a_fifth(
    step, means, monkeypatch
):
    drawn = []
    monkeypatch.setattr(epiestim, "INTERVALS", 2000)
    monkeypatch.setattr(epiestim, "serial_weights", lambda *given: drawn.append(given[:2]))
    monkeypatch.setattr(epiestim, "window_posteriors", lambda *given: np.ones((2, 1)))
    settings = preset(
        generation=Duration("gamma", 10, 5), epiestim=s.EpiEstimSettings(uncertain_interval=True)
    )
    EPIESTIM.fit(counts([9], step=step), *with_defaults(settings, None))
    for days, limits in zip(step * np.transpose(drawn), (means, (4, 6)), strict=True):
        assert (days.min(), days.max()) == pytest.approx(limits, abs=np.ptp(limits) / 100)


@pytest.mark.parametrize("count", [-1, np.inf, 0.5])
def test_a_count_is_whole_finite_and_not_negative(count):
    with pytest.raises(InputError, match="whole numbers, 0 or more"):
        core.Series("A", pd.DatetimeIndex(["2021-01-03"]), [count])


def test_no_record_of_the_core_can_be_changed_and_none_that_holds_arrays_compares_by_value():
    modules = [import_module(each.name) for each in walk_packages(core.__path__, "rtlib.core.")]
    kinds = {each for module in modules for _, each in getmembers(module, isclass)}
    for kind in filter(is_dataclass, kinds):
        holds_arrays = any(each.type in (Floats, pd.DataFrame) for each in fields(kind))
        assert kind.__dataclass_params__.frozen, kind
        assert not (holds_arrays and kind.__dataclass_params__.eq), kind
