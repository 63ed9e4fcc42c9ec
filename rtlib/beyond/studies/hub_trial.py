"""The forecast hubs' trial, run through `rtlib.backtest`, and set beside the hubs' own scores."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rtlib.beyond.data.hubs import ALL_SEASONS, HORIZONS, READING, SEASONS, VISITS, peer_scores
from rtlib.beyond.studies.all_methods import Study
from rtlib.core.errors import InputError
from rtlib.core.inference.engines import Sampler
from rtlib.core.presets import preset
from rtlib.core.settings import ADJUSTMENTS, Adjustments, ElasticPriors, Normal, Settings
from rtlib.paper.studies.study import Job, StoredTable, Tables, job
from rtlib.tool.estimators.forecasting import forecast_draws, hub_quantiles
from rtlib.tool.estimators.methods import estimate_rt
from rtlib.tool.estimators.total import total_of
from rtlib.tool.outputs.scores import SCORES, hub_scores
from rtlib.tool.reader import read_series, read_versions
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.runs.backtesting import backtest

BOOTSTRAP_SAMPLES = 2000
# Rounds this close forecast some of the same weeks, so they are resampled together.
BLOCK_ROUNDS = HORIZONS
# Half the default, since the trial makes over ten thousand fits.
HUB_SAMPLER = Sampler(draws=500)


@dataclass(frozen=True)
class HubAnalysis:
    """A way to forecast. `changes` apply to the season's preset, and `options` go to `backtest`.

    With `weeks`, each round is fitted to only that many of its last weeks. It takes part in
    `every` so many rounds.
    """

    name: str
    method: str = "elastic"
    changes: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    weeks: int | None = None
    every: int = 1


def backtest_round(
    season: str,
    reference_date: str,
    method: str = "elastic",
    settings: Settings | None = None,
    sampler: Sampler | None = None,
    *,
    weeks: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`backtest`'s rows for one round, from the last version before its reference date."""
    if reference_date not in (dates := ALL_SEASONS[season].reference_dates):
        raise InputError(
            f"{season} has no round on {reference_date}: use one of {', '.join(dates)}"
        )
    table, saturday = ALL_SEASONS[season].table(), pd.Timestamp(reference_date)
    # The versions between the round and the truth play no part, and take time to read.
    table = table[(table["as_of"] < saturday) | (table["as_of"] == table["as_of"].max())]
    # The hubs scored every count of their last version. Dated a year on, it is all taken as final.
    table = table.assign(
        as_of=table["as_of"].where(
            table["as_of"] < saturday, table["as_of"] + pd.DateOffset(years=1)
        )
    )
    if ALL_SEASONS[season].is_rate:
        options["rate_column"] = "cases"
    if weeks:
        options["start"] = saturday - pd.Timedelta(weeks=weeks, days=6)
    return backtest(
        table,
        method,
        settings or preset(ALL_SEASONS[season].preset),
        sampler,
        forecast=HORIZONS,
        rounds=[saturday - pd.Timedelta(days=1)],
        **READING | {"workers": 1, "progress": False} | options,
    )


def score_round(options: tuple[tuple[str, Any], ...], **arguments: Any) -> Tables:
    """Means by horizon, as in `peer_scores`. `failed` counts the tasks given the flat forecast."""
    scores = backtest_round(**arguments, **dict(options))
    by_horizon = scores.assign(failed=scores["status"] != "ok").groupby("horizon")
    means = {name: (name, "mean") for name in SCORES}
    rows = by_horizon.agg(tasks=("wis", "size"), **means, failed=("failed", "sum"))
    return {"scores": rows.reset_index()}


def score_total(
    season: str, reference_date: str, method: str, settings: Settings, sampler: Sampler
) -> Tables:
    """The forecast for all places together that a pooled nowcast reports, which no hub scored."""
    versions = read_versions(ALL_SEASONS[season].table(), ReadOptions(**READING, nowcast=True))
    then = versions[max(time for time in versions if time < pd.Timestamp(reference_date))]
    estimate = estimate_rt(total_of(list(then.values())), method, settings, sampler)
    ahead, draws = forecast_draws(estimate, HORIZONS)
    observed = _national_counts(season).reindex(ahead["date"]).to_numpy()
    scores = hub_scores(hub_quantiles(draws["predicted_cases"]), observed)
    rows = pd.DataFrame({"horizon": range(HORIZONS), **scores})
    return {"totals": rows[~np.isnan(observed)]}


@cache
def _national_counts(season: str) -> pd.Series:
    table = ALL_SEASONS[season].table()
    total = total_of(
        list(read_series(table[table["as_of"] == table["as_of"].max()], **READING).values())
    )
    return pd.Series(total.as_expected().cases, total.dates)


def _total_jobs(seasons: Sequence[str]) -> list[Job]:
    return [
        job(
            score_total,
            {"season": season, "reference_date": reference_date},
            season=season,
            reference_date=reference_date,
            method="elastic",
            settings=preset(ALL_SEASONS[season].preset),
            sampler=HUB_SAMPLER,
        )
        for season in seasons
        for reference_date in ALL_SEASONS[season].reference_dates
    ]


def hub_jobs(analyses: Iterable[HubAnalysis], seasons: Sequence[str]) -> list[Job]:
    return [
        job(
            score_round,
            {"season": season, "model": analysis.name, "reference_date": reference_date},
            season=season,
            reference_date=reference_date,
            method=analysis.method,
            settings=preset(ALL_SEASONS[season].preset, **analysis.changes),
            sampler=HUB_SAMPLER,
            weeks=analysis.weeks,
            options=tuple(analysis.options.items()),
        )
        for analysis in analyses
        for season in seasons
        for reference_date in ALL_SEASONS[season].reference_dates[:: analysis.every]
    ]


