"""What earlier years say of the weeks ahead: the usual growth, and how high a wave can climb."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings

YEAR_DAYS = 365.25
# Waves come some weeks early or late, so the usual growth is a mean with this sd around the date.
TIMING_SD_DAYS = 28
# What a holiday does comes on time, and shows in a mean with this sd.
CALENDAR_SD_DAYS = 7
# The share of its distance from the usual growth that growth loses in a week.
PULL = 0.25
# A wave that has climbed from nothing to an earlier peak loses this much weekly growth a week, as
# people who can be infected run out. A climb counts up to `MOST_HEIGHT` times that peak.
DEPLETION = 0.08
MOST_HEIGHT = 1.5
# A peak more recent than this may be the wave that is still under way.
THIS_WAVE_DAYS = 84
# A climb is measured from the lowest level in this time, so that a long plateau is no climb.
CLIMB_DAYS = 140
# Before the series has put the usual growth to the test, it is trusted as if it had held this long.
TRUSTED_DAYS = 91
# The last coefficients are for days that the counts have hardly seen.
UNSEEN = 2


def pull(span_days: int, reversion: float) -> float:
    """`PULL` for one step, which is no less than the model's own `reversion`."""
    return max(PULL * span_days / 7, reversion)


def is_seasonal(series: Series, settings: Settings) -> bool:
    """Whether its forecasts lean on earlier years."""
    dates = series.dates[series.observed]
    return settings.seasonal and (dates[-1] - dates[0]).days > YEAR_DAYS


@dataclass(frozen=True, eq=False)
class Season:
    """`path` is a fit's mean of beta, whose coefficients are `span_days` apart."""

    path: Floats
    span_days: int

    def usual_growth(self, steps: ArrayLike, sd_days: float = TIMING_SD_DAYS) -> Floats:
        """For each of these steps of beta, the mean of those around its date in earlier years."""
        days_ago = self.span_days * np.subtract.outer(steps, np.arange(len(self.path) - 1))
        years_ago = np.round(days_ago / YEAR_DAYS).clip(1)
        weights = np.exp(-(((days_ago - years_ago * YEAR_DAYS) / sd_days) ** 2) / 2)
        return weights @ np.diff(self.path) / weights.sum(axis=-1)

    @cached_property
    def trust(self) -> float:
        """How far the series' own growth has followed the usual growth: a slope from 0 to 1.

        Waves that do not keep to the calendar leave a usual growth that foretells nothing.
        """
        year, end = round(YEAR_DAYS / self.span_days), len(self.path) - 1
        seen = np.arange(year, end - UNSEEN)
        usual, growth = self.usual_growth(seen), np.diff(self.path)[seen]
        prior = (
            TRUSTED_DAYS / self.span_days * np.mean(self.usual_growth(range(end, end + year)) ** 2)
        )
        return float(np.clip((usual @ growth + prior) / (usual @ usual + prior + 1e-300), 0, 1))

    def calendar_effects(self, steps: ArrayLike) -> Floats:
        """How these very dates' growth differed from the usual. It is not carried into the next."""
        return self.trust * (self.usual_growth(steps, CALENDAR_SD_DAYS) - self.usual_growth(steps))

    def height(self, level: Floats) -> Floats:
        """The climb to `level` over the highest earlier peak, times the share by which that fell.

        Only a peak from which the series fell shows that susceptibles run out, so a steady or a
        rising series has no height.
        """
        top = int(self.path[: -THIS_WAVE_DAYS // self.span_days].argmax())
        since = np.exp(self.path[top:-UNSEEN] - self.path[top])
        now = np.exp(np.minimum(level - self.path[top], 300))
        climb = now - since[-CLIMB_DAYS // self.span_days :].min()
        return climb.clip(0, MOST_HEIGHT) * (1 - since.min())

    def push(self, step: int, growth: Floats, level: Floats, reversion: float) -> Floats:
        """What to add to a step of beta that follows `growth`, which `reversion` has faded."""
        weeks = self.span_days / 7
        share = pull(self.span_days, reversion)
        towards_usual = share * self.usual_growth(step) - (share - reversion) * growth
        return self.trust * towards_usual - DEPLETION * weeks**2 * self.height(level)
