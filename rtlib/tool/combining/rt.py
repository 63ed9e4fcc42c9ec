r"""One region's Rt from those of several signals.

In each period, signal :math:`i` gives log Rt a median :math:`m_i` and an sd :math:`s_i`, and gets a
weight :math:`w_i` in proportion to :math:`1 / s_i^2`. The combination has the mean and the variance
of the mixture of these distributions, which is known as a linear opinion pool:

.. math:: m = \sum_i w_i m_i, \qquad s^2 = \sum_i w_i \{s_i^2 + (m_i - m)^2\}.

So it is never surer than the surest signal, and it widens as the signals move apart.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from rtlib.core.estimate import Estimate, estimate_table
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.combining.faults import faults_of
from rtlib.tool.combining.ratios import Z, day_numbers
from rtlib.tool.doubts.ending import last_day
from rtlib.tool.doubts.source import OLD_HEADLINE_DAYS
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.growth import Latest, latest
from rtlib.tool.outputs.report import DISAGREEING, Finding, direction

COLUMNS = ["rt_median", "rt_lower", "rt_upper", "p_rt_above_1"]
LEAST_RT = 0.001
OPPOSITE_DAYS = 28
ENDS_EARLIER = "its data end earlier"
DISAGREE = (
    "The signals disagree on Rt by more than their uncertainty: {}. Look for a change in how one "
    "of them is measured, and check each one's delay."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Joint(Finding):
    """A combined estimate. Its series and its doubling time follow the signal fitted by `lead`.

    `parts` has each signal's Rt on the combination's dates, and `left_out` the reason for each that
    has no part in the latest period. Neither is reopened, and nor are the `signals`' own results.
    """

    lead: str
    disagrees: bool
    signals: Mapping[str, Finding] = field(default_factory=dict)
    parts: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def now(self) -> Latest:
        return latest(self.estimate, METHODS[self.lead])

    @property
    def label(self) -> str:
        return DISAGREEING if self.disagrees else super().label


def combine_region(region: str, signals: Mapping[str, Finding], absent: Mapping[str, str]) -> Joint:
    """Combine the converged `signals`. `absent` says why each of the others has no estimate."""
    fits = {name: each.estimate for name, each in signals.items()}
    lead = next(iter(fits.values()))
    series = _over_all_dates(replace(lead.series, region=region), fits.values())
    days, faults = day_numbers(series.dates, series.step_days), faults_of(fits)
    values = np.array([_on_days(each, days) for each in fits.values()])
    has_rt = np.isfinite(values).all(axis=1)
    is_sound, last = has_rt.copy(), np.flatnonzero(has_rt.any(axis=0))[-1]
    for fault in faults:
        is_sound[list(fits).index(fault.signal)] &= (days < fault.start) | (days > fault.end)
    # Where no signal is sound, the first that has an estimate is shown.
    is_used = np.where(is_sound.any(axis=0), is_sound, has_rt & (has_rt.cumsum(axis=0) == 1))
    combined, weights = _pooled(values, is_used)

    left_out = {name: ENDS_EARLIER for name, has in zip(fits, has_rt, strict=True) if not has[last]}
    left_out |= {it.signal: it.reason for it in faults if it.start <= days[last] <= it.end}
    left_out |= absent
    notes = [f"{name!r} is left out, since {why}" for name, why in left_out.items()]
    doubts = [] if is_sound[:, last].any() else [f"No signal is sound: {'; '.join(notes)}."]
    notes = [] if doubts else notes
    earlier = (it for it in faults if it.end < days[last])
    notes += [f"{it.signal!r} is left out of some earlier weeks, as {it.reason}" for it in earlier]

    # A signal that is out of step with the first may yet be the right one, so it counts here.
    can_differ = has_rt & [[not each.doubts] for each in fits.values()]
    is_apart = _apart(values, can_differ)
    shared = np.flatnonzero((can_differ.sum(axis=0) > 1) & (days > days[last] - OLD_HEADLINE_DAYS))
    disagrees = False
    if len(shared):
        at = shared[-1]
        calls = {n: direction(values[i, -1, at]) for i, n in enumerate(fits) if can_differ[i, at]}
        ways = {call.removeprefix("likely ") for call in calls.values()}
        # The last period is the least certain, so opposite calls are judged on the last weeks too.
        since = days[at] - (OPPOSITE_DAYS if {"growing", "declining"} <= ways else 0)
        if disagrees := bool(len(ways) > 1 and is_apart[days >= since].any()):
            doubts.append(DISAGREE.format(", ".join(f"{n!r} says {c}" for n, c in calls.items())))
        elif is_apart[at]:
            notes.append("the signals agree on the direction, but not on the size of Rt")

    parts = {}
    for name, own, weight, known in zip(fits, values, weights, has_rt, strict=True):
        columns = dict(zip(COLUMNS, own, strict=True)) | {"weight": weight, "disagree": is_apart}
        parts[name] = pd.DataFrame({"date": series.dates, **columns})[known]
    notes = [f"{region}: {note}" for note in notes]
    estimate = combined_estimate(series, lead.settings, combined, notes, doubts)
    how = {"signals": signals, "parts": parts, "left_out": left_out}
    return Joint(estimate, None, lead=lead.method, disagrees=disagrees, **how)  # type: ignore[arg-type]


def combined_estimate(
    series: Series, settings: Settings, rows: Floats, notes: Iterable[str], doubts: Iterable[str]
) -> Estimate:
    """Make an estimate from a row for each of `COLUMNS`."""
    table = estimate_table(series, dict(zip(COLUMNS, rows, strict=True)))
    return Estimate(
        series=series,
        method="combined",
        settings=settings,
        table=table.assign(before_first_case=False),
        diagnostics=Diagnostics(algorithm="closed form"),
        warnings=tuple(notes),
        doubts=tuple(doubts),
    )


def _over_all_dates(lead: Series, fits: Iterable[Estimate]) -> Series:
    """Extend a series, with missing values, over each period whose middle any signal covers."""
    step, middle = lead.step_days, lead.dates[0] + pd.Timedelta(days=lead.step_days // 2)
    spans = [(each.series.dates[0], last_day(each.series)) for each in fits]
    before = (middle - min(first for first, _ in spans)).days // step
    after = (max(last for _, last in spans) - middle).days // step + 1 - len(lead)
    final, offsets = lead.as_expected(), step * np.arange(-before, len(lead) + after)
    cases, tests = (
        None if each is None else np.pad(each, (before, after), constant_values=np.nan)
        for each in (final.cases, final.tests)
    )
    dates = lead.dates[0] + pd.to_timedelta(offsets, "D")
    return replace(final, dates=dates, cases=cases, tests=tests, imported=None, partial=None)  # type: ignore[arg-type]


def _on_days(estimate: Estimate, days: Floats) -> Floats:
    """Interpolate a row for each of `COLUMNS`, which is NaN on days that have no estimate."""
    table, step = estimate.table, estimate.series.step_days
    own = day_numbers(estimate.series.dates, step)
    rows = np.where(table["before_first_case"], np.nan, table[COLUMNS].to_numpy(float).T)
    is_covered = (days > own[0] - step / 2) & (days < own[-1] + step / 2)
    return np.where(is_covered, [np.interp(days, own, row) for row in rows], np.nan)


def _logs(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Give each signal's median log Rt, and its sds below and above that."""
    median, lower, upper = np.log(values[:, :3].clip(LEAST_RT)).swapaxes(0, 1)
    return median, (median - lower) / Z + 1e-9, (upper - median) / Z + 1e-9


