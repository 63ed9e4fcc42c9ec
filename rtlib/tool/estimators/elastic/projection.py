"""Carrying a fit's draws on into the periods to come."""

import math

import numpy as np
import pandas as pd

from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.series import Floats
from rtlib.tool.estimators.capabilities import MAX_FORECAST_DAYS, Projection
from rtlib.tool.estimators.elastic.ceiling import log_ceiling
from rtlib.tool.estimators.elastic.model import Model, generation_at_steps, model_of
from rtlib.tool.estimators.elastic.observation import central_elasticity
from rtlib.tool.estimators.elastic.renewal import renewal
from rtlib.tool.estimators.elastic.season import Season, is_seasonal, pull
from rtlib.tool.estimators.elastic.timing import daily_weights, mean_lag

# A step of the walk looks back at this many coefficients.
MEMORY = 3


def spans_ahead(model: Model, days: int = MAX_FORECAST_DAYS) -> int:
    return math.ceil(days / model.counts.span_days)


def continued(estimate: Estimate, model: Model, spans: int, rng: np.random.Generator) -> Floats:
    """Each draw of beta, with `spans` more coefficients.

    A pooled region continues only its own departure, and adds that to the shared curve's future.
    """
    series, settings, size = estimate.series, estimate.settings, model.size
    beta, shock, kept = (
        merge_chains(estimate.draws[name]) for name in ("beta", "shock", "persistence")
    )
    generation = generation_at_steps(series, settings, model.counts, size - 1 + spans)
    reversion, season = model.infections.reversion, None
    fading: Floats | float = reversion
    own = np.pad(beta[:, -MEMORY:], ((0, 0), (0, spans)))
    shared: Floats | float = 0
    if "shared_beta" in estimate.draws:
        shared = merge_chains(estimate.draws["shared_beta"])[:, : MEMORY + spans]
        own -= shared
    elif is_seasonal(series, settings):
        season = Season(beta.mean(axis=0), model.counts.span_days)
        # The last coefficient is for days that the counts have hardly seen, so it is ahead too.
        own[:, 2] += season.push(size - 2, own[:, 1] - own[:, 0], own[:, 1], reversion)
    else:
        # Real waves lose their growth faster than the prior says, and a young outbreak may not.
        fading = rng.uniform(reversion, pull(model.counts.span_days, reversion), len(beta))
    for ahead, step in enumerate(range(size - 1, size - 1 + spans), start=MEMORY):
        steps = np.diff(own[:, ahead - MEMORY : ahead])
        before, theta = (steps * generation[step - 2 : step]).T
        mean = (1 - fading) * theta + kept * (theta - before)
        own[:, ahead] = own[:, ahead - 1] + rng.normal(mean, shock) / generation[step]
        if season:
            own[:, ahead] += season.push(step, steps[:, 1], own[:, ahead - 1], reversion)
    if season:
        own[:, 2:] += season.calendar_effects(range(size - 2, size - 1 + spans)).cumsum()
    path = own + shared
    # The second of these coefficients is centred on the series' last day.
    days = model.counts.span_days * np.arange(spans + 2.0)
    delay = mean_lag(daily_weights(settings.delay, series.step_days, 0))
    departure = _elasticity(estimate) - central_elasticity(settings)
    path[:, 1:] = np.minimum(path[:, 1:], log_ceiling(model.counts, days + delay, departure))
    return np.hstack([beta[:, :-MEMORY], path])


def _elasticity(estimate: Estimate) -> Floats:
    return np.ravel(estimate.draws.get("test_elasticity", central_elasticity(estimate.settings)))


def project(
    estimate: Estimate, dates: pd.DatetimeIndex, tests: Floats, rng: np.random.Generator
) -> Projection:
    series, settings = estimate.series, estimate.settings
    model, periods, central = model_of(series, settings), len(dates), central_elasticity(settings)
    counts, weekdays = model.counts, model.counts.weekday_effect
    beta = continued(estimate, model, spans_ahead(model, periods * series.step_days), rng)
    power = _elasticity(estimate)

    rt = renewal(series, settings, model, beta, power - central, len(series)).rt
    delayed = counts.delayed(model.infections.daily(beta[:, len(counts.cases) :]))
    expected = delayed.reshape(len(beta), -1)[:, :periods]
    expected *= weekdays[(len(series) + np.arange(periods)) % len(weekdays)]
    if series.tests is not None:
        expected *= (tests / counts.reference) ** power[:, None]
    kappa = merge_chains(estimate.draws["kappa"]) / len(weekdays)
    seasonal = (
        settings.seasonal if "shared_beta" in estimate.draws else is_seasonal(series, settings)
    )
    return Projection(rt[:, :periods], expected, kappa, seasonal)
