"""One table, saved in the ways that people and programs save it."""

import io
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtlib import InputError, read_series
from rtlib.tool.reader import files

SUNDAYS = [date(2021, 1, 3) + timedelta(weeks=week) for week in range(6)]
CASES, TESTS = [12, 1500, 7, 0, 980, 31], [400, 1_200_000, 90, 55, 12_000, 640]
PROPERTY = settings(derandomize=True, max_examples=120, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("forms") / "file.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, **options)

    return read


def table(days=SUNDAYS, header="date,cases,tests"):
    return "\n".join(
        [header, *(f"{d},{c},{t}" for d, c, t in zip(days, CASES, TESTS, strict=True))]
    )


def assert_is_the_table(series):
    assert list(series.dates.date) == SUNDAYS
    assert (list(series.cases), list(series.tests)) == (CASES, TESTS)


@pytest.mark.lengthy
@PROPERTY
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    thousands=st.sampled_from(["", ",", ".", " ", "\xa0", "'"]),
    spelling=st.sampled_from(
        [
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%d-%b-%y"),
            *("%A, %B %d, %Y", "%Y-%m-%dT23:30:00-08:00", "%m/%d/%Y 12:00:00 AM"),
        ]
    ),
    case=st.sampled_from([str.upper, str.title, " {} ".format]),
    above=st.sampled_from([[], ["Weekly cases, by date"], ["", "Source: us", ""]]),
    order=st.permutations(range(6)),
)
def test_however_it_is_saved_the_series_is_the_same(
    read, encoding, separator, newline, thousands, spelling, case, above, order
):
    rows = [
        [
            SUNDAYS[i].strftime(spelling),
            "Doña Ana",
            *(f"{n:,}".replace(",", thousands) for n in (CASES[i], TESTS[i])),
        ]
        for i in order
    ]
    rows = [
        [case(name) for name in ("date", "region", "cases", "tests")],
        *rows[:3],
        [""] * 4,
        *rows[3:],
    ]
    lines = [separator.join(f'"{cell}"' for cell in row) for row in rows]
    assert_is_the_table(read(newline.join([*above, *lines, "", ""]).encode(encoding))["Doña Ana"])


@pytest.mark.lengthy
@PROPERTY
@given(
    st.lists(st.tuples(st.integers(0, 130), st.binary(max_size=4), st.integers(0, 5)), max_size=3)
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, edits):
    content = table().encode()
    for at, inserted, removed in edits:
        content = content[:at] + inserted + content[at + removed :]
    try:
        series = read(content)["all"]
    except InputError as error:
        assert len(str(error)) > 10
    else:
        assert (series.cases[series.observed] <= series.tests[series.observed]).all()


@pytest.mark.lengthy
@PROPERTY
@given(st.lists(st.integers(0, 99), min_size=28, max_size=28), st.integers(0, 6))
def test_days_and_their_running_totals_sum_to_the_same_sunday_weeks(cases, lead):
    dates = pd.date_range(end="2021-01-30", periods=29 + lead)
    days = pd.DataFrame({"cases": [1] * (lead + 1) + cases, "tests": 100}, index=dates)
    for source, options in (
        (days, {"allow_rising": True}),
        (days.cumsum(), {"cumulative": "both"}),
    ):
        series = read_series(source, start="2021-01-03", **options)["all"]
        assert list(series.cases) == list(np.reshape(cases, (4, 7)).sum(axis=1))


def test_a_workbook_with_a_title_and_a_sheet_of_notes(read):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        pd.DataFrame({"About": ["ours"]}).to_excel(book, sheet_name="Notes")
        data = pd.DataFrame({"Date": SUNDAYS, "Cases": CASES, "Tests": TESTS})
        data.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    assert_is_the_table(read(content.getvalue())["all"])


def test_saturdays_label_the_end_of_a_week_unless_told_otherwise(read):
    text = table([day + timedelta(days=6) for day in SUNDAYS])
    series = read(text)["all"]
    assert_is_the_table(series)
    assert "--week-label first" in series.warnings[0]
    assert read(text, week_label="first")["all"].dates[0].day_name() == "Saturday"


@pytest.mark.parametrize(("system", "first"), [("mmwr", "2020-12-27"), ("iso", "2020-12-28")])
def test_years_and_weeks_and_summed_columns(read, system, first):
    text = "YEAR,WEEK,A,B,tests\n2020,53,1,2,9\n2021,1,3,4,9\n"
    columns = {"year_column": "year", "week_column": "week", "cases_columns": ["A", "B"]}
    series = read(text, week_system=system, **columns)["all"]
    assert (str(series.dates[0].date()), list(series.cases)) == (first, [3, 7])


def test_ambiguous_days_and_months_need_the_option(read):
    text = "date,cases,tests\n01/02/2021,1,9\n02/02/2021,2,9\n03/02/2021,3,9\n"
    with pytest.raises(InputError, match=r"line 2.*01/02/2021.*--date-order"):
        read(text, step="day")
    assert read(text, step="day", date_order="dmy")["all"].dates[0].month == 2


def test_two_spellings_of_a_region_are_pointed_out(read):
    series = read("date,cases,tests,region\n2021-01-03,1,2,St Ives\n2021-01-10,1,2,st. ives")
    assert "spelt alike, but were kept apart: St Ives, st. ives" in series["St Ives"].warnings[0]


def test_region_names_stay_text(read):
    names = ["001", "1", "<script>", "=1+1", "NA"]
    assert (
        list(read("\n".join(["date,cases,tests,region", *(f"2021-01-03,1,2,{n}" for n in names)])))
        == names
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,cases,tests\n", "no rows"),
        (table(header="date,positives,tests"), "--cases-column.*date, positives, tests"),
        (table(header="date,cases,cases"), "2 columns are named"),
        (table().replace("1500", "1,500"), "line 3 has 4 cells"),
        (table().replace("1500", "1.500"), "line 3.*--decimal"),
        (table().replace("1500", "<5"), "line 3: '<5' in 'cases' is not a number"),
        (table().replace("1500", '"1500'), "line 3 opens a quote"),
        (table().replace("2021-01-10", "2021-02-30"), "line 3: '2021-02-30' is not a date"),
        (table().replace("2021-01-10", "2021-01-12"), "neither daily nor weekly"),
        (table().replace("2021-01-10", "1921-01-09"), "mistyped"),
        (table().replace("2021-01-10", "2021-01-03"), "2021-01-03 is repeated, on lines 2, 3"),
        (table([f"2021-0{month}-01" for month in range(1, 7)]), "a month apart, too coarse"),
        (b"\xd0\xcf\x11\xe0 old", "old or password-protected Excel"),
        ("é\n".encode() + b"\xe9\n" + table().encode(), "line 2 is not valid UTF-8"),
        (b"PK\x03\x04 cut short", "no readable xlsx"),
    ],
)
def test_a_refusal_names_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS"])
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(files, limit, 3)
    with pytest.raises(InputError, match="split it"):
        read(table())
