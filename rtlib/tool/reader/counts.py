"""Counts, as people and spreadsheets write them."""

import math
import re
import sys
import unicodedata
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.series import Floats
from rtlib.tool.reader.cells import text_of
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.percentages import SAYS_PERCENT
from rtlib.tool.reader.roles import FOR_A_RATE

MISSING = {
    *("", "na", "n/a", "#n/a", "nan", "null", "none", "missing"),
    *("x", ".", "..", "-", "--", "–", "—"),
}
LARGEST = 1e13


def is_missing(cell: Any) -> bool:
    return text_of(cell).casefold() in MISSING


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", text_of(cell)).replace("−", "-").lstrip("'")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)  # an accountant's negative
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)


def _value(text: str, decimal: str) -> float | None:
    group = "," if decimal == "." else "."
    g, d = re.escape(group), re.escape(decimal)
    whole = rf"\d+|[1-9]\d{{0,2}}({g}\d{{3}})+|[1-9]\d?({g}\d\d)+{g}\d{{3}}"
    if not re.fullmatch(rf"[+-]?(({whole})({d}\d*)?|{d}\d+)([eE][+-]?\d+)?", text):
        return None
    return float(text.replace(group, "").replace(decimal, "."))


def _decimal_mark(texts: list[str], has_thousands: bool) -> str | None:
    """Choose the decimal mark under which more of the numbers parse, or None if it is ambiguous."""
    marked = [text for text in texts if "." in text or "," in text]
    point, comma = (sum(_value(text, mark) is not None for text in marked) for mark in ".,")
    if point != comma or not point:
        return "," if comma > point else "."
    # Counts like 1,234 are thousands, unless semicolons or percentages give the comma another job.
    return "." if has_thousands and not any("." in text for text in marked) else None


def parse_counts(
    columns: dict[str, pd.Series],
    is_chosen: dict[str, np.ndarray],
    names: dict[str, str],
    options: ReadOptions,
    separator: str | None,
    notes: list[str],
) -> dict[str, Floats]:
    """Parse every cell as a number: NaN if it is missing, and minus infinity under --below-limit.

    Only a chosen cell can be refused.
    """
    unknown = MISSING | {text.casefold() for text in options.missing}
    factored = {role: pd.factorize(cells, use_na_sentinel=False) for role, cells in columns.items()}
    texts = {
        cell: _tidy(cell)
        for _, distinct in factored.values()
        for cell in distinct
        if isinstance(cell, str) and text_of(cell).casefold() not in unknown
    }
    headers = f"{options.rate_column} {options.percent_scale}"
    is_percent = any("%" in each for each in texts.values()) or SAYS_PERCENT.search(headers)
    bare = [text.rstrip(" %") for text in texts.values()]
    mark = options.decimal or _decimal_mark(bare, separator != ";" and not is_percent)
    largest = sys.float_info.max if options.rate_column else LARGEST

    def parse(cell: Any, role: str) -> float | None:
        if isinstance(cell, float) and not options.missing:
            return cell
        if isinstance(cell, str) and cell in texts:
            text = texts[cell].rstrip(" %") if role.endswith(("percent", "rate")) else texts[cell]
            if mark is None:
                point, comma = _value(text, "."), _value(text, ",")
                return point if point == comma else None
            return _value(text, mark)
        if text_of(cell).casefold() in unknown:
            return math.nan
        is_number = isinstance(cell, Real) and not isinstance(cell, bool)
        return float(cell) if is_number else _value(str(cell), ".")

    numbers = {}
    for role, (codes, distinct) in factored.items():
        values = [parse(cell, role) for cell in distinct]
        is_bad = np.array([value is None or abs(value) > largest for value in values], bool)[codes]
        is_low = np.array([_is_below_limit(cell, role, options) for cell in distinct], bool)[codes]
        problem = cache(partial(_not_a_count, name=names[role], role=role, mark=mark))
        refused = columns[role][is_bad & ~is_low & is_chosen[role]]
        refuse_rows({line: f"line {line}: {problem(cell)}" for line, cell in refused.items()})
        known = np.where(is_bad, np.nan, np.array(values, float)[codes])
        numbers[role] = np.where(is_low, -np.inf, _without_sentinels(known, names[role], notes))
    return numbers


def parse_column(
    cells: pd.DataFrame, role: str, header: str, options: ReadOptions, separator: str | None
) -> Floats:
    """Read a column of numbers that stands beside the counts, such as a population or a flow."""
    column = {role: cells[role]}, {role: cells["chosen"].to_numpy()}, {role: header}
    return parse_counts(*column, options, separator, [])[role]


def _is_below_limit(cell: Any, role: str, options: ReadOptions) -> bool:
    return role.endswith("rate") and any(
        text_of(cell).casefold() == text.casefold() or text_of(cell)[:1] == text == "<"
        for text in options.below_limit
    )


def _not_a_count(cell: Any, name: str, role: str, mark: str | None) -> str:
    text = _tidy(str(cell))
    if mark is None and _value(text.rstrip(" %"), ".") is not None:
        problem = (
            "may hold thousands or decimals; name the decimal mark with --decimal . or --decimal ,"
        )
    elif text.endswith("%"):
        problem = f"is a percentage; name that column with --percent-column. {FOR_A_RATE}"
    elif text.startswith(">"):
        problem = "is only a bound; write its best value, since leaving it out would hide a rise"
    elif role.endswith("rate"):
        code = "<" if text.startswith("<") else text_of(cell)
        problem = (
            f"is not a number; if it stands for a value too low to detect, give --below-limit "
            f'"{code}", and only if nothing was measured, --missing "{text_of(cell)}"'
        )
    else:
        problem = (
            f'is not a number; if it stands for an unknown one, give --missing "{text_of(cell)}"'
        )
    return f"{cell!r} in {name!r} {problem}"


def _without_sentinels(values: Floats, name: str, notes: list[str]) -> Floats:
    """Blank the codes for "unknown", such as -999, where they cannot well be counts."""
    negatives = np.unique(values[values < 0])
    sentinels = [value for value in negatives if re.fullmatch(r"-9{3,}", f"{value:.0f}")]
    others = np.setdiff1d(negatives, sentinels)
    # Real corrections vary, so a lone negative value of these forms is a code.
    if len(others) == 1:
        is_common = (values == others[0]).sum() > 1 and np.nanmedian(values) >= 20
        if re.fullmatch(r"-(99|(\d)\2{2,})" + "|-[19]" * bool(is_common), f"{others[0]:.0f}"):
            sentinels.append(others[0])
    nines = np.isin(values, 10.0 ** np.arange(3, 13) - 1)
    if nines.any() and (rest := values[~nines & (values >= 0)]).size:
        sentinels += list(np.unique(values[nines & (values > 10 * rest.max())]))
    for value in sentinels:
        count = (values == value).sum()
        notes.append(f"{value:.0f} in {name!r} was read as a code for missing, {count} time(s)")
    return np.where(np.isin(values, sentinels), np.nan, values)
