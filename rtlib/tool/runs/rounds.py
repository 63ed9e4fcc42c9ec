"""A backtest's rounds: the versions of the data at some past times, and what followed each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Floats, Regions, Series, day_of
from rtlib.core.settings import Settings
from rtlib.tool.doubts.ending import last_day
from rtlib.tool.estimators.methods import method_named
from rtlib.tool.provisional import is_provisional
from rtlib.tool.reader.history import Versions
from rtlib.tool.runs.recipe import Recipe, Task
from rtlib.tool.source import time_name

DEFAULT_CUTS = 12
# A count is scored once it is expected to be within this share of its final value.
MOST_STILL_TO_COME = 0.05

# How many of the latest rounds, or the days on which to hold them.
Wanted = int | Sequence[str | date] | None


@dataclass(frozen=True, eq=False)
class Rounds:
    """`regions` holds each round's data, under its time. `notes` say what was left out."""

    regions: dict[str, Regions]
    are_versions: bool
    notes: tuple[str, ...] = ()


def last_period(regions: Regions) -> pd.Timestamp:
    """Find the latest period that any region has, from which horizons are counted."""
    return max((each.dates[-1] for each in regions.values() if len(each)), default=pd.Timestamp(0))


def final_counts(
    series: Series, settings: Settings, start: pd.Timestamp, periods: int
) -> tuple[Floats, Floats]:
    """Give the cases and the tests in some periods.

    The cases are NaN unless they are complete. The tests are 1 there, and if the series has none.
    """
    cases, tests = np.full(periods, np.nan), np.ones(periods)
    if len(series) and not (offset := divmod((start - series.dates[0]).days, series.step_days))[1]:
        is_whole = series.observed & ~is_provisional(series, settings)
        if series.partial is not None:
            is_whole &= ~series.partial
        places = offset[0] + np.arange(periods)
        found = np.isin(places, np.flatnonzero(is_whole), kind="table")
        cases[found] = series.cases[places[found]]
        if series.tests is not None:
            tests[found] = series.tests[places[found]]
    return cases, tests


def _tasks(name: str, regions: Regions, truth: Regions, recipe: Recipe) -> Iterator[Task]:
    """Yield a task for each region with a count in this round and in the periods that followed."""
    last = last_period(regions)
    for region, series in regions.items():
        if region not in truth or not len(series):
            continue
        known = final_counts(series, recipe.settings, series.dates[0], len(series))[0]
        # A region whose data end early has further to look, to reach the same dates.
        periods = (last - series.dates[-1]).days // series.step_days + recipe.forecast
        start = series.dates[-1] + pd.Timedelta(days=series.step_days)
        cases, tests = final_counts(truth[region], recipe.settings, start, periods)
        if not (np.isnan(known).all() or np.isnan(cases[-recipe.forecast :]).all()):
            done = () if series.tests is None else tuple(tests.tolist())
            yield Task(series, replace(recipe, forecast=periods, forecast_tests=done), name)


def task_name(region: str, round_name: str) -> str:
    return f"{region} as of {round_name}"


def round_tasks(rounds: Rounds, truth: Regions, recipe: Recipe) -> dict[str, Task]:
    return {
        task_name(task.series.region, name): task
        for name, regions in rounds.regions.items()
        for task in _tasks(name, regions, truth, recipe)
    }


def from_versions(versions: Versions, recipe: Recipe, wanted: Wanted) -> tuple[Regions, Rounds]:
    """Choose rounds from the data's versions.

    Return the latest counts that are nearly complete, and the rounds to score against them.
    """
    *earlier, latest = versions
    if not earlier:
        raise InputError(
            f"there is only one version, {time_name(latest)}: leave out the column of versions, "
            "and the series are cut at their last periods instead"
        )
    as_read = versions.latest()
    truth = {name: _nearly_complete(series) for name, series in as_read.items()}
    if not isinstance(wanted, Sequence):
        earlier = _one_a_step(earlier, latest, next(iter(truth.values())))
    rounds = _chosen(earlier, versions.__getitem__, truth, recipe, wanted, are_versions=True)
    if waiting := [
        day
        for name, each in truth.items()
        for day in each.dates[as_read[name].observed & ~each.observed]
    ]:
        note = (
            f"{len(waiting)} count(s) from {min(waiting):%Y-%m-%d} on are not scored, since "
            f"earlier versions show that they will still change by over {MOST_STILL_TO_COME:.0%}"
        )
        rounds = replace(rounds, notes=(note, *rounds.notes))
    return truth, rounds


