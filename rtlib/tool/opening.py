"""Reopening an output folder of either kind: a single run, or a combination of runs."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

from rtlib.core.validation import require_type
from rtlib.tool import runs
from rtlib.tool.combining.stored import as_run, read_combination
from rtlib.tool.runs import Run
from rtlib.tool.runs.record import CombinationError


def open_run(folder: str | PathLike[str]) -> Run:
    """Reopen an output folder. An estimate that has draws is read from disk when it is asked for.

    Parameters
    ----------
    folder : str or PathLike[str]
        The `--out` of `rtlib estimate` or `rtlib combine`, or the `out` of their functions.

    Returns
    -------
    Run
        The estimates by region.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> series = rtlib.Series("Harbour", dates, cases=[500] * 10, tests=[10_000] * 10)
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = rtlib.estimate_regions([series], "elastic", out=out, workers=1, progress=False)
    ...     estimate = rtlib.open_run(out)["Harbour"]
    >>> print(estimate.table["rt_median"].mean().round(1))
    1.0
    """
    require_type("folder", folder, str | PathLike)
    with suppress(CombinationError):
        return runs.open_run(folder)
    stored = read_combination(Path(folder))
    return as_run(stored.report, stored.versions)