def hub_study(name: str, analyses: Sequence[HubAnalysis], seasons: Sequence[str]) -> Study:
    return Study(
        name=name,
        jobs=lambda: hub_jobs(analyses, seasons),
        tables={"scores": StoredTable(f"{name}_scores", ("season", "model", "horizon"), "log_wis")},
        programs=tuple(dict.fromkeys(analysis.method for analysis in analyses)),
        outside_files=tuple(
            dict.fromkeys(file for each in seasons for file in ALL_SEASONS[each].files)
        ),
    )


POOLED = HubAnalysis("pooled", options={"pool": True})
FULL = HubAnalysis("pooled, nowcast", options={"pool": True, "nowcast": True})
# Each adds one ingredient to the one before. Two of them are there only to show what that adds.
ANALYSES = (
    HubAnalysis("alone, no season", changes={"seasonal": False}, every=3),
    HubAnalysis("alone"),
    replace(POOLED, every=3),
    FULL,
)
# A whole shock for each generation of three days, and not one that a week's generations share.
WIDE_SHOCKS = {"elastic": ElasticPriors(log_shock=Normal(-1.453, 0.7))}
SHORT_SERIES = tuple(
    HubAnalysis(f"short, {fit}, {prior}", changes=changes, options=options, weeks=12, every=3)
    for fit, options in {"alone": {}, "pooled": {"pool": True}}.items()
    for prior, changes in {"default": {}, "wide": WIDE_SHOCKS}.items()
)
INFLUENZA_HUB_STUDY = hub_study(
    "influenza_hub", (*ANALYSES, *SHORT_SERIES), ["influenza 2023/24", "influenza 2024/25"]
)
COVID_HUB_STUDY = hub_study("covid_hub", [FULL], ["COVID-19"])
VISITS_HUB_STUDY = hub_study("visits_hub", [POOLED], [VISITS.name])
HUB_TOTAL_STUDY = Study(
    name="hub_totals",
    jobs=lambda: _total_jobs(list(SEASONS)),
    tables={"totals": StoredTable("hub_total_scores", ("season", "horizon"), "log_wis")},
    programs=("elastic",),
    outside_files=(*INFLUENZA_HUB_STUDY.outside_files, *COVID_HUB_STUDY.outside_files),
)
_LEFT_OUT = {f"without {name}": {name} for name in ADJUSTMENTS} | {"without any": {*ADJUSTMENTS}}
ADJUSTMENT_STUDY = hub_study(
    "adjustments",
    [
        replace(FULL, name=name, changes={"adjustments": Adjustments(use=kept)}, every=3)
        for name, left_out in _LEFT_OUT.items()
        for kept in [tuple({*ADJUSTMENTS} - left_out)]
    ],
    list(SEASONS),
)
HUB_STUDIES = (
    INFLUENZA_HUB_STUDY,
    COVID_HUB_STUDY,
    HUB_TOTAL_STUDY,
    VISITS_HUB_STUDY,
    ADJUSTMENT_STUDY,
)


def relative_wis(scores: pd.DataFrame, by: Sequence[str] = (), seed: int = 1) -> pd.DataFrame:
    """Mean WIS over that of the hub's own baseline in the same rounds, by season and model.

    `scores` has rows like those of `peer_scores`, and `by` may add `horizon`. The 95% intervals
    come from a bootstrap of blocks of consecutive rounds.
    """
    peers, keys = peer_scores(), ["season", "reference_date", "horizon"]
    baseline = peers[peers["model"].str.endswith("-baseline")]
    paired = scores.merge(baseline, on=keys, suffixes=("", "_flat"), validate="many_to_one")
    groups = paired.groupby(["season", "model", *by])
    return pd.DataFrame(groups.apply(lambda rows: pd.Series(_against_baseline(rows, seed))))


def _against_baseline(rows: pd.DataFrame, seed: int) -> dict[str, float]:
    sums = ["wis", "log_wis", "wis_flat", "log_wis_flat", "cover_50", "cover_95"]
    totals = rows[sums].mul(rows["tasks"], axis=0).groupby(rows["reference_date"]).sum()
    rounds, rng = len(totals), np.random.default_rng(seed)
    starts = rng.integers(rounds, size=(BOOTSTRAP_SAMPLES, rounds // BLOCK_ROUNDS + 1, 1))
    drawn = (starts + np.arange(BLOCK_ROUNDS)).reshape(BOOTSTRAP_SAMPLES, -1)[:, :rounds] % rounds
    result: dict[str, float] = {}
    for name in ("wis", "log_wis"):
        own, flat = totals[name].to_numpy(), totals[f"{name}_flat"].to_numpy()
        ratios = own[drawn].sum(axis=1) / flat[drawn].sum(axis=1)
        lower, upper = (
            np.quantile(ratios, [0.025, 0.975]) if rounds > BLOCK_ROUNDS else [np.nan] * 2
        )
        result |= {name: own.sum() / flat.sum(), f"{name}_lower": lower, f"{name}_upper": upper}
    tasks = rows["tasks"].sum()
    result |= {name: totals[name].sum() / tasks for name in ("cover_50", "cover_95")}
    return result | {"tasks": tasks, "failed": rows["failed"].sum() if "failed" in rows else 0}
