"""From the rows that stand to one row for each region and date."""

import re
from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.series import Floats
from rtlib.tool.reader import spacing, versions
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.cumulative import check_cumulative
from rtlib.tool.reader.kinds import by_kind, by_kind_within_strata, cases_in, columns_of
from rtlib.tool.reader.labels import judge_labels
from rtlib.tool.reader.numbers import Numbers
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.percentages import with_derived_count
from rtlib.tool.reader.repeats import one_row_each
from rtlib.tool.source import FileSource, time_name


class Region(NamedTuple):
    """One region's rows, in order of date.

    `dates` are the rows' first days, `counts` has a column for each kind of count that there is,
    and `cases_written` is the sum of its cases as the file has them. `doubts` are those of a
    `FileSource`.
    """

    dates: np.ndarray
    counts: dict[str, Floats]
    cases_written: float
    doubts: tuple[tuple[pd.Timestamp, str], ...]


class Rows(NamedTuple):
    """The chosen regions, the days in a row, and the whole file's first and last dates.

    `source` has what is the same for every region.
    """

    regions: dict[str, Region]
    days: int
    span: np.ndarray
    source: FileSource


def read_rows(numbers: Numbers, table: Table, options: ReadOptions, notes: list[str]) -> Rows:
    """Reduce the rows to one for each region and date."""
    rows, names, chosen, days = numbers[:4]
    if "percent" in names and options.sum_rows:
        rows = by_kind_within_strata(rows, table, options, notes)
    written = cases_in(rows).groupby(rows["region"].to_numpy()).sum(min_count=1).to_dict()
    in_use = spacing.in_use(rows, days, options) & rows["region"].isin(chosen)
    reasons = list(numbers.unseen)
    if not (options.sums or options.cumulative):
        reasons += judge_labels(rows[in_use.to_numpy()], table, options, notes)
    rows = one_row_each(rows, in_use.to_numpy(), table, options, notes)
    rows = by_kind(rows, names, options).sort_values(["region", "date"], ignore_index=True)
    if numbers.labels == "last":
        rows["date"] -= pd.Timedelta(days=6)
    first, last = rows["date"].min(), rows["date"].max()
    if numbers.runs_to:
        last += pd.Timedelta(days=days * max(0, ((numbers.runs_to - last).days + 1) // days - 1))

    dates, columns = rows["date"].to_numpy("datetime64[D]"), columns_of(rows)
    regions, judged, doubts = {}, {}, defaultdict(list)
    for region, day, reason in reasons:
        doubts[region].append((day, reason))
    for key, at in sorted(rows.groupby("region").indices.items()):
        name, counts = str(key), {kind: values[at] for kind, values in columns.items()}
        judged[name] = counts
        if options.cumulative not in ("cases", "tests"):
            judged[name] = with_derived_count(counts, lambda *_: None)
        if name in chosen:
            derived = "cases" not in counts and np.nansum(judged[name].get("cases", np.nan))
            regions[name] = Region(dates[at], counts, derived or written[name], tuple(doubts[name]))
    if not options.rate_column:
        check_cumulative(judged, options, notes)
    span = np.array([first.date(), last.date()], "datetime64[D]")
    return Rows(regions, days, span, _source(numbers, rows, last, options, notes))


def _unit_from_headers(options: ReadOptions) -> str | None:
    """Name the values by their header, or give None if they are cases.

    Counts beside tests are cases. A header such as `value` says nothing, so any --where is used.
    """
    header, *more = [options.rate_column] if options.rate_column else options.cases_columns
    if not options.rate_column and (more or options.tests_column or "case" in header.casefold()):
        return None
    if re.fullmatch(r"(?i)(obs\w*|value|result|count|number|total|n|y)s?", header):
        chosen = [" + ".join(values) for values in options.conditions().values()]
        header = ", ".join(chosen) or ("rate" if options.rate_column else "counts")
    if options.rate_scale not in (None, "linear"):
        header = "2^(40 − Ct)" if options.rate_scale == "ct" else f"antilog of {header}"
    return " × ".join(filter(None, (header, options.flow_column))).replace("_", " ")


def _source(
    numbers: Numbers, rows: pd.DataFrame, last: pd.Timestamp, options: ReadOptions, notes: list[str]
) -> FileSource:
    rest_of_row, end = pd.Timedelta(days=numbers.days - 1), pd.Timestamp(options.end or date.max)
    dates, has_count = rows["date"], rows.drop(columns=["region", "date"]).notna().any(axis=1)
    newest = (
        last if numbers.runs_to or not has_count.any() else dates[has_count].max()
    ) + rest_of_row
    if numbers.version:
        notes += versions.staleness(numbers.version, newest, options)
    if not options.zero_where_absent and len(earlier := dates[dates <= end]):
        last = earlier.max()
    return FileSource(
        min(last + rest_of_row, end),
        options.cases_columns,
        version=numbers.version,
        as_of=time_name(pd.Timestamp(options.cut_off)) if options.cut_off else None,
        newest_day=newest,
        weeks_assumed=not numbers.labels,
        by_last_day=numbers.labels == "last",
        unit=options.unit or _unit_from_headers(options),
    )
