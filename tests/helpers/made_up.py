"""Small series of our own making."""

import numpy as np
import pandas as pd

from rtlib import Normal, Sampler, Series, preset
from rtlib.core.presets import with_priors

QUICK = Sampler(warmup=200, draws=400)
NO_SPLINE = with_priors(preset(), kappa=Normal(30, 10))


def wave(periods=14, level=300, step_days=7, seed=1, missing=()):
    """Positivity that rises and falls once in about 18 weeks, under testing that wanders."""
    rng, weeks = np.random.default_rng(seed), np.arange(periods) * step_days / 7
    tests = np.round(40 * max(level, 3) * rng.lognormal(0, 0.2, periods))
    mean = level * np.exp(np.sin(weeks / 3)) * tests / tests.mean()
    cases = rng.negative_binomial(40, 40 / (40 + mean)).astype(float)
    cases[list(missing)] = np.nan
    dates = pd.date_range("2021-01-03", periods=periods, freq=f"{step_days}D")
    return Series("wave", dates, cases, tests, step_days)


def counts(cases, tests=None, step=7, region="here", **more):
    dates = pd.date_range("2021-01-03", periods=len(cases), freq=f"{step}D")
    return Series(region, dates, np.round(cases), tests, step, **more)
