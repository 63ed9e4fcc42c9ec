"""The trend method: Rt-estim-gamma with steps of log Rt that persist and have heavy tails."""

import math
from functools import partial

import numpy as np
import pandas as pd

from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.estimators import banded
from rtlib.core.estimators.gamma import (
    SHARED_SETTINGS,
    check_timing,
    elasticity,
    fitted_cases,
    incidence_data,
    incidence_parameters,
    noise_scale,
)
from rtlib.core.estimators.preconditioner import guess_data
from rtlib.core.estimators.renewal import prior_data, sampled_estimate
from rtlib.core.inference.engines import Sampler, Values, program_source
from rtlib.core.inference.sampling import Problem
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Normal, Settings, TrendPriors
from rtlib.tool.estimators.capabilities import Projection, ToolMethod
from rtlib.tool.estimators.gamma_projection import project_incidence

# Typical of real epidemics. Only the sampler's speed depends on them.
TYPICAL_PERSISTENCE = 0.8
TYPICAL_SHOCK = 0.08


def per_period(persistence: Floats, shock: Floats, step_days: int) -> tuple[Floats, Floats]:
    """Convert a week's persistence and shock scale to one period's, as `stan/trend.stan` does."""
    weeks = step_days / 7
    kept = persistence**weeks
    return kept, shock * weeks * np.sqrt((1 - kept**2) / (1 - persistence**2))


def continue_walk(
    log_rt: Floats,
    periods: int,
    persistence: Floats,
    shock: Floats,
    priors: TrendPriors,
    step_days: int,
    rng: np.random.Generator,
) -> Floats:
    """Draw the next `periods` values of each row of `log_rt` from the prior."""
    weeks = step_days / 7
    persistence, shock = per_period(persistence, shock, step_days)
    level, step = log_rt[:, -1], log_rt[:, -1] - log_rt[:, -2]
    levels = []
    for _ in range(periods):
        lasting = step / (1 + (step / (priors.step_limit * weeks)) ** 4)
        step = persistence * lasting - priors.reversion * weeks**2 * level
        step += shock * rng.standard_t(priors.tail_df, len(level))
        level = level + step
        levels.append(level)
    return np.column_stack(levels)


def _typical_shocks(periods: int, step_days: int) -> Floats:
    kept, shock = per_period(np.array(TYPICAL_PERSISTENCE), np.array(TYPICAL_SHOCK), step_days)
    shocks = np.tile([1, -1 - kept, kept], (periods, 1)) / shock
    shocks[0], shocks[1] = [1, 0, 0], np.array([1, -1, 0]) * np.sqrt(1 - kept**2) / shock
    return shocks


def _seed_level_prior(series: Series, settings: Settings) -> Normal:
    """Derive the prior for log(rho I) before the series.

    Under an elasticity A, rho I is positivity^A times cases^(1 - A). The prior is so wide that the
    first week's cases serve for the second factor.
    """
    prior, power = settings.trend.log_positivity, elasticity(settings)
    first_cases = series.cases[series.observed][: 7 // series.step_days].mean()
    return Normal(power * prior.mean + (1 - power) * math.log(first_cases + 0.5), prior.sd)


def trend_problem(series: Series, settings: Settings) -> Problem:
    """Set up the trend method's Stan program with its data and starting values."""
    priors, periods, weeks = settings.trend, len(series), series.step_days / 7
    data = incidence_data(series, settings) | prior_data(
        log_kappa=priors.log_kappa,
        log_shock=priors.log_shock,
        logit_persistence=priors.logit_persistence,
        log_positivity=_seed_level_prior(series, settings),
    )
    first_generation = data["generation"][0]
    data |= {
        "tail_df": priors.tail_df,
        "seed_sd": priors.seed_sd * math.sqrt(weeks),
        "mean_generation": np.average(np.arange(len(first_generation)), weights=first_generation),
        "reversion": priors.reversion * weeks**2,
        "weeks_per_period": weeks,
        "step_limit": priors.step_limit * weeks,
    }
    seed_steps = np.tile([1, -1], (data["seeds"], 1)) / data["seed_sd"]
    seed_steps[0] = 0
    data |= guess_data(
        data,
        data["tests"],
        shocks=_typical_shocks(periods, series.step_days),
        kappa=math.exp(priors.log_kappa.mean),
        noise_scale=noise_scale(data),
        seed_precision=banded.gram(seed_steps) + np.array([0.1, 0]),
    )

    def start(rng: np.random.Generator) -> Values:
        return {
            "log_nu": rng.normal(data["log_nu_prior"][0], 0.3),
            "log_rho": rng.normal(data["log_rho_prior"][0], 0.2),
            "log_kappa": rng.normal(priors.log_kappa.mean, 0.5),
            "log_shock": rng.normal(math.log(TYPICAL_SHOCK / 1.5), 0.3),
            "logit_persistence": rng.normal(1, 0.5),
            "u": rng.normal(size=data["guesses"]),
            "z": rng.normal(size=periods),
        }

    def parameters(values: dict[str, Floats]) -> dict[str, Floats]:
        return incidence_parameters(values) | {
            "kappa": np.exp(values["log_kappa"]),
            "shock": np.exp(values["log_shock"]),
            "persistence": values["persistence"],
        }

    return Problem(program_source("trend"), data, start, parameters)


def _fit(series: Series, settings: Settings, sampler: Sampler) -> Estimate:
    problem, cases_of = trend_problem(series, settings), partial(fitted_cases, series, settings)
    return sampled_estimate(TREND.name, series, settings, sampler, problem, cases_of)


def _project(
    estimate: Estimate, dates: pd.DatetimeIndex, tests: Floats, rng: np.random.Generator
) -> Projection:
    rt, persistence, shock = (
        merge_chains(estimate.draws[n]) for n in ("rt", "persistence", "shock")
    )
    priors, step = estimate.settings.trend, estimate.series.step_days
    log_rt = continue_walk(np.log(rt), len(dates), persistence, shock, priors, step, rng)
    return project_incidence(estimate, log_rt, dates, tests, rng)


TREND = ToolMethod(
    name="trend",
    label="the trend method",
    fit=_fit,
    setting_names=(*SHARED_SETTINGS, "trend"),
    needs_tests=True,
    elasticity=elasticity,
    has_infection_noise=True,
    check=check_timing,
    project=_project,
    problem=trend_problem,
    programs=("trend",),
)
