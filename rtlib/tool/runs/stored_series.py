"""Series to and from the plain values of `run.json`."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.series import OPTIONAL_COLUMNS, Floats, Series, Source
from rtlib.core.settings import to_plain
from rtlib.tool.denominators import Denominated
from rtlib.tool.doubts.ending import recent_days
from rtlib.tool.rates import Rates
from rtlib.tool.source import FileSource

_AS_THEY_ARE = ("version", "as_of", "weeks_assumed", "by_last_day", "unit", "fault", "name")
_OF_RATES = ("unit", "most", "population")


def series_lines(regions: dict[str, Series]) -> str:
    """Write series as a JSON list, with one line for each series rather than for each count."""
    lines = ",\n    ".join(json.dumps(plain_series(each)) for each in regions.values())
    return f"[\n    {lines}\n  ]"


def regions_from(plain: list[dict[str, Any]]) -> dict[str, Series]:
    return {each["region"]: _series_from(each) for each in plain}


def plain_series(series: Series, with_source: bool = True) -> dict[str, Any]:
    rates = isinstance(series, Rates) and {name: getattr(series, name) for name in _OF_RATES}

    def counts(values: Floats) -> list[float | None]:
        kind = float if rates else int
        return [None if math.isnan(value) else kind(value) for value in values.tolist()]

    source = series.source if with_source else None
    return {
        "region": series.region,
        "start": series.dates[0].date().isoformat() if len(series) else None,
        "step_days": series.step_days,
        "cases": counts(series.cases),
        "tests": None if series.tests is None else counts(series.tests),
        "warnings": series.warnings,
        # Only where a series has them, so that others keep the digest that they had in format 1.
        **{
            name: counts(values)
            for name in ("imported", "partial")
            if (values := getattr(series, name)) is not None
        },
        **({"completeness": to_plain(series.completeness)} if series.completeness else {}),
        **({"rates": rates} if rates else {}),
        **({"denominator": series.denominator} if isinstance(series, Denominated) else {}),
        **({"source": _plain_source(series, source)} if source else {}),
    }


def _plain_source(series: Series, source: Source) -> dict[str, Any]:
    days = recent_days(series) if source.days and len(series) else None
    plain = {
        "last_day": source.last_day.date().isoformat(),
        "cases_columns": source.cases_columns,
        "days": plain_series(days) if days else None,
        "spread": [[day.date().isoformat() for day in stretch] for stretch in source.spread],
    }
    if not isinstance(source, FileSource):
        return plain
    doubts = [[day.date().isoformat(), reason] for day, reason in source.doubts]
    return plain | {name: getattr(source, name) for name in _AS_THEY_ARE} | {"doubts": doubts}


def _source_from(plain: dict[str, Any]) -> FileSource:
    return FileSource(
        pd.Timestamp(plain["last_day"]),
        tuple(plain["cases_columns"]),
        plain["days"] and _series_from(plain["days"]),
        tuple((pd.Timestamp(a), pd.Timestamp(b)) for a, b in plain.get("spread", ())),
        doubts=tuple((pd.Timestamp(day), reason) for day, reason in plain.get("doubts", ())),
        **{name: plain[name] for name in _AS_THEY_ARE if name in plain},
    )


def _series_from(plain: dict[str, Any]) -> Series:
    days = plain["step_days"] * np.arange(len(plain["cases"]))
    dates = pd.DatetimeIndex(np.datetime64(plain["start"], "us") + days.astype("timedelta64[D]"))
    columns: dict[str, Any] = {
        name: plain.get(name) for name in ("cases", "completeness", *OPTIONAL_COLUMNS)
    }
    if source := plain.get("source"):
        columns["source"] = _source_from(source)
    notes = tuple(plain["warnings"])
    kind, columns = Rates if "rates" in plain else Series, columns | plain.get("rates", {})
    if "denominator" in plain:
        kind, columns["denominator"] = Denominated, plain["denominator"]
    return kind(plain["region"], dates, step_days=plain["step_days"], warnings=notes, **columns)
