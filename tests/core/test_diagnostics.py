"""The limits of convergence, and the figures at their edges."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rtlib.core.inference.diagnostics import Diagnostics, diagnose, effective_draws, rhat_and_ess

AT_THE_LIMITS = {"max_rhat": 1.05, "min_ess": 100, "divergences": 10, "draws": 1000}


@pytest.mark.parametrize(
    ("change", "problems"),
    [
        ({}, []),
        ({"max_rhat": 1.051}, ["the chains disagree (R-hat 1.051, limit 1.05)"]),
        ({"min_ess": 99.4}, ["too few effective draws (99, 100 needed)"]),
        ({"divergences": 11}, ["11 of 1000 draws diverged (limit 1%)"]),
        ({"divergences": None, "draws": 8}, []),
        ({"min_ess": 1, "algorithm": "laplace"}, []),
    ],
)
def test_a_figure_passes_at_its_limit_and_fails_beyond_it(change, problems):
    assert Diagnostics(**AT_THE_LIMITS | change).problems() == problems


def test_a_fit_without_draws_is_a_closed_form_that_converged_at_once():
    fit = Diagnostics()
    assert (fit.algorithm, fit.converged, fit.attempts) == ("closed form", True, 1)
    assert fit.divergences == fit.cpu_seconds == 0


def test_the_worst_parameter_is_reported_and_rt_apart():
    rt, other = np.random.default_rng(1).normal(size=(2, 4, 100, 3))
    found = diagnose({"rt": rt, "other": other.cumsum(axis=1)}, np.eye(4, 100))
    (rhat_rt, ess_rt), (rhat, ess) = rhat_and_ess(rt), rhat_and_ess(other.cumsum(axis=1))
    assert (found.max_rhat, found.max_rhat_rt) == (max(rhat), max(rhat_rt))
    assert (found.min_ess, found.min_ess_rt) == (min(ess), min(ess_rt))
    assert (found.divergences, found.draws) == (4, 400)


def test_effective_draws_are_those_of_the_normal_scores_by_default():
    draws = np.exp(np.random.default_rng(1).normal(size=(2, 60)).cumsum(axis=1))
    scores = stats.norm.ppf((stats.rankdata(draws).reshape(2, 60) - 0.375) / 120.25)
    assert_allclose(effective_draws(draws), effective_draws(scores, ranked=False))


def test_constant_draws_all_count_and_alternating_ones_are_capped():
    draws = np.dstack([np.ones((2, 500)), np.tile([1, -1], (2, 250))])
    assert_allclose(effective_draws(draws), [1000, 1000 * np.log10(1000)])
