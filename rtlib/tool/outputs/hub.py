"""Weekly forecasts in the form that the hubverse's forecast hubs take."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rtlib.tool.estimators.forecasting import HUB_LEVELS
from rtlib.tool.outputs.report import Finding
from rtlib.tool.source import FileSource, file_sources

_COLUMNS = (
    *("reference_date", "location", "horizon", "target", "target_end_date"),
    *("output_type", "output_type_id", "value"),
)


def hub_table(findings: list[Finding], target: str, last_week: pd.Timestamp) -> pd.DataFrame:
    """The converged regions' cases from the week after `last_week`, which is horizon 0.

    A submission has one reference date, so a region whose data end earlier has fewer horizons.
    """
    reference_date, tables = last_week + pd.Timedelta(days=13), []
    for finding in findings:
        if finding.estimate.diagnostics.converged:
            assert finding.forecast is not None and finding.quantiles is not None
            ends = pd.DatetimeIndex(finding.forecast["date"]) + pd.Timedelta(days=6)
            columns = {
                "reference_date": reference_date,
                "location": finding.estimate.series.region,
                "horizon": np.repeat((ends - reference_date).days // 7, len(HUB_LEVELS)),
                "target": target,
                "target_end_date": ends.repeat(len(HUB_LEVELS)),
                "output_type": "quantile",
                "output_type_id": np.tile(HUB_LEVELS, len(ends)),
                "value": finding.quantiles.T.ravel(),
            }
            tables.append(pd.DataFrame(columns))
    table = pd.concat(tables or [pd.DataFrame(columns=_COLUMNS)])
    return table[table["horizon"] >= 0]


def hub_notes(table: pd.DataFrame, findings: dict[str, Finding], regions: list[str]) -> list[str]:
    """What to know before submitting, since the table has no column in which to say it."""
    horizons = table.groupby("location")["horizon"].nunique()
    groups = {
        "includes regions that are in doubt": [
            name for name in horizons.index if findings[name].estimate.doubts
        ],
        "includes forecasts that run far beyond any count so far": [
            name for name in horizons.index if findings[name].runaway
        ],
        "has fewer horizons for regions whose data end early": [
            name for name, count in horizons.items() if count < horizons.max()
        ],
        "leaves out regions that failed, did not converge or ended long ago": [
            name for name in regions if name not in horizons
        ],
    }
    notes = [f"{what}: {', '.join(names)}" for what, names in groups.items() if names]
    for source in file_sources(each.estimate.series for each in findings.values())[
        : len(table) > 0
    ]:
        notes += _about_dates(table, source)
    return [f"hub.csv {note}" for note in notes]


def _about_dates(table: pd.DataFrame, source: FileSource) -> Iterator[str]:
    ends = pd.DatetimeIndex(table["target_end_date"].unique())
    if source.weeks_assumed:
        yield (
            f"takes each date in the file for its week's first day, so its first week ends on "
            f"{ends.min():%A %Y-%m-%d}. If they are last days, give --week-label last"
        )
    if source.as_of and (past := (ends < pd.Timestamp(source.as_of).normalize()).sum()):
        yield (
            f"has {past} of its {len(ends)} target weeks before {source.as_of}, since the newest "
            "data are older than that"
        )
