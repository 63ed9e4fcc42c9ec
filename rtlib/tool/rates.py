r"""Rates, shares and concentrations, and how they are observed.

A rate :math:`y` has a mean :math:`\mu` that follows infections, and a variance of

.. math:: \mu / n + \mu^2 / \kappa + r^2 / 12.

The first term is sampling noise, as if :math:`n y` events had been counted. The second is noise in
proportion to the rate, and the third is from rounding to steps of :math:`r`. The effective sample
size :math:`n` is estimated from the series' own scatter, so it changes with the unit, and
:math:`n y` does not. Those effective counts then take the negative binomial likelihood.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtlib.core.errors import InputError
from rtlib.core.estimators.renewal import negative_binomial_draws
from rtlib.core.series import TELLING_SHARE, Floats, Series

# A zero lies somewhere under the least value that was measured. It is taken for this share of that,
# with this variance in its log.
ZERO_SHARE, ZERO_VARIANCE = 1 / 3, 0.5
# The log of the rate at which the two kinds of noise are equal, over the typical rate: its prior.
CROSSOVERS, CROSSOVER_MEAN, CROSSOVER_SD = np.linspace(-6, 5, 45), -1, 1.5
# The sd of the log of a rate, where it has too few values above zero to show it.
UNKNOWN_SD = 0.3
MOST_EFFECTIVE_COUNT = 10**6


class Noise(NamedTuple):
    """The effective `sample_size`, a rough `kappa` for one period, and the rounding's `step`."""

    sample_size: float
    kappa: float
    step: float


@dataclass(frozen=True, eq=False)
class Rates(Series):
    """A `Series` whose `cases` hold a rate, a share or a concentration, in the user's own unit.

    Parameters
    ----------
    unit : str, optional
        What the values are called in plots and reports.
    most : float, optional
        The highest that they can be, as 100 for a percentage.
    population : float, optional
        The region's weight in a pool's mean.
    """

    unit: str = "rate"
    most: float | None = None
    population: float | None = None

    is_rate = True

    def _counts(self, name: str, values: ArrayLike, most: int) -> Floats:
        rates = np.array(values, float)
        is_impossible = np.isinf(rates) | (rates < 0)
        if name != "cases" or rates.shape != self.dates.shape or is_impossible.any():
            raise InputError(f"{self.region}: rates are one number a date, 0 or more, and no tests")
        return rates

    def as_expected(self) -> Self:
        if not (shares := self.completeness):
            return self
        final = np.where(shares.cases < TELLING_SHARE, np.nan, self.cases / shares.cases)
        return replace(self, cases=final, completeness=None)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of `region`, `date` and `rate`, and after a nowcast `expected_rate`."""
        table = pd.DataFrame({"region": self.region, "date": self.dates, "rate": self.cases})
        return table.assign(expected_rate=self.as_expected().cases) if self.completeness else table

    @property
    def least(self) -> float:  # type: ignore[override]
        """The least value above zero."""
        return float(min(self.cases[self.cases > 0], default=1))

    @cached_property
    def noise(self) -> Noise:
        """The noise of the rates, estimated from third differences of their logs.

        A smooth epidemic leaves those differences near zero.
        """
        logs = pd.Series(np.log(np.where(self.cases > 0, self.as_expected().cases, np.nan)))
        logs = logs.dropna()
        by_weekday = logs.groupby(logs.index % (7 // self.step_days)).transform("mean")
        strays = np.abs(np.diff(logs - by_weekday, 3)) / math.sqrt(20)
        typical = float(logs.median()) if len(logs) else 0
        crossover, sd = CROSSOVER_MEAN, UNKNOWN_SD
        if len(strays) > 1:
            levels = sliding_window_view(logs - typical, 4).mean(axis=1)
            widths = np.sqrt(1 + np.exp(CROSSOVERS[:, None] - levels))
            sds = math.sqrt(math.pi / 2) * (strays / widths).mean(axis=1) + 1e-4
            # Neighbouring differences overlap, so each counts for half.
            fit = -np.log(sds[:, None] * widths).sum(axis=1) / 2
            prior = -(((CROSSOVERS - CROSSOVER_MEAN) / CROSSOVER_SD) ** 2) / 2
            weights = scipy.special.softmax(fit + prior)
            crossover, sd = weights @ CROSSOVERS, math.exp(weights @ np.log(sds))
        size = 1 / (sd**2 * math.exp(typical + crossover))
        highest = np.nanmax(self.cases, initial=self.least)
        return Noise(min(size, MOST_EFFECTIVE_COUNT / highest), 1 / sd**2, self._rounding())

    def _rounding(self) -> float:
        """Find the step of which all values are multiples, or 0 if they show none."""
        values = np.unique((self.cases[self.cases > 0] / self.least).round(9))
        step = min(np.diff(values).min(initial=1), 1)
        is_rounded = len(values) > 1 and np.abs((values / step + 0.5) % 1 - 0.5).max() < 0.01
        return float(f"{step * self.least:.6g}") * is_rounded

    @property
    def counts_per_unit(self) -> float:  # type: ignore[override]
        return self.noise.sample_size

    def as_counts(self) -> Series:
        """Return the effective counts, which are less sure where a rate is zero or rounded."""
        (size, _, step), shares, is_zero = self.noise, self.completeness_or_whole(), self.cases == 0
        values = np.where(is_zero, ZERO_SHARE * self.least, self.cases)
        unsure = np.where(is_zero, ZERO_VARIANCE, np.nan_to_num((step / values) ** 2 / 12))
        shares = shares._replace(cases_variance=shares.cases_variance + unsure)
        same = {name: getattr(self, name) for name in ("region", "dates", "step_days", "source")}
        return Series(cases=(size * values).round(), completeness=shares, **same)

    def highest_possible(self, tests: Floats) -> Floats:
        return np.full_like(tests, self.most or np.nan, float)


def reported_draws(
    series: Series, means: Floats, sizes: Floats, rng: np.random.Generator
) -> Floats:
    """Draw what would be reported, in the series' own unit, given the means of `as_counts`.

    Rates are gamma variates with the negative binomial's variance, rounded as the data are.
    """
    if not isinstance(series, Rates):
        return negative_binomial_draws(means, sizes, rng)
    (size, _, step), shapes = series.noise, 1 / (1 / (means + 1e-300) + 1 / sizes[..., None])
    rates = rng.gamma(shapes) * means / shapes / size
    rates = (rates / step).round() * step if step else rates
    if (series.cases == 0).any():
        rates[rates < series.least / 2] = 0
    return rates.clip(0, series.most)
