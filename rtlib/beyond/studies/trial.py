"""The trend method against the paper's three, with hindsight and in real time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rtlib.beyond.data.scenarios import TRIAL_SCENARIOS
from rtlib.beyond.studies.all_methods import Study, example_job, simulation_job
from rtlib.core.inference.engines import Sampler
from rtlib.core.metrics import SCORE_LEVELS, weighted_interval_score
from rtlib.core.presets import preset, with_priors
from rtlib.core.settings import Settings
from rtlib.paper.data.scenarios import PAPER_SCENARIOS
from rtlib.paper.data.simulation import Scenario, simulate
from rtlib.paper.studies.simulations import (
    AUTHORS_SIMULATIONS,
    AUTHORS_STUDY,
    PAPER_METHODS,
    SCENARIO_SETTINGS,
    SIMULATIONS,
    STUDY_SAMPLER,
    example_table,
    score_tables,
)
from rtlib.paper.studies.store import results
from rtlib.paper.studies.study import Job, StoredTable, Tables
from rtlib.tool.estimators.methods import METHODS, estimate_rt, rt_quantiles

ALL_METHODS = (*PAPER_METHODS, "trend")
TRIAL_SEEDS = range(1001, 1031)
REAL_TIME_SEEDS = range(2001, 2006)
REAL_TIME_SCENARIOS = (PAPER_SCENARIOS[3], *TRIAL_SCENARIOS)
FIRST_REAL_TIME_WEEK = 7
TRIAL_SAMPLER = replace(STUDY_SAMPLER, draws=750)

# The paper's recipe for a new data set: kappa from a spline, and rho from the median tests. Every
# method is told the true generation time and delay, and the true scale of detection.
TRIAL_SETTINGS = with_priors(
    preset("scenario3"), kappa=None, detection_rate=0.018, reference_tests=1400
)


def refit_weekly(
    scenario: Scenario, simulation: int, method: str, settings: Settings, sampler: Sampler
) -> Tables:
    """The estimate for each week, made when that week was the latest."""
    truth, rows = simulate(scenario, simulation), []
    for week in range(FIRST_REAL_TIME_WEEK, len(truth.series) + 1):
        so_far = truth.series.between(end=truth.series.dates[week - 1])
        estimate = estimate_rt(
            so_far, method, settings, replace(sampler, seed=100 * simulation + week)
        )
        true_rt = truth.true_rt[week - 1]
        latest = estimate.table.iloc[-1][["rt_median", "rt_lower", "rt_upper", "p_rt_above_1"]]
        score = weighted_interval_score(rt_quantiles(estimate, SCORE_LEVELS)[:, -1], true_rt)
        converged = estimate.diagnostics.converged
        rows.append(
            {
                "week": week,
                "true_rt": true_rt,
                **latest,
                "interval_score": score,
                "converged": converged,
            }
        )
    return {"weeks": pd.DataFrame(rows)}


def crossing_delays(weeks: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """For each true crossing of 1 in one run of `refit_weekly`, the weeks until a method saw it.

    Seeing it means putting at least `confidence` on the new side. The delay is NaN if that did
    not happen before Rt crossed back or the series ended.
    """
    above = (weeks["true_rt"] > 1).to_numpy()
    belief = np.where(above, weeks["p_rt_above_1"], 1 - weeks["p_rt_above_1"])
    # Every scenario is above 1 in the week before the first refit.
    starts = np.flatnonzero(np.diff(above, prepend=True))
    rows = []
    for start, end in zip(starts, [*starts[1:], len(above)], strict=False):
        seen = np.flatnonzero(belief[start:end] >= confidence)
        rows.append(("up" if above[start] else "down", seen[0] if seen.size else np.nan))
    return pd.DataFrame(rows, columns=["direction", "delay"]).astype({"delay": float})


def _trial_jobs() -> list[Job]:
    jobs = []
    for scenario in TRIAL_SCENARIOS:
        for method in ALL_METHODS:
            sampler = TRIAL_SAMPLER if METHODS[method].needs_tests else STUDY_SAMPLER
            jobs.append(
                example_job(scenario, scenario.name, TRIAL_SEEDS[0], method, TRIAL_SETTINGS)
            )
            jobs += [
                simulation_job(
                    scenario, scenario.name, seed, method, TRIAL_SETTINGS, sampler=sampler
                )
                for seed in TRIAL_SEEDS
            ]
    return jobs


def _authors_trial_jobs() -> list[Job]:
    """The paper's part of the book already has its three methods in scenario 3."""
    return [
        simulation_job(
            number,
            number,
            simulation,
            method,
            settings,
            sampler=STUDY_SAMPLER if method in PAPER_METHODS else TRIAL_SAMPLER,
        )
        for number, settings in SCENARIO_SETTINGS.items()
        for simulation in SIMULATIONS
        for method in (("trend",) if number == 3 else ALL_METHODS)
    ]


def _real_time_jobs() -> list[Job]:
    return [
        simulation_job(scenario, scenario.name, seed, method, TRIAL_SETTINGS, task=refit_weekly)
        for scenario in REAL_TIME_SCENARIOS
        for seed in REAL_TIME_SEEDS
        for method in ALL_METHODS
    ]


_PROGRAMS = ("gamma", "normal", "spline", "trend")

TRIAL_STUDY = Study(
    name="trial",
    jobs=_trial_jobs,
    tables=score_tables("trial") | example_table("trial"),
    programs=_PROGRAMS,
)
AUTHORS_TRIAL_STUDY = Study(
    name="authors_trial",
    jobs=_authors_trial_jobs,
    tables=score_tables("authors_trial"),
    programs=("gamma", "normal", "trend"),
    outside_files=AUTHORS_SIMULATIONS,
)
REAL_TIME_STUDY = Study(
    name="real_time",
    jobs=_real_time_jobs,
    tables={"weeks": StoredTable("real_time", ("scenario", "method"), "interval_score")},
    programs=_PROGRAMS,
)


def with_scores(tables: Tables) -> pd.DataFrame:
    """A study's metrics, with each fit's interval score and CPU time."""
    return tables["metrics"].join(tables["fits"][["interval_score", "cpu_seconds"]])


def scores_on_authors_data() -> pd.DataFrame:
    """All four methods on the authors' 300 data sets."""
    scores = pd.concat(with_scores(results(each)) for each in (AUTHORS_STUDY, AUTHORS_TRIAL_STUDY))
    return scores.sort_values("scenario", kind="stable", ignore_index=True)
