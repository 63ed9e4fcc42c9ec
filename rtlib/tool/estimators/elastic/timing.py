"""Generation times and delays, by the day."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
import scipy

from rtlib.core.durations import Duration, Weights, delay_weights, without_lag_zero
from rtlib.core.series import Floats
from rtlib.core.settings import Settings

LONGEST_WAIT_DAYS = 182
# Lags beyond this much probability are dropped, which keeps the bands narrow.
KEPT_PROBABILITY = 0.999
# An uncertain generation time is represented by this many equally likely ones.
GENERATION_LEVELS = 25


@lru_cache(maxsize=256)
def daily_weights(duration: Duration | Weights, step_days: int, first_lag: int) -> Floats:
    """Discretise a waiting time into weights by daily lag, starting at 0.

    Weights that were typed for a week are spread over the days around it.
    """
    if isinstance(duration, Weights):
        spread = np.repeat([0] * first_lag + list(duration.values), step_days)
        weights = np.append(spread[: step_days // 2 + 1].sum(), spread[step_days // 2 + 1 :])
    else:
        weights = delay_weights(duration, 1, LONGEST_WAIT_DAYS)
    weights = without_lag_zero(weights) if first_lag else weights
    weights = weights[: weights.cumsum().searchsorted(KEPT_PROBABILITY * weights.sum()) + 1]
    return weights / weights.sum()


def mean_lag(weights: Floats) -> float:
    return float(weights @ np.arange(len(weights)))


def generation_on(settings: Settings, day: pd.Timestamp) -> Duration | Weights:
    begun = [each for each in settings.generation_changes if each.start <= day.date()]
    return max(begun, key=lambda each: each.start).generation if begun else settings.generation


def generations_on(
    settings: Settings, first: pd.Timestamp, days: np.ndarray
) -> list[Duration | Weights]:
    """List the generation time in force on each of `days`, which count from the date `first`.

    Earlier days take that of the first.
    """
    if not settings.generation_changes:
        return [settings.generation] * len(days)
    return [generation_on(settings, day) for day in first + pd.to_timedelta(days.clip(0), "D")]


def generation_stretches(generation: Duration | Weights, settings: Settings) -> Floats:
    """Give evenly spaced quantiles of a log-normal factor, with mean 1, on the generation time."""
    uncertainty = settings.generation_uncertainty
    if not (uncertainty and isinstance(generation, Duration)):
        return np.ones(1)
    spread = np.sqrt(np.log1p((uncertainty / generation.mean) ** 2))
    levels = scipy.special.ndtri((np.arange(GENERATION_LEVELS) + 0.5) / GENERATION_LEVELS)
    return np.exp(spread * levels / levels.std() - spread**2 / 2)


def stretched(generation: Duration | Weights, factor: float) -> Duration | Weights:
    """Scale a generation time by a factor, unless it is given as weights."""
    if isinstance(generation, Weights):
        return generation
    factor = min(factor, 365 / generation.mean)
    return replace(generation, mean=factor * generation.mean, sd=factor * generation.sd)
