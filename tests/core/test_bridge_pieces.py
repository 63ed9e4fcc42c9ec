"""Bridge sampling without NUTS, on densities whose constant is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

from rtlib import RtlibError
from rtlib.core.inference.bridge import (
    Proposal,
    _denoised_root,
    bridge_sample,
    log_density,
    optimal_bridge,
)
from rtlib.core.inference.diagnostics import effective_draws
from rtlib.core.inference.engines import Draws, density_model


@pytest.mark.parametrize("memory", [-0.6, 0.8], ids=["antithetic", "sticky"])
def test_the_bridge_solves_meng_and_wongs_equation(memory):
    rng, lags = np.random.default_rng(1), abs(np.arange(200) - np.arange(200)[:, None])
    chains = rng.multivariate_normal(np.zeros(200), memory**lags, 2)
    post, prop = (np.exp(3 + x - 0.5) for x in (chains + 1, rng.normal(size=900)))
    effective = 400 if memory < 0 else effective_draws(np.log(post))[0]
    share = effective / (effective + 900)

    def terms(z):
        return prop / (share * prop + (1 - share) * z), 1 / (share * post + (1 - share) * z)

    z = optimize.brentq(lambda z: terms(z)[0].mean() - z * terms(z)[1].mean(), 1, 100)
    sizes = 900, effective_draws(terms(z)[1], ranked=False)[0]
    errors = [stats.variation(each, axis=None) for each in terms(z)] / np.sqrt(sizes)
    found = optimal_bridge(np.log(post), np.log(prop))
    assert (found.log_value, found.relative_error) == pytest.approx((np.log(z), np.hypot(*errors)))
    assert abs(found.log_value - 3) < 4 * found.relative_error


def test_a_proposal_that_misses_the_posterior_is_refused():
    noise = np.random.default_rng(1).normal(size=(2, 4))
    with pytest.raises(RtlibError, match="did not settle"):
        optimal_bridge(noise + 100, noise.ravel() - 100)


def test_ten_draws_for_each_parameter_give_the_integral_of_a_program():
    source = """parameters { vector<lower=0>[2] x; }
    model { x ~ lognormal([0, 3]', 1); target += 7; }"""
    x = np.random.default_rng(1).lognormal([0, 3], size=(2, 300, 2))
    found = bridge_sample(source, {}, Draws({"x": x}, {}))
    assert abs(found.log_value - 7) < 4 * found.relative_error < 0.05
    assert np.isfinite(bridge_sample(source, {}, Draws({"x": x[:, :10]}, {})).log_value)
    with pytest.raises(RtlibError, match="2 parameters needs at least 20 draws"):
        bridge_sample(source, {}, Draws({"x": x[:, :9]}, {}))


@pytest.mark.parametrize("statement", ["0 ~ normal(0, x);", "target += sqrt(x);"])
def test_a_point_that_is_rejected_or_undefined_has_no_density(statement):
    model = density_model(f"parameters {{ real x; }} model {{ {statement} }}", {})
    assert log_density(model, np.array([-1.0])) == -np.inf


@pytest.mark.parametrize("scalars", [[True, False], [True, True]])
def test_the_proposal_integrates_to_1_and_draws_from_its_own_density(scalars):
    rng = np.random.default_rng(1)
    top = np.log(rng.gamma(3, size=2000))
    draws = np.column_stack([top, top + np.exp(top / 4) * rng.gumbel(size=2000) / 2])
    proposal = Proposal(draws, np.array(scalars))
    grid = np.mgrid[-8:8:0.05, -8:12:0.05].reshape(2, -1).T
    mass, sample = np.exp(proposal.log_density(grid)) * 0.05**2, proposal.sample(100_000, rng)
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    for power in (1, 2, 3):
        assert (
            abs(mass @ grid**power - (sample**power).mean(0)) < 4 * stats.sem(sample**power)
        ).all()
    assert_allclose(sample.mean(axis=0), draws.mean(axis=0), atol=0.02)


@pytest.mark.parametrize(("shape", "gain"), [("funnel", 8), ("skewed", 3), ("wide", 8)])
def test_the_proposal_is_several_times_closer_than_a_plain_normal(shape, gain):
    rng = np.random.default_rng(1)
    if shape == "funnel":
        top = rng.normal(size=(8000, 1))
        rest = stats.norm(2 * top, np.exp(0.3 * top))
        draws = np.hstack([top, rest.rvs((8000, 5), rng)])
        truth = stats.norm.logpdf(top[:, 0]) + rest.logpdf(draws[:, 1:]).sum(axis=1)
    else:
        law = stats.loggamma(2) if shape == "skewed" else stats.multivariate_normal(np.zeros(150))
        draws = law.rvs(8000, random_state=rng).reshape(8000, -1)
        truth = law.logpdf(draws).ravel()
    fitted, fresh = np.split(draws, 2)
    plain = stats.multivariate_normal(fitted.mean(axis=0), np.cov(fitted.T)).logpdf(fresh)
    ours = Proposal(fitted, np.arange(draws.shape[1]) == 0).log_density(fresh)
    divergence, of_plain = (np.mean(truth[4000:] - each) for each in (ours, plain))
    assert abs(divergence) < of_plain / gain


@pytest.mark.parametrize(
    ("size", "given", "kept"), [(2, 0.29, 0), (2, 0.6, 0.45), (11, 0.23, 0), (11, 0.24, 0.24)]
)
def test_weak_correlations_are_dropped_unless_together_they_matter(size, given, kept):
    """Dropping them leaves the sum 1 / (1 + (size - 1) * given) of its variance."""
    white = 10 * linalg.helmert(100)[:size].T
    root = _denoised_root(2 * white @ linalg.cholesky(np.where(np.eye(size), 1, given)))
    assert_allclose(root @ root.T, 4 * np.where(np.eye(size), 1, kept), atol=1e-12)
