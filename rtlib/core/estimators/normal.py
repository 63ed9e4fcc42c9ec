r"""Rt-estim-normal, the paper's comparator that does not use tests (section 2.7, appendix A.1.3).

Log Rt is a random walk, and a constant share :math:`\alpha` of infections is detected:

.. math::

    I_t \sim \mathrm{N}(R_t \Lambda_t,\ \sqrt{\psi R_t \Lambda_t}), \qquad
    O_t \sim \mathrm{NegBin}(\alpha \sum_{k \ge 1} d_k I_{t-k},\ \phi).

The notation is that of `gamma`, so the normal has a mean and a standard deviation. :math:`\psi` is
the variance of infections over their mean, and :math:`\phi` takes the place of :math:`\kappa`.

This is the model as the authors ran it with epidemia, which differs from their appendix in
several lines. The book's ledger lists them.

References
----------
Scott, J. A. and others (2021). Epidemia: an R package for semi-mechanistic Bayesian modelling of
infectious diseases using point processes. https://arxiv.org/abs/2110.12461
"""

import math

import numpy as np

from rtlib.core.durations import delay_weights, without_lag_zero
from rtlib.core.estimate import Estimate
from rtlib.core.estimators.method import TIMING, Method
from rtlib.core.estimators.preconditioner import guess_data, random_walk_shocks
from rtlib.core.estimators.renewal import prior_data, renewal_data, sampled_estimate
from rtlib.core.inference.engines import Sampler, Values, program_source
from rtlib.core.inference.sampling import Fit, Problem
from rtlib.core.priors import positive_quantile
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings, generation_rows, require_in_reach

# Incidence is one constant through an unobserved first week and this many observed ones.
FLAT_WEEKS = 5


def normal_problem(series: Series, settings: Settings) -> Problem:
    """Prepare `stan/normal.stan` for a series.

    Parameters
    ----------
    series : Series
        The cases. Any tests serve only to mark untested periods as missing.
    settings : Settings
        The timing and the priors. Both sets of weights start at lag 1, and are scaled to sum to 1.

    Returns
    -------
    Problem
        The program, its data and its initial values.
    """
    priors, periods, step = settings.normal, len(series), series.step_days
    seeds, flat = 7 // step, FLAT_WEEKS * 7 // step
    max_lag = seeds + periods - 1
    generation = generation_rows(series.dates, settings, step, max_lag)
    delay = without_lag_zero(delay_weights(settings.delay, step, max_lag))
    data = renewal_data(
        series, seeds, generation / generation.sum(axis=1, keepdims=True), delay / delay.sum()
    )
    data |= prior_data(alpha=priors.alpha, psi=priors.psi, phi=priors.phi) | {
        "flat": flat,
        "sigma_scale": priors.sigma_scale * math.sqrt(step / 7),
        "intercept_sd": priors.intercept_sd,
        "tau_rate": priors.tau_rate * 7 / step,
    }
    alpha = positive_quantile(priors.alpha, 0.9)
    data |= guess_data(
        data,
        np.ones(data["observations"]),
        shocks=random_walk_shocks(periods, step),
        kappa=priors.phi.mean + priors.phi.sd,
        noise_scale=1 / (alpha * priors.psi.mean),
        seed_precision=np.ones((1, 1)),
        tied=seeds + flat - 1,
    )

    def start(rng: np.random.Generator) -> Values:
        return {
            "sigma": data["sigma_scale"] * rng.lognormal(0.3, 0.2),
            "tau": math.sqrt(math.exp(data["guess_mean"][0]) / alpha / data["tau_rate"]),
            "alpha": alpha * rng.lognormal(0, 0.2),
            "psi_z": rng.uniform(0.2, 1.5),
            "phi_z": rng.uniform(0.2, 1.5),
            "u": rng.normal(size=data["guesses"]),
            "z": rng.normal(size=periods),
        }

    def parameters(values: dict[str, Floats]) -> dict[str, Floats]:
        return {
            "rt": np.exp(values["log_r"]),
            "incidence": values["incidence"][..., seeds:],
            **{name: values[name] for name in ("sigma", "tau", "alpha", "psi", "phi")},
        }

    return Problem(program_source("normal"), data, start, parameters)


def _fitted_cases(fitted: Fit) -> tuple[Floats, Floats]:
    return fitted.draws.values["expected_cases"], fitted.parameters["phi"]


def _fit(series: Series, settings: Settings, sampler: Sampler) -> Estimate:
    problem = normal_problem(series, settings)
    return sampled_estimate(NORMAL.name, series, settings, sampler, problem, _fitted_cases)


def _check_timing(settings: Settings, step_days: int, periods: int) -> None:
    require_in_reach(settings, step_days, FLAT_WEEKS + 1, "shorten it, or use another method")


NORMAL = Method(
    name="normal",
    label="Rt-estim-normal",
    fit=_fit,
    setting_names=(*TIMING, "normal"),
    has_infection_noise=True,
    fewest_weeks=FLAT_WEEKS + 2,
    check=_check_timing,
    problem=normal_problem,
)
