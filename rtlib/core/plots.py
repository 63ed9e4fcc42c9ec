"""The one plot style, and the pieces that every figure is built from."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtlib.core.estimate import ALARM, Estimate
from rtlib.core.series import Series
from rtlib.core.validation import require_type

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, RED, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
)
INK, GREY = "#1a1a1a", "#8a8a8a"

STYLE: dict[Any, Any] = {
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "figure.facecolor": "white",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
}


def band(
    ax: Axes,
    table: pd.DataFrame,
    name: str,
    *,
    x: str = "date",
    color: str = BLUE,
    label: str | None = None,
    linestyle: str = "-",
) -> None:
    """Draw the line `NAME_median` of a table, inside its 95% interval."""
    lower, upper = table[f"{name}_lower"], table[f"{name}_upper"]
    ax.fill_between(table[x], lower, upper, color=color, alpha=0.25, linewidth=0)
    ax.plot(table[x], table[f"{name}_median"], color=color, label=label, linestyle=linestyle)


def dots(ax: Axes, x: Any, y: Any, label: str | None = None, size: float = 2.5) -> None:
    """Draw values that were observed, or are known to be true."""
    ax.plot(x, y, "o", color=INK, markersize=size, markeredgewidth=0, label=label)


def rt_axis(ax: Axes) -> None:
    """Mark Rt = 1, the line between growth and decline."""
    ax.axhline(1, color=INK, linewidth=0.7, linestyle=(0, (4, 3)), zorder=1)


def date_axis(ax: Axes, most_ticks: int = 7) -> None:
    """Label the horizontal axis with dates, in as few words as possible."""
    locator = mdates.AutoDateLocator(minticks=2, maxticks=most_ticks)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))


def count_axis(ax: Axes, log: bool = False) -> None:
    """Label counts as 500, 20k, 3M."""
    if log:
        ax.set_yscale("log")
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.yaxis.set_major_formatter(ticker.EngFormatter(sep=""))


def region_axes(figure: Figure, titles: Iterable[str], columns: int = 3) -> list[Axes]:
    """Lay out a titled panel for each region, all with the same axes."""
    names = list(titles)
    columns = min(columns, len(names))
    rows = math.ceil(len(names) / columns)
    figure.set_size_inches(8, 1.6 * rows + 0.9)
    axes = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for ax, name in zip(axes, names, strict=False):
        ax.set_title(name if len(name) <= 40 else name[:39] + "…", parse_math=False)
        date_axis(ax, most_ticks=5)
    for index in range(len(names), len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return axes[: len(names)]


def rt_ceiling(table: pd.DataFrame) -> float:
    """Choose a top for the Rt axis that a few very wide intervals cannot push too high."""
    upper = table["rt_upper"].to_numpy(float)
    if not (upper := upper[np.isfinite(upper)]).size:
        return 2.0
    return max(1.5, 1.05 * min(upper.max(), 2 * np.quantile(upper, 0.95)))


def rt_title(table: pd.DataFrame, top: float) -> str:
    """Title a panel of Rt, and say so if its axis cuts off an interval."""
    return "Rt and its 95% interval" + (
        f", cut at {top:.1f}" if table["rt_upper"].max() > top else ""
    )


def alarm_for(estimate: Estimate) -> str:
    """Return the words that mark an unconverged or flagged estimate, or none for a sound one."""
    if not estimate.diagnostics.converged:
        return ALARM
    return "FLAGGED" if estimate.doubts else ""


def shade_before_first_case(ax: Axes, table: pd.DataFrame, label: str = "") -> None:
    """Veil the periods whose Rt rests on no case."""
    if periods := int(table["before_first_case"].sum()):
        start, end = table["date"].iloc[[0, periods]]
        ax.axvspan(start, end, color="#f0f0f0", alpha=0.85, linewidth=0, zorder=3)
        if periods > len(table) / 4:
            place = {"transform": ax.get_xaxis_transform(), "va": "top", "zorder": 4}
            ax.text(start, 0.95, f" {label}", {"color": "#555555", "fontsize": 9} | place)


def draw_tests(ax: Axes, series: Series) -> None:
    """Draw the number of tests in each period as a grey area."""
    assert series.tests is not None
    ax.fill_between(series.dates, series.tests, step="mid", color=GREY, alpha=0.5, linewidth=0)
    ax.set_ylim(bottom=0)
    count_axis(ax)


def plot_estimate(estimate: Estimate) -> Figure:
    """Plot one region's Rt, its cases against their posterior predictive intervals, and its tests.

    Parameters
    ----------
    estimate : Estimate
        As from `estimate_rt`.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels, or two if the series has no tests.

    Examples
    --------
    >>> import pandas as pd
    >>> from rtlib import core
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> series = core.Series("Harbour", dates, cases=[500] * 10, tests=[10_000] * 10)
    >>> figure = core.plot_estimate(core.estimate_rt(series, "epiestim"))
    >>> len(figure.axes)
    3
    """
    require_type("estimate", estimate, Estimate)
    unit = "week" if estimate.series.step_days == 7 else "day"
    return draw_estimate(estimate, f"Cases a {unit}", f"Tests a {unit}")


@rc_context(STYLE)
def draw_estimate(estimate: Estimate, title: str, tests_title: str) -> Figure:
    """Draw the figure of `plot_estimate`, with these titles over its cases and its tests."""
    figure, series, table = Figure(), estimate.series, estimate.table
    heights = [3, 2.4] if series.tests is None else [3, 2.4, 1.2]
    figure.set_size_inches(8, 0.85 * sum(heights))
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    band(axes[0], table, "rt")
    rt_axis(axes[0])
    axes[0].set(title=rt_title(table, rt_ceiling(table)), ylim=(0, rt_ceiling(table)))
    axes[0].set_title(alarm_for(estimate), loc="right", color=RED)
    shade_before_first_case(axes[0], table, label="before the first case")
    if np.isfinite(table["predicted_cases_median"]).any():
        band(axes[1], table, "predicted_cases", color=ORANGE)
        title += ": reported (dots) and predicted"
    dots(axes[1], series.dates, series.cases, size=3)
    axes[1].set_title(title, parse_math=False)
    axes[1].set_ylim(bottom=0)
    count_axis(axes[1])
    if series.tests is not None:
        draw_tests(axes[2], series)
        axes[2].set_title(tests_title, parse_math=False)
    date_axis(axes[-1])
    return figure
