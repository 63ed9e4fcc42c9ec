"""One region in one round of a backtest: its forecast, and how that and the baseline fared."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.series import Floats, Series
from rtlib.tool.estimators.forecasting import forecast_draws, hub_quantiles
from rtlib.tool.estimators.total import sums_of_others
from rtlib.tool.outputs.backtest_page import IN_DOUBT
from rtlib.tool.outputs.report import direction
from rtlib.tool.outputs.scores import central_intervals, flat_quantiles, hub_scores
from rtlib.tool.runs.recipe import Task
from rtlib.tool.runs.record import Record
from rtlib.tool.runs.region import Saved, archived
from rtlib.tool.runs.rounds import final_counts


class Forecast(NamedTuple):
    """One fit's `status`, `reason` and `call`, and a row for each quantile if it is sound."""

    about: dict[str, str]
    quantiles: Floats | None


def forecast_region(task: Task) -> Saved:
    """Fit and forecast, and save quantiles, since later versions go on changing the scores."""
    series, recipe, estimate = task.series, task.recipe, task.estimate()
    if not estimate.diagnostics.converged:
        reason = estimate.alarm.removeprefix(f"{series.region}: ")
        return Saved(archived({"status": "unconverged", "reason": reason}))
    tests = recipe.forecast_tests or None
    draws = forecast_draws(estimate, recipe.forecast, tests, recipe.sampler.seed)[1]
    chance = float(estimate.table["p_rt_above_1"].dropna().iloc[-1])
    about = {"status": "ok", "call": IN_DOUBT if estimate.doubts else direction(chance)}
    return Saved(archived(about, quantiles=hub_quantiles(draws["predicted_cases"])))


def read_forecasts(
    record: Record, archives: Mapping[str, Path | bytes], failures: Mapping[str, str]
) -> dict[str, Forecast]:
    """Unpack what `forecast_region` gave for each task."""
    forecasts = {}
    for name in record.tasks:
        about, quantiles = {"status": "failed", "reason": failures.get(name, ""), "call": ""}, None
        if archive := archives.get(name):
            with np.load(io.BytesIO(archive) if isinstance(archive, bytes) else archive) as stored:
                about |= json.loads(stored["about"].tobytes())
                quantiles = stored.get("quantiles")
        forecasts[name] = Forecast(about, quantiles)
    return forecasts


def score_table(
    record: Record, archives: Mapping[str, Path | bytes], failures: Mapping[str, str]
) -> pd.DataFrame:
    """Score a backtest's archives, in a row for each round, region and horizon."""
    return scores_of(record, read_forecasts(record, archives, failures))


def scores_of(record: Record, forecasts: Mapping[str, Forecast]) -> pd.DataFrame:
    """Score the forecasts of some of a backtest's tasks, wherever the count is known."""
    parts = []
    for name, (about, own) in forecasts.items():
        task, horizons = record.tasks[name], record.recipe.forecast
        columns = _what_followed(task, record.series[task.series.region], horizons)
        quantiles = columns["flat"] if own is None else own.T[-horizons:]
        labels = {"round": task.round, "region": task.series.region, **about}
        repeated = {key: np.full(horizons, text, object) for key, text in labels.items()}
        parts.append(repeated | columns | {"quantiles": quantiles})
    rows = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    quantiles, flat, observed = rows.pop("quantiles").T, rows.pop("flat").T, rows["observed"]
    last = {key: rows.pop(key) for key in ("call", "went", "status", "reason")}
    last["is_total"] = np.isin(rows["region"], sums_of_others(record.series.values()))
    least = min(each.least for each in record.series.values())
    flat_scores = {f"flat_{key}": score for key, score in hub_scores(flat, observed, least).items()}
    scores = central_intervals(quantiles) | hub_scores(quantiles, observed, least) | flat_scores
    return pd.DataFrame(rows | scores | last).dropna(subset="observed").reset_index(drop=True)


def _what_followed(task: Task, truth: Series, horizons: int) -> dict[str, Any]:
    """Gather the counts that followed a round, which way they went, and the baseline forecast.

    With tests, it is positivity that the baseline keeps flat, and that went up or down.
    """
    series, settings, step = task.series, task.recipe.settings, task.series.step_days
    seen, periods = len(series), len(series) + task.recipe.forecast
    cases, tests = final_counts(truth, settings, series.dates[0], periods)
    coming = np.arange(periods)[-horizons:]
    flat = _flat(np.divide(*final_counts(series, settings, series.dates[0], seen)), coming, step)
    if series.tests is not None:
        flat = np.fmin(flat * tests[coming, None], series.highest_possible(tests[coming, None]))
    # The same weekday of the last week seen, so that a weekly pattern is not taken for a trend.
    before = (seen - 1 - (seen - 1 - coming) % (7 // step)).clip(min=0)
    change = (cases / tests)[coming] - (cases / tests)[before]
    return {
        "horizon": np.arange(horizons),
        "date": series.dates.to_numpy()[0] + coming * np.timedelta64(step, "D"),
        "tests": tests[coming] * (np.nan if series.tests is None else 1),
        "observed": cases[coming],
        "went": np.select([change > 0, change < 0, change == 0], ["up", "down", "level"], ""),
        "flat": flat,
    }


def _flat(history: Floats, coming: np.ndarray, step_days: int) -> Floats:
    """Make the baseline forecast, as a row of quantiles for each coming period.

    Each weekday goes on from its own past.
    """
    per_week = 7 // step_days
    rows: dict[int, Floats] = {}
    for weekday in set(coming % per_week):
        own, stride = history[weekday::per_week], per_week
        first = weekday + len(own) * per_week
        if np.isnan(own).all():
            own, stride, first = history, 1, len(history)
        periods = range(first, coming[-1] + 1, stride)
        quantiles = zip(periods, flat_quantiles(own, len(periods)).T, strict=True)
        rows |= {period: row for period, row in quantiles if period % per_week == weekday}
    return np.array([rows[period] for period in coming])
