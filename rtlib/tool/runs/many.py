"""Many regions from Python, as the command line fits them."""

from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from rtlib.core.errors import InputError, announce
from rtlib.core.estimation import with_defaults
from rtlib.core.inference.engines import Sampler
from rtlib.core.series import Series
from rtlib.core.settings import Settings
from rtlib.core.validation import require_type
from rtlib.tool.cluster import Resources
from rtlib.tool.estimators.forecasting import planned_tests
from rtlib.tool.estimators.methods import DEFAULT_METHOD
from rtlib.tool.outputs.reasons import by_reason
from rtlib.tool.reader.names import Names
from rtlib.tool.runs.estimating import execute
from rtlib.tool.runs.execute import check_run, fit_in_memory
from rtlib.tool.runs.folder import protect_inputs
from rtlib.tool.runs.previous import read_previous
from rtlib.tool.runs.recipe import Recipe, Task
from rtlib.tool.runs.record import Record, current_versions
from rtlib.tool.runs.run import Run, open_run
from rtlib.tool.runs.submitting import for_hub


def estimate_regions(
    regions: Mapping[str, Series] | Iterable[Series],
    method: str = DEFAULT_METHOD,
    settings: Settings | None = None,
    sampler: Sampler | None = None,
    *,
    pool: bool = False,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    title: str | None = None,
    names: Names = None,
    previous: str | PathLike[str] | None = None,
    forecast: int = 0,
    forecast_tests: ArrayLike | None = None,
    hub_target: str | None = None,
    hub_config: str | PathLike[str] | None = None,
    reference_date: str | date | None = None,
    first_horizon: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> Run:
    """Estimate Rt in many regions, in parallel. One region's failure does not stop the others.

    Parameters
    ----------
    regions : Mapping[str, Series] or Iterable[Series]
        The series, as from `read_series`. Each goes by its own `region`.
    method : str, optional
        As in `estimate_rt`.
    settings : Settings, optional
        As in `estimate_rt`.
    sampler : Sampler, optional
        As in `estimate_rt`.
    pool : bool, optional
        Partially pool the regions, for `elastic`: shrink each one's growth towards that of their
        total. The run then has an estimate for that `total` too.
    out : str or PathLike[str], optional
        A folder for the tables, the report and the draws, from which the same call resumes. Without
        one, nothing is written and all draws stay in memory.
    overwrite : bool, optional
        First remove rtlib's own files from `out`.
    title : str, optional
        The heading of the report in `out`, such as the disease and the signal.
    names : str or PathLike[str] or Mapping[str, str], optional
        The name of each region that goes by a code, or a file with both.
    previous : str or PathLike[str], optional
        The folder of an earlier run. The report in `out` then says what has changed since.
    forecast : int, optional
        Periods to forecast in the tables and the report of `out`.
    forecast_tests : array_like, optional
        The tests in those periods, as in `rtlib.forecast`.
    hub_target : str, optional
        Also write the forecast to `hub.csv` in `out`, as this target of a forecast hub.
    hub_config : str or PathLike[str], optional
        The hub's `tasks.json`. `hub.csv` then follows it, and it sets the default of `forecast`.
    reference_date : str or date, optional
        The hub's round. The default is that of the week after the data.
    first_horizon : int, optional
        The hub's horizon for the week after the data, if its rounds do not fall on a week's end.
    workers : int, optional
        Regions fitted at a time. The default is one for each core.
    scheduler : str, optional
        The address of a Dask cluster to fit on instead.
    time_limit : float, optional
        Seconds after which a region fails.
    progress : bool, optional
        Show a progress bar on standard error.

    Returns
    -------
    Run
        The estimates by region, with the reason for each failed region in `failures`.

    Raises
    ------
    InputError
        If the settings or `out` cannot be used. Nothing has then been fitted.

    Examples
    --------
    The second region has too few weeks, so only the first gets an estimate.

    >>> import pandas as pd
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> harbour = rtlib.Series("Harbour", dates, cases=[500] * 10)
    >>> plains = rtlib.Series("Plains", dates[:2], cases=[40, 50])
    >>> run = rtlib.estimate_regions([harbour, plains], "elastic", workers=1, progress=False)
    >>> list(run), list(run.failures)
    (['Harbour'], ['Plains'])
    """
    settings, sampler = with_defaults(settings, sampler)
    require_type("out", out, str | PathLike | None)
    require_type("forecast", forecast, int)
    require_type("pool", pool, bool)
    require_type("first_horizon", first_horizon, int | None)
    require_type("hub_target", hub_target, str | None)
    require_type("hub_config", hub_config, str | PathLike | None)
    if out is None and (forecast or hub_config):
        raise InputError("forecast needs out; without one, pass each estimate to rtlib.forecast")
    require_type("previous", previous, str | PathLike | None)
    if out is None and (title or names or previous):
        raise InputError("title, names and previous are for the report, and so need out")
    if forecast_tests is not None and forecast < 1:
        raise InputError("forecast_tests needs forecast")
    tests = () if forecast_tests is None else tuple(planned_tests(forecast_tests, forecast))
    recipe = Recipe(
        method=method,
        settings=settings,
        sampler=sampler,
        forecast=forecast,
        forecast_tests=tests,
        pool=pool,
    )
    record = Record(
        recipe=recipe,
        series=_by_region(regions),
        source="your data",
        preset="given in Python",
        hub_target=hub_target,
        versions=current_versions(recipe),
    ).with_total()
    record = for_hub(
        record.with_headings(title, names, announce), hub_config, reference_date, first_horizon
    )
    resources = Resources(workers, time_limit, scheduler)
    check_run(record, resources)
    if out is not None:
        protect_inputs(Path(out), names)
        earlier = read_previous(Path(previous), Path(out)) if previous else None
        how = {"overwrite": overwrite, "progress": progress}
        execute(record, Path(out), resources, earlier, tell=announce, **how)
        run = open_run(out)
    else:
        estimates, failures = fit_in_memory(Task.estimate, record, resources, progress)
        run = Run(estimates, estimates.__getitem__, failures, record.versions, pool)
    for reason, failed in by_reason(run.failures.items()):
        announce(f"{', '.join(failed)}: FAILED, {reason}")
    return run


def _by_region(regions: Mapping[str, Series] | Iterable[Series]) -> dict[str, Series]:
    advice = "read_series makes them from a file or a data frame"
    require_type("regions", regions, Iterable, advice)
    by_region: dict[str, Series] = {}
    for series in regions.values() if isinstance(regions, Mapping) else regions:
        require_type("each region", series, Series, advice)
        require_type("the name of a region", series.region, str)
        if series.region in by_region:
            raise InputError(f"two series have the region {series.region!r}")
        by_region[series.region] = series
    if not by_region:
        raise InputError("there are no regions")
    return by_region
