"""Which rows are wanted: by --where, by region and by measure."""

import difflib
import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, plain_name, text_of
from rtlib.tool.reader.options import MAX_REGIONS, ReadOptions
from rtlib.tool.reader.roles import flag_for, kind_of, without_derived

ONLY_REGION = "all"


def region_names(cells: pd.DataFrame) -> pd.Series | str:
    parts = [each_cell(cells[role], text_of) for role in cells if kind_of(str(role)) == "region"]
    if len(parts) < 2:
        return parts[0] if parts else ONLY_REGION
    return pd.Series(
        [" / ".join(filter(None, row)) for row in zip(*parts, strict=True)], cells.index
    )


def is_wanted(cells: pd.DataFrame, options: ReadOptions, by_region: bool) -> np.ndarray:
    """Mark the rows that the options select.

    With `by_region`, apply the options that choose regions. Otherwise apply those that say which
    rows are the data.
    """
    places = set(map(plain_name, options.region_column or ["region"]))
    wanted = np.ones(len(cells), bool)
    for number, (column, values) in enumerate(options.conditions().items()):
        if (plain_name(column) in places) == by_region:
            wanted[wanted] = _is_among(cells[f"where {number}"][wanted], values, column)
    if by_region and options.regions:
        wanted[wanted] = _is_among(cells["region"][wanted], options.regions, "region")
    return wanted


def _is_among(cells: pd.Series, wanted: Sequence[str], what: str) -> np.ndarray:
    """Mark the cells that hold a wanted value, and refuse a value that no cell holds.

    Case is ignored, unless that would join two values that the file keeps apart.
    """
    texts = each_cell(cells, text_of)
    present = list(texts.unique())
    chosen: list[str] = []
    for value in map(text_of, wanted):
        same = [name for name in present if name.casefold() == value.casefold()]
        if not same:
            near = difflib.get_close_matches(value, present) or present[:8]
            raise InputError(f"no {what} {value!r}: the file has {', '.join(map(repr, near))}")
        chosen += [value] if value in same else same
    return texts.isin(chosen).to_numpy()


def checked_regions(cells: pd.DataFrame, notes: list[str]) -> set[str]:
    """Check the chosen regions and return their names."""
    names = pd.Series(sorted(cells["region"].unique()))
    chosen = set(cells["region"][cells["chosen"].to_numpy()])
    if not chosen:
        raise InputError("no row is left to read")
    if "" in chosen:
        raise InputError(f"line {cells.index[cells['region'] == ''][0]} has no region")
    if len(chosen) > MAX_REGIONS:
        raise InputError(
            f"{len(chosen):,} regions, over the limit of {MAX_REGIONS:,}: split the file"
        )
    letters = names.map(lambda name: re.sub(r"\W", "", normalize("NFKC", name).casefold()))
    if len(alike := names[letters.duplicated(keep=False)]):
        notes.append(f"these regions are spelt alike, but were kept apart: {', '.join(alike[:6])}")
    return chosen


def wanted_measures(
    cells: pd.DataFrame, names: dict[str, str], options: ReadOptions
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Select the wanted rows of a long table, and set each one's `measure` to its role."""
    measures = each_cell(cells["measure"], plain_name)
    present = set(measures.unique())
    names = without_derived(names, lambda name: plain_name(name) in present, options)
    for role, name in names.items():
        if plain_name(name) not in present:
            shown = ", ".join(map(text_of, cells["measure"].unique()[:30]))
            raise flag_for(role).absent(name, "measure", f"The file has: {shown}")
    roles = {plain_name(name): role for role, name in names.items()}
    if len(roles) < len(names):
        raise InputError("one measure is named for two purposes")
    cells = cells.assign(measure=measures.map(roles))
    return cells[cells["measure"].notna().to_numpy()], names
