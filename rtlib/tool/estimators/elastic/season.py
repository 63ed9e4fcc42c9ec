"""What earlier years say of the weeks ahead: the usual growth, and how high a wave can climb."""

from dataclasses import dataclass

import numpy as np

from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings

YEAR_DAYS = 365.25
# Waves come some weeks early or late, so the usual growth is a mean with this sd around the date.
TIMING_SD_DAYS = 28
# The share of its distance from the usual growth that growth loses in a week.
PULL = 0.25
# At the height of the highest earlier peak, weekly growth falls by this much a week, as people who
# can be infected run out. It is in proportion to the height, up to `MOST_HEIGHT` times that peak.
DEPLETION = 0.08
MOST_HEIGHT = 1.5
# A peak more recent than this may be the wave that is still under way.
THIS_WAVE_DAYS = 84


def is_seasonal(series: Series, settings: Settings) -> bool:
    """Whether its forecasts lean on earlier years."""
    dates = series.dates[series.observed]
    return settings.seasonal and (dates[-1] - dates[0]).days > YEAR_DAYS


@dataclass(frozen=True, eq=False)
class Season:
    """`path` is a fit's mean of beta, whose coefficients are `span_days` apart."""

    path: Floats
    span_days: int

    def usual_growth(self, step: int) -> float:
        """The mean of beta's steps around the same date in earlier years."""
        days_ago = self.span_days * (step - np.arange(len(self.path) - 1))
        years_ago = np.round(days_ago / YEAR_DAYS).clip(1)
        weights = np.exp(-(((days_ago - years_ago * YEAR_DAYS) / TIMING_SD_DAYS) ** 2) / 2)
        return float(np.average(np.diff(self.path), weights=weights))

    def push(self, step: int, growth: Floats, level: Floats, reversion: float) -> Floats:
        """What to add to a step of beta that follows `growth`, which `reversion` has faded."""
        weeks = self.span_days / 7
        pull = max(PULL * weeks, reversion)
        peak = self.path[: -THIS_WAVE_DAYS // self.span_days].max()
        height = np.exp(np.minimum(level - peak, np.log(MOST_HEIGHT)))
        towards_usual = pull * self.usual_growth(step) - (pull - reversion) * growth
        return towards_usual - DEPLETION * weeks**2 * height
