"""Correct right truncation: learn from earlier versions how complete the latest counts are.

The method is the chain ladder (Mack, 1993). Each pair of consecutive versions gives the ratio of a
count at one age to the same count at the next. The completeness of a count is the product of the
ratios still to come. A restatement or a backlog spoils only one pair, which is left out.

References
----------
Mack, T. (1993). https://doi.org/10.2143/AST.23.2.2005092
Efron, B. and Morris, C. (1975). https://doi.org/10.1080/01621459.1975.10479864
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from rtlib.core.errors import InputError
from rtlib.core.series import LEAST_SHARE, Completeness, Floats, Regions, Series
from rtlib.tool.source import file_sources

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
# A revision is odd if it lies this many times as far from the median one as this share of them
# do, and as chance would put it.
ODD_FACTOR, USUAL_SHARE = 4, 0.65
# Added to counts before their ratio is taken, so that a few cases cannot make a revision odd.
FEW_CASES = 5
# A typical rate is revised as a count of this size would be.
RATE_AS_COUNT = 1000
# A newest period that moves by more than this, in logs, is worth correcting.
NOTABLE_REVISION = 0.1

UNCORRECTED = (
    f"--nowcast needs {FEWEST_VERSIONS} earlier versions from recent weeks, so the counts are as "
    "reported; --provisional-days needs none"
)


def _weekly_before(times: list[pd.Timestamp]) -> list[pd.Timestamp]:
    """Select the version nearest to each whole number of weeks before the last, if there is one."""
    weeks = {time: (times[-1] - time) / pd.Timedelta(weeks=1) for time in times}
    nearest = sorted(times, key=lambda time: -abs(weeks[time] - round(weeks[time])))
    by_week = {round(weeks[time]): time for time in nearest}
    return [by_week[week] for week in range(1, MOST_VERSIONS + 1) if week in by_week]


def _comparable(times: list[pd.Timestamp], step_days: int, fewest: int) -> list[pd.Timestamp]:
    """Choose the earlier versions to learn from.

    Those of today's weekday are preferred, since they have today's pattern of delays.
    """
    earlier = _weekly_before(times)
    if len(earlier) < FEWEST_VERSIONS and step_days == 1:
        by_day = {time.normalize(): time for time in times if time.date() < times[-1].date()}
        earlier = list(by_day.values())[::-1][:MOST_VERSIONS]
    if len(earlier) < fewest:
        raise InputError(
            f"--nowcast needs {FEWEST_VERSIONS} earlier versions, each from another "
            f"{'day' if step_days == 1 else f'of the last {MOST_VERSIONS} weeks'}, and there are "
            f"{len(earlier)}. Until then, say how many days are incomplete with --provisional-days"
        )
    return earlier


def _ages(series: Series, day: pd.Timestamp) -> np.ndarray:
    """Return each period's age, in steps before the one that holds `day`."""
    return (day.normalize() - series.dates).days.to_numpy() // series.step_days


def _by_age(regions: Regions, names: list[str], day: pd.Timestamp, ages: int) -> Floats:
    """Arrange the cases and tests by region and age, with NaN where there are none."""
    counts = np.full((2, len(names), ages), np.nan)
    for row, name in enumerate(names):
        if series := regions.get(name):
            age = _ages(series, day)
            kept = (age >= 0) & (age < ages) & series.observed
            counts[0, row, age[kept]] = series.cases[kept]
            if series.tests is not None:
                counts[1, row, age[kept]] = series.tests[kept]
    return counts


def _is_odd(then: Floats, later: Floats, per_week: int) -> np.ndarray:
    """Mark the outlying revisions, given the counts before and after by revision, region and age.

    Ages are judged a week at a time, since one day's counts are too few to show much.
    """
    ages, is_known = then.shape[2], ~np.isnan(then + later)
    before, after, known = (
        np.add.reduceat(np.where(is_known, each, 0), np.arange(0, ages, per_week), axis=2)
        for each in (then, later, 1)
    )
    before, after = before + FEW_CASES, after + FEW_CASES
    growth = np.ma.array(np.log(after / before), mask=known == 0)
    usual = np.ma.median(growth, axis=0).filled(0)
    away = np.sort(np.abs(growth - usual).filled(np.inf), axis=0)
    rank = (USUAL_SHARE * (known > 0).sum(axis=0, keepdims=True)).astype(int)
    chance = np.sqrt(np.abs(np.expm1(usual)) / after + 0.5 / after**2)
    limit = ODD_FACTOR * np.maximum(np.take_along_axis(away, rank, axis=0), chance)
    return (np.abs(growth - usual) > limit).filled(False).repeat(per_week, axis=2)[..., :ages]


