"""What earlier years say of the weeks ahead: the usual growth, and how high a wave can climb."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rtlib.core.series import Floats
from rtlib.core.settings import Adjustments

YEAR_DAYS = 365.25
# The last coefficients are for days that the counts have hardly seen.
UNSEEN = 2


@dataclass(frozen=True, eq=False)
class EarlierYears:
    """A fit's past. `path` is its mean of beta, whose coefficients are `span_days` apart."""

    path: Floats
    span_days: int
    constants: Adjustments

    def usual_growth(self, steps: ArrayLike, sd_days: float | None = None) -> Floats:
        """Average, for each of these steps of beta, the steps around its date in earlier years.

        The weights are normal, by default with the sd `timing_sd_days`.
        """
        days_ago = self.span_days * np.subtract.outer(steps, np.arange(len(self.path) - 1))
        years_ago = np.round(days_ago / YEAR_DAYS).clip(1)
        sds_away = (days_ago - years_ago * YEAR_DAYS) / (sd_days or self.constants.timing_sd_days)
        weights = np.exp(-(sds_away**2) / 2)
        return weights @ np.diff(self.path) / weights.sum(axis=-1)

    @cached_property
    def trust(self) -> float:
        """The slope, from 0 to 1, of the series' own growth on the usual growth.

        Waves that do not keep to the calendar leave a usual growth that foretells nothing.
        """
        year, end = round(YEAR_DAYS / self.span_days), len(self.path) - 1
        seen = np.arange(year, end - UNSEEN)
        usual, growth = self.usual_growth(seen), np.diff(self.path)[seen]
        typical = np.mean(self.usual_growth(range(end, end + year)) ** 2)
        prior = self.constants.trusted_days / self.span_days * typical
        return float(np.clip((usual @ growth + prior) / (usual @ usual + prior + 1e-300), 0, 1))

    def height(self, level: Floats) -> Floats:
        """Divide the climb to `level` by the highest earlier peak, times the share that it fell.

        Only a peak from which the series fell shows that susceptibles run out, so a steady or a
        rising series has no height.
        """
        end = min(-self.constants.this_wave_days // self.span_days, -UNSEEN)
        top = int(self.path[:end].argmax())
        since = np.exp(self.path[top:-UNSEEN] - self.path[top])
        now = np.exp(np.minimum(level - self.path[top], 300))
        climb = now - since[-self.constants.climb_days // self.span_days :].min()
        return climb.clip(0, self.constants.most_height) * (1 - since.min())
