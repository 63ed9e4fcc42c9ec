"""Rules that look at the cases of whole weeks."""

import math
from itertools import pairwise

import numpy as np
import scipy

from rtlib.core.fit_checks import robust_sd
from rtlib.tool.doubts.ending import ECHO_WEEKS, Ending

# A run of one value is implausible below this chance. Only so many of its weeks count, since a
# quiet spell that is plausible for a month is plausible for longer.
RUN_CHANCE, RUN_WEEKS = 1e-4, range(3, 6)
FEWEST_CHANGES = 6

# Fewer leave even their total uncertain by 30%.
FEWEST_CASES_IN_THREE_WEEKS = 12

QUIET_WEEKS = 4
CASES_AFTER_QUIET = 5


def stuck_value(end: Ending) -> str | None:
    """Flag a recent run of zeros, or of one value, that the other weeks make implausible."""
    shown = end.rates or end.series
    weeks = end.by_week(shown.cases).sum(axis=1)
    known = np.flatnonzero(~np.isnan(weeks))
    values = weeks[known] * shown.counts_per_unit
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    if len(starts) <= FEWEST_CHANGES:
        return None
    resolution = np.diff(np.unique(values)).min() if end.rates else 1
    scatter = robust_sd(np.diff(np.log(values[starts] + 0.5)), 0)
    for first, stop in list(pairwise([*starts, len(values)]))[-ECHO_WEEKS:]:
        value = level = values[first]
        lowest, highest = value - resolution / 2, value + resolution / 2
        if value == 0:
            # A zero stands for anything under the limit, and is judged by the weeks around it.
            sides = values[max(first - 2, 0) : first], values[stop : stop + 2]
            level = min(side.mean() for side in sides if len(side))
            is_rounded = not end.rates or end.rates.noise.step
            lowest, highest = -np.inf, highest if is_rounded else values[values > 0].min()
        sd = math.sqrt(level + (scatter * level) ** 2)
        chance = np.ptp(scipy.special.ndtr((np.array([lowest, highest]) - level) / sd))
        counted = min(stop - first, RUN_WEEKS[-1])
        if counted in RUN_WEEKS and chance ** (counted - 1) < RUN_CHANCE and first > 0:
            return (
                f"The value is {'zero' if value == 0 else 'the same'} for {stop - first} weeks "
                f"from {end.week_of(len(weeks) - 1 - known[first])}, which the other weeks make "
                "implausible. If nothing new was reported in them, make them blank."
            )
    return None


def too_few_cases(end: Ending) -> str | None:
    """Flag a series whose last three weeks with counts have too few cases to show a direction."""
    reported = np.nansum(end.by_week(end.series.cases), axis=1)
    cases = reported[~np.isnan(end.weeks[0])][-3:].sum()
    if cases >= FEWEST_CASES_IN_THREE_WEEKS:
        return None
    return (
        f"There are too few recent cases, {cases:.0f} in three weeks, to tell growth from chance. "
        "Add this region to its neighbours, or follow the cases themselves."
    )


def rate_at_zero(end: Ending) -> str | None:
    """Flag a last week whose rate is zero."""
    if not end.rates or np.nansum(end.by_week(end.rates.cases)[-1:]) > 0:
        return None
    return (
        f"The value for {end.week_of(0)} is zero, which shows no direction: it is below what can "
        "be measured, or else it was not reported and should be blank."
    )


def no_infectors(end: Ending) -> str | None:
    """Flag many cases that follow weeks with none, if no imported case explains them."""
    cases, series = end.weeks[0], end.series
    imported = np.zeros(len(cases))
    if series.imported is not None:
        imported = np.nansum(end.by_week(series.imported), axis=-1)
        advice = "check whether they belong in the column of imported cases"
    elif end.method.uses_imported:
        advice = "give --imported-column"
    else:
        advice = "use --method elastic, which can count imported cases"
    for weeks_ago in range(min(ECHO_WEEKS + 1, len(cases) - QUIET_WEEKS)):
        at = len(cases) - 1 - weeks_ago
        infectors = cases[at - QUIET_WEEKS : at].any() or imported[at - QUIET_WEEKS : at + 1].any()
        if cases[at] >= CASES_AFTER_QUIET and not infectors:
            return (
                f"The cases of {end.week_of(weeks_ago)} follow a month with no cases, so "
                "they were imported or followed a gap in reporting, and Rt since then is too high. "
                f"Fit from then on with --start {end.week_start(weeks_ago):%Y-%m-%d}, or {advice}."
            )
    return None
