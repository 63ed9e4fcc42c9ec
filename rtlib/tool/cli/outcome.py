"""What the console says when a run's estimates or scores are in."""

from pathlib import Path

import pandas as pd

from rtlib.core.series import Regions
from rtlib.tool.cli.console import tell
from rtlib.tool.outputs.backtest_page import scale_of, verdict
from rtlib.tool.outputs.changes import Changes
from rtlib.tool.outputs.reasons import by_reason
from rtlib.tool.outputs.report import Report
from rtlib.tool.outputs.scores import skill, without_totals

MOST_WARNINGS_SHOWN = 12
MOST_REGIONS_NAMED = 5


def say_outcome(report: Report, out: Path, changes: Changes | None = None) -> None:
    """Tell what a run found. The answer comes last, where a terminal leaves it in sight."""

    def named(regions: list[str]) -> str:
        return _named([report.labels[name] for name in regions])

    own = by_reason((name, note) for name in report.series for note in report.warnings(name))
    notes = [*report.shared_warnings, *(f"{named(names)}: {note}" for note, names in own)]
    for note in notes[:MOST_WARNINGS_SHOWN]:
        tell(f"warning: {note}")
    if len(notes) > MOST_WARNINGS_SHOWN:
        tell(f"warning: {len(notes) - MOST_WARNINGS_SHOWN} more are in the report")
    problems, doubts = report.problem_groups(), report.doubt_groups()
    problems += by_reason((name, each) for name in report.totals if (each := report.problem(name)))
    doubts += by_reason((name, each) for name in report.totals for each in report.doubts(name))
    for reason, names in problems:
        tell(f"{named(names)}: {reason}")
    for reason, names in doubts:
        tell(f"{named(names)}: FLAGGED. {reason}")
    if seasonal := [name for name, each in report.findings.items() if each.leans_on_season]:
        tell(
            f"{named([name for name in seasonal if name != report.total] or seasonal)}: the "
            "forecast uses the usual growth for the time of year, and earlier peaks. "
            "--no-season turns that off."
        )
    tell(" ".join(filter(None, (report.answer(), report.about_totals()))))
    for label, regions in report.where().items():
        tell(f"{label.capitalize()}: {regions}.")
    if changes:
        tell(" ".join([changes.summary(report), *changes.notes]))
    doubted = f"; {len(report.doubted)} more have a data-quality flag"
    tell(
        f"{len(report.sound)} of {len(report.regions)} region(s) have a sound estimate"
        f"{doubted if report.doubted else ''}. Open {out / 'report.html'}"
    )


def say_scores(scores: pd.DataFrame, truth: Regions, caveats: list[str], out: Path) -> None:
    """Tell how a backtest's forecasts fared."""
    for note in caveats:
        tell(f"warning: {note}")
    means, scale = skill(without_totals(scores)), scale_of(truth)
    tell(
        f"{verdict(means, scale)}. Over {scores['round'].nunique()} round(s), the weighted "
        f"interval score was {means['relative_wis']:.2f} times the baseline's on {scale}, and "
        f"{means['relative_log_wis']:.2f} times on the log scale. The 95% intervals covered "
        f"{means['cover_95']:.0%} of the observed values. Open {out / 'report.html'}"
    )


def _named(regions: list[str]) -> str:
    names = ", ".join(regions[:MOST_REGIONS_NAMED])
    if len(regions) <= MOST_REGIONS_NAMED:
        return names
    return f"{len(regions)} regions ({names} and {len(regions) - MOST_REGIONS_NAMED} more)"
