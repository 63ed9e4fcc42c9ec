"""From Rt to the speed of an epidemic: growth rates, and doubling or halving times."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from rtlib.core.estimate import QUANTILES, Estimate
from rtlib.core.estimators.method import Method
from rtlib.core.series import Floats
from rtlib.tool.estimators.methods import method_of

# Smaller weights may be rounding errors, which at very long lags would set the pace of a decline.
LEAST_WEIGHT = 1e-9


def growth_rate(rt: float, weights: Floats, step_days: int) -> float:
    """Solve the Euler-Lotka equation for the daily growth rate r.

    The equation is 1 / Rt = sum_k g_k exp(-r k step_days).

    Entry k of `weights` is lag k, from 0. They are normalised, so that Rt = 1 gives r = 0.
    """
    if not 0 < rt < math.inf:
        return -math.inf if rt == 0 else rt
    lags = np.flatnonzero(weights > LEAST_WEIGHT * weights.sum())
    days, log_weights = lags * step_days, np.log(weights[lags] / weights.sum())

    def excess(rate: float) -> float:
        return math.log(rt) + float(np.logaddexp.reduce(log_weights - rate * days))

    # No epidemic is faster than one whose every generation takes the shortest lag.
    bound = abs(math.log(rt)) / days[0] + 1e-6
    return scipy.optimize.brentq(excess, -bound, bound)


def doubling_days(rate: float) -> float:
    """Compute the days to double at a daily growth rate, or to halve at a negative one."""
    return math.log(2) / abs(rate) if rate else math.inf


@dataclass(frozen=True)
class Latest:
    """The last period with an estimate. `rt` and `rate` hold median, lower and upper."""

    date: pd.Timestamp
    p_rt_above_1: float
    rt: tuple[float, ...]
    rate: tuple[float, ...]


def _latest_row(estimate: Estimate, *columns: str) -> list[float]:
    """Give the number of the last row that has an estimate, and its values in these columns."""
    table = estimate.table
    at = np.flatnonzero(~np.isnan(table["p_rt_above_1"].to_numpy()))[-1]
    return [at, *(float(table[name].to_numpy()[at]) for name in columns)]


def latest(estimate: Estimate, method: Method | None = None) -> Latest:
    """Find a region's latest Rt and growth rate.

    The rate uses the generation weights of `method`, or else of the estimate's own method. It rises
    with Rt, so Rt's quantiles give the rate's.
    """
    at, chance, *rt = _latest_row(estimate, "p_rt_above_1", *(f"rt_{end}" for end in QUANTILES))
    series, method = estimate.series, method or method_of(estimate)
    date = series.dates[int(at)]
    weights = method.lag_weights(estimate.settings, date, series.step_days)
    rate = (growth_rate(each, weights, method.lag_days or series.step_days) for each in rt)
    return Latest(date, chance, tuple(rt), tuple(rate))


def by_urgency(estimates: list[Estimate]) -> list[Estimate]:
    """Sort estimates by falling latest P(Rt > 1) and then Rt, with the sound fits first.

    Flagged fits follow them, and those that did not converge come last.
    """

    def rank(estimate: Estimate) -> tuple[float, ...]:
        sound = estimate.diagnostics.converged, not estimate.doubts
        return *sound, *_latest_row(estimate, "p_rt_above_1", "rt_median")[1:]

    return sorted(estimates, key=rank, reverse=True)
