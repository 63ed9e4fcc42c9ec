"""The counts that a fitted model would produce in the periods to come."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rtlib.core.errors import InputError, announce
from rtlib.core.estimate import Estimate, interval_columns, rt_columns
from rtlib.core.inference.engines import Sampler
from rtlib.core.series import MAX_TESTS, Floats, Series
from rtlib.core.validation import require_type
from rtlib.tool.estimators.capabilities import MAX_FORECAST_DAYS, ToolMethod
from rtlib.tool.estimators.methods import METHODS, method_of
from rtlib.tool.provisional import is_provisional
from rtlib.tool.rates import reported_draws
from rtlib.tool.wording import amount, in_own_terms

# The quantiles that forecast hubs ask for.
HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
# A forecast has run away if it passes this many times the highest count, and this many cases.
RUNAWAY_FACTOR, RUNAWAY_CASES = 30, 1000


def check_forecast(method: ToolMethod, periods: int, step_days: int) -> None:
    """Refuse a forecast that cannot be made, before any time is spent on a fit."""
    if not method.project:
        able = ", ".join(name for name, other in METHODS.items() if other.project)
        raise InputError(f"{method.label} cannot forecast; only these methods can forecast: {able}")
    require_type("the number of periods to forecast", periods, int)
    if not 1 <= periods <= MAX_FORECAST_DAYS // step_days:
        raise InputError(f"a forecast runs 1 to {MAX_FORECAST_DAYS // step_days} periods ahead")


def planned_tests(tests: ArrayLike, periods: int) -> Floats:
    """Check the planned tests, one number or one for each period, and give those of each period."""
    try:
        planned = np.broadcast_to(np.asarray(tests, dtype=float), periods)
        if ((planned >= 1) & (planned <= MAX_TESTS)).all():
            return planned.round()
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"a forecast takes one number of tests, or {periods}, each from 1 to {MAX_TESTS:,}"
    )


def _as_lately(estimate: Estimate, periods: int) -> Floats:
    """Plan the coming periods' tests to be as in the latest week of final counts.

    If the method has a weekday effect, each weekday keeps its own number, since the effect was
    fitted beside that number.
    """
    series = estimate.series.as_expected()
    assert series.tests is not None
    per_week = 7 // series.step_days
    final = np.flatnonzero(series.observed & ~is_provisional(series, estimate.settings))
    week = np.full(per_week, series.tests[final][-per_week:].mean())
    if method_of(estimate).has_weekday_effect:
        for period in final:
            week[(period - len(series)) % per_week] = series.tests[period]
    return np.resize(week, periods)


def forecast_draws(
    estimate: Estimate, periods: int, tests: ArrayLike | None = None, seed: int = 1
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Draw a forecast of Rt, positivity and cases.

    Return the coming dates with their tests, and the draws, of shape (draw, period).
    """
    series, method, step = estimate.series, method_of(estimate), estimate.series.step_days
    check_forecast(method, periods, step)
    assert method.project
    planned = np.full(periods, np.nan)
    if series.tests is not None:
        planned = planned_tests(_as_lately(estimate, periods) if tests is None else tests, periods)
    elif tests is not None:
        raise InputError("a fit to cases alone cannot forecast for a number of tests")
    rng = np.random.default_rng(Sampler(seed=seed).seed)
    dates = series.dates[-1] + pd.to_timedelta(step * np.arange(1, periods + 1), unit="D")
    rt, expected, kappa, seasonal = method.project(estimate, dates, planned, rng)
    cases = np.fmin(reported_draws(series, expected, kappa, rng), series.highest_possible(planned))
    shown = planned if series.tests is None else planned.astype(int)
    frame = pd.DataFrame(
        {"region": series.region, "date": dates, "tests": shown, "seasonal": seasonal}
    )
    return frame, {"rt": rt, "positivity": cases / planned, "predicted_cases": cases}


