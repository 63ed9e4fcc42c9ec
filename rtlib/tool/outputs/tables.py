"""Tables as CSV that is safe to open in a spreadsheet."""

import re

import pandas as pd

# Apostrophes that a name already has count too, so that two names never become one.
_FORMULA = re.compile(r"^(?='*(\s*[=+\-@]|\t))")


def to_csv(table: pd.DataFrame) -> bytes:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe in front."""
    text = {
        name: table[name].map(lambda cell: _FORMULA.sub("'", cell.replace("\r", "\n")))
        for name in ("region", "reason", "doubt", "location", "target")
        if name in table
    }
    options = {"float_format": "%.8g", "date_format": "%Y-%m-%d", "lineterminator": "\n"}
    return table.assign(**text).to_csv(index=False, **options).encode()  # type: ignore[call-overload]
