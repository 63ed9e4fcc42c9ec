"""Under each cell, a box with the warnings of every fit that it made."""

import logging
from functools import cache
from html import escape

from IPython import get_ipython
from IPython.display import display_html

from rtlib.core.fit_checks import FIT_LOGGER
from rtlib.paper.page.display import METHOD_NAMES

MOST_SHOWN = 4


class _CautionBox(logging.Handler):
    """Collects what the library logs about its fits, and shows it once the cell has finished."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        estimate, kind, text = (vars(record)[name] for name in ("estimate", "kind", "caution"))
        region = estimate.series.region
        # A warning about a whole file comes with every region, whatever the fit.
        if text.startswith(region) or text not in estimate.series.warnings:
            fit = escape(f"{METHOD_NAMES.get(estimate.method, estimate.method)}, {region}")
            self._lines[f"<b>{kind}</b> ({fit}): {escape(text.removeprefix(f'{region}: '))}"] = None

    def show(self, _: object) -> None:
        """A cell of many fits can have many warnings, and those after the first few are folded."""
        paragraphs = [f"<p>{line}</p>" for line in self._lines]
        self._lines.clear()
        shown, rest = "".join(paragraphs[:MOST_SHOWN]), paragraphs[MOST_SHOWN:]
        if rest:
            shown += f"<details><summary>{len(rest)} more</summary>{''.join(rest)}</details>"
        if shown:
            display_html(f'<div class="alert alert-warning">{shown}</div>', raw=True)


@cache
def show_cautions() -> None:
    """From now on, in this notebook, show the `rtlib.fits` logger's messages under each cell.

    The box is HTML, which nbval is told not to compare: a warning may quote the draws, and one
    near its threshold comes and goes with them.
    """
    if shell := get_ipython():
        box = _CautionBox()
        FIT_LOGGER.addHandler(box)
        FIT_LOGGER.setLevel(logging.WARNING)
        FIT_LOGGER.propagate = False
        shell.events.register("post_run_cell", box.show)
