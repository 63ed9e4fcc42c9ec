"""The sum of many regions as one series, which gaps and faults in some of them do not move."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import LEAST_SHARE, Completeness, Floats, Series
from rtlib.tool.denominators import Denominated
from rtlib.tool.rates import Rates
from rtlib.tool.source import FileSource, fault_of
from rtlib.tool.sums import NEARLY_ALWAYS, Sum, sums_among

TOTAL = "All regions together"
FEWEST_REGIONS = 3
# Two regions with fewer cases than this could have the same counts by chance.
FEWEST_SAME = 20
# A total's population is within about twice this share of the others' sum.
SAME_POPULATION = 0.015
OTHER_SCALE = 20
_SAYS_TOTAL = r"(?i)usa?|united states|nation(al)?|total|overall"
# A region's share of the total, where it has no count, is as in this many days around.
SHARE_DAYS = 56
# How far, in logs, the cases of regions without a count may be from that share.
UNSEEN_SD = 0.3
# The correlation between regions' errors in a nowcast, as when a holiday delays them all.
LATE_TOGETHER = 0.25


def parts_of(regions: Iterable[Series], notes: list[str] | None = None) -> list[Series]:
    """Select the regions that can be summed: with cases, on the same dates, and not overlapping.

    Warnings about any that are left out are added to `notes`.
    """

    regions = list(regions)
    parts = [each for each in regions if each.region != TOTAL and each.cases[each.observed].any()]
    if len(grids := Counter(map(_grid, parts))) > 1:
        odd = next(each for each in parts if _grid(each) != grids.most_common()[0][0])
        raise InputError(f"--pool needs the same periods in all regions, and {odd.region}'s differ")
    notes = [] if notes is None else notes
    _require_one_signal(parts)
    for without_misfits in (_without_old_names, _without_sums, _without_other_scales):
        parts = without_misfits(parts, notes) if len(parts) >= FEWEST_REGIONS else parts
    # Of two counts, one could hold the other unseen. That would do no harm to a mean.
    if len(parts) < (fewest := 2 if parts and parts[0].is_rate else FEWEST_REGIONS):
        unread = filter(fault_of, regions)
        notes += [f"{each.region} could not be read: {fault_of(each)}" for each in unread]
        raise InputError(
            f"--pool needs {fewest} regions with data, besides any total, and there are "
            f"{len(parts)}: leave it out" + "".join(f". Note that {note}" for note in notes)
        )
    return parts


def _require_one_signal(parts: list[Series]) -> None:
    """Refuse counts beside rates, even where one column of a file holds both."""
    counts = [each for each in parts if _is_whole(each)]
    shares = [each for each in parts if not _is_whole(each) and np.nanmax(each.cases) <= 100]
    if len({type(each) for each in parts}) > 1:
        reason = "--pool needs counts in all regions, or rates in all"
    elif counts and shares and _level(counts) > OTHER_SCALE * _level(shares):
        reason = (
            f"--pool needs one kind of value, but {counts[0].region} has counts and "
            f"{shares[0].region} has shares"
        )
    else:
        return
    raise InputError(
        f"{reason}. For several signals of the same places, estimate each by itself, and then give "
        "their folders to `rtlib combine`"
    )


def _is_whole(series: Series) -> bool:
    return not (series.cases[series.observed] % 1).any()


def _level(parts: list[Series]) -> float:
    """Find the typical value above zero in some regions."""
    return float(np.median([np.median(each.cases[each.cases > 0]) for each in parts]))


def _grid(series: Series) -> tuple[int, int]:
    """Give a series' step and phase, which are equal in series whose periods line up."""
    return series.step_days, series.dates[0].toordinal() % series.step_days


def _sums(parts: list[Series]) -> list[Sum]:
    """Find the regions that are sums of others.

    Rates do not add up, so their total is recognised by its population or its name.
    """
    if not parts[0].is_rate:
        return sums_among(side_by_side(parts, [each.cases for each in parts]).to_numpy())
    people = np.array([getattr(each, "population", None) or 0 for each in parts])
    is_total = np.abs(2 * people / max(people.sum(), 1) - 1) < SAME_POPULATION
    is_total |= [bool(re.fullmatch(_SAYS_TOTAL, each.region)) for each in parts]
    return [Sum(int(at), 1) for at in np.flatnonzero(is_total)]


def sums_of_others(regions: Iterable[Series]) -> list[str]:
    """Name the regions that are totals of others, whether or not they are pooled."""
    parts = [each for each in regions if each.region != TOTAL and len(each)]
    if len(parts) < FEWEST_REGIONS or len({(type(each), _grid(each)) for each in parts}) > 1:
        return []
    return [parts[each.column].region for each in _sums(parts)]


def weighted(parts: list[Series]) -> list[Series]:
    """Scale rates so that their sum is their weighted mean, and leave counts as they are."""
    if not parts[0].is_rate:
        return parts
    people = np.array([getattr(each, "population", None) or 1 for each in parts])
    shares = people / people.sum()
    return [replace(s, cases=s.cases * share) for s, share in zip(parts, shares, strict=True)]


