r"""A normal approximation to the posterior of log incidence, which preconditions the sampler.

If that posterior is roughly :math:`\mathrm{N}(m, L L^\top)`, the Stan programs sample :math:`u` in
:math:`x = m + L u`, whose entries are then nearly independent. The programs call :math:`m` and
:math:`L` the guess. A poor guess slows the sampler, and leaves the posterior unchanged. This
reparameterisation is ours, and not the paper's. All matrices are held as in `banded`.

References
----------
Rue, H. and Held, L. (2005). Gaussian Markov Random Fields: Theory and Applications. Chapman and
Hall/CRC.
"""

import math

import numpy as np

from rtlib.core.estimators import banded
from rtlib.core.inference.engines import Values
from rtlib.core.series import Floats

MOST_LAGS = 96
GAUSS_NEWTON_STEPS = 5
# Typical of the sd of a week's change in log Rt.
TYPICAL_WEEKLY_STEP = 0.13


def random_walk_shocks(periods: int, step_days: int) -> Floats:
    """Build the band that turns a typical random walk of log Rt into standard normal shocks."""
    shocks = np.tile([1, -1], (periods, 1)) / (TYPICAL_WEEKLY_STEP * math.sqrt(step_days / 7))
    shocks[0] = 1, 0
    return shocks


def guess_data(
    data: Values,
    exposure: Floats,
    *,
    shocks: Floats,
    kappa: float,
    noise_scale: float,
    seed_precision: Floats,
    tied: int = 0,
) -> Values:
    r"""Find the normal approximation by a few Gauss-Newton steps.

    The unknown :math:`x` is log incidence, scaled so that cases have the mean `exposure` times the
    delayed sum of :math:`e^x`. Each :math:`\log(I_t / \Lambda_t)` is taken to be :math:`\log R_t`
    plus normal noise.

    Parameters
    ----------
    data : dict
        The program's data, as from `renewal_data`.
    exposure : ndarray
        The tests in each observed period, or ones for a model that ignores them.
    shocks : ndarray
        The band that turns log Rt into standard normal shocks.
    kappa : float
        A typical overdispersion parameter.
    noise_scale : float
        The precision of that noise, over :math:`e^{x_t}`.
    seed_precision : ndarray
        The band of a precision matrix that holds the seed infections near their starting values.
    tied : int, optional
        How many of the first entries of :math:`x` equal the next one, and so are left out.

    Returns
    -------
    dict
        The values that `stan/data/guess.stan` declares.
    """
    seeds, cases = data["seeds"], data["cases"]
    generation, delay = (_on_free(data[name], seeds, tied) for name in ("generation", "delay"))
    size, first_renewing = len(generation), max(seeds - tied, 1)
    at = np.maximum(seeds + data["observed"] - 1 - tied, 0)
    shocks = np.pad(shocks[: size - first_renewing], ((first_renewing, 0), (0, 0)))
    anchor = np.pad(seed_precision, ((0, size - len(seed_precision)), (0, 0)))

    level = np.log(_smoothed(cases + 0.3) / _smoothed(exposure))
    x = start = np.interp(np.arange(size) + tied - seeds, data["observed"] - 1, level)
    for _ in range(GAUSS_NEWTON_STEPS):
        scaled = np.exp(x)
        infectiousness, infectiousness_shares = _sums_and_shares(generation, scaled)
        delayed, delayed_shares = _sums_and_shares(delay, scaled)
        to_log_r = banded.widened(np.ones((size, 1)), generation.shape[1]) - infectiousness_shares
        root = _shock_covariance_root(shocks, 1 / (noise_scale * scaled + 0.5))
        to_white = banded.solve(
            root, banded.product(shocks, to_log_r), MOST_LAGS + to_log_r.shape[1]
        )
        white = banded.solve_vector(root, banded.times(shocks, x - np.log(infectiousness)))

        mean = exposure * delayed[at]
        information = np.bincount(at, mean * kappa / (mean + kappa), size)
        score = np.bincount(at, (cases - mean) * kappa / (mean + kappa), size).astype(float)
        parts = (
            banded.gram(to_white),
            banded.gram(np.sqrt(information)[:, None] * delayed_shares),
            anchor,
        )
        lags = max(part.shape[1] for part in parts)
        precision = np.sum([banded.widened(part, lags) for part in parts], axis=0)[:, :size]
        anchor_gradient = banded.times(anchor, x - start) + banded.transposed_times(
            anchor, x - start
        )
        gradient = (
            banded.transposed_times(delayed_shares, score)
            - banded.transposed_times(to_white, white)
            - (anchor_gradient - anchor[:, 0] * (x - start))
        )
        x = x + banded.solve_symmetric(precision, gradient).clip(-1, 1)

    # The Cholesky factor of the covariance, without the lags that hardly matter.
    factor = banded.solve(banded.backward_cholesky(precision), np.ones((size, 1)), MOST_LAGS)
    matters = (np.abs(factor) > 0.02 * factor[:, :1]).any(axis=0)
    factor = factor[:, : np.flatnonzero(matters)[-1] + 1]
    # Rounded, so that the draws do not depend on how many threads did the linear algebra.
    return {
        "guesses": size,
        "guess_lags": factor.shape[1],
        "guess_mean": x.round(4),
        "guess_factor": np.maximum(factor.round(6), [1e-6] + [-np.inf] * (factor.shape[1] - 1)),
    }


def _on_free(weights: Floats, seeds: int, tied: int) -> Floats:
    """Lay the lag weights out as a band on x, whose first entry takes those of the tied ones."""
    band = np.pad(weights, ((seeds, 0), (0, 0)))[tied:]
    for row in range(min(band.shape)):
        band[row, row] = band[row, row : row + tied + 1].sum()
        band[row, row + 1 :] = 0
    return band


def _sums_and_shares(weights: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return weighted sums of the past, and the derivatives of their logs by the values' logs."""
    terms = weights * banded.lagged(values, weights.shape[1])
    sums = terms.sum(axis=1) + 1e-300
    return sums, terms / sums[:, None]


def _shock_covariance_root(shocks: Floats, noise_variance: Floats) -> Floats:
    """Return the Cholesky factor of I + S N S', the covariance of a noisy walk's shocks."""
    rows, lags = shocks.shape
    weighted = shocks * banded.lagged(noise_variance, lags)
    covariance = banded.widened(np.ones((rows, 1)), lags)
    for lag in range(lags):
        covariance[lag:, lag] += (weighted[lag:, lag:] * shocks[: rows - lag, : lags - lag]).sum(1)
    return banded.cholesky(covariance)


def _smoothed(values: Floats) -> Floats:
    bell = np.exp(-(np.arange(-8, 9) ** 2) / 8)
    return np.convolve(np.pad(values, 8, "symmetric"), bell / bell.sum(), "valid")
