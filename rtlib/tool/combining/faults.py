"""The reasons for which a signal that has a converged estimate is left out of a region's Rt."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.estimate import Estimate
from rtlib.tool.combining.ratios import RECENT_WEEKS, fails_to_follow, in_common, jumps, track_of
from rtlib.tool.doubts.ending import ECHO_WEEKS
from rtlib.tool.estimators.methods import method_of

FLAGGED = "its latest data are flagged"
# The fitted curve is smooth, so a jump moves Rt from this many weeks before it.
WEEKS_BEFORE_JUMP = 3
# A step stands alone if it is this many times any other recent week's change.
LONE_STEP = 1.5


class Fault(NamedTuple):
    """Why a signal is left out, from one numbered day to another."""

    signal: str
    reason: str
    start: float = -np.inf
    end: float = np.inf


def faults_of(fits: Mapping[str, Estimate]) -> list[Fault]:
    """Find the flagged signals, and those that are out of step with the first unflagged one."""
    faults = [Fault(name, FLAGGED) for name, each in fits.items() if each.doubts]
    tracks = {
        name: track_of(each.series, method_of(each), each.settings)
        for name, each in fits.items()
        if not each.doubts
    }
    for name in list(tracks)[1:]:
        first = next(iter(tracks))
        weeks = in_common(tracks[first], tracks[name])
        found = jumps(weeks)
        # A jump in the first is no rise or fall for the other to follow, unless it is merely one
        # steep week of a wave.
        changes = weeks["first"].tail(RECENT_WEEKS).diff().abs()
        for day, factor, _ in (each for each in found if each.in_first):
            if changes.get(day, 0) > LONE_STEP * changes[changes.index != day].max():
                weeks.loc[weeks.index >= day, "first"] += np.log(factor)
        if fails_to_follow(weeks.tail(RECENT_WEEKS)):
            # It keeps the earlier weeks, unless it has not followed over the whole series either.
            kept = weeks.head(0 if fails_to_follow(weeks) else -RECENT_WEEKS).index
            reason = f"it has not followed the rise or fall of {first!r}"
            faults.append(Fault(name, reason, max(kept, default=-np.inf)))
            found = [each for each in found if each.day in kept]
        for day, factor, in_first in found:
            moved, other, factor = (first, name, 1 / factor) if in_first else (name, first, factor)
            date = pd.Timestamp(round(day + tracks[first].delay), unit="D")
            reason = f"its ratio to {other!r} jumped by a factor of {factor:.2g} near {date.date()}"
            faults.append(Fault(moved, reason, day - 7 * WEEKS_BEFORE_JUMP, day + 7 * ECHO_WEEKS))
    return faults