def _factor_and_variance(then: Floats, later: Floats, recency: Floats) -> tuple[Floats, Floats]:
    r"""Estimate each region's ratio of earlier to later count at one age, and its log's variance.

    The counts are by revision and region. A region's own ratio :math:`\hat f` is shrunk towards the
    pooled ratio :math:`\bar f` by empirical Bayes (Efron and Morris, 1975):

    .. math:: f = \bar f + \frac{\tau^2}{\tau^2 + v} (\hat f - \bar f).

    Its sampling variance :math:`v` is `error`. The variance between regions, :math:`\tau^2`, is
    `between`, and is estimated by the method of moments.

    The variance that is returned is the overdispersion of the revisions, beyond the sampling noise
    that the model of counts already has. It is shrunk towards that of all regions too.
    """
    weights = recency[:, None] * ~np.isnan(then + later)
    then, later = np.nan_to_num(then), np.nan_to_num(later)
    sums, later_sums = (weights * then).sum(axis=0), (weights * later).sum(axis=0)
    pooled = (sums.sum() + 0.5) / (later_sums.sum() + 0.5)
    own = (sums + 0.5 * pooled) / (later_sums + 0.5)
    telling = weights * pooled * later / (pooled * later + TELLING_COUNT)
    versions = telling.sum(axis=0) + 1e-9

    expected = own * later
    excess = ((then - expected) ** 2 - np.abs(1 - own) * expected) / (expected + 1) ** 2
    scatter = (telling * excess).sum(axis=0)
    typical = max(scatter.sum() / versions.sum(), 0)
    variance = (scatter + POOLED_VERSIONS * typical) / (versions + POOLED_VERSIONS)

    noise = pooled * later * (abs(1 - pooled) + typical * pooled * later)
    error = ((weights**2 * noise).sum(axis=0) + 0.25) / (later_sums + 0.5) ** 2
    between = max(np.average((own - pooled) ** 2 - error, weights=versions), 0)
    share = pooled + (own - pooled) * between / (between + error)
    # Scatter around a fitted share is too small, and the share has an error of its own.
    effective = recency.sum() ** 2 / (recency**2).sum()
    return share, variance.clip(0) * (effective + 1) / max(effective - 1, 1)


def _completeness(counts: Floats, steps_ago: np.ndarray, step_days: int) -> Floats:
    """Estimate the share of each count that is in, and its log's variance, by region and age.

    `counts` is by version, from today's back, by region, and by the age of each period today.
    """
    young, per_week = LONGEST_DELAY_DAYS // step_days + 1, 7 // step_days
    # Each revision's periods, by the age that they had in the earlier of its two versions.
    periods = steps_ago[1:, None, None] + np.arange(young)
    then, later = (np.take_along_axis(side, periods, axis=2) for side in (counts[1:], counts[:-1]))
    # What is too slight to show in small regions may still show in their sum.
    sums = np.nansum(np.where(np.isnan(then + later), 0, [then, later]), axis=2, keepdims=True)
    sums[:, np.isnan(then + later).all(axis=1, keepdims=True)] = np.nan
    is_odd = _is_odd(then, later, per_week) | _is_odd(sums[0], sums[1], per_week)
    then[is_odd] = np.nan

    gaps, recency = np.diff(steps_ago), 0.5 ** (steps_ago[1:] * step_days / HALF_LIFE_DAYS)
    share, variance = np.ones(counts.shape[1:]), np.zeros(counts.shape[1:])
    for age in reversed(range(young)):
        # Where a version was skipped, the later count is taken back to the usual age.
        following = age + gaps.min()
        grown = later[..., age] * (share[:, [following]] / share[:, age + gaps]).T
        factor, own_variance = _factor_and_variance(then[..., age], grown, recency)
        share[:, age] = (factor * share[:, following]).clip(LEAST_SHARE)
        variance[:, age] = own_variance + variance[:, following]
    return np.array([share, variance])


