"""A backtest as one self-contained web page."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from rtlib.core.series import Series
from rtlib.tool.denominators import Denominated
from rtlib.tool.outputs.pages import render_page
from rtlib.tool.outputs.scores import LEAST_COVERAGE, skill, without_totals
from rtlib.tool.outputs.svg import Chart, short_count
from rtlib.tool.source import labels_of
from rtlib.tool.wording import percent_sign

IN_DOUBT = "in doubt"
# An error within this share of the baseline's is the same for any purpose.
TIE = 0.02
MOST_CHARTS = 60
WEEKS_BEFORE_FIRST_FAN = 6
# What the counts must do for each of the report's calls to prove right.
CALLS = {"growing": "up", "likely growing": "up", "likely declining": "down", "declining": "down"}


def render_backtest(
    every_row: pd.DataFrame,
    truth: dict[str, Series],
    caveats: list[str],
    about: dict[str, Any],
    template: str,
) -> str:
    """Fill in the page, or one that extends it. Totals are scored apart from the regions."""
    scores, regions = without_totals(every_row), dict(list(every_row.groupby("region")))
    totals = list(every_row["region"][every_row["is_total"]].unique())
    largest = every_row.groupby("region")["observed"].sum().nlargest(MOST_CHARTS).index
    first = next(iter(truth.values()))
    return render_page(
        template,
        {"percent": "{:.0%}".format},
        overall=_summary(scores),
        verdict=verdict(skill(scores), scale_of(truth)),
        scale=scale_of(truth),
        labels=labels_of(truth, about["names"]),
        tie=TIE,
        by_horizon={number + 1: _summary(rows) for number, rows in _by_horizon(scores).items()},
        by_region={name: _summary(rows) for name, rows in regions.items() if name not in totals},
        by_total={name: _summary(regions[name]) for name in totals},
        calls=_calls(scores),
        other_calls=scores.drop_duplicates(["round", "region"])["call"].value_counts(),
        charts={
            name: _fans(rows, truth[str(name)]) for name, rows in regions.items() if name in largest
        },
        rounds=list(scores["round"].unique()),
        unit="week" if first.step_days == 7 else "day",
        has_tests=first.tests is not None,
        caveats=caveats,
        **about,
    )


def scale_of(truth: dict[str, Series]) -> str:
    return "rates" if any(each.is_rate for each in truth.values()) else "counts"


def verdict(
    means: dict[str, float],
    scale: str = "counts",
    rival: str = "flat",
    name: str = "the no-change baseline",
) -> str:
    """Say how the forecasts fared against a rival, from `skill`, and if they were overconfident."""
    on_counts, on_logs = (
        "tied with" if abs(own - other) <= TIE * other else "beat" if own < other else "lost to"
        for score in ("wis", "log_wis")
        for own, other in [(means[score], means[f"{rival}_{score}"])]
    )
    words = f"It {on_counts} {name}"
    if on_counts != on_logs:
        words += f" on {scale}, and {on_logs} it on the log scale"
    if means.get("cover_95", 1) < LEAST_COVERAGE:
        words += (
            f", {'and' if 'lost to' in (on_counts, on_logs) else 'but'} it was overconfident: its "
            f"95% intervals covered only {means['cover_95']:.0%} of the observed values"
        )
    return words


def _by_horizon(scores: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    return dict(list(scores.groupby("horizon")))


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    return skill(rows) | {"forecasts": len(rows), "lost": (rows["status"] != "ok").sum()}


def _calls(scores: pd.DataFrame) -> dict[int, dict[str, tuple[int, int]]]:
    """Count how often each call proved right, and of how many, at the first and last horizons."""
    judged = scores[scores["went"] != ""]
    horizons = sorted({scores["horizon"].min(), scores["horizon"].max()})
    return {
        horizon + 1: {
            call: ((went == way).sum(), len(went))
            for call, way in CALLS.items()
            for went in [judged["went"][(judged["call"] == call) & (judged["horizon"] == horizon)]]
        }
        for horizon in horizons
    }


def _fans(rows: pd.DataFrame, truth: Series) -> Markup:
    """Draw a fan chart of as many of a region's forecasts as do not overlap.

    Each fan starts from the period before the first that it forecasts.
    """
    step = np.timedelta64(truth.step_days, "D")
    first = max(rows["date"].min() - pd.Timedelta(weeks=WEEKS_BEFORE_FIRST_FAN), truth.dates[0])
    shown = truth.between(first, rows["date"].max())
    tests = 1 if shown.tests is None else shown.tests
    happened = np.where(shown.observed, shown.cases, np.nan) / tests
    least_top = truth.least if truth.is_rate else 4 if shown.tests is None else 1e-4
    chart = Chart(first, shown.dates[-1], max(1.6 * np.nanmax(happened), least_top))
    ends = ["median", "lower_95", "upper_95", "lower_50", "upper_50"]
    values = rows[ends].div(rows["tests"].fillna(1), axis=0).to_numpy()
    dates, free_from = rows["date"].to_numpy(), first.to_datetime64()
    for places in rows.groupby("round").indices.values():
        start = dates[places[0]] - step
        if start >= free_from:
            anchor = happened[shown.dates == start][0]
            days, fan = np.r_[start, dates[places]], np.vstack([[anchor] * 5, values[places]]).T
            chart.band(days, fan[1], fan[2])
            chart.band(days, fan[3], fan[4])
            chart.line(days, fan[0], "median")
            free_from = days[-1]
    chart.line(shown.dates, happened, "observed")
    is_positivity = shown.tests is not None and not isinstance(truth, Denominated)
    scale, sign = (100, "%") if is_positivity else (1, percent_sign(truth))
    label = f"Forecasts and observed values in {truth.region}"
    return chart.svg(label, lambda value: short_count(scale * value) + sign)
