"""All the rules. Each takes an `Ending`, and gives its reason and what to do next, or None."""

from collections.abc import Callable

import numpy as np

from rtlib.core import fit_checks
from rtlib.tool.doubts import days, source, testing, weeks
from rtlib.tool.doubts.ending import Ending

Rule = Callable[[Ending], str | None]


def spline_misses_waves(end: Ending) -> str | None:
    return fit_checks.spline_misses_waves(end.series, end.method, end.settings)


def infections_leave_rt(end: Ending) -> str | None:
    if end.table is None:
        return None
    return fit_checks.infections_leave_rt(end.series, end.method, end.settings, end.table)


# These suspect the counts themselves.
FAULTS = (
    testing.positivity_leaps,
    days.backlog,
    days.empty_day,
    days.last_days_tail_off,
    weeks.last_week_empty,
    weeks.week_out_of_line,
    source.latest_cases_unseen,
)
RULES: tuple[Rule, ...] = (
    *FAULTS,
    testing.tests_jump,
    weeks.too_few_cases,
    weeks.rate_at_zero,
    weeks.no_infectors,
    source.old_headline,
    source.spread_fills_end,
    days.daily_batches,
    spline_misses_waves,
    infections_leave_rt,
    source.imports_taken_as_local,
)
# The others count cases.
FOR_RATES = (weeks.week_out_of_line, weeks.rate_at_zero, source.old_headline)


def doubts_by_rule(end: Ending, rules: tuple[Rule, ...] = RULES) -> dict[str, str]:
    rules = tuple(rule for rule in rules if rule in FOR_RATES or not end.rates)
    with np.errstate(invalid="ignore", divide="ignore"):
        return {rule.__name__: reason for rule in rules if (reason := rule(end))}
