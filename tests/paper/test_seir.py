from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from rtlib.core.errors import InputError
from rtlib.paper.data import published
from rtlib.paper.data.scenarios import PAPER_SCENARIOS
from rtlib.paper.data.seir import seir_path
from rtlib.paper.data.simulation import Scenario, simulate

pytestmark = pytest.mark.slow

SMALL = Scenario(
    name="Small", r0=(2.0,) * 56, tests=(500,) * 56, population=20_000, rho=2e-3, weeks_left_out=2
)


def assert_same_distributions(ours, theirs):
    """Kolmogorov-Smirnov tests of each column, with a 1% chance of any false alarm."""
    p_values = stats.ks_2samp(ours, theirs, method="asymp").pvalue
    assert p_values.min() > 0.01 / len(p_values)


def gillespie(r0, population, infectious, latent_days, infectious_days, rng):
    """One event at a time. Waiting times have no memory, so each day can start afresh."""
    susceptible, exposed, rows = population - infectious, 0, []
    for today in r0[:-1]:
        time, infections, onsets = 0, 0, 0
        while True:
            recovery, onset = infectious / infectious_days, exposed / latent_days
            infection = today * recovery * susceptible / population
            total = infection + onset + recovery
            if total == 0 or (time := time + rng.exponential(1 / total)) > 1:
                break
            pick = rng.random() * total
            if pick < infection:
                susceptible, exposed, infections = susceptible - 1, exposed + 1, infections + 1
            elif pick < infection + onset:
                exposed, infectious, onsets = exposed - 1, infectious + 1, onsets + 1
            else:
                infectious -= 1
        rows.append((susceptible, infectious, infections, onsets))
    return np.array(rows)


def test_agrees_with_gillespie_when_generations_pass_within_a_day():
    settings = np.array([3, 0.5, 0, 4, 1]), 60, 3, 0.2, 0.6
    rng = np.random.default_rng(0)
    ours = [seir_path(*settings, rng).to_numpy()[1:].ravel() for _ in range(1000)]
    assert_same_distributions(ours, [gillespie(*settings, rng).ravel() for _ in range(4000)])


def test_a_large_population_follows_the_differential_equations():
    population, r0 = 2_000_000, np.repeat([2.5, 0.8, 1.6], 15)
    path = seir_path(r0, population, 100_000, 4, 7.5, np.random.default_rng(0))

    def slopes(_, state, r0_today):
        susceptible, exposed, infectious = state
        infections = r0_today / 7.5 * susceptible * infectious / population
        return -infections, infections - exposed / 4, exposed / 4 - infectious / 7.5

    states = [(population - 100_000, 0, 100_000)]
    for today in r0[:-1]:
        day = integrate.solve_ivp(slopes, (0, 1), states[-1], args=(today,), rtol=1e-8)
        states.append(day.y[:, -1])
    assert_allclose(path[["susceptible", "infectious"]], np.array(states)[:, [0, 2]], rtol=0.02)


def test_agrees_with_the_authors_100_epidemics():
    def summary(one):
        return one.daily["susceptible"].iloc[-1], one.true_incidence.argmax(), *one.true_rt

    theirs = [summary(one) for one in published.simulations(3)]
    ours = [summary(simulate(PAPER_SCENARIOS[3], seed)) for seed in range(1, 101)]
    assert_same_distributions(ours, theirs)


def test_scenarios_share_an_epidemic_but_not_its_cases():
    one, other = simulate(SMALL, 1), simulate(replace(SMALL, name="Other"), 1)
    assert_array_equal(one.true_incidence, other.true_incidence)
    assert (one.series.cases != other.series.cases).any()
    assert (one.true_incidence != simulate(SMALL, 2).true_incidence).any()
    assert_array_equal(one.series.cases, simulate(SMALL, 1).series.cases)


def test_weeks_are_sundays_with_the_truth_of_their_own_days():
    one = simulate(SMALL, 1)
    susceptible = one.daily["susceptible"]
    assert one.series.dates.day_name().tolist() == ["Sunday"] * 6
    assert one.series.cases[0] == one.daily["cases"][14:21].sum()
    assert one.true_incidence[0] == susceptible[13] - susceptible[20]
    assert one.true_rt[0] == pytest.approx(2 * susceptible[16] / 20_000)


def test_cases_are_negative_binomial_around_tests_times_onsets():
    scenario = replace(SMALL, detection=(1,) * 28 + (0.5,) * 28, initially_infectious=200)
    days = [simulate(scenario, seed).daily[1:] for seed in range(30)]
    cases = np.array([day["cases"] for day in days])
    mean = np.array([2e-3 * 500 * day["onsets"] for day in days]) * scenario.detection[1:]
    residuals = (cases - mean) / np.sqrt(mean + mean**2 / 5)
    assert residuals.mean() == pytest.approx(0, abs=0.1)
    assert residuals.std() == pytest.approx(1, abs=0.1)


def test_tests_can_follow_the_week_before():
    daily = simulate(replace(SMALL, tests_per_onset=7), 1).daily
    assert daily["tests"][40] == 500 + daily["onsets"][33:40].sum()


def test_an_epidemic_that_dies_out_is_kept():
    one = simulate(replace(SMALL, r0=(0,) * 56, infectious_days=0.5), 1)
    assert one.daily["infectious"].iloc[-1] == 0
    assert not one.series.cases.any()


@pytest.mark.parametrize(
    "change", [{"tests": (1,)}, {"r0": (-1,) * 56}, {"weeks_left_out": 8}, {"population": 5}]
)
def test_an_impossible_scenario_is_refused(change):
    with pytest.raises(InputError):
        replace(SMALL, **change)
