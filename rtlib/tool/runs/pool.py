"""The first job of a pooled run: the curve that the regions' own jobs then share."""

from dataclasses import replace

import numpy as np

from rtlib.core.errors import RtlibError
from rtlib.core.estimation import as_seen_by
from rtlib.core.series import Series
from rtlib.tool.doubts.ending import ECHO_WEEKS
from rtlib.tool.estimators.capabilities import Pool
from rtlib.tool.estimators.flags import FAULTS, doubts_by_rule
from rtlib.tool.estimators.methods import method_named
from rtlib.tool.estimators.own_way import going_own_way
from rtlib.tool.estimators.total import FEWEST_REGIONS, parts_of, total_of
from rtlib.tool.runs.recipe import Recipe, Task

# What looks like a fault in more regions than this share is something that they have in common.
MOST_FAULTY = 1 / 3


def pool_regions(regions: list[Series], recipe: Recipe) -> Pool:
    """Fit the regions' total, and find what their own fits are to share.

    Regions with waves of their own, and last counts that look faulty, are left out of the total so
    that they do not move the others. They stay in if they are too common to be exceptions.
    """
    method, settings = method_named(recipe.method), recipe.settings

    def looks_faulty(series: Series) -> bool:
        return bool(doubts_by_rule(method.ending(series, settings, None), FAULTS))

    parts = parts_of(as_seen_by(method, each, settings) for each in regions)
    faulty = list(map(looks_faulty, parts))
    if np.mean(faulty) <= MOST_FAULTY:
        parts = [
            _without_end(each) if odd else each for each, odd in zip(parts, faulty, strict=True)
        ]
    apart = going_own_way(parts)
    # Where most regions go their own way, there is no typical one to depart from.
    if len(parts) - len(apart) < max(FEWEST_REGIONS, len(parts) / 2):
        apart = set()
    parts = [each for each in parts if each.region not in apart]
    total = Task(total_of(parts), recipe).fit()
    if not total.diagnostics.converged:
        raise RtlibError(total.alarm)
    assert method.pooling
    return Pool(method.pooling.share(total, parts), frozenset(apart), looks_faulty(total.series))


def _without_end(series: Series) -> Series:
    """Blank out the counts of the last `ECHO_WEEKS` weeks."""
    days_ago = (series.dates[-1] - series.dates).days
    return replace(series, cases=np.where(days_ago < 7 * ECHO_WEEKS, np.nan, series.cases))
