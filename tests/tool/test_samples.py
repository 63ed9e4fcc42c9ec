"""Samples of wastewater: wild ones, their scales and flows, and the columns beside them."""

import numpy as np
import pandas as pd
import pytest
from running import estimate_here

from rtlib import InputError, backtest, estimate_regions, estimate_rt, read_series

DAYS = pd.date_range("2024-01-07", periods=210)
DAYS = DAYS[DAYS.day_of_week.isin([0, 3])]


def samples(seed=1, level=3e4, noise=0.3):
    """Twice a week, through a slow wave."""
    rng = np.random.default_rng(seed)
    logs = 0.5 * np.sin(np.arange(60) / 9) + rng.normal(0, noise, 60)
    return pd.DataFrame({"date": DAYS, "conc": level * np.exp(logs)})


def times(rows, place, factor):
    rows = rows.copy()
    rows.iloc[place, 1] *= factor
    return rows


def read(rows, column="conc", **options):
    return read_series(rows, rate_column=column, **options)["all"]


def fit(rows, **options):
    return estimate_rt(read(rows, **options), "elastic")


@pytest.mark.lengthy
@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("place", [-1, -2, -7])
def test_one_wild_sample_is_named_and_hardly_moves_rt(place, factor):
    sound, wild = fit(samples()), fit(times(samples(), place, factor))
    assert (sound.table["rt_median"] - wild.table["rt_median"]).abs().max() < 0.06
    assert not sound.warnings and f"{DAYS[place]:%Y-%m-%d}: the sample is far" in wild.warnings[0]
    assert any("--keep-wild-samples" in each for each in wild.doubts) == (place == -1)
    assert not read(times(samples(), place, factor), keep_wild_samples=True).warnings


@pytest.mark.parametrize("surge", [[8, 8], [3, 2, 7], [1.4, 2, 2.8, 4, 5.7, 8]])
def test_the_samples_of_a_surge_are_kept(surge):
    rows = times(samples(noise=0.15), slice(-len(surge), None), np.array(surge))
    assert read(rows).cases[-1] == pytest.approx(rows["conc"].tail(2).mean())


def test_a_last_weekly_sample_is_kept_and_flagged():
    rows = times(samples(noise=0.15)[::2], -1, 10)
    estimate = fit(rows)
    assert estimate.series.cases[-1] == rows["conc"].iloc[-1] and "expect" in estimate.doubts[0]


@pytest.mark.parametrize("versions", [False, True])
def test_a_forecast_is_scored_against_what_was_measured(versions):
    rows, options = times(samples(), -1, 10), {}
    observed = rows["conc"].tail(2).mean()
    if versions:
        rows = pd.concat([rows[:-2].assign(as_of="2024-07-28"), rows.assign(as_of="2024-08-04")])
        options = {"version_column": "as_of"}
    how = {"forecast": 1, "rounds": 1, "workers": 1, "progress": False}
    scores = backtest(rows, "elastic", rate_column="conc", **how, **options)
    assert list(scores["observed"]) == pytest.approx([observed])


@pytest.mark.parametrize(
    ("header", "scale", "written"),
    [
        ("log10_conc", "log10", np.log10),
        ("ln(copies)", "ln", np.log),
        ("lg_Genkopien", "log10", np.log10),
        ("CtWert", "ct", lambda x: 40 - np.log2(x)),
        ("CT", "linear", lambda x: x),
    ],
)
def test_logs_and_ct_values_are_refused_until_their_scale_is_given(header, scale, written):
    rows = samples(level=1)
    as_written = pd.DataFrame({"date": DAYS, header: written(rows["conc"])})
    with pytest.raises(InputError, match="--rate-scale"):
        read(as_written, header)
    assert read(as_written, header, rate_scale=scale).cases == pytest.approx(read(rows).cases)


