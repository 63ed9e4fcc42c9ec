"""Checks of the elastic method's computation, and of its allowance for late reports."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rtlib.beyond.studies.all_methods import Study
from rtlib.beyond.studies.calibration import RANKED_DRAWS, REPLICATES, WEEKS
from rtlib.core.estimate import merge_chains
from rtlib.core.inference.engines import Sampler, run_nuts
from rtlib.core.presets import preset
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.paper.data.california import (
    APRIL_2022_FILE,
    COUNTIES,
    NOVEMBER_2021_FILE,
    load_county,
    load_portal_file,
)
from rtlib.paper.data.outside import outside_file
from rtlib.paper.studies.simulations import STUDY_SAMPLER
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.estimators.elastic import laplace
from rtlib.tool.estimators.elastic.infections import LEVEL_SD, START_SD
from rtlib.tool.estimators.elastic.model import HYPERPARAMETERS, Model, model_of, natural
from rtlib.tool.estimators.elastic.nuts import stan_problem
from rtlib.tool.estimators.elastic.renewal import renewal
from rtlib.tool.estimators.methods import estimate_rt

SMALLEST_COUNTIES = ("Alpine", "Sierra", "Modoc", "Mono", "Trinity")
# The week of 7 November 2021 is the last whole one in the file saved that month.
WEEKS_TO_NOVEMBER = 67
PROVISIONAL_DAYS = 7
FIRST_LEVEL = 2.0


def against_exact(county: str, method: str, settings: Settings, sampler: Sampler) -> Tables:
    series = load_county(county)
    fast, exact = (
        estimate_rt(series, method, settings, replace(sampler, exact=on)) for on in (False, True)
    )
    widths = [each.table["rt_upper"] - each.table["rt_lower"] for each in (fast, exact)]
    row = {
        "algorithm": fast.diagnostics.algorithm,
        "importance_share": fast.diagnostics.importance_share,
        "median_gap": (fast.table["rt_median"] - exact.table["rt_median"]).abs().mean(),
        "width_ratio": widths[0].mean() / widths[1].mean(),
        "exact_converged": exact.diagnostics.converged,
    }
    return {"exact": pd.DataFrame([row])}


def with_late_reports(county: str, method: str, settings: Settings, sampler: Sampler) -> Tables:
    """Rt in the week of 7 November 2021: from that month's file, and from the complete counts."""
    early = load_portal_file(outside_file(NOVEMBER_2021_FILE), WEEKS_TO_NOVEMBER)[county]
    fits = {
        "as reported": (early, settings),
        "provisional": (early, replace(settings, provisional_days=PROVISIONAL_DAYS)),
        "complete": (load_county(county, weeks=WEEKS_TO_NOVEMBER), settings),
    }
    rows = {
        name: estimate_rt(series, method, chosen, sampler).table.iloc[WEEKS_TO_NOVEMBER - 1]
        for name, (series, chosen) in fits.items()
    }
    table = pd.DataFrame(rows).T.filter(regex="^rt_").astype(float)
    return {"late": table.reset_index(names="counts")}


def _draw_from_prior(
    series: Series, settings: Settings, rng: np.random.Generator
) -> tuple[Floats, Floats, Model]:
    """True hyperparameters and beta, and the model of cases drawn from them."""
    model = model_of(series, settings)
    # In real use the level comes from the first count.
    infections = replace(model.infections, expected=np.full(model.size, FIRST_LEVEL))
    while True:
        hyper = rng.normal(model.hyper_mean, model.hyper_sd)
        shock, persistence, kappa = map(float, natural(hyper).values())
        theta, step = [rng.normal(0, START_SD)], 0.0
        for _ in range(model.size - 2):
            step = rng.normal(persistence * step - infections.reversion * theta[-1], shock)
            theta.append(theta[-1] + step)
        steps = np.array(theta) / infections.generation
        beta = np.append(rng.normal(FIRST_LEVEL, LEVEL_SD), steps).cumsum()
        mean = np.exp(model.log_means(beta)).clip(max=1e12)
        cases = rng.poisson(mean * rng.gamma(kappa, size=mean.shape) / kappa)
        if 0 < cases.sum() < 1_000_000:
            counts = replace(model.counts, cases=cases.astype(float))
            return hyper, beta, replace(model, infections=infections, counts=counts)


