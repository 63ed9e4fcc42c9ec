"""Each region's rows as a series, by the stated rules for awkward rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import MAX_CASES, Floats, Regions, Series
from rtlib.tool.denominators import Denominated
from rtlib.tool.rates import Rates
from rtlib.tool.reader.batches import DAY, has_gaps, is_usual, share_out, weekdays
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.cumulative import differences, without_stray_totals
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.numbers import Numbers
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.percentages import with_derived_count
from rtlib.tool.reader.rows import Region, Rows, read_rows
from rtlib.tool.reader.samples import WILD_LAST_SAMPLE, WILD_SAMPLE, tamed
from rtlib.tool.wording import for_people

DATES_SHOWN = 5
NOT_REPORTED = "no count was reported"
ABSENT_HINT = " (if no row means no cases, give --absent-as-zero)"
# A last week of rates is kept if it has this share of the samples that recent weeks had.
FULL_WEEK = 0.8
Counts = dict[str, Floats]


class _Warnings:
    """A region's warnings: a line for each kind of trouble, naming the `dates` asked for."""

    dates: np.ndarray

    def __init__(self, region: str, options: ReadOptions, sums_days: bool) -> None:
        self.lines: list[str] = []
        self.region, self._options, self.sums_days = region, options, sums_days

    def is_selected(self, dates: np.ndarray) -> np.ndarray:
        firsts = dates - weekdays(dates) * DAY if self.sums_days else dates
        start, end = np.array([self._options.start, self._options.end], "datetime64[D]")
        return ~((firsts < start) | (firsts > end))

    def add(self, where: np.ndarray | np.bool_, what: str) -> None:
        if where.any() and len(dates := self.dates[where & self.is_selected(self.dates)]):
            shown = ", ".join(map(str, dates[:DATES_SHOWN]))
            more = f" and {len(dates) - DATES_SHOWN} more" if len(dates) > DATES_SHOWN else ""
            self.lines.append(f"{self.region}, {shown}{more}: {what}")


def series_of(numbers: Numbers, table: Table, options: ReadOptions, notes: list[str]) -> Regions:
    """Build each chosen region's series, with the `notes` on the file among its warnings."""
    notes = list(notes)
    rows = read_rows(numbers, table, options, notes)
    series, faults = {}, {}
    for name in rows.regions:
        about = dict(numbers.about.get(name, {}))
        own = rows._replace(source=replace(rows.source, name=about.pop("name", None)))
        read: Any = partial(_rates, **about) if options.rate_column else _region_series
        try:
            series[name] = read(name, own, options, notes)
        except InputError as error:
            faults[name] = str(error)
    refuse_rows(faults)
    if (options.start or options.end) and not any(map(len, series.values())):
        first, last = rows.span
        raise InputError(
            f"no usable data lie within --start and --end; the file runs from {first} to {last}"
        )
    return series


def _rates(name: str, rows: Rows, options: ReadOptions, notes: list[str], **about: Any) -> Series:
    """Build a region's rates as the mean of each step's samples.

    None of the rules for awkward counts applies to them.
    """
    region, step_days = rows.regions[name], 7 if options.step == "week" else 1
    warnings = _Warnings(name, options, step_days > rows.days)
    is_known = ~np.isnan(region.counts["cases"])
    dates, measured = region.dates[is_known], region.counts["cases"][is_known]
    values = measured if options.keep_wild_samples else tamed(dates, measured)
    is_wild, warnings.dates = values != measured, dates
    warnings.add(is_wild, WILD_SAMPLE)
    steps = pd.Series(values, dates - weekdays(dates) * warnings.sums_days * DAY).groupby(level=0)
    means, samples = steps.mean(), steps.size().to_numpy()
    warnings.dates = means.index.to_numpy("datetime64[D]")
    is_short = np.zeros(len(samples), bool)
    is_short[-1:] = samples[-1:] < FULL_WEEK * pd.Series(samples[-5:]).median()
    warnings.add(is_short, "the last week has fewer values than usual, so was left out")
    doubts = region.doubts
    if is_wild[-1:].any() and not is_short[-1]:
        reason = WILD_LAST_SAMPLE.format(for_people(measured[-1] / values[-1], 2))
        doubts += ((pd.Timestamp(dates[-1]), reason),)
    means = means[~is_short & warnings.is_selected(warnings.dates)].asfreq(f"{step_days}D")
    warnings.dates = means.index.to_numpy("datetime64[D]")
    warnings.add(means.isna().to_numpy(), f"there is no value, so the {options.step} is missing")
    return Rates(
        name,
        pd.DatetimeIndex(means.index).as_unit("us"),
        means.to_numpy(),
        step_days=step_days,
        warnings=(*notes, *warnings.lines),
        source=replace(rows.source, doubts=doubts),
        unit=str(rows.source.unit),
        **about,
    )


