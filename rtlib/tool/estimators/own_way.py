"""Which of many regions have waves of their own, and so would only bend a curve that all share.

Each region is set against the typical one, in which a large region counts no more than any other
with enough cases to show its growth. The total would not do, since a few large regions can be most
of it.
"""

import numpy as np

from rtlib.core.series import Floats, Series
from rtlib.tool.estimators.capabilities import CENTRAL_ELASTICITY
from rtlib.tool.estimators.total import side_by_side, weighted

# Waves show in the growth over this many weeks. Noise shows as much in that over one.
WAVE_WEEKS = 4
# A weekly count of this size says half as much about growth as a very large one.
TELLING_COUNT = 20
# A region's departure from the typical one is a wave if it is this many times the noise...
WAVE_OVER_NOISE = 2.5
# ...and matters if it is this share of the region's own waves. Both are ratios of variances.
MOST_UNEXPLAINED = 0.6
# Less matters in a large region, if it bends the total by this share of a wave's height.
MOST_BEND = 0.1


def going_own_way(parts: list[Series]) -> set[str]:
    """Name the regions whose waves differ too much from the typical region's to be pooled."""
    whole = [each.as_counts().as_expected() for each in parts]
    cases = _by_week(whole, [each.cases for each in whole])
    if len(cases) <= 2 * WAVE_WEEKS:
        return set()
    tests = _by_week(whole, [np.ones(len(s)) if s.tests is None else s.tests for s in whole])
    logs = np.log(cases + 0.5) - CENTRAL_ELASTICITY * np.log(tests)
    (own_noise, noise), (own, departure) = (_variances(cases, logs, n) for n in (1, WAVE_WEEKS))
    has_wave = departure > WAVE_OVER_NOISE * noise
    sizes = np.array([np.nansum(each.cases) for each in weighted(parts)]) + 1e-300
    is_apart = np.zeros(len(parts), bool)
    # As each large region leaves the total, the next becomes a larger share of it.
    for at in np.argsort(-sizes):
        allowed = min(MOST_UNEXPLAINED, (MOST_BEND * sizes[~is_apart].sum() / sizes[at]) ** 2)
        is_apart[at] = has_wave[at] and (departure - noise)[at] > allowed * (own - own_noise)[at]
    return {each.region for each, apart in zip(parts, is_apart, strict=True) if apart}


def _by_week(parts: list[Series], columns: list[Floats]) -> Floats:
    """Sum the values by week, counting weeks back from the last day, with a column a region."""
    table, per_week = side_by_side(parts, columns).to_numpy(), 7 // parts[0].step_days
    return table[len(table) % per_week :].reshape(-1, per_week, len(parts)).sum(axis=1)


def _variances(cases: Floats, logs: Floats, weeks: int) -> tuple[Floats, Floats]:
    """Compute the variances of each region's growth and of its departure from the others' growth.

    Growth is measured over `weeks` weeks.
    """
    growth, level = (
        logs[weeks:] - logs[:-weeks],
        np.sqrt((cases[weeks:] + 1) * (cases[:-weeks] + 1)),
    )
    weights, growth = np.nan_to_num(level / (level + TELLING_COUNT)), np.nan_to_num(growth)
    weighted = weights * growth
    others = weights.sum(axis=1, keepdims=True) - weights + 1e-9
    typical = (weighted.sum(axis=1, keepdims=True) - weighted) / others
    own, departure = (
        np.average(each**2, axis=0, weights=weights + 1e-9) for each in (growth, growth - typical)
    )
    return own, departure
