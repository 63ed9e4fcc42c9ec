"""Rt in many regions over time, as an image with a pixel for each region and day."""

import base64
import io

import numpy as np
import pandas as pd
from PIL import Image, ImageColor

from rtlib.core.estimate import Estimate
from rtlib.tool.outputs.report import Finding, direction

# The levels of Rt between colours, from the widest set. Each pair is about as far above 1 as below.
LEVELS = (
    (0.7, 0.85, 0.95, 1.05, 1.2, 1.4),
    (0.8, 0.9, 0.98, 1.02, 1.1, 1.25),
    (0.9, 0.95, 0.99, 1.01, 1.05, 1.1),
)
COLOURS = ("#08568a", "#4c9bcb", "#b3d6ea", "#e9e7e2", "#f9c9a0", "#ea8640", "#ad4100")
_BLANK = len(COLOURS)


def levels_for(findings: list[Finding]) -> tuple[float, ...]:
    """Choose the widest colour scale that Rt ranges over.

    It must not show as grey any region that is called growing or declining. If none fits, the
    narrowest is used.
    """
    medians = np.hstack([each.estimate.table["rt_median"].to_numpy() for each in findings])
    spread = np.nanquantile(np.abs(np.log(medians + 1e-9)), 0.9)
    called = [it.now.rt[0] for it in findings if direction(it.now.p_rt_above_1) != "unclear"]
    fitting = (
        levels
        for levels in LEVELS
        if spread >= np.log(levels[4]) and not any(levels[2] <= rt <= levels[3] for rt in called)
    )
    return next(fitting, LEVELS[-1])


def heat_image(
    estimates: list[Estimate], first: pd.Timestamp, end: pd.Timestamp, levels: tuple[float, ...]
) -> str:
    """Draw Rt from `first` until `end` as a PNG data URL, transparent where Rt is not known."""
    pixels = np.full((len(estimates), (end - first).days), _BLANK, np.uint8)
    for row, estimate in zip(pixels, estimates, strict=True):
        series, rt = estimate.series, estimate.table["rt_median"].to_numpy()
        unknown = np.isnan(rt) | estimate.table["before_first_case"].to_numpy()
        shades = np.where(unknown, _BLANK, np.digitize(rt, levels)).repeat(series.step_days)
        row[(series.dates[0] - first).days :][: len(shades)] = shades
    image, png = Image.fromarray(pixels), io.BytesIO()
    image.putpalette([part for each in (*COLOURS, "#fff") for part in ImageColor.getrgb(each)])
    image.save(png, "png", transparency=_BLANK)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
