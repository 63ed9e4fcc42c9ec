"""The four-week growth error: how well an estimate of Rt predicts an independent signal."""

import numpy as np
import pandas as pd

from rtlib.core.durations import Duration, Weights, generation_weights
from rtlib.core.estimators import banded
from rtlib.core.series import Floats

WEEKS_LEFT_OUT = 6
HORIZON_WEEKS = 4
GENERATION_DAYS = 90
# Twice the horizon, so that errors which share weeks are mostly resampled together.
BLOCK_WEEKS = 8
RESAMPLES = 2000


def implied_signal(
    rt: Floats, generation: Duration | Weights, kernel: Floats, shift_days: int = 0
) -> Floats:
    """The weekly signal, up to a factor, that these weekly values of Rt would bring about.

    Each log Rt is put on its week's fourth day, and joined to the next by a line. Infections follow
    the daily renewal equation from a constant past. `shift_days` makes the kernel that much later.
    """
    weights = generation_weights(generation, 1, GENERATION_DAYS)
    weeks, known, past = len(rt), np.flatnonzero(np.isfinite(rt)), len(weights) + len(kernel) + 7
    daily_rt = np.exp(np.interp(np.arange(7 * weeks + 7), 7 * known + 3, np.log(rt[known])))
    # I_t - R_t sum_k g_k I_(t - k) = 0 is a triangular system, whose first rows hold the past at 1.
    system = -np.append(np.zeros(past), daily_rt)[:, None] * weights / weights.sum()
    system[:, 0] = 1
    infections = banded.solve_vector(system, (np.arange(len(system)) < past).astype(float))
    daily = np.convolve(infections, kernel)[past - shift_days :][: 7 * weeks]
    return daily.reshape(weeks, 7).sum(axis=1)


def growth_errors(implied: Floats, signal: Floats) -> Floats:
    """By how much, in logs, the implied growth over the next four weeks misses the signal's.

    It is NaN for the first weeks, the last four, and wherever the signal is.
    """
    gap = np.log(implied / signal)
    gap[:WEEKS_LEFT_OUT] = np.nan
    return np.abs(np.append(gap[HORIZON_WEEKS:], [np.nan] * HORIZON_WEEKS) - gap)


def mean_with_interval(values: pd.DataFrame, seed: int = 1) -> tuple[float, float, float]:
    """The mean of a table of weeks by regions, and its 95% bootstrap interval.

    Regions are resampled whole. Weeks are resampled in circular blocks, the same ones in every
    region, since regions share their waves.
    """
    table, rng = values.dropna(how="all").to_numpy(), np.random.default_rng(seed)
    weeks, regions = table.shape
    starts = rng.integers(weeks, size=(RESAMPLES, -(-weeks // BLOCK_WEEKS), 1))
    rows = (starts + np.arange(BLOCK_WEEKS)).reshape(RESAMPLES, -1)[:, :weeks] % weeks
    columns = rng.integers(regions, size=(RESAMPLES, regions))
    means = np.nanmean(table[rows[:, :, None], columns[:, None, :]], axis=(1, 2))
    lower, upper = np.quantile(means, [0.025, 0.975])
    return float(np.nanmean(table)), float(lower), float(upper)
