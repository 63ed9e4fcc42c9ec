"""Every method on real epidemics: against independent signals, and against its own hindsight."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rtlib.beyond.data.yardsticks import EPIDEMICS, YARDSTICK_FILES, YARDSTICKS
from rtlib.beyond.studies.all_methods import Study
from rtlib.beyond.studies.counties import WIDE_KAPPA
from rtlib.beyond.studies.growth_error import growth_errors, implied_signal
from rtlib.core.inference.engines import Sampler
from rtlib.core.presets import preset, with_priors
from rtlib.core.settings import Settings
from rtlib.paper.data.california import APRIL_2022_FILE, COUNTIES, PAPER_WEEKS, load_county
from rtlib.paper.studies.rows import diagnostics_row, estimate_rows
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.estimators.methods import estimate_rt

ELASTICITIES = (0, 0.25, 0.5, 0.75, 1)
SHORT_SAMPLER = Sampler(warmup=200, draws=400)
BASELINE = "Rt = 1"

HINDSIGHT_WEEKS = 6
# Counted back from omicron's peak. Each fit is also the hindsight of the one before it.
HINDSIGHT_ENDS = range(10, PAPER_WEEKS + HINDSIGHT_WEEKS + 1, HINDSIGHT_WEEKS)


def error_table(yardstick: str, estimates: pd.DataFrame, shift_days: int = 0) -> pd.DataFrame:
    """The growth errors of one analysis, with a row a week and a column a region."""
    measure = YARDSTICKS[yardstick]
    generation, kernel = EPIDEMICS[measure.epidemic].settings.generation, measure.kernel()
    medians = estimates.pivot(index="date", columns="region", values="rt_median")
    signal = measure.signal().reindex_like(medians)
    implied = medians.apply(
        lambda rt: implied_signal(rt.to_numpy(), generation, kernel, shift_days)
    )
    return implied.apply(lambda each: growth_errors(each.to_numpy(), signal[each.name].to_numpy()))


def region_scores(epidemic: str, estimates: pd.DataFrame) -> pd.DataFrame:
    """One region's mean error by each of its epidemic's yardsticks."""
    errors = {
        name: error_table(name, estimates).iloc[:, 0]
        for name, measure in YARDSTICKS.items()
        if measure.epidemic == epidemic
    }
    scores = [(name, each.mean(), each.count()) for name, each in errors.items()]
    return pd.DataFrame(scores, columns=["yardstick", "error", "weeks"])


def judge_region(
    epidemic: str, region: str, method: str | None, settings: Settings, sampler: Sampler
) -> Tables:
    """One fit's medians, and its mean error by each yardstick. With no method, Rt is 1."""
    series = EPIDEMICS[epidemic].load()[region]
    tables = {}
    if method is None:
        rows = pd.DataFrame({"region": region, "date": series.dates, "rt_median": 1.0})
    else:
        estimate = estimate_rt(series, method, settings, sampler)
        rows = estimate_rows(estimate)
        tables["fits"] = diagnostics_row(estimate)
        tables["estimates"] = rows[["date", "rt_median", "rt_mcse"]].round(
            {"rt_median": 4, "rt_mcse": 5}
        )
    return tables | {"scores": region_scores(epidemic, rows)}


def mean_errors(scores: pd.DataFrame) -> pd.DataFrame:
    """The error over all regions and weeks, with a row an analysis and a column a yardstick."""
    sums = scores.assign(error=scores["error"] * scores["weeks"])
    sums = sums.groupby(["analysis", "yardstick"], sort=False)[["error", "weeks"]].sum()
    means = (sums["error"] / sums["weeks"]).unstack()
    return means.loc[scores["analysis"].unique(), list(YARDSTICKS)]


def yardstick_jobs(
    analysis: str,
    method: str | None,
    *epidemics: str,
    sampler: Sampler = SHORT_SAMPLER,
    **changes: Any,
) -> list[Job]:
    return [
        job(
            judge_region,
            {"analysis": analysis, "epidemic": name, "region": region},
            epidemic=name,
            region=region,
            method=method,
            settings=replace(EPIDEMICS[name].settings, **changes),
            sampler=sampler,
        )
        for name in epidemics or EPIDEMICS
        for region in EPIDEMICS[name].regions
    ]


