"""The table of methods, and the one entry point to them: check, fit, and add the warnings."""

import warnings
from dataclasses import replace

import numpy as np

from rtlib.checks import require_type
from rtlib.doubts.rules import doubts_by_rule
from rtlib.errors import ConvergenceWarning, InputError
from rtlib.estimators.elastic import ELASTIC
from rtlib.estimators.epiestim import EPIESTIM
from rtlib.estimators.gamma import GAMMA
from rtlib.estimators.method import MAX_PERIODS, Method
from rtlib.estimators.normal import NORMAL
from rtlib.estimators.result import Estimate
from rtlib.estimators.trend import TREND
from rtlib.inference.bridge import MarginalLikelihood, bridge_sample
from rtlib.inference.engines import Sampler
from rtlib.inference.fitting import cpu_seconds
from rtlib.model.durations import Duration
from rtlib.model.presets import preset
from rtlib.model.priors import unused_quantile
from rtlib.model.settings import Settings
from rtlib.series import Floats, Series

METHODS = {method.name: method for method in (GAMMA, NORMAL, TREND, EPIESTIM, ELASTIC)}
DEFAULT_METHOD = GAMMA.name


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r:.40}: use one of {', '.join(METHODS)}")
    return METHODS[name]


def estimate_rt(
    series: Series,
    method: str = DEFAULT_METHOD,
    settings: Settings | None = None,
    sampler: Sampler | None = None,
) -> Estimate:
    """Estimate Rt in one region.

    A fit that fails its diagnostics is tried again more carefully. If it still fails, it is
    returned marked so, with a `ConvergenceWarning`.

    Args:
        series: The region's counts, as from `read_series`.
        method: `gamma`, `elastic`, `trend`, `normal` or `epiestim`.
        settings: The pathogen's timing and the priors. The default is `preset("sender")`.
        sampler: How to sample. The default is `Sampler()`.

    Raises:
        InputError: If the series or the settings cannot be used.
    """
    advice = "read_series makes one for each region of a file or a data frame"
    require_type("series", series, Series, advice)
    return checked_fit(series, method_named(method), *with_defaults(settings, sampler))


def checked_fit(
    series: Series, chosen: Method, settings: Settings, sampler: Sampler, trend: object = None
) -> Estimate:
    """`trend` is what the method's pooling has the regions share, if they are pooled."""
    series = as_seen_by(chosen, series, settings)
    _check_series(series, chosen)
    check_settings(chosen, settings, series.step_days, len(series))
    started = cpu_seconds()
    if chosen.pooling and trend is not None:
        estimate = chosen.pooling.fit(series, settings, sampler, trend)
    else:
        estimate = chosen.fit(series, settings, sampler)
    notes = (
        *series.warnings,
        *_cases_over_tests(series),
        *_before_first_case(estimate),
        *_coarse_step(series, chosen, settings),
        *(unused_quantile(settings.priors) if chosen.reads("priors.tests_quantile") else ()),
        *estimate.warnings,
    )
    diagnostics = replace(estimate.diagnostics, cpu_seconds=cpu_seconds() - started)
    if not diagnostics.converged:
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=3)
    return with_doubts(
        replace(estimate, warnings=notes, diagnostics=diagnostics, seed=sampler.seed)
    )


def with_doubts(estimate: Estimate) -> Estimate:
    """Doubts are never stored, and need no draws, so a reopened estimate gets today's."""
    ending = METHODS[estimate.method].ending(estimate.series, estimate.settings, estimate.table)
    return replace(estimate, doubts=tuple(doubts_by_rule(ending).values()))


def marginal_likelihood(estimate: Estimate, *, seed: int = 1) -> MarginalLikelihood:
    """The probability of the cases under a model, by bridge sampling.

    Args:
        estimate: A converged Stan fit, fresh from `estimate_rt`.
        seed: The seed of the proposal's draws.
    """
    require_type("estimate", estimate, Estimate)
    if estimate._fit is None:
        raise InputError("a marginal likelihood needs a Stan fit fresh from estimate_rt")
    if not estimate.diagnostics.converged:
        raise InputError("this fit did not converge, so its marginal likelihood cannot be trusted")
    fit = estimate._fit
    return bridge_sample(fit.source, fit.data, fit.draws, Sampler(seed=seed).seed)


def rt_quantiles(estimate: Estimate, levels: Floats) -> Floats:
    """A row of Rt's posterior quantiles for each level."""
    return METHODS[estimate.method].rt_quantiles(estimate, np.asarray(levels))


def with_defaults(settings: Settings | None, sampler: Sampler | None) -> tuple[Settings, Sampler]:
    require_type("settings", settings, Settings | None, "preset(name) makes one")
    require_type("sampler", sampler, Sampler | None)
    return settings or preset(), sampler or Sampler()


def check_settings(method: Method, settings: Settings, step_days: int, periods: int) -> None:
    """Refuse settings that can fit no series of these steps and up to this many periods."""
    # No preset sets these, so they can only have been meant.
    for name in ("test_elasticity", "provisional_days"):
        if getattr(settings, name) != getattr(Settings, name) and not method.reads(name):
            raise method.refusal(name)
    method.check(settings, step_days, max(periods, method.fewest_observed(step_days)))


def as_seen_by(method: Method, series: Series, settings: Settings) -> Series:
    """The series without what the method would misread.

    A week that lacks some days has the right positivity but too few cases, so it counts only where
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
    if method.needs_tests and series.tests is None:
        others = ", ".join(name for name, other in METHODS.items() if not other.needs_tests)
        reason = f"the {method.name} method needs tests; these do without: {others}"
    elif method.needs_tests and (excess := _excess(series).sum()) > (series.cases > 0).sum() / 2:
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


def _excess(series: Series) -> np.ndarray:
    return series.cases > (np.inf if series.tests is None else series.tests)


def _cases_over_tests(series: Series) -> list[str]:
    dates = series.dates[_excess(series) & series.observed]
    if dates.empty:
        return []
    return [
        f"{series.region}: {len(dates)} period(s) have more cases than tests, the first on "
        f"{dates[0]:%Y-%m-%d}, and were fitted as they are: are the two swapped?"
    ]


def _before_first_case(estimate: Estimate) -> list[str]:
    if not (periods := int(estimate.table["before_first_case"].sum())):
        return []
    return [
        f"{estimate.series.region}: the {periods} period(s) before the first case, on "
        f"{estimate.series.dates[periods]:%Y-%m-%d}, say nothing about Rt"
    ]


def _coarse_step(series: Series, method: Method, settings: Settings) -> list[str]:
    generation, step = settings.generation, method.lag_days or series.step_days
    if not isinstance(generation, Duration) or generation.mean >= step:
        return []
    weights = method.lag_weights(
        replace(settings, generation_changes=()), series.dates[0], series.step_days
    )
    return [
        f"{series.region}: steps of {step} day(s) are too coarse for a mean generation time of "
        f"{generation.mean:.1f} days, which becomes {step * weights @ np.arange(len(weights)):.1f}"
        " and pushes Rt away from 1"
        + ("; use --method elastic, or daily data with --step day" if step == 7 else "")
    ]
