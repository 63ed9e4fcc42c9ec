"""How a method would have done on real-time data: past forecasts, scored against later counts."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rtlib.core.errors import InputError, announce
from rtlib.core.estimation import with_defaults
from rtlib.core.files import write_atomically
from rtlib.core.inference.engines import Sampler
from rtlib.core.series import Regions
from rtlib.core.settings import Settings
from rtlib.core.validation import require_fields, require_type
from rtlib.tool.cluster import Resources
from rtlib.tool.estimators.forecasting import check_forecast
from rtlib.tool.estimators.methods import DEFAULT_METHOD, method_named
from rtlib.tool.estimators.reading import NO_TESTS, read_for
from rtlib.tool.nowcast import UNCORRECTED
from rtlib.tool.outputs.backtest_page import render_backtest
from rtlib.tool.outputs.tables import to_csv, with_names
from rtlib.tool.reader import read_cuts, read_versions, sparing_regions
from rtlib.tool.reader.names import Names
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.runs.execute import check_run, fit_in_memory, fit_into
from rtlib.tool.runs.folder import archives_in, protect_inputs
from rtlib.tool.runs.recipe import Recipe
from rtlib.tool.runs.record import Record, current_versions
from rtlib.tool.runs.rounds import Rounds, Wanted, from_cuts, from_versions
from rtlib.tool.runs.scoring import forecast_region, score_table
from rtlib.tool.runs.summaries import about_run

MOST_READING_NOTES = 5
FLATTERED = (
    "The data have no versions, so each round saw today's data, cut short. That flatters the "
    "method: in real time, the latest are often incomplete."
)


def backtest(
    source: str | PathLike[str] | pd.DataFrame,
    method: str = DEFAULT_METHOD,
    settings: Settings | None = None,
    sampler: Sampler | None = None,
    *,
    forecast: int,
    rounds: int | Iterable[str | date] | None = None,
    pool: bool = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    title: str | None = None,
    names: Names = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Forecast from past versions of the data, and score that against the latest version.

    Counts that are not yet nearly complete in it are not scored.
    If the data have no versions, each round cuts them short instead, which flatters a method.
    A fit that fails, or does not converge, is given the no-change baseline forecast.

    Parameters
    ----------
    source : str or PathLike[str] or pandas.DataFrame
        A file or a data frame, as for `read_series`.
    method : str, optional
        As in `estimate_rt`. It must be able to forecast.
    settings : Settings, optional
        As in `estimate_rt`.
    sampler : Sampler, optional
        As in `estimate_rt`.
    forecast : int
        The periods to forecast in each round.
    rounds : int or Iterable[str or date], optional
        How many of the latest rounds to hold, or the days on which to hold them. The default is
        one version a step, or else 12 cuts.
    pool : bool, optional
        As in `estimate_regions`.
    out : str or PathLike[str], optional
        A folder for `scores.csv` and a page, from which the same call resumes.
    overwrite : bool, optional
        As in `estimate_regions`.
    title : str, optional
        As in `estimate_regions`.
    names : str or PathLike[str] or Mapping[str, str], optional
        As in `estimate_regions`.
    workers : int, optional
        As in `estimate_regions`.
    scheduler : str, optional
        As in `estimate_regions`.
    time_limit : float, optional
        Seconds after which one region's fit in one round fails.
    progress : bool, optional
        Show a progress bar on standard error.
    **options
        As in `read_series`, such as `version_column`.

    Returns
    -------
    pandas.DataFrame
        The rows of `scores.csv`: one for each round, region and horizon.

    Raises
    ------
    InputError
        If the data, the settings or `out` cannot be used. Nothing has then been fitted.

    Examples
    --------
    In a steadily shrinking epidemic, the forecasts beat the baseline, which predicts no change.

    >>> import pandas as pd
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=14, freq="7D")
    >>> rows = pd.DataFrame({"date": dates, "cases": [round(9000 * 0.8**t) for t in range(14)]})
    >>> scores = rtlib.backtest(rows, "elastic", forecast=1, rounds=3, workers=1, progress=False)
    >>> print(len(scores), scores["wis"].mean() < scores["flat_wis"].mean())
    3 True
    """
    settings, sampler = with_defaults(settings, sampler)
    require_type("source", source, str | PathLike | pd.DataFrame)
    require_type("pool", pool, bool)
    require_type("out", out, str | PathLike | None)
    require_fields("option", options, ReadOptions)
    if out is not None:
        protect_inputs(Path(out), source, names)
    recipe = Recipe(method=method, settings=settings, sampler=sampler, forecast=forecast, pool=pool)
    resources = Resources(workers, time_limit, scheduler)
    record = plan(
        source, ReadOptions(**options), "tests_column" in options, recipe, _wanted(rounds)
    )
    record = replace(
        record.with_headings(title, names, announce), versions=current_versions(recipe)
    )
    check_run(record, resources)
    if out is None:
        saved, failures = fit_in_memory(forecast_region, record, resources, progress)
        scores = score_table(record, {name: each.archive for name, each in saved.items()}, failures)
    else:
        how = {"overwrite": overwrite, "progress": progress}
        scores = execute_backtest(record, Path(out), resources, tell=announce, **how)
    for note in caveats(record, scores):
        announce(note)
    return scores