def yardstick_tables(prefix: str) -> dict[str, StoredTable]:
    return {
        "estimates": StoredTable(
            f"{prefix}_estimates", ("analysis", "region", "date"), "rt_median", "rt_mcse"
        ),
        "scores": StoredTable(f"{prefix}_scores", ("analysis", "yardstick"), "error"),
        "fits": StoredTable(f"{prefix}_fits"),
    }


def _yardstick_jobs() -> list[Job]:
    jobs = yardstick_jobs(BASELINE, None)
    # Influenza's generation time needs EpiEstim by day, which is among the baselines.
    jobs += yardstick_jobs("epiestim", "epiestim", "california", "england")
    for method in ("normal", "gamma", "trend"):
        jobs += yardstick_jobs(method, method)
    wide = with_priors(preset(), kappa=WIDE_KAPPA).priors
    for power in ELASTICITIES:
        name = f"gamma, wide kappa, A = {power:g}"
        jobs += yardstick_jobs(name, "gamma", priors=wide, test_elasticity=power)
    return jobs


def fit_up_to(county: str, weeks: int, method: str, settings: Settings, sampler: Sampler) -> Tables:
    """A fit's rows for its latest week, and for the week that was the latest six weeks before."""
    series = load_county(county, weeks=HINDSIGHT_ENDS[-1])
    estimate = estimate_rt(series.between(end=series.dates[weeks - 1]), method, settings, sampler)
    rows = estimate_rows(estimate).iloc[[-1 - HINDSIGHT_WEEKS, -1]].filter(regex="date|rt_")
    rows["weeks_later"] = [HINDSIGHT_WEEKS, 0]
    return {"weeks": rows.assign(converged=estimate.diagnostics.converged)}


def hindsight_jobs(
    analyses: Mapping[str, tuple[str, Settings]], sampler: Sampler = SHORT_SAMPLER
) -> list[Job]:
    return [
        job(
            fit_up_to,
            {"analysis": name, "region": county},
            county=county,
            weeks=weeks,
            method=method,
            settings=settings,
            sampler=sampler,
        )
        for name, (method, settings) in analyses.items()
        for county in COUNTIES
        for weeks in HINDSIGHT_ENDS
    ]


def hindsight_table(name: str) -> dict[str, StoredTable]:
    keys = ("analysis", "region", "date", "weeks_later")
    return {"weeks": StoredTable(name, keys, "rt_median", "rt_mcse")}


def revisions(weeks: pd.DataFrame) -> pd.DataFrame:
    """Each latest estimate beside the same method's `later` one, and how it fared.

    The direction is `wrong` if the two medians lie on opposite sides of 1, and `confidently_wrong`
    if the first also gave its side a chance of over 90%, as a report's "growing" does.
    """
    keys = ["analysis", "region", "date"]
    later = weeks[weeks["weeks_later"] > 0].set_index(keys)["rt_median"].rename("later")
    rows = weeks[weeks["weeks_later"] == 0].join(later, on=keys, how="inner")
    wrong = (rows["rt_median"] > 1) != (rows["later"] > 1)
    return rows.assign(
        revision=(rows["rt_median"] - rows["later"]).abs(),
        held=rows["later"].between(rows["rt_lower"], rows["rt_upper"]),
        wrong=wrong,
        confidently_wrong=wrong & (np.abs(rows["p_rt_above_1"] - 0.5) > 0.4),
    )


_PROGRAMS = ("gamma", "normal", "spline", "trend")

YARDSTICK_STUDY = Study(
    name="yardsticks",
    jobs=_yardstick_jobs,
    tables=yardstick_tables("yardstick"),
    programs=_PROGRAMS,
    outside_files=YARDSTICK_FILES,
)
HINDSIGHT_STUDY = Study(
    name="hindsight",
    jobs=lambda: hindsight_jobs(
        {method: (method, preset()) for method in ("epiestim", "normal", "gamma", "trend")}
    ),
    tables=hindsight_table("hindsight"),
    programs=_PROGRAMS,
    outside_files=(APRIL_2022_FILE,),
)
