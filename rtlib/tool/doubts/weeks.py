"""Rules that look at the cases of whole weeks."""

import math

import numpy as np
import pandas as pd

from rtlib.tool.doubts.ending import ECHO_WEEKS, Ending, echo_threshold

CASES_BEFORE_EMPTY_WEEK = 10

STEADY_WEEKS = range(4, 14)
BREAK_FACTOR = 1.2
BREAK_SURPRISE_SDS = 4
BREAK_OVER_LAST_STEP = 3
BREAK_SHARE_CARRIED_ON = 0.25
# A run that was steadier than this share of Poisson's scatter was so by luck.
LEAST_SHARE_OF_CHANCE = 0.7

# Fewer leave even their total uncertain by 30%.
FEWEST_CASES_IN_THREE_WEEKS = 12

QUIET_WEEKS = 4
CASES_AFTER_QUIET = 5


def last_week_empty(end: Ending) -> str | None:
    """A week of zero follows one of many cases."""
    cases, share = end.weeks[0], end.nowcast_of_weeks[0]
    for weeks_ago in range(min(ECHO_WEEKS, len(cases) - 1)):
        due = cases[-2 - weeks_ago] * share[-1 - weeks_ago]
        if cases[-1 - weeks_ago] == 0 and due >= CASES_BEFORE_EMPTY_WEEK:
            return (
                f"There are no cases in {end.week_of(weeks_ago)}, after "
                f"{cases[-2 - weeks_ago]:.0f} the week before. "
                "If they were not reported, blank that week's count."
            )
    return None


def week_out_of_line(end: Ending) -> str | None:
    """A week breaks from a steady run, and the next, if any, does not carry on that way."""
    (cases, tests), (share, variance) = end.weeks, end.nowcast_of_weeks
    logs, counted = np.log((cases + 0.5) / tests**end.power), cases * share + 0.5
    for weeks_ago in range(min(ECHO_WEEKS, len(logs) - min(STEADY_WEEKS))):
        at = len(logs) - 1 - weeks_ago
        steps, jump = np.diff(logs[:at][-max(STEADY_WEEKS) :]), logs[at] - logs[at - 1]
        chance = math.sqrt(1 / counted[at] + 1 / counted[at - 1])
        scatter = max(np.sqrt(pd.Series(steps**2).mean()), LEAST_SHARE_OF_CHANCE * chance)
        odd = abs(jump) > max(
            echo_threshold(BREAK_FACTOR, weeks_ago),
            BREAK_SURPRISE_SDS * math.sqrt(scatter**2 + variance[at]),
            BREAK_OVER_LAST_STEP * abs(steps[-1]),
        )
        if weeks_ago:
            odd = odd and (logs[at + 1] - logs[at]) / jump < BREAK_SHARE_CARRIED_ON
        elif jump > 0 and end.days:
            continue  # the days tell a surge from a backlog
        if odd:
            return (
                f"{end.week_of(weeks_ago).capitalize()} is {math.exp(jump):.2g} times the level of "
                "the steady weeks before it, which may be a backlog, late reports, a change in "
                "who reports or a real change. Check its data, and blank any that are wrong."
            )
    return None


def too_few_cases(end: Ending) -> str | None:
    """The last three weeks with counts have too few to show a direction."""
    reported = np.nansum(end.by_week(end.series.cases), axis=1)
    cases = reported[~np.isnan(end.weeks[0])][-3:].sum()
    if cases >= FEWEST_CASES_IN_THREE_WEEKS:
        return None
    return (
        f"There are too few recent cases, {cases:.0f} in three weeks, to tell growth from chance. "
        "Add this region to its neighbours, or follow the cases themselves."
    )


def rate_at_zero(end: Ending) -> str | None:
    """The last week's rate is zero."""
    if not end.rates or np.nansum(end.by_week(end.rates.cases)[-1:]) > 0:
        return None
    return (
        f"The value for {end.week_of(0)} is zero, which shows no direction: it is below what can "
        "be measured, or else it was not reported and should be blank."
    )


def no_infectors(end: Ending) -> str | None:
    """Cases come back in force after weeks with none, and no imported case explains them."""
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
                f"Fit from that week on with --start, or {advice}."
            )
    return None
