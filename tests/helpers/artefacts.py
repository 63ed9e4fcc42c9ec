"""A flat epidemic, and the ways in which surveillance data go wrong, at a random place and size."""

import numpy as np
import pandas as pd


def flat_days(rng):
    days = 7 * rng.integers(10, 15)
    tests = rng.poisson(rng.choice([1000, 3000, 20_000]), days)
    counts = {"cases": rng.binomial(tests, 0.05), "tests": tests}
    return pd.DataFrame(counts, pd.date_range("2024-01-07", periods=days), dtype=float)


def _recent(days, rng, weeks=4):
    return len(days) - rng.integers(1, 7 * weeks + 1)


def negatives_not_in(days, rng):
    count = rng.integers(1, 15)
    days.iloc[-count:, 1] = days.iloc[-count:, 0] + np.round(
        rng.uniform(0, 0.5) * 19 * days.iloc[-count:, 0]
    )


def backlog(days, rng):
    days.iloc[_recent(days, rng, 6), 0] *= rng.integers(2, 15)


def cases_tail_off(days, rng):
    count = rng.integers(1, 11)
    days.iloc[-count:, 0] = (days.iloc[-count:, 0] * np.linspace(1, 0, count + 1)[1:]).round()


def both_tail_off(days, rng):
    count = rng.integers(1, 11)
    days[-count:] = days[-count:].mul(np.linspace(1, 0.1, count + 1)[1:], axis=0).round()


def week_of_zeros(days, rng):
    first = len(days) - 7 * rng.integers(1, 5)
    days.iloc[first : first + 7, 0] = 0


def tests_jump(days, rng):
    first = _recent(days, rng, 6)
    days.iloc[first:, 1] = (days.iloc[first:, 1] * np.exp(rng.uniform(-2, 2))).round()


def sentinel(days, rng):
    days.iloc[_recent(days, rng), rng.integers(2)] = rng.choice([-99, -999, -9999, 999_999])


def days_absent(days, rng):
    first = _recent(days, rng)
    days.iloc[first : first + rng.integers(1, 7)] = np.nan


def turns_weekly(days, rng):
    first, between = _recent(days, rng, 7) - 7, rng.choice([np.nan, 0])
    columns, on_first_day = [[0], [1], [0, 1]][rng.integers(3)], rng.random() < 0.3
    for start in range(first, len(days), 7):
        week = days.iloc[start : start + 7, columns].copy()
        days.iloc[start : start + 7, columns] = between
        if len(week) == 7:
            days.iloc[start + (0 if on_first_day else 6), columns] = week.sum()


def weekend_on_monday(days, rng):
    between = rng.choice([np.nan, 0])
    for saturday in range(len(days) - 1 - 7 * rng.integers(1, 9), len(days), 7):
        weekend = days.iloc[saturday : saturday + 2, 0].sum()
        days.iloc[saturday : saturday + 2, 0] = between
        days.iloc[saturday + 2 : saturday + 3, 0] += weekend


ARTEFACTS = (
    negatives_not_in,
    backlog,
    cases_tail_off,
    both_tail_off,
    week_of_zeros,
    tests_jump,
    sentinel,
    days_absent,
    turns_weekly,
    weekend_on_monday,
)
