"""The record that describes an estimator, so that no other code depends on which one it is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.inference.engines import Sampler
from rtlib.core.inference.sampling import Problem
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings, generation_rows, to_plain

TIMING = ("generation", "generation_changes", "delay")
FEWEST_OBSERVED = {7: 6, 1: 14}
MAX_PERIODS = 3000


def quantiles_of_draws(estimate: Estimate, levels: Floats) -> Floats:
    """Return a row of Rt's posterior quantiles for each level."""
    return np.quantile(merge_chains(estimate.draws["rt"]), levels, axis=0)


def generation_in_force(settings: Settings, day: pd.Timestamp, step_days: int) -> Floats:
    """Return the weights, from lag 0, of the generation time that applies on a day."""
    return generation_rows(pd.DatetimeIndex([day]), settings, step_days, MAX_PERIODS)[0]


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to estimate Rt.

    Parameters
    ----------
    name : str
        What `--method` and `estimate_rt` call it.
    label : str
        What a report calls it.
    fit : callable
        Estimates a series that has passed the checks that this record describes.
    setting_names : tuple of str, optional
        The settings that it reads, each a name such as `delay` or `priors.kappa`.
    needs_tests : bool, optional
        Whether it cannot do without the number of tests.
    elasticity : callable, optional
        The power of tests in its mean of cases: 0 if it ignores them, and None if it carries that
        power's uncertainty into Rt.
    uses_imported : bool, optional
        Whether it counts imported cases among the infectors.
    uses_completeness : bool, optional
        Whether it allows for counts that are still incomplete.
    has_infection_noise : bool, optional
        Whether its infections scatter around what its Rt leads one to expect.
    fewest_weeks : int, optional
        The shortest series that it takes, if that is above `FEWEST_OBSERVED`.
    lead_periods : int, optional
        How many periods at the start can never have an estimate.
    check : callable, optional
        Given the settings, the days in a step and the periods in the longest series, raises
        `InputError` if no fit can succeed.
    lag_weights : callable, optional
        Gives the weights of the generation time, from lag 0, that it uses on a given day.
    lag_days : int, optional
        The days between those lags, if they are not the steps of the series.
    rt_quantiles : callable, optional
        A row of Rt's quantiles for each level, from the posterior behind its table.
    problem : callable, optional
        Its Stan program with the data, if it has one.
    """

    name: str
    label: str
    fit: Callable[[Series, Settings, Sampler], Estimate]
    setting_names: tuple[str, ...] = TIMING
    needs_tests: bool = False
    elasticity: Callable[[Settings], float | None] = lambda settings: 0
    uses_imported: bool = False
    uses_completeness: bool = False
    has_infection_noise: bool = False
    fewest_weeks: int = 0
    lead_periods: int = 0
    check: Callable[[Settings, int, int], None] = lambda settings, step_days, periods: None
    lag_weights: Callable[[Settings, pd.Timestamp, int], Floats] = generation_in_force
    lag_days: int | None = None
    rt_quantiles: Callable[[Estimate, Floats], Floats] = quantiles_of_draws
    problem: Callable[[Series, Settings], Problem] | None = None

    def fewest_observed(self, step_days: int) -> int:
        """Return the fewest observed periods that the method can fit."""
        return max(FEWEST_OBSERVED[step_days], self.fewest_weeks * 7 // step_days)

    def reads(self, setting: str) -> bool:
        """Say whether the method depends on a setting, named like `priors.kappa`."""
        return any(f"{setting}.".startswith(f"{name}.") for name in self.setting_names)

    def refusal(self, unused: str) -> InputError:
        """Make the error for an option that was given, and that the method would ignore."""
        return InputError(f"the {self.name} method does not use {unused}: leave it out")

    def settings_in_use(self, settings: Settings) -> dict[str, Any]:
        """Return the settings as plain values, without those of other methods."""
        kept = {name.partition(".")[0] for name in (*TIMING, *self.setting_names)}
        return {name: value for name, value in to_plain(settings).items() if name in kept}
