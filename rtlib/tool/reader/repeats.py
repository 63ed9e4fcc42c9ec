"""Several rows for one region and date: strata, a line list, or one row twice."""

import re

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import numbered
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.dates import looks_like_date, parse_dates
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.totals import check_totals

LABELS = ("region", "date", "measure")
_VERSION_HEADER = re.compile(r"(?i)version|vintage|revis|report$|issue|as.?of|update$|release")
# Exact repeats among strata are slips only if they are rare. In a line list most rows repeat.
MOST_SLIPS = 0.1
# When this share of dates have every stratum, a date with fewer has lost one.
USUALLY_COMPLETE = 0.8
# Reports add to a date's count if this share of them are under half of an earlier one.
SHARE_THAT_FALL = 0.2


def first_line(lines: pd.Index | pd.Series, options: ReadOptions) -> str:
    """Word a clause that names the first of these lines, for a warning.

    It is empty under --as-of, since rows published later could move the line.
    """
    return "" if options.cut_off else f", the first on line {lines.min()}"


def _keys(rows: pd.DataFrame) -> list[str]:
    return [name for name in LABELS if name in rows]


def one_row_each(
    rows: pd.DataFrame, in_use: np.ndarray, table: Table, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Sum the rows of a date, or keep one of identical ones, or else refuse.

    Repeats that are not `in_use` by any period of a chosen region are let pass.
    """
    keys = _keys(rows)
    repeated = rows.duplicated(keys, keep=False).to_numpy()
    summing = options.sums
    if not repeated.any():
        return rows.drop_duplicates(keys)
    if options.count_rows:
        return _summed(rows, True, options, notes)
    repeats = rows[repeated]
    others = table.others(repeats.index)
    whole = pd.concat(
        [repeats.reset_index(drop=True), others.add_prefix("other ").reset_index(drop=True)], axis=1
    )
    is_copy = whole.duplicated().to_numpy()
    distinct = repeats[~is_copy]
    dates = numbered(*(repeats[key] for key in keys))
    varying = others.loc[:, others.groupby(dates).nunique().max() > 1]
    version = _version_among(varying, options)
    # A sample that failed and its rerun are no versions of each other.
    is_revised = version and distinct.dropna().duplicated(keys).any()
    if options.rate_column and distinct.duplicated(keys).any() and not is_revised:
        notes.append("rows with the same date were taken for samples, and averaged")
        means = pd.concat([rows[~repeated], distinct]).groupby(keys).mean()
        return means.reset_index()
    if not summing:
        still = distinct.duplicated(keys, keep=False).to_numpy() & in_use[repeated][~is_copy]
        clashes, labels = distinct[still], others[~is_copy][still]
        by_region = sorted(clashes.groupby("region").indices.items(), key=lambda each: each[1][0])
        refuse_rows(
            {key: _refusal(clashes.iloc[at], labels.iloc[at], options) for key, at in by_region}
        )
        _note_copies(repeats[is_copy], options, notes)
        return rows.drop_duplicates(keys)

    is_line_list = not (rows.drop(columns=keys).to_numpy() > 1).any()
    if not is_line_list:
        counts = repeats.drop(columns=keys).iloc[:, 0]
        check_totals(counts.to_numpy(), dates, others, options, notes)
        if version:
            excess = counts.sum() - counts.groupby(dates).max().sum()
            notes.append(
                f"rows that differ in {version!r} were added up; "
                + (
                    f'give --report-date-column "{version}", since the latest counts are not all in'
                    if _are_increments(repeats, others[version], options)
                    else f"if each replaces the one before, at least {excess:,.0f} were counted "
                    f'again: give --version-column "{version}"'
                )
            )
        labels = whole[~is_copy].drop(columns=rows.columns.difference(keys))
        if is_copy.sum() <= MOST_SLIPS * len(rows) and not labels.duplicated().any():
            _note_copies(repeats[is_copy], options, notes)
            rows = pd.concat([rows[~repeated], distinct])
    return _summed(rows, is_line_list, options, notes)


def _note_copies(copies: pd.DataFrame, options: ReadOptions, notes: list[str]) -> None:
    if len(copies):
        notes.append(
            f"{copies.index.nunique()} row(s) repeat an earlier one exactly and were left out"
            + first_line(copies.index, options)
        )


def _summed(
    rows: pd.DataFrame, is_line_list: bool, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    keys = _keys(rows)
    groups = rows.assign(line=rows.index).groupby(keys)
    counts = list(rows.columns.difference(keys))
    sizes = groups.size()
    sums = groups[counts].sum().where(groups[counts].count().eq(sizes, axis=0))
    by_series = sizes.groupby([key for key in keys if key != "date"])
    if options.cumulative:
        lost = sizes < by_series.cummax()
    else:
        is_full = sizes == by_series.transform("max")
        usually = is_full.groupby([key for key in keys if key != "date"]).transform("mean")
        lost = ~is_full & (usually >= USUALLY_COMPLETE) & (not options.zero_where_absent)
    if not is_line_list and lost.any():
        sums = sums.mask(lost, axis=0)
        notes.append(
            f"{lost.sum()} date(s) lack some of the rows to be summed and are treated as missing"
            + first_line(groups["line"].min()[lost], options)
            + ("" if options.cumulative else "; if no row means none, give --absent-as-zero")
        )
    return sums.reset_index().set_axis(groups["line"].min().to_numpy())


def _version_among(others: pd.DataFrame, options: ReadOptions) -> str | None:
    """Find a column that may date or number successive reports, if none has been named."""
    for name in () if options.version_column or options.report_date_column else others.columns:
        values = others[name].unique()[:20]
        is_numbered = all(re.fullmatch(r"[vV]?[\d.]+", value) for value in values)
        if all(map(looks_like_date, values)) or (is_numbered and _VERSION_HEADER.search(name)):
            return name
    return None


def _are_increments(rows: pd.DataFrame, reported: pd.Series, options: ReadOptions) -> bool:
    """Say whether a date's counts often fall far from one report to the next, unlike revisions."""
    try:
        times = parse_dates(reported, options)
    except InputError:
        return False
    rows = rows.iloc[np.argsort(times.to_numpy(), kind="stable")]
    counts = rows.drop(columns=_keys(rows)).iloc[:, 0]
    highest = counts.groupby(numbered(*(rows[key] for key in _keys(rows)))).cummax()
    return bool(times.notna().all() and (counts < highest / 2).mean() > SHARE_THAT_FALL)


def _refusal(repeats: pd.DataFrame, others: pd.DataFrame, options: ReadOptions) -> str:
    keys = _keys(repeats)
    first = (repeats[keys] == repeats[keys].iloc[0]).all(axis=1).to_numpy()
    region, day = repeats.iloc[0][["region", "date"]]
    differing = [name for name in others.columns if others[name][first].nunique() > 1]
    # A column that tells rows apart has few values. One of further counts has many.
    differing.sort(key=lambda name: others[name].nunique())
    cure = "if each row is a part of the day's count, as in a line list, give --sum-rows"
    if name := _version_among(others[first][differing], options):
        adding = "--sum-rows"
        if all(map(looks_like_date, others[name].unique()[:20])):
            adding = f'--report-date-column "{name}" --sum-rows'
        cure = f"they differ in {name!r}" + (
            f", and each seems to add new cases: give {adding}"
            if _are_increments(repeats, others[name], options)
            else f'. If each replaces the one before, give --version-column "{name}"; only if '
            f"each adds new cases, give {adding}"
        )
    elif differing:
        name = differing[0]
        pick = f', pick one with --where "{name}={others[name][first].iloc[0]}"'
        cure = (
            f"they differ in {', '.join(map(repr, differing[:3]))}. Add them up with --sum-rows"
            f"{'' if name in options.conditions() else pick}, or keep them apart with a "
            "--region-column for each column that names a place or a group"
        )
    lines = ", ".join(map(str, repeats.index[first][:4]))
    return f"{region}: the date {day:%Y-%m-%d} is repeated, on lines {lines}; {cure}"
