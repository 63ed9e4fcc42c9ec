"""Backtests combined round by round, and scored beside the first signal alone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.estimation import as_seen_by
from rtlib.tool.combining.forecast import factors, scaled
from rtlib.tool.combining.ratios import Track, track_of
from rtlib.tool.combining.signals import Signal, Signals
from rtlib.tool.doubts.source import OLD_HEADLINE_DAYS
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.backtest_page import IN_DOUBT, scale_of, verdict
from rtlib.tool.outputs.scores import SCORES, central_intervals, skill, without_totals
from rtlib.tool.runs.backtesting import caveats, write_scores
from rtlib.tool.runs.folder import archives_in
from rtlib.tool.runs.recipe import Task
from rtlib.tool.runs.rounds import task_name
from rtlib.tool.runs.scoring import Forecast, read_forecasts, scores_of


class Comparison(NamedTuple):
    """The rows of `scores.csv`, what their reader should know, and the verdict on them."""

    scores: pd.DataFrame
    caveats: list[str]
    verdict: str


def compare_backtests(signals: Signals) -> Comparison:
    """Score each of the first's rounds that another signal has too, with and without its help."""
    first, record = signals.first, signals.first.record
    forecasts = {each.name: _forecasts(each) for each in signals.each}
    rounds = {name: _known_by(name, signals.each[1:]) for name in _rounds(first)}
    alone = {k: each for k, each in forecasts[first.name].items() if rounds[record.tasks[k].round]}
    if not alone:
        raise InputError(
            f"no round of {first.folder} falls on the day of another signal's round, or in the "
            f"{OLD_HEADLINE_DAYS} days after it"
        )
    combined, helpers = dict(alone), {}
    for name, (about, quantiles) in alone.items():
        task, others = record.tasks[name], {}
        for signal, its_round in rounds[task.round].items():
            key = task_name(signal.regions.get(task.series.region, ""), its_round)
            its = forecasts[signal.name].get(key)
            if its and its.quantiles is not None and its.about["call"] != IN_DOUBT:
                others[signal.name] = _track(signal.record.tasks[key], its.quantiles)
        if quantiles is not None:
            by, used = factors(_track(task, quantiles), others, about["call"] == IN_DOUBT)
            combined[name] = Forecast(about, scaled(quantiles, by, task.series, _tests(task)))
            helpers[task.round, task.series.region] = len(used)
    scores, own = scores_of(record, combined), scores_of(record, alone)
    scores = scores.join(own[list(SCORES)].add_prefix("alone_"))
    pairs = zip(scores["round"], scores["region"], strict=True)
    scores["other_signals"] = [helpers.get(pair, 0) for pair in pairs]
    notes = [
        f"{each.name}: {note}"
        for each in signals.each
        for note in caveats(each.record, scores if each is first else scores[:0])
    ]
    if skipped := sum(not known for known in rounds.values()):
        notes.append(f"{skipped} round(s) of {first.name!r} have no other signal, and are left out")
    return Comparison(scores, notes, _verdict(scores, signals))


def _verdict(scores: pd.DataFrame, signals: Signals) -> str:
    means, scale = skill(without_totals(scores)), scale_of(signals.first.record.series)
    on_scale, on_logs = (means[name] / means[f"alone_{name}"] for name in ("wis", "log_wis"))
    return (
        f"{verdict(means, scale, 'alone', f'{signals.first.name!r} alone')}. Its weighted interval "
        f"score was {on_scale:.2f} times that signal's on {scale}, and {on_logs:.2f} times on the "
        "log scale."
    )


def _rounds(signal: Signal) -> list[str]:
    assert signal.record.rounds
    return list(signal.record.rounds.regions)


def _known_by(time: str, others: list[Signal]) -> dict[Signal, str]:
    """Find each signal's latest round at a time, unless it has none or that is out of date."""
    now, longest = pd.Timestamp(time), pd.Timedelta(days=OLD_HEADLINE_DAYS)
    return {
        signal: name
        for signal in others
        for name in _rounds(signal)
        if now - longest <= pd.Timestamp(name) <= now
    }


def _forecasts(signal: Signal) -> dict[str, Forecast]:
    folder, record = signal.folder, signal.record
    archives = archives_in(folder, record)
    if unfinished := record.tasks.keys() - archives.keys() - record.failures.keys():
        raise InputError(f"{folder} lacks {len(unfinished)} of its fits: run that backtest again")
    return read_forecasts(record, archives, record.failures)


def _tests(task: Task) -> np.ndarray:
    return np.array(task.recipe.forecast_tests or [np.nan] * task.recipe.forecast)


def _track(task: Task, quantiles: np.ndarray) -> Track:
    method, settings = METHODS[task.recipe.method], task.recipe.settings
    ends = central_intervals(quantiles)
    forecast = {
        "tests": _tests(task),
        "predicted_cases_median": ends["median"],
        "predicted_cases_lower": ends["lower_95"],
        "predicted_cases_upper": ends["upper_95"],
    }
    series = as_seen_by(method, task.series, settings)
    return track_of(series, method, settings, pd.DataFrame(forecast))


def write_comparison(folder: Path, signals: Signals, comparison: Comparison) -> None:
    """Write the scores and their page."""
    scores, notes, words = comparison
    about = signals.about() | {"against_alone": words}
    write_scores(
        folder, scores, signals.first.record, notes, about, "combining/backtest.html.jinja"
    )