def with_intervals(frame: pd.DataFrame, draws: dict[str, Floats]) -> pd.DataFrame:
    return frame.drop(columns="seasonal").assign(
        **rt_columns(draws["rt"]),
        **interval_columns("positivity", draws["positivity"]),
        **interval_columns("predicted_cases", draws["predicted_cases"]),
        seasonal=frame["seasonal"],
    )


def runaway(series: Series, upper: ArrayLike) -> list[str]:
    """Give a warning if the upper limits of a forecast of cases go far beyond any value so far."""
    least = 1 / series.counts_per_unit
    most, highest = np.max(upper), np.nanmax(series.as_expected().cases, initial=least)
    if most <= max(RUNAWAY_FACTOR * highest, RUNAWAY_CASES * least):
        return []
    return [
        f"{series.region}: the forecast's upper limit, {amount(series, most)}, is "
        f"{most / highest:,.0f} times the highest value so far. It carries a steep rise on, so do "
        "not use it if that rise came from more complete reporting: fit from after it, with --start"
    ]


def hub_quantiles(draws: Floats) -> Floats:
    """Compute a row of quantiles for each of `HUB_LEVELS`, from draws of shape (draw, period)."""
    return np.quantile(np.sort(draws, axis=0), HUB_LEVELS, axis=0)


def forecast(
    estimate: Estimate,
    periods: int,
    *,
    tests: ArrayLike | None = None,
    seed: int = 1,
    output: Literal["intervals", "quantiles", "draws"] = "intervals",
) -> pd.DataFrame:
    """Forecast Rt, positivity and cases in the periods after a fit.

    Positivity is cases over tests as they would be reported, counting noise included. After a fit
    to cases alone, it and the tests are empty. `seasonal` says whether earlier years were used.
    A forecast of a rate has `predicted_rate` in place of the cases, tests and positivity.

    Parameters
    ----------
    estimate : Estimate
        A fit by a method that can forecast.
    periods : int
        How many steps of the series to look ahead, up to 84 days.
    tests : array_like, optional
        The number planned: one for all periods, or one for each. The default is as in the latest
        week.
    seed : int, optional
        The seed of the forecast's random numbers.
    output : {'intervals', 'quantiles', 'draws'}, optional
        `intervals` gives a row a period, with medians and 95% intervals. `quantiles` gives a row
        for each period and each `quantile` of the forecast hubs' 23, and `draws` a row for each
        period and `draw`.

    Returns
    -------
    pandas.DataFrame
        The forecast, in the form that `output` names.

    Examples
    --------
    A steady epidemic is forecast to stay near 500 cases a week.

    >>> import pandas as pd
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> series = rtlib.Series("Harbour", dates, cases=[500] * 10, tests=[10_000] * 10)
    >>> ahead = rtlib.forecast(rtlib.estimate_rt(series, "elastic"), periods=2)
    >>> ahead["predicted_cases_median"].round(-2).tolist()
    [500.0, 500.0]
    """
    require_type("estimate", estimate, Estimate)
    require_type("output", output, str)
    if output not in ("intervals", "quantiles", "draws"):
        raise InputError(f"output must be intervals, quantiles or draws, not {output!r:.40}")
    frame, draws = forecast_draws(estimate, periods, tests, seed)
    intervals = with_intervals(frame, draws)
    for note in runaway(estimate.series, intervals["predicted_cases_upper"]):
        announce(note)
    if output == "intervals":
        return in_own_terms(estimate.series, intervals)
    labels = pd.DataFrame({"draw": range(len(draws["rt"]))})
    if output == "quantiles":
        labels = pd.DataFrame({"quantile": HUB_LEVELS})
        draws = {name: hub_quantiles(values) for name, values in draws.items()}
    columns = {name: values.T.ravel() for name, values in draws.items()}
    return in_own_terms(estimate.series, frame.merge(labels, how="cross").assign(**columns))
