"""The elastic model's posterior by Laplace's approximation, integrated over the hyperparameters.

Given the three hyperparameters, the spline's coefficients beta are nearly normal around their mode
(Tierney and Kadane, 1986). As in the integrated nested Laplace approximation (Rue, Martino and
Chopin, 2009), these normals are mixed over a set of values of the hyperparameters, called points.
Importance sampling then checks and corrects the mixture.

All points are handled at once, as the blocks of one banded matrix, so that each step is one call to
LAPACK.

References
----------
Tierney, L. and Kadane, J. B. (1986). https://doi.org/10.1080/01621459.1986.10478240
Rue, H., Martino, S. and Chopin, N. (2009). https://doi.org/10.1111/j.1467-9868.2008.00700.x
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from rtlib.core.series import Floats
from rtlib.tool.estimators.elastic.infections import PIECE, shocks
from rtlib.tool.estimators.elastic.model import Model

MOST_NEWTON_STEPS = 60
# The gain in log density that a further Newton step would bring.
NEWTON_TOLERANCE = 0.01
MOST_SEARCH_ROUNDS = 12
HYPER_POINTS = 64
# The points lie wider than the posterior, so that they reach its tails. Kappa's is long where
# counts are small, since these cannot rule out that there is no extra noise at all.
HYPER_SPREAD = 1.5
# Importance weights that leave this share of the draws effective are fit to correct them.
LEAST_EFFECTIVE_SHARE = 0.3
MOST_MOVES = 4
YEAR_DAYS = 364


class Modes(NamedTuple):
    """For each row of `hyper`: beta's mode, the normal approximation there, and its integral.

    `root` is the Cholesky factor of that normal's precision, as a band.
    """

    hyper: Floats
    beta: Floats
    root: Floats
    log_means: Floats
    slopes: Floats
    log_evidence: Floats
    settled: np.ndarray


class Posterior(NamedTuple):
    """Equally weighted draws. `effective_share` is the least that their importance weights keep."""

    hyper: Floats
    beta: Floats
    log_means: Floats
    effective_share: float


def _sum_by_coefficient(by_window: Floats) -> Floats:
    """Add up each coefficient's entries, where entry (point, span, k) belongs to span + k."""
    points, spans, window = by_window.shape
    total = np.zeros((points, spans + window - 1))
    for k in range(window):
        total[:, k : k + spans] += by_window[..., k]
    return total


def _banded_precision(slopes: Floats, weights: Floats | float) -> Floats:
    """Compute J'WJ, where a row of J holds `slopes` (point, span, row, k) in its span's window.

    Rows reach only their window, so the product is a band. Entry (d, point, j) lies d below the
    diagonal in column j, as LAPACK wants it.
    """
    points, spans, _, window = slopes.shape
    # With the short axes first, each product below runs over long stretches of memory.
    by_k = np.ascontiguousarray(slopes.transpose(3, 2, 0, 1))
    weighted = by_k * np.broadcast_to(weights, slopes.shape[:3]).transpose(2, 0, 1)
    band = np.zeros((window, points, spans + window - 1))
    for k in range(window):
        band[: window - k, :, k : k + spans] += np.einsum("rps,drps->dps", weighted[k], by_k[k:])
    return band


def _likelihood_gradient(slopes: Floats, by_period: Floats) -> Floats:
    """Compute J'a, which turns a gradient in the log means into one in beta by the chain rule."""
    return _sum_by_coefficient(np.einsum("psr,psrk->psk", by_period, slopes))


def _prior_gradient(rows: Floats, standard: Floats) -> Floats:
    """Compute minus the log prior's gradient, Q (beta - m), from the standardised shocks."""
    return _sum_by_coefficient(standard[..., None] * rows[..., ::-1])[:, PIECE - 1 :]


