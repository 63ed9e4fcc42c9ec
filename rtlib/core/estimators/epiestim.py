r"""EpiEstim, the usual estimator of Rt, which treats cases as if they were the infections.

With Rt constant over a sliding window, and :math:`g_k` the serial interval (section 2.7),

.. math:: O_t \sim \mathrm{Poisson}(R_t \Lambda_t), \qquad \Lambda_t = \sum_{k \ge 1} g_k O_{t-k}.

References
----------
Cori, A., Ferguson, N. M., Fraser, C. and Cauchemez, S. (2013). A new framework and software to
estimate time-varying reproduction numbers during epidemics. https://doi.org/10.1093/aje/kwt133
"""

import numpy as np
import pandas as pd
import scipy

from rtlib.core.durations import Duration, Weights
from rtlib.core.errors import InputError
from rtlib.core.estimate import QUANTILES, Estimate, estimate_table
from rtlib.core.estimators.method import MAX_PERIODS, Method
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.inference.engines import Sampler
from rtlib.core.presets import SERIAL_INTERVALS
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings

PRIOR_SHAPE, PRIOR_SCALE = 1, 5
INTERVALS, DRAWS_PER_INTERVAL = 50, 100
INTERVAL_UNCERTAINTY_DAYS = 10.5


def serial_weights(mean: float, sd: float, lags: int) -> Floats:
    """Discretise a serial interval as EpiEstim does (Cori et al., 2013, web appendix 11).

    The interval is one step plus a gamma variable. Its weights are the second differences of that
    gamma's integrated distribution function.

    Parameters
    ----------
    mean, sd : float
        The interval's mean, which must be above 1, and its sd, both in steps of the series.
    lags : int
        How many weights to return, from lag 0.

    Returns
    -------
    ndarray
        Entry k is the weight of lag k.

    Examples
    --------
    The weights of the paper's analysis of Orange County (section 3.1):

    >>> serial_weights(11.5 / 7, 11.5 / 7 / np.sqrt(2), lags=5).round(3)
    array([0.   , 0.641, 0.222, 0.07 , 0.032])
    """
    if mean <= 1:
        raise InputError(
            "EpiEstim takes the generation time for its serial interval, and needs its mean to be "
            f"longer than one step, not {mean:.2f} steps; use --method elastic, or daily data "
            "with --step day"
        )
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    k = np.arange(-2, lags).clip(min=0)
    integral = k * scipy.special.gammainc(shape, k / scale)
    integral -= shape * scale * scipy.special.gammainc(shape + 1, k / scale)
    return np.diff(integral, 2).clip(min=0)


def infectiousness(cases: Floats, weights: Floats) -> Floats:
    r"""Compute the total infectiousness, :math:`\Lambda_t = \sum_k g_k O_{t-k}`.

    Missing cases are interpolated linearly.

    Parameters
    ----------
    cases : ndarray
        The cases in each period, NaN where missing.
    weights : ndarray
        The serial interval's weights, from lag 0.

    Returns
    -------
    ndarray
        The total in each period.

    Examples
    --------
    >>> infectiousness(np.array([10.0, 20.0, 40.0]), weights=np.array([0, 0.5, 0.5]))
    array([ 0.,  5., 15.])
    """
    known, steps = ~np.isnan(cases), np.arange(len(cases))
    filled = np.interp(steps, steps[known], cases[known], left=0)
    return np.convolve(filled, weights)[: len(cases)]


def window_posteriors(cases: Floats, weights: Floats, window: int) -> tuple[Floats, Floats]:
    r"""Update a gamma prior for Rt, of shape :math:`a` and scale :math:`b`, in each window.

    The prior is conjugate, so with sums over the window's observed periods the posterior is

    .. math::

        R_t \sim \mathrm{gamma}\left(a + \sum_s O_s,\ \frac{1}{1 / b + \sum_s \Lambda_s}\right).

    Parameters
    ----------
    cases : ndarray
        The cases in each period, NaN where missing.
    weights : ndarray
        The serial interval's weights, from lag 0.
    window : int
        The periods in a window.

    Returns
    -------
    shape, scale : ndarray
        For the window that ends in each period. Both are NaN where a window reaches the first
        period with data, ends within a mean serial interval of it, or has no earlier cases
        behind it.
    """
    known = ~np.isnan(cases)
    sums = pd.DataFrame({"cases": cases, "pressure": infectiousness(cases, weights)})
    sums = sums.mul(known, axis=0).fillna(0)
    total, pressure = (np.convolve(sums[name], np.ones(window))[: len(cases)] for name in sums)
    periods_seen = np.arange(1, len(cases) + 1) - known.argmax()
    usable = periods_seen > max(window, float(weights @ np.arange(len(weights))))
    # With no cases and next to no infectiousness, the posterior would be the prior unchanged.
    usable &= (pressure > 0) & ((total > 0) | (pressure > 1 / PRIOR_SCALE))
    return np.where(usable, [PRIOR_SHAPE + total, 1 / (1 / PRIOR_SCALE + pressure)], np.nan)  # type: ignore[return-value]


