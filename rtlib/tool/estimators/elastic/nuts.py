"""The elastic model as a problem for NUTS."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rtlib.core.inference.engines import Values, program_source
from rtlib.core.inference.sampling import Problem
from rtlib.core.series import Floats
from rtlib.tool.estimators.elastic.infections import LEVEL_SD, shocks
from rtlib.tool.estimators.elastic.laplace import Modes
from rtlib.tool.estimators.elastic.model import HYPERPARAMETERS, Model


def _coordinates(model: Model, centre: Modes) -> Values:
    """Find axes that make both the prior and the posterior precision diagonal at the centre."""

    def shock_matrix(hyper: ArrayLike, beta: Floats) -> Floats:
        return shocks(model.shock_rows(np.array(hyper)), beta.T).T

    offsets = -np.arange(model.window)
    root = scipy.sparse.dia_array((centre.root[:, 0], offsets), (model.size,) * 2).toarray()
    posterior, prior_root = root @ root.T, shock_matrix(centre.hyper[0], np.eye(model.size))
    prior_shares, axes = scipy.linalg.eigh(prior_root.T @ prior_root, posterior)
    # The first two shocks have fixed scales. The others are linear in the persistence.
    without, full = (shock_matrix([0, logit, 0], axes) for logit in (-np.inf, np.inf))
    fixed, without, slope = without[:2], without[2:], (full - without)[2:]
    terms = (fixed**2, without**2, 2 * without * slope, slope**2)
    counts = model.counts
    return {
        "axes": axes,
        "axes_log_determinant": -np.log(np.diag(root)).sum(),
        "prior_precision_terms": np.column_stack([term.sum(axis=0) for term in terms]),
        "data_precision": (1 - prior_shares).clip(min=0),
        "data_pull": axes.T @ posterior @ (centre.beta[0] - model.infections.expected),
        "typical_cases": np.median(counts.cases.sum(axis=1)[counts.observed.any(axis=1)])
        * 7
        / counts.span_days
        + 1,
        "typical_kappa": np.exp(centre.hyper[0, 2]),
    }


def stan_problem(
    model: Model, centre: Modes, scale: Floats, rt_of: Callable[[Floats], Floats]
) -> Problem:
    """Set up the model's Stan program with its data and starting values.

    `centre` and `scale` are from `locate`. `rt_of` gives Rt from beta, for the diagnostics.
    """
    counts, infections, seen = model.counts, model.infections, model.counts.observed
    priors = zip(HYPERPARAMETERS, model.hyper_mean, model.hyper_sd, strict=True)
    data = {
        "knots": model.size,
        "days_in_reach": len(counts.to_periods),
        "span_days": counts.span_days,
        "periods_a_span": seen.shape[1],
        "periods_a_week": len(counts.weekday_effect),
        "piece": infections.piece,
        "to_periods": counts.to_periods,
        "generation": infections.generation,
        "observations": int(seen.sum()),
        "observed": np.flatnonzero(seen) + 1,
        "cases": counts.cases[seen].astype(int),
        "exposure": np.exp(counts.log_exposure[seen]),
        "extra_variance": counts.extra_variance[seen],
        "expected": infections.expected,
        "level_sd": LEVEL_SD,
        "start_sd": infections.start_sd,
        "reversion": infections.reversion,
        **{f"{name}_prior": [mean, sd] for name, mean, sd in priors},
        **_coordinates(model, centre),
    }

    def start(rng: np.random.Generator) -> Values:
        hyper = centre.hyper[0] + scale @ rng.normal(size=len(scale))
        return dict(zip(HYPERPARAMETERS, hyper, strict=True), z=rng.normal(0, 0.5, model.size))

    def parameters(values: dict[str, Floats]) -> dict[str, Floats]:
        return {name: values[name] for name in (*HYPERPARAMETERS, "beta")} | {
            "rt": rt_of(values["beta"])
        }

    return Problem(program_source("elastic"), data, start, parameters)
