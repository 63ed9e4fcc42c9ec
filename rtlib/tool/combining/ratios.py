"""Whether two signals keep in step, judged from their data by the ratio of one to the other."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.estimators.capabilities import CENTRAL_ELASTICITY, ToolMethod
from rtlib.tool.estimators.elastic.timing import daily_weights, mean_lag
from rtlib.tool.provisional import is_provisional

# The sds from a median to either end of its 95% interval.
Z = 1.96
# Signals are judged on at least this many weeks in common, and for following on the last so many.
FEWEST_WEEKS, RECENT_WEEKS = 5, 26
# A signal follows the first if it repeats at least this share of the first's rises and falls.
LEAST_SLOPE = 0.5
# Noise passes for an epidemic's course one time in twenty, at this many standard errors.
COURSE_ERRORS = 1.645
# A ratio has jumped if it changed by this factor, and by this many standard errors, between this
# many weeks before and after.
JUMP_FACTOR, JUMP_ERRORS, JUMP_WEEKS = 2, 4, 6


def day_numbers(dates: pd.DatetimeIndex, step_days: int) -> Floats:
    """Number the middle day of each period, from 1970."""
    return dates.to_numpy("datetime64[D]").astype(float) + step_days // 2


@dataclass(frozen=True, eq=False)
class Track:
    """A signal's log level, over the week up to each period and with its tests allowed for.

    `days` date each value by the infections behind it, so that signals with different delays line
    up. The first `seen` values are data, and any others are the medians of a forecast. The
    `variances` are those of the forecast, and in the data those of counting and rounding alone.
    """

    days: Floats
    logs: Floats
    variances: Floats
    seen: int
    per_week: int
    delay: int

    def at(self, days: Floats, values: Floats) -> Floats:
        """Interpolate `logs` or `variances`, or the start of either, with NaN beyond their ends."""
        return np.interp(days, self.days[: len(values)], values, left=np.nan, right=np.nan)


def track_of(
    series: Series, method: ToolMethod, settings: Settings, forecast: pd.DataFrame | None = None
) -> Track:
    """Join a series to any forecast, which has `tests` and the interval of `predicted_cases`."""
    final, per_week = series.as_expected(), 7 // series.step_days
    ends = [f"predicted_cases_{end}" for end in ("median", "lower", "upper")]
    ahead = np.empty((0, 4)) if forecast is None else forecast[[*ends, "tests"]].to_numpy(float)
    data = np.where(final.observed & ~is_provisional(series, settings), final.cases, np.nan)
    values = np.vstack([data.repeat(3).reshape(-1, 3), ahead[:, :3]])
    if final.tests is not None:
        power, tests = method.elasticity(settings), np.append(final.tests, ahead[:, 3])
        # A backtest plans a single test where it does not know how many were done.
        exposure = np.where(tests > 1, tests, np.nan) ** (
            CENTRAL_ELASTICITY if power is None else power
        )
        values /= exposure[:, None]
    means = pd.DataFrame(values).rolling(per_week, min_periods=1).mean().to_numpy()
    # A zero stands for half of the least that was seen.
    least = min(means[: len(data), 0][means[: len(data), 0] > 0], default=1)
    median, lower, upper = np.log(means.clip(least / 2)).T
    delay = round(mean_lag(daily_weights(settings.delay, series.step_days, 0)))
    first_day = day_numbers(series.dates[:1], series.step_days) - (per_week - 1) / 2 - delay
    days = first_day + series.step_days * np.arange(len(values))
    of_forecast = ((upper - lower)[len(data) :] / (2 * Z)) ** 2
    variances = np.append(_counting_variances(series, per_week), of_forecast)
    return Track(days, median, variances, len(data), per_week, delay)


def _counting_variances(series: Series, per_week: int) -> Floats:
    """Give the variance of each week's log level that comes from its few, or rounded, counts."""
    counts = series.as_counts()
    in_week = pd.Series(counts.cases).rolling(per_week, min_periods=1).sum().to_numpy()
    return 1 / (in_week + 1) + counts.completeness_or_whole().cases_variance / per_week


def in_common(first: Track, other: Track, interpolate: bool = False) -> pd.DataFrame:
    """Give the `first` and the `other` log level, in each of the first's weeks that has both.

    The column `variance` has the least by which their difference varies.
    Interpolation lines them up to the day, but it smooths noise and blurs a jump. Without it, each
    week is paired with one of the other's own, and so are the last two if under a week apart.
    """
    weeks = np.arange(first.seen - 1, -1, -first.per_week)[::-1]
    days = first.days[weeks]
    shift = 0 if interpolate else math.fmod(other.days[other.seen - 1] - days[-1], 7)
    theirs = other.at(days + shift, other.logs[: other.seen])
    variance = first.variances[weeks] + other.at(days + shift, other.variances)
    columns = {"first": first.logs[weeks], "other": theirs, "variance": variance}
    return pd.DataFrame(columns, days).dropna()


def fails_to_follow(weeks: pd.DataFrame) -> bool:
    """Say whether the first signal has clearly risen or fallen, and the other has not followed.

    The share of the first's variance that is the epidemic's course, and not noise, comes from the
    mean square of its successive differences (von Neumann's ratio). The other's slope on the first
    is divided by that share, since noise in the first would flatten it.
    """
    first, other, _ = weeks.to_numpy().T
    if len(first) < FEWEST_WEEKS:
        return False
    variance, covariance = np.cov(first, other)[0]
    of_course = variance - np.mean(np.diff(first) ** 2) / 2
    has_moved = of_course > COURSE_ERRORS * variance / math.sqrt(len(first)) + 1e-9
    return bool(has_moved and covariance < LEAST_SLOPE * of_course)


class Jump(NamedTuple):
    """The day from which the ratio was a `factor` higher, and whether the first signal moved."""

    day: float
    factor: float
    in_first: bool


def jumps(weeks: pd.DataFrame) -> list[Jump]:
    """Find the weeks from which the other signal's ratio to the first was suddenly another.

    Around such a week, a step must fit the log ratio better than a straight line does. Its error
    is never less than counting gives, or a run of zeros would pass for a perfectly steady ratio.
    """
    levels, variances, found = (
        weeks[["first", "other"]].to_numpy(),
        weeks["variance"].to_numpy(),
        {},
    )
    ratio = levels[:, 1] - levels[:, 0]
    for at in range(3, len(ratio)):
        sides = slice(max(at - JUMP_WEEKS, 0), at), slice(at, at + JUMP_WEEKS)
        before, after = (ratio[side] for side in sides)
        if abs(step := after.mean() - before.mean()) < math.log(JUMP_FACTOR):
            continue
        both = np.append(before, after)
        misfit = len(before) * before.var() + len(after) * after.var() + 1e-9
        of_line = len(both) * both.var() * (1 - np.corrcoef(both, range(len(both)))[0, 1] ** 2)
        scatter = np.maximum(variances, misfit / (len(both) - 2))
        error = math.sqrt(sum(scatter[side].mean() / len(scatter[side]) for side in sides))
        if misfit < of_line and abs(step) > JUMP_ERRORS * error:
            # An epidemic's growth is smooth, so the first has jumped if its own breaks more here.
            first, other = np.abs(np.diff(levels[at - 3 : at + 3], 2, axis=0)).max(axis=0)
            in_first = first > max(other, math.log(JUMP_FACTOR))
            found[at] = abs(step) / error, Jump(weeks.index[at], math.exp(step), in_first)
    return [
        jump
        for at, (clarity, jump) in found.items()
        if all(clarity >= its for near, (its, _) in found.items() if abs(near - at) < JUMP_WEEKS)
    ]
