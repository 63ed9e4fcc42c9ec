"""Running totals: noticing them, and turning them into counts."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtlib.core.errors import InputError
from rtlib.core.series import Floats
from rtlib.tool.reader.options import ReadOptions

Warn = Callable[[np.ndarray, str], None]

FEWEST_TO_JUDGE = 8
# An increase spread over more days than this would pass for weeks of steady transmission.
LONGEST_SPREAD = 28


def _looks_cumulative(counts: dict[str, Floats], kind: str, options: ReadOptions) -> bool:
    known = np.flatnonzero(~np.isnan(counts[kind]))
    changes = np.diff(counts[kind][known])
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises < 5 or falls > (rises + falls) / 10 or (falls and len(changes) < 2 * FEWEST_TO_JUDGE):
        return False
    if kind == "cases" or "cases" not in counts:
        return True
    # Testing that merely expands leaves differences too small to have found the cases.
    cases = counts["cases"]
    cases = np.diff(cases, prepend=np.nan) if options.is_cumulative("cases") else cases
    return bool((changes < cases[known[1:]]).mean() <= 0.25)


def check_cumulative(
    regions: dict[str, dict[str, Floats]], options: ReadOptions, notes: list[str]
) -> None:
    """Refuse a column that is not what --cumulative says, going by most of the regions."""
    for kind in ("cases", "tests"):
        columns = {name: counts[kind] for name, counts in regions.items() if kind in counts}
        if columns and options.is_cumulative(kind):
            changes = np.concatenate([np.diff(values) for values in columns.values()])
            if (changes < 0).sum() > max(3, 0.5 * (changes > 0).sum()):
                raise InputError(f"--cumulative names the {kind}, but they often fall")
        elif not options.allow_rising:
            judged = {
                name: _looks_cumulative(regions[name], kind, options)
                for name, values in columns.items()
                if len(known := values[~np.isnan(values)]) >= FEWEST_TO_JUDGE
                and len(set(known)) > 5
            }
            rising = [name for name, verdict in judged.items() if verdict]
            message = f"the {kind} of {', '.join(rising[:3])} hardly ever fall"
            if len(rising) > len(judged) / 2:
                totals = "both" if options.cumulative else f"{kind} (or both, for cases and tests)"
                raise InputError(
                    f"{message}. If they are new counts, as early in an outbreak, give "
                    f"--allow-rising; if they are running totals, give --cumulative {totals}"
                )
            if rising:
                notes.append(
                    f"{message}, like a running total, but were read as counts like the other "
                    "regions'"
                )


def differences(totals: Floats, kind: str, row_days: int, warn: Warn) -> tuple[Floats, np.ndarray]:
    """Turn a running total into counts, and give the first and last row of each spread increase.

    The first count is unknown. An increase that spans several rows is spread evenly over them.
    """
    at = np.flatnonzero(~np.isnan(totals))
    before, known, after = totals[at[:-2]], totals[at[1:-1]], totals[at[2:]]
    mistyped = at[1:-1][(before <= after) & ((known < before) | (known > after))]
    rows, at = np.arange(len(totals)), np.setdiff1d(at, mistyped)
    news = f"the running total of {kind} is out of line with both neighbours, so was ignored"
    warn(np.isin(rows, mistyped), news)
    spanned = np.diff(at)
    is_spread = (spanned > 1) & (spanned * row_days <= LONGEST_SPREAD)
    gaps = np.column_stack([at[:-1] + 1, at[1:]])[is_spread]
    filled = np.where(np.isin(rows, at), totals, np.nan)
    for first, last in gaps:
        line = np.linspace(filled[first - 1], filled[last], last - first + 2)
        filled[first:last] = line[1:-1].round()
    warn(
        np.isin(rows, gaps[:, 1]),
        f"the {kind} since the previous total were spread evenly over the gap",
    )
    return np.diff(filled, prepend=np.nan), gaps


def without_stray_totals(counts: Floats, kind: str, warn: Warn) -> Floats:
    """Blank a running total typed among counts, and point out any other lone spike."""
    blanks = np.full(8, np.nan)
    most = np.fmax.reduce(sliding_window_view(np.concatenate([blanks, counts, blanks]), 7), axis=1)
    around = np.fmax(most[1 : len(counts) + 1], most[9:-1])
    excess = 2 * counts - np.nancumsum(counts)
    stray = (counts > np.fmax(5 * around, 50)) & (excess >= 0) & (excess <= 3 * around)
    stray[:1] = False
    warn(stray, f"the {kind} equal the running total, so were treated as missing")
    spike = (counts > np.fmax(10 * around, 100)) & (around > 0) & ~stray
    warn(spike, f"the {kind} are over ten times any nearby, but were kept")
    return np.where(stray, np.nan, counts)
