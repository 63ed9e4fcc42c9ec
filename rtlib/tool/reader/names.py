"""A small table that gives the names of regions that the data know only by a code."""

from collections.abc import Callable, Collection, Mapping
from os import PathLike
from typing import Any

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.validation import require_type
from rtlib.tool.reader.cells import is_comment, plain_name, text_of
from rtlib.tool.reader.files import layouts
from rtlib.tool.reader.options import ReadOptions

Names = str | PathLike[str] | Mapping[str, str] | None


def match_key(region: Any) -> str:
    """Reduce a region to what two files must share: not its case, nor a code's leading zeros."""
    text = " ".join(text_of(region).casefold().split())
    return text.lstrip("0") or "0" if text.isdecimal() else text


def read_names(
    source: Names, regions: Collection[str], tell: Callable[[str], None]
) -> dict[str, str]:
    """Look up the name of each region, in a file or a mapping, and tell of those that have none.

    The codes are in whichever column holds the most regions. The names are in the column whose
    header says so, or else in the one of two columns that has more letters.
    """
    require_type("names", source, str | PathLike | Mapping | None)
    if source is None:
        return {}
    notes: list[str] = []
    what = "names" if isinstance(source, Mapping) else str(source)
    rows = [("", "name"), *source.items()] if isinstance(source, Mapping) else _rows(source, notes)
    table = pd.DataFrame(rows).map(text_of)
    keys, wanted = table.map(match_key), set(map(match_key, regions))
    found = keys.apply(lambda column: len(wanted & set(column)))
    if not found.any():
        raise InputError(f"no column of {what} holds a region, such as {next(iter(regions))!r}")
    pairs = zip(keys[int(found.argmax())], table[_name_column(table, what)], strict=True)
    known: dict[str, str] = {}
    for key, name in pairs:
        if key in wanted and name and known.setdefault(key, name) != name:
            raise InputError(f"{what} gives {key!r} two names, {known[key]!r} and {name!r}")
    if lacking := [region for region in regions if match_key(region) not in known]:
        notes.append(f"{what} has no name for {len(lacking)} region(s), such as {lacking[0]!r}")
    for note in notes:
        tell(f"warning: {note}")
    return {region: known[match_key(region)] for region in regions if region not in lacking}


def _rows(file: str | PathLike[str], notes: list[str]) -> list[Any]:
    """Read the rows under the separator, or on the sheet, that gives most of them two cells."""
    readings = []
    for layout in layouts(file, ReadOptions(), notes):
        rows = [cells for _, cells in layout.rows(None) if sum(map(bool, map(text_of, cells))) > 1]
        readings.append([cells for cells in rows if not is_comment(cells[0])])
    if not (rows := max(readings, key=len, default=[])):
        raise InputError(f"{file} needs two columns: each region as the data have it, and its name")
    if wide := [cells for cells in rows if any(map(text_of, cells[len(rows[0]) :]))]:
        raise InputError(
            f"{file}: the row of {text_of(wide[0][0])!r} has more cells than the first row. "
            "Put any name that has a comma in quotes"
        )
    return rows


def _name_column(table: pd.DataFrame, what: str) -> int:
    filled = [at for at in range(table.shape[1]) if any(table[at])]
    if len(named := [at for at in filled if "name" in plain_name(table[at][0])]) == 1:
        return named[0]
    if len(filled) != 2:
        raise InputError(f"{what} must have exactly one column whose header has the word 'name'")
    letters = {at: sum(map(str.isalpha, "".join(table[at].to_numpy()[1:]))) for at in filled[::-1]}
    return max(letters, key=letters.__getitem__)
