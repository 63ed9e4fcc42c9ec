import numpy as np
import pandas as pd
import pytest
from made_up import counts
from running import estimate_here, write_input

from rtlib import Duration, Sampler, backtest, estimate_rt, forecast, preset
from rtlib.tool.outputs.scores import skill

pytestmark = pytest.mark.slow


def ahead(cases, weeks=4, **changes):
    return forecast(estimate_rt(counts(cases), "elastic", preset("influenza", **changes)), weeks)


def winters(weeks, peak=1000):
    return 20 + peak * np.exp(-(((np.arange(weeks) % 52 - 26) / 5) ** 2))


def test_growth_fades():
    excess = ahead(20 * 1.6 ** np.arange(12), 8)["rt_median"] - 1
    assert excess.is_monotonic_decreasing and 0 < excess.iloc[-1] < excess[0] / 2


def test_a_short_generation_time_does_not_make_a_short_series_explode():
    cases = [3, 2, 6, 5, 9, 8, 17, 21]
    quick, slow = (
        ahead(cases, generation=Duration("gamma", days, days / 2))["predicted_cases_upper"][3]
        for days in (3, 7)
    )
    assert 1 / 1.5 < quick / slow < 1.5


def test_the_usual_rise_for_the_time_of_year_is_expected():
    seasonal, plain = (ahead(winters(52 + 12), seasonal=on) for on in (True, False))
    assert seasonal["rt_median"][3] > plain["rt_median"][3] + 0.03


def test_a_wave_is_expected_to_slow_near_earlier_peaks():
    def rt(earlier_peak):
        # The earlier wave came at another time of year, so only its height can matter.
        cases = np.append(winters(42, earlier_peak), [20] * 48 + [*20 * 1.5 ** np.arange(1, 11)])
        return ahead(cases)["rt_median"][2]

    assert rt(1000) < rt(100_000) - 0.03


def test_under_a_year_of_data_has_no_season():
    pd.testing.assert_frame_equal(*(ahead(winters(52), seasonal=on) for on in (True, False)))


def test_a_forecast_says_whether_it_leant_on_earlier_years(tmp_path):
    file = write_input(tmp_path / "in.csv", counts(winters(60), [9000] * 60))
    for out, flags, expected in (("a", (), True), ("b", ("--no-season",), False)):
        estimate_here(file, tmp_path / out, "--method", "elastic", "--forecast", 1, *flags)
        assert list(pd.read_csv(tmp_path / out / "forecast.csv")["seasonal"]) == [expected]
    assert not ahead(winters(52))["seasonal"].any()


WEEKS = np.arange(130)
QUIET_SERIES = {
    "steady": np.ones(130),
    "slowly rising": 1.02 ** (WEEKS - 65),
    "rippling": 1 + 0.15 * np.sin(WEEKS * 2 * np.pi / 30),
}


@pytest.mark.parametrize("shape", QUIET_SERIES)
def test_on_a_quiet_series_it_is_about_as_good_as_a_flat_line(shape):
    rng = np.random.default_rng(1)
    cases = rng.poisson(1000 * QUIET_SERIES[shape] * rng.gamma(400, 1 / 400, len(WEEKS)))
    how = {"forecast": 4, "rounds": 24, "workers": 1, "progress": False}
    rows = counts(cases).to_frame().drop(columns="tests")
    means = skill(backtest(rows, "elastic", None, Sampler(draws=300), **how))
    assert means["relative_wis"] <= 1.1 and means["cover_95"] >= 0.85


def test_a_long_plateau_below_an_earlier_peak_is_not_expected_to_fall():
    cases = np.interp(WEEKS[:112], [0, 15, 30, 60, 80], [100, 1000, 100, 100, 800])
    assert ahead(cases)["predicted_cases_median"][3] == pytest.approx(800, rel=0.1)


def test_a_sharp_turn_that_comes_every_year_is_expected():
    year = np.interp(np.arange(52), [0, 20, 26, 29, 52], [100, 200, 1000, 400, 100])
    medians = ahead(np.resize(year, 104 + 27))["predicted_cases_median"]
    assert medians[2] < 0.8 * year[26]


@pytest.mark.parametrize(
    "cases",
    [[80] * 10 + [0] * 20 + [3], [0] * 20 + [300] * 6, [10] * 20 + [70, 500, 520, 490]],
    ids=["a run of zeros", "reports begin", "reports become complete"],
)
def test_a_forecast_stays_within_reach_of_the_counts(cases):
    assert ahead(cases)["predicted_cases_upper"].max() < 15 * max(cases)


def test_real_growth_is_not_held_back_and_a_runaway_is_named(tmp_path, caplog, capsys):
    assert ahead(3 * 2 ** np.arange(10))["predicted_cases_upper"][3] > 3 * 2**13
    ahead(steep := [10] * 20 + [70, 500])
    assert "times the highest value so far" in caplog.text
    file = write_input(tmp_path / "in.csv", counts(steep, [10**7] * 22))
    options = ("--method", "elastic", "--preset", "influenza", "--forecast", 4, "--hub-target", "x")
    assert estimate_here(file, tmp_path / "out", *options) == 0
    assert "run far beyond any value so far: here" in capsys.readouterr().err
    assert "times the highest value" in (tmp_path / "out" / "report.html").read_text()
