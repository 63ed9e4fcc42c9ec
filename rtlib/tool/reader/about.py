"""What a file says of each region as a whole: its name, its population, and its rates' limit."""

from typing import Any

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, text_of
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.counts import parse_counts
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.percentages import highest_possible

# A proportion above this could be forecast to reach its limit.
NEAR_THE_WHOLE = 0.2
_SAYS_PLACE = r"(?i)plant|site|wwtp|sewershed|catchment|station|location|county|state|area"


def about_regions(
    cells: pd.DataFrame, rates: pd.Series, table: Table, options: ReadOptions, notes: list[str]
) -> Any:
    """By region, the latest of each fact that it has. Rates that cannot be are refused here."""
    facts, chosen = cells[["region"]].copy(), cells["chosen"].to_numpy()
    if options.name_column:
        facts["name"] = each_cell(cells["name"], lambda cell: text_of(cell) or None).to_numpy()
    if header := options.population_column:
        column = {"": cells["population"]}, {"": chosen}, {"": header}
        facts["population"] = people = parse_counts(*column, options, table.separator, [])[""]
        if lacking := set(facts["region"][chosen]) - set(facts["region"][people > 0]):
            raise InputError(f"{min(lacking)} has no population in {header!r}")
    if header := options.rate_column:
        if len(lines := cells.index[(rates < 0).to_numpy() & chosen]):
            raise InputError(f"line {lines[0]}: {header!r} is negative; for a code, give --missing")
        if not (rates[chosen] > 0).any():
            raise InputError(f"{header!r} has no value above zero, so there is no Rt to estimate")
        most = highest_possible(rates, cells.filter(regex="^(value|cases)"), options)
        facts["most"] = most
        if most == 1 and not options.percent_scale and rates.max() > NEAR_THE_WHOLE:
            notes.append(f"{header!r} is taken to stop at 1; if it is in %, see --percent-scale")
        for name, texts in table.others(cells.index, _SAYS_PLACE).items():
            if texts.groupby(cells["region"].to_numpy()).nunique().max() > 1:
                raise InputError(f"rates of each {name!r} differ: give it as a --region-column")
    latest = facts.iloc[cells["date"].argsort()].groupby("region").last()
    return {region: row.dropna().to_dict() for region, row in latest.dropna(how="all").iterrows()}
