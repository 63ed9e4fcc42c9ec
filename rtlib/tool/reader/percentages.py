"""Percentages positive: never taken for counts, and turned into them on request."""

import re

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Floats
from rtlib.tool.reader.cumulative import Warn
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.roles import FOR_A_RATE

SAYS_PERCENT = re.compile(r"(?i)%|per.?cent|pct|pro[zc]ent|pour.?cent|porcent")
_SAYS_SHARE = re.compile(r"(?i)positivity|proportion|fraction|share|anteil|concentration")
_SAYS_RATE = re.compile(r"(?i)per.?(10[0,]|capita|million|m?l\b|lit)|copies|concentration")
FEWEST_FRACTIONS = 4


def refuse_percentage(values: Floats, name: str, regions: np.ndarray | None) -> None:
    """Refuse a column of counts that looks like a percentage or a rate.

    If the values' `regions` are given, the values are meant as cases, and no region's may be a
    rate.
    """
    known = values[values > 0]
    is_named = bool(SAYS_PERCENT.search(name) or _SAYS_SHARE.search(name))
    is_fractional = (known % 1 > 0).sum() > len(known) / 2
    where, is_rate = "", known.max(initial=0) <= 100 and known.size and (is_named or is_fractional)
    if regions is not None and not is_rate:
        shares = pd.Series(known % 1 > 0).groupby(regions[values > 0]).agg(["mean", "size"])
        odd = shares.index[(shares["mean"] > 0.5) & (shares["size"] >= FEWEST_FRACTIONS)]
        is_rate = len(odd) or _SAYS_RATE.search(name)
        where = f" in {odd[0]}" if 0 < len(odd) < len(shares) else ""
    if is_rate:
        may_be_counts = where or (np.median(known) >= 1 and not (is_named and is_fractional))
        raise InputError(
            f"{name!r}{where} looks like a percentage or a rate, not a count. {FOR_A_RATE}. "
            "If it is the share of tests that were positive, name it with --percent-column, beside "
            "the cases or the tests"
            + ". If it does hold counts, such as averages, give --allow-fractions"
            * bool(may_be_counts)
        )


def highest_possible(rates: pd.Series, cells: pd.DataFrame, options: ReadOptions) -> float | None:
    """Return the upper limit, 1 or 100, of a rate that is known to be a share, or else None.

    It is known from an option, the rate's header, a --where or its cells.
    """
    words = " ".join(
        map(str, [options.rate_column, options.unit, *options.where, *cells.iloc[:9, 0]])
    )
    scale, top = options.percent_scale or "", rates.max()
    most = 100 if SAYS_PERCENT.search(scale or words) else 1
    if scale and top > most:
        raise InputError(f"{top:g} in {options.rate_column!r} is not a {scale}")
    is_share = most == 100 or re.search(r"(?i)(prop(ortion)?|fraction|share)(\b|_)", scale or words)
    return most if is_share and top <= most else None


def as_share(
    values: Floats, cells: pd.Series, is_chosen: np.ndarray, options: ReadOptions, notes: list[str]
) -> Floats:
    """Convert a column of percentages or proportions to shares from 0 to 1.

    A column that never passes 1 holds proportions, unless it says otherwise.
    """
    name, scale = options.percent_column or "", str(options.percent_scale or "")
    outside = (values < 0) | (values > (1 if scale == "proportion" else 100))
    problem = (
        f"is not a {scale or 'percent'}; if it stands for an unknown one, name it with --missing"
    )
    refused = cells[outside & is_chosen].items()
    refuse_rows({line: f"line {line}: {cell} in {name!r} {problem}" for line, cell in refused})
    values = np.where(outside, np.nan, values)
    if not (scale or (values > 1).any() or any("%" in str(cell) for cell in cells.unique())):
        scale, other = ("percent", "proportion")[:: 1 if SAYS_PERCENT.search(name) else -1]
        reading = "percentages, as its name says" if scale == "percent" else "proportions"
        notes.append(
            f"{name!r} is never above 1, and was read as {reading}, so that 0.05 is "
            f"{0.05 if scale == 'percent' else 5}%; if that is wrong, give --percent-scale {other}"
        )
    return values if scale == "proportion" else values / 100


def with_derived_count(counts: dict[str, Floats], warn: Warn) -> dict[str, Floats]:
    """Replace a `percent` column of shares, in order of time, with the count that it gives."""
    if "percent" not in counts:
        return counts
    share, counts = counts["percent"], {k: v for k, v in counts.items() if k != "percent"}
    if "tests" in counts:
        return counts | {"cases": (counts["tests"] * share).round()}
    tests = counts["cases"] / np.where(share == 0, np.nan, share)
    none_found, known = (share == 0) & (counts["cases"] == 0), np.flatnonzero(tests > 0)
    if len(known):
        tests[none_found] = np.interp(np.flatnonzero(none_found), known, tests[known])
        warn(
            none_found,
            "0 cases at 0% leave the number of tests unknown, so that of nearby dates was used",
        )
    return counts | {"tests": tests.round()}
