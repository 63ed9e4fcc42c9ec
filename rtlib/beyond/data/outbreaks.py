"""Sixty days of an outbreak whose Rt swings within weeks, from the renewal equation with chance."""

import numpy as np
import pandas as pd

from rtlib.core.durations import Duration, delay_weights, generation_weights
from rtlib.core.presets import preset
from rtlib.core.series import Floats, Series

OUTBREAK_SETTINGS = preset(generation=Duration("gamma", 4, 2), delay=Duration("gamma", 4, 2))
DAYS, LONGEST_LAG = 60, 14
PEAK_CASES = (200, 1000)
NOISY_SIZE = 50


def daily_outbreak(seed: int, slow_start: bool = False) -> tuple[Series, Floats]:
    """Its cases, and each day's true Rt, which goes from 1.5 to 0.5 or back in 10 to 21 days.

    One event infects hundreds on the day before the first. Under `slow_start`, it grows from three
    infections a day instead. Counts are Poisson under even seeds, and noisier under odd ones.
    """
    rng = np.random.default_rng(seed)
    generation = generation_weights(OUTBREAK_SETTINGS.generation, 1, LONGEST_LAG)[1:]
    delay = delay_weights(OUTBREAK_SETTINGS.delay, 1, LONGEST_LAG)
    while True:
        if slow_start:
            first_rt, first_turn = rng.uniform(1.8, 2.2), rng.uniform(22, 32)
            infections = [3.0] * LONGEST_LAG
        else:
            first_rt, first_turn = rng.uniform(1, 1.3), rng.uniform(5, 15)
            infections = [0.0] * (LONGEST_LAG - 1) + [rng.uniform(300, 1000)]
        turns = np.cumsum([0, first_turn, *rng.uniform(10, 21, 6)])
        rt = np.interp(np.arange(DAYS), turns, [first_rt, *np.resize([1.5, 0.5], 7)])
        for each in rt:
            infections.append(rng.poisson(each * generation @ infections[: -LONGEST_LAG - 1 : -1]))
        means = np.convolve(infections, delay)[LONGEST_LAG:][:DAYS]
        cases = rng.poisson(
            means * (rng.gamma(NOISY_SIZE, 1 / NOISY_SIZE, DAYS) if seed % 2 else 1)
        )
        if PEAK_CASES[0] < cases.max() < PEAK_CASES[1]:
            dates = pd.date_range("2024-01-01", periods=DAYS)
            return Series("Outbreak", dates, cases.astype(float), step_days=1), rt
