"""Signs that a fit is misleading although it has converged, and the log that reports them.

These checks are ours, and not the paper's.
"""

import logging
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from rtlib.core.durations import Duration
from rtlib.core.errors import printable
from rtlib.core.estimate import Estimate
from rtlib.core.estimators import banded
from rtlib.core.estimators.method import Method
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings, generation_rows

FIT_LOGGER = logging.getLogger("rtlib.fits")

SD_PER_MEDIAN_DEVIATION = 1.48

LOW_KAPPA = 5
# A prior is flagged if it implies this many times the observed variance of log cases.
EXCESS_VARIANCE = 5

# With fewer, chance alone moves infections far from what Rt leads one to expect.
FEWEST_WEEKLY_CASES = 20
# The table lacks the infections before the series, so the first periods cannot be judged.
LEAST_INFECTIOUSNESS_KNOWN = 0.95
STRAY_SHARE = 1 / 3
FEWEST_STRAY_WEEKS = 4


def spline_misses_waves(series: Series, method: Method, settings: Settings) -> str | None:
    r"""Flag a prior that expects far more overdispersion than the cases show.

    A spline that is too stiff for the series counts its own misfit as noise, and so puts
    :math:`\kappa` too low. For large counts the variance of log cases is about :math:`1 / \kappa`,
    and second differences estimate that variance with little interference from the waves.

    Parameters
    ----------
    series : Series
        The counts that were fitted.
    method : Method
        The method, which is flagged only if it uses the prior for kappa.
    settings : Settings
        The settings of the fit, with that prior filled in.

    Returns
    -------
    str or None
        The reason and what to do about it, or None if there is nothing to flag.
    """
    prior, cases = settings.priors.kappa, series.cases[series.observed] + 0.5
    if not (method.reads("priors.kappa") and prior) or not 0 < prior.mean < LOW_KAPPA:
        return None
    # A second difference of independent noise has six times its variance.
    variance = robust_sd(np.diff(np.log(cases), 2), 0) ** 2 / 6
    if variance * EXCESS_VARIANCE * (prior.mean + prior.sd) > 1:
        return None
    return (
        "The spline cannot follow this many waves, and has taken them for overdispersion (kappa "
        f"near {prior.mean:.0f}), which flattens Rt. Use a wide prior for kappa (--kappa-prior 30 "
        "30), or a method that has no spline, such as elastic."
    )


def infections_leave_rt(
    series: Series, method: Method, settings: Settings, table: pd.DataFrame
) -> str | None:
    r"""Flag a fit whose infections no longer follow its Rt.

    Under the renewal equation, :math:`I_t / \Lambda_t` should be close to :math:`R_t`. If that
    ratio often lies outside Rt's credible interval, the model has explained the waves by random
    variation in infections, and its Rt is too flat.

    Parameters
    ----------
    series : Series
        The counts that were fitted.
    method : Method
        The method, which is flagged only if its infections are random given Rt.
    settings : Settings
        The generation time.
    table : pandas.DataFrame
        The estimate's table.

    Returns
    -------
    str or None
        The reason and what to do about it, or None if there is nothing to flag.
    """
    if not method.has_infection_noise:
        return None
    per_week = 7 // series.step_days
    infections = table["incidence_median"].to_numpy()
    weights = generation_rows(series.dates, settings, series.step_days, len(series))
    infectiousness, known = (
        (weights * banded.lagged(each, weights.shape[1])).sum(axis=1)
        for each in (infections, np.ones(len(series)))
    )
    judged = (known > LEAST_INFECTIOUSNESS_KNOWN) & (per_week * series.cases >= FEWEST_WEEKLY_CASES)
    with np.errstate(invalid="ignore", divide="ignore"):  # the first period has no past
        implied = infections / infectiousness
    strays = ((implied < table["rt_lower"]) | (implied > table["rt_upper"]))[judged].sum()
    if strays < max(STRAY_SHARE * judged.sum(), FEWEST_STRAY_WEEKS * per_week):
        return None
    return (
        f"In {strays} of {judged.sum()} periods the fitted infections rise or fall faster than "
        "Rt's interval allows. The model has explained the waves by random variation in "
        "infections, which flattens Rt. Allow more overdispersion, with a lower prior for kappa, "
        "or use the elastic method."
    )


def robust_sd(residuals: Floats, least: Floats | float) -> Floats:
    """Estimate an sd from the median absolute residual, and keep it at or above `least`."""
    known = np.abs(residuals[np.isfinite(residuals)])
    return np.maximum(SD_PER_MEDIAN_DEVIATION * np.median(known) if known.size else math.inf, least)


def before_first_case(estimate: Estimate) -> list[str]:
    """Warn of any periods before the first case, whose Rt reflects only the prior."""
    if not (periods := int(estimate.table["before_first_case"].sum())):
        return []
    return [
        f"{estimate.series.region}: the {periods} period(s) before the first case, on "
        f"{estimate.series.dates[periods]:%Y-%m-%d}, say nothing about Rt"
    ]


def coarse_step(series: Series, method: Method, settings: Settings) -> list[str]:
    """Warn if the mean generation time is shorter than a step.

    The shortest possible lag is one step, so discretising lengthens such a generation time, and the
    same growth then implies an Rt further from 1.
    """
    generation, step = settings.generation, method.lag_days or series.step_days
    if not isinstance(generation, Duration) or generation.mean >= step:
        return []
    weights = method.lag_weights(
        replace(settings, generation_changes=()), series.dates[0], series.step_days
    )
    return [
        f"{series.region}: steps of {step} day(s) are too coarse for a mean generation time of "
        f"{generation.mean:.1f} days, which becomes {step * weights @ np.arange(len(weights)):.1f}"
        " days in the fit and pushes Rt away from 1"
        + ("; daily steps avoid this, as does the elastic method" if step == 7 else "")
    ]


def log_cautions(estimate: Estimate) -> None:
    """Send each of an estimate's warnings and flags to the `rtlib.fits` logger.

    A handler finds the `estimate`, the `kind` and the text of the `caution` on each log record.
    """
    for kind, messages in (("Warning", estimate.warnings), ("FLAGGED", estimate.doubts)):
        for message in messages:
            about = {"estimate": estimate, "kind": kind, "caution": message}
            FIT_LOGGER.warning("%s: %s", kind, printable(message), extra=about)
