"""The tables, plot and report that cover all of a run's regions."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from rtlib.core.estimate import COLUMNS
from rtlib.core.files import write_atomically
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.changes import Changes
from rtlib.tool.outputs.hub import hub_table
from rtlib.tool.outputs.latest import latest_table
from rtlib.tool.outputs.pictures import overview_picture
from rtlib.tool.outputs.report import Finding, Report
from rtlib.tool.outputs.report_page import render_report
from rtlib.tool.outputs.tables import to_csv, with_names
from rtlib.tool.reader.options import flag_of
from rtlib.tool.runs.record import Record
from rtlib.tool.source import data_vintage, names_of
from rtlib.tool.wording import in_own_terms

DIAGNOSTICS = (
    "region",
    "converged",
    "max_rhat",
    "min_ess_rt",
    "divergences",
    "cpu_seconds",
    "algorithm",
    "importance_share",
)


def status_table(record: Record, findings: Mapping[str, Finding]) -> pd.DataFrame:
    """Tabulate each region's `status` (ok, unconverged or failed), `reason` and any `doubt`."""
    rows = []
    for region in record.series:
        if region not in findings:
            rows.append((region, "failed", record.failures[region], ""))
            continue
        estimate = findings[region].estimate
        status = "unconverged" if estimate.alarm else "ok"
        reason = estimate.alarm.removeprefix(f"{region}: ")
        rows.append((region, status, reason, " ".join(estimate.doubts)))
    return pd.DataFrame(rows, columns=["region", "status", "reason", "doubt"])


def forecast_table(report: Report) -> pd.DataFrame:
    """Join the regions' forecasts, and mark any that come from a fit that did not converge."""
    return pd.concat(
        in_own_terms(each.estimate.series, each.forecast).assign(converged=not report.problem(name))
        for name, each in report.findings.items()
        if each.forecast is not None
    )


def write_summaries(
    folder: Path,
    record: Record,
    report: Report,
    changes: Changes | None,
    tell: Callable[[str], None],
) -> None:
    """Write a run's tables, its plot and its report."""
    findings = report.findings
    estimates = {region: finding.estimate for region, finding in findings.items()}
    diagnostics = [
        {"region": region, "converged": False}
        | (asdict(estimates[region].diagnostics) if region in estimates else {})
        for region in record.series
    ]
    tables = {
        "latest.csv": latest_table(report),
        "estimates.csv": pd.concat(
            [in_own_terms(each.series, each.table) for each in estimates.values()]
            or [pd.DataFrame(columns=COLUMNS)]
        ),
        "diagnostics.csv": pd.DataFrame(diagnostics, columns=DIAGNOSTICS).round(4),
        "status.csv": status_table(record, findings),
    }
    if record.recipe.forecast and findings:
        tables["forecast.csv"] = forecast_table(report)
    if record.submission:
        tables["hub.csv"] = hub_table(report, record.submission, tell)
    page = render_report(
        report,
        changes=changes,
        elasticity=METHODS[record.recipe.method].elasticity(record.recipe.settings),
        has_tests=any(each.tests is not None for each in record.series.values()),
        **about_run(record),
    )
    write_report(folder, report, changes, tables, page)


def write_report(
    folder: Path,
    report: Report,
    changes: Changes | None,
    tables: dict[str, pd.DataFrame],
    page: str,
) -> None:
    """Write these tables and this page, with the plot and any table of changes."""
    if changes:
        tables = tables | {"changes.csv": changes.table}
    for name, table in tables.items():
        # A hub takes no column but its own.
        named = table if name == "hub.csv" else with_names(table, report.names)
        write_atomically(folder / name, to_csv(named))
    if fits := [
        report.findings[name].estimate for name in report.regions if name in report.findings
    ]:
        write_atomically(folder / "rt.png", overview_picture(fits, report.labels))
    write_atomically(folder / "report.html", page)


def about_run(record: Record) -> dict[str, Any]:
    """Gather what every page says about how the run was made."""
    return {
        "title": record.title,
        "names": names_of(record.series, record.names),
        "source": record.source,
        "method": METHODS[record.recipe.method],
        "preset": record.preset,
        "of_rates": any(each.is_rate for each in record.series.values()),
        "vintage": data_vintage(record.series.values()),
        "options": _options_shown(record),
        "settings": _settings_shown(record),
        "versions": record.versions,
    }


def _options_shown(record: Record) -> str:
    """Write the options that are not settings of the method as they would be typed in a command."""
    recipe, words = record.recipe, []
    chosen = {"method": recipe.method, "forecast": recipe.forecast, "pool": recipe.pool}
    for name, value in (chosen | (record.reading or {})).items():
        for each in value if isinstance(value, list) else [value] * bool(value):
            words += [flag_of(name)] if each is True else [flag_of(name), str(each)]
    return shlex.join(words)


def _settings_shown(record: Record) -> dict[str, str]:
    """Make a row for each setting that the method reads, named as in a file of priors."""
    method, plain = METHODS[record.recipe.method], record.recipe.plain()
    rows: dict[str, object] = {}
    for name, value in plain["settings"].items():
        section = isinstance(value, dict) and name not in ("generation", "delay")
        rows |= {f"{name}.{key}": item for key, item in value.items()} if section else {name: value}
    if rows.get("test_elasticity", 0) is None:
        power = method.elasticity(record.recipe.settings)
        rows["test_elasticity"] = "uncertain, around one half" if power is None else power
    shown = {name: _in_words(value) for name, value in rows.items() if method.reads(name)}
    sampler = {
        name: value for name, value in plain["sampler"].items() if name in method.sampler_fields
    }
    return shown | {"sampler": _in_words(sampler)}


def _in_words(plain: object) -> str:
    match plain:
        case dict():
            return ", ".join(f"{key} {_in_words(item)}" for key, item in plain.items())
        case list():
            return "; ".join(map(_in_words, plain)) or "none"
        case bool():
            return "yes" if plain else "no"
        case float():
            return f"{plain:g}"
    return "from each region's data" if plain is None else str(plain)
