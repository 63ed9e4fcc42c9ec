"""What a series' values are called, and how they are rounded for people."""

import re

import numpy as np
import pandas as pd

from rtlib.core.series import Series
from rtlib.tool.denominators import Denominated

# The word itself, and not a part of an option or of a quoted header.
_CASES = re.compile(r"(?<![-'\w])(?<!--cumulative )[Cc]ases(?![-'\w])")


def for_people(value: float, digits: int = 3) -> str:
    """Round to so many significant digits, and write it without an exponent."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if rounded >= 1000 else np.format_float_positional(rounded, trim="-")


def amount(series: Series, value: float) -> str:
    """Format a count as a whole number, or a rate to three digits with its % sign if it has one."""
    if not series.is_rate:
        return f"{value:,.0f}"
    return for_people(value) + percent_sign(series)


def percent_sign(series: Series) -> str:
    return "%" if getattr(series, "most", None) == 100 else ""


def unit_of(series: Series) -> str:
    """Name what the values are, such as `cases`, `admissions` or `copies per litre`."""
    return getattr(series, "unit", None) or getattr(series.source, "unit", None) or "cases"


def tests_of(series: Series) -> str:
    return getattr(series, "denominator", "tests")


def titles_of(series: Series) -> tuple[str, str]:
    """Title the charts of a series' values and of its tests, as in `Cases a week`."""
    step = "week" if series.step_days == 7 else "day"
    values, tests = (f"{s[0].upper()}{s[1:]} a {step}" for s in (unit_of(series), tests_of(series)))
    return unit_of(series) if series.is_rate else values, tests


def in_own_words(series: Series, message: str) -> str:
    """Replace the word "cases" in a message with the series' own unit, if it has another."""
    return message if unit_of(series) == "cases" else _CASES.sub(lambda _: unit_of(series), message)


def in_own_terms(series: Series, table: pd.DataFrame) -> pd.DataFrame:
    """Adapt a table's columns for users, to name the series' rate or denominator if it has one."""
    if isinstance(series, Denominated):
        table = table.drop(columns=table.filter(regex="^positivity").columns)
        return table.rename(columns=lambda name: name.replace("tests", "denominator"))
    if not series.is_rate:
        return table
    table = table.drop(columns=table.filter(regex="^(tests|positivity)").columns)
    return table.rename(columns=lambda name: re.sub("case$|cases", "rate", name))
