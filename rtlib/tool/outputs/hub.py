"""Weekly forecasts as the table that a forecast hub takes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.inference.engines import Sampler
from rtlib.core.series import Floats
from rtlib.tool.estimators.total import TOTAL
from rtlib.tool.outputs.report import Finding, Report
from rtlib.tool.outputs.submission import USUAL_HEADERS, Submission
from rtlib.tool.source import FileSource, file_sources
from rtlib.tool.wording import amount

_OUTPUT = ["output_type", "output_type_id", "value"]


def hub_table(report: Report, form: Submission, tell: Callable[[str], None]) -> pd.DataFrame:
    """Make `hub.csv` from a report's forecasts, and tell what to know before submitting it."""
    names = [name for name in report.series if name != report.total]
    submitted = {name: report.findings[name] for name in names if name in report.findings}
    rows = hub_rows(list(submitted.values()), form)
    for note in hub_notes(rows, submitted, names, form):
        tell(note)
    if form.round_id and len(rows):
        horizon, end = rows[["horizon", "target_end_date"]].iloc[0]
        tell(f"In hub.csv, horizon {horizon} is the week that ends on {end}.")
        tell(f"The hub expects it to be named {form.round_id}-TEAM-MODEL.csv")
    return in_hubs_form(rows, form)


def hub_rows(findings: list[Finding], form: Submission) -> pd.DataFrame:
    """Make the rows of the regions that converged, under the usual headers.

    A submission has one reference date, so a region whose data end earlier has fewer horizons.
    """
    rows = []
    for finding in (each for each in findings if each.estimate.diagnostics.converged):
        series = finding.estimate.series
        is_whole = form.value.get("type") == "integer" or not series.is_rate
        for week, draws in _weeks(finding, form):
            end = f"{week + pd.Timedelta(days=6):%Y-%m-%d}"
            task = form.reference_date, series.region, form.horizon_of(week), form.target, end
            draws = draws.clip(form.value.get("minimum", 0), form.value.get("maximum"))
            for kind, ids in form.outputs.items():
                values = map(round if is_whole else "{:.8g}".format, _sum_up(draws, kind, ids))
                rows += [(*task, kind, *pair) for pair in zip(ids, values, strict=True)]
    return pd.DataFrame(rows, columns=[*USUAL_HEADERS, *_OUTPUT], dtype=object)


def _weeks(finding: Finding, form: Submission) -> Iterator[tuple[pd.Timestamp, Floats]]:
    """Yield the first day and the draws of each wanted week, using a nowcast for past weeks."""
    assert finding.forecast is not None and finding.ahead is not None
    series, rng = finding.estimate.series, np.random.default_rng(Sampler.seed)
    final, (share, _, variance, _) = series.as_expected().cases, series.completeness_or_whole()
    chance = 0 if series.is_rate else abs(1 - share) / (series.cases + 1)
    past = final * rng.lognormal(0, np.sqrt(variance + chance), (len(finding.ahead), len(series)))
    draws = np.hstack([past.clip(0, getattr(series, "most", None)), finding.ahead]).T
    for week, its in zip([*series.dates, *finding.forecast["date"]], draws, strict=True):
        if form.horizon_of(week) in form.horizons and not np.isnan(its).any():
            yield week, its


def _sum_up(draws: Floats, kind: str, ids: list[Any]) -> Floats:
    """Summarise draws as one of the hub's output types: samples, quantiles, mean or median."""
    if kind == "sample":
        return draws[np.array(ids) * len(draws) // len(ids)]
    levels = ids if kind == "quantile" else [0.5]
    return draws.mean(keepdims=True) if kind == "mean" else np.quantile(draws, levels)


def in_hubs_form(rows: pd.DataFrame, form: Submission) -> pd.DataFrame:
    """Put the rows under the hub's own headers, and number any samples.

    Samples share a number where the hub takes them as one path.
    """
    columns = {h: its[0] if isinstance(its, list) else rows[its] for h, its in form.columns.items()}
    table = pd.DataFrame(columns, rows.index).join(rows[_OUTPUT])
    if count := len(form.outputs.get("sample", ())):
        paths = table.groupby(form.sample_keys or list(columns), sort=False).ngroup()
        table.loc[table["output_type"] == "sample", "output_type_id"] += 1 + count * paths
    return table


def required_gaps(findings: Mapping[str, Finding], form: Submission) -> list[str]:
    """List the regions for which the table lacks rows that the hub requires."""
    if not any(form.required.values()):
        return []
    sent = {
        name: {form.horizon_of(week) for week, _ in _weeks(each, form)}
        for name, each in findings.items()
        if name != TOTAL and each.estimate.diagnostics.converged
    }
    needed = set(form.required.get("horizon", ()))
    absent = [name for name in form.required.get("location", ()) if not sent.get(name)]
    return absent + [name for name, horizons in sent.items() if horizons and needed - horizons]


def hub_notes(
    table: pd.DataFrame, findings: dict[str, Finding], regions: list[str], form: Submission
) -> list[str]:
    """List what to know before submitting, since the table has no column in which to say it."""
    horizons = table.groupby("location")["horizon"].nunique()
    groups = {
        "includes regions that are flagged": [
            name for name in horizons.index if findings[name].estimate.doubts
        ],
        "includes forecasts that run far beyond any value so far": [
            name for name in horizons.index if findings[name].runaway
        ],
        "has fewer horizons for regions whose data end early": [
            name for name, count in horizons.items() if count < horizons.max()
        ],
        "leaves out regions that failed, did not converge or ended long ago": [
            name for name in regions if name not in horizons
        ],
        "WILL BE REFUSED, as it lacks rows that the hub requires for": required_gaps(
            findings, form
        ),
    }
    notes = [f"{what}: {', '.join(names)}" for what, names in groups.items() if names]
    if len(table) and (series := next(iter(findings.values())).estimate.series).is_rate:
        latest = amount(series, series.cases[series.observed][-1])
        notes.append(f"is on the file's own scale, on which {series.region} was last at {latest}")
    if len(table) and (sources := file_sources(f.estimate.series for f in findings.values())):
        notes += _about_dates(table, sources[0])
    return [f"hub.csv {note}" for note in notes]


def _about_dates(table: pd.DataFrame, source: FileSource) -> Iterator[str]:
    """Yield warnings if the weeks' dates were assumed, or if target weeks are already past."""
    ends = pd.DatetimeIndex(table["target_end_date"][table["horizon"] >= 0].unique())
    if source.weeks_assumed:
        yield (
            f"takes each date in the file for its week's first day, so its first week ends on "
            f"{ends.min():%A %Y-%m-%d}. If they are last days, give --week-label last"
        )
    if source.as_of and (past := (ends < pd.Timestamp(source.as_of).normalize()).sum()):
        yield (
            f"has {past} of its {len(ends)} target weeks before {source.as_of}, since the newest "
            "data are older than that"
        )
