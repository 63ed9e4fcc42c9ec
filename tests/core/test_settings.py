import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import wave
from scipy import integrate, stats

from rtlib import Duration, InputError, Normal, Priors, Settings, Weights, preset
from rtlib.core import presets
from rtlib.core.durations import FAMILIES, delay_weights, generation_weights
from rtlib.core.priors import log_rho_prior, positive_normal, positive_normal_matching
from rtlib.core.settings import generation_rows, to_plain
from rtlib.tool.plain import from_plain, parse_duration


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_has_the_mean_and_sd_that_it_was_given(family):
    days = np.linspace(0, 400, 400_001)
    survival = 1 - Duration(family, 6, 4.5).cdf(days)
    mean = integrate.trapezoid(survival, days)
    sd = np.sqrt(integrate.trapezoid(2 * days * survival, days) - mean**2)
    assert (mean, sd) == pytest.approx((6, 4.5), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "generation", "delay"),
    [
        ("sender", stats.lognorm(0.642713, scale=7.872346 / 7), stats.gamma(4.05, scale=1 / 5.18)),
        (
            "ferretti",
            stats.weibull_min(3.2862, scale=6.1244 / 7),
            stats.gamma(4.05, scale=1 / 10.36),
        ),
    ],
)
def test_weights_follow_the_papers_appendix(name, generation, delay):
    g = generation_weights(preset(name).generation, 7, 80)
    d = delay_weights(preset(name).delay, 7, 80)
    assert g[:3] == pytest.approx(
        [0, generation.cdf(1.5), generation.cdf(2.5) - generation.cdf(1.5)]
    )
    assert d[:2] == pytest.approx([delay.cdf(0.5), delay.cdf(1.5) - delay.cdf(0.5)])
    assert (g.sum(), d.sum()) == pytest.approx((1, 1), abs=1e-6)


def test_weights_cut_short_are_not_renormalised():
    assert generation_weights(presets.SENDER, 7, 2).sum() == pytest.approx(presets.SENDER.cdf(17.5))


def test_given_weights_start_at_lag_1_for_a_generation_and_lag_0_for_a_delay():
    given = parse_duration("weights:0.25,0.75")
    assert list(generation_weights(given, 1, 9)) == [0, 0.25, 0.75]
    assert list(delay_weights(given, 1, 9)) == [0.25, 0.75]


def test_delta_takes_over_in_week_49_and_omicron_in_week_71():
    dates = pd.date_range("2020-08-02", periods=76, freq="7D")
    rows = generation_rows(dates, preset(generation_changes=presets.VARIANTS), 7, 79)
    assert list(np.flatnonzero(np.diff(rows[:, 1])) + 2) == [49, 71]
    assert (presets.OMICRON.mean / 7, presets.OMICRON.sd / 7) == pytest.approx(
        (0.72 * 0.85 * 1.38488, 0.990451), rel=2e-3
    )


@pytest.mark.parametrize(
    "text",
    ["gamma:3", "gamma:a:b", "cauchy:3:1", "gamma:-3:1", "gamma:nan:1", "weights:0.5,0.2", ""],
)
def test_a_bad_duration_is_refused(text):
    with pytest.raises(InputError):
        parse_duration(text)


def test_rho_comes_from_a_quantile_of_the_observed_tests():
    series = replace(wave(6, missing=(5,)), tests=np.array([100, 200, 300, 400, 500, 1e6]))
    assert np.exp(log_rho_prior(series, Priors()).mean) == pytest.approx(0.066 / 200)
    assert np.exp(log_rho_prior(series, preset("scenario2").priors).mean) == pytest.approx(
        0.014 / 1293
    )


@pytest.mark.parametrize("interval", [(7.7, 15.5), (5, 183), (100, 100.5)])
def test_the_prior_for_kappa_matches_both_quantiles(interval):
    prior = positive_normal(positive_normal_matching(*interval))
    assert prior.ppf([0.025, 0.975]) == pytest.approx(interval)


def test_an_interval_too_skewed_for_a_truncated_normal_keeps_its_upper_end():
    assert positive_normal(positive_normal_matching(0.01, 200)).ppf(0.975) == pytest.approx(200)


@pytest.mark.parametrize("name", presets.PRESETS)
def test_settings_survive_json(name):
    settings = preset(name, generation_changes=presets.VARIANTS, delay=Weights((0.5, 0.5)))
    assert from_plain(Settings, json.loads(json.dumps(to_plain(settings)))) == settings


def test_a_partial_table_changes_only_what_it_names():
    changed = from_plain(Settings, {"priors": {"log_nu": {"mean": -1}}}, preset("scenario1"))
    assert changed == presets.with_priors(preset("scenario1"), log_nu=Normal(-1, 0.7))


@pytest.mark.parametrize(
    ("plain", "message"),
    [
        ({"priors": {"kapa": 3}}, "unknown setting priors.kapa"),
        ({"priors": {"kappa": {"mean": 3}}}, "priors.kappa.sd is missing"),
        ({"priors": {"eta": "high"}}, "priors.eta must be of type float"),
        ({"priors": {"detection_rate": 6.6}}, "at most 1"),
        ({"as_run": 1}, "as_run must be of type bool"),
    ],
)
def test_a_bad_setting_is_refused_by_name(plain, message):
    with pytest.raises(InputError, match=message):
        from_plain(Settings, plain, preset())
