"""Rules that look at daily counts. Those of weekly steps too, if the file was daily."""

import math

import numpy as np
import pandas as pd

from rtlib.tool.doubts.ending import Ending, echo_threshold

BACKLOG_SURPRISE_SDS = 4.5
BACKLOG_OVER_USUAL = 1.7
BACKLOG_OVER_NEIGHBOURS = 1.5
BACKLOG_SWELLS_WEEK = 1.1
FEWEST_ODD_CASES = 10

EMPTY_DAY_USUAL_CASES = 20
EMPTY_DAY_SHRINKS_WEEK = 1.08

TAIL_SURPRISE_SDS = 3.6
TAIL_SHARE_OF_EXPECTED = 0.7
TAIL_LOST_SHARE_OF_WEEK = 0.07

BATCH_DAYS = 28
BATCH_FEWEST_DAILY_CASES = 5
EVEN_WEEKDAY_SHARES = (1 / 3, 2)


def backlog(end: Ending) -> str | None:
    """Flag a day whose cases far exceed the usual and its neighbours', and swell its week."""
    if not (days := end.days):
        return None
    cases, ratio = pd.Series(days.cases), (days.cases + 0.5) / days.expected
    neighbours = np.nan_to_num(np.fmax(cases.shift(1), cases.shift(-1)))
    odd = (
        (ratio > BACKLOG_OVER_USUAL)
        & (np.log(ratio) > BACKLOG_SURPRISE_SDS * np.sqrt(days.scatter**2 + days.unsure))
        & (days.cases > BACKLOG_OVER_NEIGHBOURS * neighbours)
        & (days.cases - days.expected >= FEWEST_ODD_CASES)
        & (days.swelling > echo_threshold(BACKLOG_SWELLS_WEEK, days.weeks_ago))
    )
    if not odd.any():
        return None
    day = int(np.flatnonzero(odd)[-1])
    return (
        f"{days.date(day)} has {ratio[day]:.1f} times the usual cases, as when a backlog is "
        "cleared. If it was one, date those cases by their tests, or blank that day's count."
    )


def empty_day(end: Ending) -> str | None:
    """Flag a day with no cases that usually has many, if it leaves its week short."""
    if not (days := end.days):
        return None
    odd = (days.cases == 0) & (days.expected * days.share >= EMPTY_DAY_USUAL_CASES)
    odd &= -days.swelling > echo_threshold(EMPTY_DAY_SHRINKS_WEEK, (days.weeks_ago - 1).clip(0))
    if not odd.any():
        return None
    return (
        f"{days.date(int(np.flatnonzero(odd)[-1]))} has no cases, though such days usually have "
        "many. If nothing was reported that day, leave its count blank."
    )


def last_days_tail_off(end: Ending) -> str | None:
    """Flag last days that have far fewer cases than the week before them predicts."""
    if not (days := end.days):
        return None
    # Each stretch is set against the same weekdays a week earlier.
    cases = np.stack([days.cases[7:], days.cases[:-7]])
    exposure = np.stack([days.tests[7:], days.tests[:-7]]) ** days.power
    known = ~np.isnan(cases.sum(axis=0))
    now, then = np.where(known, [cases[0], cases[1] * exposure[0] / exposure[1]], 0)
    scatter = np.nanmedian(days.scatter[-14:]) if known[-14:].any() else math.inf
    for count in range(7, 0, -1):
        earlier = slice(-count - 7, -count)
        growth = min((now[earlier].sum() + 1) / (then[earlier].sum() + 1), 1)
        expected = growth * then[-count:].sum()
        share = (now[-count:].sum() + 0.5) / (expected + 0.5)
        # The share is made of two sums of `count` days, and two of seven.
        noise = math.sqrt(scatter**2 * (2 / count + 2 / 7) + days.unsure[-count:].mean() / count)
        lost = expected - now[-count:].sum()
        if (
            share < TAIL_SHARE_OF_EXPECTED
            and math.log(share) < -TAIL_SURPRISE_SDS * noise
            and lost > max(FEWEST_ODD_CASES, TAIL_LOST_SHARE_OF_WEEK * then[-7:].sum())
        ):
            first, source = days.date(len(days.cases) - count), end.series.source
            late = count + max((source.last_day - days.last).days if source else 0, 0)
            return (
                f"The last {count} day(s) have only {share:.0%} of the cases that the days before "
                "lead one to expect, so reports may still be coming in. Leave them out with "
                f"{end.cut_before(first)}, or {end.with_elastic(f'--provisional-days {late}')}."
            )
    return None


def daily_batches(end: Ending) -> str | None:
    """Flag a weekday with far from its share of cases, under daily steps with no weekday effect."""
    if end.series.step_days > 1 or end.has_weekday_effect:
        return None
    cases, tests = (each[-BATCH_DAYS:] for each in end.final_counts(end.series))
    signal = pd.Series(cases / tests**end.power)
    shares = signal / signal.rolling(7, center=True, min_periods=4).mean()
    by_weekday = shares.groupby(np.arange(len(shares)) % 7).median().dropna()
    if (
        np.nanmean(cases) < BATCH_FEWEST_DAILY_CASES
        or by_weekday.between(*EVEN_WEEKDAY_SHARES).all()
    ):
        return None
    return (
        "Cases come in batches, with few or none on some days of the week, which daily steps read "
        "as swings in transmission. Use --step week, or --method elastic."
    )
