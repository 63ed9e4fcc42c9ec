"""Steady epidemics that are published week by week, and what can go wrong in the publishing.

A fault changes `counts`, which is by version, region and week, in the regions `hit`. One that moves
the level of all counts to come returns its factor.
"""

import numpy as np
import pandas as pd

FIRST_WEEK, VERSIONS = pd.Timestamp("2024-01-07"), 10


def steady(rng, regions, is_late):
    """Each region's mean, and its counts. Late reports leave the last two weeks short."""
    weeks, levels = rng.integers(20, 40), np.exp(rng.uniform(np.log(40), np.log(3000), regions))
    kappa = rng.choice([100, 500, 1e5])
    final = rng.poisson(levels[:, None] * rng.gamma(kappa, 1 / kappa, (regions, weeks)))
    first = rng.uniform(0.5, 0.9) if is_late else 1
    by_delay = rng.multinomial(final, [first, 0.8 * (1 - first), 0.2 * (1 - first)]).cumsum(axis=2)
    ages = np.arange(weeks - VERSIONS, weeks)[:, None] - np.arange(weeks)
    counts = by_delay[:, np.arange(weeks), ages.clip(0, 2)].swapaxes(0, 1)
    return levels, np.where(ages[:, None] < 0, np.nan, counts)


def as_table(counts):
    version, region, week = np.nonzero(~np.isnan(counts))
    weeks_out = counts.shape[2] - VERSIONS + 1 + version
    columns = {
        "as_of": FIRST_WEEK + pd.to_timedelta(7 * weeks_out + 3, unit="D"),
        "region": [f"R{number}" for number in region],
        "date": FIRST_WEEK + pd.to_timedelta(7 * week, unit="D"),
        "cases": counts[version, region, week].round(),
    }
    return pd.DataFrame(columns)


def _recent(rng):
    """A week or a version, counted from the end."""
    return -rng.integers(1, 7)


def _factor(rng, most):
    return np.exp(rng.choice([-1, 1]) * rng.uniform(0.1, np.log(most)))


def history_restated(counts, hit, rng):
    counts[_recent(rng) :, hit] *= (factor := _factor(rng, 2))
    return factor


def version_withdrawn(counts, hit, rng):
    counts[_recent(rng) - 1, hit] *= _factor(rng, 3)


def backlog_over_old_weeks(counts, hit, rng):
    """One version adds cases to each of the weeks up to its own."""
    version = _recent(rng)
    counts[version:, hit, : counts.shape[2] + version + 1] *= (factor := rng.uniform(1.1, 1.6))
    return factor if version == -1 else 1


def backlog_in_one_week(counts, hit, rng):
    counts[:, hit, _recent(rng)] *= rng.uniform(1.2, 6)


def report_fails(counts, hit, rng):
    """It is mended in the next version, if there is one."""
    week = _recent(rng)
    counts[week, hit, week] *= rng.uniform(0, 0.7)


def week_lost(counts, hit, rng):
    counts[:, hit, _recent(rng)] *= rng.uniform(0, 0.7)


def week_reported_with_the_next(counts, hit, rng):
    week = _recent(rng)
    if week < -1:
        counts[:, hit, week + 1] += counts[:, hit, week]
    counts[:, hit, week] *= 0


def digit_mistyped(counts, hit, rng):
    counts[:, hit, _recent(rng)] *= rng.choice([0.1, 10])


def laboratory_joins_or_leaves(counts, hit, rng):
    counts[:, hit, _recent(rng) :] *= (factor := _factor(rng, 4))
    return factor


FAULTS = (
    history_restated,
    version_withdrawn,
    backlog_over_old_weeks,
    backlog_in_one_week,
    report_fails,
    week_lost,
    week_reported_with_the_next,
    digit_mistyped,
    laboratory_joins_or_leaves,
)
