"""The tool's five methods, and its entry point to them, which adds the data-quality flags."""

from dataclasses import replace

import numpy as np

from rtlib.core.errors import InputError
from rtlib.core.estimate import Estimate
from rtlib.core.estimation import checked_fit, look_up, require_series_for, with_defaults
from rtlib.core.estimators.custom import CUSTOM
from rtlib.core.estimators.epiestim import EPIESTIM
from rtlib.core.estimators.gamma import GAMMA
from rtlib.core.estimators.method import Method
from rtlib.core.estimators.normal import NORMAL
from rtlib.core.fit_checks import log_cautions
from rtlib.core.inference.engines import Sampler
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.denominators import settings_for
from rtlib.tool.estimators.capabilities import SHARES_FAULTY_COUNTS, ToolMethod
from rtlib.tool.estimators.elastic import ELASTIC
from rtlib.tool.estimators.flags import doubts_by_rule
from rtlib.tool.estimators.gamma_projection import project_gamma
from rtlib.tool.estimators.trend import TREND
from rtlib.tool.rates import Rates

METHODS = {
    method.name: method
    for method in (
        ToolMethod(**vars(GAMMA), project=project_gamma, programs=("spline", "gamma")),
        ToolMethod(**vars(NORMAL), programs=("normal",)),
        TREND,
        ToolMethod(**vars(EPIESTIM), sampler_fields=("seed",)),
        ELASTIC,
    )
}
DEFAULT_METHOD = GAMMA.name


def method_named(name: str) -> ToolMethod:
    return look_up(name, METHODS)


def method_of(estimate: Estimate) -> ToolMethod:
    """Look up an estimate's method.

    All changed programs share one record, which cannot forecast.
    """
    return METHODS.get(estimate.method) or ToolMethod(**vars(CUSTOM))


def estimate_rt(
    series: Series,
    method: str | Method = DEFAULT_METHOD,
    settings: Settings | None = None,
    sampler: Sampler | None = None,
) -> Estimate:
    """Estimate Rt in one region.

    A fit that fails its diagnostics is tried again more carefully. If it still fails, it is
    returned marked so, with a `ConvergenceWarning`. All of a fit's warnings and flags are kept in
    the estimate, and are also sent to the `rtlib.fits` logger, which prints by default.

    Parameters
    ----------
    series : Series
        The region's counts, as from `read_series`.
    method : str or Method, optional
        `gamma`, `elastic`, `trend`, `normal`, `epiestim`, or a changed model from `custom_method`.
    settings : Settings, optional
        The pathogen's timing and the priors. The default is `preset("sender")`.
    sampler : Sampler, optional
        How to sample. The default is `Sampler()`.

    Returns
    -------
    Estimate
        Rt in each period with its 95% credible interval, and any warnings and data-quality flags.

    Raises
    ------
    InputError
        If the series or the settings cannot be used.

    Examples
    --------
    Cases grow by 20% a week while the number of tests stays the same.

    >>> import pandas as pd
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> cases = [round(100 * 1.2**week) for week in range(10)]
    >>> series = rtlib.Series("Harbour", dates, cases, tests=[10_000] * 10)
    >>> estimate = rtlib.estimate_rt(series, "elastic")
    >>> print(estimate.table["rt_median"][5].round(1))
    1.3
    """
    chosen = ToolMethod(**vars(method)) if isinstance(method, Method) else method_named(method)
    estimate = with_doubts(fit_series(series, chosen, *with_defaults(settings, sampler)))
    log_cautions(estimate)
    return estimate


def fit_series(
    series: Series, method: ToolMethod, settings: Settings, sampler: Sampler
) -> Estimate:
    """Run the core's checked fit, for rates and denominators too, without adding flags."""
    if not isinstance(series, Rates):
        require_series_for(method, series, METHODS)
        return checked_fit(series, method, settings_for([series], method, settings), sampler)
    method.check_takes_rates()
    if len(series) and not (series.cases > 0).any():
        raise InputError(f"{series.region}: every value is zero, so there is no Rt to estimate")
    estimate = checked_fit(series, method, settings, sampler)
    notes = (note.replace("first case", "first value above zero") for note in estimate.warnings)
    return replace(estimate, warnings=tuple(notes))


def with_doubts(estimate: Estimate) -> Estimate:
    """Add the data-quality flags to an estimate.

    They are never stored, and need no draws, so a reopened estimate is flagged by the current
    rules.
    """
    ending = method_of(estimate).ending(estimate.series, estimate.settings, estimate.table)
    doubts = tuple(doubts_by_rule(ending).values())
    if SHARES_FAULTY_COUNTS in estimate.warnings and not doubts:
        doubts = (
            "The latest data of the regions together are out of line, and this estimate depends on "
            "them. Check the last weeks, or run without --pool.",
        )
    return replace(estimate, doubts=doubts)


def rt_quantiles(estimate: Estimate, levels: Floats) -> Floats:
    """Compute Rt's posterior quantiles, with a row for each level."""
    return method_of(estimate).rt_quantiles(estimate, np.asarray(levels))
