"""Runs of `estimate` combined in every region, and the folder that reports them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rtlib.core.estimate import interval_columns
from rtlib.core.series import Series
from rtlib.tool.cluster import Resources
from rtlib.tool.combining.forecast import factors, scaled
from rtlib.tool.combining.ratios import Track, track_of
from rtlib.tool.combining.rt import COLUMNS, Joint, combine_region
from rtlib.tool.combining.signals import Signal, Signals
from rtlib.tool.estimators.methods import method_of
from rtlib.tool.estimators.total import TOTAL
from rtlib.tool.outputs.changes import Changes
from rtlib.tool.outputs.hub import hub_table
from rtlib.tool.outputs.latest import latest_table
from rtlib.tool.outputs.reasons import by_reason
from rtlib.tool.outputs.report import Finding, Report
from rtlib.tool.outputs.report_page import render_report
from rtlib.tool.runs.folder import SIGNALS_FILE, archive_path
from rtlib.tool.runs.previous import Previous, refitted
from rtlib.tool.runs.region import read_region, with_forecast
from rtlib.tool.runs.run import read_report
from rtlib.tool.runs.submitting import submission_of
from rtlib.tool.runs.summaries import forecast_table, write_report

NO_TOTAL = "it has no total of these regions"


class Combination(NamedTuple):
    """The combined `report`, and the `first` signal's own with its forecasts improved.

    `helpers` has the signals that went into each region's forecast.
    """

    report: Report
    first: Report
    helpers: dict[str, list[str]]
    changes: Changes | None


def combine_runs(
    signals: Signals, previous: Previous | None, resources: Resources, tell: Callable[[str], None]
) -> Combination:
    """Combine every region's Rt and forecast, and compare them with any `previous` combination."""
    records = [each.record for each in signals.each]
    if previous:
        previous.require_earlier(records)
    runs = [read_report(each.folder, each.record) for each in signals.each]
    report, changes = _combined(signals, runs, signals.regions), None
    if previous:
        cut = previous.cut_back(records)
        revised = [its.revised(then) for its, then in zip(previous.vintages, cut, strict=True)]
        regions = [
            region
            for region in signals.regions
            if any(
                s.regions.get(region) in its for s, its in zip(signals.each, revised, strict=True)
            )
        ]
        earlier = [
            refitted(then, [*map(signal.regions.get, regions)], run, resources, tell)
            for signal, then, run in zip(signals.each, cut, runs, strict=True)
        ]
        changes = previous.changes(records, _combined(signals, earlier, regions), report)
    improved = {
        region: _improved(signals, runs, region)
        for region, finding in runs[0].findings.items()
        if finding.forecast is not None
    }
    first = copy(runs[0])
    first.findings = {**first.findings, **{name: each for name, (each, _) in improved.items()}}
    return Combination(report, first, {name: used for name, (_, used) in improved.items()}, changes)


def _combined(signals: Signals, runs: Sequence[Report], regions: Iterable[str]) -> Report:
    series: dict[str, Series] = {}
    findings, failures = {}, {}
    for region in regions:
        sound, absent = {}, {}
        for signal, run in zip(signals.each, runs, strict=True):
            if (code := signal.regions.get(region, "")) not in run.series:
                absent[signal.name] = NO_TOTAL if region == TOTAL else "it lacks this region"
                continue
            series.setdefault(region, replace(run.series[code], region=region, warnings=()))
            if run.problem(code):
                absent[signal.name] = (
                    f"its fit {'did not converge' if code in run.findings else 'failed'}"
                )
            else:
                sound[signal.name] = run.findings[code]
        if sound:
            findings[region] = combine_region(region, sound, absent)
            series[region] = findings[region].estimate.series
        else:
            reasons = "; ".join(f"for {name!r}, {why}" for name, why in absent.items())
            failures[region] = f"no signal has a sound estimate: {reasons}"
    pairs = list(zip(signals.each, runs, strict=True))
    totals = [name for name in series if any(s.regions.get(name) in run.totals for s, run in pairs)]
    return Report(series, findings, failures, totals, signals.names)


def _improved(signals: Signals, runs: Sequence[Report], region: str) -> tuple[Finding, list[str]]:
    """Improve a region's forecast by the signals that are sound there, and name those used."""
    periods = signals.first.record.recipe.forecast
    first = _forecasting(signals.first, runs[0].findings[region], periods)
    days, others = periods * first.estimate.series.step_days, {}
    for signal, run in zip(signals.each[1:], runs[1:], strict=True):
        code = region in signals.first.regions and signal.regions.get(region)
        if code and not (run.problem(code) or run.doubts(code)):
            its_periods = -(-days // run.series[code].step_days)
            others[signal.name] = _track(_forecasting(signal, run.findings[code], its_periods))
    assert first.forecast is not None and first.ahead is not None
    by, used = factors(_track(first), others, bool(first.estimate.doubts))
    tests = first.forecast["tests"].to_numpy(float)
    draws = scaled(first.ahead, by, first.estimate.series, tests)
    table = first.forecast[["region", "date", "tests"]].assign(
        **interval_columns("positivity", draws / tests),
        **interval_columns("predicted_cases", draws),
        seasonal=first.leans_on_season,
    )
    return Finding(first.estimate, table, draws), used


def _forecasting(signal: Signal, finding: Finding, periods: int) -> Finding:
    """Give a region's stored forecast, or else make one from its draws if its method can."""
    record, code = signal.record, finding.estimate.series.region
    if finding.ahead is not None or not method_of(finding.estimate).project:
        return finding
    path = archive_path(signal.folder, record, code)
    estimate = read_region(path, record.series[code], with_draws=True).estimate
    return with_forecast(estimate, replace(record.recipe, forecast=periods))


def _track(finding: Finding) -> Track:
    estimate = finding.estimate
    return track_of(estimate.series, method_of(estimate), estimate.settings, finding.forecast)


def write_combination(
    folder: Path, signals: Signals, combination: Combination, tell: Callable[[str], None]
) -> None:
    """Write the tables, the plot and the report."""
    report, first, helpers, changes = combination
    joints: Mapping[str, Joint] = report.findings  # type: ignore[assignment]
    estimates = [each.estimate.table[["region", "date", *COLUMNS]] for each in joints.values()]
    parts = [
        part.assign(region=region, signal=name)[["region", "signal", *part]]
        for region, joint in joints.items()
        for name, part in joint.parts.items()
    ]
    latest = latest_table(report)
    notes = [". ".join(report.warnings(region)) for region in latest["region"]]
    tables = {"latest.csv": latest.assign(note=notes)}
    if joints:
        tables |= {"estimates.csv": pd.concat(estimates), SIGNALS_FILE: pd.concat(parts)}
    if helpers:
        ahead = forecast_table(first)
        tables["forecast.csv"] = ahead.assign(flagged=ahead["region"].map(first.doubts).map(bool))
    if form := submission_of(signals.first.record):
        tables["hub.csv"] = hub_table(first, form, tell)
    page = render_report(
        report,
        "combining/report.html.jinja",
        region_template="combining/region.html.jinja",
        changes=changes,
        first=first,
        helpers=helpers,
        signals=signals,
        left_out=by_reason(
            (region, note) for region in report.series for note in report.warnings(region)
        ),
        **signals.about(),
    )
    write_report(folder, report, changes, tables, page)
