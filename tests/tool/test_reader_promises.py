"""Four promises, on seeded files: no silent sorting, one reading of a file, no case unaccounted
for, and advice that works."""

import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from epiweeks import Week
from reading import facts

from rtlib import InputError, read_series

SEEDS = pytest.mark.parametrize("rng", range(8), indirect=True)
WEEKS = {"year_column": "year", "week_column": "week"}


@pytest.fixture
def rng(request):
    return np.random.default_rng(getattr(request, "param", 0))


def read(source, **options):
    return read_series(source, **{"tests_column": None} | options)


def counts(rng, periods, step=7, start="2024-01-07", mean=60):
    dates = pd.date_range(start, periods=periods, freq=f"{step}D")
    return pd.DataFrame({"date": dates, "cases": rng.poisson(mean, periods)})


def following_advice(source, pick=0, **options):
    """Give the option that each refusal names. No refusal may come twice, or name one given."""
    seen = set()
    while True:
        try:
            return read(source, **options)["all"]
        except InputError as error:
            message = str(error)
        assert message not in seen
        seen.add(message)
        advice = re.findall(r'(?:give|with) --([a-z-]+)( "[^"]*"| \d+| cases)?', message)
        flag, value = advice[pick if len(seen) == 1 else 0]
        assert flag.replace("-", "_") not in options
        options[flag.replace("-", "_")] = shlex.split(value)[0] if value else True


def in_parts(rng, rows, labels=("0-14", "15-59", "60+")):
    parts = rng.multinomial(rows["cases"], rng.dirichlet([8] * len(labels))).T
    return pd.concat(rows.assign(age=age, cases=n) for age, n in zip(labels, parts, strict=True))


def arranged(rng, rows):
    """By date or by stratum, and oldest or newest first."""
    rows = rows.sort_values("date", kind="stable") if rng.integers(2) else rows
    return rows[:: rng.choice([1, -1])]


def by_week(rows, system="cdc"):
    weeks = [Week.fromdate(day.date(), system) for day in rows["date"]]
    return rows.assign(year=[each.year for each in weeks], week=[each.week for each in weeks])


def is_truth(series, rows):
    return (list(series.dates), list(series.cases)) == (list(rows["date"]), list(rows["cases"]))


@pytest.mark.lengthy
@SEEDS
def test_weeks_under_their_seasons_year_are_refused_and_then_read(rng):
    start = Week(int(rng.integers(2013, 2022)), 40).startdate()
    truth = by_week(counts(rng, rng.choice([20, 45, 130]), start=start))
    rows = arranged(rng, in_parts(rng, truth)).drop(columns="date")
    rows["year"] -= rows["week"] < 40
    options = WEEKS | {"sum_rows": True}
    with pytest.raises(InputError, match=r"goes back a year.*--season-start 40"):
        read(rows, **options)
    assert is_truth(following_advice(rows, **options), truth)
    options["season_start"] = 40
    ending = rows.assign(year=rows["year"] + 1)
    assert is_truth(read(ending, season_year="last", **options)["all"], truth)
    spans = rows.assign(year=[f"{year}/{year % 100 + 1}" for year in rows["year"]])
    assert is_truth(read(spans, **options)["all"], truth)


@pytest.mark.parametrize("year", [2018, 2020, 2021, 2024])
@pytest.mark.parametrize("form", ["{}{:02}", "{}-W{:02}"])
@pytest.mark.parametrize("day", [0, 6], ids=["Monday's year", "Sunday's year"])
def test_a_week_under_its_calendar_year_is_placed_by_its_neighbours(rng, year, form, day):
    truth = by_week(counts(rng, 75, start=Week(year - 1, 45, "iso").startdate()), "iso")
    years = (truth["date"] + pd.Timedelta(days=day)).dt.year
    rows = truth.assign(date=list(map(form.format, years, truth["week"])))[["date", "cases"]]
    series = read(rows[:: rng.choice([1, -1])], week_system="iso")["all"]
    assert is_truth(series, truth)
    assert any("placed" in line for line in series.warnings) == (years != truth["year"]).any()


@pytest.mark.parametrize("typed", [2, 30])
def test_january_under_the_old_year_is_never_just_sorted(rng, typed):
    truth = counts(rng, 70, 1, "2023-11-26")
    rows = truth.copy()
    rows.loc[36 : 35 + typed, "date"] -= pd.DateOffset(years=1)
    if typed < 7:
        assert is_truth(read(rows, step="day")["all"], truth)
    else:
        with pytest.raises(InputError, match="line 37 goes back a year from line 36"):
            read(rows)


