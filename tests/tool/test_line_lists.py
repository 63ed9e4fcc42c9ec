"""Line lists of a steady epidemic, 140 cases a week, with what can go wrong in them."""

import numpy as np
import pandas as pd
import pytest

from rtlib import InputError, backtest, estimate_rt, forecast, read_series

TODAY = pd.Timestamp("2025-03-15")
READING = {"date_column": "onset", "report_date_column": "reported", "count_rows": True}


def days(numbers):
    return pd.to_timedelta(numbers, unit="D")


def line_list(daily=20, mean_delay=4):
    rng = np.random.default_rng(1)
    onsets = TODAY - days(np.arange(111, -1, -1).repeat(rng.poisson(daily, 112)))
    delays = rng.gamma(2, mean_delay / 2, len(onsets)).astype(int)
    rows = pd.DataFrame({"onset": onsets, "reported": onsets + days(delays)})
    return rows[rows["reported"] <= TODAY].sample(frac=1, random_state=1, ignore_index=True)


def read(rows, **options):
    return read_series(rows, **READING | {"nowcast": True, "tests_column": None} | options)["all"]


def is_steady(series):
    estimate = estimate_rt(series, "elastic")
    ahead = forecast(estimate, 14 // series.step_days)["predicted_cases_median"].mean()
    return not estimate.doubts and ahead == pytest.approx(20 * series.step_days, rel=0.2)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("onset", "reported", "why"),
    [
        ("2025-02-24", "2025-03-27", "reported long after"),
        ("2025-02-24", "2026-02-27", "reported long after"),
        ("2025-02-24", "2024-02-27", "dated after their report"),
        ("2026-02-24", "2025-02-27", "dated after their report"),
        ("2025-02-24", "2025-02-20", "dated after their report"),
        ("2024-02-24", "2025-02-27", "dated far from"),
        ("1925-02-24", "2025-02-27", "dated far from"),
    ],
)
def test_a_date_that_cannot_be_right_is_set_aside_and_named(onset, reported, why):
    rows = line_list()
    sound = read(rows.drop(index=99))
    rows.loc[99] = pd.to_datetime([onset, reported])
    series = read(rows)
    (warning,) = series.warnings
    assert why in warning and "line 100, " in warning
    pd.testing.assert_frame_equal(series.to_frame(), sound.to_frame())


def test_a_stray_onset_adds_no_zeros_without_dates_of_report():
    rows = line_list(mean_delay=0.1)
    rows.loc[99, "onset"] = TODAY + days(30)
    series = read(rows, report_date_column=None, nowcast=False)
    assert (
        series.dates[-1] == TODAY - days(6) and "line 100, dated 2025-04-14" in series.warnings[0]
    )


def test_the_last_cases_of_a_fading_outbreak_are_no_strays():
    onsets = TODAY - days([*np.arange(60, 90).repeat(3), 55, 52, 48, 41, 33, 20, 0])
    rows = pd.DataFrame({"onset": onsets, "reported": onsets})
    assert read(rows, nowcast=False, step="day").cases.sum() == len(rows)


def test_swapped_columns_are_refused():
    with pytest.raises(InputError, match="swapped"):
        read(line_list(), date_column="reported", report_date_column="onset")


@pytest.mark.lengthy
@pytest.mark.parametrize("step", ["week", "day"])
@pytest.mark.parametrize("days_ago", [3, 17])
def test_a_backlog_entered_on_one_day_is_not_expected_again(step, days_ago):
    rows, day = line_list(), TODAY - days(days_ago)
    rows.loc[(rows.index % 4 == 0) & (rows["reported"] < day), "reported"] = day
    assert is_steady(read(rows, step=step))


@pytest.mark.lengthy
def test_onsets_that_are_still_blank_are_a_doubt_and_a_steady_share_of_blanks_is_not():
    rows = line_list(daily=25)
    rows.loc[rows.index % 5 == 0, "onset"] = None
    assert is_steady(read(rows))
    rows.loc[(rows.index % 5 < 3) & (rows["reported"] > TODAY - days(14)), "onset"] = None
    assert "have no date, against 20% before" in " ".join(estimate_rt(read(rows), "elastic").doubts)
    assert not estimate_rt(read(rows, end=TODAY - days(35)), "elastic").doubts


def test_a_week_that_is_over_is_kept_though_its_reports_stop_on_friday():
    rows = line_list(daily=200)
    series = read(rows[rows["reported"] < TODAY], as_of=TODAY + days(2))
    assert series.dates[-1] == TODAY - days(6)
    assert series.as_expected().cases[-1] == pytest.approx(1400, rel=0.15)
    assert not estimate_rt(series, "elastic").doubts


def test_a_silence_is_not_read_as_zeros_where_reports_were_due():
    series = read(line_list(), as_of=TODAY + days(40))
    assert series.dates[-1] == TODAY - days(6) and "40 days before" in series.warnings[0]


def test_slow_reports_are_not_too_few_cases():
    assert is_steady(read(line_list(mean_delay=12)))


@pytest.mark.lengthy
def test_a_backtest_takes_a_round_a_week_and_waits_for_whole_counts():
    rows = line_list()
    how = {"forecast": 1, "rounds": 4, "workers": 1, "progress": False, "nowcast": True}
    scores = backtest(rows, "elastic", **READING, **how)
    rounds = pd.to_datetime(scores["round"])
    assert set(rounds.diff().dropna()) == {days(7)} and set(rounds.dt.day_name()) == {"Saturday"}
    assert scores["date"].max() < TODAY - days(7) and scores["observed"].min() > 110


def test_new_cases_after_a_silence_are_kept():
    late = TODAY + days([57, 60])
    rows = pd.concat([line_list(), pd.DataFrame({"onset": late, "reported": late + days(2)})])
    assert read(rows, nowcast=False, step="day").cases.sum() == len(rows)
