"""What a file says of each region as a whole: its name, its population, and its rates' limit."""

from typing import Any

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, text_of
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.counts import parse_column
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.percentages import highest_possible

# A proportion above this could be forecast to reach its limit.
NEAR_THE_WHOLE = 0.2


def about_regions(
    cells: pd.DataFrame, rates: pd.Series, table: Table, options: ReadOptions, notes: list[str]
) -> Any:
    """Return each region's latest name, population and highest possible rate, where it has them."""
    facts, chosen = cells[["region"]].copy(), cells["chosen"].to_numpy()
    if options.name_column:
        facts["name"] = each_cell(cells["name"], lambda cell: text_of(cell) or None).to_numpy()
    if header := options.population_column:
        people = parse_column(cells, "population", header, options, table.separator)
        facts["population"] = people
        lacking = sorted(set(facts["region"][chosen]) - set(facts["region"][people > 0]))
        refuse_rows({name: f"{name} has no population in {header!r}" for name in lacking})
    if header := options.rate_column:
        if not (rates[chosen] > 0).any():
            raise InputError(f"{header!r} has no value above zero, so there is no Rt to estimate")
        most = highest_possible(rates, cells.filter(regex="^(value|cases)"), options)
        facts["most"] = most
        if most == 1 and not options.percent_scale and rates.max() > NEAR_THE_WHOLE:
            notes.append(f"{header!r} is taken to stop at 1; if it is in %, see --percent-scale")
    latest = facts.iloc[cells["date"].argsort()].groupby("region").last()
    return {region: row.dropna().to_dict() for region, row in latest.dropna(how="all").iterrows()}
