"""Line lists: dates that cannot be right, and how far the silence after the last report runs."""

from datetime import date

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.options import ReadOptions

PACE_DAYS = 28
# This many rows, or this share of all, can be mistyped. More are taken for a change in reporting.
MOST_STRAYS, MOST_STRAY_SHARE = 3, 0.01
# Such rows are cut off from the rest if this many times as many were due in the days between.
DUE_PER_STRAY = 10
# First cases are often weeks apart, so only a longer silence cuts them off.
SILENCE_AFTER_FIRST_DAYS = 60
# Days without a report are believed for as long as fewer reports than this were due on them.
DUE_IN_SILENCE = 3
NEARLY_A_YEAR_DAYS = 330
ROWS_NAMED = 5


def _due_after(days: pd.Series, count: int) -> np.ndarray:
    """Return the total of rows due by each following day, at each weekday's recent pace."""
    last = days.max()
    since = (last - days).dt.days.to_numpy()
    pace = np.bincount(-(since[since < PACE_DAYS] + 1) % 7, minlength=7) * 7 / PACE_DAYS
    return np.resize(pace, count).cumsum()


def known_until(reported: pd.Series, as_of: date | None) -> pd.Timestamp:
    """Return the last report's day, or a later one up to `as_of` if few were due in between."""
    last = reported.max()
    days = min(max((pd.Timestamp(as_of or last) - last).days, 0), DUE_IN_SILENCE * PACE_DAYS)
    return last + pd.Timedelta(days=int((_due_after(reported, days) < DUE_IN_SILENCE).sum()))


def runs_to(reported: pd.Series, options: ReadOptions) -> pd.Timestamp:
    """Return the series' last day, keeping a week that is over by `as_of` if reports stop short."""
    known = known_until(reported, options.cut_off)
    saturday = pd.offsets.Week(weekday=5).rollforward(known)
    is_over = options.cut_off and pd.Timestamp(options.cut_off) >= saturday
    # With under half of its days reported, it would say next to nothing.
    return saturday if is_over and options.step == "week" and (saturday - known).days < 4 else known


def _is_stray_at_end(days: pd.Series, longer_than: int = 0) -> np.ndarray:
    """Mark the few last dates that follow a silence too long for the pace before it."""
    ordered = days.dropna().sort_values()
    few = min(max(MOST_STRAYS, int(MOST_STRAY_SHARE * len(ordered))), len(ordered) // DUE_PER_STRAY)
    silences = ordered.iloc[-few - 1 :].diff().dt.days.to_numpy()[1:] - 1
    for at in np.flatnonzero(silences > longer_than).tolist():
        count = few - at
        if _due_after(ordered.iloc[:-count], int(silences[at]))[-1] >= DUE_PER_STRAY * count:
            return (days >= ordered.iloc[-count]).to_numpy()
    return np.zeros(len(days), bool)


def without_stray_reports(
    cells: pd.DataFrame, dates: pd.Series, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Drop the rows whose mistyped date of report would add weeks of zeros to the list.

    Cases that also began after the silence did are real, unless they are about a year late.
    """
    reported = cells["published"]
    is_stray = _is_stray_at_end(reported)
    last = reported[~is_stray].max()
    is_new = (dates > last) & ((reported - last).dt.days < NEARLY_A_YEAR_DAYS)
    is_stray = is_stray & ~(reported <= reported[is_new.to_numpy()].max()).to_numpy()
    return _set_aside(cells, is_stray, "were reported long after all the others", options, notes)


def _set_aside(
    cells: pd.DataFrame, wrong: np.ndarray, why: str, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Drop the `wrong` rows, with a warning of their dates and, without `as_of`, their lines."""
    if not wrong.any():
        return cells
    words = {"date": "dated", "published": "reported"}
    shown = cells[wrong].filter(list(words)).select_dtypes("datetime")
    named = [
        ("" if options.cut_off else f"line {line}, ")
        + " and ".join(f"{words[str(role)]} {day:%Y-%m-%d}" for role, day in row.dropna().items())
        for line, row in shown.sort_values(list(map(str, shown)))[:ROWS_NAMED].iterrows()
    ]
    more = f"; and {len(shown) - ROWS_NAMED} more" if len(shown) > ROWS_NAMED else ""
    notes.append(f"{len(shown)} row(s) {why}, and were left out: {'; '.join(named)}{more}")
    return cells[~wrong]


def with_possible_dates(
    cells: pd.DataFrame, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Drop the rows whose own date cannot be right. A mistyped one could add weeks of zeros."""
    if options.report_date_column:
        dates, reported = cells["date"], cells["published"]
        # A week may be dated by its last day, and be reported before then.
        is_weekly = dates.dt.day_of_week.nunique() == 1
        is_early = (reported < dates - pd.Timedelta(days=6 * is_weekly)) | (dates > reported.max())
        if is_early.mean() > 0.5:
            raise InputError(
                f"most rows have a {options.report_date_column!r} before their "
                f"{options.date_column!r}: are the two columns swapped?"
            )
        cells = _set_aside(
            cells, is_early.to_numpy(), "are dated after their report", options, notes
        )
    backwards = cells["date"].min() + (cells["date"].max() - cells["date"])
    is_stray = _is_stray_at_end(backwards, SILENCE_AFTER_FIRST_DAYS)
    if not options.report_date_column:
        # With no second date to check them by, several late cases are more likely a new cluster.
        is_late = _is_stray_at_end(cells["date"])
        is_stray = is_stray | (is_late & (is_late.sum() == 1))
    return _set_aside(cells, is_stray, "are dated far from all the others", options, notes)
