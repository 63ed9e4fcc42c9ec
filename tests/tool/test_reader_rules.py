"""The stated rules for awkward rows, and the real files that have them."""

import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rtlib import InputError, read_series
from rtlib.paper.data.outside import outside_file

NAN = np.nan


def days():
    """Four weeks from a Sunday, with 70 cases and 700 tests in each."""
    swing = np.tile([-2, 2, 0, 1, -1, 3, -3], 4)
    dates = pd.date_range("2021-01-03", periods=28)
    return pd.DataFrame(
        {"date": dates, "region": "Here", "cases": 10.0 + swing, "tests": 100.0 + swing}
    )


def changed(rows, **values):
    frame = days()
    for column, value in values.items():
        frame.loc[rows, column] = value
    return frame


WEEK_2 = list(range(7, 14))


@pytest.mark.parametrize(
    ("frame", "cases", "tests", "warning"),
    [
        (days().drop(WEEK_2), NAN, NAN, "Here, 2021-01-10: no count was reported"),
        (changed(WEEK_2, cases=0, tests=0), NAN, NAN, "Here, 2021-01-10: there were no tests"),
        (changed(WEEK_2, tests=1), NAN, NAN, "Here, 2021-01-10: there are more cases than tests"),
        (changed(9, tests=NAN), 60, 600, "Here, 2021-01-10: some days are missing"),
        (changed(9, cases=-5), 55, 700, "Here, 2021-01-12: a negative correction was netted"),
        (changed(9, cases=-65), NAN, NAN, "Here, 2021-01-10: the count is negative"),
        (changed(9, cases=10.6), 71, 700, "Here, 2021-01-12: fractional counts were rounded"),
        (changed(9, cases=100), 60, 600, "Here, 2021-01-12: the cases equal the running total"),
    ],
)
def test_an_awkward_week_gets_its_treatment_and_a_warning(frame, cases, tests, warning):
    series = read_series(frame)["Here"]
    np.testing.assert_equal(series.cases, [70, cases, 70, 70])
    np.testing.assert_equal(series.tests, [700, tests, 700, 700])
    assert any(line.startswith(warning) for line in series.warnings)


def test_tidy_rows_draw_no_warning_and_nor_do_rows_outside_the_dates():
    assert read_series(days())["Here"].warnings == ()
    assert read_series(changed(2, cases=-5), start="2021-01-10")["Here"].warnings == ()


def test_without_tests_a_week_with_a_missing_day_is_missing():
    series = read_series(days().drop(9), tests_column=None)["Here"]
    np.testing.assert_equal(series.cases, [70, NAN, 70, 70])
    assert series.tests is None


def test_incomplete_first_and_last_weeks_are_left_out():
    series = read_series(days()[1:-1])["Here"]
    assert list(series.dates.day) == [10, 17]
    assert "2021-01-03, 2021-01-24: the first or last week is incomplete" in series.warnings[0]


def running_totals():
    return days().assign(cases=lambda d: d["cases"].cumsum(), tests=lambda d: d["tests"].cumsum())


@pytest.mark.parametrize("typo", [10, 0.1])
def test_a_mistyped_running_total_changes_no_week(typo):
    frame = running_totals()
    frame.loc[16, "cases"] *= typo
    series = read_series(frame, cumulative="both")["Here"]
    assert list(series.cases) == [70, 70, 70]
    assert "Here, 2021-01-19: the running total of cases is out of line" in series.warnings[0]


@pytest.mark.parametrize(("declared", "column"), [(None, "cases"), ("cases", "tests")])
def test_an_undeclared_running_total_is_refused(declared, column):
    with pytest.raises(InputError, match=f"the {column} of Here.*--cumulative"):
        read_series(running_totals(), cumulative=declared)


def test_counts_declared_cumulative_are_refused():
    with pytest.raises(InputError, match="often fall"):
        read_series(days(), cumulative="cases")


def test_testing_that_only_expands_is_not_a_running_total():
    frame = days().assign(tests=100 + np.arange(28))
    assert read_series(frame)["Here"].tests[0] == 721


@pytest.mark.parametrize(
    "versions", [(9, 10), ("v1.9", "v1.10"), ("2021-03-01 08:00", "2021-03-01 17:00")]
)
def test_the_latest_version_of_a_repeated_date_wins(versions):
    frame = pd.concat(
        [changed(9, cases=20)[9:10].assign(report=versions[1]), days().assign(report=versions[0])]
    )
    with pytest.raises(
        InputError, match=r"Here: the date 2021-01-12 is repeated.*--version-column"
    ):
        read_series(frame)
    assert read_series(frame, version_column="report")["Here"].cases[1] == 80


def test_an_unknown_region_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="no region 'Hear': the file has 'Here'"):
        read_series(days(), regions=["Hear"])