def _region_series(name: str, rows: Rows, options: ReadOptions, notes: list[str]) -> Series:
    region, step_days = rows.regions[name], 7 if options.step == "week" else 1
    warnings = _Warnings(name, options, step_days > rows.days)
    counts, spread = _counts_by_row(region, rows, options, warnings)
    not_asked_for = np.nansum(counts["cases"][~warnings.is_selected(warnings.dates)])
    for kind in counts:
        if not options.is_cumulative(kind):
            counts[kind] = without_stray_totals(counts[kind], kind, warnings.add)
    lacks_rows = len(region.dates) <= np.ptp(region.dates).astype(int) // rows.days
    days, is_partial = None, np.zeros(len(warnings.dates), bool)
    if warnings.sums_days:
        warnings.add(
            (_stacked(counts) < 0).any(1), "a negative correction was netted within its week"
        )
        days = _day_series(name, warnings.dates, counts)
        counts, is_partial = _weekly_sums(counts, warnings)
    may_be_zeros = lacks_rows and not (options.zero_where_absent or options.cumulative)
    counts = _usable(counts, options, warnings, may_be_zeros)

    is_known = ~np.isnan(counts["cases"])
    wanted = np.flatnonzero(is_known & warnings.is_selected(warnings.dates))
    kept = slice(wanted[0], wanted[-1] + 1) if len(wanted) else slice(0)
    _account(
        region, rows.span[0], np.nansum(counts["cases"][kept]), not_asked_for, options, warnings
    )
    header = options.denominator_column
    series: Any = partial(Denominated, denominator=header) if header else Series
    return series(
        name,
        pd.DatetimeIndex(warnings.dates[kept].astype("datetime64[us]")),
        step_days=step_days,
        warnings=(*notes, *warnings.lines),
        partial=(is_partial & is_known)[kept],
        source=replace(rows.source, days=days, spread=spread, doubts=region.doubts),
        completeness=None,
        **{kind: values[kept] for kind, values in counts.items()},
    )


def _account(
    region: Region,
    first_date: np.datetime64,
    held: float,
    not_asked_for: float,
    options: ReadOptions,
    warnings: _Warnings,
) -> None:
    """Warn of how many cases the series differs by from its rows, whichever rules caused it."""
    written, why = region.cases_written, ""
    if options.is_cumulative("cases"):
        totals = np.r_[0, region.counts["cases"][~np.isnan(region.counts["cases"])]]
        is_late = options.absent_as_zero and region.dates[0] > first_date
        baseline = 0 if is_late else totals[:2].sum()
        written = totals[-1]
        if baseline and warnings.is_selected(region.dates[:1]).all():
            why = f"; the first total, {baseline:,.0f}, only sets the baseline"
        else:
            written -= baseline
    if abs(lost := written - not_asked_for - held) >= 1:
        warnings.lines.append(
            f"{warnings.region}: the series has {abs(lost):,.0f} {'fewer' if lost > 0 else 'more'} "
            f"cases than its rows in the file, {held:,.0f} against {held + lost:,.0f}{why}"
        )


def _stacked(counts: Counts) -> Floats:
    return np.column_stack(list(counts.values()))


def _day_series(region: str, dates: np.ndarray, days: Counts) -> Series:
    counts = _stacked(days).round()
    counts[(counts < 0) | (counts > MAX_CASES)] = np.nan
    columns = dict(zip(days, counts.T, strict=True))
    return Series(region, pd.DatetimeIndex(dates), columns["cases"], columns.get("tests"), 1)


def _counts_by_row(
    region: Region, rows: Rows, options: ReadOptions, warnings: _Warnings
) -> tuple[Counts, tuple[tuple[pd.Timestamp, pd.Timestamp], ...]]:
    """Return the counts for every day or week from the first to the last, and `Source.spread`."""
    first, last = rows.span if options.zero_where_absent else region.dates[[0, -1]]
    first += (region.dates[0] - first).astype(int) % rows.days * DAY
    dates = warnings.dates = np.arange(first, last + DAY, rows.days * DAY)
    above = np.searchsorted(region.dates, dates, side="right") - 1
    counts, spread = {}, []
    for kind, values in region.counts.items():
        absent = 0 if options.zero_where_absent else np.nan
        if not options.is_cumulative(kind):
            counts[kind] = np.where(region.dates[above] == dates, values[above], absent)
            continue
        has_total = above >= 0 if options.zero_where_absent else region.dates[above] == dates
        totals = np.where(has_total, values[above], absent)
        counts[kind], gaps = differences(totals, kind, rows.days, warnings.add)
        spread += list(dates[gaps] + np.array([0, rows.days - 1]) * DAY) if kind == "cases" else []
    if options.cumulative:
        counts, warnings.dates = {kind: values[1:] for kind, values in counts.items()}, dates[1:]
    counts = with_derived_count(counts, warnings.add)
    if "imported" in counts:
        blank = np.isnan(counts["imported"]) & ~np.isnan(counts["cases"])
        warnings.add(blank, "no imported cases are given, which was taken to mean none")
        counts["imported"][blank] = 0
    warnings.add((_stacked(counts) % 1 > 0).any(axis=1), "fractional counts were rounded")
    if rows.days == 1 and has_gaps(_stacked(counts)):
        counts = _without_batches(counts, options, warnings)
    return counts, tuple((pd.Timestamp(first), pd.Timestamp(last)) for first, last in spread)


