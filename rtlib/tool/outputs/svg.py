"""Small charts over time, as inline SVG that `page.css` styles."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike

from rtlib.tool.outputs.pages import day
from rtlib.tool.wording import for_people

# Units so fine that whole numbers will do, which keeps a page of thousands of charts small.
WIDTH, LEFT, RIGHT, TOP, BELOW = 1000, 110, 985, 18, 52
CHARACTER = 19
MOST_DATE_TICKS = 4
# The share of the axis at each end in which a centred label would not fit.
TICK_MARGIN = 0.07


@lru_cache
def date_ticks(first: pd.Timestamp, last: pd.Timestamp) -> list[tuple[float, str]]:
    """Choose a few round dates as ticks.

    Each is given as its share of the way from `first` to `last`, and its label.
    """
    days = max((last - first).days, 1)
    margin = pd.Timedelta(days=math.ceil(TICK_MARGIN * days))
    months = pd.date_range(first + margin, last - margin, freq="MS")
    if len(months) < 2:
        offsets = sorted({round(days * share) for share in (0.15, 0.5, 0.85)})
        return [(each / days, day(first + pd.Timedelta(days=each))) for each in offsets]
    every = math.ceil(len(months) / MOST_DATE_TICKS)
    every = next((each for each in (1, 2, 3, 4, 6) if each >= every), 12 * math.ceil(every / 12))
    return [
        ((date - first).days / days, f"{date:%Y}" if every >= 12 else f"{date:%b %Y}")
        for date in months[(12 * months.year + months.month - 1) % every == 0]
    ]


def short_count(count: float) -> str:
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= size:
            return for_people(count / size) + letter
    return for_people(count)


def _path(points: np.ndarray, opening: str = "l0 0", step: str = " %d %d") -> str:
    """Write points as an SVG path in relative steps, which take fewer digits than positions."""
    steps = step * (len(points) - 1) % tuple(np.diff(points, axis=0).ravel().tolist())
    return f"M{points[0, 0]} {points[0, 1]}{opening}{steps}".replace(" -", "-")


class Chart:
    """A chart with dates across and values from 0 to `top`, above which they are cut off."""

    def __init__(
        self, first: pd.Timestamp, last: pd.Timestamp, top: float, height: int = 400
    ) -> None:
        self._first, self._last, self._top, self._height = first, last, top, height
        self._marks: list[str] = []

    def _y(self, values: ArrayLike) -> np.ndarray:
        # The frame cuts marks off. This limit only keeps coordinates within what browsers draw.
        return TOP + self._height * (1 - np.minimum(np.asarray(values) / self._top, 100))

    def _runs(self, dates: ArrayLike, *values: ArrayLike) -> list[np.ndarray]:
        """Split the points into stretches with no unknown value, as rows of x and each y."""
        since = (np.asarray(dates) - self._first.to_datetime64()) / np.timedelta64(1, "D")
        across = LEFT + (RIGHT - LEFT) * since / max((self._last - self._first).days, 1)
        rows = np.column_stack([across, *map(self._y, values)]).round()
        known = np.flatnonzero(np.isfinite(rows).all(axis=1))
        runs = np.split(rows[known].astype(int), np.flatnonzero(np.diff(known) > 1) + 1)
        return [run for run in runs if len(run)]

    def _mark(self, style: str, paths: list[str]) -> None:
        if paths:
            self._marks.append(f'<path class="{style}" d="{"".join(paths)}"/>')

    def line(self, dates: ArrayLike, values: ArrayLike, style: str) -> None:
        """Draw a line that breaks at unknown values, and shows an isolated value as a dot."""
        self._mark(style, [_path(run) for run in self._runs(dates, values)])

    def dots(self, dates: ArrayLike, values: ArrayLike, style: str) -> None:
        self._mark(style, [_path(run, "h0", "m%d %dh0") for run in self._runs(dates, values)])

    def band(
        self, dates: ArrayLike, lower: ArrayLike, upper: ArrayLike, style: str = "band"
    ) -> None:
        runs = self._runs(dates, lower, upper)
        self._mark(style, [_path(np.vstack([run[:, :2], run[::-1, ::2]])) for run in runs])

    def level(self, value: float) -> None:
        """Draw a horizontal reference line."""
        self._mark("level", [f"M{LEFT} {self._y(value):.0f}H{RIGHT}"])

    def svg(self, label: str, tick_text: Callable[[float], str] = short_count) -> Markup:
        least_step = self._top / max(self._height / 60, 2.5)
        power = 10 ** math.floor(math.log10(least_step))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= least_step)
        ticks = {f"{self._y(tick):.0f}": tick_text(tick) for tick in np.arange(0, self._top, step)}
        dates = {
            f"{LEFT + (RIGHT - LEFT) * share:.0f}": text
            for share, text in date_ticks(self._first, self._last)
        }
        base = TOP + self._height
        grid = [f"M{LEFT} {y}H{RIGHT}" for y in ticks] + [f"M{x} {TOP}V{base + 10}" for x in dates]
        axes = [
            f'<path class="grid" d="{"".join(grid)}"/>',
            f'<g text-anchor="end" transform="translate({LEFT - 14} 9)">',
            *(f'<text y="{y}">{text}</text>' for y, text in ticks.items()),
            f'</g><g text-anchor="middle" transform="translate(0 {base + BELOW - 10})">',
            *(f'<text x="{x}">{text}</text>' for x, text in dates.items()),
            "</g>",
        ]
        # A long label widens the picture to the left.
        more = max(CHARACTER * max(map(len, ticks.values())) + 14 - LEFT, 0)
        return Markup('<svg viewBox="{} 0 {} {}" role="img" aria-label="{}">{}</svg>').format(
            -more, WIDTH + more, base + BELOW, label, Markup("".join(axes + self._marks))
        )
