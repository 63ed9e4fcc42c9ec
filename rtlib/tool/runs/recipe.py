"""What a run does to each of its regions."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from rtlib.core.errors import ConvergenceWarning, InputError
from rtlib.core.estimate import Estimate
from rtlib.core.inference.engines import Sampler, Unchosen
from rtlib.core.series import Series
from rtlib.core.settings import Settings, to_plain
from rtlib.tool.estimators.capabilities import Pool
from rtlib.tool.estimators.methods import fit_series, method_named, with_doubts
from rtlib.tool.plain import from_plain
from rtlib.tool.source import fault_of


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The method and options that, with a region's series, determine its result.

    `forecast` counts periods, and 0 is none. Under `pool`, the other regions' series count too.
    """

    method: str
    settings: Settings
    sampler: Sampler = field(default_factory=Sampler)
    forecast: int = 0
    forecast_tests: tuple[float, ...] = ()
    pool: bool = False

    def plain(self) -> dict[str, Any]:
        plain = to_plain(self)
        if isinstance(self.sampler.target_accept, Unchosen):
            del plain["sampler"]["target_accept"]
        return plain | {"settings": method_named(self.method).settings_in_use(self.settings)}


class Task(NamedTuple):
    """One fit. Those of one `round` saw the same version of the data; an estimate has just one.

    `pool` is what pooled regions share, once their round's first job has found it.
    """

    series: Series
    recipe: Recipe
    round: str = ""
    pool: Pool | None = None

    def estimate(self) -> Estimate:
        return with_doubts(self.fit())

    def fit(self) -> Estimate:
        """Fit the series, and give the estimate without its flags, which are never stored."""
        if fault := fault_of(self.series):
            raise InputError(fault)
        recipe, method = self.recipe, method_named(self.recipe.method)
        if method.pooling and self.pool:
            method = replace(method, fit=partial(method.pooling.fit, pool=self.pool))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the estimate carries it
            estimate = fit_series(self.series, method, recipe.settings, recipe.sampler)
        # Stan's raw output would triple what travels.
        return replace(estimate, _fit=None)


def stored_settings(plain: dict[str, Any]) -> Settings:
    """Rebuild the settings that a folder stored.

    Before format 3, the elastic method had a knot a week, and no season.
    """
    if (priors := plain.get("elastic")) and "knot_days" not in priors:
        plain = plain | {"elastic": priors | {"knot_days": 7}, "seasonal": False}
    return from_plain(Settings, plain)
