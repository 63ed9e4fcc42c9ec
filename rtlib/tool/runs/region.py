"""One region's job, and the NumPy archive that holds its result."""

import io
import json
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.estimate import Estimate, estimate_table
from rtlib.core.estimation import as_seen_by
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.series import Series
from rtlib.core.settings import to_plain
from rtlib.tool.estimators.forecasting import forecast_draws, with_intervals
from rtlib.tool.estimators.methods import method_named, with_doubts
from rtlib.tool.outputs.report import Finding
from rtlib.tool.plain import from_plain
from rtlib.tool.runs.recipe import Recipe, Task, stored_settings

_DAMAGE = (ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error)


class Saved(NamedTuple):
    """A job's `archive`, and any `finding` that spares the run from reading that back.

    The archive travels as bytes, so workers need no shared disk.
    """

    archive: bytes
    finding: Finding | None = None


def fit_region(task: Task) -> Saved:
    """Fit and forecast one region. Its finding has flags, and no draws but the forecast's."""
    finding = with_forecast(task.fit(), task.recipe)
    light = with_doubts(replace(finding.estimate, draws={}, sample_stats={}))
    return Saved(_pack(finding), replace(finding, estimate=light))


def with_forecast(estimate: Estimate, recipe: Recipe) -> Finding:
    """Add the forecast that a recipe asks for, if any."""
    if not recipe.forecast:
        return Finding(estimate, None)
    tests = recipe.forecast_tests or None
    frame, draws = forecast_draws(estimate, recipe.forecast, tests, recipe.sampler.seed)
    return Finding(estimate, with_intervals(frame, draws), draws["predicted_cases"])


def _pack(finding: Finding) -> bytes:
    estimate = finding.estimate
    about = {
        "method": estimate.method,
        "settings": method_named(estimate.method).settings_in_use(estimate.settings),
        "diagnostics": to_plain(estimate.diagnostics),
        "warnings": [each for each in estimate.warnings if each not in estimate.series.warnings],
    }
    arrays: dict[str, Any] = {}
    if finding.ahead is not None:
        arrays["ahead"] = finding.ahead
    for group, table in (("table", estimate.table), ("forecast", finding.forecast)):
        if table is not None:
            columns = table.drop(columns=["region", "date"]).items()
            arrays |= {f"{group}.{name}": values.to_numpy() for name, values in columns}
    for group, draws in (("draws", estimate.draws), ("sample_stats", estimate.sample_stats)):
        for name, values in draws.items():
            # Seven digits are far more than Monte Carlo error leaves, at half the size.
            single = values.astype(np.float32) if values.dtype.kind == "f" else values
            arrays[f"{group}.{name}"] = single
    return archived(about, **arrays)


def archived(about: dict[str, Any], **arrays: Any) -> bytes:
    """Pack arrays and a JSON description into the bytes of a NumPy archive."""
    archive = io.BytesIO()
    # Compressing would save a fifth of the size, and cost as much as an elastic fit.
    np.savez(archive, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)
    return archive.getvalue()


def is_intact(path: Path) -> bool:
    """Say whether an archive is complete and matches its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "about.npy" in archive.namelist() and archive.testzip() is None
    except (*_DAMAGE, OSError):
        return False


def read_region(path: Path, series: Series, *, with_draws: bool) -> Finding:
    """Read the result that `fit_region` saved for this series."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return _unpack(archive, series, with_draws)
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}): rerun the command to refit it") from None


def _unpack(archive: Any, series: Series, with_draws: bool) -> Finding:
    def group(prefix: str) -> dict[str, Any]:
        names = [name for name in archive.files if name.startswith(prefix)]
        arrays = {name.removeprefix(prefix): archive[name] for name in names}
        return {k: v.astype(float) if v.dtype.kind == "f" else v for k, v in arrays.items()}

    about = json.loads(archive["about"].tobytes())
    settings = stored_settings(about["settings"])
    method = method_named(about["method"])
    series = as_seen_by(method, series, settings)
    estimate = Estimate(
        series=series,
        method=about["method"],
        settings=settings,
        table=estimate_table(series, group("table.")),
        diagnostics=from_plain(Diagnostics, about["diagnostics"]),
        warnings=(*series.warnings, *about["warnings"]),
        draws=group("draws.") if with_draws else {},
        sample_stats=group("sample_stats.") if with_draws else {},
    )
    estimate = with_doubts(estimate)
    ahead = None
    if columns := group("forecast."):
        days = series.step_days * np.arange(1, len(columns["tests"]) + 1)
        dates = series.dates[-1] + pd.to_timedelta(days, unit="D")
        ahead = pd.DataFrame({"region": series.region, "date": dates, **columns})
    return Finding(estimate, ahead, archive.get("ahead"))