def _pooled(values: Floats, is_used: np.ndarray) -> tuple[Floats, Floats]:
    """Give a row for each of `COLUMNS`, and a row of weights for each signal."""
    median, below, above = (np.where(is_used, each, 1) for each in _logs(values))
    weights = is_used / (below + above) ** 2
    weights /= np.where(is_used.any(axis=0), weights.sum(axis=0), np.nan)
    centre = (weights * median).sum(axis=0)
    down, up = (
        np.sqrt((weights * (sd**2 + (median - centre) ** 2)).sum(axis=0)) for sd in (below, above)
    )
    chance = scipy.special.ndtr(centre / np.where(centre > 0, down, up))
    pooled = np.vstack([np.exp([centre, centre - Z * down, centre + Z * up]), chance])
    # A lone signal keeps its own figures, which need no approximation.
    lone = np.where(is_used[:, None], values, 0).sum(axis=0)
    return np.where(is_used.sum(axis=0) == 1, lone, pooled), weights


def _apart(values: Floats, counts: np.ndarray) -> np.ndarray:
    """Say in which periods the 95% interval for some two signals' difference excludes zero."""
    median, below, above = _logs(values)
    is_higher = median[:, None] - median > Z * np.hypot(below[:, None], above)
    return (is_higher & counts[:, None] & counts).any(axis=(0, 1))