def nowcast(
    latest: Regions, times: list[pd.Timestamp], read: Read, fewest: int = FEWEST_VERSIONS
) -> Regions:
    """Return the regions as of the last of the `times`, each with its estimated `completeness`.

    The days behind a weekly series get theirs too, since the data-quality checks read them.
    """
    chosen = _comparable(times, next(iter(latest.values())).step_days, fewest)
    versions = [(_newest_day(each), each) for each in (latest, *map(read, chosen)) if each]
    regions = _with_completeness(versions)
    for name, days in _with_completeness([(day, _days(each)) for day, each in versions]).items():
        source = regions[name].source
        regions[name] = replace(regions[name], source=source and replace(source, days=days))
    return regions


def _newest_day(regions: Regions) -> pd.Timestamp:
    """Return the last day with a count in a version.

    Ages are counted from this day, so a version that is published late or twice is no older.
    """
    (source, *_) = file_sources(regions.values())
    assert source.newest_day
    return source.newest_day


def _days(regions: Regions) -> Regions:
    return {name: s.source.days for name, s in regions.items() if s.source and s.source.days}


def _with_completeness(versions: list[tuple[pd.Timestamp, Regions]]) -> Regions:
    """Return the regions of the first version, each with its `completeness`.

    The `versions` run back in time, and each comes with its newest day.
    """
    now, latest = versions[0]
    if not latest:
        return {}
    names, step = list(latest), next(iter(latest.values())).step_days
    by_steps_ago: dict[int, Regions] = {}
    for day, regions in versions:
        if regions and (steps := round((now - day).days / step)) > max(by_steps_ago, default=-1):
            by_steps_ago[steps] = regions
    if len(by_steps_ago) < 2:
        return dict(latest)
    steps_ago, young = np.array(list(by_steps_ago)), LONGEST_DELAY_DAYS // step + 1
    counts = np.stack(
        [_by_age(each, names, now, young + steps_ago[-1]) for each in by_steps_ago.values()], axis=1
    )
    counts *= _as_if_counted(latest)
    cases, tests = (_completeness(each, steps_ago, step) for each in counts)
    regions = {}
    for row, (name, series) in enumerate(latest.items()):
        age = (_ages(series, now) - _steps_unrevised(counts[0, :, row], steps_ago)).clip(0, young)
        shares, variances = np.stack([cases[:, row, age], tests[:, row, age]], axis=1)
        shown = Completeness(*shares, *(_together(each, step) for each in variances))
        regions[name] = replace(series, completeness=shown)
    return regions


def _as_if_counted(regions: Regions) -> float:
    """Return a factor that makes rates as large as counts in which chance plays little part."""
    rates = [each.cases[each.cases > 0] for each in regions.values() if each.is_rate]
    return RATE_AS_COUNT / np.median(known) if len(known := np.hstack([[], *rates])) else 1


def _steps_unrevised(cases: Floats, steps_ago: np.ndarray) -> int:
    """Count the steps since a region last reported, from its cases by version and age today."""
    is_same = ((cases == cases[0]) | (np.isnan(cases) & np.isnan(cases[0]))).all(axis=1)
    return int(steps_ago[is_same.cumprod().sum() - 1])


def _together(variance: Floats, step_days: int) -> Floats:
    """Inflate each day's variance to allow for errors that the days of a week share.

    Each day is trusted the less, the more of them are unsure.
    """
    sd, around = np.sqrt(variance), 7 // step_days
    return sd * scipy.ndimage.convolve1d(sd, np.ones(around), mode="constant")


def late_reports(latest: Regions, times: list[pd.Timestamp], read: Read) -> str | None:
    """Return a note if the newest counts of last week's version have since moved notably."""
    if not (earlier := _weekly_before(times)):
        return None
    then = now = 0.0
    for name, series in read(earlier[0]).items():
        if name in latest and len(series):
            last_week = slice(-7 // series.step_days, None)
            revised = pd.Series(latest[name].cases, latest[name].dates).reindex(series.dates)
            both = np.array([series.cases[last_week], revised.to_numpy()[last_week]])
            then, now = np.array([then, now]) + both[:, ~np.isnan(both).any(axis=0)].sum(axis=1)
    few = TELLING_COUNT / _as_if_counted(latest)
    if abs(growth := np.log((now + few) / (then + few))) < NOTABLE_REVISION:
        return None
    return (
        f"the last week's data as of {earlier[0]:%Y-%m-%d} have since moved by about "
        f"{np.expm1(growth):+.0%}, so the latest may be incomplete too: "
        "--method elastic with --nowcast allows for that"
    )