def find_modes(model: Model, hyper: Floats, start: Floats) -> Modes:
    r"""Find beta's mode at each point by the Gauss-Newton method, starting from `start`.

    The prior has mean :math:`m` and precision :math:`Q`. :math:`J` holds the derivatives of the log
    mean counts with respect to beta. With respect to those log means, the log likelihood has the
    gradient :math:`a` and the second derivative :math:`-W`. Each step is

    .. math:: \beta \leftarrow \beta + H^{-1} [J^\top a - Q (\beta - m)], \quad H = J^\top W J + Q,

    halved until it raises the posterior. For :math:`n` coefficients, Laplace's approximation to
    the log of the joint density of the counts and the hyperparameters is then

    .. math:: \log p(\text{counts}, \text{hyper}, \hat\beta) + (n \log 2\pi - \log |H|) / 2.
    """
    counts, rows, sizes = model.counts, model.shock_rows(hyper), model.sizes(hyper)
    prior = _banded_precision(rows[:, :, None, ::-1], 1)[..., PIECE - 1 :]

    def evaluate(beta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        log_means, slopes = model.log_means_and_slopes(beta)
        standard = shocks(rows, beta - model.infections.expected)
        height = counts.terms(log_means, sizes).sum(axis=(1, 2)) - (standard**2).sum(axis=1) / 2
        return height, log_means, slopes, standard

    beta = np.broadcast_to(start, (len(hyper), model.size))
    height, log_means, slopes, standard = evaluate(beta)
    for _ in range(MOST_NEWTON_STEPS):
        score, information = counts.score_and_information(log_means, sizes)
        gradient = _likelihood_gradient(slopes, score) - _prior_gradient(rows, standard)
        precision = _banded_precision(slopes, information)
        precision[:PIECE] += prior
        root = scipy.linalg.cholesky_banded(precision.reshape(model.window, -1), lower=True)
        step = scipy.linalg.lapack.dpbtrs(root, gradient.ravel(), lower=1)[0].reshape(beta.shape)
        gain = np.vecdot(step, gradient) / 2
        if (gain < NEWTON_TOLERANCE).all():
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 5, 1)
        for _ in range(10):
            trial = evaluate(beta + step)
            if not (worse := trial[0] < height - NEWTON_TOLERANCE).any():
                break
            step[worse] /= 2
        beta, (height, log_means, slopes, standard) = beta + step, trial
    root = root.reshape(model.window, len(hyper), -1)
    evidence = height + gain + counts.constants(sizes) + model.prior_constants(hyper, rows)
    evidence += model.size * math.log(math.tau) / 2 - np.log(root[0]).sum(axis=1)
    return Modes(hyper, beta, root, log_means, slopes, evidence, gain < NEWTON_TOLERANCE)


def rough_start(model: Model) -> Floats:
    """Guess beta from each span's cases per unit of exposure, to start the search for its mode."""
    counts = model.counts
    seen = counts.observed.any(axis=1)
    exposure = (np.exp(counts.log_exposure) * counts.observed) @ counts.to_periods.sum(axis=0)
    levels = np.log((counts.cases.sum(axis=1)[seen] + 0.5) / exposure[seen])
    return np.interp(np.arange(model.size) - counts.lead_spans - 1, np.flatnonzero(seen), levels)


# In prior sds. Quick swings can be noise or transmission, and each reading can be a local peak.
_STARTS = np.array([[0, 0, 0], [-1, 0, 0], [0, 0, -2], [2, 0, 1], [3, 0, 3]])
# The centre, the faces and the edges of a cube, which fix a quadratic in three dimensions.
_STENCIL = 1.3 * np.array(
    [point for point in itertools.product((0, -1, 1), repeat=3) if 0 in point], float
)
_TO_QUADRATIC = np.linalg.pinv(
    np.array([[1, *point, *np.outer(point, point).ravel() / 2] for point in _STENCIL])
)


def locate(model: Model) -> tuple[Modes, Floats]:
    """Find the hyperparameters' most likely values.

    Return beta's mode at those values, and a square root of their covariance.

    Each round fits a quadratic to the evidence about one sd around the centre, and moves there.
    """
    starts = find_modes(model, model.hyper_mean + _STARTS * model.hyper_sd, rough_start(model))
    best, scale = starts.log_evidence.argmax(), np.diag(model.hyper_sd) / 2
    centre, beta = starts.hyper[best], starts.beta[best]
    for _ in range(MOST_SEARCH_ROUNDS):
        modes = find_modes(model, centre + _STENCIL @ scale.T, beta)
        quadratic = _TO_QUADRATIC @ modes.log_evidence
        curvatures, axes = np.linalg.eigh(-quadratic[4:].reshape(3, 3))
        spreads = 1 / np.sqrt(np.abs(curvatures).clip(0.25))
        move = spreads * (axes.T @ quadratic[1:4])
        scale = scale @ (axes * spreads @ axes.T)
        shift = scale @ (axes @ move)
        centre = centre + shift / max(1, np.abs(shift / model.hyper_sd).max() / 1.5)
        beta = modes.beta[np.argmin(np.abs(modes.hyper - centre).sum(axis=1))]
        if np.abs(move).max() < 1:
            break
    return find_modes(model, centre[None], beta), scale


def _evenly_spread_normals() -> Floats:
    """Make points that cover a standard normal in three dimensions far better than random ones.

    They are a rank-1 lattice: each axis is cut into equally likely slices, and walked round in
    strides of its own. The strides are odd, so every slice is visited once, and unlike, so the
    points do not line up. The first places are those that best give a normal's mean and covariance.
    """
    strides, firsts = np.array([1, 11, 17]), np.array([0, 46, 8])
    slices = (np.arange(HYPER_POINTS)[:, None] * strides + firsts) % HYPER_POINTS
    return scipy.special.ndtri((slices + 0.5) / HYPER_POINTS)


