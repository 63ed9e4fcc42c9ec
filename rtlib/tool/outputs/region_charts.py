"""One region's Rt, cases and tests, for its part of the report."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from markupsafe import Markup

from rtlib.core.estimate import QUANTILES, Estimate
from rtlib.core.plots import rt_ceiling, rt_title
from rtlib.core.series import Floats, Series
from rtlib.tool.outputs.svg import Chart, short_count
from rtlib.tool.wording import percent_sign, titles_of

LEAST_TOP_COUNT = 4
# A forecast is drawn after this many times its own span of data, and at least this many days.
CLOSE_UP_SPANS, CLOSE_UP_DAYS = 3, 28
RECENT_WEEKS = 26


def expected_counts(series: Series) -> tuple[Floats, Floats]:
    """Return the expected final cases and tests, which are NaN where they equal those reported."""
    final = series.as_expected()
    cases, tests = (
        np.full(len(series), np.nan) if then is None else np.where(then == now, np.nan, then)
        for now, then in ((series.cases, final.cases), (series.tests, final.tests))
    )
    return cases, tests


def close_up_charts(estimate: Estimate, forecast: pd.DataFrame) -> dict[str, Markup]:
    """Draw Rt and the values in the last periods only, so that their forecast has room."""
    series = estimate.series
    periods = max(CLOSE_UP_SPANS * len(forecast), CLOSE_UP_DAYS // series.step_days)
    recent = replace(series.between(series.dates[-periods:][0]), tests=None)
    return region_charts(
        replace(estimate, series=recent, table=estimate.table[-periods:]), forecast
    )


def region_charts(estimate: Estimate, forecast: pd.DataFrame | None = None) -> dict[str, Markup]:
    """Draw Rt, the values and any tests, and give each chart under its title."""
    series, table = estimate.series, estimate.table
    dates = series.dates.to_numpy()
    span = series.dates[0], series.dates[-1] if forecast is None else forecast["date"].iloc[-1]
    expected_cases, expected_tests = expected_counts(series)
    charts = {}

    def draw(chart: Chart, name: str, rows: np.ndarray) -> None:
        chart.band(dates, rows[1], rows[2], f"band {name}")
        chart.line(dates, rows[0], f"median {name}")
        if forecast is not None:
            days, ahead = np.r_[dates[-1:], forecast["date"]], _interval(forecast, name)
            median, lower, upper = np.hstack([_interval(forecast_start(estimate), name), ahead])
            chart.band(days, lower, upper, "band ahead")
            chart.line(days, median, "median ahead")

    if forecast is None or "rt_median" in forecast:
        tables = [table] if forecast is None else [table, forecast]
        top = max(map(rt_ceiling, tables))
        chart = Chart(*span, top, height=300)
        draw(chart, "rt", np.where(table["before_first_case"], np.nan, _interval(table, "rt")))
        chart.level(1)
        charts[max((rt_title(each, top) for each in tables), key=len)] = chart.svg("Rt")

    predicted, (title, tests_title) = _interval(table, "predicted_cases"), titles_of(series)
    least_top = series.least if series.is_rate else LEAST_TOP_COUNT
    top = _top(least_top, series.cases, expected_cases, predicted)
    if np.isfinite(predicted).any():
        title += ": reported (dots) and predicted"
    if forecast is not None:
        median, _, upper = _interval(forecast, "predicted_cases")
        top = max(top, min(_top(least_top, upper), 2 * max(top, median.max())))
        title += ", cut off at the top" if upper.max() > top else ""
    chart = Chart(*span, top, height=240)
    draw(chart, "predicted_cases", predicted)
    chart.dots(dates, series.cases, "dots")
    chart.dots(dates, expected_cases, "expected")
    charts[title] = chart.svg(title, lambda value: short_count(value) + percent_sign(series))

    if series.tests is not None:
        chart = Chart(*span, _top(least_top, series.tests, expected_tests), height=110)
        chart.line(dates, series.tests, "tests")
        chart.dots(dates, expected_tests, "expected")
        charts[tests_title] = chart.svg(tests_title)
    return charts


def beside_charts(
    estimate: Estimate, parts: Mapping[str, pd.DataFrame], order: list[str]
) -> dict[str, Markup]:
    """Draw a combined Rt with the median of each of its `parts`, styled by its place in `order`.

    A long series is first drawn for its last weeks only, where the lines can be told apart.
    """
    table = estimate.table
    recent = table[table["date"] > table["date"].iloc[-1] - pd.Timedelta(weeks=RECENT_WEEKS)]
    if len(table) <= 2 * len(recent):
        return dict([_beside(table, parts, order, height=400)])
    title, chart = _beside(recent, parts, order, height=400)
    whole = _beside(table, parts, order, height=200)[1]
    return {f"{title}, in the last {RECENT_WEEKS} weeks": chart, "The whole series": whole}


def _beside(
    table: pd.DataFrame, parts: Mapping[str, pd.DataFrame], order: list[str], height: int
) -> tuple[str, Markup]:
    """Draw one chart of a combined Rt and each signal's median, and give it with its title."""
    dates, (median, lower, upper) = table["date"], _interval(table, "rt")
    shown = {name: part[part["date"] >= dates.iloc[0]] for name, part in parts.items()}
    medians = (part.assign(rt_upper=part["rt_median"]) for part in shown.values() if len(part))
    top = max(map(rt_ceiling, (table, *medians)))
    chart = Chart(dates.iloc[0], dates.iloc[-1], top, height)
    chart.band(dates, lower, upper)
    chart.level(1)
    chart.line(dates, median, "median")
    for name, part in shown.items():
        chart.line(part["date"], part["rt_median"], f"signal signal-{order.index(name) % 4}")
    return rt_title(table, top), chart.svg("The combined Rt, and each signal's")


def _interval(table: pd.DataFrame, name: str) -> np.ndarray:
    return np.array([table[f"{name}_{end}"].to_numpy(float) for end in QUANTILES])


def _top(least: float, *counts: np.ndarray) -> float:
    return 1.05 * max(each[np.isfinite(each)].max(initial=least) for each in counts)


def forecast_start(estimate: Estimate) -> pd.DataFrame:
    """Give the last row of the estimate, from which a forecast's band is drawn.

    This joins the band to the estimate, and gives a forecast of one period a width.

    A forecast is of final counts, so its cases are scaled up if some are not yet in.
    """
    last = estimate.table.tail(1)
    if shares := estimate.series.completeness:
        return last.assign(**last.filter(like="predicted_cases") / shares.cases[-1])
    return last
