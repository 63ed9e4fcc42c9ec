"""The entry point to the paper's estimators: check the input, fit, and report any warnings."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from rtlib.core import fit_checks
from rtlib.core.errors import ConvergenceWarning, InputError
from rtlib.core.estimate import Estimate
from rtlib.core.estimators.epiestim import EPIESTIM
from rtlib.core.estimators.gamma import GAMMA
from rtlib.core.estimators.method import MAX_PERIODS, Method
from rtlib.core.estimators.normal import NORMAL
from rtlib.core.inference.bridge import MarginalLikelihood, bridge_sample
from rtlib.core.inference.constants import improper_priors
from rtlib.core.inference.engines import Sampler
from rtlib.core.inference.sampling import cpu_seconds
from rtlib.core.presets import preset
from rtlib.core.priors import unused_quantile
from rtlib.core.series import Series
from rtlib.core.settings import Settings
from rtlib.core.validation import require_type

ESTIMATORS = {method.name: method for method in (GAMMA, NORMAL, EPIESTIM)}

AnyMethod = TypeVar("AnyMethod", bound=Method)


def estimate_rt(
    series: Series,
    method: str | Method = GAMMA.name,
    settings: Settings | None = None,
    sampler: Sampler | None = None,
) -> Estimate:
    """Estimate Rt in one region, by one of the paper's three methods.

    A fit that fails its convergence diagnostics is run again with a smaller NUTS step size. If it
    still fails, it is returned marked so, with a `ConvergenceWarning`. All of a fit's warnings are
    kept in the estimate, and are also sent to the `rtlib.fits` logger, which prints by default.

    Parameters
    ----------
    series : Series
        The region's cases and tests.
    method : {'gamma', 'normal', 'epiestim'} or Method, optional
        Rt-estim-gamma (sections 2.2 to 2.6), one of its two comparators (section 2.7), or a changed
        model from `custom_method`.
    settings : Settings, optional
        The generation time, the delay and the priors. The default is `preset("sender")`.
    sampler : Sampler, optional
        How to run Stan. The default is `Sampler()`.

    Returns
    -------
    Estimate
        Rt in each period, with its 95% credible interval.

    Raises
    ------
    InputError
        If the series or the settings cannot be used.

    See Also
    --------
    rtlib.estimate_rt : The same, with two more methods and with checks on the latest counts.

    Examples
    --------
    Cases double along with tests, so that positivity stays at 5%, and Rt stays near 1.

    >>> import pandas as pd
    >>> from rtlib import core
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> tests = [10_000] * 5 + [20_000] * 5
    >>> series = core.Series("Harbour", dates, cases=[n / 20 for n in tests], tests=tests)
    >>> settings = core.preset(priors=core.Priors(kappa=core.Normal(100, 10)))
    >>> estimate = core.estimate_rt(series, "gamma", settings)
    >>> print(estimate.table["rt_median"][5].round(1))
    1.0
    """
    chosen = method if isinstance(method, Method) else look_up(method, ESTIMATORS)
    require_series_for(chosen, series, ESTIMATORS)
    estimate = checked_fit(series, chosen, *with_defaults(settings, sampler))
    fitted = estimate.series, chosen, estimate.settings
    doubts = (
        fit_checks.spline_misses_waves(*fitted),
        fit_checks.infections_leave_rt(*fitted, estimate.table),
    )
    estimate = replace(estimate, doubts=tuple(filter(None, doubts)))
    fit_checks.log_cautions(estimate)
    return estimate


def look_up(name: str, methods: Mapping[str, AnyMethod]) -> AnyMethod:
    """Find a method by its name, or raise an `InputError` that lists the names."""
    if isinstance(name, Method):
        raise InputError(f"only estimate_rt takes a {name.name} method: call it for each series")
    if not isinstance(name, str) or name not in methods:
        raise InputError(f"unknown method {name!r:.40}: use one of {', '.join(methods)}")
    return methods[name]


def require_series_for(method: Method, series: Series, methods: Mapping[str, Method]) -> None:
    """Refuse anything but a series, and one that lacks tests if the method needs them."""
    advice = "read_series makes one for each region of a file or a data frame"
    require_type("series", series, Series, advice)
    if method.needs_tests and series.tests is None:
        others = ", ".join(name for name, other in methods.items() if not other.needs_tests)
        raise InputError(
            f"{series.region}: the {method.name} method needs tests; these do without: {others}"
        )


def checked_fit(series: Series, method: Method, settings: Settings, sampler: Sampler) -> Estimate:
    """Check a series and settings against a method, fit them, and collect the warnings.

    Parameters
    ----------
    series : Series
        The region's counts.
    method : Method
        The estimator's record.
    settings : Settings
        The timing and the priors.
    sampler : Sampler
        How to run Stan.

    Returns
    -------
    Estimate
        With its `warnings`, and as yet without `doubts`.
    """
    series = as_seen_by(method, series, settings)
    _check_series(series, method)
    check_settings(method, settings, series.step_days, len(series))
    started = cpu_seconds()
    estimate = method.fit(series, settings, sampler)
    notes = (
        *series.warnings,
        *_cases_over_tests(series),
        *fit_checks.before_first_case(estimate),
        *fit_checks.coarse_step(series, method, settings),
        *(unused_quantile(settings.priors) if method.reads("priors.tests_quantile") else ()),
        *estimate.warnings,
    )
    diagnostics = replace(estimate.diagnostics, cpu_seconds=cpu_seconds() - started)
    if not diagnostics.converged:
        warnings.warn(estimate.alarm, ConvergenceWarning, stacklevel=3)
    return replace(estimate, warnings=notes, diagnostics=diagnostics, seed=sampler.seed)


def marginal_likelihood(estimate: Estimate, *, seed: int = 1) -> MarginalLikelihood:
    """Compute the probability of the observed cases under a model, by bridge sampling.

    The ratio of two models' marginal likelihoods is their Bayes factor (section 3.4). A changed
    program may use `~`, but each of its priors must integrate to 1. A `UserWarning` names any new
    parameter that seems to have no prior, or a prior that its bounds cut short.

    Parameters
    ----------
    estimate : Estimate
        A converged Stan fit, fresh from `estimate_rt`.
    seed : int, optional
        The seed of the proposal's draws.

    Returns
    -------
    MarginalLikelihood
        Its `log_value`, and its `relative_error`.

    References
    ----------
    Meng, X.-L. and Wong, W. H. (1996). Simulating ratios of normalizing constants via a simple
    identity: a theoretical exploration. Statistica Sinica 6, 831-860.

    Examples
    --------
    Perfectly regular counts favour a prior that expects little overdispersion.

    >>> import pandas as pd
    >>> from rtlib import core
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> series = core.Series("Harbour", dates, cases=[500] * 10, tests=[10_000] * 10)
    >>> def log_z(kappa):
    ...     settings = core.preset(priors=core.Priors(kappa=kappa))
    ...     return core.marginal_likelihood(core.estimate_rt(series, "gamma", settings)).log_value
    >>> print(log_z(core.Normal(100, 10)) > log_z(core.Normal(10, 1)))
    True
    """
    require_type("estimate", estimate, Estimate)
    if estimate._fit is None:
        raise InputError("a marginal likelihood needs a Stan fit fresh from estimate_rt")
    if not estimate.diagnostics.converged:
        raise InputError("this fit did not converge, so its marginal likelihood cannot be trusted")
    fit = estimate._fit
    for doubt in improper_priors(fit.source, fit.new_parameters):
        warnings.warn(f"this marginal likelihood may be wrong: {doubt}", stacklevel=2)
    return bridge_sample(fit.source, fit.data, fit.draws, Sampler(seed=seed).seed)


def with_defaults(settings: Settings | None, sampler: Sampler | None) -> tuple[Settings, Sampler]:
    """Check the types of the settings and the sampler, and supply the default for either."""
    require_type("settings", settings, Settings | None, "preset(name) makes one")
    require_type("sampler", sampler, Sampler | None)
    return settings or preset(), sampler or Sampler()


def check_settings(method: Method, settings: Settings, step_days: int, periods: int) -> None:
    """Refuse settings that can fit no series of these steps and up to this many periods."""
    # No preset sets these, so the user chose them, and a method must not silently ignore them.
    for name in ("test_elasticity", "provisional_days"):
        if getattr(settings, name) != getattr(Settings, name) and not method.reads(name):
            raise method.refusal(name)
    method.check(settings, step_days, max(periods, method.fewest_observed(step_days)))


def as_seen_by(method: Method, series: Series, settings: Settings) -> Series:
    """Remove from a series whatever the method would misread, and say so in its warnings.

    A week that lacks some days has the right positivity but too few cases, so it is kept only where
    cases are taken to be proportional to tests.
    """
    if series.imported is not None and not method.uses_imported:
        note = f"{series.region}: imported cases are left out, as {method.name} cannot use them"
        series = replace(series, imported=None, warnings=(*series.warnings, note))
    if series.partial is None or (series.tests is not None and method.elasticity(settings) == 1):
        return series
    note = (
        f"{series.region}: {series.partial.sum()} week(s) that lack some days are treated as "
        "missing, since this fit does not go by positivity alone"
    )
    cases = np.where(series.partial, np.nan, series.cases)
    return replace(series, cases=cases, partial=None, warnings=(*series.warnings, note))


def _check_series(series: Series, method: Method) -> None:
    unit = "weeks" if series.step_days == 7 else "days"
    observed, needed = int(series.observed.sum()), method.fewest_observed(series.step_days)
    if method.needs_tests and (excess := series.exceeds_tests.sum()) > (series.cases > 0).sum() / 2:
        reason = f"there are more cases than tests in {excess} {unit}: are the two swapped?"
    elif series.completeness and not method.uses_completeness:
        reason = str(method.refusal("--nowcast"))
    elif observed < needed:
        reason = (
            f"too short: {observed} {unit} have data, and the {method.name} method needs {needed}"
        )
    elif not series.cases[series.observed].any():
        reason = f"no cases in any of its {observed} {unit}, so there is no Rt to estimate"
    elif len(series) > MAX_PERIODS:
        reason = f"too long: {len(series)} {unit}, and the limit is {MAX_PERIODS}"
    else:
        return
    raise InputError(f"{series.region}: {reason}")


def _cases_over_tests(series: Series) -> list[str]:
    if (dates := series.dates[series.exceeds_tests & series.observed]).empty:
        return []
    return [
        f"{series.region}: {len(dates)} period(s) have more cases than tests, the first on "
        f"{dates[0]:%Y-%m-%d}, and were fitted as they are: are the two swapped?"
    ]
