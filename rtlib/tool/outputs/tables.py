"""Tables as CSV that is safe to open in a spreadsheet."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

# Apostrophes that a name already has count too, so that two names never become one.
_FORMULA = re.compile(r"^(?='*(\s*[=+\-@]|\t))")
_TEXT_COLUMNS = (
    "region",
    "name",
    "signal",
    "reason",
    "doubt",
    "flag",
    "note",
    "location",
    "target",
)


def with_names(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Add a last column with each region's `name`, if any region has one."""
    if not names or "name" in table or "region" not in table:
        return table
    return table.assign(name=[names.get(region, region) for region in table["region"]])


def to_csv(table: pd.DataFrame) -> bytes:
    """Write CSV in which text that a spreadsheet would run as a formula follows an apostrophe."""
    text: dict[str, Any] = {
        name: table[name].map(lambda cell: _FORMULA.sub("'", cell.replace("\r", "\n")))
        for name in _TEXT_COLUMNS
        if name in table
    }
    # Several times as quick as pandas's own `float_format`.
    for name, values in table.select_dtypes(float).items():
        text[str(name)] = ["" if math.isnan(each) else f"{each:.8g}" for each in values.tolist()]
    options: dict[str, Any] = {"date_format": "%Y-%m-%d", "lineterminator": "\n"}
    return table.assign(**text).to_csv(index=False, **options).encode()