def _quantities(hyper: Floats, beta: Floats, rt: Floats) -> dict[str, Floats]:
    return natural(hyper) | {
        "first_rt": rt[..., 0],
        "middle_rt": rt[..., WEEKS // 2],
        "last_rt": rt[..., -1],
        "first_level": beta[..., -WEEKS - 1],
        "last_level": beta[..., -2],
    }


def rank_elastic_truth(
    program: str, replicate: int, method: str, settings: Settings, sampler: Sampler
) -> Tables:
    """As `rank_truth`, for the programs `correct`, `wrong_jacobian` and `laplace`."""
    rng, sampler = np.random.default_rng(replicate), replace(sampler, seed=replicate)
    dates = pd.date_range("2023-01-01", periods=WEEKS, freq="7D")
    series = Series("prior", dates, np.ones(WEEKS), rng.lognormal(8, 0.4, WEEKS).round())
    true_hyper, true_beta, model = _draw_from_prior(series, settings, rng)
    centre, scale = laplace.locate(model)
    if program == "laplace":
        hyper, beta, *_ = laplace.draw(model, centre, scale, sampler.draws, rng)
    else:
        problem, term = stan_problem(model, centre, scale, np.exp), " + 0.5 * sum(log(variance));"
        assert term in problem.source
        source = problem.source.replace(term, ";" if program == "wrong_jacobian" else term)
        values = run_nuts(source, problem.data, problem.inits(sampler), sampler).values
        hyper = np.column_stack([merge_chains(values[name]) for name in HYPERPARAMETERS])
        beta = merge_chains(values["beta"])
    kept = np.linspace(0, len(beta) - 1, RANKED_DRAWS).astype(int)
    rt = renewal(series, settings, model, np.vstack([true_beta, beta[kept]])).rt
    truth = _quantities(true_hyper, true_beta, rt[0])
    posterior = _quantities(hyper[kept], beta[kept], rt[1:])
    ranks = [(name, (posterior[name] < value).sum()) for name, value in truth.items()]
    return {"ranks": pd.DataFrame(ranks, columns=["quantity", "rank"])}


def _jobs() -> list[Job]:
    shared = {"method": "elastic", "settings": preset()}
    by_county = [
        job(task, {"region": county}, county=county, sampler=Sampler(), **shared)
        for task, counties in (
            (against_exact, (*COUNTIES, *SMALLEST_COUNTIES)),
            (with_late_reports, COUNTIES),
        )
        for county in counties
    ]
    return by_county + [
        job(
            rank_elastic_truth,
            {"method": "elastic", "program": program, "replicate": replicate},
            program=program,
            replicate=replicate,
            # The broken program has no mode for NUTS to settle in, and would take its full depth.
            sampler=replace(STUDY_SAMPLER, max_depth=5 if program == "wrong_jacobian" else 10),
            **shared,
        )
        for program, count in (REPLICATES | {"laplace": REPLICATES["correct"]}).items()
        for replicate in range(1, count + 1)
    ]


ELASTIC_CHECK_STUDY = Study(
    name="elastic_checks",
    jobs=_jobs,
    tables={
        "exact": StoredTable("elastic_against_exact", ("algorithm",), "median_gap"),
        "late": StoredTable("elastic_late_reports", ("counts",), "rt_median"),
        "ranks": StoredTable("elastic_calibration_ranks", ("program", "quantity"), "rank"),
    },
    programs=("elastic",),
    outside_files=(APRIL_2022_FILE, NOVEMBER_2021_FILE),
)
