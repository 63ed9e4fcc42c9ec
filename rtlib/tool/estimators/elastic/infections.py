r"""The prior for daily infections: a regression spline whose slope is autoregressive.

Transmission theta, which is log Rt to first order, has a knot on the middle day of each span of
days, and is linear between knots. Linearising the renewal equation around Rt = 1 gives

.. math:: \log I_u = \text{constant} + \frac{1}{\bar g} \sum_{v < u} \theta_v + c \theta_u,
    \qquad c = \frac{\sum_k k^2 g_k}{2 \bar g^2},

where :math:`\bar g` is the mean generation time. So log infections are a spline whose basis
functions have local support. Its coefficients beta are the unknowns, and every matrix is banded.

Arrays may have a leading axis of draws, or of values of the hyperparameters.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtlib.core.series import Floats
from rtlib.tool.estimators.elastic.timing import mean_lag

# The coefficients that any one span's infections depend on.
PIECE = 4
START_SD = 0.5
LEVEL_SD = 3.0


def spline_piece(generation: Floats, span_days: int) -> Floats:
    """Compute the spline's basis over one span.

    Entry (k, d) is the weight, on day d of span w, of coefficient w + k.
    """
    mean = mean_lag(generation)
    # The offset c: the lasting effect of a change in log Rt on the same day's log infections.
    at_once = generation @ np.arange(len(generation)) ** 2 / (2 * mean**2)
    from_middle = (np.arange(span_days) - span_days // 2) / span_days
    from_knots = from_middle - np.arange(-2, PIECE - 1)[:, None]
    hat = np.maximum(1 - np.abs(from_knots), 0)
    area = np.where(from_knots < 0, hat**2 / 2, 1 - hat**2 / 2)
    return -np.diff(area + at_once * mean / span_days * hat, axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Infections:
    """The prior for beta.

    Theta is the generation time times the step that beta takes away from `expected`. A step of
    theta is the persistence times the last, less the reversion times theta, plus a normal shock.

    Parameters
    ----------
    piece : ndarray
        From `spline_piece`.
    generation : ndarray
        The mean generation time, in spans, at each step of beta.
    expected : ndarray
        Beta's prior mean: a constant, or the curve that pooled regions share.
    reversion : float
        The share of theta that each step takes back.
    start_sd : float, optional
        Of the first theta.
    """

    piece: Floats
    generation: Floats
    expected: Floats
    reversion: float
    start_sd: float = START_SD

    def log_daily(self, beta: Floats) -> Floats:
        """Evaluate the spline, which gives the log of the daily infections."""
        pieces = np.ascontiguousarray(sliding_window_view(beta, PIECE, axis=-1))
        return (pieces.reshape(-1, PIECE) @ self.piece).reshape(*beta.shape[:-1], -1)

    def daily(self, beta: Floats) -> Floats:
        """Compute the daily infections from beta.

        They are clipped, since years without a case can take a draw beyond what a float holds.
        """
        logs = self.log_daily(beta)
        return np.exp(logs.clip(-300, 300, out=logs), out=logs)

    def shock_rows(self, shock: Floats, persistence: Floats) -> Floats:
        """Build the banded matrix that turns beta into independent standard normals.

        Entry (j, k) weighs coefficient j - k in the j-th of them.
        """
        size, shock, kept = len(self.expected), shock[..., None], persistence[..., None]
        on_theta = np.zeros((*shock.shape[:-1], size, PIECE + 1))
        on_theta[..., 1, 1] = 1 / self.start_sd
        on_theta[..., 2:, 1] = 1 / shock
        on_theta[..., 2:, 2] = (self.reversion - 1) / shock
        on_theta[..., 3:, 2] -= kept / shock
        on_theta[..., 3:, 3] = kept / shock
        on_theta *= sliding_window_view(np.pad(self.generation, (PIECE, 1)), PIECE + 1)[:, ::-1]
        rows = np.diff(on_theta)
        rows[..., 0, 0] = 1 / LEVEL_SD
        return rows


def shocks(rows: Floats, departure: Floats) -> Floats:
    """Compute the standard normal shocks behind beta's `departure` from its prior mean."""
    padded = np.concatenate([np.zeros((*departure.shape[:-1], PIECE - 1)), departure], -1)
    return np.vecdot(rows, sliding_window_view(padded, PIECE, axis=-1)[..., ::-1])
