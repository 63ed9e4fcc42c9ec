"""The paper's kinds of study and job, given the tool's five methods in place of its own three.

A stored record knows each task by its name, so these keep the names of the tasks that they extend.
"""

from functools import partial
from typing import Any

from rtlib.paper.studies import counties, simulations, study
from rtlib.paper.studies.study import Tables
from rtlib.tool.estimators.methods import METHODS


class Study(study.Study):
    methods = METHODS


def fit_county(**arguments: Any) -> Tables:
    return counties.fit_county(methods=METHODS, **arguments)


def score_simulation(**arguments: Any) -> Tables:
    return simulations.score_simulation(methods=METHODS, **arguments)


def show_simulation(**arguments: Any) -> Tables:
    return simulations.show_simulation(methods=METHODS, **arguments)


simulation_job = partial(simulations.simulation_job, task=score_simulation)
example_job = partial(simulations.example_job, task=show_simulation)