def _without_sums(parts: list[Series], notes: list[str]) -> list[Series]:
    sums = _sums(parts)
    for column, times in sums:
        if times > 1:
            raise InputError(
                f"--pool would count cases twice: the other regions add up to {times} times "
                f"{parts[column].region}, so some of them lie within others. Keep one level of "
                "regions, with --region or --where"
            )
    if names := [parts[each.column].region for each in sums]:
        notes.append(
            f"these are sums of other regions, and were left out of the total: {', '.join(names)}"
        )
    return [each for each in parts if each.region not in names]


def _without_other_scales(parts: list[Series], notes: list[str]) -> list[Series]:
    """Drop the regions whose rates are so high that they seem to be in another unit.

    A rate in a far smaller unit than the others' would decide their mean by itself.
    """
    if not parts[0].is_rate:
        return parts
    levels = np.array([_level([each]) for each in parts])
    is_odd = levels > OTHER_SCALE * np.median(levels)
    if names := [parts[at].region for at in np.flatnonzero(is_odd)]:
        notes.append(
            f"these are over {OTHER_SCALE} times the typical region, as if in another unit, and "
            f"were left out of the total: {', '.join(names)}"
        )
    return [each for each in parts if each.region not in names]


def _without_old_names(parts: list[Series], notes: list[str]) -> list[Series]:
    """Drop the regions that stop and go on under another name, and note other likely duplicates.

    The new name may come with the past counts or without them. Without them, the old name is only
    noted.
    """
    if parts[0].is_rate:
        return parts  # in a mean, it counts only a little too much
    cases = side_by_side(parts, [each.cases for each in parts]).to_numpy()
    has_count = ~np.isnan(cases)
    starts, stops = has_count.argmax(axis=0), len(cases) - has_count[::-1].argmax(axis=0)
    old_names = set()
    is_twin = pd.DataFrame(cases.T).duplicated(keep=False) & (
        np.nansum(cases, axis=0) >= FEWEST_SAME
    )
    if twins := [parts[at].region for at in np.flatnonzero(is_twin)]:
        notes.append(
            f"some of these have the same counts throughout: {', '.join(twins)}. If they are one "
            "region, the total counts it twice"
        )
    for old in np.flatnonzero(stops < len(cases)).tolist():
        own, name = cases[:, [old]], parts[old].region
        is_same = (cases == own)[own[:, 0] > 0]
        has_past = (is_same.sum(axis=0) >= NEARLY_ALWAYS * len(is_same)) & (
            np.nansum(own) >= FEWEST_SAME
        )
        if len(heirs := np.flatnonzero(has_past & (stops > stops[old]))):
            old_names.add(name)
            notes.append(
                f"{name} stops, and has the same counts as {parts[heirs[0]].region} until then, so "
                "it was taken for an old name and left out of the total"
            )
        elif len(heirs := np.flatnonzero(starts == stops[old])):
            notes.append(
                f"{name} stops where {parts[heirs[0]].region} starts. If they are one region, the "
                "total counts it twice: give both the same name"
            )
    return [each for each in parts if each.region not in old_names]


def side_by_side(parts: list[Series], columns: list[Any]) -> pd.DataFrame:
    """Tabulate the values by date, with a column for each region and NaN where it has no count."""
    first, step = min(each.dates[0] for each in parts), parts[0].step_days
    dates = pd.date_range(first, max(each.dates[-1] for each in parts), freq=f"{step}D")
    table = np.full((len(dates), len(parts)), np.nan)
    for column, (series, values) in enumerate(zip(parts, columns, strict=True)):
        rows = (series.dates[0] - first).days // step + np.flatnonzero(series.observed)
        table[rows, column] = values[series.observed]
    return pd.DataFrame(table, dates)


def _share_seen(counts: pd.DataFrame, step_days: int) -> Floats:
    """Estimate the share of each period's total that lies in the regions with a count."""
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


def total_of(parts: list[Series], notes: Iterable[str] = ()) -> Series:
    """Sum the regions into one series, or for rates take the mean, weighted by any populations.

    The series' `completeness` allows for regions without a count, and for the regions' own late
    reports.
    """
    like, parts = parts[0], weighted(parts)
    step, known = parts[0].step_days, [each.completeness_or_whole() for each in parts]

    def summed(kind: str) -> tuple[pd.Series, Floats, Floats]:
        counts, share, variance = (
            side_by_side(parts, [getattr(each, name) for each in owners])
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
        imported = side_by_side(parts, [each.imported for each in parts]).sum(axis=1).to_numpy()
    sources = [each.source for each in parts if each.source]
    wording: Any = {name: getattr(like.source, name, None) for name in ("by_last_day", "unit")}
    source = FileSource(max(each.last_day for each in sources), **wording) if sources else None
    kind: Callable[..., Series] = Series
    if isinstance(like, Rates):
        kind = partial(Rates, unit=like.unit, most=like.most)
        # A mean of some of the regions would look like a fall.
        cases, case_share = cases / case_share, np.ones(len(cases))
    elif isinstance(like, Denominated):
        kind = partial(Denominated, denominator=like.denominator)
    return kind(
        TOTAL,
        pd.DatetimeIndex(cases.index),
        cases.to_numpy(),
        None if tests is None else tests.to_numpy(),
        step,
        warnings=tuple(f"{TOTAL}: {note}" for note in notes),
        imported=imported,
        source=source,
        completeness=Completeness(case_share, test_share, case_variance, test_variance),
    )
