"""Our own linear algebra and diagnostics, against dense matrices and ArviZ."""

import tracemalloc

import numpy as np
import pytest
from made_up import NO_SPLINE, wave
from numpy.testing import assert_allclose

from rtlib.core.estimate import _arviz
from rtlib.core.estimators import banded
from rtlib.core.estimators.gamma import gamma_problem
from rtlib.core.inference.diagnostics import effective_draws, rhat_and_ess
from rtlib.paper.studies.rows import median_error

RNG = np.random.default_rng(1)


def random_band(lags, rows=9):
    return np.tril(RNG.random((rows, lags)) + 3 * np.eye(1, lags))


def dense(band):
    return sum(np.diag(band[lag:, lag], -lag) for lag in range(min(band.shape)))


@pytest.mark.parametrize("lags", [1, 3, 9])
def test_bands_behave_as_their_matrices(lags):
    a, b, v = random_band(lags), random_band(4), RNG.random(9)
    A, B = dense(a), dense(b)
    assert_allclose(banded.times(a, v), A @ v)
    assert_allclose(banded.transposed_times(a, v), A.T @ v)
    assert_allclose(dense(banded.product(a, b)), A @ B)
    assert_allclose(dense(banded.gram(a)), np.tril(A.T @ A))
    assert_allclose(dense(banded.solve(a, b, 6)), np.triu(np.linalg.solve(A, B), -5), atol=1e-14)
    assert_allclose(banded.solve_vector(a, v), np.linalg.solve(A, v))
    assert_allclose(banded.solve_symmetric(banded.gram(a), v), np.linalg.solve(A.T @ A, v))
    assert_allclose(dense(banded.backward_cholesky(banded.gram(a))), A)
    assert_allclose(dense(banded.cholesky(banded.gram(a))), np.linalg.cholesky(A.T @ A))


def test_the_guess_takes_memory_in_proportion_to_the_length():
    peaks = []
    for weeks in (200, 200, 2000):  # the first pays for imports
        tracemalloc.start()
        gamma_problem(wave(weeks), NO_SPLINE)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 12 * peaks[1]


@pytest.mark.parametrize(
    "draws",
    [
        RNG.standard_t(2, (4, 500, 20)),
        RNG.normal(size=(4, 200, 5)).cumsum(axis=1),
        RNG.normal(size=(2, 40, 5)).repeat(10, axis=1),
        RNG.normal(size=(4, 100, 5)) * np.arange(1, 5)[:, None, None],
    ],
    ids=["independent", "wandering", "tied", "unequal spread"],
)
def test_diagnostics_equal_those_of_arviz(draws):
    az, columns = _arviz(), np.moveaxis(draws, -1, 0)
    rhat, ess = rhat_and_ess(draws)
    assert_allclose(rhat, [az.rhat(c) for c in columns], rtol=1e-4)
    tails = {"method": "tail", "prob": (0.05, 0.95)}
    assert_allclose(ess, [min(az.ess(c), az.ess(c, **tails)) for c in columns])
    assert_allclose(effective_draws(draws, False), [az.ess(c, method="mean") for c in columns])
    assert_allclose(median_error(draws), np.ravel([az.mcse(c, method="median") for c in columns]))
