"""An earlier report, and the refits that show what revisions of its data have done to it.

Today's estimate for last week would not do, since it has also seen this week. So today's data are
cut back to the dates that the earlier report had, and fitted again wherever they differ from its.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.estimate import Estimate
from rtlib.tool.cluster import Resources
from rtlib.tool.doubts.ending import last_day
from rtlib.tool.estimators.total import TOTAL
from rtlib.tool.outputs.changes import Changes, changes_table
from rtlib.tool.outputs.latest import latest_table
from rtlib.tool.outputs.report import Finding, Report
from rtlib.tool.runs.execute import fit_in_memory
from rtlib.tool.runs.recipe import Task
from rtlib.tool.runs.record import Record, read_record
from rtlib.tool.runs.run import read_report

OTHER_SETTINGS = (
    "The previous report had another method or other settings. What that changed is counted with "
    "the revised data."
)


class Vintage(NamedTuple):
    """What a run's estimates rested on: its `model`, and each region's last day and data digest."""

    model: dict[str, Any]
    ends: dict[str, str]
    digests: dict[str, str]

    @classmethod
    def of(cls, record: Record) -> Self:
        plain = record.recipe.plain()
        model = {name: plain[name] for name in ("method", "settings", "pool")}
        ends = {name: f"{last_day(each):%Y-%m-%d}" for name, each in record.series.items() if each}
        return cls(model, ends, record.archive_names)

    def revised(self, then: Record) -> set[str]:
        """Find the regions of a cut-back run that would not be fitted just as they were."""
        now = self.of(then)
        is_same = now.model == self.model
        return {k for k, its in now.digests.items() if not is_same or its != self.digests.get(k)}


@dataclass(frozen=True, eq=False)
class Previous:
    """An earlier report: its folder, its `latest` table, and a vintage for each of its runs."""

    folder: Path
    latest: pd.DataFrame
    vintages: Sequence[Vintage]

    def require_earlier(self, records: Sequence[Record]) -> None:
        """Refuse a report that these runs cannot be the sequel to."""
        if len(records) != len(self.vintages):
            raise InputError(
                f"--previous {self.folder} combined {len(self.vintages)} signals, and this run "
                f"has {len(records)}: give the same signals in the same order, or leave it out"
            )
        for record, vintage in zip(records, self.vintages, strict=True):
            ends = Vintage.of(record).ends
            if not ends.keys() & vintage.ends.keys():
                raise InputError(f"--previous {self.folder} has none of {record.source}'s regions")
            if (then := max(vintage.ends.values())) > (now := max(ends.values())):
                raise InputError(
                    f"--previous {self.folder} is the later run: its data end on {then}, and "
                    f"those of {record.source} on {now}"
                )

    def cut_back(self, records: Sequence[Record]) -> list[Record]:
        """Give these runs with only the regions and the dates that the earlier report had."""
        return [_cut_back(*pair) for pair in zip(records, self.vintages, strict=True)]

    def changes(self, records: Sequence[Record], refit: Report, now: Report) -> Changes:
        """Compare with today's report. `refit` has the regions that were fitted again."""
        pairs = zip(records, self.vintages, strict=True)
        is_same = all(Vintage.of(record).model == vintage.model for record, vintage in pairs)
        table = changes_table(self.latest, latest_table(refit), latest_table(now))
        return Changes(table, self.folder.resolve().name, () if is_same else (OTHER_SETTINGS,))


def read_previous(folder: Path, out: Path) -> Previous:
    """Read the run that the one in `out` is to be compared with."""
    if folder.resolve() == out.resolve():
        raise InputError("--out must differ from --previous, which it would replace")
    record = read_record(folder)
    return Previous(folder, latest_table(read_report(folder, record)), [Vintage.of(record)])


def _cut_back(record: Record, vintage: Vintage) -> Record:
    series = {
        name: each.between(end=vintage.ends[name])
        for name, each in record.series.items()
        if name in vintage.ends and name != TOTAL
    }
    then = replace(record, series=series, as_stored=None)
    if record.recipe.pool:
        try:
            return then.with_total()
        except InputError:  # too few of the regions were there to pool
            return replace(then, recipe=replace(record.recipe, pool=False))
    return then


def refitted(
    then: Record,
    regions: Collection[str | None],
    today: Report,
    resources: Resources,
    tell: Callable[[str], None],
) -> Report:
    """Fit some regions of a cut-back run. Where nothing was cut, `today` has the fit already."""
    series = {name: each for name, each in then.series.items() if name in regions}
    uncut = [name for name, each in then.series.items() if len(each) == len(today.series[name])]
    if then.recipe.pool and len(uncut) < len(today.series):
        uncut = []  # each region's fit depends on the others' data
    if wanted := series.keys() - uncut:
        tell(f"Refitting {len(wanted)} revised region(s) as of the previous report.")
    skipped = then.series.keys() - wanted
    fits, failures = fit_in_memory(_without_draws, then, resources, False, skipped)
    findings = {name: today.findings[name] for name in uncut if name in today.findings}
    findings |= {name: Finding(fit, None) for name, fit in fits.items()}
    return Report(series, findings, {**today.failures, **failures})


def _without_draws(task: Task) -> Estimate:
    return replace(task.estimate(), draws={}, sample_stats={})
