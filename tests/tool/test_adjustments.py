"""The five adjustments of the elastic method's forecast, each against its equation."""

from dataclasses import asdict, replace
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from made_up import counts
from running import OLD_FORMATS, estimate_here, rtlib, write_input
from signals import last_weeks

from rtlib import Adjustments, InputError, estimate_regions, estimate_rt, forecast, open_run, preset
from rtlib.core.durations import Weights
from rtlib.core.settings import ADJUSTMENTS
from rtlib.tool.estimators.elastic import adjustments
from rtlib.tool.estimators.elastic.adjustments import Fitted, Step
from rtlib.tool.estimators.elastic.earlier_years import EarlierYears
from rtlib.tool.estimators.elastic.model import generation_at_steps, model_of
from rtlib.tool.estimators.elastic.projection import continued
from rtlib.tool.estimators.elastic.timing import daily_weights, mean_lag
from rtlib.tool.runs.record import read_record


def waves(weeks, region="here"):
    """A wave each winter, with a dip in the week after its peak."""
    time = np.arange(weeks) + 4 - weeks
    mean = 300 * np.exp(1.5 * np.cos(2 * np.pi * (time - 8) / 52.18) - 0.5 * (time % 52 == 6))
    return counts(np.random.default_rng(1).poisson(mean), region=region)


@cache
def estimate_of(weeks):
    return estimate_rt(waves(weeks), "elastic")


def with_constants(estimate, **constants):
    return replace(estimate, settings=preset(adjustments=Adjustments(**constants)))


def fit_of(path=(), span_days=7, generation=(1, 1), **constants):
    """Two draws, with a reversion of 0.1 a step, and this mean of beta."""
    draws = {"beta": np.tile(path, (1, 2, 1)), "shock": np.ones((1, 2))}
    estimate = SimpleNamespace(draws=draws, settings=preset(adjustments=Adjustments(**constants)))
    model = SimpleNamespace(
        counts=SimpleNamespace(span_days=span_days),
        infections=SimpleNamespace(reversion=0.1),
        size=len(path),
    )
    return Fitted(estimate, model, np.array(generation), np.random.default_rng(1))


def test_every_name_in_the_settings_is_a_function():
    functions = (*adjustments.OF_GROWTH, *adjustments.OF_PATH)
    assert sorted(each.__name__ for each in functions) == sorted(ADJUSTMENTS)


def test_without_adjustments_a_forecast_is_the_fitted_process():
    estimate = with_constants(estimate_of(120), use=())
    model = model_of(estimate.series, estimate.settings)
    beta = continued(estimate, model, 3, np.random.default_rng(5))
    assert (beta[:, :-3] == estimate.draws["beta"][0]).all()
    steps = generation_at_steps(estimate.series, estimate.settings, model.counts, model.size + 2)
    theta = (np.diff(beta) * steps).T
    persistence, shock = (estimate.draws[name][0] for name in ("persistence", "shock"))
    mean = (1 - 0.11) * theta[-4:-1] + persistence * (theta[-4:-1] - theta[-5:-2])
    normal = np.random.default_rng(5).normal(size=mean.shape)
    np.testing.assert_allclose((theta[-3:] - mean) / shock, normal, atol=1e-8)


