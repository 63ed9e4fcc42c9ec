from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from running import estimate_here, rtlib
from versioned import published_on, versioned

from rtlib import InputError, Sampler, backtest, estimate_rt, forecast, open_run, read_series
from rtlib.beyond.data.hubs import READING, SEASONS
from rtlib.tool.estimators.total import total_of

SAMPLER = Sampler(draws=400)
DELAYS = np.array([0.3, 0.25, 0.2, 0.1, 0.1, 0.05])


def weekly(table, **options):
    return read_series(table, version_column="as_of", **options)


def triangle(level, days=70, regions="A", delays=DELAYS):
    """Steady cases by the day on which they came in, which is never at a weekend."""
    rng, rows = np.random.default_rng(1), []
    for region in regions:
        for day in pd.date_range("2024-01-01", periods=days):
            for delay, cases in enumerate(rng.poisson(level[region] * delays)):
                came = pd.offsets.BDay().rollforward(day + pd.Timedelta(days=delay))
                rows.append((region, day, came, cases))
    return pd.DataFrame(rows, columns=["region", "date", "came", "cases"])


def daily(table, as_of, **options):
    reading = {"report_date_column": "came", "sum_rows": True, "step": "day", "tests_column": None}
    return read_series(table, as_of=as_of, **reading | options)


def latest(series):
    # With a few hundred draws, a median's own error is as large as the tests' margins.
    estimate = estimate_rt(series, "elastic", sampler=Sampler(draws=8000))
    return estimate.table.iloc[-1], estimate


def test_cases_and_tests_are_made_whole_and_rt_does_not_fall():
    series = weekly(versioned(), nowcast=True)["A"]
    for shares in series.completeness[:2]:
        assert list(shares[-3:]) == pytest.approx([1, 1, 0.7], abs=0.01)
    whole = series.as_expected()
    (reported, _), (corrected, fit), (full, _) = map(
        latest, (weekly(versioned())["A"], series, whole)
    )
    assert reported["rt_median"] < full["rt_median"] - 0.05
    assert corrected["rt_median"] == pytest.approx(full["rt_median"], abs=0.02)
    assert forecast(fit, 1)["tests"][0] == whole.tests[-1] and not fit.doubts


def test_counts_that_shrink_are_allowed_for():
    table = versioned().drop(columns="tests")
    is_newest = table["as_of"] - table["date"] < pd.Timedelta(days=14)
    table["cases"] *= 1 + is_newest
    shares = weekly(table, nowcast=True, tests_column=None)["A"].completeness.cases
    assert shares[-1] == pytest.approx(1.4, abs=0.02)


def test_versions_that_never_change_change_nothing():
    table = versioned()
    table[["cases", "tests"]] = table.groupby(["region", "date"])[["cases", "tests"]].transform(
        "last"
    )
    plain, series = weekly(table)["A"], weekly(table, nowcast=True)["A"]
    assert series.completeness is None and not any("--nowcast" in each for each in plain.warnings)
    pd.testing.assert_series_equal(latest(series)[0], latest(plain)[0])


def test_erratic_delays_leave_the_last_week_little_say():
    table = versioned(weeks=range(6, 15)).drop(columns="tests")
    is_newest = table["as_of"] - table["date"] < pd.Timedelta(days=14)
    swings = np.where(table["as_of"].rank(method="dense") % 2, 1.3, 0.7)
    erratic = table.assign(cases=(table["cases"] * np.where(is_newest, swings, 1)).round())
    series = weekly(erratic, nowcast=True, tests_column=None)["A"]
    assert np.sqrt(series.completeness.cases_variance[-1]) == pytest.approx(0.33, abs=0.08)
    sure = replace(series, completeness=series.completeness._replace(cases_variance=np.zeros(14)))
    moves = [
        latest(replace(each, cases=np.r_[each.cases[:-1], 2 * each.cases[-1]]))[0]["rt_median"]
        - latest(each)[0]["rt_median"]
        for each in (series, sure)
    ]
    assert 0 < moves[0] < moves[1] / 2


