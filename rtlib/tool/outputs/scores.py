"""Scores of quantiles against what happened, and the no-change baseline to compare with."""

from functools import cache

import numpy as np
import pandas as pd

from rtlib.core.metrics import weighted_interval_score
from rtlib.core.series import Floats
from rtlib.tool.estimators.forecasting import HUB_LEVELS

SCORES = ("wis", "log_wis", "cover_50", "cover_95")
FLAT_PATHS = 10_001
# 95% intervals that cover less than this share of the values are called too narrow.
LEAST_COVERAGE = 0.85


def central_intervals(quantiles: Floats) -> dict[str, Floats]:
    """Pick the median and the ends of the 50% and 95% intervals.

    `quantiles` has a row for each of `HUB_LEVELS`.
    """
    ends = {"median": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}
    return {name: quantiles[np.searchsorted(HUB_LEVELS, level)] for name, level in ends.items()}


def hub_scores(quantiles: Floats, observed: Floats, least: float = 1) -> dict[str, np.ndarray]:
    """Compute the `SCORES` of each value, from a row of quantiles for each of `HUB_LEVELS`.

    Logs are taken of the values plus `least`, the smallest above zero that can be observed.
    """
    ends = central_intervals(quantiles)
    logs, log_observed = np.log1p(quantiles / least), np.log1p(observed / least)
    return {
        "wis": weighted_interval_score(quantiles, observed, HUB_LEVELS),
        "log_wis": weighted_interval_score(logs, log_observed, HUB_LEVELS),
        "cover_50": (ends["lower_50"] <= observed) & (observed <= ends["upper_50"]),
        "cover_95": (ends["lower_95"] <= observed) & (observed <= ends["upper_95"]),
    }


def without_totals(scores: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows of regions that are sums of others, unless no other region was scored."""
    return scores if scores["is_total"].all() else scores[~scores["is_total"]]


def skill(scores: pd.DataFrame) -> dict[str, float]:
    """Average a backtest's scores, and give each WIS relative to the baseline's as well."""
    means = {str(name): scores[name].mean() for name in scores if str(name).endswith(SCORES)}
    for name in ("wis", "log_wis"):
        flat = means[f"flat_{name}"]
        means[f"relative_{name}"] = means[name] / flat if flat else np.nan
    return means


@cache
def _shuffle(step: int) -> np.ndarray:
    return np.random.default_rng(step).permutation(FLAT_PATHS)


def flat_quantiles(history: Floats, steps: int) -> Floats:
    """Make the hubs' baseline forecast, with a row for each of `HUB_LEVELS` and a column a step.

    It walks on from the last known value, by steps like the past ones taken in either direction.
    Its median stays at that value, and nothing falls below 0.
    """
    known = np.flatnonzero(~np.isnan(history))
    changes = np.diff(history[known])[np.diff(known) == 1]
    both_ways = np.sort(np.append(changes, -changes)) if len(changes) else np.zeros(1)
    spread = _quantiles_of_sorted(both_ways, np.linspace(0, 1, FLAT_PATHS))
    walked, columns = np.zeros(FLAT_PATHS), []
    for step in range(len(history) - 1 - known[-1] + steps):
        walked += spread[_shuffle(step)]
        quantiles = _quantiles_of_sorted(np.sort(walked), HUB_LEVELS)
        columns.append(quantiles - quantiles[len(quantiles) // 2] + history[known[-1]])
    return np.transpose(columns[-steps:]).clip(min=0)


def _quantiles_of_sorted(values: Floats, levels: Floats) -> Floats:
    return np.interp(levels * (len(values) - 1), np.arange(len(values)), values)
