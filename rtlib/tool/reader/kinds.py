"""From cells to numbers, and from their roles to one column for each kind of count."""

from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Floats
from rtlib.tool.reader.cells import each_cell, numbered
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.counts import parse_column, parse_counts
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.percentages import as_share, refuse_percentage, with_derived_count
from rtlib.tool.reader.roles import kind_of
from rtlib.tool.reader.samples import as_rates

KINDS = ("cases", "tests", "imported", "percent")
# A share of those expected to report can pass 1 by a little.
LARGEST_SHARE = 2


def as_numbers(
    cells: pd.DataFrame, names: dict[str, str], table: Table, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Return the labels with a column of numbers for each role, or one `value` in a long table."""
    is_long = "measure" in cells
    parts = {
        role: (cells["measure"] == role).to_numpy() if is_long else slice(None) for role in names
    }
    written = {role: cells["value" if is_long else role][part] for role, part in parts.items()}
    is_chosen = {role: cells["chosen"].to_numpy()[part] for role, part in parts.items()}
    numbers = parse_counts(written, is_chosen, names, options, table.separator, notes)
    for role, name in names.items():
        if role == "percent":
            numbers[role] = as_share(numbers[role], written[role], is_chosen[role], options, notes)
        elif options.rate_column:
            numbers[role] = as_rates(numbers[role], cells[parts[role]], options)
            numbers[role] *= _flows(cells, table, options, notes)
        elif role.endswith("denominator"):
            # A series holds whole numbers, so a share is read as a percentage.
            numbers[role] *= 100 if np.nanmax(numbers[role], initial=0) < LARGEST_SHARE else 1
        elif not options.allow_fractions:
            # Only a chosen region's can refuse the file.
            regions = cells["region"].where(cells["chosen"]).to_numpy()[parts[role]]
            refuse_percentage(numbers[role], name, regions if kind_of(role) == "cases" else None)
    blanks = np.isnan(numbers.get("imported", 0)).sum()
    if blanks and options.sums and not options.cumulative:
        numbers["imported"] = np.nan_to_num(numbers["imported"])
        notes.append(f"{blanks} row(s) give no imported cases, which was taken to mean none")
    labels = cells[["region", "date", *["measure"] * is_long]]
    if not is_long:
        return labels.assign(**numbers, **{"cases 0": 1.0} if options.count_rows else {})
    values = np.empty(len(cells))
    for role, part in parts.items():
        values[part] = numbers[role]
    return labels.assign(value=values)


def _flows(
    cells: pd.DataFrame, table: Table, options: ReadOptions, notes: list[str]
) -> Floats | float:
    """Read the flows that turn concentrations into loads, or return 1 if there is no such column.

    A sample without a flow above zero has no load.
    """
    if not (header := options.flow_column):
        return 1
    flows = parse_column(cells, "flow", header, options, table.separator)
    if lacking := (~(flows > 0) & cells["chosen"].to_numpy()).sum():
        notes.append(f"{lacking} row(s) have no flow in {header!r}, so their samples were left out")
    return np.where(flows > 0, flows, np.nan)


def columns_of(rows: pd.DataFrame) -> dict[str, Floats]:
    return {kind: rows[kind].to_numpy(float) for kind in KINDS if kind in rows}


def cases_in(rows: pd.DataFrame) -> pd.Series:
    """Return each row's known cases, or NaN."""
    if "measure" in rows:
        return rows["value"].where(each_cell(rows["measure"], kind_of).to_numpy() == "cases")
    return rows.filter(regex="^cases").sum(axis=1, min_count=1)


def by_kind(rows: pd.DataFrame, names: dict[str, str], options: ReadOptions) -> pd.DataFrame:
    """Sum the roles of each kind of count into one column."""
    if "measure" in rows:
        values = rows.set_index(["region", "date", "measure"])["value"]
        absent: Any = 0 if options.absent_as_zero and not options.cumulative else np.nan
        rows = values.unstack(fill_value=absent).reindex(columns=list(names)).reset_index()
    return _sums_of_roles(rows)


def _sums_of_roles(rows: pd.DataFrame) -> pd.DataFrame:
    roles = {kind: [each for each in rows.columns if kind in each.split()] for kind in KINDS}
    sums = {kind: rows[its].to_numpy().sum(axis=1) for kind, its in roles.items() if its}
    return rows[["region", "date"]].assign(**sums)


def by_kind_within_strata(
    rows: pd.DataFrame, table: Table, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Turn each stratum's percentages into counts, since percentages cannot be summed."""
    if options.cumulative in ("cases", "tests"):
        raise InputError(
            "--sum-rows cannot add up percentages that go with running totals: keep the rows "
            "apart with --region-column, or pick one with --where"
        )
    if "measure" in rows:
        strata = table.others(rows.index).agg("\0".join, axis=1).to_numpy()
        values = rows.assign(stratum=strata, line=rows.index).drop_duplicates([*rows, "stratum"])
        keys = ["region", "date", "stratum"]
        if values.duplicated([*keys, "measure"]).any():
            raise InputError("no column tells which percentage goes with which count")
        wide = values.pivot(index=keys, columns="measure", values="value")
        rows = wide.reset_index().set_axis(values.groupby(keys)["line"].min().to_numpy())
    rows = _sums_of_roles(rows).sort_values("date", kind="stable")
    strata = table.strata(rows.index, numbered(rows["region"], rows["date"]))
    columns, parts = columns_of(rows), []

    def warn(where: np.ndarray, what: str) -> None:
        if where.any() and what not in notes:
            notes.append(what)

    for at in rows.groupby(numbered(rows["region"], strata)).indices.values():
        counts = {kind: values[at] for kind, values in columns.items()}
        counts = with_derived_count(counts, warn)
        parts.append(rows.iloc[at, :2].assign(**counts))
    return pd.concat(parts).sort_index(kind="stable")