@pytest.mark.lengthy
@pytest.mark.parametrize("vintage", ["2021-11", "2022-04"])
def test_the_portals_files_give_plain_weekly_sums(vintage):
    path = outside_file(f"cdph/covid19cases_test_{vintage}.csv")
    areas = read_series(path, region_column="area", tests_column="total_tests")
    raw = pd.read_csv(path, parse_dates=["date"]).query("'2020-08-02' <= date <= '2021-10-30'")
    for county, rows in raw[raw["area_type"] == "County"].groupby("area"):
        if county not in ("Unknown", "Out of state"):
            series = areas[county].between("2020-08-02", "2021-10-30")
            sums = rows[["cases", "total_tests"]].to_numpy().reshape(-1, 7, 2).sum(axis=1)
            np.testing.assert_equal(np.column_stack([series.cases, series.tests]), sums)


def user_file(name):
    path = Path(os.environ.get("RTLIB_DATA", "")) / "user_files" / name
    if not path.exists():
        pytest.skip(f"needs user_files/{name} in the folder RTLIB_DATA: see docs/input-files.md")
    return path


@pytest.mark.lengthy
def test_the_tracking_projects_increases_and_totals_agree():
    path = user_file("all-states-history.csv")
    common = {"region_column": "state", "start": "2020-06-01"}
    daily = read_series(
        path, cases_columns="positiveIncrease", tests_column="totalTestResultsIncrease", **common
    )
    totals = read_series(
        path, cases_columns="positive", tests_column="totalTestResults", cumulative="both", **common
    )
    assert len(daily) == len(totals) == 56
    np.testing.assert_equal(daily["CA"].cases, totals["CA"].cases)


def test_fluview_gives_its_own_percent_positive():
    path = user_file("WHO_NREVSS_Clinical_Labs.csv")
    (series,) = read_series(
        path,
        year_column="YEAR",
        week_column="WEEK",
        cases_columns=["TOTAL A", "TOTAL B"],
        tests_column="TOTAL SPECIMENS",
    ).values()
    percent = pd.read_csv(path, skiprows=1)["PERCENT POSITIVE"]
    assert 100 * series.cases / series.tests == pytest.approx(percent, rel=1e-4)


def test_a_sheet_is_read_only_as_far_as_the_columns_in_use(tmp_path, monkeypatch):
    monkeypatch.setattr("rtlib.tool.reader.files.MAX_SHEET_CELLS", 10**5)
    book = openpyxl.Workbook()
    book.active.append(["date", "cases"])
    for line, day in enumerate(pd.date_range("2024-01-07", periods=20, freq="7D"), start=2):
        for column, value in {1: day, 2: 5, 16_384: "x"}.items():
            book.active.cell(line, column, value)
    book.active.cell(1, 16_384, "note")
    book.save(file := tmp_path / "in.xlsx")
    assert read_series(file, tests_column=None)["all"].cases.sum() == 100
    with pytest.raises(InputError, match="spans over 100,000 cells"):
        read_series(file, tests_column=None, region_column="note")


def test_a_refusal_shows_the_header_that_r_wrote(tmp_path):
    (file := tmp_path / "in.csv").write_text('"","onset","sex"\n"1","2024-11-24","F"\n')
    with pytest.raises(InputError, match=r"The header has: onset, sex$"):
        read_series(file)


def test_one_of_two_outbreaks_years_apart_can_be_picked():
    days = pd.date_range("2022-09-04", periods=70).union(pd.date_range("2025-01-20", periods=4))
    rows = pd.DataFrame({"date": days, "cases": 6})
    with pytest.raises(InputError, match=r"mistyped year.*--start or --end"):
        read_series(rows, tests_column=None)
    series = read_series(rows, tests_column=None, end="2022-12-31")["all"]
    assert list(series.cases) == [42] * 10 and series.source.last_day == days[69]


@pytest.mark.parametrize(
    ("first", "form", "start", "assumed"),
    [
        ("2024-10-06", "%G-W%V", "2024-09-30", False),
        ("2024-10-06", "MMWR", "2024-10-06", False),
        ("2024-10-06", "none", "2024-10-06", True),
        ("2026-02-01", "%G-W%V", "2026-01-26", False),
        ("2026-02-01", "%V", "2026-02-01", True),
    ],
)
def test_a_column_of_weeks_says_whether_sundays_start_or_end_them(first, form, start, assumed):
    days = pd.date_range(first, periods=8, freq="7D")
    weeks = range(41, 49) if form == "MMWR" else days.strftime(form)
    rows = pd.DataFrame({"date": days, "week": weeks, "cases": 5})
    series = read_series(rows, tests_column=None)["all"]
    assert (series.dates[0], series.source.weeks_assumed) == (pd.Timestamp(start), assumed)