def _without_batches(counts: Counts, options: ReadOptions, warnings: _Warnings) -> Counts:
    reported = warnings.dates[np.nan_to_num(_stacked(counts)).any(axis=1)]
    if len(set(weekdays(reported))) == 1 and options.step == "week":
        return counts  # weekly throughout, so each week already has its report
    dates, shared, by_week, by_days = share_out(warnings.dates, _stacked(counts))
    warnings.dates = dates
    for kind, where in zip(counts, by_week.T, strict=True):
        if not len(weekly := dates[where & warnings.is_selected(dates)]):
            continue
        change = (
            f"{warnings.region}: the {kind} are reported weekly, not daily, from {weekly[0]} to "
            f"{weekly[-1]}"
        )
        if options.step == "day":
            raise InputError(f"{change}, so --step day cannot be used: give --step week")
        warnings.lines.append(f"{change}; each report was shared among its seven days")
    news = "came in one report after blank days, and were spread over those days"
    for kind, where in zip(counts, by_days.T, strict=True):
        warnings.add(where, f"the {kind} {news}")
    return dict(zip(counts, shared.T, strict=True))


def _usable(
    counts: Counts, options: ReadOptions, warnings: _Warnings, may_be_zeros: bool
) -> Counts:
    counts = {kind: values.round() for kind, values in counts.items()}
    most = np.fmax(counts["cases"], counts.get("imported", 0))
    unusable = {
        NOT_REPORTED: np.isnan(_stacked(counts)).any(axis=1),
        "the count is negative": (_stacked(counts) < 0).any(axis=1),
        f"there are over {MAX_CASES:,} cases": most > MAX_CASES,
    }
    if options.denominator_column:
        unusable = {"there is no denominator": ~(counts["tests"] > 0), **unusable}
    elif "tests" in counts:
        unusable["there were no tests"] = counts["tests"] == 0
        unusable["there are more cases than tests"] = counts["cases"] > counts["tests"]
    missing = np.zeros(len(most), bool)
    for reason, where in unusable.items():
        hint = ABSENT_HINT if reason == NOT_REPORTED and may_be_zeros else ""
        warnings.add(
            where & ~missing, f"{reason}, so the {options.step} is treated as missing{hint}"
        )
        missing |= where
    return {kind: np.where(missing, np.nan, values) for kind, values in counts.items()}


def _weekly_sums(days: Counts, warnings: _Warnings) -> tuple[Counts, np.ndarray]:
    """Sum the days into Sunday-to-Saturday weeks, and mark the weeks that lack some days.

    A weekday that does not usually have counts is not taken to be lacking.
    """
    dates = warnings.dates
    before = weekdays(dates[:1]).sum()
    padding = ((before, -(before + len(dates)) % 7), (0, 0))
    by_week = np.pad(_stacked(days), padding, constant_values=np.nan).reshape(-1, 7, len(days))
    complete = np.asarray(~np.isnan(by_week).any(axis=2))
    weeks = warnings.dates = np.unique(dates - weekdays(dates) * DAY)
    usual = is_usual(complete.sum(axis=0)) if len(dates) >= 14 else np.ones(7, bool)
    sums = np.where(complete[..., None], by_week, 0).sum(axis=1)
    reported, short = complete.sum(axis=1) > 0, (usual & ~complete).sum(axis=1) > 0
    at_an_end = short & np.isin(np.arange(len(weeks)), [0, len(weeks) - 1])
    warnings.add(at_an_end, "the first or last week is incomplete, so was left out")
    if 0 < usual.sum() < 7:
        warnings.add(~short, f"only {usual.sum()} days of each week have counts")
    partial = short & ~at_an_end & reported
    if "tests" in days:
        warnings.add(partial, "some days are missing, so cases and tests were summed over the rest")
    else:
        reported &= ~partial
    sums[~reported] = np.nan
    warnings.dates = weeks[~at_an_end]
    return dict(zip(days, sums[~at_an_end].T, strict=True)), partial[~at_an_end]
