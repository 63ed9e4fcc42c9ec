"""From a source to the rows that stand, as dates and numbers."""

import re
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader import line_lists, spacing, unseen, versions
from rtlib.tool.reader.about import about_regions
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
from rtlib.tool.reader.dates import read_dates
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.files import layouts
from rtlib.tool.reader.kinds import as_numbers, cases_in
from rtlib.tool.reader.options import MAX_REGIONS, MAX_YEARS, ReadOptions
from rtlib.tool.reader.repeats import first_line
from rtlib.tool.reader.week_labels import week_label
from rtlib.tool.reader.years import dates_in_line

_DATE_PARTS = ("date", "year", "week", "month", "day")


class Numbers(NamedTuple):
    """The rows that stand, as dates and numbers, before any rule for awkward rows has seen them.

    `days` is the length of a row's period, and `labels` tells how weeks are dated: `first`, `last`,
    or None if that is not known. Days without a row have no cases up to `runs_to`, if it is set.
    `about` has any `name`, `population` and `most` of each region.
    """

    rows: pd.DataFrame
    names: dict[str, str]
    chosen: set[str]
    days: int
    labels: str | None
    version: str | None
    runs_to: pd.Timestamp | None
    unseen: list[tuple[str, pd.Timestamp, str]]
    about: dict[str, dict[str, Any]]

    def up_to(self, day: pd.Timestamp, options: ReadOptions) -> Self:
        """Return the rows as if the file had ended on that day."""
        rows = self.rows[(self.rows["date"] <= day).to_numpy()]
        if not rows["region"].isin(self.chosen).any():
            raise InputError("there are no rows yet")
        return self._replace(rows=rows, runs_to=day if options.zero_where_absent else None)


def read_table(source: Any, options: ReadOptions, notes: list[str]) -> Table:
    """Read what is the same for every version: the cells, their `region` and when `published`."""
    table = take_columns(layouts(source, options, notes), options)
    cells = table.cells[is_wanted(table.cells, options, by_region=False)]
    cells = cells.assign(region=region_names(cells))
    if "version" in cells:
        cells["published"] = versions.publication(cells["version"], options)
    if options.as_of:
        cells = versions.published_by(cells, options.as_of)
    if options.report_date_column:
        dates = read_dates(cells.filter(_DATE_PARTS), options, []).moved(0)
        cells = line_lists.without_stray_reports(cells, dates, options, notes)
    return replace(table, cells=cells)


def read_numbers(table: Table, options: ReadOptions, notes: list[str]) -> Numbers:
    """Parse the table's rows as dates and numbers, as of the version that the options ask for.

    Every region has a say in how the file is read, but only a chosen one's faults refuse it.
    Remarks on the file are added to `notes`.
    """
    cells, names = table.cells, table.counts
    if options.as_of:
        cells = versions.published_by(cells, options.as_of)
    cells = cells.assign(chosen=is_wanted(cells, options, by_region=True))
    if options.measure_column:
        cells, names = wanted_measures(cells, names, options)
    cells, undated, by_week_number = _dated(cells, names, table, options, notes)
    version = runs_to = None
    if options.version_column:
        cells = versions.latest(cells, table, options, notes)
    elif options.report_date_column:
        cells = versions.reported(cells, options, notes)
        runs_to = line_lists.runs_to(cells["published"].dropna(), options)
    if options.has_versions:
        version = versions.name_of_last(cells)
    if options.count_rows or options.report_date_column:
        cells = line_lists.with_possible_dates(cells, options, notes)
    chosen = checked_regions(cells, notes)
    _check_years(cells["date"][cells["chosen"].to_numpy()])

    rows = as_numbers(cells, names, table, options, notes)
    about = about_regions(cells, cases_in(rows), table, options, notes)
    reasons = list(unseen.suppressed(cells, cases_in(rows), options))
    if options.report_date_column and len(undated):
        dated = cells[["region", "published"]].assign(cases=cases_in(rows).to_numpy())
        reasons += unseen.undated(dated, undated[list(dated)])
    days, irregular = spacing.row_days(rows, chosen, options)
    rows = rows[~rows["region"].isin(irregular).to_numpy()]
    if days == 7 and options.step == "day":
        raise InputError("--step day needs daily rows, and these are weekly: leave it out")
    is_open = days == 7 and not by_week_number
    labels = week_label(rows["date"], table, options, notes) if is_open else "first"
    return Numbers(rows, names, chosen, days, labels, version, runs_to, reasons, about)


def _dated(
    cells: pd.DataFrame, names: dict[str, str], table: Table, options: ReadOptions, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    """Split the rows into the dated and the undated, and say whether dates were week numbers.

    The undated rows come with their `cases`. Blanks, totals and footnotes have no date, and any
    other date that cannot be read is an error.
    """
    parts = cells.filter(_DATE_PARTS)
    read = read_dates(parts, options, notes)
    dates = dates_in_line(cells, read, table, options, notes)
    is_dated, is_chosen = dates.notna().to_numpy(), cells["chosen"].to_numpy()
    undated = cells[~is_dated].assign(date=None, chosen=False)
    if len(undated):
        # A total stands before or after all the dates of its region.
        by_region = pd.Series(is_dated).groupby(cells["region"].to_numpy())
        dated_above = by_region.cumsum()
        is_outside = ((dated_above == 0) | (dated_above == by_region.transform("sum"))).to_numpy()
        unread = {}
        for at in np.flatnonzero(~is_dated & is_chosen).tolist():
            text = " ".join(map(text_of, parts.iloc[at])).strip()
            counts = cells.iloc[at][["value"] if "measure" in cells else list(names)]
            is_total = re.match(r"(?i)(grand |sub)?(total|sum|all|unknown)\b", text)
            is_label = is_outside[at] and re.fullmatch(r"\D*[^\W\d]\D*(\d{4}\D*)?", text)
            is_footnote = re.search(r"[^\W\d]{3}", text) and counts.map(is_missing).all()
            if not (is_missing(text) or is_total or is_footnote or (is_label and is_dated.any())):
                unread[cells.index[at]] = f"line {cells.index[at]}: {text!r} is not {read.expected}"
                if len(unread) > MAX_REGIONS:
                    break
        refuse_rows(unread)
        if not (is_dated & is_chosen).any():
            raise InputError("no row has a date")
        unjudged = replace(options, allow_fractions=True)
        undated["cases"] = cases_in(as_numbers(undated, names, table, unjudged, [])).to_numpy()
        cases = undated["cases"].sum()
        first = undated["region"].min() if options.as_of else undated["region"].iloc[0]
        notes.append(
            f"{len(undated)} row(s) without a date were left out"
            + first_line(undated.index, options)
            + (f" ({first})" if first not in ("", ONLY_REGION) else "")
            + (f"; they hold {cases:,.0f} cases" if cases and not options.rate_column else "")
        )
    return cells.assign(date=dates.to_numpy())[is_dated], undated, read.by_week_number


def _check_years(dates: pd.Series) -> None:
    if dates.max().year - dates.min().year > MAX_YEARS:
        reason = (
            f"dates run from {dates.min():%Y-%m-%d} (line {dates.idxmin()}) to "
            f"{dates.max():%Y-%m-%d} (line {dates.idxmax()}), over the limit of {MAX_YEARS} "
            "years: is one mistyped?"
        )
        refuse_rows({(dates - dates.median()).abs().idxmax(): reason})
