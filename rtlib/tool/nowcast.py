"""From earlier versions of the data to how complete the latest counts are.

Each earlier version shows what share of a period's final count was in at each age. A final count is
itself today's count over the share for its age today, so the ages are worked from old to young.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from rtlib.core.errors import InputError
from rtlib.core.series import LEAST_SHARE, Completeness, Floats, Regions, Series

Read = Callable[[pd.Timestamp], Regions]

FEWEST_VERSIONS = 4
MOST_VERSIONS = 12
# Counts older than this are taken as final.
LONGEST_DELAY_DAYS = 56
# Reporting changes, so a version that is this old counts for half.
HALF_LIFE_DAYS = 28
# A count of this size says half as much about delays as a very large one.
TELLING_COUNT = 20
# The scatter of all regions weighs as much as this many versions of a region's own.
POOLED_VERSIONS = 3
# A newest period that moves by more than this, in logs, is worth correcting.
NOTABLE_REVISION = 0.1

UNCORRECTED = (
    f"--nowcast needs {FEWEST_VERSIONS} earlier versions from recent weeks, so the counts are as "
    "reported; --provisional-days needs none"
)


def _weekly_before(times: list[pd.Timestamp]) -> list[pd.Timestamp]:
    """The version nearest to each whole number of weeks before the last, where there is one."""
    weeks = {time: (times[-1] - time) / pd.Timedelta(weeks=1) for time in times}
    nearest = sorted(times, key=lambda time: -abs(weeks[time] - round(weeks[time])))
    by_week = {round(weeks[time]): time for time in nearest}
    return [by_week[week] for week in range(1, MOST_VERSIONS + 1) if week in by_week]


def _comparable(times: list[pd.Timestamp], step_days: int) -> list[pd.Timestamp]:
    """Earlier versions to learn from. Those of today's weekday have today's pattern of delays."""
    earlier = _weekly_before(times)
    if len(earlier) < FEWEST_VERSIONS and step_days == 1:
        by_day = {time.normalize(): time for time in times if time.date() < times[-1].date()}
        earlier = list(by_day.values())[::-1][:MOST_VERSIONS]
    if len(earlier) < FEWEST_VERSIONS:
        raise InputError(
            f"--nowcast needs {FEWEST_VERSIONS} earlier versions, each from another "
            f"{'day' if step_days == 1 else f'of the last {MOST_VERSIONS} weeks'}, and there are "
            f"{len(earlier)}. Until then, say how many days are incomplete with --provisional-days"
        )
    return earlier


def _ages(series: Series, day: pd.Timestamp) -> np.ndarray:
    """How many steps before the one that holds `day` each period is."""
    return (day.normalize() - series.dates).days.to_numpy() // series.step_days


def _by_age(regions: Regions, names: list[str], day: pd.Timestamp, ages: int) -> Floats:
    """Cases and tests by region and age, NaN where there are none."""
    counts = np.full((2, len(names), ages), np.nan)
    for row, name in enumerate(names):
        if series := regions.get(name):
            age = _ages(series, day)
            kept = (age >= 0) & (age < ages) & series.observed
            counts[0, row, age[kept]] = series.cases[kept]
            if series.tests is not None:
                counts[1, row, age[kept]] = series.tests[kept]
    return counts


def _share_and_variance(then: Floats, final: Floats, recency: Floats) -> tuple[Floats, Floats]:
    """For one age, from counts by version and region: each region's share, and its log's variance.

    The variance is what goes beyond the chance of which cases were in, which a model of counts has.
    """
    weights = recency[:, None] * ~np.isnan(then + final)
    then, final = np.nan_to_num(then), np.nan_to_num(final)
    sums, final_sums = (weights * then).sum(axis=0), (weights * final).sum(axis=0)
    pooled = (sums.sum() + 0.5) / (final_sums.sum() + 0.5)
    own = (sums + 0.5 * pooled) / (final_sums + 0.5)
    telling = weights * pooled * final / (pooled * final + TELLING_COUNT)
    versions = telling.sum(axis=0) + 1e-9

    expected = own * final
    excess = ((then - expected) ** 2 - np.abs(1 - own) * expected) / (expected + 1) ** 2
    scatter = (telling * excess).sum(axis=0)
    typical = max(scatter.sum() / versions.sum(), 0)
    variance = (scatter + POOLED_VERSIONS * typical) / (versions + POOLED_VERSIONS)

    # A region keeps its own share as far as regions differ by more than that share's error.
    noise = pooled * final * (abs(1 - pooled) + typical * pooled * final)
    error = ((weights**2 * noise).sum(axis=0) + 0.25) / (final_sums + 0.5) ** 2
    between = max(np.average((own - pooled) ** 2 - error, weights=versions), 0)
    share = pooled + (own - pooled) * between / (between + error)
    # Scatter around a fitted share is too small, and the share has an error of its own.
    effective = recency.sum() ** 2 / (recency**2).sum()
    return share.clip(LEAST_SHARE), variance.clip(0) * (effective + 1) / (effective - 1)


def _completeness(now: Floats, earlier: Floats, steps_ago: np.ndarray, step_days: int) -> Floats:
    """Shares and variances by region and age. `earlier` is by version, region and age then."""
    recency = 0.5 ** (steps_ago * step_days / HALF_LIFE_DAYS)
    share, variance = np.ones(now.shape), np.zeros(now.shape)
    for age in reversed(range(earlier.shape[2])):
        today = age + steps_ago
        final = (now[:, today] / share[:, today]).T
        share[:, age], variance[:, age] = _share_and_variance(earlier[..., age], final, recency)
        variance[:, age] += np.average(variance[:, today], axis=1, weights=recency)
    return np.array([share, variance])


def nowcast(latest: Regions, times: list[pd.Timestamp], read: Read) -> Regions:
    """The regions as of the last of the `times`, each with its `completeness`."""
    now, names, step = times[-1], list(latest), next(iter(latest.values())).step_days
    chosen, young = _comparable(times, step), LONGEST_DELAY_DAYS // step + 1
    steps_ago = np.array([round((now.date() - time.date()).days / step) for time in chosen])
    earlier = [
        _by_age(read(time), names, now - pd.Timedelta(days=steps * step), young)
        for time, steps in zip(chosen, steps_ago, strict=True)
    ]
    today = _by_age(latest, names, now, young + steps_ago.max())
    cases, tests = (
        _completeness(counts, then, steps_ago, step)
        for counts, then in zip(today, np.stack(earlier, axis=1), strict=True)
    )
    regions = {}
    for row, (name, series) in enumerate(latest.items()):
        age = _ages(series, now).clip(0, young)
        shares, variances = np.stack([cases[:, row, age], tests[:, row, age]], axis=1)
        shown = Completeness(*shares, *(_together(each, step) for each in variances))
        regions[name] = replace(series, completeness=shown)
    return regions


def _together(variance: Floats, step_days: int) -> Floats:
    """The days of a week err together, so each is trusted the less the more of them are unsure."""
    sd, around = np.sqrt(variance), 7 // step_days
    return sd * scipy.ndimage.convolve1d(sd, np.ones(around), mode="constant")


def late_reports(latest: Regions, times: list[pd.Timestamp], read: Read) -> str | None:
    """A note, if the newest counts of the week before's version have since moved notably."""
    if not (earlier := _weekly_before(times)):
        return None
    then = now = 0.0
    for name, series in read(earlier[0]).items():
        if name in latest and len(series):
            last_week = slice(-7 // series.step_days, None)
            revised = pd.Series(latest[name].cases, latest[name].dates).reindex(series.dates)
            both = np.array([series.cases[last_week], revised.to_numpy()[last_week]])
            then, now = np.array([then, now]) + both[:, ~np.isnan(both).any(axis=0)].sum(axis=1)
    if abs(np.log((now + TELLING_COUNT) / (then + TELLING_COUNT))) < NOTABLE_REVISION:
        return None
    return (
        f"the last week's cases were {then:,.0f} as of {earlier[0]:%Y-%m-%d}, and are now "
        f"{now:,.0f}, so the latest counts may be incomplete too: --method elastic with --nowcast "
        "allows for that"
    )
