"""Made-up counts that are published week by week, and revised."""

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2021-01-03")


def published_on(weeks):
    """The Wednesday after so many weeks."""
    return FIRST_DAY + pd.Timedelta(weeks=weeks, days=3)


def versioned(regions="AB", weeks=range(10, 15), seed=1):
    """A version for each number of weeks. Its last week has 70% of its cases and tests in."""
    rng, tables = np.random.default_rng(seed), []
    for region in regions:
        tests = rng.integers(8000, 12_000, max(weeks))
        mean = tests * 0.02 * np.exp(np.sin(np.arange(max(weeks)) / 5 + rng.uniform(0, 6)))
        cases = rng.negative_binomial(100, 100 / (100 + mean))
        for known in weeks:
            share = np.r_[np.ones(known - 1), 0.7]
            columns = {
                "as_of": published_on(known),
                "region": region,
                "date": pd.date_range(FIRST_DAY, periods=known, freq="7D"),
                "cases": (cases[:known] * share).astype(int),
                "tests": (tests[:known] * share).astype(int),
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
