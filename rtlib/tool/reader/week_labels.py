"""Which day of its week a weekly date is."""

import re
from datetime import timedelta

import pandas as pd
from epiweeks import Week

from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.options import ReadOptions

_SAYS_WEEK = r"(?i)week|wk|woche|semaine|semana|\bkw\b"
_WEEK_NUMBER = r"^(?:(?:19|20)\d\d[-_/ ]?)?[wW]?(\d\d?)$"
_SYSTEM_STARTING_ON = {"Sunday": "cdc", "Monday": "iso"}


def week_label(
    dates: pd.Series, table: Table, options: ReadOptions, notes: list[str]
) -> str | None:
    """Say whether weekly dates, indexed by line, are each week's `first` or `last` day.

    Return None if nothing says which, and they are days on which weeks commonly start.
    """
    if options.week_label:
        return options.week_label
    dates = dates.drop_duplicates()
    weekdays, why = set(dates.dt.day_name()), ""
    if re.search(r"(?i)(\b|_|week)end", options.date_column) or weekdays == {"Saturday"}:
        label = "last"
    elif not weekdays <= set(_SYSTEM_STARTING_ON):
        label = "first"
    elif re.search(r"(?i)start|begin|commenc", options.date_column):
        return "first"
    else:
        label, header = _by_week_numbers(dates, table.others(dates.index, _SAYS_WEEK))
        if label != "last":
            return label or None
        why = f", as the weeks in {header!r} show"
    notes.append(
        f"weekly dates ({', '.join(sorted(weekdays))}) were read as each week's {label} day{why}; "
        f"if that is wrong, give --week-label {'first' if label == 'last' else 'last'}"
    )
    return label


def _by_week_numbers(dates: pd.Series, columns: pd.DataFrame) -> tuple[str, str]:
    """Find the label under which the dates match a column of week numbers, and its header."""
    for header, texts in columns.items():
        numbers = texts.str.extract(_WEEK_NUMBER)[0].astype(float).tolist()
        fitting = [
            label
            for label, days in (("first", 0), ("last", 6))
            if numbers == [_number_of_week_from(day - timedelta(days)) for day in dates]
        ]
        # In some years, a Sunday ends an ISO week and starts the MMWR week of the same number.
        if len(fitting) > 1 and re.search(r"(?i)iso|\d-?w\d", f"{header} {texts.iloc[0]}"):
            fitting = ["last"]
        if len(fitting) == 1:
            return fitting[0], str(header)
    return "", ""


def _number_of_week_from(start: pd.Timestamp) -> int | None:
    system = _SYSTEM_STARTING_ON.get(start.day_name())
    return Week.fromdate(start.date(), system).week if system else None