@pytest.mark.parametrize(("span_days", "pull"), [(7, 0.25), (3, 0.25 * 3 / 7), (1, 0.1)])
def test_the_season_draws_growth_towards_the_usual(span_days, pull):
    path, growth = 0.02 * np.arange(800 // span_days), np.array([0.3, -0.1])
    change = adjustments.season(fit_of(path, span_days), Step(len(path), 0, growth, True))
    assert (1 - 0.1) * growth + change == pytest.approx(growth + pull * (0.02 - growth))


def test_a_series_that_defies_last_years_growth_is_not_trusted():
    rise = 0.1 * np.sin(2 * np.pi * np.arange(157) / 52.18)
    flips = np.where(np.arange(157) // 52 == 1, -1, 1)
    kept, defied = (EarlierYears(each.cumsum(), 7, Adjustments()) for each in (rise, rise * flips))
    assert kept.trust == 1 and defied.trust == 0
    assert EarlierYears((rise * flips).cumsum()[:55], 7, Adjustments()).trust == 1


@pytest.mark.parametrize(("span_days", "slowing"), [(7, 0.036), (3, 0.036 * 9 / 49)])
def test_depletion_is_an_acceleration(span_days, slowing):
    """A peak of 100 fell to 10. At 60, the height is .5 * .9, and growth loses .08 times that."""
    fit = fit_of(np.log(np.r_[100, np.full(500 // span_days, 10)]), span_days)
    change = adjustments.depletion(fit, Step(0, np.log([60, 10, 5000]), 0, True))
    assert change == pytest.approx([-slowing, 0, -3 * slowing])


def test_fading_takes_a_share_of_growth_that_each_draw_keeps():
    fit, lots = fit_of(generation=(4, 2, 2)), np.random.default_rng(1).random(2)
    for number, factor in ((2, 1), (1, 2)):
        change = adjustments.fading(fit, Step(number, 0, np.full(2, 0.4), True))
        assert change == pytest.approx(-(0.25 - 0.1) * lots * 0.4 * factor)
    assert not adjustments.fading(fit, Step(2, 0, np.ones(2), False)).any()


def test_the_calendar_repeats_last_years_turn_on_its_date():
    """Beta fell by 1 in one step, 52 weeks before the third step ahead."""
    fit = fit_of(-1.0 * (np.arange(55) > 4))
    adjustments.calendar(fit, path := np.zeros((1, 61)))
    weights = [np.exp(-(((7 * np.arange(-4, 50) + 1.25) / sd) ** 2) / 2) for sd in (7, 28)]
    near, usual = (each[4] / each.sum() for each in weights)
    assert not path[0, :54].any() and np.diff(path[0]).argmin() == 56
    assert np.diff(path[0])[56] == pytest.approx(usual - near, rel=0.02)


def test_the_ceiling_is_three_times_the_highest_week_and_rises_with_the_last_three():
    """With three cases added, the weeks are 700, 7, 14, 56 and 70, so the median growth doubles."""
    settings = preset(delay=Weights((1,)))
    estimate = estimate_rt(counts([697, 697, 4, 11, 53, 67]), "elastic", settings)
    model = model_of(estimate.series, settings)
    adjustments.ceiling(
        Fitted(estimate, model, [], None), path := np.full((1, model.size + 1), 99.0)
    )
    weeks = 0.5 + np.arange(3) + mean_lag(daily_weights(settings.delay, 7, 0)) / 7
    assert np.exp(path[0, -3:]) == pytest.approx(300 * (2 * np.exp(0.1)) ** weeks)
    assert (path[0, :-3] == 99).all()


def test_each_draws_ceiling_allows_for_its_own_elasticity_at_the_last_weeks_tests():
    estimate = estimate_rt(counts([100] * 8, [1000] * 7 + [4000]), "elastic")
    model, path = model_of(estimate.series, estimate.settings), np.full((2, 30), 99.0)
    two_draws = replace(estimate, draws={"test_elasticity": np.array([0.5, 1])})
    adjustments.ceiling(Fitted(two_draws, model, [], None), path)
    assert np.exp(path[1, -1] - path[0, -1]) == pytest.approx(4**-0.5)


@pytest.mark.parametrize(
    ("weeks", "changes", "names"),
    [
        (120, {}, "season depletion calendar ceiling"),
        (53, {}, "fading ceiling"),
        (54, {"seasonal": False}, "fading ceiling"),
        (54, {"adjustments": Adjustments(use=("fading", "calendar"))}, "fading calendar"),
        (54, {"adjustments": Adjustments(use=())}, ""),
    ],
)
def test_which_adjustments_are_in_force(weeks, changes, names):
    estimate = replace(estimate_of(weeks), settings=preset(**changes))
    of_growth, of_path = adjustments.in_force(Fitted(estimate, None, [], None))
    assert [each.__name__ for each in (*of_growth, *of_path)] == names.split()
    assert forecast(estimate, 1)["seasonal"].item() == ("calendar" in names)


OTHER_VALUES = {"this_wave_days": 365, "most_height": 1, "recent_weeks": 2, "climb_days": 20}


@pytest.mark.parametrize("name", list(asdict(Adjustments()))[1:])
def test_every_constant_changes_a_forecast(name):
    series = waves(40 if name == "most_fading" else 120)
    if name in ("headroom", "recent_weeks", "extra_growth", "added_count"):
        series = counts([0] * 8 + [2, 20, 25, 60])
    elif name == "trusted_days":
        series = replace(series, cases=np.r_[series.cases[:60], np.full(60, 300)])
    elif len(series) == 120:
        record_high = last_weeks(1.3 ** np.arange(6), 6, 120)
        series = replace(series, cases=(series.cases * record_high).round())
    estimate, tight = estimate_rt(series, "elastic"), {"headroom": 1, "extra_growth": 0.02}
    value = OTHER_VALUES.get(name, 2 * (asdict(Adjustments()) | tight)[name])
    usual, changed = (
        forecast(with_constants(estimate, **each), 8, output="draws")["rt"]
        for each in (tight, tight | {name: value})
    )
    assert not np.allclose(usual, changed, rtol=1e-9)


@pytest.mark.lengthy
def test_a_pooled_region_follows_its_totals_adjustments():
    regions = [waves(120, name) for name in "ABC"]
    for use, is_seasonal in ((ADJUSTMENTS, True), ((), False)):
        settings = preset(adjustments=Adjustments(use=use))
        own = estimate_regions(regions, "elastic", settings, pool=True, workers=1)["A"]
        of_growth, of_path = adjustments.in_force(Fitted(own, None, [], None))
        assert (of_growth, of_path) == ([], [adjustments.ceiling] * is_seasonal)
        assert forecast(own, 1)["seasonal"].item() == is_seasonal


@pytest.mark.parametrize(
    ("constants", "words"),
    [
        ({"use": ("seasons",)}, "unknown adjustment seasons: use season, calendar"),
        ({"use": "season"}, "use must be a tuple"),
        ({"pull": 1.01}, "pull must be from 0 to 1"),
        ({"headroom": 0.9}, "headroom must be from 1 to 365"),
        ({"added_count": float("nan")}, "added_count must be from"),
    ],
)
def test_a_constant_that_makes_no_sense_is_refused(constants, words):
    with pytest.raises(InputError, match=words):
        Adjustments(**constants)


@pytest.mark.lengthy
def test_a_run_stores_its_constants_and_repeats_with_them(tmp_path):
    (priors := tmp_path / "priors.toml").write_text("[adjustments]\nmost_fading = 0.6\n")
    file, medians = write_input(tmp_path / "in.csv", replace(waves(30), tests=[10**5] * 30)), {}
    for name, option in {"faster": ("--priors", priors), "none": ("--no-adjustments",)}.items():
        options = "--method", "elastic", "--forecast", 4, "--allow-rising", *option
        assert estimate_here(file, tmp_path / name, *options) == 0
        medians[name] = pd.read_csv(tmp_path / name / "forecast.csv")["rt_median"]
    assert open_run(tmp_path / "none")["here"].settings.adjustments.use == ()
    assert (medians["faster"] > 1).all() and (medians["faster"] < medians["none"])[1:].all()
    assert estimate_here(tmp_path / "faster", tmp_path / "again", command="repeat") == 0
    assert pd.read_csv(tmp_path / "again" / "forecast.csv")["rt_median"].equals(medians["faster"])
    assert rtlib("estimate", file, "--no-adjustments", "--out", tmp_path / "gamma") == 2


def test_a_folder_that_stored_no_constants_gets_those_that_made_it():
    """If a default changes, `stored_settings` must go on giving these to such a folder."""
    stored = read_record(OLD_FORMATS / "denominator_format_5").recipe.settings.adjustments
    assert asdict(stored) == {
        "use": ("season", "calendar", "depletion", "fading", "ceiling"),
        **{"pull": 0.25, "timing_sd_days": 28, "trusted_days": 91, "calendar_sd_days": 7},
        **{"depletion": 0.08, "most_height": 1.5, "this_wave_days": 84, "climb_days": 140},
        **{"most_fading": 0.25, "headroom": 3, "recent_weeks": 3, "extra_growth": 0.1},
        "added_count": 3,
    }


def test_trust_is_the_slope_on_the_usual_growth_with_13_weeks_of_prior_faith():
    """Growth was 0.1 a week for a year and then 0.04, where 0.1 was usual, in 13 more weeks."""
    years = EarlierYears(np.r_[0, np.full(52, 0.1), np.full(15, 0.04)].cumsum(), 7, Adjustments())
    with patch.object(EarlierYears, "usual_growth", lambda _, steps: np.full(len(steps), 0.1)):
        assert years.trust == pytest.approx((13 * 0.4 + 13) / 26)


def test_a_climb_is_from_the_last_20_weeks_towards_a_peak_over_12_weeks_old():
    def height(*levels_and_weeks):
        path = np.log(np.repeat(*zip(*levels_and_weeks, strict=True)))
        return EarlierYears(path, 7, Adjustments()).height(np.log([70.0])).item()

    assert height((100, 1), (10, 30), (50, 21)) == pytest.approx(0.6 * 0.9)
    assert height((100, 1), (10, 30), (50, 22)) == pytest.approx(0.2 * 0.9)
    assert height((100, 1), (10, 30), (200, 1), (20, 11)) == pytest.approx(0.6 * 0.9)
    assert height((100, 1), (10, 30), (200, 1), (20, 12)) == pytest.approx(0.25 * 0.9)
