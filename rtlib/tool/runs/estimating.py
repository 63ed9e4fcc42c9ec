"""A run of `estimate`, from its record to its finished folder."""

from collections.abc import Callable
from pathlib import Path

from rtlib.tool.cluster import Resources
from rtlib.tool.outputs.changes import Changes
from rtlib.tool.outputs.report import Report
from rtlib.tool.runs.execute import fit_into
from rtlib.tool.runs.previous import Previous, refitted
from rtlib.tool.runs.record import Record
from rtlib.tool.runs.region import fit_region
from rtlib.tool.runs.run import read_report
from rtlib.tool.runs.summaries import write_summaries


def execute(
    record: Record,
    folder: Path,
    resources: Resources,
    previous: Previous | None = None,
    *,
    tell: Callable[[str], None],
    **how: bool,
) -> tuple[Report, Changes | None]:
    """Fit the regions that the folder lacks, and write its summaries.

    Gives the report, whose estimates have no draws, and what has changed since a `previous` one.
    """
    if previous:
        previous.require_earlier([record])
    with fit_into(folder, fit_region, record, resources, tell=tell, **how) as (record, fresh):
        report, changes = read_report(folder, record, fresh), None
        if previous:
            (then,) = previous.cut_back([record])
            revised = previous.vintages[0].revised(then)
            earlier = refitted(then, revised, report, resources, tell)
            changes = previous.changes([record], earlier, report)
        write_summaries(folder, record, report, changes, tell)
    return report, changes
