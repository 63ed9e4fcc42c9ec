"""The elastic method in each trial that the other methods have been through."""

from dataclasses import replace
from itertools import product
from typing import Any

from rtlib.beyond.data.scenarios import TRIAL_SCENARIOS
from rtlib.beyond.data.yardsticks import YARDSTICK_FILES
from rtlib.beyond.studies.all_methods import Study, simulation_job
from rtlib.beyond.studies.broken_assumptions import broken_jobs
from rtlib.beyond.studies.forecasts import FORECAST_STUDY, forecast_jobs
from rtlib.beyond.studies.real_epidemics import (
    ELASTICITIES,
    hindsight_jobs,
    hindsight_table,
    yardstick_jobs,
    yardstick_tables,
)
from rtlib.beyond.studies.trial import (
    REAL_TIME_SCENARIOS,
    REAL_TIME_SEEDS,
    TRIAL_SEEDS,
    TRIAL_SETTINGS,
    refit_weekly,
)
from rtlib.core.inference.engines import Sampler
from rtlib.core.presets import preset
from rtlib.core.settings import Settings
from rtlib.paper.data.california import APRIL_2022_FILE
from rtlib.paper.data.simulation import Scenario
from rtlib.paper.studies.simulations import (
    AUTHORS_SIMULATIONS,
    SCENARIO_SETTINGS,
    SIMULATIONS,
    score_tables,
)
from rtlib.paper.studies.study import Job, StoredTable

# As shipped, and told the truth of the simulations in which cases are proportional to tests.
ELASTICITY_FORMS = {"elastic": None, "elastic, A = 1": 1}


def _yardstick_jobs() -> list[Job]:
    powers = {"elastic": None} | {f"elastic, A = {power:g}": power for power in ELASTICITIES}
    return [
        each
        for name, power in powers.items()
        for each in yardstick_jobs(name, "elastic", sampler=Sampler(), test_elasticity=power)
    ]


def _in_each_form(scenario: Scenario | int, seed: int, settings: Settings, **how: Any) -> list[Job]:
    label = scenario if isinstance(scenario, int) else scenario.name
    return [
        simulation_job(
            scenario,
            label,
            seed,
            "elastic",
            replace(settings, test_elasticity=power),
            experiment=name,
            sampler=Sampler(),
            **how,
        )
        for name, power in ELASTICITY_FORMS.items()
    ]


def _simulation_jobs() -> list[Job]:
    jobs = []
    for (number, settings), seed in product(SCENARIO_SETTINGS.items(), SIMULATIONS):
        jobs += _in_each_form(number, seed, settings)
    for scenario, seed in product(TRIAL_SCENARIOS, TRIAL_SEEDS):
        jobs += _in_each_form(scenario, seed, TRIAL_SETTINGS)
    return jobs + broken_jobs({n: ("elastic", a) for n, a in ELASTICITY_FORMS.items()}, Sampler())


def _real_time_jobs() -> list[Job]:
    return [
        each
        for scenario, seed in product(REAL_TIME_SCENARIOS, REAL_TIME_SEEDS)
        for each in _in_each_form(scenario, seed, TRIAL_SETTINGS, task=refit_weekly)
    ]


ELASTIC_YARDSTICK_STUDY = Study(
    name="elastic_yardsticks",
    jobs=_yardstick_jobs,
    tables=yardstick_tables("elastic_yardstick"),
    programs=("elastic",),
    outside_files=YARDSTICK_FILES,
)
ELASTIC_HINDSIGHT_STUDY = Study(
    name="elastic_hindsight",
    jobs=lambda: hindsight_jobs({"elastic": ("elastic", preset())}, Sampler()),
    tables=hindsight_table("elastic_hindsight"),
    programs=("elastic",),
    outside_files=(APRIL_2022_FILE,),
)
ELASTIC_SIMULATION_STUDY = Study(
    name="elastic_simulations",
    jobs=_simulation_jobs,
    tables=score_tables("elastic"),
    programs=("elastic",),
    outside_files=AUTHORS_SIMULATIONS,
)
ELASTIC_REAL_TIME_STUDY = Study(
    name="elastic_real_time",
    jobs=_real_time_jobs,
    tables={
        "weeks": StoredTable("elastic_real_time", ("scenario", "experiment"), "interval_score")
    },
    programs=("elastic",),
)
ELASTIC_FORECAST_STUDY = replace(
    FORECAST_STUDY,
    name="elastic_forecasts",
    jobs=lambda: forecast_jobs(("elastic",), Sampler()),
    tables={"scores": replace(FORECAST_STUDY.tables["scores"], name="elastic_forecast_scores")},
    programs=("elastic",),
)
ELASTIC_STUDIES = (
    ELASTIC_YARDSTICK_STUDY,
    ELASTIC_HINDSIGHT_STUDY,
    ELASTIC_SIMULATION_STUDY,
    ELASTIC_REAL_TIME_STUDY,
)