def _nearly_complete(series: Series) -> Series:
    """Blank out the counts that are still to be revised, which would favour a low forecast."""
    shares = np.array(series.completeness_or_whole()[:2])
    is_open = np.abs(shares - 1).max(axis=0) > MOST_STILL_TO_COME
    return replace(series, cases=np.where(is_open, np.nan, series.cases), completeness=None)


def _one_a_step(
    times: list[pd.Timestamp], latest: pd.Timestamp, like: Series
) -> list[pd.Timestamp]:
    """Keep one time in each earlier period: the nearest to where `latest` lies in its own."""
    start = like.dates[0] if len(like) else latest.normalize()
    step = pd.Timedelta(days=like.step_days)
    today, into_it = divmod(latest - start, step)
    nearest_last = sorted(times, key=lambda time: -abs((time - start) % step - into_it))
    by_period = {(time - start) // step: time for time in nearest_last}
    return sorted(time for period, time in by_period.items() if period != today)


def from_cuts(
    truth: Regions, read: Callable[[pd.Timestamp], Regions], recipe: Recipe, wanted: Wanted
) -> Rounds:
    """Make rounds that each `read` the file up to the last day of one of its periods."""
    ends = {
        day for each in truth.values() for day in each.dates + pd.Timedelta(days=each.step_days - 1)
    }

    def cut(end: pd.Timestamp) -> Regions:
        regions = read(end)
        if not any(len(each) and last_day(each) == end for each in regions.values()):
            raise InputError("no region has a count for the last period")
        return regions

    return _chosen(sorted(ends)[:-1], cut, truth, recipe, wanted, are_versions=False)


def _in_force(times: list[pd.Timestamp], days: Iterable[str | date]) -> list[pd.Timestamp]:
    """Select the last of the times by the end of each day."""
    chosen = set()
    for day in map(day_of, days):
        if not (by_then := [time for time in times if time.normalize() <= day]):
            raise InputError(f"there were no data yet on {day:%Y-%m-%d}")
        chosen.add(by_then[-1])
    return sorted(chosen)


def _chosen(
    times: list[pd.Timestamp],
    read: Callable[[pd.Timestamp], Regions],
    truth: Regions,
    recipe: Recipe,
    wanted: Wanted,
    are_versions: bool,
) -> Rounds:
    """Read the wanted rounds, latest first, and note any that cannot be fitted and scored."""
    most = wanted or (len(times) if are_versions else DEFAULT_CUTS)
    if not isinstance(most, int | np.integer):
        times = _in_force(times, most)
        most = len(times)
    rounds: dict[str, Regions] = {}
    left_out: dict[str, list[str]] = {}
    for time in reversed(times):
        try:
            regions = read(time)
            _require_usable(regions, truth, recipe)
            rounds[time_name(time)] = regions
        except InputError as error:
            left_out.setdefault(str(error), []).insert(0, time_name(time))
        if len(rounds) == most:
            break
    notes = tuple(
        f"{len(names)} round(s) are left out, from {names[0]}: {reason}"
        for reason, names in left_out.items()
    )
    if len(rounds) < (most if wanted else 1):
        asked = f"{len(rounds)} of the {most} rounds" if wanted else "no round"
        raise InputError(
            f"{asked} can be fitted and scored. {'. '.join(notes) or 'Too few periods'}"
        )
    return Rounds(dict(reversed(rounds.items())), are_versions, notes)


def _require_usable(regions: Regions, truth: Regions, recipe: Recipe) -> None:
    """Refuse a round with too few periods to fit, or with no later counts to score against.

    A round from before the method could have run anywhere says nothing about it.
    """
    method, step = method_named(recipe.method), next(iter(truth.values())).step_days
    needed = method.fewest_observed(step)
    if not any(each.observed.sum() >= needed for each in regions.values()):
        unit = "weeks" if step == 7 else "days"
        raise InputError(f"too few periods, as the {method.name} method needs {needed} {unit}")
    if not any(_tasks("", regions, truth, recipe)):
        raise InputError("no later counts are known yet")
