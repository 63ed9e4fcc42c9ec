"""Rows that run in order but for a jump of about a year, which sorting would hide."""

from datetime import timedelta

import numpy as np
import pandas as pd
from epiweeks import Week

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import numbered
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.dates import Dates
from rtlib.tool.reader.options import ReadOptions

# Rows this many days apart are neighbours, and a jump this close to a year is one.
NEAR = 35


def dates_in_line(
    cells: pd.DataFrame, read: Dates, table: Table, options: ReadOptions, notes: list[str]
) -> pd.Series:
    """Return each row's date, correcting a few in the wrong year by their neighbours.

    If more are in the wrong year, the file is refused.
    """
    dates = read.moved(0)
    # A week 53 may exist only in the year that was meant.
    rough = dates.fillna(read.moved(-1) + pd.Timedelta(weeks=52)) if dates.hasnans else dates
    labels = ["region", "measure", *["published"] * bool(options.version_column)]
    series = numbered(*(cells[role] for role in labels if role in cells))
    if not (_steps(rough, series)[2] < 0).any():
        return dates
    series = numbered(series, table.strata(cells.index, numbered(series, rough)))
    shifts, unmended = _mended(rough, series)
    if unmended:
        starts, before, after = np.transpose(unmended)
        raise InputError(
            f"the rows run in order, but line {cells.index[after[0]]} goes back a year from line "
            f"{cells.index[before[0]]}. {_cure(rough.iloc[starts], read, options)}. If the dates "
            "are right, sort the rows by date"
        )
    for years in set(shifts[shifts != 0].tolist()):
        dates = dates.mask(shifts == years, read.moved(years).to_numpy())
    if len(placed := dates[shifts != 0].dropna()):
        notes.append(
            f"{len(placed)} row(s) are a year out of line with their neighbours, and were placed "
            f"by them, the first at {placed.min():%Y-%m-%d}"
            + ("" if options.cut_off else f" (line {placed.idxmin()})")
        )
    return dates


def _cure(season_starts: pd.Series, read: Dates, options: ReadOptions) -> str:
    if options.season_start:
        return f"No season starts at {options.season_start}"
    if not (read.by_week_number or options.month_column):
        return "If the years are wrong, mend them"
    system = options.week_system or "cdc"
    weeks = (
        Week.fromdate(day.date() + timedelta(3), system.replace("mmwr", "cdc")).week
        for day in season_starts
    )
    start = min(weeks if read.by_week_number else season_starts.dt.month)
    return (
        f"If the year is that in which a season starts, give --season-start {start}; if that in "
        "which it ends, add --season-year last"
    )


def _steps(dates: pd.Series, series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure the steps between the dates of successive rows in each series.

    Return the rows of each series, oldest first as they run; the days from each to the next; and,
    if they run in order, the sign of each step of about a year.
    """
    order = np.argsort(series, kind="stable")
    order = order[dates.notna().to_numpy()[order]]
    steps = np.diff(dates.to_numpy("datetime64[D]").astype(int)[order]) * (
        np.diff(series[order]) == 0
    )
    if np.sign(steps[abs(steps) <= NEAR]).sum() < 0:
        order, steps = order[::-1], -steps[::-1]
    is_in_order = ((steps > 0) & (steps <= NEAR)).sum() > np.count_nonzero(steps) / 2
    # Less its year, such a step goes forward like any other. A year of weeks may be 53 long.
    rest = steps - 365 * np.sign(steps)
    return order, steps, np.sign(steps) * ((rest > -7) & (rest <= NEAR)) * is_in_order


def _mended(dates: pd.Series, series: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int, int]]]:
    """Find the years that put each stretch of under a week back in line, and the other jumps back.

    Such a jump is the positions of the first and last rows before it, and of the row after.
    """
    order, steps, years = _steps(dates, series)
    days = dates.to_numpy("datetime64[D]").astype(int)
    # Blocks of rows in no order can be a year apart by chance, but then others are not.
    owners = series[order][1:]
    years = years * ~np.isin(owners, owners[(steps < -NEAR) & (years == 0)])
    shifts, unmended = np.zeros(len(dates), int), []
    is_edge = np.diff(series[order]) != 0
    breaks = np.flatnonzero(is_edge | (steps < 0) | (steps >= 365 - NEAR))
    bounds = np.r_[0, breaks + 1, len(order)]
    # The years of the jump into each stretch, and NaN where it is the first of its series.
    into = np.r_[np.nan, np.where(is_edge[breaks], np.nan, years[breaks]), np.nan]

    def stretch(number: int) -> np.ndarray:
        return order[bounds[number] : bounds[number + 1]]

    # From the last, so that a row is moved to follow its neighbour, rather than to lead it.
    for number in np.flatnonzero((into[:-1] == -1) | (into[1:] == -1))[::-1].tolist():
        entering, leaving = into[number : number + 2]
        is_early = entering == -1 and (leaving == 1 or np.isnan(leaving))
        is_late = leaving == -1 and (entering == 1 or np.isnan(entering))
        if (is_early or is_late) and np.ptp(days[stretch(number)]) < 7:
            shifts[stretch(number)] = 1 if is_early else -1
            into[number : number + 2] = 0
    for number in np.flatnonzero(into == -1).tolist():
        before, rows = stretch(number - 1), stretch(number)
        # Rows that go over most of the same dates again are repeats, and are dealt with as such.
        if days[rows[-1]] < days[before[[0, -1]]].mean():
            unmended.append((before[0], before[-1], rows[0]))
    return shifts, unmended
