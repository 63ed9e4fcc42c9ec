"""The record in which a method tells the rest of rtlib all that differs between methods."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtlib.doubts.ending import Ending
from rtlib.errors import InputError
from rtlib.estimators.result import Estimate, pooled
from rtlib.inference.engines import Sampler
from rtlib.inference.fitting import Problem
from rtlib.model.plain import to_plain
from rtlib.model.settings import Settings
from rtlib.model.timing import generation_rows
from rtlib.series import Floats, Series

TIMING = ("generation", "generation_changes", "delay")
FEWEST_OBSERVED = {7: 6, 1: 14}
MAX_PERIODS = 3000
MAX_FORECAST_DAYS = 84
# What stands for an elasticity that is uncertain.
CENTRAL_ELASTICITY = 0.5


class Projection(NamedTuple):
    """Draws of shape (draw, period) for the periods to come, and each draw's size of cases.

    They are `seasonal` if they lean on earlier years.
    """

    rt: Floats
    expected_cases: Floats
    kappa: Floats
    seasonal: bool = False


class Pooling(NamedTuple):
    """`share` takes the estimate of a total, and its parts. `fit` takes what that gave, last."""

    share: Callable[[Estimate, list[Series]], Any]
    fit: Callable[[Series, Settings, Sampler, Any], Estimate]


def quantiles_of_draws(estimate: Estimate, levels: Floats) -> Floats:
    return np.quantile(pooled(estimate.draws["rt"]), levels, axis=0)


def generation_in_force(settings: Settings, day: pd.Timestamp, step_days: int) -> Floats:
    return generation_rows(pd.DatetimeIndex([day]), settings, step_days, MAX_PERIODS)[0]


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to estimate Rt.

    Args:
        name: What `--method` and `estimate_rt` call it.
        label: What a report calls it.
        fit: Estimates a series that has passed the checks that this record describes.
        settings: The settings that it reads, each a name such as `delay` or `priors.kappa`.
        sampler: The fields of `Sampler` that it reads.
        needs_tests: Whether it cannot do without the number of tests.
        elasticity: The power of tests in its mean of cases: 0 if it ignores them, and None if it
            carries that power's uncertainty into Rt.
        uses_imported: Whether it counts imported cases among the infectors.
        uses_completeness: Whether it allows for counts that are not all in.
        has_weekday_effect: Whether it allows for a weekly pattern in daily counts.
        has_infection_noise: Whether its infections scatter around what its Rt leads one to expect.
        fewest_weeks: The shortest series that it takes, if that is above `FEWEST_OBSERVED`.
        lead_periods: How many periods at the start can never have an estimate.
        check: Given the days in a step and the periods in the longest series, raises `InputError`
            for settings under which no fit can succeed.
        lag_weights: The weights, from lag 0, that tie its Rt on a given day to a growth rate.
        lag_days: The days between those lags, if they are not the steps of the series.
        rt_quantiles: A row of Rt's quantiles for each level, from the posterior behind its table.
        project: Continues a fit over the given dates and tests. None if it cannot forecast.
        problem: Its Stan program with the data, if it has one.
        pooling: How regions share a trend, if they can.
    """

    name: str
    label: str
    fit: Callable[[Series, Settings, Sampler], Estimate]
    settings: tuple[str, ...] = TIMING
    sampler: tuple[str, ...] = tuple(each.name for each in fields(Sampler) if each.name != "exact")
    needs_tests: bool = False
    elasticity: Callable[[Settings], float | None] = lambda settings: 0
    uses_imported: bool = False
    uses_completeness: bool = False
    has_weekday_effect: bool = False
    has_infection_noise: bool = False
    fewest_weeks: int = 0
    lead_periods: int = 0
    check: Callable[[Settings, int, int], None] = lambda settings, step_days, periods: None
    lag_weights: Callable[[Settings, pd.Timestamp, int], Floats] = generation_in_force
    lag_days: int | None = None
    rt_quantiles: Callable[[Estimate, Floats], Floats] = quantiles_of_draws
    project: (
        Callable[[Estimate, pd.DatetimeIndex, Floats, np.random.Generator], Projection] | None
    ) = None
    problem: Callable[[Series, Settings], Problem] | None = None
    pooling: Pooling | None = None

    @property
    def uses_tests(self) -> bool:
        return self.needs_tests or self.reads("test_elasticity")

    def fewest_observed(self, step_days: int) -> int:
        return max(FEWEST_OBSERVED[step_days], self.fewest_weeks * 7 // step_days)

    def reads(self, setting: str) -> bool:
        """Whether it depends on a setting, named like `priors.kappa`."""
        return any(f"{setting}.".startswith(f"{name}.") for name in self.settings)

    def refusal(self, unused: str) -> InputError:
        return InputError(f"the {self.name} method does not use {unused}: leave it out")

    def settings_in_use(self, settings: Settings) -> dict[str, Any]:
        """The settings as plain values, without other methods' priors."""
        kept = {name.partition(".")[0] for name in (*TIMING, *self.settings)}
        return {name: value for name, value in to_plain(settings).items() if name in kept}

    def ending(self, series: Series, settings: Settings, table: pd.DataFrame | None) -> Ending:
        """What the rules of doubt need to know of a series, of this method, and of its estimate."""
        power = 0 if series.tests is None else self.elasticity(settings)
        return Ending(
            series=series,
            settings=settings,
            table=table,
            power=CENTRAL_ELASTICITY if power is None else power,
            power_is_uncertain=power is None,
            lag_weights=self.lag_weights(settings, series.dates[-1], series.step_days),
            lag_days=self.lag_days or series.step_days,
            reads_kappa_prior=self.reads("priors.kappa"),
            uses_imported=self.uses_imported,
            has_weekday_effect=self.has_weekday_effect,
            has_infection_noise=self.has_infection_noise,
        )
