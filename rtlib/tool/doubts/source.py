"""Rules that look at the file behind a series."""

import re

import pandas as pd

from rtlib.tool.doubts.ending import Ending, last_day
from rtlib.tool.source import file_sources

OLD_HEADLINE_DAYS = 14
# A rise that is spread over this many of the last fortnight's days hides how they differ.
SPREAD_DAYS = 8
FORTNIGHT = pd.Timedelta(days=13)
NAMES_IMPORTS = re.compile(r"(?i)(?<!non.)(?<!non)import|travel")


def old_headline(end: Ending) -> str | None:
    """Flag a last period with both data and an estimate that ends well before the file does."""
    series = end.series
    last = series.dates[series.observed][-1]
    if end.headline is not None:
        last = min(last, end.headline["date"])
    file_end = max(last_day(series), series.source.last_day if series.source else last)
    days = (file_end - last).days - series.step_days + 1
    if days < OLD_HEADLINE_DAYS:
        return None
    when = f"{last:%Y-%m-%d}"
    if series.step_days == 7:
        when = end.week_of((series.dates[-1] - last).days // 7)
    cause = "too few cases" if last < series.dates[series.observed][-1] else "no usable data"
    return (
        f"The latest estimate that rests on data is for {when}, {days // 7} weeks before the data "
        f"end. This region has {cause} since then, so do not read it as current."
    )


def noticed_in_file(end: Ending) -> str | None:
    """Flag the doubts that the reader recorded about the file.

    These are a change of method, recent cases that are suppressed or have no date, and a last
    sample that was discounted.
    """
    reasons = (
        reason
        for source in file_sources([end.series])
        for first_day, reason in source.doubts
        if first_day <= source.last_day
    )
    return " ".join(reasons) or None


def spread_fills_end(end: Ending) -> str | None:
    """Flag one rise in a running total that was spread evenly over most of the last two weeks."""
    series_end = last_day(end.series)
    for first, last in end.series.source.spread if end.series.source else ():
        if (min(last, series_end) - max(first, series_end - FORTNIGHT)).days + 1 >= SPREAD_DAYS:
            return (
                f"The cases from {first:%Y-%m-%d} to {last:%Y-%m-%d} came in one report and were "
                "spread evenly, which draws Rt towards 1. Wait for more frequent reports."
            )
    return None


def imports_taken_as_local(end: Ending) -> str | None:
    """Flag a column that was read as cases but whose name says that it holds imported ones."""
    columns = end.series.source.cases_columns if end.series.source else ()
    if not (named := [name for name in columns if NAMES_IMPORTS.search(name)]):
        return None
    return (
        f"The cases include {named[0]!r}, and every case is taken to have been infected locally, "
        f"which inflates Rt. Take it out of the cases, and {end.with_elastic('--imported-column')}."
    )
