"""What goes into the Stan programs and what is made of their draws, without any sampling."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_up import counts
from numpy.testing import assert_allclose
from scipy.stats import nbinom

from rtlib.core import Normal, Priors, Weights, preset
from rtlib.core.estimate import table_of_draws
from rtlib.core.estimators.custom import _varying
from rtlib.core.estimators.gamma import fitted_cases, gamma_problem, noise_scale
from rtlib.core.estimators.normal import NORMAL, normal_problem
from rtlib.core.estimators.renewal import negative_binomial_log_pmf
from rtlib.core.settings import NormalPriors

PRIORS = Priors(kappa=Normal(30, 10), log_nu=Normal(-1, 1), detection_rate=0.2, reference_tests=700)


@pytest.mark.parametrize(("step", "per_week"), [(7, 1), (1, 7)])
def test_the_normal_models_priors_mean_the_same_per_week_at_either_step(step, per_week):
    settings = preset(
        normal=NormalPriors(sigma_scale=0.3, tau_rate=0.02), delay=Weights((0.1, 0.3, 0.6))
    )
    problem = normal_problem(counts([50] * 7 * per_week, step=step), settings)
    data = problem.data
    assert per_week * data["sigma_scale"] ** 2 == pytest.approx(0.3**2)
    assert per_week / data["tau_rate"] == pytest.approx(1 / 0.02)
    assert (data["seeds"], data["flat"]) == (per_week, 5 * per_week)
    assert NORMAL.fewest_observed(step) == 7 * per_week
    assert data["guesses"] == 1 + 2 * per_week  # the flat level, and each period after it
    assert_allclose(np.sum(data["generation"], axis=1), 1)
    assert_allclose(data["delay"][-1][:3], [0, 0.4, 0.6])
    start = problem.start(np.random.default_rng(1))
    assert min(start[name] for name in ("sigma", "tau", "alpha", "psi_z", "phi_z")) > 0


@pytest.mark.parametrize("problem_of", [normal_problem, gamma_problem])
def test_the_last_period_reaches_back_to_the_first_seed_and_no_further(problem_of):
    even = Weights((0.05,) * 20)
    settings = preset(generation=even, delay=even, seed_weeks=1, priors=PRIORS)
    data = problem_of(counts([50] * 8, [900] * 8), settings).data
    weight = 1 / 8 if problem_of is normal_problem else 0.05
    assert_allclose(data["generation"][-1], [0] + [weight] * 8)
    assert np.sum(data["delay"][-1]) == pytest.approx(1 if problem_of is normal_problem else 0.45)


@pytest.mark.parametrize(
    ("step", "as_run", "seeds", "divisor", "reference"),
    [(7, False, 3, 7, 700), (1, True, 21, 8, 100)],
)
def test_gammas_data_follow_the_step_the_form_and_the_power_of_tests(
    step, as_run, seeds, divisor, reference
):
    settings = preset(priors=PRIORS, as_run=as_run, seed_weeks=3, test_elasticity=0.5)
    data = gamma_problem(counts([50] * 8, [0] + [900] * 7, step), settings).data
    assert (data["seeds"], data["step_divisor"], data["rho_is_half_normal"]) == (
        seeds,
        divisor,
        as_run,
    )
    assert list(data["tests"]) == [30] * 7
    rho = np.exp(data["log_rho_prior"][0])
    assert rho * np.sqrt(reference) == pytest.approx(0.2)
    assert noise_scale(data) == pytest.approx(np.exp(-1) / rho)


def test_gammas_draws_leave_the_log_scale_and_part_from_their_seeds():
    series, settings = counts([1] * 6, [0, 1, 4, 9, 16, 25]), preset(priors=PRIORS)
    natural = {"r": np.full(6, 2), "incidence": np.arange(1, 11), "nu": 3, "rho": 4, "sigma": 5}
    values = {f"log_{name}": np.log(each) for name, each in natural.items()}
    values |= {"kappa": 6, "lambda": 7, "cases_per_test": 3}
    found = gamma_problem(series, settings).parameters(values)
    assert_allclose(
        np.hstack([found[name] for name in ("rt", "nu", "rho", "sigma")]), [2] * 6 + [3, 4, 5]
    )
    assert_allclose([found["seed_incidence"][-1], *found["incidence"]], range(4, 11))
    fitted = SimpleNamespace(draws=SimpleNamespace(values=values), parameters=found)
    for power, expected in ((None, [3, 12, 27, 48, 75]), (0.5, [3, 6, 9, 12, 15])):
        cases, kappa = fitted_cases(series, replace(settings, test_elasticity=power), fitted)
        assert_allclose([kappa, *cases], [6, np.nan, *expected])


def test_a_table_holds_the_quantiles_of_all_chains_together():
    rt = (np.arange(201) / 100).reshape(3, 67, 1).repeat(3, axis=2)
    table = table_of_draws(counts([np.nan, 0, 1]), {"rt": rt, "incidence": 20 * rt})
    assert_allclose(
        table.iloc[0, 2:10].to_numpy(float), [1, 0.05, 1.95, 100 / 201, 20, 1, 39, np.nan]
    )
    assert list(table["before_first_case"]) == [True, True, False]


def test_the_negative_binomial_is_scipys():
    cases, mean, size = np.array([0, 3, 40]), np.array([2, 5, 30]), np.array([7.5])
    expected = nbinom.logpmf(cases, size, size / (size + mean))
    np.testing.assert_allclose(negative_binomial_log_pmf(cases, mean, size)[0], expected)


def test_an_entry_that_a_program_fixes_is_left_out_of_its_diagnostics():
    draws = np.random.default_rng(1).normal(size=(2, 5, 2, 2))
    draws[..., 0, 1] = 3
    np.testing.assert_array_equal(_varying(draws), draws.reshape(2, 5, 4)[..., [0, 2, 3]])