@pytest.mark.lengthy
@pytest.mark.parametrize("as_of", ["2024-03-04", "2024-03-08"], ids=["Monday", "Friday"])
def test_daily_counts_are_corrected_by_the_weekday_and_raise_no_doubt(as_of):
    table = triangle({"A": 2000})
    series = daily(table, as_of, nowcast=True)["A"]
    assert list(series.as_expected().cases[-7:]) == pytest.approx([2000] * 7, rel=0.12)
    (reported, doubted), (corrected, fit) = latest(daily(table, as_of)["A"]), latest(series)
    assert reported["rt_median"] < 0.9 and doubted.doubts and "--nowcast" in doubted.warnings[-1]
    assert corrected["rt_median"] == pytest.approx(1, abs=0.05) and not fit.doubts


def newest_shares(table):
    regions = daily(table, "2024-03-08", nowcast=True)
    return {name: each.completeness.cases[-1] for name, each in regions.items()}


@pytest.mark.lengthy
def test_a_small_region_borrows_the_others_delays_and_a_large_one_keeps_its_own():
    usual = triangle({"A": 500, "B": 500, "Tiny": 0.5}, regions=["A", "B", "Tiny"])
    assert newest_shares(usual)["Tiny"] == pytest.approx(0.3, abs=0.03)
    prompt = triangle({"Prompt": 200}, regions=["Prompt"], delays=np.array([0.9, 0.1]))
    shares = newest_shares(pd.concat([usual, prompt]))
    assert [shares["A"], shares["Prompt"]] == pytest.approx([0.3, 0.9], abs=0.03)


@pytest.mark.lengthy
def test_a_line_list_is_a_set_of_versions(tmp_path):
    table = triangle({"A": 30}, days=50)
    lines = table.loc[table.index.repeat(table["cases"]), ["date", "came"]]
    lines[lines["came"] <= "2024-02-16"].to_csv(tmp_path / "in.csv", index=False)
    options = "--method elastic --count-rows --report-date-column came --step day --nowcast"
    out, again = tmp_path / "out", tmp_path / "again"
    assert estimate_here(tmp_path / "in.csv", out, *options.split(), "--draws", 200) == 0
    assert open_run(out)["all"].series.completeness.cases[-1] == pytest.approx(0.3, abs=0.08)
    assert rtlib("repeat", out, "--out", again, "--workers", 1) == 0
    assert (again / "estimates.csv").read_bytes() == (out / "estimates.csv").read_bytes()


def test_too_few_versions_say_how_many_and_what_to_do_meanwhile():
    with pytest.raises(InputError, match=r"needs 4 earlier versions.* are 2\..*--provisional-days"):
        weekly(versioned(), nowcast=True, as_of=published_on(12))
    with pytest.raises(InputError, match="--nowcast needs --version-column"):
        read_series(versioned(), nowcast=True)


def test_other_methods_refuse_it(tmp_path, capsys):
    with pytest.raises(InputError, match="gamma method does not use --nowcast"):
        estimate_rt(weekly(versioned(), nowcast=True)["A"])
    versioned().to_csv(tmp_path / "in.csv", index=False)
    options = ("--version-column", "as_of", "--nowcast")
    assert estimate_here(tmp_path / "in.csv", tmp_path / "out", *options) == 2
    assert "does not use --nowcast" in capsys.readouterr().err


@pytest.mark.lengthy
def test_a_backtest_gains_and_keeps_its_first_rounds(caplog):
    table = versioned("A", weeks=range(10, 19)).drop(columns="tests")
    how = {"forecast": 1, "version_column": "as_of", "workers": 1, "progress": False}
    plain, corrected = (
        backtest(table, "elastic", None, SAMPLER, nowcast=on, **how) for on in (False, True)
    )
    pd.testing.assert_frame_equal(plain[:4], corrected[:4])
    assert corrected["log_wis"][4:].mean() < 0.6 * plain["log_wis"][4:].mean()
    assert "In 4 round(s), --nowcast needs 4" in caplog.text


