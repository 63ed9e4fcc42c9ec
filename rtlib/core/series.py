"""Cases and tests in consecutive periods: the one input that every estimator takes.

These are the paper's :math:`O_t` and :math:`M_t` (section 2.1).
"""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rtlib.core.errors import InputError

Floats = NDArray[np.float64]

# Stan holds counts in 32-bit integers, and predicted counts need room above the observed ones.
MAX_CASES = 100_000_000
# Floats hold whole numbers exactly only a little beyond this.
MAX_TESTS = 10**15
# Completeness is never taken below the first value. Below the second, no final count is estimated.
LEAST_SHARE, TELLING_SHARE = 0.001, 0.05
OPTIONAL_COLUMNS = ("tests", "imported", "partial")


def day_of(value: str | date) -> pd.Timestamp:
    """Convert a value to a date, without any time of day or time zone."""
    try:
        return pd.Timestamp(value).tz_localize(None).normalize()
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{value!r} is not a date such as 2021-07-04") from None


@dataclass(frozen=True, eq=False)
class Source:
    """What the file behind a series showed, beyond its counts.

    The paper's estimators do not use it. The tool's data-quality flags do.

    Attributes
    ----------
    last_day : pandas.Timestamp
        The last day for which any region has a row.
    cases_columns : tuple of str
        The columns that were read as cases.
    days : Series or None
        The daily counts behind a weekly series.
    spread : tuple
        The first and last day of each stretch over which one rise in a cumulative count was spread.
    """

    last_day: pd.Timestamp
    cases_columns: tuple[str, ...] = ()
    days: "Series | None" = None
    spread: tuple[tuple[pd.Timestamp, pd.Timestamp], ...] = ()


class Completeness(NamedTuple):
    """How much of each period's final counts has been reported, under right truncation.

    Attributes
    ----------
    cases, tests : ndarray
        The reported share of each final count.
    cases_variance, tests_variance : ndarray
        The variance of the log of each share.
    """

    cases: Floats
    tests: Floats
    cases_variance: Floats
    tests_variance: Floats


