"""The two priors that depend on the surveillance system: detection, and overdispersion."""

from typing import Any

import numpy as np
import scipy

from rtlib.core.presets import PRESETS
from rtlib.core.series import Series
from rtlib.core.settings import Normal, Priors

CENTRAL_95 = (0.025, 0.975)


def reference_tests(series: Series, priors: Priors) -> float:
    """Return the number of tests in a period that is assumed to find `detection_rate`."""
    if priors.reference_tests is not None:
        return priors.reference_tests * series.step_days / 7
    assert series.tests is not None
    return float(np.quantile(series.tests[series.observed], priors.tests_quantile))


def unused_quantile(priors: Priors) -> list[str]:
    """Warn if `tests_quantile` was changed although `reference_tests` overrides it."""
    known = [settings.priors for settings in PRESETS.values()]
    started_from = [p for p in known if p.reference_tests == priors.reference_tests] or known
    if priors.reference_tests is None or priors.tests_quantile in {
        each.tests_quantile for each in started_from
    }:
        return []
    return [
        f"tests_quantile = {priors.tests_quantile:g} is not used, because reference_tests is "
        f"{priors.reference_tests:g}: leave that unset (None) to use the quantile"
    ]


def log_rho_prior(series: Series, priors: Priors, elasticity: float = 1) -> Normal:
    r"""Centre the prior for the detection rate per test, :math:`\rho` (section 2.5).

    A period's :math:`M_t` tests find a share :math:`\rho M_t` of infections. If a reference number
    :math:`M^*` is assumed to find the share :math:`p`, then

    .. math:: \log \rho \sim \mathrm{N}(\log(p / M^*),\ s).

    Parameters
    ----------
    series : Series
        The tests, of which a quantile is :math:`M^*` unless the priors give that number.
    priors : Priors
        Its `detection_rate` is :math:`p`, and its `log_rho_sd` is the standard deviation :math:`s`.
    elasticity : float, optional
        The power to which tests are raised. The paper's is 1.

    Returns
    -------
    Normal
        The prior for :math:`\log \rho`.
    """
    median = priors.detection_rate / reference_tests(series, priors) ** elasticity
    return Normal(float(np.log(median)), priors.log_rho_sd)


def positive_normal(prior: Normal) -> Any:
    """Return the prior, truncated at 0, as a SciPy distribution.

    Parameters
    ----------
    prior : Normal
        The mean and sd before truncation.

    Returns
    -------
    scipy.stats.rv_continuous
        The frozen distribution.
    """
    return scipy.stats.truncnorm(-prior.mean / prior.sd, np.inf, prior.mean, prior.sd)


def positive_quantile(prior: Normal, level: float) -> float:
    """Compute `positive_normal(prior).ppf(level)` without the slow import of `scipy.stats`."""
    above = (1 - level) * scipy.special.ndtr(prior.mean / prior.sd)
    return float(prior.mean - prior.sd * scipy.special.ndtri(above))


def positive_normal_matching(lower: float, upper: float) -> Normal:
    """Find the normal that, truncated at 0, has a given central 95% interval (section 2.4).

    The ratio of the two quantiles depends only on mean / sd, which is found by bisection. The
    search stops at a mean / sd of -3. For a still wider interval, only the upper end is matched.

    Parameters
    ----------
    lower, upper : float
        The 2.5% and 97.5% quantiles.

    Returns
    -------
    Normal
        The mean and sd before truncation.

    Examples
    --------
    >>> prior = positive_normal_matching(80.4, 119.6)
    >>> round(prior.mean), round(prior.sd)
    (100, 10)
    """
    least, most = -3.0, 1e6
    for _ in range(64):
        standard_mean = (least + most) / 2
        low, high = (positive_quantile(Normal(standard_mean, 1), level) for level in CENTRAL_95)
        least, most = (
            (standard_mean, most) if high / low > upper / lower else (least, standard_mean)
        )
    return Normal(float(standard_mean * upper / high), float(upper / high))