def test_a_ct_of_zero_is_no_vast_concentration():
    rows = samples().assign(conc=[30.0] * 58 + [0, 0])
    with pytest.raises(InputError, match=r"is no ct value.*--below-limit"):
        read(rows, rate_scale="ct")
    assert list(read(rows, rate_scale="ct", below_limit="0").cases[-2:]) == [1024, 0]


def test_text_for_a_value_under_the_limit_is_a_zero():
    rows = samples().astype({"conc": object})
    rows.iloc[-4:, 1] = ["ND", "<LOD", "< 200", "nd"]
    with pytest.raises(InputError, match='give --below-limit "<"'):
        read(rows, below_limit="ND")
    assert list(read(rows, below_limit=["ND", "<"]).cases[-2:]) == [0, 0]


def test_a_flow_turns_concentrations_into_loads():
    flow = np.r_[[100.0] * 50, [300] * 8, 0, np.nan]
    rained = samples().assign(conc=samples()["conc"] / np.where(flow > 0, flow, 1), flow=flow)
    series = read(rained, flow_column="flow")
    assert series.cases == pytest.approx(read(samples()).cases[:-1])
    assert series.unit == "conc × flow" and "2 row(s) have no flow" in series.warnings[0]


def two(column, labels, ratio, days_apart):
    other = samples(2, 3e4 * ratio).assign(date=DAYS + pd.Timedelta(days=days_apart))
    both = [
        rows.assign(**{column: label})
        for rows, label in zip((samples(), other), labels, strict=True)
    ]
    return pd.concat(both, ignore_index=True)


@pytest.mark.lengthy
@pytest.mark.parametrize("days_apart", [0, 1])
@pytest.mark.parametrize("column", ["facility", "sample_point", "Kläranlage", "replicate"])
def test_labels_that_alternate_at_different_levels_are_refused(column, days_apart):
    with pytest.raises(InputError, match=f"whose '{column}' is"):
        read(two(column, "AB", 3, days_apart))
    assert len(read(two(column, "AB", 1, days_apart))) == 30
    assert len(read(two(column, "AB", 3, days_apart), where={column: ["A", "B"]})) == 30


def test_series_at_one_level_with_different_waves_are_refused():
    rows = two("virus", ["flu", "RSV"], 1, 0)
    rows.loc[60:, "conc"] *= np.exp(1.5 * np.sin(np.arange(60) / 5))
    with pytest.raises(InputError, match="'virus'"):
        read(rows)


def test_numbers_are_labels_only_where_they_tell_a_dates_rows_apart():
    with pytest.raises(InputError, match="'site'"):
        read(two("site", [101, 102], 5, 0))
    assert "whose 'site' is" in read(two("site", [101, 102], 5, 1)).warnings[0]


HARMLESS = {
    "composite_hours": [12, 24] * 30,
    "staten_island": np.arange(60) / 7,
    "population": ["NA"] + [50_000] * 55 + [52_000] * 4,
    "site": ["grab", "composite"] * 30,
    "weekday": DAYS.day_name(),
    "month": DAYS.month_name(),
    "quarter": "Q" + DAYS.quarter.astype(str),
    "level": np.where(samples()["conc"] > 3e4, "high", "low"),
    "remark": [""] * 57 + ["rerun", "", ""],
    "last remark": [""] * 59 + ["rerun"],
    "old laboratory": ["A"] * 20 + ["B"] * 40,
}


@pytest.mark.parametrize("column", HARMLESS)
def test_other_columns_change_nothing(column):
    series = read(samples().assign(**{column: HARMLESS[column]}))
    assert not series.warnings and not series.source.doubts


@pytest.mark.parametrize(("count", "factor"), [(4, 1 / 3), (2, 1), (12, 1e-3)])
def test_a_label_that_gives_way_is_flagged_with_its_column_and_date(count, factor):
    rows = times(samples(), slice(-count, None), factor).assign(
        lab=["A"] * (60 - count) + ["B"] * count
    )
    named = f"'lab' changes from 'A' to 'B' on {DAYS[-count]:%Y-%m-%d}"
    assert named in " ".join(fit(rows).doubts)
    assert not read(rows, where={"lab": ["A", "B"]}).source.doubts
    assert not read(rows, end=DAYS[-count - 2]).source.doubts


