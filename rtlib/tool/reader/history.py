"""A file's series in each of its versions, and what those say of the latest."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Regions
from rtlib.tool.nowcast import FEWEST_VERSIONS, UNCORRECTED, Read, late_reports, nowcast
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.line_lists import known_until, runs_to
from rtlib.tool.reader.numbers import read_numbers
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.periods import series_of


class Versions(Mapping[pd.Timestamp, Regions]):
    """The series by the time of each version, in order.

    A version is read when it is first asked for, and raises InputError then if the data as they
    stood would have been refused. One that has too few before it for a nowcast is as reported, with
    a warning. In the methods, no `version` stands for the data as the options ask for them.
    """

    def __init__(self, table: Table, chosen: ReadOptions, notes: list[str]) -> None:
        self._table, self._chosen, self._notes = table, chosen, notes
        self._published = table.cells["published"].dropna()
        self._times = dict.fromkeys(sorted(self._published.unique()))
        self._read = cache(self._read_once)

    def _read_once(
        self, time: pd.Timestamp | None, last_day: pd.Timestamp | None = None
    ) -> Regions:
        """Read the series as of `time`, making a line list run to `last_day` if that is given."""
        options, notes = replace(self._chosen, as_of=time or self._chosen.as_of), list(self._notes)
        numbers = read_numbers(self._table, options, notes)
        return series_of(
            numbers._replace(runs_to=last_day or numbers.runs_to), self._table, options, notes
        )

    def _past(self, version: pd.Timestamp | None) -> tuple[list[pd.Timestamp], Read]:
        """Return the times at which the data are known, and a function to read each version."""
        published, lag = self._published[self._published <= (version or max(self))], None
        if self._chosen.report_date_column:
            options = replace(self._chosen, as_of=version or self._chosen.as_of)
            times = list(pd.date_range(published.min(), runs_to(published, options)))
            # If reports stop short of today's last day, those of earlier days must do so too.
            lag = times[-1] - known_until(published, options.cut_off)
        else:
            times = sorted(published.unique())

        def read(time: pd.Timestamp) -> Regions:
            try:
                return self._read(time) if lag is None else self._read(time - lag, time)
            except InputError:  # an early version, as of too few rows, has nothing to teach
                return {}

        return times, read

    def nowcast(
        self, version: pd.Timestamp | None = None, fewest: int = FEWEST_VERSIONS
    ) -> Regions:
        return nowcast(self._read(version), *self._past(version), fewest)

    def with_advice(self, regions: Regions, version: pd.Timestamp | None = None) -> Regions:
        return _noted(regions, late_reports(regions, *self._past(version)))

    def latest(self) -> Regions:
        """Return the series that forecasts are scored against, with every sample as measured.

        They have their completeness if even one earlier version shows it, whatever the options.
        """
        if self._chosen.rate_column and not self._chosen.keep_wild_samples:
            as_measured = replace(self._chosen, keep_wild_samples=True)
            return Versions(self._table, as_measured, self._notes).latest()
        regions = self._read(None)
        with suppress(InputError):
            regions = self.nowcast(fewest=1)
        return regions if self._chosen.nowcast else self.with_advice(regions)

    def __getitem__(self, version: pd.Timestamp) -> Regions:
        if version not in self:
            raise KeyError(version)
        regions = self._read(version)
        if not self._chosen.nowcast:
            return self.with_advice(regions, version)
        try:
            return self.nowcast(version)
        except InputError:
            return _noted(regions, UNCORRECTED)

    def __contains__(self, version: object) -> bool:
        return version in self._times

    def __iter__(self) -> Iterator[pd.Timestamp]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)


def _noted(regions: Regions, note: str | None) -> Regions:
    if not note:
        return regions
    return {name: replace(each, warnings=(*each.warnings, note)) for name, each in regions.items()}
