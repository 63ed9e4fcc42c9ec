"""The four-week growth error, the test elasticity, and the scenarios that break proportion."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK, wave
from running import QUICK_GAMMA, estimate_here, made_up_series, write_input

from rtlib import Duration, InputError, Series, estimate_rt, forecast, open_run, preset
from rtlib.beyond.data.scenarios import INELASTIC_SCENARIOS, INFLUENZA_SCENARIOS
from rtlib.beyond.data.yardsticks import EPIDEMICS, flu_season
from rtlib.beyond.studies.baselines import RIVALS, corrected_cases, spread_over_days
from rtlib.beyond.studies.growth_error import growth_errors, implied_signal, mean_with_interval
from rtlib.beyond.studies.real_epidemics import revisions
from rtlib.core.durations import delay_weights
from rtlib.core.presets import SEIR_GENERATION
from rtlib.paper.data.scenarios import PAPER_SCENARIOS
from rtlib.paper.data.simulation import simulate
from rtlib.tool.estimators.methods import METHODS


@pytest.fixture(scope="module")
def error_of():
    """The score of a change to a simulated epidemic's true Rt, against a noiseless signal."""
    truth, kernel = simulate(PAPER_SCENARIOS[1], 1), delay_weights(Duration("gamma", 11, 5), 1, 90)
    signal = np.convolve(truth.daily["infections"], kernel)[77:196].reshape(-1, 7).sum(axis=1)

    def error(change, shift_days=0):
        implied = implied_signal(change(truth.true_rt), SEIR_GENERATION, kernel, shift_days)
        return np.nanmean(growth_errors(implied, signal))

    return error


def test_the_true_rt_scores_near_0(error_of):
    assert error_of(lambda rt: rt) < 0.03


@pytest.mark.parametrize(
    "change",
    [
        lambda rt: 1.1 * rt,
        lambda rt: 0.9 * rt,
        lambda rt: np.append(rt[0], rt[:-1]),
        lambda rt: np.append(rt[1:], rt[-1]),
    ],
    ids=["too high", "too low", "a week late", "a week early"],
)
def test_a_biased_or_shifted_rt_scores_worse(error_of, change):
    assert error_of(change) > 0.15


def test_a_shifted_kernel_undoes_a_shifted_rt(error_of):
    assert error_of(lambda rt: np.append(rt[1:], rt[-1]), shift_days=7) < 0.03


def test_the_weeks_that_are_scored():
    signal = np.exp(0.1 * np.arange(14))
    signal[12] = np.nan
    expected = [np.nan] * 6 + [0.4, 0.4, np.nan, 0.4] + [np.nan] * 4
    np.testing.assert_allclose(growth_errors(np.ones(14), signal), expected)


@pytest.mark.parametrize("shared_by", ["regions", "neighbouring weeks", "a region's weeks"])
def test_the_interval_widens_when_errors_are_shared(shared_by):
    noise = np.random.default_rng(1).normal(size=(72, 12))
    shared = {
        "regions": noise[:, :1].repeat(12, axis=1),
        "neighbouring weeks": noise[:9].repeat(8, axis=0),
        "a region's weeks": noise[:1].repeat(72, axis=0),
    }[shared_by]
    free, tied = (np.ptp(mean_with_interval(pd.DataFrame(each))) for each in (noise, shared))
    assert tied > 1.5 * free


def test_spreading_keeps_each_weeks_total_and_follows_its_trend():
    weekly = np.array([70.0, 140, 280, 560, 0, 7])
    daily = spread_over_days(weekly)
    np.testing.assert_allclose(daily.reshape(-1, 7).sum(axis=1), weekly, atol=1e-9)
    assert daily.min() > -1e-9 and daily[7] < daily[13]


def test_corrected_cases_lose_that_power_of_the_tests():
    dates, tests = pd.date_range("2021-01-03", periods=3, freq="7D"), [1e4, 4e4, 16e4]
    series = Series("here", dates, [1000, 2000, 4000], tests)
    assert corrected_cases(series, 0.5) == pytest.approx([2000] * 3, rel=1e-3)
    assert corrected_cases(series, 0) == pytest.approx(series.cases, rel=1e-3)


@pytest.mark.parametrize("rival", RIVALS)
@pytest.mark.parametrize("epidemic", ["california", "influenza"])
def test_a_rival_finds_the_level_and_the_date_of_a_known_rt(rival, epidemic):
    settings = EPIDEMICS[epidemic].settings
    rt = 1 + 0.15 * np.sin(np.arange(50) / 4)
    cases = 1e5 * implied_signal(rt, settings.generation, delay_weights(settings.delay, 1, 90))
    # A week early or late would be out by 0.04.
    assert np.abs(RIVALS[rival](cases, settings) - rt)[8:-3].max() < 0.012


