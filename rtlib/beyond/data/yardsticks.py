"""Real epidemics with a second signal that does not depend on who chose to be tested.

The files are from the California Department of Public Health; from Perez-Guzman and colleagues at
Imperial College, who compiled England's from UKHSA and the ONS infection survey; and from the CDC's
FluView and FluSight. The kernels are round figures, not published estimates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from rtlib.core.durations import Duration, delay_weights
from rtlib.core.presets import preset
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.paper.data.california import APRIL_2022_FILE, COUNTIES, load_counties
from rtlib.paper.data.outside import outside_file
from rtlib.tool.reader import read_series

HOSPITAL_FILE = "yardsticks/statewide-covid-19-hospital-county-data.csv"
ENGLAND_FILE = "yardsticks/england_region_data.csv"
FLU_TESTS_FILE = "yardsticks/ICL_NREVSS_Clinical_Labs.csv"
FLU_ADMISSIONS_FILE = "yardsticks/target-hospital-admissions.csv"
YARDSTICK_FILES = (
    APRIL_2022_FILE,
    HOSPITAL_FILE,
    ENGLAND_FILE,
    FLU_TESTS_FILE,
    FLU_ADMISSIONS_FILE,
)

KERNEL_DAYS = 90
NHS_REGIONS = (
    *("east_of_england", "london", "midlands", "north_east_and_yorkshire"),
    *("north_west", "south_east", "south_west"),
)
# Of the states with tests in all 39 weeks of the season, those with most positives.
FLU_STATES = (
    *("California", "Iowa", "Massachusetts", "Missouri", "Nebraska", "New Mexico"),
    *("New York", "Ohio", "Oregon", "Texas", "Washington", "Wisconsin"),
)


@dataclass(frozen=True)
class Epidemic:
    """Weekly cases and tests by region, and the timing that every method is given."""

    regions: tuple[str, ...]
    load: Callable[[], dict[str, Series]]
    settings: Settings


@dataclass(frozen=True)
class Yardstick:
    """An epidemic's independent signal.

    `signal` has a row a week and a column a region, and is NaN where it is too small to use.
    Infections join the signal after `onset`, and stay in it for `stay`, if it is a prevalence.
    """

    epidemic: str
    unit: str
    signal: Callable[[], pd.DataFrame]
    onset: Duration
    stay: Duration | None = None

    def kernel(self) -> Floats:
        """Entry k is how much an infection adds to the signal k days later."""
        weights = delay_weights(self.onset, 1, KERNEL_DAYS)
        if self.stay:
            weights = np.convolve(weights, 1 - self.stay.cdf(np.arange(float(KERNEL_DAYS))))
        return weights / weights.sum()


def _by_week(daily: pd.DataFrame, region: str, day: str, value: str) -> pd.api.typing.SeriesGroupBy:
    days = pd.DatetimeIndex(daily[day])
    sundays = days - pd.to_timedelta((days.day_of_week + 1) % 7, unit="D")
    return daily.groupby([sundays, region])[value]


@cache
def _patients() -> pd.DataFrame:
    daily = pd.read_csv(outside_file(HOSPITAL_FILE))
    weekly = _by_week(daily, "county", "todays_date", "hospitalized_covid_confirmed_patients")
    return weekly.mean().where(lambda patients: patients >= 30).unstack()


@cache
def _england() -> pd.DataFrame:
    daily = pd.read_csv(outside_file(ENGLAND_FILE))
    return daily[daily["region"].isin(NHS_REGIONS)]


@cache
def _england_series() -> dict[str, Series]:
    daily = _england()
    cases = daily["pillar2_positives_pcr_all"]
    tests = cases + daily["pillar2_negatives_total_pcr"]
    rows = pd.concat(
        [daily[["date", "region"]], cases.rename("cases"), tests.rename("tests")], axis=1
    )
    return read_series(rows, start="2020-06-21", end="2022-01-08")


def england_admissions() -> dict[str, Series]:
    """Read England's weekly admissions as series to fit, over the same weeks as its cases."""
    rows = _england()[["date", "region", "phe_admissions"]]
    how = {"cases_columns": "phe_admissions", "tests_column": None}
    return read_series(rows, start="2020-06-21", end="2022-01-08", **how)


def _england_weekly(column: str) -> pd.DataFrame:
    return _by_week(_england(), "region", "date", column).sum().unstack()


@cache
def _survey() -> pd.DataFrame:
    positive = _england_weekly("ons_positive")
    return (positive / _england_weekly("ons_samples")).where(positive >= 40)


@cache
def _england_admissions() -> pd.DataFrame:
    return _england_weekly("phe_admissions").where(lambda admitted: admitted >= 40)


@cache
def flu_season(
    first_week: str = "2024-09-01", states: Sequence[str] = FLU_STATES
) -> dict[str, Series]:
    """39 weeks of influenza in clinical laboratories, by state."""
    return read_series(
        outside_file(FLU_TESTS_FILE),
        region_column="REGION",
        regions=states,
        year_column="YEAR",
        week_column="WEEK",
        week_system="mmwr",
        cases_columns=("TOTAL A", "TOTAL B"),
        tests_column="TOTAL SPECIMENS",
        start=first_week,
        end=pd.Timestamp(first_week) + pd.Timedelta(weeks=38),
    )


@cache
def _flu_admissions() -> pd.DataFrame:
    rows = pd.read_csv(outside_file(FLU_ADMISSIONS_FILE))
    weekly = _by_week(rows, "location_name", "date", "value").sum()
    return weekly.where(lambda admitted: admitted >= 40).unstack()


EPIDEMICS = {
    "california": Epidemic(COUNTIES, load_counties, preset("sender")),
    "england": Epidemic(NHS_REGIONS, _england_series, preset("sender")),
    "influenza": Epidemic(
        FLU_STATES,
        flu_season,
        preset(generation=Duration("gamma", 3, 1.5), delay=Duration("gamma", 4, 2)),
    ),
}
_TO_ADMISSION = Duration("gamma", 11, 5)
YARDSTICKS = {
    "California": Yardstick(
        "california", "Patients in hospital", _patients, _TO_ADMISSION, Duration("gamma", 8, 7)
    ),
    "England, survey": Yardstick(
        "england",
        "Share of a random sample positive",
        _survey,
        Duration("gamma", 2.5, 1),
        Duration("gamma", 12, 7),
    ),
    "England, admissions": Yardstick(
        "england", "Admissions a week", _england_admissions, _TO_ADMISSION
    ),
    "US influenza": Yardstick(
        "influenza", "Admissions a week", _flu_admissions, Duration("gamma", 5, 2.5)
    ),
}
