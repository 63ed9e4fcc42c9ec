"""Rt in many regions over time, as an image with a pixel for each region and day."""

import base64
import io

import numpy as np
import pandas as pd
from PIL import Image, ImageColor

from rtlib.core.estimate import Estimate

# Each pair of levels is about as far above 1 as below, in ratio.
LEVELS = (0.7, 0.85, 0.95, 1.05, 1.2, 1.4)
COLOURS = ("#08568a", "#4c9bcb", "#b3d6ea", "#e9e7e2", "#f9c9a0", "#ea8640", "#ad4100")
_BLANK = len(COLOURS)


def heat_image(estimates: list[Estimate], first: pd.Timestamp, end: pd.Timestamp) -> str:
    """A PNG as a data address, from `first` until `end`. It is clear where Rt is not known."""
    pixels = np.full((len(estimates), (end - first).days), _BLANK, np.uint8)
    for row, estimate in zip(pixels, estimates, strict=True):
        series, rt = estimate.series, estimate.table["rt_median"].to_numpy()
        unknown = np.isnan(rt) | estimate.table["before_first_case"].to_numpy()
        shades = np.where(unknown, _BLANK, np.digitize(rt, LEVELS)).repeat(series.step_days)
        row[(series.dates[0] - first).days :][: len(shades)] = shades
    image, png = Image.fromarray(pixels), io.BytesIO()
    image.putpalette([part for each in (*COLOURS, "#fff") for part in ImageColor.getrgb(each)])
    image.save(png, "png", transparency=_BLANK)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