def _fixed_interval(cases: Floats, weights: Floats, window: int, levels: Floats) -> Floats:
    shape, scale = window_posteriors(cases, weights, window)
    quantiles = scipy.special.gammaincinv(shape, levels[:, None]) * scale
    return np.vstack([quantiles, scipy.special.gammaincc(shape, 1 / scale)])


def _uncertain_interval(
    cases: Floats, interval: Duration, window: int, step_days: int, levels: Floats, seed: int
) -> Floats:
    """Mix the posteriors over serial intervals whose mean is within a week, and sd within 20%."""
    mean, sd = interval.mean / step_days, interval.sd / step_days
    rng, spread, week = np.random.default_rng(seed), INTERVAL_UNCERTAINTY_DAYS, 7 / step_days

    def around(centre: float, low: float, high: float) -> Floats:
        bounds = (np.array([low, high]) - centre) * step_days / spread
        return scipy.stats.truncnorm(*bounds, centre, spread / step_days).rvs(INTERVALS, rng)

    means, sds = around(mean, max(1, mean - week), mean + week), around(sd, 0.8 * sd, 1.2 * sd)
    draws = []
    for drawn in zip(means, sds, strict=True):
        shape, scale = window_posteriors(cases, serial_weights(*drawn, len(cases)), window)
        draws.append(rng.gamma(np.nan_to_num(shape), size=(DRAWS_PER_INTERVAL, len(cases))) * scale)
    summary = np.full((len(levels) + 1, len(cases)), np.nan)
    for period, column in enumerate(np.vstack(draws).T):
        if (known := column[~np.isnan(column)]).size:
            summary[:, period] = *np.quantile(known, levels), (known > 1).mean()
    return summary


def _serial_interval(settings: Settings) -> Duration | Weights:
    """Take the generation time for the serial interval, since cases stand for infections."""
    return SERIAL_INTERVALS.get(settings.generation, settings.generation)


def _weights(settings: Settings, step_days: int, lags: int = MAX_PERIODS) -> Floats:
    interval = _serial_interval(settings)
    if isinstance(interval, Weights):
        return np.array([0, *interval.values])
    return serial_weights(interval.mean / step_days, interval.sd / step_days, lags)


def _check(settings: Settings, step_days: int, periods: int) -> None:
    options, interval = settings.epiestim, _serial_interval(settings)
    if options.window_days % step_days:
        raise InputError(
            f"with weekly steps, the window must be a multiple of 7 days, not {options.window_days}"
        )
    if settings.generation_changes:
        raise InputError("EpiEstim cannot change its serial interval over time")
    if options.uncertain_interval and isinstance(interval, Weights):
        raise InputError("an uncertain serial interval needs a mean and an sd, not weights")
    weights = _weights(settings, step_days)
    for name, steps in (
        (f"window of {options.window_days} days", options.window_days // step_days),
        (f"generation time {settings.generation}", weights @ np.arange(len(weights))),
    ):
        if steps >= periods:
            raise InputError(f"the {name} is too long for {periods * step_days} days of data")


def _posterior(series: Series, settings: Settings, levels: Floats, seed: int) -> Floats:
    """Return a row of Rt's quantiles for each level, then a row of P(Rt > 1)."""
    step, options, interval = series.step_days, settings.epiestim, _serial_interval(settings)
    window, cases = options.window_days // step, np.where(series.observed, series.cases, np.nan)
    if options.uncertain_interval:
        assert isinstance(interval, Duration)
        return _uncertain_interval(cases, interval, window, step, levels, seed)
    return _fixed_interval(cases, _weights(settings, step, len(cases)), window, levels)


def _fit(series: Series, settings: Settings, sampler: Sampler) -> Estimate:
    rows = _posterior(series, settings, np.array(list(QUANTILES.values())), sampler.seed)
    columns = dict(zip([*(f"rt_{end}" for end in QUANTILES), "p_rt_above_1"], rows, strict=True))
    table = estimate_table(series, columns)
    empty = table["rt_median"].isna()
    if empty.all():
        raise InputError(f"{series.region}: too short for EpiEstim's window and serial interval")
    gaps = series.dates[empty & (~empty).cummax()].strftime("%Y-%m-%d")
    note = (
        f"{series.region}: EpiEstim has no estimate in {len(gaps)} window(s) that are missing or "
        f"hold only zeros, the first ending {', '.join(gaps[:1])}"
    )
    return Estimate(
        series=series,
        method=EPIESTIM.name,
        settings=settings,
        table=table,
        diagnostics=Diagnostics(),
        warnings=(note,) if len(gaps) else (),
    )


def _rt_quantiles(estimate: Estimate, levels: Floats) -> Floats:
    return _posterior(estimate.series, estimate.settings, levels, estimate.seed)[:-1]


EPIESTIM = Method(
    name="epiestim",
    label="EpiEstim",
    fit=_fit,
    setting_names=("generation", "generation_changes", "epiestim"),
    lead_periods=1,
    check=_check,
    lag_weights=lambda settings, day, step_days: _weights(settings, step_days),
    rt_quantiles=_rt_quantiles,
)
