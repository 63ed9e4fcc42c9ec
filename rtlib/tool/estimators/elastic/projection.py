r"""The elastic method's forecast: the model's own continuation, and then the adjustments.

The model holds log infections as a spline, with coefficients :math:`\beta`. Each posterior draw's
coefficients go on by the process that was fitted. With :math:`g` the mean generation time in steps,
:math:`\theta_k = g (\beta_{k+1} - \beta_k)` is roughly log Rt, and

.. math:: \theta_k = (1 - r) \theta_{k-1} + \phi (\theta_{k-1} - \theta_{k-2}) + \sigma z_k,

for the reversion :math:`r`, the persistence :math:`\phi` and the shock :math:`\sigma`. By itself,
that is the posterior predictive distribution. `continued` adds the rules in `adjustments` to it.
`project` turns the path into Rt and expected cases, to which `forecasting` adds counting noise.
"""

import math

import numpy as np
import pandas as pd

from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.series import Floats
from rtlib.tool.estimators.capabilities import MAX_FORECAST_DAYS, Projection
from rtlib.tool.estimators.elastic import adjustments
from rtlib.tool.estimators.elastic.adjustments import Fitted, Step
from rtlib.tool.estimators.elastic.model import Model, generation_at_steps, model_of
from rtlib.tool.estimators.elastic.observation import central_elasticity
from rtlib.tool.estimators.elastic.renewal import renewal

# A step of the process looks back at this many coefficients.
MEMORY = 3


def spans_ahead(model: Model, days: int = MAX_FORECAST_DAYS) -> int:
    return math.ceil(days / model.counts.span_days)


def continued(estimate: Estimate, model: Model, spans: int, rng: np.random.Generator) -> Floats:
    """Extend each draw of beta by `spans` coefficients, with the adjustments that are in force.

    A pooled region continues only its own departure, and adds that to the shared curve's future.
    """
    beta, shock, persistence = (
        merge_chains(estimate.draws[name]) for name in ("beta", "shock", "persistence")
    )
    last = model.size - 2
    generation = generation_at_steps(
        estimate.series, estimate.settings, model.counts, last + 1 + spans
    )
    fit = Fitted(estimate, model, generation, rng)
    of_growth, of_path = adjustments.in_force(fit)
    shared: Floats | float = 0
    if adjustments.is_pooled(estimate):
        shared = merge_chains(estimate.draws["shared_beta"])[:, : MEMORY + spans]
    own = np.pad(beta[:, -MEMORY:], ((0, 0), (0, spans))) - shared
    # The last fitted step is for days that the counts have hardly seen, so it is adjusted too.
    for at, number in enumerate(range(last, last + 1 + spans), start=MEMORY - 1):
        step = Step(number, own[:, at - 1], own[:, at - 1] - own[:, at - 2], number > last)
        change = sum(adjust(fit, step) for adjust in of_growth)
        if step.is_ahead:
            before, theta = (np.diff(own[:, at - MEMORY : at]) * generation[number - 2 : number]).T
            mean = (1 - model.infections.reversion) * theta + persistence * (theta - before)
            own[:, at] = step.level + rng.normal(mean, shock) / generation[number]
        own[:, at] += change
    path = np.hstack([beta[:, :-MEMORY], own + shared])
    for adjust_path in of_path:
        adjust_path(fit, path)
    return path


def project(
    estimate: Estimate, dates: pd.DatetimeIndex, tests: Floats, rng: np.random.Generator
) -> Projection:
    """Draw Rt and the expected cases on the coming dates, given the tests planned for them."""
    series, settings = estimate.series, estimate.settings
    model, periods, central = model_of(series, settings), len(dates), central_elasticity(settings)
    counts, weekdays = model.counts, model.counts.weekday_effect
    beta = continued(estimate, model, spans_ahead(model, periods * series.step_days), rng)
    power = adjustments.elasticities(estimate)

    rt = renewal(series, settings, model, beta, power - central, len(series)).rt
    delayed = counts.delayed(model.infections.daily(beta[:, len(counts.cases) :]))
    expected = delayed.reshape(len(beta), -1)[:, :periods]
    expected *= weekdays[(len(series) + np.arange(periods)) % len(weekdays)]
    if series.tests is not None:
        expected *= (tests / counts.reference) ** power[:, None]
    kappa = merge_chains(estimate.draws["kappa"]) / len(weekdays)
    return Projection(rt[:, :periods], expected, kappa, adjustments.uses_earlier_years(estimate))
