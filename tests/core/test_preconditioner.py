"""The normal approximation to log incidence, against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, ndimage

from rtlib.core.estimators import preconditioner
from rtlib.core.estimators.preconditioner import guess_data, random_walk_shocks


def dense(band):
    return sum(np.diag(band[lag:, lag], -lag) for lag in range(min(band.shape)))


def test_a_week_of_daily_steps_varies_as_much_as_one_weekly_step():
    weekly, daily = (np.linalg.inv(dense(random_walk_shocks(8, days))) for days in (7, 1))
    assert_allclose(np.diag(weekly @ weekly.T), 1 + 0.13**2 * np.arange(8))
    assert (daily @ daily.T)[7, 7] == pytest.approx((weekly @ weekly.T)[1, 1])


@pytest.mark.parametrize("tied", [0, 2, 3])
def test_the_guess_is_the_mode_and_the_curvature_of_the_approximate_posterior(tied, monkeypatch):
    cases, tests = np.array([6, 9, 11, 20, 22, 30, 24, 17, 12]), np.linspace(5, 9, 9)
    seen, kappa = np.array([1, 2, 3, 4, 6, 7, 8, 9, 10]), 8
    weights = {"generation": [0, 0.4, 0.3, 0.2, 0.1], "delay": [0.2, 0.5, 0.3]}
    data = {"seeds": 3, "cases": cases, "observed": seen}
    data |= {name: np.tile(each, (10, 1)) for name, each in weights.items()}
    shocks, held = random_walk_shocks(10, 7), np.array([[3.0, 0], [2, -1]])
    options = {"kappa": kappa, "noise_scale": 4} | ({"tied": tied} if tied else {})
    usual = guess_data(data, tests, shocks=shocks, seed_precision=held, **options)
    # The curvature is from before the last step, so it is exact only once the steps have settled.
    monkeypatch.setattr(preconditioner, "GAUSS_NEWTON_STEPS", 15)
    guess = guess_data(data, tests, shocks=shocks, seed_precision=held, **options)
    assert_allclose(usual["guess_mean"], guess["guess_mean"], atol=2e-4)
    x, factor, size = guess["guess_mean"], guess["guess_factor"], 13 - tied
    assert factor.shape == (guess["guesses"], guess["guess_lags"]) and len(x) == size

    untie, first = np.eye(size)[(np.arange(13) - tied).clip(0)], max(3, tied + 1)
    renew, delay = (dense(np.tile(each, (13, 1))) @ untie * np.exp(x) for each in weights.values())
    renew, delay = renew[first:], tests[:, None] * delay[seen + 2]
    log_r, mean = untie[first:] @ x - np.log(renew.sum(axis=1)), delay.sum(axis=1)
    of_log_r, of_mean = untie[first:] - renew / renew.sum(axis=1)[:, None], delay / mean[:, None]
    walk, noise = np.linalg.inv(dense(shocks[: len(log_r)])), 1 / (4 * np.exp(x) + 0.5)
    prior = of_log_r.T @ np.linalg.inv(walk @ walk.T + np.diag(noise[first - tied :]))
    likelihood = of_mean.T * mean / (mean + mean**2 / kappa)
    smooth = ndimage.gaussian_filter1d([cases + 0.3, tests], 2)
    start = np.interp(np.arange(tied, 13), seen + 2, np.log(smooth[0] / smooth[1]))
    anchor = linalg.block_diag([[3, -1], [-1, 2]], np.zeros((size - 2, size - 2)))

    covariance = np.linalg.inv(prior @ of_log_r + likelihood * mean @ of_mean + anchor)
    gradient = likelihood @ (cases - mean) - prior @ log_r - anchor @ (x - start)
    assert_allclose(covariance @ gradient, 0, atol=2e-4)
    root = np.linalg.cholesky(covariance)
    rows, columns = np.nonzero(abs(root) > 0.02 * np.diag(root)[:, None])
    assert guess["guess_lags"] == max(rows - columns) + 1
    assert_allclose(dense(factor), np.triu(root, 1 - guess["guess_lags"]), atol=5e-5)
