"""What the figures draw, on which axes, and within which limits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import counts
from matplotlib.dates import ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from rtlib.core import estimate_rt, plots
from rtlib.core.inference.diagnostics import Diagnostics


def outline(ax):
    return set(np.concatenate([path.vertices[:, 1] for path in ax.collections[0].get_paths()]))


@pytest.mark.parametrize(
    ("upper", "top", "ending"),
    [
        ([np.nan], 2, "interval"),
        ([0.4, 0.9], 1.5, "interval"),
        ([1, 4, np.nan], 4.2, "interval"),
        ([*np.linspace(1, 5, 20), 100], 10.5, "cut at 10.5"),
        ([1, 4, np.inf], 4.2, "cut at 4.2"),
        ([0.5] * 20 + [1.5], 1.5, "interval"),
    ],
)
def test_the_rt_axis_holds_all_but_outlying_intervals_and_owns_up_to_those(upper, top, ending):
    table = pd.DataFrame({"rt_upper": upper})
    assert plots.rt_ceiling(table) == pytest.approx(top)
    assert plots.rt_title(table, top).endswith(ending)


def test_rt_cases_and_tests_each_have_their_panel():
    series = counts([0, 0, 0, 50, 60, 70, 80, 90], np.arange(1000, 9000, 1000))
    estimate = estimate_rt(series, "epiestim")
    for name, median in (("rt", 2), ("predicted_cases", 70)):
        for end, factor in (("lower", 0.5), ("median", 1), ("upper", 2)):
            estimate.table[f"{name}_{end}"] = median * factor
    rt, cases, tests = axes = plots.plot_estimate(replace(estimate, doubts=("odd",))).axes
    assert [[set(line.get_ydata()) for line in ax.lines] for ax in axes] == [
        [{2}, {1}],
        [{70}, {*series.cases}],
        [],
    ]
    assert [outline(ax) for ax in axes] == [{1, 4}, {35, 140}, {0, *series.tests}]
    assert [ax.get_title("left") for ax in axes] == [
        "Rt and its 95% interval",
        "Cases a week: reported (dots) and predicted",
        "Tests a week",
    ]
    assert (*rt.get_ylim(), cases.get_ylim()[0], tests.get_ylim()[0]) == (0, 4.2, 0, 0)
    assert (rt.get_title("right"), rt.texts[0].get_text()) == ("FLAGGED", " before the first case")
    assert rt.get_xlim() == cases.get_xlim() == tests.get_xlim()
    assert isinstance(tests.xaxis.get_major_formatter(), ConciseDateFormatter)
    for ax in (cases, tests):
        assert (ax.get_yscale(), ax.yaxis.get_major_formatter()(20_000)) == ("linear", "20k")


def test_a_figure_leaves_out_the_tests_predictions_and_alarm_that_an_estimate_lacks():
    estimate = estimate_rt(counts([50] * 20, step=1), "epiestim")
    rt, cases = plots.plot_estimate(estimate).axes
    assert (cases.get_title("left"), len(cases.lines), rt.get_title("right")) == (
        "Cases a day",
        1,
        "",
    )
    assert not rt.patches
    failed = replace(estimate, diagnostics=Diagnostics(converged=False), doubts=("odd",))
    assert plots.alarm_for(failed) == "NOT CONVERGED"


@pytest.mark.parametrize(("empty", "labels"), [(5, 0), (6, 1)])
def test_the_veil_ends_at_the_first_case_and_is_labelled_if_over_a_quarter_wide(empty, labels):
    dates, ax = counts([1] * 20).dates, Figure().subplots()
    table = pd.DataFrame({"date": dates, "before_first_case": np.arange(20) < empty})
    plots.shade_before_first_case(ax, table)
    assert list(ax.dataLim.intervalx) == list(date2num(dates[[0, empty]]))
    assert len(ax.texts) == labels


@pytest.mark.parametrize(
    ("titles", "grid", "dated"),
    [(["a" * 40, "$b$"], (1, 2), [0, 1]), (["a" * 41, *"bcd"], (2, 3), [1, 2, 3])],
)
def test_regions_share_their_axes_and_the_lowest_of_each_column_has_dates(titles, grid, dated):
    figure = Figure()
    axes = plots.region_axes(figure, titles)
    assert axes == figure.axes and axes[0].get_gridspec().get_geometry() == grid
    assert [ax.get_title() for ax in axes] == [
        each.replace("a" * 41, "a" * 39 + "…") for each in titles
    ]
    assert not any(ax.title.get_parse_math() for ax in axes)
    assert [
        i for i, ax in enumerate(axes) if ax.xaxis.get_major_ticks(1)[0].label1.get_visible()
    ] == dated
    axes[0].set(xlim=(1, 2), ylim=(3, 4))
    plots.count_axis(axes[0], log=True)
    assert (*axes[-1].axis(), axes[-1].get_yscale()) == (1, 2, 3, 4, "log")
