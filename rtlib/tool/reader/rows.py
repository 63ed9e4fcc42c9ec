"""From cells to one row for each region and date, refusing what cannot be read for certain."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Floats
from rtlib.tool.reader import spacing, versions
from rtlib.tool.reader.cells import text_of
from rtlib.tool.reader.choice import (
    ONLY_REGION,
    checked_regions,
    is_wanted,
    region_names,
    wanted_measures,
)
from rtlib.tool.reader.columns import Table, take_columns
from rtlib.tool.reader.counts import is_missing
from rtlib.tool.reader.cumulative import check_cumulative
from rtlib.tool.reader.dates import read_dates
from rtlib.tool.reader.files import layouts
from rtlib.tool.reader.kinds import as_numbers, by_kind, by_kind_within_strata, cases_in, columns_of
from rtlib.tool.reader.options import MAX_YEARS, ReadOptions
from rtlib.tool.reader.percentages import with_derived_count
from rtlib.tool.reader.repeats import first_line, one_row_each
from rtlib.tool.reader.years import dates_in_line


class Region(NamedTuple):
    """Its rows' first days, rising; a column for each kind of count that there is; and the sum of
    its cases as the file has them."""

    dates: np.ndarray
    counts: dict[str, Floats]
    cases_written: float


class Rows(NamedTuple):
    """The chosen regions, the days in a row, and the whole file's first and last dates."""

    regions: dict[str, Region]
    days: int
    span: np.ndarray


def read_table(source: Any, options: ReadOptions, notes: list[str]) -> Table:
    """All that is the same for every version: the cells, their `region` and when `published`."""
    table = take_columns(layouts(source, options, notes), options)
    cells = table.cells[is_wanted(table.cells, options, by_region=False)]
    cells = cells.assign(region=region_names(cells))
    if "version" in cells:
        cells["published"] = versions.publication(cells["version"], options)
    return replace(table, cells=cells)


def read_rows(table: Table, options: ReadOptions, notes: list[str]) -> Rows:
    """Every region has a say in how the file is read, but only a chosen one's faults refuse it.

    Remarks on the file are added to `notes`.
    """
    cells, names = table.cells, table.counts
    if options.as_of:
        cells = versions.published_by(cells, options.as_of)
    cells = cells.assign(chosen=is_wanted(cells, options, by_region=True))
    if options.measure_column:
        cells, names = wanted_measures(cells, names, options)
    cells, by_week_number = _dated(cells, names, table, options, notes)
    if "version" in cells:
        last_report = cells["published"].max()
        standing = versions.latest if options.version_column else versions.reported
        cells = standing(cells, options, notes)
    chosen = checked_regions(cells, notes)

    rows = as_numbers(cells, names, table, options, notes)
    days, irregular = spacing.row_days(rows, chosen, options)
    rows = rows[~rows["region"].isin(irregular).to_numpy()]
    if "percent" in names and options.sum_rows:
        rows = by_kind_within_strata(rows, table, options, notes)
    written = cases_in(rows).groupby(rows["region"].to_numpy()).sum(min_count=1).to_dict()
    in_use = spacing.in_use(rows, days, options) & rows["region"].isin(chosen)
    rows = one_row_each(rows, in_use.to_numpy(), table, options, notes)
    rows = by_kind(rows, names, options).sort_values(["region", "date"], ignore_index=True)
    if days == 7:
        if options.step == "day":
            raise InputError("--step day needs daily rows, and these are weekly: leave it out")
        if not by_week_number and spacing.labelled_by_last_day(rows["date"], options, notes):
            rows["date"] -= pd.Timedelta(days=6)
    first, last = rows["date"].min(), rows["date"].max()
    if options.report_date_column:
        last += pd.Timedelta(days=days * max(0, ((last_report - last).days + 1) // days - 1))

    dates, columns = rows["date"].to_numpy("datetime64[D]"), columns_of(rows)
    regions, judged = {}, {}
    for name, at in sorted(rows.groupby("region").indices.items()):
        counts = judged[str(name)] = {kind: values[at] for kind, values in columns.items()}
        if options.cumulative not in ("cases", "tests"):
            judged[str(name)] = with_derived_count(counts, lambda *_: None)
        if name in chosen:
            derived = "cases" not in counts and np.nansum(judged[str(name)].get("cases", np.nan))
            regions[str(name)] = Region(dates[at], counts, derived or written[name])
    check_cumulative(judged, options, notes)
    return Rows(regions, days, np.array([first.date(), last.date()], "datetime64[D]"))


def _dated(
    cells: pd.DataFrame, names: dict[str, str], table: Table, options: ReadOptions, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Parse dates, and say whether they were numbers of weeks.

    Rows with none, totals and footnotes are left out. Other failures are errors.
    """
    parts = cells.filter(["date", "year", "week", "month", "day"])
    read = read_dates(parts, options, notes)
    dates = dates_in_line(cells, read, table, options, notes)
    is_dated, is_chosen = dates.notna().to_numpy(), cells["chosen"].to_numpy()
    if not is_dated.all():
        # A total stands before or after all the dates of its region.
        by_region = pd.Series(is_dated).groupby(cells["region"].to_numpy())
        dated_above = by_region.cumsum()
        is_outside = ((dated_above == 0) | (dated_above == by_region.transform("sum"))).to_numpy()
        for at in np.flatnonzero(~is_dated & is_chosen).tolist():
            text = " ".join(map(text_of, parts.iloc[at])).strip()
            counts = cells.iloc[at][["value"] if "measure" in cells else list(names)]
            is_total = re.match(r"(?i)(grand |sub)?(total|sum|all|unknown)\b", text)
            is_label = is_outside[at] and re.fullmatch(r"\D*[^\W\d]\D*(\d{4}\D*)?", text)
            is_footnote = re.search(r"[^\W\d]{3}", text) and counts.map(is_missing).all()
            if not (is_missing(text) or is_total or is_footnote or (is_label and is_dated.any())):
                raise InputError(f"line {cells.index[at]}: {text!r} is not {read.expected}")
        if not (is_dated & is_chosen).any():
            raise InputError("no row has a date")
        undated = cells[~is_dated].assign(date=None, chosen=False)
        unjudged = replace(options, allow_fractions=True)
        cases = cases_in(as_numbers(undated, names, table, unjudged, [])).sum()
        first = undated["region"].min() if options.as_of else undated["region"].iloc[0]
        notes.append(
            f"{len(undated)} row(s) without a date were left out"
            + first_line(undated.index, options)
            + (f" ({first})" if first not in ("", ONLY_REGION) else "")
            + (f"; they hold {cases:,.0f} cases" if cases else "")
        )
    cells = cells.assign(date=dates.to_numpy())[is_dated]
    dates = cells["date"][is_chosen[is_dated]]
    if dates.max().year - dates.min().year > MAX_YEARS:
        raise InputError(
            f"dates run from {dates.min():%Y-%m-%d} (line {dates.idxmin()}) to "
            f"{dates.max():%Y-%m-%d} (line {dates.idxmax()}), over the limit of {MAX_YEARS} "
            "years: is one mistyped?"
        )
    return cells, read.by_week_number
