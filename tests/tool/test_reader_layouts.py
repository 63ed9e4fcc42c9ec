"""The layouts that agencies publish, and the faults that could pass for counts."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from running import rtlib

from rtlib import InputError, estimate_rt, preset, read_series

SUNDAYS = pd.date_range("2024-03-03", periods=8, freq="7D")
CASES, TESTS = [40, 52, 46, 66, 58, 48, 56, 38], [800, 400, 920, 880, 725, 800, 700, 950]
WEEKS = pd.DataFrame({"date": SUNDAYS, "cases": CASES, "tests": TESTS})
DAYS = pd.DataFrame(
    {"date": pd.date_range("2024-01-07", periods=70), "cases": 100.0, "tests": 2000.0}
)
DAYS[["cases", "tests"]] += np.resize([-6, 6, 0, 3, -3, 9, -9], 70)[:, None]


def strata(rows=WEEKS):
    young = rows.assign(age="young", cases=rows["cases"] // 2 - 3, tests=100)
    old = rows.assign(age="old", cases=rows["cases"] - young["cases"], tests=rows["tests"] - 100)
    return pd.concat([young, old], ignore_index=True)


def long(rows, *labels):
    return rows.melt(["date", *labels], var_name="measure")


def across(rows, *labels):
    wide = long(rows, *labels).pivot(index=[*labels, "measure"], columns="date", values="value")
    return wide.rename(columns=lambda day: f"{day.month}/{day.day}/{day:%y}").reset_index()


def totals(rows):
    start = rows[rows["date"] == SUNDAYS[0]].assign(date=SUNDAYS[0] - pd.Timedelta(weeks=1))
    rows = pd.concat([start, rows], ignore_index=True)
    rows[["cases", "tests"]] = rows.groupby("age")[["cases", "tests"]].cumsum()
    return rows


def percent(rows, without):
    return rows.assign(positive=100 * rows["cases"] / rows["tests"]).drop(columns=without)


def line_list():
    rows = WEEKS.loc[WEEKS.index.repeat(TESTS)].assign(tests=1)
    return rows.assign(cases=(rows.groupby("date").cumcount() < rows["cases"]).astype(int))


LONG = {"measure_column": "measure", "value_column": "value"}
PERCENT = {"percent_column": "positive"}
PARTS = {"year_column": "y", "month_column": "m", "day_column": "d"}
NUMBERED = [f"2024{week:02}" for week in range(10, 18)]
LAYOUTS = {
    "two tests": (
        WEEKS.assign(tests=300, pcr=WEEKS["tests"] - 300),
        {"tests_column": ["tests", "pcr"]},
    ),
    "strata": (strata(), {"sum_rows": True}),
    "strata with a row twice": (pd.concat([strata(), strata()[3:4]]), {"sum_rows": True}),
    "where": (pd.concat([strata(), WEEKS.assign(age="All")]), {"where": {"age": "all"}}),
    "where, several": (
        pd.concat([strata(), WEEKS.assign(age="All")]),
        {"where": ["age=young", "age=old"], "sum_rows": True},
    ),
    "line list": (line_list(), {"sum_rows": True}),
    "long": (long(WEEKS.assign(deaths=1)), LONG),
    "long strata of totals": (
        long(totals(strata()), "age"),
        LONG | {"sum_rows": True, "cumulative": "both"},
    ),
    "across": (across(WEEKS), {"measure_column": "measure"}),
    "across, strata of totals": (
        across(totals(strata()), "age"),
        {"measure_column": "measure", "sum_rows": True, "cumulative": "both"},
    ),
    "percent and tests": (percent(WEEKS, "cases"), PERCENT),
    "percent and cases": (percent(WEEKS, "tests"), PERCENT),
    "percent signs": (
        percent(WEEKS, "cases").assign(positive=lambda d: d["positive"].map("{:.2f} %".format)),
        PERCENT,
    ),
    "proportion": (
        WEEKS.assign(cases=WEEKS["cases"] / WEEKS["tests"]),
        {"percent_column": "cases"},
    ),
    "percent by stratum": (percent(strata(), "cases"), PERCENT | {"sum_rows": True}),
    "long percent by stratum": (
        long(percent(strata(), "tests"), "age"),
        LONG | PERCENT | {"sum_rows": True},
    ),
    "percent and total cases": (
        totals(percent(WEEKS, []).assign(age=1)).drop(columns="tests"),
        PERCENT | {"cumulative": "cases"},
    ),
    "date in parts": (
        WEEKS.assign(date=None, y=2024, m=SUNDAYS.month_name(), d=SUNDAYS.day),
        PARTS,
    ),
    "202410": (WEEKS.assign(date=NUMBERED), {}),
    "2024-10": (WEEKS.assign(date=[f"{n[:4]}-{n[4:]}" for n in NUMBERED]), {"week_system": "mmwr"}),
    "total in Danish": (
        pd.concat([WEEKS, pd.DataFrame([["I alt", 404, 6175]], columns=WEEKS.columns)]),
        {},
    ),
    "total on top": (
        pd.concat([pd.DataFrame([["合計", 404, 6175]], columns=WEEKS.columns), WEEKS]),
        {},
    ),
    "row twice": (pd.concat([WEEKS, WEEKS[2:3]]), {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("saved", [False, True], ids=["frame", "file"])
def test_every_layout_gives_the_same_series(name, saved, tmp_path):
    source, options = LAYOUTS[name]
    if saved:
        source.to_csv(source := tmp_path / "in.csv", index=False)
    (series,) = read_series(source, **options).values()
    assert (list(series.dates), list(series.cases), list(series.tests)) == (
        list(SUNDAYS),
        CASES,
        TESTS,
    )


@pytest.mark.parametrize(
    ("source", "options", "way_out"),
    [
        (strata(), {}, r"differ in 'age'.*--sum-rows.*--where \"age=young\""),
        (line_list(), {}, "--sum-rows"),
        (
            pd.concat([strata(), WEEKS.assign(age="0-120")]),
            {"sum_rows": True},
            "count twice.*0-120",
        ),
        (long(WEEKS), {}, "--measure-column and --value-column"),
        (
            long(WEEKS),
            LONG | {"cases_columns": "positives"},
            "no measure 'positives'.*cases, tests",
        ),
        (across(WEEKS)[:1], {}, "dates run across the top"),
        (percent(WEEKS.assign(tests=777), []), {"cases_columns": "positive"}, "--percent-column"),
        (WEEKS.assign(pct=5), {"cases_columns": "pct"}, "--percent-column"),
        (WEEKS.assign(cases="5%"), {}, "--percent-column"),
        (WEEKS.assign(cases=0.04), {}, "--rate-column.*--percent-column"),
        (WEEKS.assign(cases=4.5), {}, "--percent-column.*--allow-fractions"),
        (percent(WEEKS, []), PERCENT, "both are there"),
        (WEEKS.assign(cases="<5"), {}, '--missing "<5"'),
        (
            WEEKS.assign(date=[f"2024-0{n}" for n in range(1, 9)]),
            {},
            "months or weeks.*--week-system",
        ),
        (WEEKS.assign(date=SUNDAYS.day), {}, "--month-column and --day-column"),
        (DAYS[::3], {}, "--absent-as-zero"),
        (WEEKS.assign(date=[*SUNDAYS[:4], "Marhc", *SUNDAYS[5:]]), {}, "'Marhc' is not a date"),
        (WEEKS, {"where": "age"}, "COLUMN=VALUE"),
        (strata(), {"where": "age=yuong"}, "no age 'yuong': the file has 'young'"),
    ],
)
def test_a_refusal_names_the_way_out_and_never_one_that_loses_data(source, options, way_out):
    with pytest.raises(InputError, match=way_out) as refusal:
        read_series(source, **options)
    assert "--version-column" not in str(refusal.value)


def test_equal_counts_in_two_strata_are_not_one_row_twice():
    twins = pd.concat([WEEKS.assign(sex="f"), WEEKS.assign(sex="m")])
    with pytest.raises(InputError, match="differ in 'sex'"):
        read_series(twins)
    assert list(read_series(twins, sum_rows=True)["all"].cases) == [2 * n for n in CASES]


def test_a_date_that_lacks_a_stratum_is_missing_unless_absence_is_zero():
    rows = strata().drop(3)
    assert np.isnan(read_series(rows, sum_rows=True)["all"].cases[3])
    assert read_series(rows, sum_rows=True, absent_as_zero=True)["all"].cases[3] == 36


def test_repeated_options_on_the_command_line(tmp_path, capsys):
    strata().assign(place="Vale", pcr=1).to_csv(file := tmp_path / "in.csv", index=False)
    options = "--region-column place --region-column age --tests-column tests --tests-column pcr"
    assert rtlib("check", file, *options.split()) == 0
    assert "Vale / young,2024-03-03,17,101" in capsys.readouterr().out
    assert rtlib("check", file, "--date-column", "date", "--date-column", "age") == 2
    assert "--date-column takes one column" in capsys.readouterr().err


def test_days_without_a_row_are_zero_on_request_up_to_the_files_end():
    rows = pd.concat([DAYS[:40:3].assign(region="rare"), DAYS.assign(region="common")])
    rare = read_series(rows, tests_column=None, absent_as_zero=True)["rare"]
    assert len(rare) == 10 and rare.cases.sum() == DAYS[:40:3]["cases"].sum()
    listed = DAYS.loc[[0, 0, 3, 20, 20, 20], ["date"]]
    assert list(read_series(listed, tests_column=None, count_rows=True)["all"].cases) == [3, 0, 3]


@pytest.mark.parametrize(
    ("cell", "options"), [(-999, {}), (-99, {}), (99999, {}), ("<5", {"missing": "<5"})]
)
def test_a_code_for_missing_is_missing(cell, options):
    rows = DAYS.astype({"cases": object})
    rows.loc[30, "cases"] = cell
    series = read_series(rows, **options)["all"]
    assert (series.cases[4], series.tests[4], series.partial[4]) == (600, 12_000, True)


@pytest.mark.parametrize("columns", [["cases"], ["tests"], ["cases", "tests"]], ids=str)
@pytest.mark.parametrize("between", ["blank", "zero", "no row"])
@pytest.mark.parametrize("report_day", [0, 6], ids=["opens its week", "closes its week"])
@pytest.mark.parametrize("weekly", [slice(49, 70), slice(0, 21)], ids=["later", "earlier"])
def test_a_turn_between_daily_and_weekly_reports_keeps_whole_weeks(
    columns, between, report_day, weekly
):
    rows = DAYS.copy()
    rows.iloc[weekly, rows.columns.get_indexer(columns)] = 0 if between == "zero" else np.nan
    reports = rows.index[weekly][report_day::7]
    rows.loc[reports, columns] = [{"cases": 700, "tests": 14_000}[name] for name in columns]
    if between == "no row":
        rows = rows.dropna(subset=["cases", "tests"], how="all")
    series = read_series(rows)["all"]
    assert (list(series.cases), list(series.tests)) == ([700] * 10, [14_000] * 10)
    assert f"the {columns[0]} are reported weekly" in series.warnings[0]
    with pytest.raises(InputError, match=r"reported weekly.*--step week"):
        read_series(rows, step="day")


def test_running_totals_that_turn_weekly():
    rows = DAYS.assign(cases=DAYS["cases"].cumsum(), tests=DAYS["tests"].cumsum())
    rows = pd.concat([rows[:49], rows[55::7]])
    assert list(read_series(rows, cumulative="both")["all"].cases) == [700] * 9


def test_weekend_cases_reported_on_monday_stay_with_their_tests():
    rows = DAYS.copy()
    for saturday in (48, 55, 62):
        rows.loc[saturday + 2, "cases"] += rows.loc[saturday : saturday + 1, "cases"].sum()
        rows.loc[saturday : saturday + 1, "cases"] = np.nan
    series = read_series(rows)["all"]
    assert series.cases / series.tests == pytest.approx([0.05] * 10, rel=0.02)


def test_one_stray_saturday_voids_no_week():
    rows = DAYS[(DAYS["date"].dt.day_of_week < 5) | (DAYS.index == 34)]
    assert read_series(rows, tests_column=None)["all"].observed.sum() == 10


@pytest.mark.parametrize(
    ("method", "power", "counts"),
    [("epiestim", None, False), ("elastic", 1, True), ("elastic", 0.5, False)],
)
def test_a_partial_week_counts_only_for_a_fit_by_positivity(method, power, counts):
    series = read_series(DAYS.drop(range(58, 62)))["all"]
    estimate = estimate_rt(series, method, preset(test_elasticity=power))
    assert estimate.series.observed[8] == counts
    assert estimate.table["rt_median"].iloc[-1] == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_a_workbook_without_a_default_style_is_read_quietly(tmp_path):
    WEEKS.assign(date=SUNDAYS.strftime("%Y-%m-%d")).to_excel(saved := io.BytesIO(), index=False)
    with zipfile.ZipFile(saved) as whole, zipfile.ZipFile(tmp_path / "in.xlsx", "w") as bare:
        for name in whole.namelist():
            start, _, rest = whole.read(name).partition(b"<cellStyles")
            bare.writestr(name, start + rest.partition(b"</cellStyles>")[2])
    assert list(read_series(tmp_path / "in.xlsx")["all"].cases) == CASES
