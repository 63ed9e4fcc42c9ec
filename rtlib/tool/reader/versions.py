"""When each row was published, and which rows stood at a time."""

import re
from datetime import date, datetime, time

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, text_of
from rtlib.tool.reader.dates import parse_dates, time_of_day
from rtlib.tool.reader.options import ReadOptions

_NUMBER = re.compile(r"(?!\d\d\.\d\d\.\d\d$|\d\d?\.\d\d?\.\d{4}$)[vV]?\d+(\.\d+)*")


def publication(cells: pd.Series, options: ReadOptions) -> pd.Series:
    """Each version's time, or its rank if they are numbers such as 2 or v1.10. NaN if neither."""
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
    """Rows with no time stay for now, since they may be footnotes."""
    times = cells["published"]
    if times.isna().all():
        raise _no_version(cells, "is no date, so it cannot say how the data stood on a day")
    is_later = times > (as_of if isinstance(as_of, datetime) else datetime.combine(as_of, time.max))
    if is_later.sum() == times.count():
        raise InputError(f"nothing was published by {as_of}: the first version is {times.min()}")
    return cells[~is_later.to_numpy()]


def _no_version(cells: pd.DataFrame, problem: str) -> InputError:
    text = text_of(cells["version"].iloc[0])
    return InputError(f"line {cells.index[0]}: the version {text!r} {problem}")


def latest(cells: pd.DataFrame, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Each date's rows in the last version that has any, so a version may hold changes alone."""
    if len(unknown := cells[cells["published"].isna().to_numpy()]):
        raise _no_version(unknown, "is no date" if options.as_of else "is no number or date")
    keys = [name for name in ("region", "date", "measure") if name in cells]
    newest = cells.groupby(keys, sort=False)["published"].transform("max")
    is_latest = cells["published"].to_numpy() == newest.to_numpy()
    if not (is_latest.all() or options.as_of):
        notes.append(
            f"{(~is_latest).sum()} row(s) were left out as earlier versions, by "
            f"{options.version_column!r}; if they are parts of a whole, give --sum-rows instead"
        )
    return cells[is_latest]


def reported(cells: pd.DataFrame, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """The rows of a line list that can be placed by its last date of report."""
    lacking = cells["published"].isna().to_numpy()
    mistyped = cells[lacking][each_cell(cells["version"][lacking], text_of).str.contains(r"\d")]
    if len(mistyped) or lacking.all():
        raise _no_version(mistyped if len(mistyped) else cells, "is no date of report")
    left_out = {
        "have no date of report": lacking & bool(options.as_of),
        "are dated after the last report": (cells["date"] > cells["published"].max()).to_numpy(),
    }
    for reason, where in left_out.items():
        if where.any():
            notes.append(f"{where.sum()} row(s) {reason}, and were left out")
    return cells[~sum(left_out.values()).astype(bool)]
