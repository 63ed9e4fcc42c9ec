"""Rules that look at the number of tests."""

import math

import numpy as np

from rtlib.tool.doubts.ending import ECHO_WEEKS, Ending, echo_threshold

# Positivity is multiplied, and the tests divided, by at least this.
WEEKLY_LEAP = 2
DAILY_LEAP = 3
LEAP_FEWEST_CASES = 10
# On a holiday the cases fall too, to less than this share.
LEAP_SHARE_OF_CASES_KEPT = 0.7
# It takes two days that leap, or one to above this.
IMPLAUSIBLE_POSITIVITY = 0.8

JUMP_FACTOR = 1.3
JUMP_THAT_ALWAYS_COUNTS = 2
# Cases and positivity agree if both move the same way, in logs by both of these.
AGREED_MOVE = 0.2
AGREED_SHARE_OF_JUMP = 1 / 2
# Cases that follow the jump as the method expects, to within this share of it, leave Rt alone.
UNEXPLAINED_SHARE_OF_JUMP = 1 / 3

SDS_TO_95 = 1.96
# Of the Beta(2, 2) that stands for an uncertain elasticity.
ELASTICITY_VARIANCE = 0.05
# As far as from even odds of growth to the 90% at which a report says "growing".
HEADLINE_SHIFT_SDS = 1.28


def positivity_leaps(end: Ending) -> str | None:
    """Flag a leap in positivity as tests fall, in the latest week or on days of the last two."""
    cases, tests = end.weeks
    share, days = cases / tests, end.days
    if (
        len(share) > 1
        and cases[-1] >= LEAP_FEWEST_CASES
        and share[-1] > WEEKLY_LEAP * share[-2]
        and tests[-1] < tests[-2] / WEEKLY_LEAP
    ):
        before, after, when = share[-2], share[-1], f"in {end.week_of(0)}"
        first = f"{end.week_start(0):%Y-%m-%d}"
    elif days and end.power:
        # Against the same weekday a week before, which a run of bad days cannot drag along.
        (cases, tests), (cases_then, tests_then) = (
            (days.cases[part], days.tests[part]) for part in (slice(-14, None), slice(-21, -7))
        )
        share, share_then = cases / tests, cases_then / tests_then
        leap = (share > DAILY_LEAP * share_then) & (tests < tests_then / DAILY_LEAP)
        leap &= (cases_then >= LEAP_FEWEST_CASES) & (cases > LEAP_SHARE_OF_CASES_KEPT * cases_then)
        if leap.sum() < 2 and not (share[leap] > IMPLAUSIBLE_POSITIVITY).any():
            return None
        day = int(leap.argmax())
        before, after = share_then[day], share[day]
        first = days.date(len(days.cases) - 14 + day)
        when = f"on {first}"
    else:
        return None
    return (
        f"Positivity leaps from {before:.0%} to {after:.0%} {when} as the tests fall away, so "
        "negative results may not be in yet. Wait for them, or leave that time out with "
        f"{end.cut_before(first)}."
    )


def tests_jump(end: Ending) -> str | None:
    """Flag a weekly change in tests so large that cases and positivity disagree on the trend."""
    cases, tests = np.diff(np.log([end.weeks[0] + 0.5, end.weeks[1]]))[:, ::-1][:, :ECHO_WEEKS]
    positivity, jump = cases - tests, abs(tests)
    least_move = np.maximum(AGREED_SHARE_OF_JUMP * jump, AGREED_MOVE)
    agree = (cases * positivity > 0) & (np.minimum(abs(cases), abs(positivity)) > least_move)
    moves_rt = abs(cases - end.power * tests) > UNEXPLAINED_SHARE_OF_JUMP * jump
    odd = (jump > echo_threshold(JUMP_FACTOR, np.arange(len(jump)))) & ~agree
    odd &= moves_rt | (jump > math.log(JUMP_THAT_ALWAYS_COUNTS))
    if end.series.tests is None or not odd.any():
        return None
    if end.power_is_uncertain and not _headline_turns_on_elasticity(end):
        return None
    weeks_ago = int(odd.argmax())
    method = "" if end.method.reads("test_elasticity") else " with --method elastic"
    return (
        f"Tests change by a factor of {math.exp(tests[weeks_ago]):.2g} in "
        f"{end.week_of(weeks_ago)}, so the answer depends on how strongly cases follow tests. "
        f"Compare --test-elasticity 0 and 1{method}, and find out who the added or lost tests "
        "were for."
    )


def _headline_turns_on_elasticity(end: Ending) -> bool:
    """Say whether elasticities of 0 and 1 differ widely on growth and are not sure of one sign.

    Rt by cases is about Rt by positivity times the tests' own reproduction number, so the two
    follow from the estimate between them, with no refit.
    """
    if end.headline is None:
        return True
    median, upper = np.log(end.headline[["rt_median", "rt_upper"]].to_numpy(float))
    lower = np.log(end.headline["rt_lower"])
    spread = _log_reproduction_of_tests(end)
    # The interval's end that faces 1 decides the headline, and it holds the elasticity's share.
    sd = (median - lower if median > 0 else upper - median) / SDS_TO_95
    own_sd = math.sqrt(max(sd**2 - ELASTICITY_VARIANCE * spread**2, 0))
    ends = median + (end.power - np.array([0, 1])) * spread
    both_sure = ends.min() > SDS_TO_95 * own_sd or ends.max() < -SDS_TO_95 * own_sd
    return abs(spread) > HEADLINE_SHIFT_SDS * own_sd and not both_sure


def _log_reproduction_of_tests(end: Ending) -> float:
    """Return the log ratio of the latest known tests to those of a generation before."""
    known = np.flatnonzero(np.isfinite(end.weeks[1]))
    days = 7 * known[-1] - end.lag_days * np.arange(len(end.lag_weights))
    tests = np.exp(np.interp(days, 7 * known, np.log(end.weeks[1][known])))
    return math.log(tests[0] / np.average(tests, weights=end.lag_weights))
