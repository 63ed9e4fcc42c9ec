"""Simulated epidemics that are seen through two signals, of which the second may be faulty."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rtlib.beyond.data.scenarios import INFLUENZA_SCENARIOS, TRIAL_SCENARIOS
from rtlib.core.durations import Duration, delay_weights
from rtlib.core.presets import SEIR_GENERATION, preset
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.paper.data.simulation import simulate
from rtlib.tool.rates import Rates

EPIDEMICS = {each.name: each for each in (*TRIAL_SCENARIOS[:4], INFLUENZA_SCENARIOS[0])}
SECOND_SIGNALS = ("sound", "noise", "stops", "jumps")
WEEKS_AHEAD = 4
LAST_WEEK = pd.Timestamp("2024-12-29")
TO_ADMISSION, TO_VISIT = Duration("gamma", 9, 4), Duration("gamma", 5, 2.5)
# The typical week's admissions, and their overdispersion.
ADMISSIONS, KAPPA = 100, 60
# The sd of the log of a week's share of emergency visits.
VISITS_SD = 0.12


class TwoSignals(NamedTuple):
    """Both signals up to `LAST_WEEK`, the true Rt until then, and the admissions that followed."""

    admissions: Series
    visits: Series
    true_rt: Floats
    later_admissions: Floats


def timing(epidemic: str, delay: Duration) -> Settings:
    """Give an epidemic's true generation time, with a signal's delay."""
    is_fast = EPIDEMICS[epidemic].latent_days < 2
    generation = Duration("hypoexponential", 3, np.hypot(1.2, 1.8)) if is_fast else SEIR_GENERATION
    return preset(generation=generation, delay=delay)


def two_signals(epidemic: str, seed: int, second: str = "sound") -> TwoSignals:
    """Simulate admissions and a share of visits, up to one of three weeks chosen by chance.

    The visits are `sound`, or are `noise` around a constant, or `stop` two to six weeks early, or
    `jump` to three times or a third of their level in one of the last eight weeks.
    """
    scenario, rng = EPIDEMICS[epidemic], np.random.default_rng(seed)
    truth = simulate(scenario, seed)
    assert truth.daily is not None
    infections = truth.daily["infections"].to_numpy()
    weeks = len(truth.series) - WEEKS_AHEAD - int(rng.integers(3))

    def seen_after(delay: Duration) -> Floats:
        daily = np.convolve(infections, delay_weights(delay, 1, 60))[: len(infections)]
        weekly = daily.reshape(-1, 7).sum(axis=1)[scenario.weeks_left_out :]
        return weekly / np.median(weekly)

    admitted = rng.negative_binomial(KAPPA, KAPPA / (KAPPA + ADMISSIONS * seen_after(TO_ADMISSION)))
    shares = np.ones(weeks) if second == "noise" else seen_after(TO_VISIT)[:weeks]
    shares *= rng.lognormal(0, VISITS_SD, weeks)
    if second == "jumps":
        shares[-rng.integers(1, 9) :] *= rng.choice([3, 1 / 3])
    name, dates = str(seed), pd.date_range(end=LAST_WEEK, periods=weeks, freq="7D")
    visits: Series = Rates(name, dates, shares, unit="percent")
    if second == "stops":
        visits = visits.between(end=dates[-1 - int(rng.integers(2, 7))])
    admissions = Series(name, dates, admitted[:weeks].astype(float))
    later = admitted[weeks:][:WEEKS_AHEAD].astype(float)
    return TwoSignals(admissions, visits, truth.true_rt[:weeks], later)
