"""When each row was published, and which rows made up the data at a given time."""

import re
from datetime import date, datetime, time

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader import strata
from rtlib.tool.reader.cells import each_cell, numbered, text_of
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.dates import parse_dates, time_of_day
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.source import time_name

# Weekly data are up to a week old when they are published, and stand for a week more.
STALE_DAYS = 14
_NUMBER = re.compile(r"(?!\d\d\.\d\d\.\d\d$|\d\d?\.\d\d?\.\d{4}$)[vV]?\d+(\.\d+)*")


def publication(cells: pd.Series, options: ReadOptions) -> pd.Series:
    """Parse each version as a time, or a rank if they are numbers like 2 or v1.10, or else NaN."""
    if options.report_date_column:
        return parse_dates(cells, options)
    texts = [text for text in map(text_of, cells.unique()) if text]
    numbers = list(filter(_NUMBER.fullmatch, texts))
    if options.as_of or len(numbers) <= len(texts) / 2:
        return parse_dates(cells, options) + pd.to_timedelta(each_cell(cells, time_of_day))
    keys = {text: tuple(map(int, re.findall(r"\d+", text))) for text in numbers}
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys.values())))}
    return each_cell(cells, lambda cell: ranks.get(keys.get(text_of(cell), ()))).astype(float)


def published_by(cells: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Select the rows published by `as_of`, keeping those with no time, which may be footnotes."""
    times = cells["published"]
    if times.isna().all():
        raise _no_version(cells, "is not a date, so --as-of cannot be used with it")
    is_later = times > (as_of if isinstance(as_of, datetime) else datetime.combine(as_of, time.max))
    if is_later.sum() == times.count():
        raise InputError(f"nothing was published by {as_of}: the first version is {times.min()}")
    return cells[~is_later.to_numpy()]


def _no_version(cells: pd.DataFrame, problem: str) -> InputError:
    text = text_of(cells["version"].iloc[0])
    return InputError(f"line {cells.index[0]}: the version {text!r} {problem}")


def latest(
    cells: pd.DataFrame, table: Table, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Select each count's rows in the last version that has any.

    A version may therefore hold only what changed.
    """
    if len(unknown := cells[cells["published"].isna().to_numpy()]):
        raise _no_version(unknown, "is not a date" if options.as_of else "is not a number or date")
    dates = numbered(*(cells[name] for name in ("region", "date", "measure") if name in cells))
    is_latest = (
        cells["published"] == cells["published"].groupby(dates).transform("max")
    ).to_numpy()
    if options.sum_rows and not is_latest.all():
        counts = cells.filter(["value", *table.counts])
        order = pd.factorize(cells["published"], sort=True)[0]
        others = table.others(cells.index)
        is_latest = strata.standing(numbered(cells["region"]), dates, order, counts, others)
    if not (is_latest.all() or options.as_of):
        notes.append(
            f"{(~is_latest).sum()} row(s) were left out as earlier versions, by "
            f"{options.version_column!r}"
            + ("" if options.sums else "; if they are parts of a whole, give --sum-rows instead")
        )
    return cells[is_latest]


def reported(cells: pd.DataFrame, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Select the rows of a line list that can be placed in a version."""
    lacking = cells["published"].isna().to_numpy()
    mistyped = cells[lacking][each_cell(cells["version"][lacking], text_of).str.contains(r"\d")]
    if len(mistyped) or lacking.all():
        raise _no_version(mistyped if len(mistyped) else cells, "is not a valid date of report")
    if not (options.as_of and lacking.any()):
        return cells
    notes.append(f"{lacking.sum()} row(s) have no date of report, and were left out")
    return cells[~lacking]


def name_of_last(cells: pd.DataFrame) -> str:
    """Name the last version by its time, or else by its number as it was written."""
    last = cells.iloc[cells["published"].argmax()]
    is_time = isinstance(last["published"], pd.Timestamp)
    return time_name(last["published"]) if is_time else text_of(last["version"])


def staleness(version: str, last_day: pd.Timestamp, options: ReadOptions) -> list[str]:
    """Return a warning if the data end long before the day as of which they are read."""
    day = str(options.cut_off or version)[:10]
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", day):
        return []
    if (days := (pd.Timestamp(day) - last_day).days) <= STALE_DAYS:
        return []
    return [
        f"the newest data end on {last_day:%Y-%m-%d}, {days} days before {day}, so the latest Rt "
        "is not that day's, and the first periods of a forecast were already past"
    ]
