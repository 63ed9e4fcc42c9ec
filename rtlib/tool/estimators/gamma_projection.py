"""Continuing a fit with gamma-distributed infections into the periods to come."""

import numpy as np
import pandas as pd

from rtlib.core.durations import delay_weights
from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.estimators.gamma import elasticity, step_divisor
from rtlib.core.series import Floats
from rtlib.core.settings import generation_rows
from rtlib.tool.estimators.capabilities import Projection


def project_incidence(
    estimate: Estimate,
    log_rt: Floats,
    dates: pd.DatetimeIndex,
    tests: Floats,
    rng: np.random.Generator,
) -> Projection:
    """Continue each draw's infections under its row of the coming `log_rt`."""
    settings, step = estimate.settings, estimate.series.step_days
    draws = {name: merge_chains(values) for name, values in estimate.draws.items()}
    # A heavy tail can throw a rare draw far enough to overflow.
    rt = np.exp(log_rt.clip(-10, 10))
    # Column k is lag k, so each new period goes in front.
    recent = np.hstack([draws["seed_incidence"], draws["incidence"]])[:, ::-1]
    generation = generation_rows(dates, settings, step, recent.shape[1])[:, 1:]
    delay = delay_weights(settings.delay, step, recent.shape[1])
    delayed = np.empty_like(rt)
    for t, weights in enumerate(generation):
        mean = rt[:, t] * (recent[:, : len(weights)] @ weights)
        recent = np.column_stack([rng.gamma(draws["nu"] * mean) / draws["nu"], recent])
        delayed[:, t] = recent[:, : len(delay)] @ delay
    expected = draws["rho"][:, None] * tests ** elasticity(settings) * delayed
    return Projection(rt, expected, draws["kappa"])


def project_gamma(
    estimate: Estimate, dates: pd.DatetimeIndex, tests: Floats, rng: np.random.Generator
) -> Projection:
    """Forecast from a fit of the gamma method, by continuing its random walk of log Rt."""
    sigma, latest = (
        merge_chains(estimate.draws["sigma"]),
        np.log(merge_chains(estimate.draws["rt"])[:, -1:]),
    )
    step_sd = sigma[:, None] / np.sqrt(step_divisor(len(estimate.series), estimate.settings))
    log_rt = latest + rng.normal(0, step_sd, (len(latest), len(dates))).cumsum(axis=1)
    return project_incidence(estimate, log_rt, dates, tests, rng)
