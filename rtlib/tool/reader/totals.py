"""Rows that a sum would count twice."""

import re

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import plain_name
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.sums import NEARLY_ALWAYS, sums_among

_SAYS_TOTAL = re.compile(
    r"(?i)(grand |sub)?(total[et]?|(ins)?gesamt)\b.{0,12}|alle?|all.age.*|overall|sum|tous|todos"
)
_MAY_SAY_TOTAL = re.compile(r"(?i)(alle?|both|overall|sum|tous|todos)\b")
# Only the dates with the most cases are looked at, if all would make a table larger than this.
MOST_CELLS = 5_000_000


def check_totals(
    counts: np.ndarray,
    dates: np.ndarray,
    labels: pd.DataFrame,
    options: ReadOptions,
    notes: list[str],
) -> None:
    """Refuse a label whose rows are the total of others, or warn if that is not sure.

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
    """List each label that may be a total, with whether it surely is one, and its sum.

    An absent row counts as zero.
    """
    codes, names = pd.factorize(labels)
    # A date with an unknown count shows nothing.
    sizes = np.bincount(dates, counts)
    shown = np.sort(np.argsort(-sizes)[: min(MOST_CELLS // len(names), np.isfinite(sizes).sum())])
    table, is_shown = np.zeros((len(shown), len(names))), np.isin(dates, shown)
    np.add.at(table, (shown.searchsorted(dates[is_shown]), codes[is_shown]), counts[is_shown])
    sure = {names[each.column] for each in sums_among(np.where(table > 0, table, np.nan))}
    sure |= set(filter(_SAYS_TOTAL.fullmatch, names))
    holds_all = ((2 * table >= table.sum(axis=1, keepdims=True)) & (table > 0)).sum(axis=0)
    often = holds_all >= np.maximum(NEARLY_ALWAYS * (table > 0).sum(axis=0), 1)
    maybe = set(filter(_MAY_SAY_TOTAL.match, names[often]))
    return [
        (label, label in sure, np.nansum(counts[labels == label])) for label in sorted(sure | maybe)
    ]
