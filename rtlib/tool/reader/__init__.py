"""The one reader of surveillance data, for the library and the command line."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from datetime import date
from functools import cache
from os import PathLike
from typing import Any, Self

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Series
from rtlib.core.validation import require_fields, require_type
from rtlib.tool.nowcast import UNCORRECTED, late_reports, nowcast
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.periods import region_series
from rtlib.tool.reader.rows import read_rows, read_table
from rtlib.tool.reader.versions import published_by


def read_series(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> dict[str, Series]:
    """Each region's series, by name. Without a region column the one series is named `all`.

    Each series' `warnings` say what was done to awkward rows.

    Parameters
    ----------
    source : str or PathLike[str] or pandas.DataFrame
        A CSV, TSV, xlsx or Parquet file, or a data frame.
    **options
        The command line's options for reading, with underscores, such as `date_column`,
        `cases_columns`, `regions`, `start` and `as_of`. `tests_column=None` reads no tests.

    Returns
    -------
    dict of Series
        A series for each region, by its name.

    Raises
    ------
    InputError
        Naming whatever could not be read for certain.
    """
    require_type("source", source, str | PathLike | pd.DataFrame)
    require_fields("option", options, ReadOptions)
    return read_with(source, ReadOptions(**options))


def read_with(source: str | PathLike[str] | pd.DataFrame, chosen: ReadOptions) -> dict[str, Series]:
    if chosen.nowcast:
        return (versions := _Versions.of(source, chosen)).nowcast(max(versions))
    notes: list[str] = []
    table = read_table(source, chosen, notes)
    regions = _series(table, chosen, list(notes))
    if chosen.has_versions and table.cells["published"].dtype.kind == "M":
        versions = _Versions(table, chosen, notes)
        return versions.with_advice(regions, max(versions))
    return regions


def read_versions(
    source: str | PathLike[str] | pd.DataFrame, chosen: ReadOptions
) -> Mapping[pd.Timestamp, dict[str, Series]]:
    """The series as of each version up to `chosen.as_of`, in order of time.

    The file is parsed once. A version is read when it is first asked for, and raises InputError
    then if the data as they stood would have been refused. One that has too few before it for
    `chosen.nowcast` is as reported, with a warning.
    """
    if not chosen.has_versions:
        raise InputError("versions need --version-column, or --report-date-column")
    return _Versions.of(source, chosen)


def _noted(regions: dict[str, Series], note: str | None) -> dict[str, Series]:
    if not note:
        return regions
    return {name: replace(each, warnings=(*each.warnings, note)) for name, each in regions.items()}


class _Versions(Mapping[pd.Timestamp, dict[str, Series]]):
    def __init__(self, table: Table, chosen: ReadOptions, notes: list[str]) -> None:
        self._nowcasts = chosen.nowcast
        self._read = cache(lambda time: _series(table, replace(chosen, as_of=time), list(notes)))
        times = published_by(table.cells, chosen.as_of or date.max)["published"].dropna()
        self._times = dict.fromkeys(sorted(times.unique()))

    @classmethod
    def of(cls, source: Any, chosen: ReadOptions) -> Self:
        notes: list[str] = []
        chosen = replace(chosen, as_of=chosen.as_of or date.max)
        return cls(read_table(source, chosen, notes), chosen, notes)

    def _as_reported(self, version: pd.Timestamp) -> dict[str, Series]:
        """An early version that cannot be read, as of too few rows, has nothing to teach."""
        try:
            return self._read(version)
        except InputError:
            return {}

    def _up_to(self, version: pd.Timestamp) -> list[pd.Timestamp]:
        return [time for time in self if time <= version]

    def nowcast(self, version: pd.Timestamp) -> dict[str, Series]:
        return nowcast(self._read(version), self._up_to(version), self._as_reported)

    def with_advice(self, regions: dict[str, Series], version: pd.Timestamp) -> dict[str, Series]:
        return _noted(regions, late_reports(regions, self._up_to(version), self._as_reported))

    def __getitem__(self, version: pd.Timestamp) -> dict[str, Series]:
        if version not in self:
            raise KeyError(version)
        regions = self._read(version)
        try:
            return self.nowcast(version) if self._nowcasts else self.with_advice(regions, version)
        except InputError:
            return _noted(regions, UNCORRECTED)

    def __contains__(self, version: object) -> bool:
        return version in self._times

    def __iter__(self) -> Iterator[pd.Timestamp]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)


def _series(table: Table, chosen: ReadOptions, notes: list[str]) -> dict[str, Series]:
    rows = read_rows(table, chosen, notes)
    series = {name: region_series(name, rows, chosen, notes) for name in rows.regions}
    if (chosen.start or chosen.end) and not any(map(len, series.values())):
        first, last = rows.span
        raise InputError(
            f"no usable data lie within --start and --end; the file runs from {first} to {last}"
        )
    return series
