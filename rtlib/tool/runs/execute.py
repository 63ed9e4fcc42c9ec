"""Making every fit of a run, in memory or into its folder."""

from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtlib.core.errors import InputError, RtlibError
from rtlib.core.estimation import check_settings
from rtlib.core.files import write_atomically
from rtlib.core.inference.engines import cmdstan_model, program_source
from rtlib.core.jobs import Outcome, run_jobs
from rtlib.tool.cluster import Resources
from rtlib.tool.estimators.forecasting import check_forecast, planned_tests
from rtlib.tool.estimators.methods import method_named
from rtlib.tool.outputs.report import Finding
from rtlib.tool.runs.folder import NEXT_RUN_FILE, archive_path, claim, finished
from rtlib.tool.runs.pool import pool_regions
from rtlib.tool.runs.recipe import Task
from rtlib.tool.runs.record import Record
from rtlib.tool.runs.region import Saved, is_intact


def check_run(record: Record, resources: Resources) -> None:
    """Refuse all that can be known to fail, before a folder is touched or a region fitted."""
    recipe, method = record.recipe, method_named(record.recipe.method)
    longest = {each.step_days: len(each) for each in sorted(record.series.values(), key=len)}
    for step_days, periods in longest.items():
        check_settings(method, recipe.settings, step_days, periods)
        if recipe.forecast:
            check_forecast(method, recipe.forecast, step_days)
    if recipe.forecast_tests:
        planned_tests(recipe.forecast_tests, recipe.forecast)
        if all(each.tests is None for each in record.series.values()):
            raise InputError("a fit to cases alone cannot forecast for a number of tests")
    resources.check_scheduler()
    if recipe.sampler.engine == "cmdstan":
        # One job, where the fits will run, and outside any region's time limit.
        unhurried = replace(resources, time_limit=None)
        (compiled,) = run_jobs(_compile, {"programs": method.programs}, unhurried)
        if compiled.error:
            raise RtlibError(compiled.error)


def _compile(*programs: str) -> None:
    for name in programs:
        cmdstan_model(program_source(name))


TaskFunction = Callable[[Task], Any]


def run_tasks(
    fit: TaskFunction,
    record: Record,
    resources: Resources,
    progress: bool,
    done: Collection[str] = (),
) -> Generator[Outcome, None, None]:
    """Run the tasks that are not `done`, after any pooling, and yield their outcomes.

    This is the one place where regions and a recipe become jobs, for an estimate or a backtest.
    """
    tasks = {name: task for name, task in record.tasks.items() if name not in done}
    waiting = [name for name, task in tasks.items() if record.is_pooled(task)]
    rounds = dict.fromkeys(tasks[name].round for name in waiting)
    first_jobs = {name: (record.pool_of(name), record.recipe) for name in rounds}
    label = "Pools" if progress and len(rounds) > 1 else None
    with closing(run_jobs(pool_regions, first_jobs, resources, label)) as outcomes:
        pools = {outcome.key: outcome for outcome in outcomes}
    for name in waiting:
        _, pool, error = pools[tasks[name].round]
        tasks[name] = tasks[name]._replace(pool=pool)
        if error:
            del tasks[name]
            yield Outcome(name, None, f"the regions could not be pooled: {error}")
    jobs = {name: (task,) for name, task in tasks.items()}
    label = ("Fits" if record.rounds else "Regions") if progress else None
    with closing(run_jobs(fit, jobs, resources, label)) as outcomes:
        for name, value, error in outcomes:
            yield Outcome(
                name, value, error and error.removeprefix(f"{tasks[name].series.region}: ")
            )


def fit_in_memory(
    fit: TaskFunction,
    record: Record,
    resources: Resources,
    progress: bool,
    skipped: Collection[str] = (),
) -> tuple[dict[str, Any], dict[str, str]]:
    """Give the result of each task that is not `skipped`, or else why it failed."""
    with closing(run_tasks(fit, record, resources, progress, skipped)) as running:
        outcomes = {outcome.key: outcome for outcome in running}
    names = [name for name in record.tasks if name in outcomes]
    failures = {name: error for name in names if (error := outcomes[name].error) is not None}
    return {name: outcomes[name].value for name in names if name not in failures}, failures


@contextmanager
def fit_into(
    folder: Path,
    fit: Callable[[Task], Saved],
    record: Record,
    resources: Resources,
    *,
    tell: Callable[[str], None],
    overwrite: bool,
    progress: bool,
) -> Iterator[tuple[Record, dict[str, Finding]]]:
    """Make the archives that a folder lacks, and hold it while the caller sums them up.

    Gives the record with its failures, and the findings of the tasks that have just been fitted.
    """
    noun = "fit" if record.rounds else "region"
    with claim(folder, record, overwrite) as changed:
        if record.next_run:
            write_atomically(folder / NEXT_RUN_FILE, record.next_run.encode())
        paths = {name: archive_path(folder, record, name) for name in record.tasks}
        kept = set(finished(folder, record))
        for name in sorted(kept):
            if not is_intact(paths[name]):
                tell(f"The saved result of {name} is damaged, so it is fitted again.")
                kept.remove(name)
                paths[name].unlink(missing_ok=True)
        if kept:
            tell(f"Resuming: {len(kept)} of {len(paths)} {noun}s are already done.")
        if changed:
            tell(f"Replacing the results of {len(changed)} {noun}(s) whose data has changed.")
        errors, fresh = {}, {}
        with closing(run_tasks(fit, record, resources, progress, kept)) as outcomes:
            for name, saved, error in outcomes:
                if error is None:
                    write_atomically(paths[name], saved.archive)
                    fresh[name] = saved.finding
                else:
                    errors[name] = error
        if errors:
            failures = {name: errors[name] for name in paths if name in errors}
            record = replace(record, failures=failures)
            record.write(folder)
        yield record, {name: finding for name, finding in fresh.items() if finding}
