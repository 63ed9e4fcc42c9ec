"""The spline for kappa, up to the point where it is sampled."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from rtlib import Sampler, Series
from rtlib.core.estimators import spline


def test_the_basis_gives_the_prior_of_mgcvs_scaled_penalty():
    times = np.array([0.0, 1, 2, 4, 5, 6, 9, 10, 11, 15])
    line, kernel = np.vander(times - times.mean(), 2, True), abs(times - times[:, None]) ** 3 / 12
    values, vectors = np.linalg.eigh(kernel)
    leading = vectors[:, np.argsort(abs(values))[:-7:-1]]
    knots = leading @ linalg.null_space(line.T @ leading)
    knots /= np.sqrt(np.mean((kernel @ knots) ** 2, axis=0))
    smooths, penalty = kernel @ knots, knots.T @ kernel @ knots
    widest = max(abs(smooths).sum(axis=1) + 1 + abs(stats.zscore(times)))
    penalty *= widest**2 / abs(penalty).sum(axis=0).max()
    smooths -= line @ np.linalg.lstsq(line, smooths)[0]

    basis, scales = spline.thin_plate_basis(times, 6)
    wiggles = basis[:, 2:] * scales
    assert_allclose(wiggles @ wiggles.T, smooths @ np.linalg.solve(penalty, smooths.T))
    assert_allclose(basis.T @ basis, np.eye(6), atol=1e-12)
    assert_allclose(basis[:, :2], line / np.linalg.norm(line, axis=0))
    assert (wiggles[0] > 0).all()


@pytest.mark.parametrize(
    ("cases", "size"),
    [([4, 4, np.nan, 4, 4, 4, 4, 4], 5), ([0, 9000, 3, 700, 40, 1, 20000] * 2, 10)],
    ids=["steady", "wild"],
)
def test_the_spline_gets_a_rough_fit_and_the_intercept_prior_of_brms(cases, size, monkeypatch):
    monkeypatch.setattr(spline, "sample_with_retries", lambda problem, *_: problem)
    series = Series("here", pd.date_range("2021-01-03", periods=len(cases), freq="7D"), cases)
    data, seen = spline.fit_spline(series, Sampler()).data, series.cases[series.observed]
    logs = np.log(seen + 0.5)
    fit, (squares,), *_ = np.linalg.lstsq(data["basis"], logs)
    basis, scales = spline.thin_plate_basis(np.flatnonzero(series.observed), size)
    assert_allclose(data["basis"][:, 2:] * data["wiggle_scale"], basis[:, 2:] * scales, atol=1e-6)
    assert data["wiggles"] == size - 2
    assert_allclose(data["rough_fit"], fit, atol=1e-4)
    assert data["rough_precision"] == pytest.approx(5 if size == 5 else 4 / squares, rel=5e-3)
    spread = max(2.5, stats.median_abs_deviation(logs, scale="normal"))
    assert_allclose(data["intercept_prior"], [np.median(logs), spread], atol=0.05)


def test_the_prior_has_the_interval_of_the_splines_kappa():
    prior = spline.kappa_prior_from(SimpleNamespace(parameters={"kappa": np.linspace(4, 44, 41)}))
    law = stats.truncnorm(-prior.mean / prior.sd, np.inf, prior.mean, prior.sd)
    assert law.interval(0.95) == pytest.approx((5, 43), rel=1e-3)
