"""Which of several series are sums of others, so that adding them all would count cases twice.

The one rule serves strata under `--sum-rows` and regions under `--pool`. A total need not be exact:
it may stray a little from its parts, and hold cases that are in none of them. But it follows their
sum, noise and all, more closely than a separate series of the same size could.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from rtlib.core.series import Floats

# On this share of its dates a total must be one, and on this many it must have two parts or more.
NEARLY_ALWAYS, FEWEST_DATES = 0.8, 3
# How far it may be below and above its parts' sum: these shares of itself, and these few cases.
MOST_BELOW, MOST_ABOVE, FEW_CASES = 0.02, 0.2, 2
# But those cases are at most this share of it, or any small counts would be near one another.
MOST_SLACK = 0.25
# Its scatter around the sum is at most this share of a separate series'. Such a series would have
# at most this chance of scattering so little.
MOST_SCATTER, CHANCE = 0.6, 1e-4
# Parts show how far separate series scatter only if none of them is most of the sum.
LARGEST_PART = 0.75
MOST_LEVELS = 3
# In Poisson sds.
FAULT_SDS = 4
# Each series is judged on this many of its dates. This many of the largest may be subtotals.
MOST_DATES, MOST_SEARCHED = 200, 100


class Sum(NamedTuple):
    """A column that is a total, and the number of `times` that the other columns hold its cases.

    That is more than once if there are subtotals among them that could not be found.
    """

    column: int
    times: int


def sums_among(counts: Floats) -> list[Sum]:
    """Find the columns that are sums of others, smallest first.

    `counts` has a row for each date and a column for each series, with NaN where there is no count.
    """
    # No count may mean no cases, or cases that only the total has. So each reading is tried.
    present = (~np.isnan(counts)).sum(axis=1)
    readings = [np.ones(len(counts), bool), present == present.max(initial=0)]
    counts, is_part = np.nan_to_num(counts).clip(0), np.ones(counts.shape[1], bool)
    found: list[Sum] = []
    for column in np.argsort(counts.sum(axis=0), kind="stable")[-MOST_SEARCHED:].tolist():
        others = np.arange(len(is_part)) != column
        for is_used in readings[: 1 if readings[1].all() else 2]:
            rows = counts[np.flatnonzero(is_used & (counts[:, column] > 0))[-MOST_DATES:]]
            if times := _times_summed(rows[:, column], rows[:, others & is_part], rows[:, others]):
                found.append(Sum(column, times))
                is_part[column] = False
                break
    return found


def _times_summed(own: Floats, parts: Floats, others: Floats) -> int:
    """Count how many times the other series hold this one's cases, or return 0 if it is no sum.

    `parts` are those of the `others` that are not known to be sums.
    """
    if len(own) < FEWEST_DATES:
        return 0
    return int(_is_sum(own, parts) or _times_held(own, others) or _is_subtotal(own, parts))


def _is_subtotal(own: Floats, others: Floats) -> bool:
    highest = (1 + MOST_BELOW) * own + FEW_CASES
    smaller = others[:, (others <= highest[:, None]).mean(axis=0) >= NEARLY_ALWAYS]
    return any(_is_sum(own, smaller[:, each], smaller.shape[1]) for each in _groups(own, smaller))


def _times_held(own: Floats, others: Floats) -> int:
    """Count the levels of series below this one, if there are several and each adds up to it.

    Otherwise return 0.
    """
    times = round(others.sum() / own.sum())
    is_possible = 1 < times <= min(MOST_LEVELS, others.shape[1] / 2)
    return times if is_possible and _is_sum(own, others, times=times) else 0


def _groups(own: Floats, smaller: Floats) -> Iterator[np.ndarray]:
    """Yield columns that may add up to `own`: the best run of neighbours, and the best fit."""
    if smaller.shape[1] < 2 or smaller.sum() < (1 - MOST_ABOVE) * own.sum():
        return
    running = np.c_[np.zeros(len(own)), smaller.cumsum(axis=1)]
    sizes = running.sum(axis=0)
    ends = np.searchsorted((sizes[1:] + sizes[:-1]) / 2, sizes + own.sum())
    first = np.abs(running[:, ends] - running - own[:, None]).sum(axis=0).argmin()
    yield np.arange(first, ends[first])
    # With far more columns than dates, some of them would fit anything.
    if smaller.shape[1] <= 10 * len(own):
        scale, most_steps = np.sqrt(own), 100 * len(own) ** 2
        weights, _ = scipy.optimize.nnls(smaller / scale[:, None], scale, maxiter=most_steps)
        yield np.flatnonzero(weights > 0.5)


def _is_sum(own: Floats, parts: Floats, picked_from: int = 0, times: int = 1) -> bool:
    """Say whether a series follows the sum of these parts too closely to be a separate one.

    Parts that were `picked_from` many need stronger evidence, as some group fits by chance.
    """
    whole = parts.sum(axis=1) / times
    excess = own - whole
    slack = np.minimum(FEW_CASES, MOST_SLACK * own)
    is_near = (excess >= -MOST_BELOW * own - slack) & (excess <= MOST_ABOVE * own + slack)
    has_parts = (parts > 0).sum(axis=1) > 1
    if is_near.mean() < NEARLY_ALWAYS or (is_near & has_parts).sum() < FEWEST_DATES:
        return False
    # A date that is far out shows a fault. One that chance could have put out is evidence.
    kept = is_near | (excess**2 < FAULT_SDS**2 * (own + whole))
    own, whole, parts = own[kept], whole[kept], parts[kept]
    by_size = parts[:, np.argsort(parts.sum(axis=0))]
    natural = _dispersion(by_size[:, -1::-2].sum(axis=1), times * whole)
    if by_size[:, -1].sum() > LARGEST_PART * parts.sum():
        natural = min(natural, 1)
    strays, groups = (own - whole * own.sum() / whole.sum()) ** 2, 1
    if picked_from:
        # Among series with no noise at all, equal counts show nothing beyond rounding.
        strays += 1 / 12
        groups = picked_from * scipy.special.comb(picked_from, parts.shape[1])
    scatter = np.mean(strays / (own + whole / times))
    # The scatter of separate series is at least Poisson's, and any more is itself an estimate.
    freedom = len(own) - 1
    chance = scipy.special.fdtr(freedom, freedom, scatter / max(natural, 1e-9))
    if not picked_from or natural > MOST_SCATTER**2:
        natural = max(natural, 1)
        chance = min(chance, scipy.special.chdtr(freedom, scatter * len(own)))
    return bool(scatter < MOST_SCATTER**2 * natural and chance < CHANCE / groups)


def _dispersion(half: Floats, whole: Floats) -> float:
    """Return the variance of one half of the parts, given their sum, over that of a binomial."""
    share = half.sum() / whole.sum()
    return float(np.mean((half - share * whole) ** 2 / (share * (1 - share) * whole + 1e-9)))
