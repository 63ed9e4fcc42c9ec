import numpy as np
import pytest
import stanli
from scipy import integrate, stats

from rtlib.core.files import STAN_DIR


def stan_function(name, file, extra=""):
    code = (STAN_DIR / "functions" / f"{file}.stan").read_text(encoding="utf-8")
    return stanli.Function(name, stan_code=f"functions {{ {code} {extra} }} model {{}}")


@pytest.fixture(scope="module")
def convolved():
    both = "vector both(data matrix w, vector x) { return convolve(band_of(w), x); }"
    return stan_function("both", "convolution", both)


def test_a_convolution_worked_by_hand(convolved):
    weights = np.array([[0, 0.5, 0.25], [1, 0, 0.5]])
    assert list(convolved(w=weights, x=[8.0, 4, 2])) == [0.5 * 8, 2 + 0.5 * 8]


@pytest.mark.parametrize(("periods", "seeds", "lags"), [(32, 0, 1), (33, 4, 40), (70, 8, 5)])
def test_blocks_join_up(convolved, periods, seeds, lags):
    rng = np.random.default_rng(periods)
    weights, x = rng.random((periods, lags)), rng.random(seeds + periods)
    expected = [np.convolve(x, row)[seeds + t] for t, row in enumerate(weights)]
    assert convolved(w=weights, x=x) == pytest.approx(expected)


def assert_whitens(walk, shocks, shock_means, shock_sds, reading, precision):
    """`walk(z)` must be the Gaussian posterior's mean, plus a square root of its covariance."""
    size = len(reading)
    prior = shocks.T / shock_sds**2
    covariance = np.linalg.inv(prior @ shocks + np.diag(precision))
    at_zero = walk(np.zeros(size))
    root = np.column_stack([walk(unit)[:-1] - at_zero[:-1] for unit in np.eye(size)])
    assert at_zero[:-1] == pytest.approx(covariance @ (prior @ shock_means + precision * reading))
    assert root @ root.T == pytest.approx(covariance)
    assert at_zero[-1] == pytest.approx(np.linalg.slogdet(root)[1])


READINGS = {
    "reading": np.array([0.3, -1, 0.2, 0.9, 0.1]),
    "precision": np.array([2, 0, 50, 1, 9.0]),
}
START = {"start_mean": 0.4, "start_sd": 0.75}


def test_the_guided_walk_whitens_its_posterior():
    guided = stan_function("guided_walk", "random_walk")
    assert_whitens(
        lambda z: guided(z=z, step_sd=0.2, **READINGS, **START),
        np.eye(5) - np.eye(5, k=-1),
        np.array([0.4, 0, 0, 0, 0]),
        np.array([0.75, 0.2, 0.2, 0.2, 0.2]),
        **READINGS,
    )


def test_the_guided_persistent_walk_whitens_its_posterior():
    guided = stan_function("guided_persistent_walk", "persistent_walk")
    shocks = np.eye(5) - (1 + 0.8 - 0.1) * np.eye(5, k=-1) + 0.8 * np.eye(5, k=-2)
    shocks[1, 0] = -1
    assert_whitens(
        lambda z: guided(z=z, persistence=0.8, reversion=0.1, shock_sd=0.3, **READINGS, **START),
        shocks,
        np.array([0.4, 0, 0, 0, 0]),
        np.array([0.75, 0.3 / 0.6, 0.3, 0.3, 0.3]),
        **READINGS,
    )


def test_small_steps_last_and_jumps_do_not():
    lasting = stan_function("lasting_part", "persistent_walk")
    assert lasting(steps=[0.1, -1, 2], step_limit=1.0) == pytest.approx(
        [0.1 / 1.0001, -0.5, 2 / 17]
    )


def test_the_seeds_density_is_the_integral_over_lambda():
    seeds, eta = np.array([0.5, 2, 1.2]), 0.3
    integral, _ = integrate.quad(
        lambda rate: (
            stats.expon.pdf(rate, scale=1 / eta) * stats.expon.pdf(seeds, scale=1 / rate).prod()
        ),
        0,
        50,
    )
    density = stan_function("log_seeds_lpdf", "incidence")(log_seeds=np.log(seeds), eta=eta)
    assert density == pytest.approx(np.log(integral * seeds.prod()))


def test_the_log_gamma_density_survives_underflow():
    logs, shapes = np.array([-900.0, 3]), np.array([0.001, 25])
    density = stan_function("log_gamma_lpdf", "incidence")(log_nu_incidence=logs, shape=shapes)
    assert density == pytest.approx(stats.loggamma.logpdf(logs, shapes).sum())


def test_the_truncated_normal_is_normalised():
    density = stan_function("positive_normal_lpdf", "cases")(value=2.0, prior=[0.0, 3])
    assert density == pytest.approx(stats.halfnorm.logpdf(2, scale=3))
