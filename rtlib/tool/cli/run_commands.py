"""What `estimate`, `backtest`, `repeat` and `combine` do."""

import argparse
import sys
from dataclasses import replace
from typing import Any

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool import combining
from rtlib.tool.cli.config import next_run
from rtlib.tool.cli.console import Exit, tell
from rtlib.tool.cli.outcome import say_outcome, say_scores
from rtlib.tool.cli.reading import read_options, read_regions
from rtlib.tool.cli.settings import recipe_from
from rtlib.tool.cluster import Resources
from rtlib.tool.combining.scoring import Comparison
from rtlib.tool.combining.signals import open_signals
from rtlib.tool.estimators.methods import method_named
from rtlib.tool.outputs.backtest_page import IN_DOUBT
from rtlib.tool.outputs.hub import required_gaps
from rtlib.tool.outputs.report import Report
from rtlib.tool.outputs.submission import Submission
from rtlib.tool.runs.backtesting import caveats, execute_backtest, plan
from rtlib.tool.runs.estimating import execute
from rtlib.tool.runs.execute import check_run
from rtlib.tool.runs.folder import NEXT_RUN_FILE, protect_inputs
from rtlib.tool.runs.previous import Previous, read_previous
from rtlib.tool.runs.record import Record, current_versions, read_record
from rtlib.tool.runs.resuming import changed_method
from rtlib.tool.runs.submitting import for_hub, submission_of
from rtlib.tool.source import data_vintage

DEFAULT_PRESET = "sender (the default)"


def estimate(options: argparse.Namespace) -> Exit:
    recipe = recipe_from(options)
    protect_inputs(options.out, options.file, options.names)
    series, reading = read_regions(options)
    record = Record(
        recipe=recipe,
        series=series,
        source=options.file.name,
        reading=reading.chosen(),
        preset=options.preset or DEFAULT_PRESET,
        hub_target=options.hub_target,
        versions={},
    )
    record = record.with_total().with_headings(options.title, options.names, tell)
    record = for_hub(record, options.hub_config, options.reference_date, options.first_horizon)
    previous = options.previous and read_previous(options.previous, options.out)
    record = replace(record, next_run=next_run(options, options.out / NEXT_RUN_FILE))
    return _run(record, options, previous)


def backtest(options: argparse.Namespace) -> Exit:
    recipe, chosen = recipe_from(options), read_options(options)
    protect_inputs(options.out, options.file, options.names)
    faults: dict[str, str] = {}
    record = plan(options.file, chosen, bool(options.tests_column), recipe, options.rounds, faults)
    record = replace(
        record.with_headings(options.title, options.names, tell),
        preset=options.preset or DEFAULT_PRESET,
        next_run=next_run(options, options.out / NEXT_RUN_FILE),
    )
    status = _run(record, options)
    return Exit.SOME_REGIONS_UNSOUND if faults else status


def repeat(options: argparse.Namespace) -> Exit:
    if options.out.resolve() == options.folder.resolve():
        raise InputError("--out must differ from the folder to repeat")
    record = read_record(options.folder)
    if change := changed_method(record):
        tell(f"warning: {change}, so this run's results will differ from that one's")
    record = replace(record, submission=submission_of(record), failures={}, as_stored=None)
    return _run(record, options)


def combine(options: argparse.Namespace) -> Exit:
    signals = open_signals(options.folders, options.names, options.title, tell)
    resources = Resources(options.workers, options.time_limit, options.scheduler)
    result = combining.execute(
        signals, options.out, options.previous, resources, options.overwrite, tell, options.names
    )
    if isinstance(result, Comparison):
        say_scores(result.scores, signals.first.record.series, result.caveats, options.out)
        tell(result.verdict)
        return _status_of_scores(result.scores, options.strict)
    say_outcome(result.report, options.out, result.changes)
    form = submission_of(signals.first.record)
    in_doubt = _has_gaps(result.first, form) or any(map(result.first.doubts, result.helpers))
    return _status_of_report(result.report, in_doubt, options.strict)


def _run(record: Record, options: argparse.Namespace, previous: Previous | None = None) -> Exit:
    """Run the estimate or backtest in a record, report the outcome, and return the exit status.

    `record.versions` holds the software versions of the run being repeated, if any.
    """
    recipe, settings = record.recipe, record.recipe.settings
    resources = Resources(options.workers, options.time_limit, options.scheduler)
    check_run(record, resources)
    versions = current_versions(recipe)
    for name, then in record.versions.items():
        if versions.get(name) != then:
            tell(f"warning: the first run used {name} {then}, and this has {versions.get(name)}")
    count, timing = len(record.series), f"generation time {settings.generation}"
    if method_named(recipe.method).reads("delay"):
        timing += f", delay {settings.delay}"
    if settings.test_elasticity is not None:
        timing += f", test elasticity {settings.test_elasticity:g}"
    tell(f"Method {recipe.method}, preset {record.preset}, {timing}; {count} region(s).")
    if vintage := data_vintage(record.series.values()):
        tell(vintage)
    record = replace(record, versions=versions)
    how: dict[str, Any] = {
        "tell": tell,
        "overwrite": options.overwrite,
        "progress": sys.stderr.isatty(),
    }
    if record.rounds:
        scores = execute_backtest(record, options.out, resources, **how)
        say_scores(scores, record.series, caveats(record, scores), options.out)
        return _status_of_scores(scores, options.strict)
    report, changes = execute(record, options.out, resources, previous, **how)
    say_outcome(report, options.out, changes)
    return _status_of_report(report, _has_gaps(report, record.submission), options.strict)


def _has_gaps(report: Report, form: Submission | None) -> bool:
    return bool(form and required_gaps(report.findings, form))


def _status_of_scores(scores: pd.DataFrame, strict: bool) -> Exit:
    is_unsound = (scores["status"] != "ok") | (strict & (scores["call"] == IN_DOUBT))
    return Exit.SOME_REGIONS_UNSOUND if is_unsound.any() else Exit.OK


def _status_of_report(report: Report, forecast_in_doubt: bool, strict: bool) -> Exit:
    is_doubtful = forecast_in_doubt or any(map(report.doubts, report.series))
    is_unsound = any(map(report.problem, report.series)) or (strict and is_doubtful)
    return Exit.SOME_REGIONS_UNSOUND if is_unsound else Exit.OK
