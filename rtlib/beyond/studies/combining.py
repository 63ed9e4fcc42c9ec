"""`rtlib.combine` on trial: in the COVID-19 hub's rounds, in England, and in simulations."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from rtlib.beyond.data import two_signals as simulated
from rtlib.beyond.data.hubs import VISITS
from rtlib.beyond.data.yardsticks import ENGLAND_FILE, EPIDEMICS, YARDSTICKS, england_admissions
from rtlib.beyond.studies.all_methods import Study
from rtlib.beyond.studies.hub_trial import HUB_SAMPLER, backtest_round
from rtlib.beyond.studies.real_epidemics import error_table
from rtlib.core.inference.engines import Sampler
from rtlib.core.metrics import weighted_interval_score
from rtlib.core.series import Floats
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.combining import combine
from rtlib.tool.outputs.scores import SCORES
from rtlib.tool.runs import Run
from rtlib.tool.runs.many import estimate_regions

# The rule was developed on the seeds below 100.
SEEDS = range(101, 131)
_QUIETLY: dict[str, Any] = {"workers": 1, "progress": False}
_ENDS, _LEVELS = ("lower", "median", "upper"), np.array([0.025, 0.5, 0.975])


def score_hub_round(reference_date: str, sampler: Sampler) -> Tables:
    """Score one round's forecasts of admissions by horizon, alone and with emergency visits."""
    with TemporaryDirectory() as home:
        folders = Path(home, "admissions"), Path(home, "visits")
        how: dict[str, Any] = {"sampler": sampler, "pool": True}
        backtest_round("COVID-19", reference_date, nowcast=True, out=folders[0], **how)
        backtest_round(VISITS.name, reference_date, out=folders[1], **how)
        scores = combine(folders)
    assert isinstance(scores, pd.DataFrame)
    rows = [
        scores.groupby("horizon")
        .agg(tasks=("wis", "size"), **{name: (prefix + name, "mean") for name in SCORES})
        .assign(model=model)
        for model, prefix in {"Admissions alone": "alone_", "With visits": ""}.items()
    ]
    return {"hub": pd.concat(rows).reset_index()}


def score_england(sampler: Sampler) -> Tables:
    """Give the four-week growth error against the household survey, of each signal and of both."""
    cases = EPIDEMICS["england"]
    to_admission = replace(cases.settings, delay=YARDSTICKS["England, admissions"].onset)
    inputs = {
        "cases": (cases.load(), cases.settings),
        "admissions": (england_admissions(), to_admission),
    }
    with TemporaryDirectory() as home:
        runs: dict[str, Any] = {
            name: estimate_regions(
                regions, "elastic", settings, sampler, out=Path(home, name), **_QUIETLY
            )
            for name, (regions, settings) in inputs.items()
        }
        runs["combined"] = combine(Path(home, name) for name in inputs)
        tables = {name: pd.concat(it.table for it in run.values()) for name, run in runs.items()}
    errors = {name: error_table("England, survey", rows) for name, rows in tables.items()}
    rows = [
        (name, region, each.mean(), each.count())
        for name, table in errors.items()
        for region, each in table.items()
    ]
    return {"england": pd.DataFrame(rows, columns=["signal", "region", "error", "weeks"])}


def score_simulations(epidemic: str, seeds: tuple[int, ...], sampler: Sampler) -> Tables:
    """Score admissions alone, sound visits alone, and admissions with each kind of visits."""
    truths = {str(seed): simulated.two_signals(epidemic, seed) for seed in seeds}
    with TemporaryDirectory() as home:

        def fit(name: str, regions: list[Any], delay: Any) -> Run:
            how = {"out": Path(home, name), "forecast": simulated.WEEKS_AHEAD, **_QUIETLY}
            settings = simulated.timing(epidemic, delay)
            return estimate_regions(regions, "elastic", settings, sampler, **how)

        runs: dict[str, Any] = {
            "admissions": fit(
                "admissions", [each.admissions for each in truths.values()], simulated.TO_ADMISSION
            )
        }
        for kind in simulated.SECOND_SIGNALS:
            visits = [simulated.two_signals(epidemic, seed, kind).visits for seed in seeds]
            runs.setdefault("visits", fit(f"{kind}/visits", visits, simulated.TO_VISIT))
            folders = Path(home, "admissions"), Path(home, kind, "visits")
            runs[kind] = combine(folders, out=Path(home, kind, "both"))
        rows = []
        for name, run in runs.items():
            folder = Path(
                home, "admissions" if name in ("admissions", "visits") else f"{name}/both"
            )
            ahead = pd.read_csv(folder / "forecast.csv", dtype={"region": str}).groupby("region")
            for seed, truth in truths.items():
                scores = _scores(run[seed], ahead.get_group(seed), truth)
                rows.append({"signals": name, "seed": seed, **scores})
    table = pd.DataFrame(rows)
    table.loc[table["signals"] == "visits", "forecast_wis"] = np.nan
    return {"simulations": table}


def _scores(estimate: Any, ahead: pd.DataFrame, truth: simulated.TwoSignals) -> dict[str, float]:
    """Each WIS is of the median and the 95% interval, and that of the forecast is on logs."""

    def ends(table: pd.DataFrame, name: str) -> Floats:
        return table[[f"{name}_{end}" for end in _ENDS]].to_numpy().T

    lower, median, upper = rt = ends(estimate.table, "rt")
    logs, later = np.log1p(ends(ahead, "predicted_cases")), np.log1p(truth.later_admissions)
    wis, covered = (
        weighted_interval_score(rt, truth.true_rt, _LEVELS),
        (lower <= truth.true_rt) & (truth.true_rt <= upper),
    )
    said = " ".join([*estimate.warnings, *estimate.doubts])
    return {
        "error": np.abs(median - truth.true_rt).mean(),
        "coverage": covered.mean(),
        "wis": wis.mean(),
        "latest_wis": wis[-1],
        "latest_covered": covered[-1],
        "forecast_wis": weighted_interval_score(logs, later, _LEVELS).mean(),
        "named": "'visits' is left out" in said,
        "disagree": "signals disagree" in said,
    }


def _jobs() -> list[Job]:
    hub = (
        job(score_hub_round, {"reference_date": day}, reference_date=day, sampler=HUB_SAMPLER)
        for day in VISITS.reference_dates
    )
    simulations = (
        job(
            score_simulations, {"epidemic": name}, epidemic=name, seeds=(*SEEDS,), sampler=Sampler()
        )
        for name in simulated.EPIDEMICS
    )
    return [job(score_england, {"epidemic": "england"}, sampler=Sampler()), *simulations, *hub]


COMBINING_STUDY = Study(
    name="combining",
    jobs=_jobs,
    tables={
        "hub": StoredTable("combined_hub_scores", ("model", "horizon"), "log_wis"),
        "england": StoredTable("combined_england_scores", ("signal",), "error"),
        "simulations": StoredTable("combined_simulation_scores", ("signals",), "wis"),
    },
    programs=("elastic",),
    outside_files=(ENGLAND_FILE, *VISITS.files),
)
