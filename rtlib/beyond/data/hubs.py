"""Three seasons of the CDC's forecast hubs: admissions as they stood, and what the hubs scored.

`data/peer_scores.csv` was computed for this project from the submissions to the FluSight hub (MIT)
and the COVID-19 Forecast Hub (Apache-2.0), at the commits in the manifest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import pandas as pd

from rtlib.core.files import PROJECT_DIR
from rtlib.paper.data.outside import manifest, outside_file

HORIZONS = 4
# How `read_series` and `backtest` are to read any season's table.
READING: dict[str, Any] = {"version_column": "as_of", "week_label": "last", "tests_column": None}

_INFLUENZA_VERSION = "hubs/flusight/target-hospital-admissions_"
_INFLUENZA_TRUTH = "yardsticks/target-hospital-admissions.csv"
_INFLUENZA_VERSIONS = tuple(name for name in manifest() if name.startswith(_INFLUENZA_VERSION))
_COVID = "hubs/covid/time-series.parquet"


@cache
def peer_scores() -> pd.DataFrame:
    """Each hub's baseline and ensemble: their mean scores by season, round and horizon."""
    return pd.read_csv(PROJECT_DIR / "data" / "peer_scores.csv")


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    """The states, DC and Puerto Rico, by FIPS code. A date is its week's last day."""
    rows = rows.loc[rows["region"] != "US", ["as_of", "region", "date", "cases"]]
    dates = {name: pd.to_datetime(rows[name]) for name in ("as_of", "date")}
    return rows.assign(**dates).reset_index(drop=True)


@cache
def _influenza() -> pd.DataFrame:
    """The files say only which week is their last. The hub published it on the next Wednesday."""
    versions = []
    for name in (*_INFLUENZA_VERSIONS, _INFLUENZA_TRUTH):
        rows = pd.read_csv(outside_file(name), dtype={"location": str}, parse_dates=["date"])
        versions.append(rows.assign(as_of=rows["date"].max() + pd.Timedelta(days=4)))
    return _table(pd.concat(versions).rename(columns={"location": "region", "value": "cases"}))


@cache
def _covid(target: str = "wk inc covid hosp") -> pd.DataFrame:
    rows = pd.read_parquet(outside_file(_COVID), filters=[("target", "==", target)])
    names = {"location": "region", "target_end_date": "date", "observation": "cases"}
    return _table(rows.rename(columns=names))


def state_codes() -> dict[str, str]:
    """Each place's FIPS code, by its name."""
    rows = pd.read_csv(outside_file(_INFLUENZA_TRUTH), dtype=str).query("location != 'US'")
    return dict(sorted(zip(rows["location_name"], rows["location"], strict=True)))


@dataclass(frozen=True)
class HubSeason:
    """`table()` has `as_of`, `region`, `date` and `cases`. Its last version is the truth.

    If it `is_rate`, those cases are shares of emergency visits.
    """

    name: str
    preset: str
    table: Callable[[], pd.DataFrame]
    files: tuple[str, ...]
    is_rate: bool = False

    @property
    def reference_dates(self) -> list[str]:
        """The Saturdays that name its rounds. A round's data end on the Saturday before."""
        scores = peer_scores()
        return sorted(scores.loc[scores["season"] == self.name, "reference_date"].unique())


SEASONS = {
    season.name: season
    for season in (
        HubSeason(
            "influenza 2023/24", "influenza", _influenza, (*_INFLUENZA_VERSIONS, _INFLUENZA_TRUTH)
        ),
        HubSeason(
            "influenza 2024/25", "influenza", _influenza, (*_INFLUENZA_VERSIONS, _INFLUENZA_TRUTH)
        ),
        HubSeason("COVID-19", "omicron", _covid, (_COVID,)),
    )
}


VISITS = HubSeason(
    "COVID-19 visits", "omicron", partial(_covid, "wk inc covid prop ed visits"), (_COVID,), True
)
ALL_SEASONS = SEASONS | {VISITS.name: VISITS}
