"""All the rules. Each takes an `Ending`, and gives its reason and what to do next, or None."""

from collections.abc import Callable

import numpy as np

from rtlib.core import fit_checks
from rtlib.tool.denominators import Denominated
from rtlib.tool.doubts import days, source, testing, weeks
from rtlib.tool.doubts.ending import Ending
from rtlib.tool.estimators.predictive import outside_forecast
from rtlib.tool.wording import in_own_words

Rule = Callable[[Ending], str | None]


def spline_misses_waves(end: Ending) -> str | None:
    return fit_checks.spline_misses_waves(end.series, end.method, end.settings)


def infections_leave_rt(end: Ending) -> str | None:
    if end.table is None:
        return None
    return fit_checks.infections_leave_rt(end.series, end.method, end.settings, end.table)


_OF_ANY_SERIES = (outside_forecast, weeks.stuck_value, source.noticed_in_file)
# These suspect the counts themselves.
FAULTS = (
    testing.positivity_leaps,
    days.backlog,
    days.empty_day,
    days.last_days_tail_off,
    *_OF_ANY_SERIES,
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
FOR_RATES = (*_OF_ANY_SERIES, weeks.rate_at_zero, source.old_headline)
# A denominator is no number of tests, and the user has said how the counts follow it.
OF_TESTS = (testing.positivity_leaps, testing.tests_jump)


def doubts_by_rule(end: Ending, rules: tuple[Rule, ...] = RULES) -> dict[str, str]:
    """Apply the rules that suit a series, and give the reason for each flag by its rule's name."""
    rules = tuple(rule for rule in rules if rule in FOR_RATES or not end.rates)
    if isinstance(end.series, Denominated):
        rules = tuple(rule for rule in rules if rule not in OF_TESTS)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {rule.__name__: reason for rule in rules if (reason := rule(end))}
    return {name: in_own_words(end.series, reason) for name, reason in found.items()}
