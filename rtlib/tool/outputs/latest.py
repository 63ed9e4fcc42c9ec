"""`latest.csv`: where each region stands, as the report says it."""

import math
from typing import Any

import pandas as pd

from rtlib.core.estimate import QUANTILES
from rtlib.tool.outputs.growth import doubling_days
from rtlib.tool.outputs.report import Report

_RT = [f"rt_{end}" for end in QUANTILES]
LATEST_COLUMNS = (
    *("region", "name", "date", "end_date", *_RT, "p_rt_above_1"),
    *("label", "doubling_days", "flag", "is_total"),
)


def latest_table(report: Report) -> pd.DataFrame:
    """Give a row for each total, and then for each region in the order of the ranking."""
    rows = [_row(report, name) for name in (*report.totals, *report.order)]
    dates = dict.fromkeys(("date", "end_date"), "datetime64[us]")
    return pd.DataFrame(rows, columns=LATEST_COLUMNS).astype(dates)


def _row(report: Report, name: str) -> dict[str, Any]:
    """Make one region's row of `latest.csv`.

    A region without a converged fit has no figures, and a flagged one has no doubling time.
    """
    problem, doubts = report.problem(name), report.doubts(name)
    row = {
        "region": name,
        "name": report.labels[name],
        "label": report.label(name),
        "flag": problem or " ".join(doubts),
        "is_total": name in report.totals,
    }
    if problem:
        return row
    now, step = report.findings[name].now, report.series[name].step_days
    return row | {
        "date": now.date,
        "end_date": now.date + pd.Timedelta(days=step - 1),
        **dict(zip(_RT, now.rt, strict=True)),
        "p_rt_above_1": now.p_rt_above_1,
        "doubling_days": math.nan
        if doubts
        else math.copysign(doubling_days(now.rate[0]), now.rate[0]),
    }
