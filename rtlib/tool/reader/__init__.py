"""The one reader of surveillance data, for the library and the command line."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from os import PathLike
from typing import Any, TypeVar

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Regions, Series
from rtlib.core.validation import require_fields, require_type
from rtlib.tool.reader.choice import is_wanted
from rtlib.tool.reader.faults import RowFaults
from rtlib.tool.reader.history import Versions
from rtlib.tool.reader.numbers import read_numbers, read_table
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.periods import series_of
from rtlib.tool.reader.triangles import as_versions

T = TypeVar("T")


def read_series(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> dict[str, Series]:
    """Read a file or a data frame into one series for each region.

    Without a region column, the one series is named `all`. Each series' `warnings` say what was
    done to irregular rows.

    Parameters
    ----------
    source : str or PathLike[str] or pandas.DataFrame
        A CSV, TSV, xlsx or Parquet file, or a data frame.
    **options
        The command line's options for reading, with underscores, such as `date_column`,
        `cases_columns`, `regions`, `start` and `as_of`. `tests_column=None` reads no tests. With
        `rate_column`, each series' `cases` hold that rate.

    Returns
    -------
    dict of Series
        A series for each region, by its name.

    Raises
    ------
    InputError
        Naming whatever could not be read for certain.

    Examples
    --------
    Four weeks of daily rows, whose columns have other names, become four weekly counts.

    >>> import pandas as pd
    >>> import rtlib
    >>> days = pd.date_range("2024-01-07", periods=28)
    >>> rows = pd.DataFrame({"date": days, "region": "Harbour", "positive": 10, "tested": 200})
    >>> regions = rtlib.read_series(rows, cases_columns="positive", tests_column="tested")
    >>> regions["Harbour"].cases
    array([70., 70., 70., 70.])
    """
    require_type("source", source, str | PathLike | pd.DataFrame)
    require_fields("option", options, ReadOptions)
    return read_with(source, ReadOptions(**options))


def read_with(source: str | PathLike[str] | pd.DataFrame, chosen: ReadOptions) -> Regions:
    if chosen.nowcast:
        return read_versions(source, chosen).nowcast()
    notes: list[str] = []
    source, chosen = as_versions(source, chosen, notes)
    table = read_table(source, chosen, notes)
    of_numbers = list(notes)
    regions = series_of(read_numbers(table, chosen, of_numbers), table, chosen, of_numbers)
    if chosen.has_versions and table.cells["published"].dtype.kind == "M":
        return Versions(table, chosen, notes).with_advice(regions)
    return regions


def sparing_regions(
    read: Callable[[ReadOptions], T], source: Any, faults: dict[str, str], chosen: ReadOptions
) -> T:
    """Call `read` without the regions whose own rows it refuses, which are added to `faults`.

    The file stays refused if that would leave no region, or for a row that names none.
    """
    try:
        return read(chosen)
    except RowFaults as error:
        first = refusal = error
    cells = read_table(*as_versions(source, chosen, []), []).cells
    regions = cells["region"][is_wanted(cells, chosen, by_region=True)]
    owners = {name: name for name in regions.unique()} | regions.to_dict()
    while True:
        found = {owners.get(key, ""): why for key, why in reversed(refusal.reasons.items())}
        sound = tuple(set(regions) - {*faults, *found})
        if "" in found or found.keys() <= faults.keys() or not sound:
            raise InputError(found[""]) if "" in found else first
        faults |= found
        try:
            return read(replace(chosen, regions=sound))
        except RowFaults as error:
            refusal = error


def read_versions(source: str | PathLike[str] | pd.DataFrame, chosen: ReadOptions) -> Versions:
    """Read the series as of each version up to `chosen.as_of`, parsing the file only once."""
    if not chosen.has_versions:
        raise InputError("versions need --version-column, or --report-date-column")
    notes: list[str] = []
    source, chosen = as_versions(source, chosen, notes)
    chosen = replace(chosen, as_of=chosen.as_of or date.max)
    return Versions(read_table(source, chosen, notes), chosen, notes)


def read_cuts(
    source: str | PathLike[str] | pd.DataFrame, chosen: ReadOptions
) -> tuple[Regions, Callable[[pd.Timestamp], Regions]]:
    """Return the series, and a function that reads them as if the file had ended on a given day.

    Only the way in which dates and numbers are written is learnt from the whole file. The whole
    series are what forecasts are scored against, so no sample of theirs is discounted.
    """
    notes: list[str] = []
    table = read_table(source, chosen, notes)
    numbers = read_numbers(table, chosen, notes)
    # The whole file has shown that its counts are not running totals, though its start may rise.
    as_counts = replace(chosen, allow_rising=True)

    def cut(day: pd.Timestamp) -> Regions:
        return series_of(numbers.up_to(day, chosen), table, as_counts, notes)

    return series_of(numbers, table, replace(chosen, keep_wild_samples=True), notes), cut
