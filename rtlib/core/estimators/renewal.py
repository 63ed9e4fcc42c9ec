"""What the renewal models in Stan share: their data, and the way from draws to an estimate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy

from rtlib.core.estimate import ALARM, Estimate, table_of_draws
from rtlib.core.inference.engines import Sampler, Unchosen, Values
from rtlib.core.inference.sampling import Fit, Problem, sample_with_retries
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Normal, Settings

# NUTS needs more steps a draw as a series grows. The best acceptance rate in many dimensions is
# about 0.65 (Beskos and others, 2013, Optimal tuning of the hybrid Monte Carlo algorithm), and
# aiming for it wins those steps back.
LONG_SERIES = 300
LONG_SERIES_TARGET_ACCEPT = 0.65


def renewal_data(series: Series, seeds: int, generation: Floats, delay: Floats) -> Values:
    """Build the values that `stan/data/renewal.stan` declares.

    Parameters
    ----------
    series : Series
        The cases.
    seeds : int
        The periods of unobserved infections before the series.
    generation : ndarray of shape (period, lag)
        The generation time's weights in each period, from lag 0.
    delay : ndarray
        The delay's weights, from lag 0.

    Returns
    -------
    dict
        Stan's data, whose indices count from 1.
    """
    return {
        "periods": len(series),
        "seeds": seeds,
        "generation_lags": generation.shape[1],
        "delay_lags": len(delay),
        "generation": generation,
        "delay": np.tile(delay, (len(series), 1)),
        "observations": int(series.observed.sum()),
        "observed": np.flatnonzero(series.observed) + 1,
        "cases": series.cases[series.observed].astype(int),
    }


def prior_data(**priors: Normal) -> Values:
    """Give each normal prior to Stan as `NAME_prior`, its mean and its sd."""
    return {f"{name}_prior": [prior.mean, prior.sd] for name, prior in priors.items()}


def negative_binomial_draws(mean: Floats, size: Floats, rng: np.random.Generator) -> Floats:
    r"""Draw negative binomial counts, as a gamma mixture of Poissons (section 2.3).

    A count with mean :math:`\mu` has variance :math:`\mu + \mu^2 / \kappa`.

    Parameters
    ----------
    mean : ndarray of shape (..., period)
        The means. A NaN gives a NaN.
    size : ndarray of shape (...)
        The overdispersion parameter :math:`\kappa`. A smaller one gives noisier counts.
    rng : numpy.random.Generator
        The source of random numbers.

    Returns
    -------
    ndarray
        A count for each mean.
    """
    rate = rng.gamma(size[..., None], 1 / size[..., None], mean.shape) * mean
    # NumPy's Poisson refuses rates near 2^63, which a heavy tail can reach.
    counts = rng.poisson(np.nan_to_num(rate).clip(max=1e15))
    return np.where(np.isnan(mean), np.nan, counts)


def negative_binomial_log_pmf(counts: Floats, mean: Floats, size: Floats) -> Floats:
    """Return the log probability of each count, for the arguments of `negative_binomial_draws`."""
    # The Stan programs add the same small number, since a mean can underflow to 0.
    mean, size, log_gamma = mean + 1e-12, size[..., None], scipy.special.gammaln
    ways = log_gamma(counts + size) - log_gamma(size) - log_gamma(counts + 1)
    return ways - size * np.log1p(mean / size) - counts * np.log1p(size / mean)


def sample_renewal(problem: Problem, series: Series, sampler: Sampler) -> Fit:
    """Sample a renewal model, with a target acceptance rate that suits the series' length."""
    if len(series) > LONG_SERIES and isinstance(sampler.target_accept, Unchosen):
        sampler = replace(sampler, target_accept=LONG_SERIES_TARGET_ACCEPT)
    return sample_with_retries(problem, sampler, series.region)


def sampled_estimate(
    method: str,
    series: Series,
    settings: Settings,
    sampler: Sampler,
    problem: Problem,
    cases_of: Callable[[Fit], tuple[Floats, Floats]],
    earlier_failures: Sequence[str] = (),
) -> Estimate:
    """Sample a renewal model, and add its predicted cases and the log-likelihood of each count.

    Parameters
    ----------
    method : str
        The method's name.
    series : Series
        The counts being fitted.
    settings : Settings
        The settings being used.
    sampler : Sampler
        How to run Stan.
    problem : Problem
        The program and its data.
    cases_of : callable
        Gives the mean and the overdispersion parameter of the cases in each draw of a fit.
    earlier_failures : sequence of str, optional
        Failed diagnostics of a fit that this one rests on, such as the spline.

    Returns
    -------
    Estimate
        The draws and their summary.
    """
    fitted = sample_renewal(problem, series, sampler)
    (mean, size), seen = cases_of(fitted), series.observed
    draws = fitted.parameters | {
        "predicted_cases": negative_binomial_draws(mean, size, np.random.default_rng(sampler.seed)),
        "log_lik": negative_binomial_log_pmf(series.cases[seen], mean[..., seen], size),
    }
    estimate = Estimate(
        series=series,
        method=method,
        settings=settings,
        table=table_of_draws(series, draws),
        diagnostics=fitted.diagnostics,
        draws=draws,
    )
    return with_nuts_verdict(estimate, fitted, earlier_failures)


def with_nuts_verdict(
    estimate: Estimate, fitted: Fit, earlier_failures: Sequence[str] = ()
) -> Estimate:
    """Add the sampler's diagnostics to an estimate. A failure to converge gets a warning."""
    failures = "; ".join([*earlier_failures, *fitted.diagnostics.problems()])
    alarm = f"{estimate.series.region}: {ALARM}, do not rely on this estimate: {failures}"
    statistics = fitted.draws.statistics
    return replace(
        estimate,
        diagnostics=replace(fitted.diagnostics, converged=not failures),
        warnings=(*estimate.warnings, alarm) if failures else estimate.warnings,
        sample_stats=statistics | {"diverging": statistics["diverging"].astype(bool)},
        _fit=fitted,
    )
