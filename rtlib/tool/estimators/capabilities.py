"""What a method can do in the tool, beyond estimating Rt: forecasts and pooling."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.estimate import Estimate
from rtlib.core.estimators.method import Method
from rtlib.core.inference.engines import Sampler
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.doubts.ending import Ending
from rtlib.tool.rates import Rates

MAX_FORECAST_DAYS = 84
# What stands for an elasticity that is uncertain.
CENTRAL_ELASTICITY = 0.5
# A pooled region's warning, which is stored with it, and so can become a flag whenever it is read.
SHARES_FAULTY_COUNTS = "it was fitted around the regions' total, whose latest data look faulty"


class Projection(NamedTuple):
    """Draws of shape (draw, period) for the periods to come, and each draw's kappa.

    They are `seasonal` if they lean on earlier years.
    """

    rt: Floats
    expected_cases: Floats
    kappa: Floats
    seasonal: bool = False


class Pool(NamedTuple):
    """What a run's regions have in `common`, and those that stay `apart` from it.

    It is `in_doubt` if the latest of the counts that it rests on look faulty.
    """

    common: Any
    apart: frozenset[str]
    in_doubt: bool


class Pooling(NamedTuple):
    """How regions are fitted together.

    `share` takes the estimate of their total, and the regions, and gives what they have in common.
    `fit` takes that in a `Pool`, as its argument `pool`.
    """

    share: Callable[[Estimate, list[Series]], Any]
    fit: Callable[..., Estimate]


class Change(NamedTuple):
    """The first format of output folder that has a method's present results, and what changed."""

    since_format: int
    what: str


@dataclass(frozen=True, kw_only=True)
class ToolMethod(Method):
    """A `Method`, with what the tool also needs to know of it.

    Parameters
    ----------
    sampler_fields : tuple of str, optional
        The fields of `Sampler` that it reads.
    has_weekday_effect : bool, optional
        Whether it allows for a weekly pattern in daily counts.
    takes_rates : bool, optional
        Whether it can fit a rate in place of counts.
    project : callable, optional
        Continues a fit over the given dates and tests. None if it cannot forecast.
    pooling : Pooling, optional
        How it pools regions, if it can.
    programs : tuple of str, optional
        The Stan programs that it may run, which CmdStan compiles before a run begins.
    last_change : Change, optional
        When and how its results last changed, so that an older folder is not resumed.
    """

    sampler_fields: tuple[str, ...] = tuple(
        each.name for each in fields(Sampler) if each.name != "exact"
    )
    has_weekday_effect: bool = False
    takes_rates: bool = False
    project: (
        Callable[[Estimate, pd.DatetimeIndex, Floats, np.random.Generator], Projection] | None
    ) = None
    pooling: Pooling | None = None
    programs: tuple[str, ...] = ()
    last_change: Change | None = None

    @property
    def uses_tests(self) -> bool:
        return self.needs_tests or self.reads("test_elasticity")

    def check_takes_rates(self) -> None:
        """Refuse a rate, unless the method takes one."""
        if not self.takes_rates:
            raise InputError(f"the {self.name} method needs counts: for rates, use elastic")

    def ending(self, series: Series, settings: Settings, table: pd.DataFrame | None) -> Ending:
        """Gather what the data-quality checks need to know of a series, method and estimate."""
        power = 0 if series.tests is None else self.elasticity(settings)
        return Ending(
            series=series.as_counts(),
            rates=series if isinstance(series, Rates) else None,
            method=self,
            settings=settings,
            table=table,
            power=CENTRAL_ELASTICITY if power is None else power,
            power_is_uncertain=power is None,
            lag_weights=self.lag_weights(settings, series.dates[-1], series.step_days),
            lag_days=self.lag_days or series.step_days,
            has_weekday_effect=self.has_weekday_effect,
        )
