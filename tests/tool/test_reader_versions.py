"""The data as they stood: versions, line lists with a date of report, and Parquet."""

import sys

import numpy as np
import pandas as pd
import pytest
from reading import facts
from running import rtlib

from rtlib import InputError, read_series
from rtlib.paper.data.outside import outside_file
from rtlib.tool.reader import read_versions, read_with
from rtlib.tool.reader.options import ReadOptions

SUNDAYS = pd.date_range("2024-01-07", periods=14, freq="7D")
VERSIONED = {"version_column": "published", "tests_column": None}


def published(rng, step):
    """Versions that each revise some rows. Later ones would sway every decision about the file."""
    dates = pd.date_range("2024-01-07", periods=98 // step, freq=f"{step}D")
    versions = []
    for number, week in enumerate(range(8, 14)):
        time = SUNDAYS[week] + pd.Timedelta(hours=int(rng.integers(24)))
        for region in "ABC"[: 2 + (number > 3)]:
            known = dates[dates < SUNDAYS[week]]
            rows = pd.DataFrame({"date": known, "region": region, "published": time})
            rows["tests"] = rng.integers(2000, 3000, len(rows)) * 100 ** (number > 3)
            rows["share"] = rng.uniform(0.1, 0.9, len(rows)).round(2) * (1 + 9 * (number > 2))
            rows.loc[rng.integers(len(rows)), "tests"] = rng.choice([99999, -99, -7])
            versions += [rows.sample(frac=0.8 if number else 1, random_state=rng), rows[-1:]]
    return pd.concat(versions).sample(frac=1, random_state=rng)


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(4))
def test_nothing_published_later_changes_anything(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows = published(rng, step=[7, 1][seed % 2])
    options = {"version_column": "published", "percent_column": "share"}
    options |= {"absent_as_zero": seed > 1}
    spoilt = pd.DataFrame({"date": ["soon"], "tests": "1,5", "published": pd.Timestamp("2025")})
    pd.concat([rows, spoilt]).to_csv(file := tmp_path / "all.csv", index=False)
    versions = read_versions(file, ReadOptions(as_of="2024-12-31", **options))
    assert list(versions) == sorted(set(rows["published"]))
    for time, regions in versions.items():
        then = read_series(rows[rows["published"] <= time], as_of=time, **options)
        assert facts(regions) == facts(then)
        assert facts(read_series(file, as_of=time, **options)) == facts(then)


def two_versions(first, second):
    rows = pd.DataFrame({"date": SUNDAYS[:3], "cases": 5})
    return pd.concat([rows.assign(published=second, cases=9), rows.assign(published=first)])


@pytest.mark.parametrize(
    "times",
    [
        ("21/05/2024 10:00", "21/05/2024 16:00"),
        ("5/21/2024 10:00 AM", "5/21/2024 4:00 PM"),
        ("2024-05-21T12:00+02:00", "2024-05-21T11:00:00-05:00"),
        ("20240521T1000", "20240521T160000Z"),
        (45433 + 10 / 24, 45433 + 16 / 24),
        (1716285600, 1716307200),
        (pd.Timestamp("2024-05-21 10:00"), pd.Timestamp("2024-05-21 16:00")),
    ],
    ids=str,
)
def test_versions_keep_their_time_of_day(times):
    rows = two_versions(*times)
    for as_of, cases in {None: 9, "2024-05-21": 9, "2024-05-21 15:59": 5}.items():
        assert read_series(rows, as_of=as_of, **VERSIONED)["all"].cases[0] == cases
    assert [time.hour for time in read_versions(rows, ReadOptions(**VERSIONED))] == [10, 16]


def test_dates_with_points_are_not_ordered_as_numbers():
    assert read_series(two_versions("28.05.2024", "04.06.2024"), **VERSIONED)["all"].cases[0] == 9


@pytest.mark.parametrize(
    ("versions", "options", "message"),
    [
        ((1, 2), {}, "the version '2' is not a date"),
        (("2024-05-01", "final"), {}, "the version 'final' is not a date"),
        (("2024-06-01", "2024-06-02"), {}, "nothing was published by 2024-05-21.*2024-06-01"),
        ((1, 2), {"version_column": None}, "--as-of needs --version-column"),
        ((1, 2), {"as_of": "May"}, "--as-of must be like"),
    ],
)
def test_what_cannot_be_read_as_of_a_day_is_refused(versions, options, message):
    with pytest.raises(InputError, match=message):
        read_series(two_versions(*versions), **VERSIONED | {"as_of": "2024-05-21"} | options)


@pytest.mark.lengthy
@pytest.mark.parametrize("summed", [False, True], ids=["a row a case", "a row a delay"])
def test_a_line_list_has_a_version_for_each_date_of_report(summed):
    rng = np.random.default_rng(1)
    onsets = SUNDAYS[0] + pd.to_timedelta(rng.integers(0, 20, 300), unit="D")
    reports = onsets + pd.to_timedelta(rng.integers(2, 8, 300), unit="D")
    cases = pd.DataFrame({"date": onsets, "reported": reports})
    rows = cases.value_counts().reset_index(name="cases") if summed else cases
    options = {"sum_rows" if summed else "count_rows": True, "tests_column": (), "step": "day"}
    versions = read_versions(rows, ReadOptions(report_date_column="reported", **options))
    assert list(versions) == sorted(set(reports))
    for day, regions in versions.items():
        known = pd.Series(onsets[reports <= day]).value_counts()
        expected = known.reindex(pd.date_range(known.index.min(), day), fill_value=0)
        assert list(regions["all"].cases) == list(expected)
        assert regions["all"].source.last_day == day


def test_cases_that_no_version_can_hold_are_counted_in_a_warning():
    rows = pd.DataFrame({"date": pd.date_range("2024-01-07", periods=9), "reported": "2024-01-14"})
    rows.loc[:1, "reported"] = None
    options = {"count_rows": True, "report_date_column": "reported", "tests_column": None}
    series = read_series(rows, as_of="2024-02-01", step="day", **options)["all"]
    assert series.cases.sum() == 6
    assert [line[:21] for line in series.warnings] == [
        "2 row(s) have no date",
        "1 row(s) are dated af",
    ]


def test_parquet_keeps_codes_as_written_and_nulls_missing(tmp_path, capsys):
    rows = two_versions("2024-05-01", "2024-05-08").assign(region="06", tags=[[1, 2]] * 6)
    rows["cases"] = pd.array([9, None, 9, 5, 5, 5])
    rows.to_parquet(file := tmp_path / "in.parquet")
    np.testing.assert_equal(read_series(file, **VERSIONED)["06"].cases, [9, np.nan, 9])
    flags = "--method epiestim --version-column published --as-of 2024-05-07"
    assert rtlib("check", file, *flags.split()) == 0
    assert "06,2024-01-14,5," in capsys.readouterr().out


def test_parquet_that_cannot_be_read_is_refused(tmp_path, monkeypatch):
    (file := tmp_path / "in.parquet").write_bytes(b"PAR1 and no more")
    with pytest.raises(InputError, match="Parquet file is damaged"):
        read_series(file)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read_series(file)


def test_the_covid_hubs_table_as_it_stood():
    path = outside_file("hubs/covid/time-series.parquet")
    chosen = ReadOptions(
        date_column="target_end_date",
        cases_columns="observation",
        tests_column=None,
        region_column="location",
        version_column="as_of",
        where="target=wk inc covid hosp",
        as_of="2025-01-28",
    )
    raw = pd.read_parquet(path).query("target == 'wk inc covid hosp' and location == '06'")
    raw = raw[raw["as_of"].astype(str) == "2025-01-15"].sort_values("target_end_date")
    assert list(read_with(path, chosen)["06"].cases) == list(raw["observation"])


def by_age(*versions):
    """From each version's counts by age group, for the first weeks. None is no row."""
    rows = [
        {"published": number, "date": day, "age": age, "cases": count, "deaths": count % 2}
        for number, version in enumerate(versions)
        for age, weeks in version.items()
        for day, count in zip(SUNDAYS, weeks, strict=False)
        if count is not None
    ]
    series = read_series(pd.DataFrame(rows), sum_rows=True, absent_as_zero=True, **VERSIONED)["all"]
    return list(series.cases)


FIRST = {"child": [10, 20, 30], "adult": [100, 200, 300], "unknown": [1, 2, 4]}


@pytest.mark.parametrize(
    ("second", "sums"),
    [
        pytest.param({"child": [None, 25, 35]}, [111, 227, 339], id="only what changed"),
        pytest.param({"lab": [30, 30, 30]}, [141, 252, 364], id="a new stratum's history"),
        pytest.param(FIRST | {"unknown": [1, None, 4]}, [111, 220, 334], id="a row is dropped"),
        pytest.param(
            {"young": [60, 70, 80], "old": [51, 152, 260]}, [111, 222, 340], id="regrouped"
        ),
        pytest.param(
            {"child": [10, 20, 31], "adult": [100, 200, 301], "other": [1, 2, 5]},
            [111, 222, 337],
            id="renamed",
        ),
    ],
)
def test_versions_are_taken_stratum_by_stratum(second, sums):
    assert by_age(FIRST, second) == sums


def test_strata_may_be_published_apart():
    versions = {1: [5, 6]}, {2: [50, 60]}, {1: [5, 7, 8]}, {2: [50, 61, 70]}
    assert by_age(*versions) == [55, 68, 78]


def test_increments_get_the_advice_that_reads_them():
    rows = pd.DataFrame(
        {"date": day, "seen": day + pd.Timedelta(days=delay), "cases": count}
        for day in pd.date_range("2024-01-07", periods=14)
        for delay, count in enumerate([4, 18, 7, 2])
    )
    with pytest.raises(InputError, match='new cases: give --report-date-column "seen" --sum-rows'):
        read_series(rows, tests_column=None)
    warning = read_series(rows, tests_column=None, sum_rows=True)["all"].warnings[0]
    assert "--report-date-column" in warning and "--version-column" not in warning
    with pytest.raises(InputError, match='the one before, give --version-column "seen"'):
        read_series(rows.assign(cases=rows.groupby("date")["cases"].cumsum()), tests_column=None)


def test_only_the_parquet_columns_in_use_count_towards_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("rtlib.tool.reader.files.MAX_BYTES", 10**6)
    rows = pd.DataFrame({"cases": 5, "note": "x" * 10**5}, SUNDAYS)
    rows.to_parquet(file := tmp_path / "in.parquet")
    assert list(read_series(file, tests_column=None)["all"].cases) == [5] * 14
    with pytest.raises(InputError, match="unpacks to over 1 MB by its column 'note'"):
        read_series(file, tests_column=None, region_column="note")


def wide_triangle(fill=np.nan):
    """Of 500 cases a week, 300 come in at once. Its columns are in no order."""
    cells = np.tile([300.0, 120, 50, 30], (14, 1))
    cells[np.add.outer(np.arange(14), np.arange(4)) >= 14] = fill
    rows = pd.DataFrame(cells, columns=["d0", "d1", "d2", "d3"]).assign(date=SUNDAYS, week53=1)
    return rows[["d2", "date", "d0", "d3", "d1", "week53"]]


@pytest.mark.lengthy
@pytest.mark.parametrize("fill", [np.nan, 0])
def test_a_triangle_with_a_column_for_each_delay_is_nowcast(fill):
    how = {"triangle": True, "tests_column": None}
    series = read_series(wide_triangle(fill), nowcast=True, **how)["all"]
    assert list(series.cases[-4:]) == [500, 470, 420, 300]
    assert series.as_expected().cases == pytest.approx(500, abs=1)
    then = read_series(wide_triangle(fill), as_of=SUNDAYS[10], **how)["all"]
    assert list(then.cases[-2:]) == [420, 300] and len(then) == 10


def test_a_triangle_of_running_sums_must_say_so():
    rows, how = wide_triangle(), {"triangle": True, "tests_column": None}
    delays = sorted(rows.filter(regex=r"^d\d"))
    rows[delays] = rows[delays].cumsum(axis=1)
    with pytest.raises(InputError, match="--cumulative cases"):
        read_series(rows, **how)
    assert list(read_series(rows, cumulative="cases", **how)["all"].cases[-2:]) == [420, 300]
    with pytest.raises(InputError, match="--triangle needs columns like"):
        read_series(rows.drop(columns="d1"), **how)
