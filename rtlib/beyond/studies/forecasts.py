"""Forecasts of test positivity in the fifteen counties, against carrying it forward."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rtlib.beyond.studies.all_methods import Study
from rtlib.core.inference.engines import Sampler
from rtlib.core.metrics import SCORE_LEVELS, weighted_interval_score
from rtlib.core.presets import preset
from rtlib.core.series import Floats
from rtlib.core.settings import Settings
from rtlib.paper.data.california import COUNTIES, VINTAGE_FILES, load_county
from rtlib.paper.studies.simulations import STUDY_SAMPLER
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.estimators.forecasting import forecast_draws
from rtlib.tool.estimators.methods import estimate_rt

HISTORY_WEEKS = 20
HORIZON = 2
WEEKS_BETWEEN_FORECASTS = 9


def carried_forward(positivity: Floats) -> Floats:
    """Quantiles around the last value, spread as widely as past changes in either direction."""
    logs = np.log(positivity)
    changes = [logs[ahead:] - logs[:-ahead] for ahead in range(1, HORIZON + 1)]
    spreads = [np.quantile(np.append(change, -change), SCORE_LEVELS) for change in changes]
    return positivity[-1] * np.exp(np.transpose(spreads))


def score_forecast(
    county: str,
    weeks_known: int,
    history_weeks: int,
    method: str,
    settings: Settings,
    sampler: Sampler,
) -> Tables:
    """Scores are on the log of positivity, so that a quiet month counts as much as a wave."""
    series = load_county(county)
    assert series.tests is not None
    known = slice(weeks_known - history_weeks, weeks_known)
    coming, positivity = slice(weeks_known, weeks_known + HORIZON), series.cases / series.tests
    converged = True
    if method == "last_value":
        quantiles = carried_forward(positivity[known])
    else:
        past = series.between(series.dates[known][0], series.dates[known][-1])
        estimate = estimate_rt(past, method, settings, sampler)
        draws = forecast_draws(estimate, HORIZON, series.tests[coming], sampler.seed)[1]
        quantiles = np.quantile(draws["positivity"], SCORE_LEVELS, axis=0)
        converged = estimate.diagnostics.converged
    logs, truth = np.log(quantiles.clip(min=1e-6)), np.log(positivity[coming])
    scores = {
        "date": series.dates[coming],
        "weeks_ahead": np.arange(1, HORIZON + 1),
        "interval_score": weighted_interval_score(logs, truth),
        "absolute_error": np.abs(logs[len(logs) // 2] - truth),
        "covered": (logs[0] <= truth) & (truth <= logs[-1]),
        "converged": converged,
    }
    return {"scores": pd.DataFrame(scores)}


def forecast_jobs(methods: Sequence[str], sampler: Sampler = STUDY_SAMPLER) -> list[Job]:
    """Counties take turns, so that between them they forecast from every week."""
    return [
        job(
            score_forecast,
            {"region": county, "method": method},
            county=county,
            weeks_known=weeks_known,
            history_weeks=HISTORY_WEEKS,
            method=method,
            settings=preset("sender"),
            sampler=sampler,
        )
        for turn, county in enumerate(COUNTIES)
        for weeks_known in range(
            HISTORY_WEEKS + turn % WEEKS_BETWEEN_FORECASTS, 77 - HORIZON, WEEKS_BETWEEN_FORECASTS
        )
        for method in methods
    ]


FORECAST_STUDY = Study(
    name="forecasts",
    jobs=lambda: forecast_jobs(("last_value", "gamma", "trend")),
    tables={"scores": StoredTable("forecast_scores", ("method", "weeks_ahead"), "interval_score")},
    programs=("gamma", "spline", "trend"),
    outside_files=VINTAGE_FILES["april2022"],
)
