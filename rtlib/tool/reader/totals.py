"""Rows that a sum would count twice."""

import re

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import plain_name
from rtlib.tool.reader.options import ReadOptions

_SAYS_TOTAL = re.compile(
    r"(?i)(grand |sub)?(total[et]?|(ins)?gesamt)\b.{0,12}|alle?|all.age.*|overall|sum|tous|todos"
)
_MAY_SAY_TOTAL = re.compile(r"(?i)(alle?|both|overall|sum|tous|todos)\b")
# On this share of its dates a total must be one, and on this many it must have two parts or more.
NEARLY_ALWAYS, FEWEST_DATES = 0.8, 3
# Real totals stray a little from their parts, and may also hold cases that are in none of them.
SLACK, MOST_IN_NO_PART = 0.02, 0.1
# Women may match the sum of men and unknowns, but do not stand this far above men.
LARGEST_PART = 0.75
MOST_LEVELS = 3


def check_totals(
    counts: np.ndarray,
    dates: np.ndarray,
    labels: pd.DataFrame,
    options: ReadOptions,
    notes: list[str],
) -> None:
    """Refuse a label whose rows are the total of the others, or warn if that is not sure.

    `dates` numbers the sums that the rows go into. A label that --where names is never refused.
    """
    found = [
        (is_sure, doubled, name, value)
        for name in labels.columns[labels.nunique() > 1]
        for value, is_sure, doubled in _totals(counts, dates, labels[name].to_numpy())
    ]
    if not found:
        return
    is_sure, doubled, name, value = max(found, key=lambda each: each[:2])
    rows, cure = f"the rows whose {name!r} is {value!r}", f'alone with --where "{name}={value}"'
    named = {plain_name(column): values for column, values in options.conditions().items()}
    if is_sure and plain_name(name) not in named:
        raise InputError(
            f"--sum-rows would count twice, since {rows} are totals: keep those {cure}, or name "
            "each value that is to be summed with a --where of its own"
        )
    notes.append(
        f"{rows} may be totals; if so, {doubled:,.0f} were counted twice: keep them {cure}"
    )


def _totals(
    counts: np.ndarray, dates: np.ndarray, labels: np.ndarray
) -> list[tuple[str, bool, float]]:
    """Each label that may be a total, whether it surely is, and its sum. No row counts as zero."""
    sums = pd.Series(counts).groupby([dates, labels]).sum()
    its = sums[sums > 0].drop(dates[np.isnan(counts)], level=0, errors="ignore")
    by_date = its.groupby(level=0)
    rest, top = by_date.transform("sum") - its, by_date.transform("max")
    second = (
        its.where(by_date.rank("first", ascending=False) > 1, 0).groupby(level=0).transform("max")
    )
    # Under several levels of totals, the rest add up to it several times.
    excess = its * (rest / its).round().clip(1, MOST_LEVELS) - rest
    is_near = excess.between(-SLACK * its, MOST_IN_NO_PART * its) & (second < LARGEST_PART * its)
    facts = {
        "dates": 1,
        "is_total": (its == top) & ((excess == 0) | is_near),
        "has_parts": (its > second) & (rest > second),
        "holds_all": its >= rest,
    }
    each = pd.DataFrame(facts).groupby(level=1).sum()
    often = each.ge(NEARLY_ALWAYS * each["dates"], axis=0)
    sure = set(each.index[often["is_total"] & (each["has_parts"] >= FEWEST_DATES)])
    sure |= set(filter(_SAYS_TOTAL.fullmatch, sums.index.unique(1)))
    maybe = set(filter(_MAY_SAY_TOTAL.match, each.index[often["holds_all"]]))
    return [
        (label, label in sure, np.nansum(counts[labels == label])) for label in sorted(sure | maybe)
    ]