def _resample(log_weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Pick `count` indices by systematic resampling, in ascending order."""
    total = np.exp(log_weights - log_weights.max()).cumsum()
    return total.searchsorted((np.arange(count) + rng.random()) / count * total[-1])


def _effective_share(log_weights: Floats) -> Floats:
    """Compute the effective sample size of importance weights, as a share of their number."""
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights.mean(axis=0) ** 2 / (weights**2).mean(axis=0)


def draw(
    model: Model, centre: Modes, scale: Floats, count: int, rng: np.random.Generator
) -> Posterior:
    """Draw from the mixture of normals, moving it until its draws pass their check.

    Counts near zero only put a ceiling on infections, so the posterior there leans away from its
    mode, and a normal around the mode often hits the ceiling. The cure is to find the mode as if
    each mean were as high as its scatter makes it on average: by half its variance, in logs.
    """
    lift: Floats | float = 0
    for _ in range(MOST_MOVES + 1):
        posterior, variance = _weighted_draws(model, centre, scale, lift, count, rng)
        if posterior.effective_share >= LEAST_EFFECTIVE_SHARE:
            break
        # Half a variance while that is small. A large one shrinks once the mode has moved.
        lift = np.sqrt(4 + 2 * variance) - 2
    return posterior


def _weighted_draws(
    model: Model,
    centre: Modes,
    scale: Floats,
    lift: Floats | float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Posterior, Floats]:
    """Draw by importance resampling, and give the log means' variance under the approximation.

    A weight is a product over spans, so in a long enough series the weights degenerate however
    good each year is. They are therefore judged a year at a time, and used to correct the draws
    only where they are sound as a whole.
    """
    counts, points = model.counts, HYPER_SPREAD * _evenly_spread_normals()
    lifted = replace(model, counts=replace(counts, log_exposure=counts.log_exposure + lift))
    modes = find_modes(lifted, centre.hyper + points @ scale.T, centre.beta)
    log_shares = modes.log_evidence + (points**2).sum(axis=1) / (2 * HYPER_SPREAD**2)
    chosen = _resample(log_shares, count, rng)
    away = rng.standard_normal((count, model.size))
    linear = np.empty((count, *counts.cases.shape))
    for point, first, number in zip(*np.unique(chosen, True, return_counts=True), strict=True):
        its = slice(first, first + number)
        away[its] = scipy.linalg.lapack.dtbtrs(modes.root[:, point], away[its].T, "L", "T")[0].T
        windows = sliding_window_view(away[its], model.window, axis=1)
        linear[its] = (windows.swapaxes(0, 1) @ modes.slopes[point].swapaxes(1, 2)).swapaxes(0, 1)
    beta = modes.beta[chosen] + away

    # The prior is exactly normal, so a weight is the likelihood over its quadratic approximation.
    sizes = model.sizes(modes.hyper)
    at_mode = counts.terms(modes.log_means, sizes)
    score, information = counts.score_and_information(modes.log_means, sizes)
    quadratic = at_mode[chosen] + linear * (score[chosen] - information[chosen] * linear / 2)
    log_means = model.log_means(beta)
    by_span = (counts.terms(log_means, sizes[chosen]) - quadratic).sum(axis=2)

    years = np.arange(0, by_span.shape[1], YEAR_DAYS // counts.span_days)
    by_year = np.add.reduceat(by_span, years, axis=1)
    share = min(_effective_share(by_year).min(), 4 * _effective_share(log_shares))
    kept = np.arange(count)
    if _effective_share(by_span.sum(axis=1)) >= LEAST_EFFECTIVE_SHARE:
        kept = _resample(by_span.sum(axis=1), count, rng)
    kept = rng.permutation(kept)
    sound = modes.settled[chosen].all() and np.isfinite(share)
    drawn = modes.hyper[chosen[kept]], beta[kept], log_means[kept]
    return Posterior(*drawn, float(share) if sound else 0.0), linear.var(axis=0)


def log_mean_variances(modes: Modes, spans: np.ndarray) -> Floats:
    """Compute, for each point, the variance of the log mean in the first period of its span."""
    points, window = np.arange(len(spans)), len(modes.root)
    slopes = np.zeros(modes.beta.shape)
    slopes[points[:, None], spans[:, None] + np.arange(window)] = modes.slopes[points, spans, 0]
    solved = scipy.linalg.lapack.dtbtrs(modes.root.reshape(window, -1), slopes.reshape(-1, 1), "L")
    return (solved[0].reshape(slopes.shape) ** 2).sum(axis=1)


def response_to_exposure(model: Model, centre: Modes, change: Floats) -> Floats:
    """Compute how far beta's mode moves for each unit of this `change` in the log exposure."""
    information = model.counts.score_and_information(centre.log_means, model.sizes(centre.hyper))[1]
    return -_moved(centre, _likelihood_gradient(centre.slopes, information * change))[0]


def response_to_prior(model: Model, centre: Modes, changes: Floats) -> Floats:
    """Compute how far beta's mode moves under each row of `changes` in its prior mean."""
    rows = model.shock_rows(centre.hyper)
    return _moved(centre, _prior_gradient(rows, shocks(rows, changes)))


def _moved(centre: Modes, gradients: Floats) -> Floats:
    """Solve for the shift in beta's mode that each row of `gradients` causes."""
    return scipy.linalg.lapack.dpbtrs(centre.root[:, 0], gradients.T, lower=1)[0].T
