"""The end of a series, in the forms that the data-quality checks look at."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rtlib.core.estimators.method import Method
from rtlib.core.fit_checks import robust_sd
from rtlib.core.series import TELLING_SHARE, Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.provisional import is_provisional
from rtlib.tool.rates import Rates

RECENT_WEEKS = 9
# A weekday's pattern is a median, which needs three of each to outvote an odd one.
FEWEST_DAYS = 21
# An oddity goes on moving the latest Rt for about this long, since infectiousness looks back.
ECHO_WEEKS = 5
# With each week of its age, an oddity must be this many times as large to matter.
ECHO_FADING = 1.6
# A nowcast that moves a count by this much, in logs, has allowed for its lateness.
CORRECTED = 0.05
# Residuals from a median of their own neighbours are about a fifth too small.
SD_PER_RESIDUAL_SD = 1.25


def echo_threshold(factor: float, weeks_ago: np.ndarray | int) -> Floats:
    """Return the log size at which an anomaly matters as much as `factor` in the latest week."""
    return math.log(factor) * ECHO_FADING ** np.asarray(weeks_ago, float)


def last_day(series: Series) -> pd.Timestamp:
    return series.dates[-1] + pd.Timedelta(days=series.step_days - 1)


def recent_days(series: Series) -> Series | None:
    """Return the daily counts of the series' last weeks, or None if they are not known."""
    days = series if series.step_days == 1 else series.source.days if series.source else None
    end = last_day(series)
    return days and days.between(end - pd.Timedelta(days=7 * RECENT_WEEKS - 1), end)


@dataclass(frozen=True, kw_only=True)
class Ending:
    """The end of a series, how a method reads it, and what the method made of it.

    Parameters
    ----------
    rates : Rates or None
        What `series` holds the effective counts of, if it does.
    table : pandas.DataFrame
        The estimate's table. With None, only the counts are judged.
    power : float
        The power of tests in the mean of cases, or its centre if `power_is_uncertain`.
    lag_weights : ndarray
        The generation time at the end, from lag 0, in lags of `lag_days`.
    has_weekday_effect : bool
        Whether the method allows for a weekly pattern in daily counts.
    """

    series: Series
    rates: Rates | None
    method: Method
    settings: Settings
    table: pd.DataFrame | None
    power: float
    power_is_uncertain: bool
    lag_weights: Floats
    lag_days: int
    has_weekday_effect: bool

    @cached_property
    def headline(self) -> pd.Series | None:
        """The table's last row with an estimate."""
        return None if self.table is None else self.table.dropna(subset="rt_median").iloc[-1]

    def final_counts(self, series: Series) -> tuple[Floats, Floats]:
        """Return the cases and tests, scaled up to their final values if there is a nowcast.

        Both are NaN where they are missing or provisional. A series without tests gets tests of 1.
        """
        final, expected = ~is_provisional(series, self.settings, self.series), series.as_expected()
        if (weekly := self.series.completeness) and not series.completeness:
            # Before format 4 a nowcast left the days behind a week as they were reported.
            weeks = self.series.dates.searchsorted(series.dates, side="right") - 1
            final &= np.abs(np.log(weekly.cases))[weeks.clip(0)] <= CORRECTED
        tests = np.ones(len(series)) if expected.tests is None else expected.tests
        cases, tests = np.where(expected.observed & final, [expected.cases, tests], np.nan)
        return cases, tests

    def by_week(self, values: Floats) -> Floats:
        """Reshape values by period into a row for each whole week, ending with the series."""
        per_week = 7 // self.series.step_days
        return values[len(values) % per_week :].reshape(-1, per_week)

    @cached_property
    def weeks(self) -> tuple[Floats, Floats]:
        """The cases and tests of the weeks that end with the series, scaled up for absent days."""
        counts = np.array([self.by_week(each) for each in self.final_counts(self.series)])
        per_week, known = counts.shape[2], (~np.isnan(counts)).sum(axis=2)
        cases, tests = np.nansum(counts, axis=2) * per_week / np.where(known, known, np.nan)
        return cases, tests

    @cached_property
    def nowcast_of_weeks(self) -> tuple[Floats, Floats]:
        """The share of each of the `weeks` that is in, and the variance of its log.

        A week is as noisy as if that share of its cases had been counted.
        """
        shares = self.series.completeness_or_whole()
        thinning = self.by_week(1 / shares.cases.clip(TELLING_SHARE, 1)).mean(axis=1)
        variance = self.by_week(shares.cases_variance * (shares.cases >= TELLING_SHARE))
        return 1 / thinning, variance.mean(axis=1) / variance.shape[1]

    @cached_property
    def days(self) -> "Days | None":
        days = recent_days(self.series)
        if self.rates or not days or len(days) < FEWEST_DAYS:
            return None
        # The rows may stop short of the week's end, on days that are never reported.
        after = (last_day(self.series) - days.dates[-1]).days
        padding = (-(len(days) + after) % 7, after)
        shares = days.completeness_or_whole()
        cases, tests, share, variance = (
            np.pad(each, padding, constant_values=np.nan)
            for each in (*self.final_counts(days), shares.cases.clip(max=1), shares.cases_variance)
        )
        return Days(cases, tests, share, variance, self.power, last_day(self.series))

    def week_start(self, weeks_ago: int) -> pd.Timestamp:
        return last_day(self.series) - pd.Timedelta(days=7 * weeks_ago + 6)

    def week_of(self, weeks_ago: int) -> str:
        """Name a week by the date that the file gives it."""
        if getattr(self.series.source, "by_last_day", False):
            return f"the week ending {self.week_start(weeks_ago) + pd.Timedelta(days=6):%Y-%m-%d}"
        return f"the week of {self.week_start(weeks_ago):%Y-%m-%d}"

    def cut_before(self, day: pd.Timestamp | str) -> str:
        """Write the option that leaves out the period that holds this day, and all later ones."""
        first = self.series.dates[self.series.dates <= pd.Timestamp(day)][-1]
        return f"--end {first - pd.Timedelta(days=1):%Y-%m-%d}"

    def with_elastic(self, option: str) -> str:
        """Word the advice to give an option that only the elastic method has."""
        return f"give {option}" + ("" if self.method.uses_imported else " with --method elastic")