@pytest.mark.lengthy
def test_days_of_which_nothing_is_in_yet_do_not_read_as_zeros_even_in_a_pool():
    delays = np.array([0, 0, *[1 / 30] * 30])
    table = triangle({"A": 3000, "B": 2000, "C": 1000}, days=100, regions="ABC", delays=delays)
    regions = daily(table, "2024-04-05", nowcast=True, start="2024-03-11")
    assert np.isnan(regions["A"].as_expected().cases[-2:]).all()
    total = total_of(list(regions.values()))
    assert total.cases[-1] == 0 and total.completeness.cases[-1] < 0.01
    row, fit = latest(total)
    assert row["rt_lower"] < 1 < row["rt_upper"] and not fit.doubts


def steady_versions(change):
    """Of 1,000 cases a week, of which 800 are in at first. `change` is applied to the table."""
    weeks = pd.date_range("2024-01-07", periods=30, freq="7D")
    table = pd.DataFrame(
        {"as_of": weeks[known] + pd.Timedelta(days=10), "date": day, "cases": 1000.0}
        for known in range(18, 30)
        for day in weeks[: known + 1]
    )
    table.loc[table["as_of"] - table["date"] < pd.Timedelta(days=14), "cases"] = 800
    return weekly(change(table), nowcast=True, tests_column=None)["all"]


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "hit",
    ["as_of >= '2024-08-07'", "as_of >= '2024-07-17'", "as_of == '2024-07-24'"],
    ids=["restated today", "restated earlier", "restated and withdrawn"],
)
def test_one_odd_version_does_not_drive_it(hit):
    series = steady_versions(lambda t: t.assign(cases=t["cases"] * (1 + 0.2 * t.eval(hit))))
    assert list(series.completeness.cases[-3:]) == pytest.approx([1, 1, 0.8], abs=0.002)
    assert series.completeness.cases_variance.max() < 1e-4


@pytest.mark.lengthy
@pytest.mark.parametrize("rows", ["index == 0", "as_of == '2024-08-07'"])
@pytest.mark.parametrize("day", ["2024-08-12", "2024-08-14", "2024-09-07"])
def test_a_version_that_is_dated_late_is_no_older(rows, day):
    def dated_late(table):
        return table.assign(as_of=table["as_of"].mask(table.eval(rows), pd.Timestamp(day)))

    shares = steady_versions(dated_late).completeness.cases
    assert list(shares[-2:]) == pytest.approx([1, 0.8], abs=0.002)


def test_a_region_that_misses_a_version_is_as_incomplete_as_it_was():
    table = versioned(weeks=range(8, 15))
    table = table[(table["region"] == "A") | (table["as_of"] < published_on(14))]
    shares = weekly(table, nowcast=True)["B"].completeness.cases
    assert list(shares[-2:]) == pytest.approx([1, 0.7], abs=0.02)


@pytest.mark.lengthy
@pytest.mark.parametrize(("last", "doubted"), [(800, False), (400, True), (0, True), (1600, True)])
def test_it_removes_a_doubt_only_if_it_explains_the_count(last, doubted):
    series = steady_versions(lambda t: t.assign(cases=[*t["cases"][:-1], last]))
    assert bool(estimate_rt(series, "elastic").doubts) == doubted


@pytest.mark.lengthy
def test_the_days_behind_a_week_are_corrected_and_still_checked():
    table = triangle({"A": 2000})
    assert not latest(daily(table, "2024-03-04", nowcast=True, step="week")["A"])[1].doubts
    table.loc[table["date"] == "2024-02-29", "cases"] *= 3
    doubts = latest(daily(table, "2024-03-04", nowcast=True, step="week")["A"])[1].doubts
    assert "2024-02-29 has 3.0 times the usual" in doubts[0]


def hub_state(season, code, as_of):
    regions = read_series(SEASONS[season].table(), as_of=as_of, nowcast=True, **READING)
    return regions[code]


@pytest.mark.lengthy
def test_alabamas_failed_report_is_in_doubt():
    series = hub_state("COVID-19", "01", "2026-01-28")
    assert list(series.cases[-2:]) == [126, 1] and estimate_rt(series, "elastic").doubts


@pytest.mark.lengthy
def test_puerto_ricos_backlogs_leave_its_final_count_within_one_sd():
    series = hub_state("influenza 2024/25", "72", "2025-03-19")
    error = np.log(series.as_expected().cases[-1] / 346)
    assert abs(error) < min(np.sqrt(series.completeness.cases_variance[-1]), np.log(517 / 346) / 2)
