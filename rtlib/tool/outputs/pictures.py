"""A figure of one estimate, and `rt.png`, the one image of an output folder."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from PIL import Image

from rtlib.core import plots
from rtlib.core.estimate import Estimate
from rtlib.core.plots import (
    GREEN,
    RED,
    STYLE,
    alarm_for,
    band,
    region_axes,
    rt_axis,
    rt_ceiling,
    rt_title,
    shade_before_first_case,
)
from rtlib.core.validation import require_type
from rtlib.tool.outputs.growth import by_urgency
from rtlib.tool.outputs.region_charts import expected_counts
from rtlib.tool.outputs.svg import short_count
from rtlib.tool.wording import percent_sign, titles_of

MOST_PANELS = 30
EXPECTED = "◆ expected once all reports are in"
SMALL_TITLE_POINTS, MOST_LETTERS_A_LINE = 8, 60
STYLE_OF_TITLES = {"fontsize": STYLE["axes.titlesize"], "fontweight": STYLE["axes.titleweight"]}


@contextmanager
def _own_style() -> Iterator[None]:
    """Apply rtlib's plot style alone, whatever the user's matplotlibrc says."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the tables and the report.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def _png(figure: Figure) -> bytes:
    """Render a figure as a PNG with a palette, which makes it about a third of the size."""
    figure.set_dpi(130)
    canvas, png = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(png, "png")
    return png.getvalue()


def _set_margins(figure: Figure, top: float) -> None:
    """Set a figure's margins, with `top` in inches.

    Matplotlib's own layout would take as long as dozens of elastic fits.
    """
    left, right, bottom, between = 0.75, 0.2, 0.5, 0.45
    (width, height), rows = figure.get_size_inches(), figure.axes[0].get_gridspec().nrows  # type: ignore[union-attr]
    panel = (height - top - bottom - between * (rows - 1)) / rows
    sides = {"left": left / width, "right": 1 - right / width, "wspace": 0.08}
    figure.subplots_adjust(
        top=1 - top / height, bottom=bottom / height, hspace=between / panel, **sides
    )
    for ax in figure.axes:  # or each empty axis label measures every tick to find its place
        ax.xaxis.set_label_coords(0, 0)
        ax.yaxis.set_label_coords(0, 0)


def plot_estimate(estimate: Estimate) -> Figure:
    """Plot one region's Rt, its data against their posterior predictive intervals, and any tests.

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
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> series = rtlib.Series("Harbour", dates, cases=[500] * 10, tests=[10_000] * 10)
    >>> figure = rtlib.plot_estimate(rtlib.estimate_rt(series, "elastic"))
    >>> len(figure.axes)
    3
    """
    require_type("estimate", estimate, Estimate)
    series = estimate.series
    figure = plots.draw_estimate(estimate, *titles_of(series))
    for ax, counts in zip(figure.axes[1:], expected_counts(series), strict=False):
        if np.isfinite(counts).any():
            ax.plot(series.dates, counts, "D", color=GREEN, markersize=3.5)
            ax.set_ylim(top=max(ax.get_ylim()[1], 1.05 * np.nanmax(counts)))
            ax.set_title(EXPECTED, loc="right", color=GREEN, fontsize=10, fontweight="normal")
    if series.is_rate:
        sign = percent_sign(series)
        figure.axes[1].yaxis.set_major_formatter(lambda value, _: short_count(value) + sign)
    return figure


def overview_picture(estimates: list[Estimate], labels: Mapping[str, str] | None = None) -> bytes:
    """Draw a PNG of Rt in every region, or in the `MOST_PANELS` most likely to be growing."""
    shown = estimates if len(estimates) <= MOST_PANELS else by_urgency(estimates)[:MOST_PANELS]
    names = [(labels or {}).get(each.series.region, each.series.region) for each in shown]
    with _own_style():
        if len(estimates) == 1:
            figure = plot_estimate(estimates[0])
            figure.suptitle(names[0][:80], fontweight="bold", parse_math=False)
            return _png(figure)
        with style.context({"figure.constrained_layout.use": False}):
            figure = Figure()
        tables = (each.table.assign(region=name) for each, name in zip(shown, names, strict=True))
        _draw_rt_grid(figure, pd.concat(tables))
        _set_margins(figure, top=0.4 if shown is estimates else 0.8)
        for ax, estimate, name in zip(figure.axes, shown, names, strict=True):
            _fit_title(ax, name)
            if alarm := alarm_for(estimate):
                ax.set_facecolor("#fdeee6")
                mark = {"color": RED, "fontweight": "bold", "ha": "center", "va": "top"}
                ax.text(0.5, 0.96, alarm, mark, transform=ax.transAxes)
        if len(shown) < len(estimates):
            unsound = sum(not each.diagnostics.converged for each in estimates)
            doubted = sum(bool(each.doubts) for each in estimates)
            figure.suptitle(
                f"The {len(shown)} of {len(estimates)} regions most likely to be growing"
                + (f" ({unsound} NOT CONVERGED)" if unsound else "")
                + (f" ({doubted} FLAGGED)" if doubted else "")
                + ". The report has all.",
                y=1 - 0.15 / figure.get_figheight(),
                fontsize=10,
            )
        return _png(figure)


def _draw_rt_grid(figure: Figure, table: pd.DataFrame) -> None:
    """Draw Rt in every region of a table of estimates."""
    regions = dict(list(table.groupby("region", sort=False)))
    axes = region_axes(figure, map(str, regions))
    for ax, rows in zip(axes, regions.values(), strict=True):
        band(ax, rows, "rt")
        shade_before_first_case(ax, rows)
    axes[0].set_ylim(0, rt_ceiling(table))
    for ax in axes:  # last, or each of these lines would rescale every panel
        rt_axis(ax)
    figure.supylabel(rt_title(table, rt_ceiling(table)), fontsize=10)


def _fit_title(ax: Axes, name: str) -> None:
    """Title a panel with as much of a name as its width holds, in two smaller lines if need be.

    A name that is still too long loses its middle, since long names often differ at their ends.
    """
    room = 72 * ax.get_position().width * ax.figure.get_figwidth()  # type: ignore[union-attr]

    def fits(line: str, size: float) -> bool:
        font = FontProperties(size=size, weight=STYLE_OF_TITLES["fontweight"])
        return text_to_path.get_text_width_height_descent(line, font, False)[0] <= room

    name, size = " ".join(name.split()), STYLE_OF_TITLES["fontsize"]
    lines, letters = [name], MOST_LETTERS_A_LINE
    while not all(fits(line, size) for line in lines):
        lines, size = textwrap.wrap(name, letters), SMALL_TITLE_POINTS
        if len(lines) > 2:
            lines = [f"{name[: letters - 1]}…", name[-letters:]]
        letters -= 2
    style = STYLE_OF_TITLES | {"fontsize": size}
    ax.set_title("\n".join(lines), style, "left", pad=3, parse_math=False)
