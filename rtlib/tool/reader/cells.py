"""A cell as text."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def text_of(cell: Any) -> str:
    """Return a cell as text, without the spaces and invisible marks that surround it."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell):
            return ""
        cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    text = unicodedata.normalize("NFC", str(cell))
    return text.strip(" \t\r\n\xa0\u202f\u200b\u200e\u200f\ufeff\u3000")


def plain_name(name: Any) -> str:
    """Normalise a header by removing the case, spacing and punctuation that people vary."""
    return re.sub(r"[\s_.\-\"'’#]+", "", unicodedata.normalize("NFKC", text_of(name)).casefold())


def numbered(*columns: Any) -> np.ndarray:
    """Number the distinct rows of these columns from 0, and return each row's number."""
    numbers = np.zeros(len(columns[0]), int)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def each_cell(cells: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Map a function over a column, calling it once for each distinct cell."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = np.array([function(cell) for cell in distinct], dtype=object)
    return pd.Series(values[codes], cells.index, dtype=object)


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and "#" in cell and text_of(cell)[:2] == "# "
