"""Find the header, and take the columns that were asked for."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, is_comment, numbered, plain_name, text_of
from rtlib.tool.reader.dates import looks_like_date
from rtlib.tool.reader.files import Layout
from rtlib.tool.reader.options import MAX_ROWS, ReadOptions
from rtlib.tool.reader.roles import count_names, flag_for, kind_of, without_derived

HEADER_SEARCH_ROWS = 100
FEWEST_DATES_ACROSS = 3


@dataclass(frozen=True)
class Table:
    """The wanted cells by role, indexed by line.

    `counts` names the column or the measure behind each role that is a count. `other_headers` are
    those of the remaining columns, and `take_others` reads some of these when they are needed.
    `separator` is None unless the source is text.
    """

    cells: pd.DataFrame
    counts: dict[str, str]
    other_headers: tuple[str, ...]
    take_others: Callable[[tuple[str, ...]], pd.DataFrame]
    separator: str | None

    def others(self, lines: pd.Index, headers: str = "") -> pd.DataFrame:
        """Return the text of some lines' remaining columns, or of those that match `headers`."""
        names = tuple(name for name in self.other_headers if re.search(headers, name))
        return _texts(self.take_others(names).loc[lines]) if names else pd.DataFrame(index=lines)

    def labels(self, lines: pd.Index, passed_over: Collection[str]) -> pd.DataFrame:
        """Return the text of the remaining columns whose values repeat, as labels do."""
        skipped = set(map(plain_name, passed_over))
        names = tuple(name for name in self.other_headers if plain_name(name) not in skipped)
        cells = self.take_others(names).loc[lines] if names else pd.DataFrame(index=lines)
        return _texts(cells.loc[:, cells.nunique().between(2, len(lines) / 3)])

    def strata(self, lines: pd.Index, dates: np.ndarray) -> np.ndarray:
        """Number each line's stratum, from the columns that tell a date's rows apart.

        A numeric column is taken for further counts if it has more values than a date has rows.
        """
        strata = np.zeros(len(lines), int)
        for _, texts in self.others(lines).items():
            has_words = any(re.search(r"[^\d.,]", text) for text in texts.unique())
            most = max(np.bincount(dates).max(), has_words * len(lines) / 3)
            if texts.nunique() <= most and texts.groupby(dates).nunique().max() > 1:
                strata = numbered(strata, texts)
        return strata


def _label_names(options: ReadOptions) -> dict[str, str]:
    """Return the header for each role that is not a count."""
    names = {
        "date": None if options.year_column or options.week_column else options.date_column,
        "year": options.year_column,
        "week": options.week_column,
        "month": options.month_column,
        "day": options.day_column,
        **{f"region {number}": name for number, name in enumerate(options.region_column)},
        **{f"where {number}": name for number, name in enumerate(options.conditions())},
        "version": options.version_column or options.report_date_column,
        "name": options.name_column,
        "population": options.population_column,
        "flow": options.flow_column,
        "measure": options.measure_column,
        "value": options.value_column,
    }
    return {role: name for role, name in names.items() if name}


def _positions(header: Sequence[Any], name: str) -> list[int]:
    exact = [index for index, cell in enumerate(header) if text_of(cell) == name]
    plain = plain_name(name)
    return exact or [index for index, cell in enumerate(header) if plain_name(cell) == plain]


def _dates_across(header: Sequence[Any]) -> list[int]:
    """Find the positions of the dates in a row that ends in dates, and perhaps a total."""
    filled = [index for index, cell in enumerate(header) if text_of(cell)]
    if len(filled) < FEWEST_DATES_ACROSS or not looks_like_date(header[filled[-2]]):
        return []
    dates = [index for index in filled if looks_like_date(header[index])]
    return dates if len(dates) >= max(FEWEST_DATES_ACROSS, len(filled) / 3) else []


def _find_header(
    layouts: list[Layout], names: Collection[str]
) -> tuple[Layout, int, Sequence[Any]]:
    """Find the early row that holds most of the names, or failing that the widest."""
    candidates, failures = [], []
    for layout in layouts:
        try:
            for line, cells in islice(layout.rows(None), HEADER_SEARCH_ROWS):
                filled = [cell for cell in cells if cell is not None and text_of(cell)]
                found = sum(bool(_positions(filled, name)) for name in names)
                is_data = any(map(looks_like_date, filled)) and not _dates_across(filled)
                # R leaves the header of its row names blank, so its data are one cell wider.
                width = len(filled) - 1.5 * is_data
                candidates.append(((found, 0 if found else width), layout, line, cells))
                if found == len(names):
                    break
        except InputError as error:
            failures.append(error)
    if not candidates:
        raise failures[0] if failures else InputError("the file has no rows")
    sheets = [each[1].sheet for each in candidates if each[0][0] == len(names) and each[1].sheet]
    if len(sheets) > 1:
        raise InputError(
            f"the sheets {', '.join(sheets)} all have these columns: pick one with --sheet"
        )
    best = max(candidates, key=lambda candidate: candidate[0])
    if best[0][0] < len(names):
        # Under dates across the top, a row's measure can pass for the name of a column.
        above = (each for each in candidates if each[1] is best[1] and each[2] <= best[2])
        best = next((each for each in above if _dates_across(each[3])), best)
    return best[1:]