def test_a_revision_is_judged_against_the_same_week():
    rows = pd.DataFrame(
        [("a", 0, 1.6, 1.2, 2.0, 0.99), ("a", 6, 0.9, 0, 0, 0), ("b", 0, 1.1, 0.8, 1.4, 0.7)],
        columns=["date", "weeks_later", "rt_median", "rt_lower", "rt_upper", "p_rt_above_1"],
    )
    (row,) = revisions(rows.assign(analysis="x", region="y")).itertuples()
    assert (row.revision, row.held, row.confidently_wrong) == (pytest.approx(0.7), False, True)


def test_the_influenza_states_are_those_with_most_positives():
    whole = {n: s.cases.sum() for n, s in flu_season(states=()).items() if s.observed.sum() == 39}
    assert set(sorted(whole, key=whole.get)[-12:]) == set(EPIDEMICS["influenza"].regions)


@pytest.mark.parametrize("method", ["gamma", "trend"])
def test_an_elasticity_of_1_is_the_default_and_0_ignores_the_tests(method):
    def data(series, power):
        return METHODS[method].problem(series, replace(NO_SPLINE, test_elasticity=power)).data

    np.testing.assert_equal(data(wave(), 1), data(wave(), None))
    np.testing.assert_equal(data(wave(), 1)["tests"], wave().tests)
    other_tests = replace(wave(), tests=wave().tests * np.arange(1, 15))
    np.testing.assert_equal(data(other_tests, 0), data(wave(), 0))


@pytest.mark.parametrize("method", ["gamma", "trend", "elastic"])
def test_the_right_elasticity_finds_a_flat_epidemic_its_level_and_its_future(method):
    tests = np.round(4000 * 1.3 ** np.arange(12))
    cases = np.round(500 * (tests / 10_000) ** 0.5)
    series = Series("here", pd.date_range("2021-01-03", periods=12, freq="7D"), cases, tests)
    priors = replace(NO_SPLINE.priors, reference_tests=10_000, detection_rate=0.05)
    estimate = estimate_rt(series, method, preset(priors=priors, test_elasticity=0.5), QUICK)
    late = estimate.table[5:]
    assert list(late["rt_median"]) == pytest.approx([1] * 7, abs=0.05)
    assert late["incidence_median"].mean() == pytest.approx(500 / 0.05, rel=0.15)
    assert list(late["predicted_cases_median"]) == pytest.approx(cases[5:], rel=0.05)
    ahead = forecast(estimate, 2, tests=[10_000, 40_000])["predicted_cases_median"]
    assert list(ahead) == pytest.approx([500, 1000], rel=0.1)


def test_the_report_and_the_saved_run_carry_the_elasticity(tmp_path):
    file, out = write_input(tmp_path / "in.csv", made_up_series("A")), tmp_path / "out"
    assert estimate_here(file, out, "--test-elasticity", 0.5, *QUICK_GAMMA) == 0
    assert "to the power 0.5" in (out / "report.html").read_text(encoding="utf-8")
    assert open_run(out)["A"].settings.test_elasticity == 0.5
    assert estimate_here(file, out, *QUICK_GAMMA) == 2


@pytest.mark.parametrize("method", ["normal", "epiestim"])
def test_an_elasticity_is_refused_where_it_has_no_use(method):
    with pytest.raises(InputError, match=f"{method} method does not use test_elasticity"):
        estimate_rt(wave(), method, preset(test_elasticity=0))


@pytest.mark.parametrize(
    ("scenario", "least", "most"),
    [
        (PAPER_SCENARIOS[3], 0.9, 1.1),
        *zip(INELASTIC_SCENARIOS, (0.4, 0.05, 0), (0.6, 0.4, 0.3), strict=True),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_how_strongly_simulated_cases_follow_tests(scenario, least, most):
    days = pd.concat(simulate(replace(scenario, kappa=1e6), s).daily[119:182] for s in range(4))
    halves = days.groupby(days["tests"] > days["tests"].min())
    found = halves["cases"].sum() / halves["onsets"].sum()
    tests = halves.apply(lambda rows: np.average(rows["tests"], weights=rows["onsets"]))
    slope = np.diff(np.log(found)) / np.diff(np.log(tests))
    assert least < slope < most


def test_a_simulated_season_has_a_generation_of_three_days_and_one_wave():
    season = INFLUENZA_SCENARIOS[0]
    truth = simulate(season, 1)
    assert season.latent_days + season.infectious_days == 3
    assert truth.true_rt.max() == pytest.approx(1.28, abs=0.03)
    assert truth.series.cases.max() > 30 * truth.series.cases[[0, -1]].max()
