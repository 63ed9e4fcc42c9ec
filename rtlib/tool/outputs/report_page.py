"""A run as one self-contained web page."""

from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.estimate import Estimate
from rtlib.core.priors import positive_quantile
from rtlib.tool.outputs import heat
from rtlib.tool.outputs.pages import render_page
from rtlib.tool.outputs.region_charts import beside_charts, close_up_charts, region_charts
from rtlib.tool.outputs.report import Report, chance, pace, percent_a_day
from rtlib.tool.outputs.scores import LEAST_COVERAGE
from rtlib.tool.outputs.svg import date_ticks
from rtlib.tool.wording import amount, tests_of, unit_of

MAP_PIXELS = 480
MOST_NAMED_ROWS = 64
NAMED_ROW_PIXELS = (11, 28)


def render_report(report: Report, template: str = "report.html.jinja", **values: Any) -> str:
    """Fill in the report's template, or one that extends it, with these further `values`."""
    anchors = {name: f"region-{number}" for number, name in enumerate(report.order, start=1)}
    anchors |= {name: f"total-{n}" if n else "total" for n, name in enumerate(report.totals)}
    words = (chance, pace, percent_a_day, amount, tests_of, unit_of)
    parts = (positive_quantile, coverage, region_charts, close_up_charts, beside_charts)
    return render_page(
        template,
        {each.__name__: each for each in (*words, *parts)},
        script="report.js",
        report=report,
        anchors=anchors,
        heat=_heat_map(report),
        least_coverage=LEAST_COVERAGE,
        **values,
    )


def coverage(estimate: Estimate) -> tuple[int, int]:
    """Count the reported values that lie in their predicted interval, and all that have one."""
    table, cases = estimate.table, estimate.series.cases
    lower, upper = (table[f"predicted_cases_{end}"].to_numpy() for end in ("lower", "upper"))
    checked = estimate.series.observed & np.isfinite(lower)
    return int((checked & (lower <= cases) & (cases <= upper)).sum()), int(checked.sum())


def _heat_map(report: Report) -> dict[str, Any] | None:
    """Build the heat map of Rt, or return None if there is one region or no converged fit.

    A single region's own charts say more than a map of one row.
    """
    if len(report.regions) == 1 or not (report.sound or report.doubted):
        return None
    totals = [name for name in report.totals if not report.problem(name)]
    parts = {
        "total": [name for name in totals if not report.doubts(name)],
        "sound": report.sound,
        "total doubted": [name for name in totals if report.doubts(name)],
        "doubted": report.doubted,
    }
    drawn = [report.series[name] for names in parts.values() for name in names]
    first = min(each.dates[0] for each in drawn)
    end = max(each.dates[-1] + pd.Timedelta(days=each.step_days) for each in drawn)
    named = len(drawn) <= MOST_NAMED_ROWS
    # Browsers lay out in 64ths of a pixel, and rounding would move the links off their rows.
    row = max(64 * MAP_PIXELS // len(drawn), 1) / 64
    fits = {part: [report.findings[n].estimate for n in names] for part, names in parts.items()}
    levels = heat.levels_for([report.findings[name] for name in report.sound or report.doubted])
    return {
        "parts": {
            part: (names, heat.heat_image(fits[part], first, end, levels))
            for part, names in parts.items()
            if names
        },
        "named": named,
        "row": int(np.clip(row, *NAMED_ROW_PIXELS)) if named else row,
        "ticks": date_ticks(first, end),
        "key": list(zip(heat.COLOURS, (*levels, ""), strict=True)),
    }
