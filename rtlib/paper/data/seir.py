"""An exact stochastic SEIR epidemic, with a transmission rate that changes daily.

It is the Markov jump process that Gillespie's algorithm simulates, built as Sellke (1983) did:
the k-th infection happens when the accumulated infection pressure reaches the k-th smallest of the
susceptibles' exponential thresholds. That lets NumPy place a whole day's infections at once.

An epidemic that dies out is returned as it is, with no further infections, and never redrawn:
redrawing would condition the process on survival. From n infectious people the chance of dying out
early is R0^-n, about 1 in 10,000 in the paper's scenarios.
"""

import numpy as np
import pandas as pd

from rtlib.core.series import Floats


class _People:
    """Thresholds and durations in order of infection, drawn only as far as the epidemic gets."""

    BATCH = 20_000

    def __init__(self, susceptible: int, rng: np.random.Generator) -> None:
        self._susceptible, self._rng = susceptible, rng
        self.thresholds = np.empty(0)
        self.durations = np.empty((2, 0))

    def reached(self, pressure: float) -> int:
        """How many thresholds lie below `pressure`."""
        while (drawn := len(self.thresholds)) < self._susceptible:
            highest = self.thresholds[-1] if drawn else 0.0
            if highest > pressure:
                break
            count = min(max(self.BATCH, drawn), self._susceptible - drawn)
            gaps = self._rng.exponential(size=count) / (
                self._susceptible - drawn - np.arange(count)
            )
            self.thresholds = np.append(self.thresholds, highest + gaps.cumsum())
            self.durations = np.hstack([self.durations, self._rng.exponential(size=(2, count))])
        return int(self.thresholds.searchsorted(pressure))


def _infectious_days(infectious: int, onsets: Floats, recoveries: Floats) -> tuple[Floats, Floats]:
    """The times in a day at which I changes, and the integral of I up to each."""
    times = np.concatenate([[0], onsets, recoveries, [1]])
    changes = np.concatenate([[infectious], np.ones(len(onsets)), -np.ones(len(recoveries)), [0]])
    order = times.argsort(kind="stable")
    times = times[order]
    return times, np.append(0, (changes[order].cumsum()[:-1] * np.diff(times)).cumsum())


def seir_path(
    r0: Floats,
    population: int,
    initially_infectious: int,
    latent_days: float,
    infectious_days: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Row d has the `susceptible` and `infectious` at time d, and the `infections` and `onsets`
    (ends of latency) since time d - 1. `r0[d]` holds from time d to d + 1."""
    people = _People(population - initially_infectious, rng)
    onsets, recoveries = np.empty(0), rng.exponential(infectious_days, initially_infectious)
    infected, infectious, pressure = 0, initially_infectious, 0.0
    rows = [(population - infectious, infectious, 0, 0)]
    for rate in np.asarray(r0)[:-1] / infectious_days / population:
        due = np.sort(onsets[onsets < 1]), np.sort(recoveries[recoveries < 1])
        times = new_onsets = new_recoveries = np.empty(0)
        # Today's infections can add to today's pressure, but only later in the day, so repeating
        # the calculation settles them from the morning onwards.
        while True:
            knots, area = _infectious_days(
                infectious,
                np.append(due[0], new_onsets[new_onsets < 1]),
                np.append(due[1], new_recoveries[new_recoveries < 1]),
            )
            today = slice(infected, people.reached(pressure + rate * area[-1]))
            earlier = times
            times = np.interp(people.thresholds[today] - pressure, rate * area, knots)
            new_onsets = times + latent_days * people.durations[0, today]
            new_recoveries = new_onsets + infectious_days * people.durations[1, today]
            if len(times) == len(earlier) and (np.abs(times - earlier) < 1e-10).all():
                break
        onsets, recoveries = np.append(onsets, new_onsets), np.append(recoveries, new_recoveries)
        began = int((onsets < 1).sum())
        infectious += began - int((recoveries < 1).sum())
        infected, pressure = today.stop, pressure + rate * area[-1]
        onsets, recoveries = onsets[onsets >= 1] - 1, recoveries[recoveries >= 1] - 1
        rows.append((population - initially_infectious - infected, infectious, len(times), began))
    return pd.DataFrame(rows, columns=["susceptible", "infectious", "infections", "onsets"])
