"""Lower triangular banded matrices, held by lag: `band[t, k]` is the entry (t, t - k).

Every operation costs time and memory in proportion to the number of rows.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from rtlib.core.series import Floats


def lagged(values: Floats, lags: int) -> Floats:
    """Build the matrix whose entry (t, k) is values[t - k], and 0 before the start."""
    return sliding_window_view(np.pad(values, (lags - 1, 0)), lags)[:, ::-1]


def widened(band: Floats, lags: int) -> Floats:
    """Pad a band with zeros, to hold `lags` lags."""
    return np.pad(band, ((0, 0), (0, lags - band.shape[1])))


def times(band: Floats, vector: Floats) -> Floats:
    """Multiply a vector by a banded matrix."""
    return np.einsum("tk,tk->t", band, lagged(vector, band.shape[1]))


def transposed_times(band: Floats, vector: Floats) -> Floats:
    """Multiply a vector by the transpose of a banded matrix."""
    result = np.zeros(len(band))
    for lag in range(min(band.shape)):
        result[: len(band) - lag] += band[lag:, lag] * vector[lag:]
    return result


def product(left: Floats, right: Floats) -> Floats:
    """Multiply two banded matrices."""
    rows, lags = right.shape
    result = np.zeros((rows, left.shape[1] + lags - 1))
    for lag in range(min(left.shape)):
        result[lag:, lag : lag + lags] += left[lag:, lag, None] * right[: rows - lag]
    return result


def gram(band: Floats) -> Floats:
    """Return the lower half of the symmetric matrix B'B."""
    rows, lags = band.shape
    result = np.zeros_like(band)
    for lag in range(min(rows, lags)):
        result[: rows - lag, : lags - lag] += band[lag:, lag, None] * band[lag:, lag:]
    return result


def solve(left: Floats, right: Floats, lags: int) -> Floats:
    """Return the first `lags` diagonals of inverse(left) @ right, which need no later ones."""
    rows, lags = len(left), min(lags, len(left))
    result, by_column = np.zeros((rows, lags)), np.zeros((rows, lags))
    for lag in range(lags):
        reach = min(lag, left.shape[1] - 1)
        above = by_column[: rows - lag, lag - reach : lag][:, ::-1]
        known = np.einsum("tk,tk->t", left[lag:, 1 : reach + 1], above)
        target = right[lag:, lag] if lag < right.shape[1] else 0
        result[lag:, lag] = by_column[: rows - lag, lag] = (target - known) / left[lag:, 0]
    return result


def solve_vector(band: Floats, vector: Floats) -> Floats:
    """Solve `times(band, x) == vector` for x."""
    return scipy.linalg.lapack.dtbtrs(band.T[::-1], vector, uplo="U", trans="T")[0]


def cholesky(symmetric: Floats) -> Floats:
    """Factor a symmetric matrix, given by its lower half, as L L' with L lower triangular."""
    return scipy.linalg.cholesky_banded(symmetric.T[::-1])[::-1].T


def backward_cholesky(symmetric: Floats) -> Floats:
    """Factor a symmetric matrix, given by its lower half, as L'L with L lower triangular."""
    return scipy.linalg.cholesky_banded(symmetric[::-1].T, lower=True).T[::-1]


def solve_symmetric(symmetric: Floats, vector: Floats) -> Floats:
    """Solve a positive definite system, given the lower half of its matrix."""
    return scipy.linalg.solveh_banded(symmetric.T[::-1], vector)
