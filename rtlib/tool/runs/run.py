"""The estimates of many regions, in memory or in an output folder."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from rtlib.core.errors import ConvergenceWarning, InputError
from rtlib.core.estimate import Estimate
from rtlib.tool.estimators.total import TOTAL, sums_of_others
from rtlib.tool.outputs.report import Finding, Report
from rtlib.tool.runs.folder import archive_path, finished
from rtlib.tool.runs.record import Record, read_record
from rtlib.tool.runs.region import read_region


class Run(Mapping[str, Estimate]):
    """A mapping from regions to their estimates, from `estimate_regions`, `combine` or `open_run`.

    Looking up an estimate that did not converge gives a `ConvergenceWarning`.

    Attributes
    ----------
    failures : dict of str
        The reason for each region that has no estimate.
    versions : dict of str
        The versions of the software that made the run.
    """

    def __init__(
        self,
        regions: Iterable[str],
        load: Callable[[str], Estimate],
        failures: dict[str, str],
        versions: dict[str, str],
        pooled: bool = True,
    ) -> None:
        self._regions, self._load = dict.fromkeys(regions), load
        self.failures, self.versions = failures, versions
        self._has_total = pooled and self._regions.pop(TOTAL, False) is None

    @property
    def total(self) -> Estimate | None:
        """The estimate for all regions together, if they were pooled."""
        return self._taken(TOTAL) if self._has_total else None

    def __getitem__(self, region: str) -> Estimate:
        if region not in self._regions:
            raise KeyError(f"{region}: {self.failures.get(region, 'not in this run')}")
        return self._taken(region)

    def _taken(self, region: str) -> Estimate:
        estimate = self._load(region)
        if not estimate.diagnostics.converged:
            warnings.warn(estimate.alarm, ConvergenceWarning, stacklevel=3)
        return estimate

    def __contains__(self, region: object) -> bool:
        return region in self._regions

    def __iter__(self) -> Iterator[str]:
        return iter(self._regions)

    def __len__(self) -> int:
        return len(self._regions)

    def __repr__(self) -> str:
        return f"<Run of {len(self)} estimates and {len(self.failures)} failures>"


def open_run(folder: str | PathLike[str]) -> Run:
    """Reopen a folder of `estimate`. `rtlib.open_run` also takes one of `combine`."""
    record = read_record(Path(folder))
    done, failures = _outcomes(Path(folder), record)
    load = partial(_read, Path(folder).resolve(), record)
    return Run(done, load, failures, record.versions, record.recipe.pool)


def read_report(folder: Path, record: Record, known: Mapping[str, Finding] | None = None) -> Report:
    """Gather every region's result without its draws, reading those that are not `known`."""
    (done, failures), known = _outcomes(folder, record), known or {}
    findings = {
        name: known.get(name)
        or read_region(archive_path(folder, record, name), record.series[name], with_draws=False)
        for name in done
    }
    totals = [TOTAL] * record.recipe.pool + sums_of_others(record.series.values())[::-1]
    return Report(record.series, findings, failures, totals, record.names)


def _outcomes(folder: Path, record: Record) -> tuple[list[str], dict[str, str]]:
    """List the finished regions, and give the reason why each of the others has no result."""
    if record.rounds:
        raise InputError(f"{folder} is a backtest, which keeps no estimates: read its scores.csv")
    done = finished(folder, record)
    return done, {
        name: record.failures.get(name, "the run stopped before this region finished")
        for name in record.series
        if name not in done
    }


def _read(folder: Path, record: Record, region: str) -> Estimate:
    path, seed = archive_path(folder, record, region), record.recipe.sampler.seed
    return replace(read_region(path, record.series[region], with_draws=True).estimate, seed=seed)