@dataclass(frozen=True, eq=False)
class Series:
    """One region's cases and tests, in consecutive periods.

    Parameters
    ----------
    region : str
        Its name, which messages and tables use.
    dates : pandas.DatetimeIndex
        Each period's first day. A time of day and its zone are ignored.
    cases : ndarray
        Positive tests in each period, NaN where the count is missing.
    tests : ndarray, optional
        All tests in each period, or None when the source has none.
    step_days : int, optional
        The days in a period, 7 or 1.
    warnings : tuple of str, optional
        What was done to irregular rows when the series was read.
    imported : ndarray, optional
        Cases that were infected elsewhere, which `cases` then leaves out.
    partial : ndarray of bool, optional
        Which weeks' counts were summed over only some of their days.
    source : Source, optional
        What `read_series` saw beyond these counts.
    completeness : Completeness, optional
        The reported share of each count, if some are still to be revised.

    Examples
    --------
    >>> import pandas as pd
    >>> from rtlib.core import Series
    >>> dates = pd.date_range("2021-01-03", periods=3, freq="7D")
    >>> series = Series("Harbour", dates, cases=[12, float("nan"), 30], tests=[400, 380, 520])
    >>> series.observed
    array([ True, False,  True])
    >>> series.between(start="2021-01-17").cases
    array([30.])
    """

    region: str
    dates: pd.DatetimeIndex
    cases: Floats
    tests: Floats | None = None
    step_days: int = 7
    warnings: tuple[str, ...] = ()
    imported: Floats | None = None
    partial: NDArray[np.bool_] | None = None
    source: Source | None = field(default=None, repr=False)
    completeness: Completeness | None = field(default=None, repr=False)

    # The tool's series of rates answers these, and the two methods below, differently.
    is_rate: ClassVar[bool] = False
    least: ClassVar[float] = 1
    counts_per_unit: ClassVar[float] = 1

    def as_counts(self) -> "Series":
        """Return the series as the counts that a likelihood takes, which it already is."""
        return self

    def highest_possible(self, tests: Floats) -> Floats:
        """Return the most that could be reported with these tests, which is NaN for no limit."""
        return tests

    def __post_init__(self) -> None:
        try:
            dates = pd.DatetimeIndex(self.dates).tz_localize(None).normalize()
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.region}: the dates cannot be read ({error})") from None
        object.__setattr__(self, "dates", dates)
        if self.step_days not in (1, 7):
            raise InputError(f"step_days must be 1 or 7, not {self.step_days}")
        if (np.diff(self.dates.to_numpy()) != np.timedelta64(self.step_days, "D")).any():
            raise InputError(
                f"{self.region}: dates must rise in steps of {self.step_days} day(s); "
                "give a missing period NaN counts, or build the series with read_series"
            )
        object.__setattr__(self, "cases", self._counts("cases", self.cases, MAX_CASES))
        if self.tests is not None:
            object.__setattr__(self, "tests", self._counts("tests", self.tests, MAX_TESTS))
        if self.imported is not None:
            object.__setattr__(self, "imported", self._counts("imported", self.imported, MAX_CASES))
        if self.partial is not None:
            partial = self._counts("partial", self.partial, 1) == 1
            object.__setattr__(self, "partial", partial if partial.any() else None)
        if self.completeness is not None:
            # Rounded, so that what is stored is what was fitted.
            shown = np.array(self.completeness, float).round(6)
            if shown.shape != (4, len(self)) or not ((shown >= 0).all() and shown[:2].all()):
                raise InputError(f"{self.region}: completeness needs a share for each period")
            is_whole = (shown.T == (1, 1, 0, 0)).all()
            object.__setattr__(self, "completeness", None if is_whole else Completeness(*shown))

    def _counts(self, name: str, values: ArrayLike, most: int) -> Floats:
        try:
            counts = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{self.region}: {name} must be numbers ({error})") from None
        if counts.shape != self.dates.shape:
            raise InputError(f"{self.region}: {counts.size} {name} for {len(self.dates)} dates")
        known = counts[~np.isnan(counts)]
        if np.isinf(known).any() or (known < 0).any() or (known != known.round()).any():
            raise InputError(f"{self.region}: {name} must be whole numbers, 0 or more, or NaN")
        if (known > most).any():
            raise InputError(f"{self.region}: more than {most:,} {name} in one period")
        counts.flags.writeable = False
        return counts

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def observed(self) -> NDArray[np.bool_]:
        """Whether each period has known cases and, if tests are counted, at least one test."""
        known = ~np.isnan(self.cases)
        return known if self.tests is None else known & (self.tests > 0)

    @property
    def exceeds_tests(self) -> NDArray[np.bool_]:
        """Whether each period has more cases than tests."""
        return self.cases > (np.inf if self.tests is None else self.tests)

    def completeness_or_whole(self) -> Completeness:
        """Return `completeness`, or shares of 1 if every count is final."""
        return self.completeness or Completeness(*np.outer((1, 1, 0, 0), np.ones(len(self))))

    def as_expected(self) -> Self:
        """Return the series with its expected final counts, which are NaN where too few are in."""
        if not (shares := self.completeness):
            return self
        cases = (self.cases / shares.cases).round().clip(max=MAX_CASES)
        cases[shares.cases < TELLING_SHARE] = np.nan
        tests = None if self.tests is None else (self.tests / shares.tests).round()
        return replace(self, cases=cases, tests=tests, completeness=None)

    def between(self, start: str | date | None = None, end: str | date | None = None) -> Self:
        """Select the periods whose first day lies from `start` to `end`, both included.

        Parameters
        ----------
        start, end : str or date, optional
            The limits. Either may be left out.

        Returns
        -------
        Series
            A shorter copy.
        """
        keep = self.dates.slice_indexer(start and day_of(start), end and day_of(end))
        columns = {name: getattr(self, name) for name in ("dates", "cases", *OPTIONAL_COLUMNS)}
        source = self.source
        if source and end:
            source = replace(source, last_day=min(source.last_day, day_of(end)))
        kept = {name: values[keep] for name, values in columns.items() if values is not None}
        shares = self.completeness and Completeness(*(each[keep] for each in self.completeness))
        return replace(self, source=source, completeness=shares, **kept)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of `region`, `date`, `cases` and `tests`, and any further counts."""
        tests = np.nan if self.tests is None else self.tests
        columns: dict[str, Any] = {
            "region": self.region,
            "date": self.dates,
            "cases": self.cases,
            "tests": tests,
        }
        if self.imported is not None:
            columns["imported"] = self.imported
        if self.completeness:
            final = self.as_expected().to_frame()
            columns |= {f"expected_{name}": final[name] for name in ("cases", "tests")}
        return pd.DataFrame(columns).astype(dict.fromkeys(list(columns)[2:], "Int64"))


Regions = dict[str, Series]
