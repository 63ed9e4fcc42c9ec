"""Simulation-based calibration (Talts et al., 2018) of the gamma and trend programs.

Parameters and data are drawn from the model's equations in NumPy, with none of Stan's coordinates.
If the program samples that model's posterior, each true value's rank among the draws is uniform.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

from rtlib.beyond.studies.all_methods import Study
from rtlib.core.durations import delay_weights, generation_weights
from rtlib.core.estimate import merge_chains
from rtlib.core.inference.engines import Sampler, run_nuts
from rtlib.core.inference.sampling import sample_with_retries
from rtlib.core.presets import preset
from rtlib.core.priors import positive_normal
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Normal, Priors, Settings, TrendPriors
from rtlib.paper.studies.simulations import STUDY_SAMPLER
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.estimators.trend import continue_walk

WEEKS = 10
WEEKLY_TESTS = 2000
RANKED_DRAWS = 99
REPLICATES = {"correct": 150, "wrong_jacobian": 40}

# The default priors on the seeds and on R_1 are so wide that most of their epidemics die at once
# or outgrow the world. These give from under one case a week to thousands.
CALIBRATION_SETTINGS = preset(
    "sender",
    priors=Priors(
        log_r1=Normal(0, 0.3), eta=1000, reference_tests=WEEKLY_TESTS, kappa=Normal(30, 15)
    ),
    trend=TrendPriors(log_positivity=Normal(-3.5, 1.5)),
)


def _gamma_prior(
    settings: Settings, log_r1: float, rho: float, rng: np.random.Generator
) -> dict[str, Floats]:
    priors = settings.priors
    assert priors.kappa is not None
    sigma = rng.lognormal(priors.log_sigma.mean, priors.log_sigma.sd)
    steps = rng.normal(0, sigma / np.sqrt(WEEKS - 1), WEEKS - 1)
    return {
        "sigma": np.array(sigma),
        "kappa": positive_normal(priors.kappa).rvs(random_state=rng),
        "rt": np.exp(np.append(log_r1, steps).cumsum()),
        "seeds": rng.exponential(1 / rng.exponential(1 / priors.eta), settings.seed_weeks),
    }


def _trend_prior(
    settings: Settings, log_r1: float, rho: float, rng: np.random.Generator
) -> dict[str, Floats]:
    priors = settings.trend
    log_shock, logit, log_kappa, log_positivity = (
        rng.normal(prior.mean, prior.sd, 1)
        for prior in (
            priors.log_shock,
            priors.logit_persistence,
            priors.log_kappa,
            priors.log_positivity,
        )
    )
    shock, persistence = np.exp(log_shock), special.expit(logit)
    first_step = shock / np.sqrt(1 - persistence**2) * rng.standard_t(priors.tail_df)
    start = np.array([[log_r1, log_r1 + first_step[0]]])
    rest = continue_walk(start, WEEKS - 2, persistence, shock, priors, 7, rng)
    generation = generation_weights(settings.generation, 7, settings.seed_weeks + WEEKS - 1)
    mean_generation = np.average(np.arange(len(generation)), weights=generation)
    growth = rng.normal(log_r1 / mean_generation, priors.seed_sd, settings.seed_weeks - 1)
    return {
        "shock": shock[0],
        "persistence": persistence[0],
        "kappa": np.exp(log_kappa[0]),
        "rt": np.exp(np.append(start, rest)),
        "seeds": np.exp(log_positivity - np.append(0, growth).cumsum())[::-1] / rho,
    }


_PRIORS = {"gamma": _gamma_prior, "trend": _trend_prior}


def draw_from_prior(
    method: str, settings: Settings, rng: np.random.Generator
) -> tuple[dict[str, Floats], Series]:
    """True parameters and their data. Redrawing on the data alone leaves the ranks uniform."""
    priors, max_lag = settings.priors, settings.seed_weeks + WEEKS - 1
    generation = generation_weights(settings.generation, 7, max_lag)
    delay = delay_weights(settings.delay, 7, max_lag)
    while True:
        nu = rng.lognormal(priors.log_nu.mean, priors.log_nu.sd)
        rho = rng.lognormal(np.log(priors.detection_rate / WEEKLY_TESTS), priors.log_rho_sd)
        log_r1 = rng.normal(priors.log_r1.mean, priors.log_r1.sd)
        truth = _PRIORS[method](settings, log_r1, rho, rng)
        incidence = truth.pop("seeds")
        for rt in truth["rt"]:
            load = np.convolve(incidence, generation)[len(incidence)]
            incidence = np.append(incidence, min(rng.gamma(nu * rt * load) / nu, 1e12))
        mean = rho * WEEKLY_TESTS * np.convolve(incidence, delay)[settings.seed_weeks :][:WEEKS]
        cases = rng.poisson(mean * rng.gamma(truth["kappa"], size=WEEKS) / truth["kappa"])
        if 0 < cases.sum() < 1_000_000:
            dates = pd.date_range("2023-01-01", periods=WEEKS, freq="7D")
            truth |= {"nu": np.array(nu), "rho": np.array(rho), "incidence": incidence[-WEEKS:]}
            return truth, Series("prior", dates, cases.astype(float), np.full(WEEKS, WEEKLY_TESTS))


def _quantities(values: dict[str, Floats]) -> dict[str, Floats]:
    scalars = ("nu", "rho", "kappa", "sigma", "shock", "persistence")
    return {name: values[name] for name in scalars if name in values} | {
        "first_rt": values["rt"][..., 0],
        "middle_rt": values["rt"][..., WEEKS // 2],
        "last_rt": values["rt"][..., -1],
        "last_incidence": values["incidence"][..., -1],
    }


def rank_truth(
    method: str, program: str, replicate: int, settings: Settings, sampler: Sampler
) -> Tables:
    """Each true value's rank, from 0 to `RANKED_DRAWS`, in a fit to its own data."""
    truth, series = draw_from_prior(method, settings, np.random.default_rng(replicate))
    problem_of = METHODS[method].problem
    assert problem_of
    problem, sampler = problem_of(series, settings), replace(sampler, seed=replicate)
    if program == "wrong_jacobian":
        term = " + walk_log_jacobian;"
        assert term in problem.source
        source = problem.source.replace(term, ";")
        draws = run_nuts(source, problem.data, problem.inits(sampler), sampler)
        parameters = problem.parameters(draws.values)
    else:
        parameters = sample_with_retries(problem, sampler, f"replicate {replicate}").parameters
    kept = np.linspace(0, sampler.chains * sampler.draws - 1, RANKED_DRAWS).astype(int)
    posterior = _quantities(
        {name: merge_chains(values)[kept] for name, values in parameters.items()}
    )
    ranks = [(name, (posterior[name] < value).sum()) for name, value in _quantities(truth).items()]
    return {"ranks": pd.DataFrame(ranks, columns=["quantity", "rank"])}


def uniformity_p_value(ranks: pd.Series) -> float:
    """A Kolmogorov-Smirnov test, with each rank put at the middle of its cell."""
    return float(stats.kstest((ranks + 0.5) / (RANKED_DRAWS + 1), "uniform").pvalue)


def _jobs() -> list[Job]:
    return [
        job(
            rank_truth,
            {"method": method, "program": program, "replicate": replicate},
            method=method,
            program=program,
            replicate=replicate,
            settings=CALIBRATION_SETTINGS,
            sampler=STUDY_SAMPLER,
        )
        for method in _PRIORS
        for program, count in REPLICATES.items()
        for replicate in range(1, count + 1)
    ]


CALIBRATION_STUDY = Study(
    name="calibration",
    jobs=_jobs,
    tables={"ranks": StoredTable("calibration_ranks", ("method", "program", "quantity"), "rank")},
    programs=("gamma", "trend"),
)
