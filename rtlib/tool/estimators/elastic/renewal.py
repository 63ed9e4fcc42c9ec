"""From draws of the spline's coefficients to Rt, by the daily renewal equation itself."""

from typing import NamedTuple

import numpy as np

from rtlib.core.errors import InputError
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.estimators.elastic.model import Model
from rtlib.tool.estimators.elastic.observation import Observations
from rtlib.tool.estimators.elastic.timing import (
    daily_weights,
    generation_on,
    generation_stretches,
    generations_on,
    mean_lag,
    stretched,
)

PERIODS_AT_ONCE = 32


class Renewal(NamedTuple):
    """Rt and the local infections, by draw and period.

    Rt is local infections over all infectiousness, on the period's middle day.
    """

    rt: Floats
    infections: Floats


def renewal(
    series: Series,
    settings: Settings,
    model: Model,
    beta: Floats,
    departure: Floats | float = 0,
    first_period: int = 0,
) -> Renewal:
    r"""Compute Rt and local infections, from `first_period` to the last that `beta` reaches.

    Rt is the instantaneous reproduction number (Fraser, 2007) on each period's middle day u:

    .. math:: R_t = I_u \Big/ \sum_{k \ge 1} g_k I_{u-k}, \qquad u = u_0 + t \Delta + \Delta // 2.

    A period has :math:`\Delta` days, and :math:`u_0` is the offset of the series' first day in the
    array of daily infections. The spline has one piece for each span of days, and before that day
    the array holds, in order:

    - `earlier` spans, extrapolated backwards so that the sum has all of its lags;
    - `lead_spans`, whose infections can be detected in the first period;
    - `unused` days, which pad the first span so that the last one ends with the series.

    The first `unneeded` spans are dropped when only later periods are wanted.

    `beta` has a row a draw, and may go on past the series. `departure` is each draw's elasticity
    less the one that the model was fitted with.

    The draws take the stretches of an uncertain generation time in turn: draw i has number i modulo
    their count. Draws are in random order, so this is as good as drawing one for each, and it lets
    a forecast from stored draws find the same stretch again.
    """
    counts, step = model.counts, series.step_days
    span, first = counts.span_days, series.dates[0]
    end_day = (beta.shape[1] - model.window + 1) * span - counts.unused
    first_days = np.arange(step * first_period, end_day, step)
    in_force, periods = generations_on(settings, first, first_days), len(first_days)
    stretches = generation_stretches(generation_on(settings, first), settings)
    weights = {
        (each, factor): daily_weights(stretched(each, factor), step, 1)
        for each in set(in_force)
        for factor in stretches
    }
    # Before the lead spans, infections go back at their first rate of growth.
    earlier = np.arange(-(-max(map(len, weights.values())) // span), 0, -1)
    growth = (beta[:, 1:2] - beta[:, :1]).clip(-2, None)
    unneeded = first_days[0] // span
    beta = np.hstack([beta[:, :1] - growth * earlier, beta])[:, unneeded:]
    infectors = local = model.infections.daily(beta)
    first_day = span * (len(earlier) + counts.lead_spans - unneeded) + counts.unused
    if series.imported is not None:
        from_first = np.arange(local.shape[1]) - first_day
        infectors = local + _imported(series, settings, counts, from_first, departure)

    days = first_day + first_days + step // 2
    changes = [t for t in range(1, periods) if in_force[t] != in_force[t - 1]]
    starts = sorted({*range(0, periods, PERIODS_AT_ONCE), *changes})
    load = np.empty((len(beta), periods))
    for start, end in zip(starts, [*starts[1:], periods], strict=True):
        for turn, factor in enumerate(stretches):
            lags, draws = weights[in_force[start], factor], slice(turn, None, len(stretches))
            past = np.arange(days[start] - len(lags) + 1, days[end - 1] + 1)
            lag = days[start:end] - past[:, None]
            block = np.append(lags, 0)[lag.clip(-1, len(lags))]
            load[draws, start:end] = infectors[draws, past[0] : past[-1] + 1] @ block
    by_period = local[:, -periods * step :].reshape(len(beta), periods, step)
    return Renewal(local[:, days] / load, by_period @ np.ones(step))


def _imported(
    series: Series,
    settings: Settings,
    counts: Observations,
    days: np.ndarray,
    departure: Floats | float,
) -> Floats:
    """Estimate the imported infections on these days, which count from the series' first day.

    They are found like local ones: after the mean delay, and by each draw's power of the tests.
    Before and after the series they stay at the level of its nearest week.
    """
    assert series.imported is not None
    step, week = series.step_days, np.ones(7 // series.step_days)
    known = counts.by_period(counts.observed) & ~np.isnan(series.imported)
    if not known.any():
        raise InputError(f"{series.region}: no period with cases has a count of imported cases")

    def in_week_around(values: Floats) -> Floats:
        return np.convolve(np.where(known, values, 0), week, "same")[known]

    exposure = step * np.exp(counts.by_period(counts.log_exposure))
    total = in_week_around(exposure)
    found_on = days + mean_lag(daily_weights(settings.delay, step, 0))
    infections, log_tests = (
        np.interp(found_on, np.flatnonzero(known) * step + step // 2, in_week_around(each) / total)
        for each in (series.imported, exposure * counts.by_period(counts.log_tests))
    )
    return infections * np.exp(-np.multiply.outer(departure, log_tests))
