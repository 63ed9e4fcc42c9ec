"""Simulations that break the paper's assumptions: cases that lag tests, and short generations."""

import math
from collections.abc import Mapping
from dataclasses import replace

from rtlib.beyond.data.scenarios import INELASTIC_SCENARIOS, INFLUENZA_SCENARIOS
from rtlib.beyond.studies.all_methods import Study, simulation_job
from rtlib.beyond.studies.trial import TRIAL_SETTINGS
from rtlib.core.durations import Duration
from rtlib.core.inference.engines import Sampler
from rtlib.core.settings import Settings
from rtlib.paper.data.simulation import Scenario
from rtlib.paper.studies.simulations import STUDY_SAMPLER, score_tables
from rtlib.paper.studies.study import Job

BROKEN_SCENARIOS = (*INELASTIC_SCENARIOS, *INFLUENZA_SCENARIOS)
BROKEN_SEEDS = range(3001, 3011)


def true_timing(scenario: Scenario, elasticity: float | None = None) -> Settings:
    """The trial's settings, with the scenario's own generation time and delay."""
    latent, infectious = scenario.latent_days, scenario.infectious_days
    return replace(
        TRIAL_SETTINGS,
        generation=Duration("hypoexponential", latent + infectious, math.hypot(latent, infectious)),
        delay=Duration("gamma", latent, latent),
        test_elasticity=elasticity,
    )


def broken_jobs(
    analyses: Mapping[str, tuple[str, float | None]], sampler: Sampler = STUDY_SAMPLER
) -> list[Job]:
    """Each analysis is a method and its elasticity. Its name goes in the column `experiment`."""
    return [
        simulation_job(
            scenario,
            scenario.name,
            seed,
            method,
            true_timing(scenario, power),
            experiment=name,
            sampler=sampler,
        )
        for scenario in BROKEN_SCENARIOS
        for seed in BROKEN_SEEDS
        for name, (method, power) in analyses.items()
    ]


BROKEN_STUDY = Study(
    name="broken_assumptions",
    jobs=lambda: broken_jobs(
        {
            "normal": ("normal", None),
            "gamma": ("gamma", None),
            "gamma, A = 0.5": ("gamma", 0.5),
            "trend": ("trend", None),
        }
    ),
    tables=score_tables("broken"),
    programs=("gamma", "normal", "spline", "trend"),
)
