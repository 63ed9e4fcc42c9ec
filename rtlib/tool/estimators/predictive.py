"""The predictive check: each of the last weeks against a forecast from the weeks before it.

It serves the flags of every method, so it is quick and draws no random numbers. It fits the elastic
model to weekly sums, by Laplace's approximation on a grid of hyperparameters.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from rtlib.core.durations import Duration
from rtlib.core.errors import InputError
from rtlib.core.estimators.method import FEWEST_OBSERVED
from rtlib.core.series import LEAST_SHARE, MAX_CASES, Completeness, Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.doubts.ending import ECHO_WEEKS, Ending, echo_threshold
from rtlib.tool.estimators.elastic import laplace
from rtlib.tool.estimators.elastic.model import Model, model_of
from rtlib.tool.estimators.elastic.renewal import renewal
from rtlib.tool.estimators.elastic.timing import mean_lag
from rtlib.tool.wording import amount, tests_of

FITTED_WEEKS, FEWEST_WEEKS_BEFORE = 26, 4
# The log shock, the persistence and the log kappa, in sds of their priors.
GRID = np.array(list(itertools.product([-1.5, 0, 1.5], [0], [-3, -1.5, 0, 1.5])))
# One week ahead, a forecast hardly depends on the delay, which not every method has.
DELAY = Duration("gamma", 5, 3)

# In sds of the forecast of a week's log count.
LATEST_SURPRISE, EARLIER_SURPRISE = 3, 4
LEAST_FACTOR = 1.2
# A departure was the start of a real change if the next week adds this share to it.
SHARE_CARRIED_ON = 0.25
# A rise had begun in a week that was this many sds above its forecast.
RISE_BEGUN = 1
# The first week of a wave may be this many times its forecast, as Omicron's nearly was.
FASTEST_ONSET = 3


def outside_forecast(end: Ending) -> str | None:
    """Flag a week far outside its forecast, unless the next week carries on in that direction."""
    series = _weekly_sums(end)
    known = np.flatnonzero(series.observed)
    weeks = known[FEWEST_WEEKS_BEFORE:][-ECHO_WEEKS:]
    if len(known) < FEWEST_OBSERVED[7] or not (series.cases > 0).any():
        return None
    centres, sds = _forecasts(_weekly_model(series, end), weeks)
    logs, weeks_ago = np.log(series.cases[weeks] + 0.5), len(series) - 1 - weeks
    errors, is_latest = logs - centres, weeks == known[-1]
    odd = np.abs(errors) > sds * np.where(is_latest, LATEST_SURPRISE, EARLIER_SURPRISE)
    odd &= np.abs(errors) > echo_threshold(LEAST_FACTOR, weeks_ago)
    levels = logs - np.log(series.completeness_or_whole().cases[weeks])
    odd[:-1] &= np.diff(levels) / errors[:-1] < SHARE_CARRIED_ON
    # Late reports make two low weeks in a row as well, so only a rise can be borne out. The week
    # before may have begun it. In the latest week, daily rows tell a surge from a backlog.
    is_borne_out = np.r_[False, errors[:-1] > RISE_BEGUN * sds[:-1]] | (is_latest & bool(end.days))
    could_be_onset = (errors > 0) & (
        errors < np.fmax(math.log(FASTEST_ONSET), EARLIER_SURPRISE * sds)
    )
    odd &= ~(is_borne_out & could_be_onset)
    if not odd.any():
        return None
    # The forecasts that follow an odd week rest on it, so the first is the one to name.
    at = int(odd.argmax())
    shown, ago = end.rates or end.series, int(weeks_ago[at])
    per_unit = shown.counts_per_unit * (7 / shown.step_days if end.rates else 1)
    lower, upper = (np.exp(centres[at] + np.array([-1.96, 1.96]) * sds[at]) - 0.5).clip(0)
    value = np.nanmean(end.by_week(shown.cases)[-1 - ago]) if end.rates else series.cases[weeks[at]]
    given = f" and its {tests_of(shown)}" if end.power else ""
    without = ""
    with suppress(InputError):  # too little may be left to fit
        without = f" Without that week, the latest Rt is about {_rt_without(end, ago):.1f}."
    cure = "make it blank" if ago else f"leave it out with {end.cut_before(end.week_start(0))}"
    return (
        f"The value for {end.week_of(ago)} is {amount(shown, value)}, where the weeks before "
        f"it{given} lead one to expect {amount(shown, lower / per_unit)} to "
        f"{amount(shown, upper / per_unit)}.{without} It may be a late or wrong report, a change "
        f"in who reports, or a real change. Check it, and if it is wrong, correct it or {cure}."
    )


def _weekly_sums(end: Ending) -> Series:
    """Sum the reported cases by week, as a series for the model to fit.

    Its `completeness` scales each week's expected cases, for the tests and for any late reports.
    """
    cases, tests, share, variance = np.array([*end.weeks, *end.nowcast_of_weeks])[:, -FITTED_WEEKS:]
    exposure = share * np.nan_to_num(tests / np.nanmax(tests, initial=1), nan=1) ** end.power
    shares = Completeness(exposure.clip(LEAST_SHARE), np.ones(len(cases)), variance, 0 * variance)
    dates = pd.date_range(end=end.week_start(0), periods=len(cases), freq="7D")
    # A sum of seven days can pass the most cases that a series may hold.
    return Series("", dates, (cases * share).round().clip(max=MAX_CASES), completeness=shares)


def _weekly_model(series: Series, end: Ending) -> Model:
    days = end.lag_days * mean_lag(end.lag_weights / end.lag_weights.sum())
    generation = Duration("gamma", days, days / 2)
    kappa = end.rates.noise.kappa * 7 / end.series.step_days if end.rates else math.inf
    return model_of(series, Settings(generation=generation, delay=DELAY), kappa)


def _forecasts(model: Model, weeks: np.ndarray) -> tuple[Floats, Floats]:
    """Forecast the mean and sd of the log count in each of these weeks, from the weeks before it.

    Each point of the grid is fitted once for each week, with the counts from that week on hidden.
    """
    counts, target = model.counts, weeks.repeat(len(GRID))
    seen = counts.observed & (np.arange(len(counts.cases)) < target[:, None])[..., None]
    blind = replace(model, counts=replace(counts, observed=seen, cases=counts.cases * seen))
    hyper = np.tile(model.hyper_mean + GRID * model.hyper_sd, (len(weeks), 1))
    modes = laplace.find_modes(blind, hyper, laplace.rough_start(model))
    own = np.arange(len(target)), target, 0
    variances = laplace.log_mean_variances(modes, target) + 1 / model.sizes(hyper)[own]
    weights = scipy.special.softmax(modes.log_evidence.reshape(len(weeks), -1), axis=1)
    logs = modes.log_means[own].reshape(weights.shape)
    centres = np.vecdot(weights, logs)
    variance = np.vecdot(weights, (logs - centres[:, None]) ** 2 + variances.reshape(logs.shape))
    means = np.exp(centres) + 0.5
    return np.log(means), np.sqrt(variance + 1 / means)


def _rt_without(end: Ending, weeks_ago: int) -> float:
    """Estimate Rt in the last period that has data, with one week left out.

    The estimate is at the mode of the elastic model, with the user's timing.
    """
    series = (end.rates or end.series).between(end.week_start(FITTED_WEEKS))
    is_kept = (series.dates - end.week_start(weeks_ago)).days // 7 != 0
    series = replace(series, cases=np.where(is_kept, series.cases, np.nan))
    settings = replace(end.settings, generation_uncertainty=0, test_elasticity=end.power)
    model = model_of(series, settings)
    rt = renewal(series, settings, model, laplace.locate(model)[0].beta).rt
    return rt[0, np.flatnonzero(series.observed)[-1]]
