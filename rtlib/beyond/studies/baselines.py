"""Simple rivals on the yardsticks: growth read off the counts, and EpiEstim on days."""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from rtlib.beyond.data.yardsticks import EPIDEMICS, YARDSTICK_FILES
from rtlib.beyond.studies.all_methods import Study
from rtlib.beyond.studies.growth_error import GENERATION_DAYS
from rtlib.beyond.studies.real_epidemics import region_scores
from rtlib.core.durations import Duration, generation_weights
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.estimators.methods import estimate_rt

# One half is the elastic method's own guess. Any method can be given that correction beforehand.
POWERS = (0, 0.5)


def corrected_cases(series: Series, power: float) -> Floats:
    """The cases that a typical week's tests would have found. Half a case keeps logs finite."""
    assert series.tests is not None
    return (series.cases + 0.5) * (np.median(series.tests) / series.tests) ** power


def _at_midweek(days: np.ndarray, rt: Floats, weeks: int) -> Floats:
    known = np.isfinite(rt)
    return np.exp(np.interp(7 * np.arange(weeks) + 3, days[known], np.log(rt[known])))


def rt_without_model(cases: Floats, settings: Settings) -> Floats:
    """The growth between the weeks on either side, turned into Rt by the Euler-Lotka equation.

    Cases show the growth of infections a delay earlier. And to first order, growth runs ahead of
    a changing Rt by the generation time's mean square over twice its mean.
    """
    generation, delay = settings.generation, settings.delay
    assert isinstance(generation, Duration) and isinstance(delay, Duration)
    weights = generation_weights(generation, 1, GENERATION_DAYS)
    growth = np.gradient(np.log(cases), 7)
    rt = weights.sum() / (np.exp(-np.outer(growth, np.arange(len(weights)))) @ weights)
    lead = (generation.mean**2 + generation.sd**2) / (2 * generation.mean)
    return _at_midweek(7 * np.arange(len(cases)) + 3 - delay.mean + lead, rt, len(cases))


def spread_over_days(cases: Floats) -> Floats:
    """Smooth daily counts that keep each week's total, from a monotone curve through their sums."""
    totals = PchipInterpolator(7 * np.arange(len(cases) + 1), np.append(0, cases.cumsum()))
    return np.diff(totals(np.arange(7 * len(cases) + 1)))


def rt_by_daily_epiestim(cases: Floats, settings: Settings) -> Floats:
    """EpiEstim on days spread from weeks, each window dated by its middle, less the delay."""
    assert isinstance(settings.delay, Duration)
    daily = np.diff(spread_over_days(cases).cumsum().round(), prepend=0)
    series = Series("", pd.date_range("2000-01-02", periods=len(daily)), daily, step_days=1)
    rt = estimate_rt(series, "epiestim", settings).table["rt_median"].to_numpy()
    middles = np.arange(len(daily)) - (settings.epiestim.window_days - 1) / 2
    return _at_midweek(middles - settings.delay.mean, rt, len(cases))


RIVALS = {"No model": rt_without_model, "EpiEstim by day": rt_by_daily_epiestim}


def judge_rival(epidemic: str, region: str, rival: str, power: float, settings: Settings) -> Tables:
    series = EPIDEMICS[epidemic].load()[region]
    rt = RIVALS[rival](corrected_cases(series, power), settings)
    rows = pd.DataFrame({"date": series.dates, "rt_median": rt})
    scores = region_scores(epidemic, rows.assign(region=region))
    return {"estimates": rows.round({"rt_median": 4}), "scores": scores}


def _jobs() -> list[Job]:
    return [
        job(
            judge_rival,
            {"analysis": f"{rival}, A = {power:g}", "epidemic": name, "region": region},
            epidemic=name,
            region=region,
            rival=rival,
            power=power,
            settings=epidemic.settings,
        )
        for rival in RIVALS
        for power in POWERS
        for name, epidemic in EPIDEMICS.items()
        for region in epidemic.regions
    ]


BASELINE_STUDY = Study(
    name="baselines",
    jobs=_jobs,
    tables={
        "estimates": StoredTable("baseline_estimates"),
        "scores": StoredTable("baseline_scores", ("analysis", "yardstick"), "error"),
    },
    programs=(),
    outside_files=YARDSTICK_FILES,
)
