"""The most infections that a forecast may reach.

A walk in log infections has no limit. After a run of zeros, or a jump in who reports, its shocks
are fitted large, and its upper tail would run to millions. So a draw may pass the highest counts so
far only by as much as the latest counts' own growth can account for.
"""

import math

import numpy as np

from rtlib.core.series import Floats
from rtlib.tool.estimators.elastic.observation import Observations

# The ceiling starts at this many times the highest week so far.
HEADROOM = 3
# It rises at the median growth of this many last weeks, since one jump is no trend...
RECENT_WEEKS = 3
# ...and by this much more a week, in logs.
EXTRA_GROWTH = 0.1
# Added to each week's cases, so that a few of them do not pass for fast growth.
FEW_CASES = 3


def log_ceiling(counts: Observations, days_ahead: Floats, departure: Floats) -> Floats:
    """By draw and day, for the infections that become cases so many days after the series ends.

    `departure` is each draw's elasticity less the one that the model was fitted with.
    """
    per_week = len(counts.weekday_effect)

    def by_week(by_span: Floats) -> Floats:
        values = counts.by_period(by_span)
        return np.pad(values, (-len(values) % per_week, 0)).reshape(-1, per_week).sum(axis=1)

    exposure = 7 / per_week * by_week(np.exp(counts.log_exposure) * counts.observed)
    weeks = np.flatnonzero(exposure)
    levels = np.log((by_week(counts.cases)[weeks] + FEW_CASES) / exposure[weeks])
    growths = (np.diff(levels) / np.diff(weeks))[-RECENT_WEEKS:]
    growth = max(np.median(growths), 0) if len(growths) else 0
    # From the middle of the last week with a count.
    weeks_ahead = days_ahead / 7 + len(exposure) - weeks[-1] - 0.5
    last_tests = counts.log_tests[counts.observed][-1]
    highest = levels.max() + math.log(HEADROOM) - departure * last_tests
    return highest[:, None] + (growth + EXTRA_GROWTH) * weeks_ahead
