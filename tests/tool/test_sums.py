"""One rule finds totals, among strata that are summed and among regions that are pooled."""

import numpy as np
import pandas as pd
import pytest
from made_up import counts

from rtlib import InputError, backtest, estimate_regions, read_series
from rtlib.tool.estimators.total import TOTAL, parts_of
from rtlib.tool.sums import sums_among

WEEKS = 20


def leaves(rng, number, weeks=WEEKS, kappa=50):
    wave = np.exp(np.sin(np.arange(weeks) / 4))[:, None] * np.exp(rng.uniform(0, 6, number))
    return rng.poisson(wave * rng.gamma(kappa, 1 / kappa, wave.shape))


def hierarchy(rng, states, each, stray=0):
    counties = leaves(rng, states * each)
    sums = np.c_[counties.reshape(WEEKS, states, each).sum(axis=2), counties.sum(axis=1)]
    table = np.c_[counties, (sums + rng.integers(-stray, stray + 1, sums.shape)).clip(0)]
    names = [*(f"County {n}" for n in range(states * each)), *(f"State {n}" for n in range(states))]
    return [counts(table[:, n], region=name) for n, name in enumerate([*names, "Nation"])]


@pytest.mark.parametrize("stray", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_every_level_above_the_lowest_is_left_out_of_a_pool_and_refused_in_a_sum(seed, stray):
    rng, notes = np.random.default_rng(seed), []
    regions = list(rng.permutation(np.array([*hierarchy(rng, 3, 4, stray), None])[:-1]))
    assert {each.region[:6] for each in parts_of(regions, notes)} == {"County"}
    assert "Nation" in notes[0] and "State 2" in notes[0]
    rows = pd.concat(each.to_frame() for each in regions).rename(columns={"region": "area"})
    for kept in (rows, rows[rows["area"] != "Nation"]):
        with pytest.raises(InputError, match="would count twice"):
            read_series(kept, sum_rows=True, tests_column=None)


def test_subtotals_that_cannot_be_found_are_refused():
    rng = np.random.default_rng(1)
    regions = list(rng.permutation(np.array([*hierarchy(rng, 5, 60), None])[:-1]))
    with pytest.raises(InputError, match="add up to 2 times Nation"):
        parts_of(regions)


@pytest.mark.lengthy
def test_separate_series_are_no_sums():
    rng = np.random.default_rng(1)
    for _ in range(200):
        table = leaves(rng, rng.choice([3, 5, 20]), rng.choice([8, 60]), rng.choice([20, 1e6]))
        as_large = rng.poisson(table.sum(axis=1).mean(), len(table))
        assert not sums_among(np.c_[table, as_large])


def test_a_region_under_an_old_name_is_left_out_or_named():
    north, south, town = (
        counts(cases, region=name)
        for name, cases in zip("NST", leaves(np.random.default_rng(1), 3).T + 9, strict=True)
    )
    old, notes = counts(town.cases[:15], region="Old"), []
    assert len(parts_of([north, south, town, old], notes)) == 3
    assert len(parts_of([north, south, town.between(town.dates[15]), old], notes)) == 4
    assert "same counts as T" in notes[0] and "Old stops where T starts" in notes[1]


def test_a_region_with_the_totals_name_is_refused_only_in_a_pool():
    table = leaves(np.random.default_rng(1), 4).T + 9
    regions = [
        counts(cases, region=name) for name, cases in zip([TOTAL, *"ABC"], table, strict=True)
    ]
    how = {"workers": 1, "progress": False}
    with pytest.raises(InputError, match="a region is named 'All regions together'"):
        estimate_regions(regions, "elastic", pool=True, **how)
    rows = pd.concat(each.to_frame() for each in regions)
    with pytest.raises(InputError, match="a region is named"):
        backtest(rows.drop(columns="tests"), "elastic", forecast=1, rounds=1, pool=True, **how)
    run = estimate_regions(regions[:1], "elastic", **how)
    assert list(run) == [TOTAL] and run.total is None


def test_a_total_is_found_though_a_part_starts_late():
    *parts, nation = hierarchy(np.random.default_rng(1), 1, 4)[:-1]
    parts = [each.between(each.dates[8 * (n < 3)]) for n, each in enumerate(parts)]
    assert len(parts_of([*parts, nation])) == 4
