import numpy as np
import pandas as pd
from made_up import counts
from running import estimate_here, write_input

from rtlib import Duration, estimate_rt, forecast, preset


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
