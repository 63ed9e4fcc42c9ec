"""What the tool's reader knows of a file, beyond what the paper's estimators are told."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from rtlib.core.series import Series, Source


@dataclass(frozen=True, eq=False)
class FileSource(Source):
    """A `Source` from `read_series`.

    Attributes
    ----------
    version : str or None
        The latest version that was read, or a line list's last date of report.
    as_of : str or None
        The day or time as of which the file was read.
    newest_day : pandas.Timestamp or None
        The last day with a count in that version, whatever dates were asked for. It is not stored.
    weeks_assumed : bool
        Whether weekly dates were taken for first days, with nothing to show that they are.
    by_last_day : bool
        Whether the file dates each week by its last day.
    unit : str or None
        What is counted, if not cases.
    fault : str or None
        Why the region's rows could not be read, in which case its series is empty.
    name : str or None
        What people call the region, if the file has a column of names beside its codes.
    doubts : tuple
        Reasons to doubt the latest counts that only the file shows, each with the first day of the
        period that it concerns.
    """

    version: str | None = None
    as_of: str | None = None
    newest_day: pd.Timestamp | None = None
    weeks_assumed: bool = False
    by_last_day: bool = False
    unit: str | None = None
    fault: str | None = None
    name: str | None = None
    doubts: tuple[tuple[pd.Timestamp, str], ...] = ()


def file_sources(regions: Iterable[Series]) -> list[FileSource]:
    return [each.source for each in regions if isinstance(each.source, FileSource)]


def fault_of(series: Series) -> str | None:
    """Return the reason that the region's rows could not be read, or None if they could."""
    return series.source.fault if isinstance(series.source, FileSource) else None


def time_name(time: pd.Timestamp) -> str:
    return time.isoformat().removesuffix("T00:00:00")


def data_vintage(regions: Iterable[Series]) -> str:
    """Say in a sentence which version of a file the series are from, if it has versions."""
    for source in file_sources(regions):
        if source.version:
            when = f"the latest as of {source.as_of}" if source.as_of else "the file's latest"
            return f"The data are the version of {source.version}, {when}."
    return ""


def names_of(regions: Mapping[str, Series], given: Mapping[str, str]) -> dict[str, str]:
    """Find the names of the regions that have one, in `given` or else in their own file."""
    names = {
        key: given.get(key) or getattr(each.source, "name", None) for key, each in regions.items()
    }
    return {key: name for key, name in names.items() if name}


def labels_of(
    regions: Mapping[str, Series], given: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Choose what to call each region in a report. A name that two share gets the region's code."""
    names = dict(zip(regions, regions, strict=True)) | names_of(regions, given or {})
    uses = Counter(names.values())
    return {key: f"{name} ({key})" if uses[name] > 1 else name for key, name in names.items()}
