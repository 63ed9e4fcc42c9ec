"""The predictive check, runs of one value, and the advice that flags give."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from artefacts import flat_days
from made_up import counts
from running import estimate_here

from rtlib import estimate_rt, open_run, preset, read_series
from rtlib.tool.estimators import predictive
from rtlib.tool.estimators.flags import doubts_by_rule
from rtlib.tool.estimators.methods import METHODS

FLU = preset("influenza")
WAVE = [8, 12, 14, 9, 8, 10, 8, 12, 19, 28, 40, 61, 102, 155, 248, 380, 590]
STEADY = [500, 540, 470, 505, 565, 480, 520, 495, 530, 510]


def reasons(series, method="elastic"):
    return doubts_by_rule(METHODS[method].ending(series, FLU, None))


def rates(values):
    dates = pd.date_range("2024-01-07", periods=len(values), freq="7D")
    return read_series(pd.DataFrame({"date": dates, "percent": values}), rate_column="percent")[
        "all"
    ]


@pytest.mark.parametrize("method", ["elastic", "normal", "gamma"])
@pytest.mark.parametrize(("factor", "flagged"), [(0.1, True), (0.3, True), (1, False), (5, True)])
def test_a_week_of_a_wave_is_judged_by_the_wave(method, factor, flagged):
    series = counts([*WAVE[:-1], factor * WAVE[-1]], tests=[1e5] * len(WAVE))
    assert ("outside_forecast" in reasons(series, method)) == flagged


def test_the_flag_gives_the_value_the_forecasts_range_and_rt_without_the_week():
    said = reasons(counts([*WAVE[:-1], 59]))["outside_forecast"]
    value, lower, upper, rt = map(
        float, re.search(r"is (\d+),.* (\d+) to (\d+)\..*about (\S+)\. ", said).groups()
    )
    table = estimate_rt(counts([*WAVE[:-1], np.nan]), "elastic", FLU).table
    assert value == 59 and rt == pytest.approx(table["rt_median"].iloc[-2], abs=0.06)
    ends = table[["predicted_cases_lower", "predicted_cases_upper"]].iloc[-1]
    assert [lower, upper] == pytest.approx(list(ends), rel=0.15)


def test_a_rate_is_checked_in_its_own_unit():
    said = reasons(rates(np.r_[STEADY, 190] / 200))["outside_forecast"]
    lower, upper = map(float, re.search(r"is 0.95%, .* (\S+)% to (\S+)%", said).groups())
    assert 1.5 < lower < 2.55 < upper < 4


@pytest.mark.parametrize("tests", [10_000, 30_000])
def test_the_forecast_allows_for_tests_as_the_method_does(tests):
    series = counts([*STEADY, 1500], tests=[10_000] * 10 + [tests])
    assert ("outside_forecast" in reasons(series, "gamma")) == (tests == 10_000)


@pytest.mark.parametrize(
    ("ending", "named"),
    [
        ([0], "03-14"),
        ([0, 500, 510], "03-14"),
        ([500, 2000, 500], "03-21"),
        ([1100, 2300, 4700], None),
        ([50] + [500] * 2 + [530, 470, 520], None),
    ],
)
def test_an_earlier_week_is_named_unless_the_change_went_on_or_is_long_past(ending, named):
    said = reasons(counts([*STEADY, *ending])).get("outside_forecast")
    assert f"the week of 2021-{named}" in said if named else not said


@pytest.mark.parametrize(
    ("ending", "flagged"), [([700, 1700], False), ([700, 7000], True), ([380, 130], True)]
)
def test_the_week_before_bears_out_a_modest_rise_but_not_a_fall(ending, flagged):
    assert ("outside_forecast" in reasons(counts([*STEADY, *STEADY, *ending]))) == flagged


@pytest.mark.parametrize(("reported", "flagged"), [(200, False), (500, True)])
def test_a_nowcast_week_is_judged_by_the_share_that_is_in(reported, flagged):
    shares = np.outer([1.0, 1, 0, 0], np.ones(11))
    shares[0, -1] = 0.4
    said = reasons(counts([*STEADY, reported], completeness=shares)).get("outside_forecast", "")
    assert (f"is {reported}," in said) == bool(said) == flagged


def test_a_daily_rate_is_named_by_its_weeks_mean():
    values = np.random.default_rng(1).lognormal(1, 0.05, 84) * np.r_[[1] * 77, [0.4] * 7]
    rows = pd.DataFrame({"date": pd.date_range("2024-01-07", periods=84), "rate": values})
    said = reasons(read_series(rows, rate_column="rate", step="day")["all"])["outside_forecast"]
    value, lower, upper = map(float, re.search(r"is (\S+), .* (\S+) to (\S+)\. W", said).groups())
    assert value == pytest.approx(0.4 * np.e, rel=0.05) and lower < np.e < upper < 2 * np.e


def test_the_check_never_sees_the_week_that_it_judges():
    def forecast(last):
        end = METHODS["elastic"].ending(counts([*WAVE[:-1], last]), FLU, None)
        model = predictive._weekly_model(predictive._weekly_sums(end), end)
        return np.hstack(predictive._forecasts(model, np.array([len(WAVE) - 1])))

    assert forecast(5) == pytest.approx(forecast(5000), abs=0.02)


@pytest.mark.parametrize(
    ("series", "flagged"),
    [
        (rates([*np.round(np.array(STEADY) / 2500, 2), *[0] * 13, 0.19, 0.21]), True),
        (rates([*np.array(STEADY) / 311, *[1.7] * 4]), True),
        (counts([*STEADY, 520, 520]), False),
        (counts([*STEADY, *[520] * 4, 500, 515]), True),
        (counts([*STEADY, *[520] * 4, *STEADY]), False),
        (counts([40, 31, 22, 15, 9, 4, 2, 1, *[0] * 9, 1, 2]), False),
        (counts([40, 31, 22, 15, 9, 4, 2, 1, *[0] * 9, 30, 35]), False),
        (rates([0.9, 0.7, 0.8, 0.6, 0.5, 0.3, 0.2, *[0.1] * 9]), False),
    ],
)
def test_a_run_of_one_value_is_flagged_only_if_it_is_recent_and_implausible(series, flagged):
    assert ("stuck_value" in reasons(series)) == flagged


def weeks_by_last_day():
    days = pd.date_range("2024-09-14", periods=len(WAVE), freq="7D")
    return pd.DataFrame({"cases": [*WAVE[:-1], 59]}, days)


def last_days_short(column, days):
    rows = flat_days(np.random.default_rng(1))
    rows.iloc[-days:, column] = (rows.iloc[-days:, column] * 0.08).round()
    return rows


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("rows", "step"),
    [
        (weeks_by_last_day(), "week"),
        (last_days_short(0, 3), "week"),
        (last_days_short(0, 3), "day"),
        (last_days_short(1, 2), "week"),
    ],
)
def test_advice_can_be_followed_as_written(rows, step, tmp_path):
    rows.to_csv(file := tmp_path / "in.csv", index_label="date")

    def doubts(*more):
        estimate_here(
            file, tmp_path / "out", "--method", "elastic", "--step", step, "--overwrite", *more
        )
        return " ".join(open_run(tmp_path / "out")["all"].doubts)

    said = doubts()
    advice = set(re.findall(r"--(?:end|provisional-days) [\d-]+", said))
    assert advice and "--method" not in said
    for words in advice:
        assert not doubts(*shlex.split(words)), words
    assert ("the week ending 2025-01-04" in said) == ("tests" not in rows)