@dataclass(frozen=True)
class Days:
    """Whole weeks of daily counts, which end on `last`.

    The cases were scaled up from the `share` of them that is in, whose log has this `variance`.
    """

    cases: Floats
    tests: Floats
    share: Floats
    variance: Floats
    power: float
    last: pd.Timestamp

    def date(self, index: int) -> str:
        return f"{self.last - pd.Timedelta(days=len(self.cases) - 1 - index):%Y-%m-%d}"

    @property
    def weeks_ago(self) -> np.ndarray:
        return np.arange(len(self.cases))[::-1] // 7

    @staticmethod
    def usual(counts: Floats) -> Floats:
        """Estimate each day's usual count from the days around it and its weekday's pattern."""
        logs = pd.Series(np.log(counts + 0.5))
        daily_growth = np.nan_to_num(logs.diff(7).dropna().tail(7).median() / 7)

        def level_of(logs: pd.Series, window: int) -> pd.Series:
            # The last days' windows are cut short, so their medians stand for an earlier day.
            days_behind = (window // 2 - np.arange(len(logs))[::-1]).clip(0) / 2
            medians = logs.rolling(window, center=True, min_periods=3).median()
            return medians + daily_growth * days_behind

        level = level_of(logs, 7)
        pattern = (logs - level).groupby(np.arange(len(counts)) % 7).transform("median")
        return np.exp((level_of(logs - pattern, 9) + pattern).to_numpy())

    @cached_property
    def expected(self) -> Floats:
        """The usual cases, given the day's tests as far as the method allows for them."""
        exposure = (self.tests / self.usual(self.tests)) ** self.power
        return self.usual(self.cases) * exposure

    @cached_property
    def swelling(self) -> Floats:
        """The log ratio of cases to usual cases in each day's week, so that days can cancel."""
        both = np.where(np.isnan(self.cases + self.expected), 0, [self.cases, self.expected])
        found, usual = both.reshape(2, -1, 7).sum(axis=2) + 0.5
        return np.log(found / usual).repeat(7)

    @cached_property
    def scatter(self) -> Floats:
        """The sd of the log of each day's cases."""
        residuals = SD_PER_RESIDUAL_SD * np.log((self.cases + 0.5) / self.expected)
        return robust_sd(residuals, 1 / np.sqrt(self.expected))

    @cached_property
    def unsure(self) -> Floats:
        """The variance that a nowcast adds to the log of each day's cases."""
        return np.nan_to_num((1 / self.share - 1) / self.expected + self.variance)