def _wanted(rounds: Any) -> Wanted:
    """Check that `rounds` is None, a number above 0 or a list of dates, and return it."""
    if rounds is None or (isinstance(rounds, Integral) and int(rounds) > 0):
        return None if rounds is None else int(rounds)
    if isinstance(rounds, Iterable) and not isinstance(rounds, str) and (days := list(rounds)):
        return days
    raise InputError(f"rounds must be a number above 0, or a list of dates, not {rounds!r:.40}")


def plan(
    source: str | PathLike[str] | pd.DataFrame,
    chosen: ReadOptions,
    tests_named: bool,
    recipe: Recipe,
    wanted: Wanted,
    faults: dict[str, str] | None = None,
) -> Record:
    """Read the rounds, and what they are to be scored against.

    With `faults`, a region whose rows cannot be read is added to that, and left out with a note.
    """
    method = method_named(recipe.method)
    check_forecast(method, recipe.forecast, 1 if chosen.step == "day" else 7)
    read = partial(_read_rounds, source, recipe, wanted)
    if faults is not None:
        read = partial(sparing_regions, read, source, faults)
    (truth, rounds), used = read_for(method, read, chosen, tests_named)
    notes = [NO_TESTS] if used != chosen and method.uses_tests else []
    notes += [f"{name} is left out, FAILED: {why}" for name, why in (faults or {}).items()]
    rounds = replace(rounds, notes=(*notes, *rounds.notes))
    return Record(
        recipe=recipe,
        series=truth,
        rounds=rounds,
        source="your data" if isinstance(source, pd.DataFrame) else Path(source).name,
        reading=used.chosen(),
        preset="given in Python",
        versions={},
    ).with_total()


def _read_rounds(
    source: Any, recipe: Recipe, wanted: Wanted, chosen: ReadOptions
) -> tuple[Regions, Rounds]:
    if chosen.has_versions:
        return from_versions(read_versions(source, chosen), recipe, wanted)
    truth, cut = read_cuts(source, chosen)
    return truth, from_cuts(truth, cut, recipe, wanted)


def execute_backtest(
    record: Record, folder: Path, resources: Resources, *, tell: Callable[[str], None], **how: bool
) -> pd.DataFrame:
    """Make the forecasts that the folder lacks, and write the scores and the page."""
    with fit_into(folder, forecast_region, record, resources, tell=tell, **how) as (done, _):
        scores = score_table(record, archives_in(folder, record), done.failures)
        write_scores(folder, scores, record, caveats(record, scores), about_run(record))
    return scores


def write_scores(
    folder: Path,
    scores: pd.DataFrame,
    record: Record,
    notes: list[str],
    about: dict[str, Any],
    template: str = "backtest.html.jinja",
) -> None:
    """Write a backtest's table and its page."""
    write_atomically(folder / "scores.csv", to_csv(with_names(scores, about["names"])))
    page = render_backtest(scores, record.series, notes, about, template)
    write_atomically(folder / "report.html", page)


def caveats(record: Record, scores: pd.DataFrame) -> list[str]:
    """List what anyone who reads the scores should know."""
    assert record.rounds
    notes = [*([] if record.rounds.are_versions else [FLATTERED]), *record.rounds.notes]
    tasks = record.tasks.values()
    if early := {task.round for task in tasks if UNCORRECTED in task.series.warnings}:
        notes.append(f"In {len(early)} round(s), {UNCORRECTED}")
    warnings = dict.fromkeys(note for each in record.series.values() for note in each.warnings)
    read = [note for note in warnings if note != UNCORRECTED]
    notes += read[:MOST_READING_NOTES]
    if more := read[MOST_READING_NOTES:]:
        notes.append(
            f"Reading the data gave {len(more)} more warning(s), which `rtlib check` shows"
        )
    fits = scores.drop_duplicates(["round", "region"])
    if len(lost := fits[fits["status"] != "ok"]):
        first = lost.iloc[0]
        notes.append(
            f"{len(lost)} of {len(fits)} fits failed or did not converge, and were given the "
            f"baseline forecast. The first is {first['region']} as of {first['round']}: "
            f"{first['reason']}"
        )
    return notes