@pytest.mark.parametrize(
    "before", ["-" * 56, "A" * 10 + "B" + "A" * 45, "A" * 36 + "C" * 20, "A" * 52 + "BABA"]
)
def test_a_change_is_found_after_blanks_a_trial_another_change_or_a_handover(before):
    labels = [each.strip("-") for each in before + "BBBB"]
    assert read(times(samples(), slice(-4, None), 1.5).assign(lab=labels)).source.doubts


@pytest.mark.parametrize(("factor", "flagged"), [(1, False), (1.6, True)])
def test_counts_can_show_that_a_change_of_method_made_no_step(factor, flagged):
    cases = np.random.default_rng(1).poisson(2000 * np.r_[[1] * 27, [factor] * 3])
    rows = pd.DataFrame({"date": DAYS[::2], "cases": cases, "assay": ["old"] * 27 + ["new"] * 3})
    assert bool(read_series(rows, tests_column=None)["all"].source.doubts) == flagged


def test_a_failed_sample_and_its_rerun_are_read():
    rows = samples().assign(result="Positive", analysed=DAYS + pd.Timedelta(days=1))
    failed = rows[5:6].assign(conc=np.nan, result="Failed", analysed=DAYS[5])
    assert list(read(pd.concat([failed, rows])).cases) == list(read(rows).cases)


def test_rates_that_were_revised_are_not_averaged():
    rows = pd.concat([samples(n).assign(as_of=f"2024-09-0{n}") for n in (1, 2)])
    with pytest.raises(InputError, match="--version-column"):
        read(rows)


def test_weekly_plants_are_pooled_whatever_their_weekdays_but_not_in_other_units():
    plants = {"A": (0, 1), "B": (1, 1), "C": (1, 2), "Odd": (0, 1000)}
    rows = [
        samples(level=3e4 * scale)[day::2].assign(region=name)
        for name, (day, scale) in plants.items()
    ]
    for some in (rows[:2], rows):
        regions = read_series(pd.concat(some), rate_column="conc")
        total = estimate_regions(regions, "elastic", pool=True, workers=1, progress=False).total
        assert total.series.cases.max() < 2e5
    assert total.warnings[0].endswith("left out of the total: Odd")


def test_a_percentage_with_three_decimals_is_not_read_as_thousands(tmp_path):
    rows = samples().assign(conc=[f"3,{900 + n}%" for n in range(60)])
    rows.to_csv(file := tmp_path / "in.tsv", sep="\t", index=False)
    with pytest.raises(InputError, match="--decimal"):
        read(file)
    assert read(file, decimal=",").cases[0] == pytest.approx(3.9005)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("header", "level", "more", "shown"),
    [
        ("percent_visits", 2, (), ["of percent visits", "%</text>", "% <small>"]),
        (
            "observation",
            5e-5,
            ("--where", "target=ED visits"),
            ["of ED visits", ">0.0000", 'viewBox="-'],
        ),
        ("conc", 3e4, ("--unit", "<b>gc</b>/L"), ["of &lt;b&gt;gc&lt;/b&gt;/L", "00 <small>"]),
    ],
)
def test_a_report_keeps_the_unit_and_rounds_for_people(header, level, more, shown, tmp_path):
    rows = samples(level=level).rename(columns={"conc": header}).assign(target="ED visits")
    rows.to_csv(file := tmp_path / "in.csv", index=False)
    words = ["--method", "elastic", "--rate-column", header, "--forecast", 2, *more]
    assert estimate_here(file, tmp_path / "out", *words) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8").split("<main")[1]
    assert all(each in page for each in shown) and "e-0" not in page and "<b>gc" not in page
