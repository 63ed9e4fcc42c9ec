r"""The first signal's forecast, moved towards what the other signals' forecasts imply for it.

Another signal's forecast is turned into the first's by their recent ratio. On the log scale it then
lies :math:`d_j` above the first's own. Its variance :math:`v_j` is that of its own forecast, or the
mean square of the errors that the ratio has lately made if that is larger. The two are not added,
since both include the signal's noise. If the first's own variance is :math:`v_1`, all its draws are
moved by

.. math:: \frac{\sum_j d_j / v_j}{1 / v_1 + \sum_j 1 / v_j}.

Their spread is left as it is, since forecasts of one epidemic share most of their errors.
"""

import numpy as np
import pandas as pd

from rtlib.core.series import Floats, Series
from rtlib.tool.combining.ratios import (
    FEWEST_WEEKS,
    RECENT_WEEKS,
    Track,
    fails_to_follow,
    in_common,
    jumps,
)

# The weeks after which a week counts half as much, in the ratio and in the size of its errors.
HALF_LIFE_WEEKS = 4


def factors(first: Track, others: dict[str, Track], flagged: bool) -> tuple[Floats, list[str]]:
    """Give the factor for each period of the first's forecast, and the signals that went into it.

    If the first is `flagged`, its last week is kept out of the ratios.
    """
    days, own = first.days[first.seen :], first.logs[first.seen :]
    moves, weights, used = np.zeros(len(days)), np.ones(len(days)), []
    for name, other in others.items():
        weeks, aligned = (
            in_common(first, other, each).iloc[: -1 if flagged else None] for each in (False, True)
        )
        since_jump = aligned.loc[max((each.day for each in jumps(weeks)), default=None) :]
        if len(since_jump) < FEWEST_WEEKS or fails_to_follow(weeks.tail(RECENT_WEEKS)):
            continue
        ratio, errors = _recent_ratio(since_jump)
        distance = other.at(days, other.logs) + ratio - own
        variance = np.maximum(other.at(days, other.variances), errors + 1e-9)
        weight = first.variances[first.seen :] / variance
        # Where the other's forecast ends first, its last distance and weight are carried on.
        known = pd.DataFrame({"distance": distance, "weight": weight + 0 * distance}).ffill()
        if known["weight"].notna().any():
            moves += known.prod(axis=1, skipna=False).fillna(0).to_numpy()
            weights += known["weight"].fillna(0).to_numpy()
            used.append(name)
    return np.exp(moves / weights), used


def _recent_ratio(weeks: pd.DataFrame) -> tuple[float, float]:
    """Give the log of the first over the other, and the mean square of its errors a week ahead."""
    sums = np.exp(weeks).ewm(halflife=HALF_LIFE_WEEKS).mean()  # type: ignore[attr-defined]
    ratios = np.log(sums["first"] / sums["other"])
    errors = weeks["first"] - weeks["other"] - ratios.shift()
    return ratios.iloc[-1], (errors**2).ewm(halflife=HALF_LIFE_WEEKS).mean().iloc[-1]


def scaled(values: Floats, by: Floats, series: Series, tests: Floats) -> Floats:
    """Multiply draws or quantiles by each period's factor, up to the most that could be seen."""
    return np.fmin(values * by, series.highest_possible(tests))
