"""The sum of many regions as one series, which gaps and faults in some of them do not move."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import LEAST_SHARE, Completeness, Floats, Series, Source

TOTAL = "All regions together"
FEWEST_REGIONS = 3
# A region this close to the sum of the others is their total, if it is below it in no more than
# this share of periods. One that is merely as large is below it in about half.
SAME_AS_SUM = 0.05
# A region's share of the total, where it has no count, is as in this many days around.
SHARE_DAYS = 56
# How far, in logs, the cases of regions without a count may be from that share.
UNSEEN_SD = 0.3
# The correlation between regions' errors in a nowcast, as when a holiday delays them all.
LATE_TOGETHER = 0.25


def parts_of(regions: Iterable[Series]) -> list[Series]:
    """Those that can be summed: with cases, on the same dates, and not a total of the others."""

    def grid(series: Series) -> tuple[int, int]:
        return series.step_days, series.dates[0].toordinal() % series.step_days

    parts = [each for each in regions if each.region != TOTAL and each.cases[each.observed].any()]
    if len(grids := Counter(map(grid, parts))) > 1:
        odd = next(each for each in parts if grid(each) != grids.most_common()[0][0])
        raise InputError(f"--pool needs the same periods in all regions, and {odd.region}'s differ")
    if len(parts) >= FEWEST_REGIONS:
        cases = _side_by_side(parts, [each.cases for each in parts])
        largest = int(cases.sum().argmax())
        own, others = cases[largest], cases.sum(axis=1) - cases[largest]
        is_close = (own - others).abs().sum() < SAME_AS_SUM * own.sum()
        if is_close and (own < others).mean() <= SAME_AS_SUM:
            del parts[largest]
    if len(parts) < FEWEST_REGIONS:
        raise InputError(
            f"--pool needs {FEWEST_REGIONS} regions with cases, besides any total, and there are "
            f"{len(parts)}: leave it out"
        )
    return parts


def _side_by_side(parts: list[Series], columns: list[Any]) -> pd.DataFrame:
    """A column a region, NaN where it has no count."""
    first, step = min(each.dates[0] for each in parts), parts[0].step_days
    dates = pd.date_range(first, max(each.dates[-1] for each in parts), freq=f"{step}D")
    table = np.full((len(dates), len(parts)), np.nan)
    for column, (series, values) in enumerate(zip(parts, columns, strict=True)):
        rows = (series.dates[0] - first).days // step + np.flatnonzero(series.observed)
        table[rows, column] = values[series.observed]
    return pd.DataFrame(table, dates)


def _share_seen(counts: pd.DataFrame, step_days: int) -> Floats:
    """The share of each period's total that lies in the regions with a count."""
    seen, has_count = np.ones(len(counts)), counts.notna()
    gappy = counts.columns[~has_count.all()]

    def nearby(table: pd.DataFrame) -> pd.DataFrame:
        return table.rolling(SHARE_DAYS // step_days + 1, min_periods=1, center=True).sum()

    own, sums = nearby(counts[gappy]), counts.sum(axis=1)
    # The shares need the whole total and it needs them, so each is mended in turn.
    for _ in range(10 if len(gappy) else 0):
        whole = nearby(has_count[gappy].mul(sums / seen, axis=0))
        shares = (own / whole).interpolate(limit_direction="both").fillna(0)
        present = np.maximum(1 - shares.sum(axis=1), 0) + (shares * has_count[gappy]).sum(axis=1)
        seen = (present / np.maximum(shares.sum(axis=1), 1)).to_numpy().clip(LEAST_SHARE)
    return seen


def total_of(parts: list[Series]) -> Series:
    """Its `completeness` allows for regions without a count, and for their own late reports."""
    step, known = parts[0].step_days, [each.completeness_or_whole() for each in parts]

    def summed(kind: str) -> tuple[pd.Series, Floats, Floats]:
        counts, share, variance = (
            _side_by_side(parts, [getattr(each, name) for each in owners])
            for owners, name in ((parts, kind), (known, kind), (known, f"{kind}_variance"))
        )
        final = counts / share
        seen, sums, whole = _share_seen(final, step), counts.sum(axis=1), final.sum(axis=1)
        errors = (final * np.sqrt(variance)).div(whole, axis=0)
        together, apart = errors.sum(axis=1) ** 2, (errors**2).sum(axis=1)
        late = (LATE_TOGETHER * together + (1 - LATE_TOGETHER) * apart).to_numpy()
        shares = seen * (sums / whole).fillna(share.mean(axis=1)).fillna(1).to_numpy()
        return (
            counts.sum(axis=1, min_count=1),
            shares.clip(LEAST_SHARE),
            late + (UNSEEN_SD * (1 - seen)) ** 2,
        )

    cases, case_share, case_variance = summed("cases")
    tests, test_share, test_variance = None, np.ones(len(cases)), np.zeros(len(cases))
    if all(each.tests is not None for each in parts):
        tests, test_share, test_variance = summed("tests")
    imported = None
    if all(each.imported is not None for each in parts):
        imported = _side_by_side(parts, [each.imported for each in parts]).sum(axis=1).to_numpy()
    file_ends = [each.source.last_day for each in parts if each.source]
    return Series(
        TOTAL,
        pd.DatetimeIndex(cases.index),
        cases.to_numpy(),
        None if tests is None else tests.to_numpy(),
        step,
        imported=imported,
        source=Source(max(file_ends)) if file_ends else None,
        completeness=Completeness(case_share, test_share, case_variance, test_variance),
    )
