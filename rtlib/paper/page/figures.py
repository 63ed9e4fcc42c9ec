"""The kinds of figure that several chapters draw."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtlib.core.plots import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    band,
    count_axis,
    date_axis,
    dots,
    region_axes,
    rt_axis,
    rt_ceiling,
    rt_title,
)
from rtlib.core.series import Series
from rtlib.paper.data.california import COUNTIES, PEAK_WEEKS
from rtlib.paper.data.simulation import Simulation
from rtlib.paper.page.display import METHOD_COLORS, METHOD_NAMES, METRIC_NAMES

QUANTITY_LABELS = {
    "rt": "$R_t$",
    "incidence": "Infections a week",
    "predicted_cases": "Cases a week",
}


def show_figure(label: str = "") -> None:
    """Show the current figure, under a `label` that says what its data are."""
    if label:
        figure = plt.gcf()
        figure.suptitle(label, color=RED, fontsize=10, fontweight="bold")
        for legend in figure.legends:  # the label takes its place
            legend.set_loc("outside lower center")
    plt.show()


def legend_above(figure: Figure, *axes: Axes) -> None:
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=min(4, len(entries)))


def mark_peaks(ax: Axes, until: pd.Timestamp) -> None:
    """Grey lines at the statewide peaks in cases."""
    for week in PEAK_WEEKS:
        if week <= until:
            ax.axvline(week, color=GREY, linewidth=0.7, zorder=0)  # type: ignore[arg-type]


def county_grid(
    tables: Mapping[str, pd.DataFrame],
    quantity: str,
    observed: Mapping[str, Series] | None = None,
    colors: Sequence[str] = (BLUE, ORANGE),
    label: str = "",
) -> None:
    """One or two labelled analyses in the 15 counties: north, centre and south, by column."""
    figure = plt.figure()
    counties = np.reshape(COUNTIES, (3, 5)).T.ravel()
    axes = region_axes(figure, counties)
    everything = pd.concat(tables.values())
    for ax, county in zip(axes, counties, strict=True):
        for (name, table), color, dashes in zip(tables.items(), colors, ("-", "--"), strict=False):
            rows = table[table["region"] == county]
            band(ax, rows, quantity, color=color, label=name, linestyle=dashes)
        if observed:
            # Small, and beneath the bands, which on this scale are hardly wider than a dot.
            series = observed[county]
            ax.plot(
                series.dates, series.cases, ".", color=INK, ms=1.6, zorder=0.9, label="Reported"
            )
        mark_peaks(ax, everything["date"].max())
        if quantity == "rt":
            rt_axis(ax)
    if quantity == "rt":
        top = max(rt_ceiling(everything), 1.05 * everything["rt_median"].max())
        axes[0].set_ylim(0, top)
        figure.supylabel(rt_title(everything, top), fontsize=10)
    else:
        count_axis(axes[0], log=True)
        figure.supylabel(QUANTITY_LABELS[quantity], fontsize=10)
    legend_above(figure, axes[0])
    show_figure(label)


def simulation_grid(
    estimates: pd.DataFrame,
    truths: Mapping[int | str, Simulation],
    methods: Sequence[str],
    quantity: str,
    top: float | None = None,
) -> None:
    """A row for each scenario and a column for each method, with the truth as dots."""
    figure, axes = plt.subplots(
        len(truths),
        len(methods),
        figsize=(8, 1.75 * len(truths) + 0.8),
        sharex=True,
        sharey=True,
        squeeze=False,
    )
    for row, (scenario, truth) in zip(axes, truths.items(), strict=True):
        weeks = np.arange(1, len(truth.series) + 1)
        known = {"rt": truth.true_rt, "incidence": truth.true_incidence}.get(
            quantity, truth.series.cases
        )
        for ax, method in zip(row, methods, strict=True):
            rows = estimates[(estimates["scenario"] == scenario) & (estimates["method"] == method)]
            band(ax, rows.assign(week=weeks), quantity, x="week", color=METHOD_COLORS[method])
            dots(ax, weeks, known, size=3.5)
            ax.set_xticks(weeks[::4])
            if quantity == "rt":
                rt_axis(ax)
        row[0].set_ylabel(truth.series.region)
    for ax, method in zip(axes[0], methods, strict=True):
        ax.set_title(METHOD_NAMES[method])
    if quantity == "rt":
        axes[0, 0].set_ylim(0, top)
    else:
        count_axis(axes[0, 0], log=True)
    figure.supxlabel("Week of the analysis", fontsize=10)
    figure.supylabel(QUANTITY_LABELS[quantity], fontsize=10)
    plt.show()


def grouped_boxes(
    ax: Axes, rows: pd.DataFrame, value: str, group: str, shade: str, colors: Mapping[str, str]
) -> None:
    """Box plots of `value`: a cluster for each `group`, and in it a box for each `shade`."""
    groups, width = list(rows[group].unique()), 0.8 / len(colors)
    for place, (name, color) in enumerate(colors.items()):
        ax.boxplot(
            [rows.loc[(rows[group] == each) & (rows[shade] == name), value] for each in groups],
            positions=np.arange(len(groups)) + (place - (len(colors) - 1) / 2) * width,
            widths=0.8 * width,
            patch_artist=True,
            label=METHOD_NAMES.get(name, name),
            boxprops={"facecolor": color, "linewidth": 0.6},
            medianprops={"color": INK},
            flierprops={"markersize": 2, "markeredgecolor": GREY},
            showcaps=False,
        )
    ax.set_xticks(range(len(groups)), [str(each) for each in groups])


def metric_boxes(metrics: pd.DataFrame, shade: str, colors: Mapping[str, str]) -> None:
    """The paper's four metrics by scenario, with dashes at 95% coverage and at the true MASV."""
    figure, axes = plt.subplots(2, 2, figsize=(8, 5.6))
    metrics = metrics.assign(scenario="Scenario " + metrics["scenario"].astype(str))
    targets = {"envelope": 0.95, "masv": metrics["true_masv"].median()}
    for ax, (metric, title) in zip(axes.flat, METRIC_NAMES.items(), strict=True):
        grouped_boxes(ax, metrics, metric, "scenario", shade, colors)
        ax.set(title=title, ylim=(0, None))
        if metric in targets:
            ax.axhline(targets[metric], color=INK, linewidth=0.7, linestyle="--")
    axes[0, 0].set_ylim(0, 1.04)
    legend_above(figure, axes[0, 0])
    plt.show()


def rt_panels(
    panels: Mapping[str, Mapping[str, tuple[pd.DataFrame, str]]],
    truth: Simulation | None = None,
    height: float = 2.4,
) -> list[Axes]:
    """Stacked panels by title, each with labelled tables of Rt in their colours."""
    _, axes = dated_panels(list(panels), height)
    for ax, tables in zip(axes, panels.values(), strict=True):
        for (label, (table, color)), dashes in zip(tables.items(), ("-", "--", "-."), strict=False):
            band(ax, table, "rt", color=color, label=label, linestyle=dashes)
        if truth:
            dots(ax, truth.series.dates, truth.true_rt, "Truth", size=4)
        rt_axis(ax)
        ax.set(ylim=(0, 1.15 * ax.get_ylim()[1]), ylabel="$R_t$")
        ax.legend(loc="upper left", ncols=4)
    return axes


def dated_panels(titles: Sequence[str], height: float = 1.7) -> tuple[Figure, list[Axes]]:
    """Titled panels stacked on one axis of dates."""
    figure = plt.figure(figsize=(8, height * len(titles) + 0.4))
    axes = list(figure.subplots(len(titles), sharex=True, squeeze=False).flat)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
    date_axis(axes[-1], most_ticks=10)
    return figure, axes
