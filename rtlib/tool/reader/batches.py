"""Daily rows in which one report stands for several days: a week, or a weekend and its Monday.

Each such report is shared evenly among its days, so that every column sums over the same ones.
"""

import math
from typing import NamedTuple

import numpy as np

from rtlib.core.series import Floats

WEEK = 7
DAY = np.timedelta64(1, "D")
# Six zeros before a smaller count can be chance.
LEAST_AFTER_ZEROS = 15


class Batch(NamedTuple):
    """A report, at position `at`, that covers the days from `first` to `last`."""

    at: int
    first: int
    last: int


def _daily_level(values: Floats) -> float:
    """Return the mean of a stretch's known counts, or NaN if fewer than three are nonzero."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if (known != 0).sum() >= 3 else math.nan


def _days_worth(value: float, level: float) -> float:
    """Estimate how many days' counts a report holds, which is 1 if chance can explain its size."""
    return value / level if value > level + 3 * math.sqrt(max(level, 0)) > 0 else 1


def _weekly_chains(values: Floats) -> list[np.ndarray]:
    """Find the positions of reports that come whole weeks apart, with nothing between them."""
    chains: list[np.ndarray] = []
    # Between blanks, a zero is a report. Otherwise zeros fill the days between reports.
    for is_report, least in (
        (~np.isnan(values), 0),
        (np.nan_to_num(values) != 0, LEAST_AFTER_ZEROS),
    ):
        at = np.flatnonzero(is_report)
        edges = np.diff(np.diff(at) % WEEK == 0, prepend=False, append=False)
        for start, end in np.flatnonzero(edges).reshape(-1, 2):
            chain = at[start : end + 1]
            is_new = not any(np.isin(chain, other).any() for other in chains)
            if is_new and (np.diff(chain) == WEEK).any() and np.median(values[chain[1:]]) >= least:
                chains.append(chain)
    return chains


def _weekly_batches(values: Floats, chain: np.ndarray) -> list[Batch]:
    """Assign each report in a weekly chain the days that it covers.

    A report covers the week that it ends, unless the days next to the chain show otherwise.
    """
    first, last = chain[0], chain[-1]
    before = _daily_level(values[max(0, first - 2 * WEEK) : first])
    after = _daily_level(values[last + 1 : last + 1 + 2 * WEEK])
    # Halfway, in logs, between a day's count and a week's.
    weekly = math.sqrt(WEEK)
    if not math.isnan(before):
        if _days_worth(values[chain[1]], before) < weekly and len(chain) < 4:
            return []
        gap = first - np.flatnonzero(np.nan_to_num(values[:first]) != 0)[-1]
        opens_week = gap <= 4 and _days_worth(values[first], before) > math.sqrt(WEEK * gap)
        if not opens_week:
            partial = _days_worth(values[first], before) > math.sqrt(gap) and 1 < gap <= WEEK
            start = [Batch(first, first - gap + 1, first)] * bool(partial)
            return start + [Batch(at, at - WEEK + 1, at) for at in chain[1:]]
    else:
        opens_week = _days_worth(values[last], after) < weekly and not math.isnan(after)
        if opens_week and _days_worth(values[chain[-2]], after) < weekly and len(chain) < 4:
            return []
    if not opens_week:
        return [Batch(at, at - WEEK + 1, at) for at in chain]
    return [Batch(at, at, at + WEEK - 1) for at in (chain if math.isnan(after) else chain[:-1])]


def _catch_ups(values: Floats, usually_reported: np.ndarray) -> list[Batch]:
    """Find the reports that follow a few blank days and are large enough to cover them too."""
    at, batches = np.flatnonzero(~np.isnan(values)), []
    blanks = np.diff(at) - 1
    due = np.cumsum(usually_reported)
    for index in np.flatnonzero((blanks > 0) & (blanks < WEEK) & (due[at[1:] - 1] > due[at[:-1]])):
        day, near = at[index + 1], slice(max(0, index - WEEK), index + WEEK)
        ordinary = values[at[1:][near][blanks[near] == 0]]
        if (
            len(ordinary) >= 3
            and _days_worth(values[day], np.median(ordinary)) > 1 + 0.55 * blanks[index]
        ):
            batches.append(Batch(day, at[index] + 1, day))
    return batches


def _shared_out(values: Floats, batches: list[Batch]) -> Floats:
    shared = values.copy()
    for at, first, last in batches:
        shared[first : last + 1] = values[at] / (last - first + 1)
    return shared


def weekdays(dates: np.ndarray) -> np.ndarray:
    """Return each date's weekday, as the number of days since Sunday."""
    return (dates.astype(int) + 4) % WEEK


def share_out(dates: np.ndarray, counts: Floats) -> tuple[np.ndarray, ...]:
    """Share each batch of counts evenly among the days that it covers.

    Return the dates, the shared counts, a mask of the days that a weekly report covers, and a mask
    of those that a shorter report covers.
    """
    dates = np.arange(dates[0] - WEEK * DAY, dates[-1] + (WEEK + 1) * DAY, DAY)
    padded = np.pad(counts, ((WEEK, WEEK), (0, 0)), constant_values=np.nan)
    weekly, short = np.zeros(padded.shape, bool), np.zeros(padded.shape, bool)
    reports = np.bincount(weekdays(dates)[~np.isnan(padded).all(axis=1)], minlength=WEEK)
    for column, values in enumerate(padded.T):
        for chain in _weekly_chains(values):
            batches = _weekly_batches(values, chain)
            if batches:
                # Zeros that no report covers yet are not counts.
                end = (
                    chain[-1] + WEEK
                    if not np.nan_to_num(values[chain[-1] + 1 :]).any()
                    else chain[-1]
                )
                stretch = values[chain[0] : end]
                stretch[(stretch == 0) & ~np.isin(np.arange(chain[0], end), chain)] = np.nan
            values[:] = _shared_out(values, batches)
            for batch in batches:
                weekly[batch.first : batch.last + 1, column] = True
        batches = _catch_ups(values, is_usual(reports)[weekdays(dates)])
        values[:] = _shared_out(values, batches)
        for batch in batches:
            short[batch.first : batch.last + 1, column] = True
    kept = np.asarray(weekly.any(axis=1))
    kept[WEEK:-WEEK] = True
    return dates[kept], padded[kept], weekly[kept], short[kept]


def is_usual(reports: np.ndarray) -> np.ndarray:
    """Say on which weekdays a report is expected, given how often each has counts.

    A stray row does not make its weekday a usual one.
    """
    return reports > (reports.max() >= 4) * max(1, reports.max() / 10)


def has_gaps(values: Floats) -> bool:
    """Say whether a column has a blank, or six zeros before a count that could be a batch."""
    if np.isnan(values).any():
        return True
    reported = np.cumsum(values != 0, axis=0)
    quiet = reported[WEEK - 1 : -1] == reported[:-WEEK]
    return bool((quiet & (values[WEEK:] >= LEAST_AFTER_ZEROS)).any())
