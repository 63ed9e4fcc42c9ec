import numpy as np
import pytest
from made_up import NO_SPLINE, wave
from scipy import special, stats

from rtlib import Sampler, estimate_rt, marginal_likelihood
from rtlib.core.estimators.spline import fit_spline
from rtlib.core.inference.bridge import bridge_sample
from rtlib.core.inference.engines import run_nuts

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(1)
X, Y = RNG.normal(size=(12, 6)), RNG.normal(size=12)

REGRESSION = (
    """data { matrix[12, 6] x; vector[12] y; } parameters { vector[6] b; real<lower=0> v; }
    model { target += inv_gamma_lpdf(v | 2, 2) + normal_lpdf(b | 0, sqrt(v))
                      + normal_lpdf(y | x * b, sqrt(v)); }""",
    {"x": X, "y": Y},
    {"b": np.zeros(6), "v": 1},
    stats.multivariate_t.logpdf(Y, shape=np.eye(12) + X @ X.T, df=4),
)
BINOMIAL = (
    """parameters { real<lower=0, upper=1> p; }
    model { target += beta_lpdf(p | 0.5, 2) + binomial_lpmf(0 | 9, p); }""",
    {},
    {"p": 0.1},
    special.betaln(0.5, 11) - special.betaln(0.5, 2),
)


@pytest.mark.parametrize(
    ("source", "data", "start", "truth"), [REGRESSION, BINOMIAL], ids=["regression", "bounded"]
)
def test_a_known_marginal_likelihood_is_recovered_within_an_honest_error(
    source, data, start, truth
):
    repeats = [
        bridge_sample(
            source, data, run_nuts(source, data, [start] * 4, Sampler(seed=seed, draws=400)), seed
        )
        for seed in range(20)
    ]
    misses = np.array([each.log_value for each in repeats]) - truth
    stated = np.array([each.relative_error for each in repeats])
    assert (np.abs(misses) < 4 * stated).all()
    assert abs(misses.mean()) < 3 * stated.mean() / np.sqrt(20)
    assert 0.5 < stated.mean() / misses.std(ddof=1) < 2


@pytest.mark.parametrize("method", ["gamma", "normal", "trend", "spline"])
def test_independent_fits_of_each_of_our_programs_agree(method):
    def evidence(seed):
        if method != "spline":
            return marginal_likelihood(
                estimate_rt(wave(10), method, NO_SPLINE, Sampler(seed=seed)), seed=seed
            )
        fit = fit_spline(wave(14), Sampler(seed=seed))
        return bridge_sample(fit.source, fit.data, fit.draws, seed)

    first, second = evidence(1), evidence(2)
    error = np.hypot(first.relative_error, second.relative_error)
    assert error < 0.1 and abs(first.log_value - second.log_value) < 4 * error
