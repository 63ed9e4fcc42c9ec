"""The elastic method: daily infections, and cases that follow tests only in part."""

import numpy as np

from rtlib.core.durations import Duration
from rtlib.core.errors import InputError
from rtlib.core.estimators.method import TIMING
from rtlib.core.settings import Settings, all_generations
from rtlib.tool.estimators.capabilities import Change, Pooling, ToolMethod
from rtlib.tool.estimators.elastic.pooling import find_shared_curve
from rtlib.tool.estimators.elastic.posterior import elastic_problem, fit_elastic
from rtlib.tool.estimators.elastic.projection import project
from rtlib.tool.estimators.elastic.timing import LONGEST_WAIT_DAYS, daily_weights, generation_on


def _check(settings: Settings, step_days: int, periods: int) -> None:
    """Refuse a generation time, delay or provisional period that the method cannot use."""
    generations = all_generations(settings)
    for name, duration in (
        *(("generation time", g) for g in generations),
        ("delay", settings.delay),
    ):
        if isinstance(duration, Duration) and duration.cdf(np.array(LONGEST_WAIT_DAYS)) < 0.99:
            raise InputError(
                f"the {name} {duration} is too long: 99% of it must lie within "
                f"{LONGEST_WAIT_DAYS} days"
            )
    if uncertainty := settings.generation_uncertainty:
        if not all(isinstance(each, Duration) for each in generations):
            raise InputError(
                "generation_uncertainty needs a mean and an sd, not weights: make it 0"
            )
        if uncertainty > min(getattr(each, "mean", 0) for each in generations) / 2:
            raise InputError("generation_uncertainty must be at most half the mean generation time")
    if settings.provisional_days >= periods * step_days:
        raise InputError(f"provisional_days covers all {periods * step_days} days of the data")


_PRIORS = ("detection_rate", "tests_quantile", "reference_tests", "log_rho_sd")

ELASTIC = ToolMethod(
    name="elastic",
    label="the elastic method",
    fit=fit_elastic,
    setting_names=(
        *TIMING,
        *("generation_uncertainty", "test_elasticity", "provisional_days", "elastic"),
        *("seasonal", "adjustments"),
        *(f"priors.{name}" for name in _PRIORS),
    ),
    sampler_fields=(*ToolMethod.sampler_fields, "exact"),
    elasticity=lambda settings: settings.test_elasticity,
    uses_imported=True,
    uses_completeness=True,
    takes_rates=True,
    has_weekday_effect=True,
    check=_check,
    lag_weights=lambda settings, day, step: daily_weights(generation_on(settings, day), step, 1),
    lag_days=1,
    project=project,
    problem=elastic_problem,
    programs=("elastic",),
    last_change=Change(5, "its forecasts and its pooling"),
    pooling=Pooling(find_shared_curve, fit_elastic),
)