def take_columns(layouts: list[Layout], options: ReadOptions) -> Table:
    labels, counts = _label_names(options), count_names(options)
    in_header = not options.measure_column
    sought = labels | counts if in_header else labels
    layout, header_line, header = _find_header(layouts, sought.values())
    if not options.region_column and _positions(header, "region"):
        labels["region 0"] = "region"
    across = (
        _dates_across(header) if "date" in labels and not _positions(header, labels["date"]) else []
    )
    if across:
        labels = {role: name for role, name in labels.items() if role not in ("date", "value")}
    elif options.measure_column and not options.value_column:
        raise InputError("--measure-column needs --value-column")
    if in_header and not across:
        counts = without_derived(counts, lambda name: bool(_positions(header, name)), options)
        labels |= counts
    positions = _locate(header, labels, options)

    take = partial(_take, layout, header, header_line)
    cells = take([*positions.values(), *across]).set_axis([*positions, *across], axis=1)
    used = {*across, *(at for role, at in positions.items() if kind_of(role) != "where")}
    rest = {text_of(name): at for at, name in enumerate(header) if at not in used}
    rest.pop("", None)
    others = cache(lambda names: take([rest[name] for name in names]).set_axis(names, axis=1))
    empty = _empty(cells)
    if options.count_rows and len(empty):
        empty = _empty(others(tuple(rest)).loc[empty])  # a case is one, though it lacks a date
    if len(empty) == len(cells):
        raise InputError("there are no rows under the header")
    cells = cells.drop(empty)
    if len(cells) * len(across) > MAX_ROWS:
        raise InputError(f"the file has more than {MAX_ROWS:,} counts: split it by region")
    if across:
        cells = _unfolded(cells, header, across)
        if in_header:
            counts = _cases_alone(counts)
            cells = cells.rename(columns={"value": next(iter(counts), "cases 0")})
    return Table(cells, counts, tuple(rest), others, layout.separator)


def _locate(header: Sequence[Any], names: dict[str, str], options: ReadOptions) -> dict[str, int]:
    positions: dict[str, int] = {}
    for role, name in names.items():
        matches = _positions(header, name)
        if not matches:
            present = ", ".join(text_of(cell)[:40] for cell in header[:60] if text_of(cell))
            flag = flag_for("report-date" if name == options.report_date_column else role)
            raise flag.absent(name, "column", f"The header has: {present}")
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are named {name!r}: rename all but one")
        used = [at for other, at in positions.items() if kind_of(other) != "where"]
        if matches[0] in used and kind_of(role) != "where":
            raise InputError(f"the column {name!r} is named for two purposes")
        positions[role] = matches[0]
    return positions


def _body(
    layout: Layout, header: Sequence[Any], header_line: int, needed: int
) -> Iterator[tuple[int, Sequence[Any]]]:
    """Yield the rows under the header, each with at least the cells that are `needed`."""
    width = max(index for index, cell in enumerate(header) if text_of(cell)) + 1
    if layout.sheet:
        header, width = header[:needed], needed
    for line, cells in layout.rows(needed):
        if line <= header_line or not cells or cells == header:
            continue
        if is_comment(cells[0]):
            continue
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        elif len(cells) > width and layout.separator and any(map(text_of, cells[width:])):
            cure = f"put quotes around any value that holds {layout.separator!r}"
            if len(cells) <= len(header):
                cure = f"column {len(header)} has no name, so name it in the header; or else {cure}"
            raise InputError(
                f"line {line} has {len(cells)} cells but the header has {width}: {cure}"
            )
        yield line, cells


def _take(layout: Layout, header: Sequence[Any], line: int, positions: list[int]) -> pd.DataFrame:
    if layout.columns:
        return layout.columns(line, positions)
    pick = itemgetter(0, 0, *positions)  # one position alone would give no tuple
    rows = {
        number: pick(cells)[2:]
        for number, cells in _body(layout, header, line, max(positions, default=0) + 1)
    }
    return pd.DataFrame(list(rows.values()), list(rows), positions, dtype=object)


def _empty(cells: pd.DataFrame) -> pd.Index:
    for role in cells.columns:
        cells = cells[(each_cell(cells[role], text_of) == "").to_numpy()]
    return cells.index


def _texts(cells: pd.DataFrame) -> pd.DataFrame:
    texts = {name: each_cell(cells[name], text_of).to_numpy() for name in cells}
    return pd.DataFrame(texts, cells.index, dtype=object)


def _unfolded(cells: pd.DataFrame, header: Sequence[Any], across: list[int]) -> pd.DataFrame:
    """Reshape a table with dates across the top into a row for each cell under a date."""
    labels = cells.drop(columns=across).iloc[np.arange(len(cells)).repeat(len(across))]
    dates = np.tile(np.array([header[at] for at in across], dtype=object), len(cells))
    values = cells[across].to_numpy().ravel()
    return labels.assign(
        date=pd.Series(dates, labels.index, dtype=object),
        value=pd.Series(values, labels.index, dtype=object),
    )


def _cases_alone(counts: dict[str, str]) -> dict[str, str]:
    for role, name in counts.items():
        if role not in ("cases 0", "cases 0 rate"):
            raise flag_for(role).absent(
                name,
                "column",
                "The dates run across the top, so the cells are taken as cases, unless "
                "--measure-column names a column that says what each row counts",
            )
    return counts