@pytest.mark.lengthy
@SEEDS
def test_files_in_no_order_or_in_blocks_of_a_year_are_read_as_dated(rng):
    truth = counts(rng, 52, mean=3)
    rows = in_parts(rng, truth)
    lone = pd.concat([truth[-1:].assign(age="x"), truth[:1].assign(age="y")]).assign(cases=0)
    rows = pd.concat([rows[rows["cases"] > 0], lone])
    for each in (rows, rows.sample(frac=1, random_state=rng)):
        series = read(each, sum_rows=True, absent_as_zero=True)["all"]
        assert is_truth(series, truth) and not series.warnings


@pytest.mark.lengthy
@SEEDS
def test_choosing_a_region_never_changes_how_it_is_read(rng):
    step = rng.choice([1, 7])
    rows = pd.concat(
        counts(rng, rng.integers(60, 120) // step, step).assign(region=name, top=top)
        for name, top in zip("ABC", rng.permutation([0.9, 0.9, 20]), strict=True)
    )
    rows = rows.assign(
        tests=rows["cases"] * 100, share=rng.uniform(0.2, 1, len(rows)) * rows["top"]
    )
    rows.iloc[3, rows.columns.get_loc("tests")] = -99
    rows["date"] = rows["date"].dt.strftime("%d/%m/%Y")
    rows = rows.drop(columns="cases")
    options = {"percent_column": "share", "absent_as_zero": bool(rng.integers(2))}
    whole = facts(read_series(rows, **options))
    for name in "ABC":
        choice = {"regions": name} if rng.integers(2) else {"where": f"region={name}"}
        assert facts(read_series(rows, **choice, **options)) == {name: whole[name]}


@pytest.mark.parametrize(
    "fault", [{"cases": "many"}, {"date": "Marhc"}, {"date": "2024-01-07"}, {"date": "2042-02-02"}]
)
def test_a_fault_in_another_region_does_not_refuse_the_chosen_one(rng, fault):
    truth = counts(rng, 9).assign(region="A")
    other = truth.assign(region="B").astype(str)
    other.loc[4, list(fault)] = list(fault.values())
    rows = pd.concat([truth.astype(str), other])
    with pytest.raises(InputError):
        read(rows)
    assert is_truth(read(rows, regions="A", absent_as_zero=True)["A"], truth)


@pytest.mark.parametrize(
    ("header", "scale", "cases"),
    [
        ("percent", None, 85),
        ("rate", None, 8500),
        ("rate", "percent", 85),
        ("pct", "proportion", 8500),
    ],
)
def test_every_format_gives_the_same_scale(rng, header, scale, cases, tmp_path):
    rows = counts(rng, 6).drop(columns="cases").assign(tests=10_000, **{header: 0.85})
    rows.to_csv(tmp_path / "in.csv", index=False)
    rows.to_excel(tmp_path / "in.xlsx", index=False)
    rows.to_parquet(tmp_path / "in.parquet")
    options = {"percent_column": header, "percent_scale": scale}
    expected = read_series(rows, **options)
    assert expected["all"].cases[0] == cases
    assert any("--percent-scale" in line for line in expected["all"].warnings) == (not scale)
    for file in tmp_path.iterdir():
        assert facts(read_series(file, **options)) == facts(expected)


def test_a_cell_is_the_percentage_that_it_shows(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [("date", "tests", "percent"), ("2024-01-07", 1000, 0.05)]:
        sheet.append(row)
    for shown_as, cases in {"0.0%": 50, '0.00"%"': 0}.items():
        sheet["C2"].number_format = shown_as
        book.save(tmp_path / "in.xlsx")
        assert read_series(tmp_path / "in.xlsx", percent_column="percent")["all"].cases[0] == cases


@pytest.mark.parametrize("rng", range(24), indirect=True)
def test_every_case_is_in_the_series_or_counted_in_a_warning(rng):
    step, form = rng.choice([1, 7]), rng.choice(["plain", "strata", "totals"])
    rows = counts(rng, rng.integers(70, 100) // step, step, f"2024-01-{rng.integers(7, 14)}")
    rows = in_parts(rng, rows) if form == "strata" else rows
    rows = rows.reset_index(drop=True).assign(tests=rng.integers(500, 900, len(rows)))
    rows = rows.astype({"cases": float, "tests": float})
    for column, value in [("tests", np.nan), ("tests", 0), ("cases", -500), ("cases", np.nan)]:
        rows.loc[rng.choice(len(rows), rng.integers(3)), column] = value
    options = {"sum_rows": form == "strata"}
    if form == "totals":
        rows["cases"], options["cumulative"] = rows["cases"].abs().cumsum(), "cases"
    rows = rows.drop(rng.choice(len(rows), 2))
    written = rows["cases"].max() if form == "totals" else rows["cases"].sum()
    undated = rows[:1].assign(date=None, cases=17)
    series = read_series(pd.concat([rows, undated]), **options)["all"]
    text = " ".join(series.warnings).replace(",", "")
    number, way = (re.findall(r"series has (\d+) (fewer|more)", text) or [(0, "")])[0]
    assert np.nansum(series.cases) + int(number) * (1 if way == "fewer" else -1) == written
    assert "they hold 17 cases" in text


def test_a_listed_case_without_a_date_is_counted_in_a_warning(tmp_path):
    (file := tmp_path / "in.csv").write_text("id,date\n1,2024-01-07\n2,\n,\n3,\n")
    assert "they hold 2 cases" in read(file, count_rows=True)["all"].warnings[0]


@pytest.mark.lengthy
@SEEDS
def test_a_total_among_strata_is_refused_whatever_its_name(rng):
    truth = counts(rng, 30, mean=rng.choice([4, 300]))
    rows = pd.concat([in_parts(rng, truth), truth.assign(age=rng.choice(["00+", "", "Zusammen"]))])
    if rng.integers(2):
        rows = pd.concat([rows, in_parts(rng, truth, ["young", "old"])])
    rows = arranged(rng, rows[rows["cases"] > 0])
    with pytest.raises(InputError, match="would count twice"):
        read(rows, sum_rows=True)
    assert (
        following_advice(rows).cases[~np.isnan(following_advice(rows).cases)].sum()
        == truth["cases"].sum()
    )


@SEEDS
def test_a_part_is_summed_whatever_its_name(rng):
    truth = counts(rng, 30, mean=rng.choice([4, 300]))
    rows = in_parts(rng, truth, ["All Saints", "Sum Valley", "North"][: rng.integers(2, 4)])
    assert is_truth(read(rows, sum_rows=True)["all"], truth)


def test_what_may_be_a_total_or_a_version_is_summed_with_a_number(rng):
    truth = counts(rng, 10).assign(cases=200)
    rows = pd.concat([in_parts(rng, truth), truth.assign(age="All others", cases=300)])
    assert "3,000 were counted twice" in read(rows, sum_rows=True)["all"].warnings[0]
    rows = pd.concat([truth.assign(seen="2024-05-01"), truth.assign(seen="2024-05-02")])
    assert "2,000 were counted again" in read(rows, sum_rows=True)["all"].warnings[0]


@pytest.mark.parametrize("total", [1990, 2100])
def test_a_total_need_not_be_exact_and_is_summed_only_by_name(rng, total):
    truth = counts(rng, 10).assign(cases=2000)
    rows = pd.concat([in_parts(rng, truth), truth.assign(age="00+", cases=total)])
    with pytest.raises(InputError, match="would count twice"):
        read(rows, sum_rows=True)
    series = read(rows, sum_rows=True, where={"age": set(rows["age"])})["all"]
    assert f"{10 * total:,} were counted twice" in series.warnings[0]


def test_women_are_not_the_total_of_men_and_unknowns(rng):
    shares = {"f": 5100, "m": 4800, "unknown": 100}
    rows = pd.concat(counts(rng, 20, mean=mean).assign(sex=sex) for sex, mean in shares.items())
    assert not read(rows, sum_rows=True)["all"].warnings


def test_equal_strata_that_are_picked_by_name_are_both_summed(rng):
    truth = counts(rng, 30)
    rows = pd.concat([truth.assign(sex="f"), truth.assign(sex="m", cases=truth["cases"][0])])
    series = read(rows, where=["sex=f", "sex=m"], sum_rows=True)["all"]
    assert series.cases[0] == 2 * truth["cases"][0]


@pytest.mark.lengthy
@SEEDS
def test_advice_that_is_followed_leads_to_the_truth(rng):
    truth = counts(rng, 12)
    first = truth.assign(cases=truth["cases"] - 3, published="21/05/2024 09:00")
    versions = pd.concat([first, truth.assign(published="21/05/2024 17:00")])
    for rows in (arranged(rng, versions), arranged(rng, in_parts(rng, truth))):
        assert is_truth(following_advice(rows), truth)
    outbreak = truth.assign(cases=np.cumsum(truth["cases"]))
    assert is_truth(following_advice(outbreak), outbreak)
    assert is_truth(following_advice(outbreak, pick=1), truth[1:])


@SEEDS
def test_totals_on_irregular_days_are_spread_over_their_own_intervals(rng):
    days = np.r_[0, np.cumsum(rng.integers(2, 9, 20))]
    dates = pd.Timestamp("2024-01-06") + pd.to_timedelta(days, unit="D")
    rows = pd.DataFrame({"date": dates, "cases": 30 * days})
    weeks = following_advice(rows)
    assert set(weeks.cases) == {210} and "were spread" in weeks.warnings[0]
    assert weeks.source.spread[-1] == (dates[-2] + pd.Timedelta(days=1), dates[-1])
    assert read(rows, cumulative="cases", step="day")["all"].cases.sum() == 30 * days[-1]


@pytest.mark.parametrize("options", [{}, {"absent_as_zero": True}, {"cumulative": "cases"}])
@pytest.mark.parametrize(("every", "name"), [("ME", "a month"), ("14D", "a fortnight")])
def test_coarse_rows_are_refused_with_no_advice(options, every, name):
    rows = pd.DataFrame({"date": pd.date_range("2023", periods=9, freq=every), "cases": 5})
    with pytest.raises(InputError, match=f"{name} apart, too coarse[^-]*$"):
        read(rows, **options)


@pytest.mark.parametrize("options", [{}, {"cases_columns": "pct"}, {"percent_column": "pct"}])
def test_a_share_alone_is_sent_to_the_option_for_rates(rng, options):
    rows = counts(rng, 9).drop(columns="cases").assign(pct=0.4)
    with pytest.raises(InputError, match="with no count, give --rate-column") as refusal:
        read(rows, **options)
    assert "--allow-fractions" not in str(refusal.value)


@pytest.mark.parametrize("strata", [1, 2])
def test_no_cases_at_zero_percent_are_zeros_at_nearby_tests(rng, strata):
    rows = counts(rng, 5).assign(cases=[40, 0, 30, 0, 0], percent=[10, 0, 5, 0, 0])
    rows = pd.concat(rows.assign(lab=f"lab {n}") for n in range(strata))
    series = read_series(rows, percent_column="percent", sum_rows=strata > 1)["all"]
    assert list(series.cases / strata) == [40, 0, 30, 0, 0]
    assert list(series.tests / strata) == [400, 500, 600, 600, 600]
    assert "nearby dates" in series.warnings[0]


@pytest.mark.parametrize("is_long", [False, True])
def test_tests_may_be_positives_and_negatives(rng, is_long):
    rows = counts(rng, 6).assign(negative=900)
    long = {"measure_column": "variable", "value_column": "value"} if is_long else {}
    source = rows.melt("date") if is_long else rows
    series = read(source, tests_column=["cases", "negative"], **long)["all"]
    assert is_truth(series, rows) and list(series.tests) == list(rows["cases"] + 900)
    with pytest.raises(InputError, match="two purposes"):
        read(source, tests_column="cases", **long)


@pytest.mark.parametrize("strata", [1, 2])
def test_blank_imports_are_none_and_lose_no_local_case(rng, strata):
    truth = counts(rng, 14, 1).assign(imported=[None] * 12 + [2, None])
    rows = pd.concat([truth.assign(lab="a"), truth.assign(lab="b", imported=None)][:strata])
    series = read(rows, imported_column="imported", sum_rows=strata > 1)["all"]
    assert series.cases.sum() == rows["cases"].sum() and list(series.imported) == [0, 2]
    assert "taken to mean none" in series.warnings[0]


@pytest.mark.parametrize("firsts", [(0, 52, 1), (60, 9, 100, 0, 10), (99, 48, 100, 0)])
def test_blocks_of_rows_that_are_a_year_apart_by_chance_keep_their_dates(firsts):
    dates = pd.date_range("2021-01-03", periods=150, freq="7D")
    frame = pd.DataFrame({"date": dates, "cases": 100 + np.arange(150) % 9})
    edges = [*sorted(firsts), 150]
    blocks = [frame[first : edges[edges.index(first) + 1]] for first in firsts]
    (series,) = read_series(pd.concat(blocks), tests_column=None).values()
    assert list(series.cases) == list(frame["cases"]) and not series.warnings
