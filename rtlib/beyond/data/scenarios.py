"""The simulated scenarios that our own chapters add to the paper's."""

from dataclasses import replace

from rtlib.paper.data.scenarios import PAPER_SCENARIOS, after_lead_in
from rtlib.paper.data.simulation import Scenario, Triage, ramps

_STEADY_TESTS = ramps((250, 250, 196))


# The trend method was developed on other trajectories of the same five kinds.
TRIAL_SCENARIOS = (
    Scenario(
        name="Lockdown and reopening",
        r0=after_lead_in((1.07, 1.6, 7), (1.6, 1.6, 35), (0.7, 0.7, 35), (1.5, 1.5, 42)),
        tests=_STEADY_TESTS,
    ),
    # So large a population loses too few susceptibles for Rt to drift.
    Scenario(
        name="Constant Rt",
        r0=after_lead_in((1.12, 1.12, 119)),
        tests=_STEADY_TESTS,
        population=30_000_000,
    ),
    Scenario(
        name="Two waves",
        r0=after_lead_in(
            (1.07, 1.75, 21), (1.75, 0.75, 28), (0.75, 0.85, 10), (0.85, 2, 28), (2, 0.9, 32)
        ),
        tests=_STEADY_TESTS,
    ),
    Scenario(
        name="Falling tests",
        r0=after_lead_in((1.07, 1.45, 28), (1.45, 1.5, 28), (1.5, 1, 63)),
        tests=ramps((900, 900, 91), (900, 100, 91), (100, 100, 14)),
    ),
    Scenario(
        name="Tests follow incidence",
        r0=after_lead_in((1.07, 1.3, 21), (1.3, 1.9, 28), (1.9, 1.1, 49), (1.1, 1.4, 21)),
        tests=ramps((80, 80, 196)),
        tests_per_onset=0.25,
    ),
)


_SYMPTOMS_FIRST = Triage(share_with_symptoms=0.04, otherwise_ill=100)


# The paper's epidemic, seen through testing to which cases are not proportional.
INELASTIC_SCENARIOS = (
    replace(PAPER_SCENARIOS[3], name="Elasticity of one half", elasticity=0.5),
    replace(PAPER_SCENARIOS[3], name="Symptoms first", triage=_SYMPTOMS_FIRST, rho=1e-5),
    replace(
        PAPER_SCENARIOS[3],
        name="Holiday dip",
        tests=ramps((600, 600, 126), (200, 200, 7), (600, 600, 63)),
        triage=_SYMPTOMS_FIRST,
        rho=1e-5,
    ),
)


# A generation takes 3 days, so that more than two fit into each week that is counted.
_SEASON = Scenario(
    name="Influenza, steady tests",
    r0=ramps((1.05, 1.05, 42), (1.05, 1.3, 56), (1.3, 0.97, 49), (0.97, 1.02, 28), (1.02, 1, 49)),
    tests=ramps((1500, 1500, 224)),
    population=3_000_000,
    initially_infectious=150,
    latent_days=1.2,
    infectious_days=1.8,
    rho=2e-5,
    kappa=15,
    weeks_left_out=2,
)


INFLUENZA_SCENARIOS = (
    _SEASON,
    replace(
        _SEASON,
        name="Influenza, tests follow the season",
        tests=ramps((800, 800, 224)),
        tests_per_onset=0.2,
        elasticity=0.5,
    ),
)
