"""One answer from the finished runs of several signals, such as admissions and wastewater.

`signals` opens the runs and matches their regions. `ratios` judges from the data whether two
signals keep in step. `rt` and `forecast` then combine one region's estimates, `report` writes them
up, `scoring` does the same for backtests, and `stored` keeps the result.
"""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path

import pandas as pd

from rtlib.core.errors import InputError, announce
from rtlib.core.validation import require_type
from rtlib.tool.cluster import Resources
from rtlib.tool.combining import stored
from rtlib.tool.combining.report import Combination, combine_runs, write_combination
from rtlib.tool.combining.scoring import Comparison, compare_backtests, write_comparison
from rtlib.tool.combining.signals import Signals, open_signals
from rtlib.tool.reader.names import Names
from rtlib.tool.runs import Run
from rtlib.tool.runs.folder import protect_inputs


def combine(
    folders: Iterable[str | PathLike[str]],
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    title: str | None = None,
    names: Names = None,
    previous: str | PathLike[str] | None = None,
) -> Run | pd.DataFrame:
    """Combine the finished runs of several signals into one Rt for each region, and one forecast.

    The signals are not taken for independent evidence. One that is flagged, missing or out of step
    is left out, and is named in the region's `warnings`. Signals that disagree raise a flag.

    Parameters
    ----------
    folders : Iterable[str or PathLike[str]]
        Two or more output folders of `estimate_regions`, or of `backtest`, all with the same
        generation time. The first has the signal to forecast, against which the others are judged.
    out : str or PathLike[str], optional
        A folder for the tables, the forecast and the report, which `open_run` reopens.
    overwrite : bool, optional
        First remove rtlib's own files from `out`.
    title : str, optional
        As in `estimate_regions`.
    names : str or PathLike[str] or Mapping[str, str], optional
        As in `estimate_regions`. Regions that have the same name are matched.
    previous : str or PathLike[str], optional
        The folder of an earlier combination. The report in `out` then says what has changed since.

    Returns
    -------
    Run or pandas.DataFrame
        The combined estimates by region, which have no draws. For backtests, the rows of
        `scores.csv`, which set the combined forecast beside that of the first signal alone.

    Raises
    ------
    InputError
        If the runs cannot be combined, or `out` cannot be used.

    Examples
    --------
    Admissions and emergency visits both grow by 20% a week.

    >>> import tempfile
    >>> import pandas as pd
    >>> import rtlib
    >>> dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    >>> with tempfile.TemporaryDirectory() as home:
    ...     folders = {f"{home}/admissions": 100, f"{home}/visits": 900}
    ...     for out, first in folders.items():
    ...         series = rtlib.Series("Harbour", dates, [round(first * 1.2**t) for t in range(10)])
    ...         _ = rtlib.estimate_regions([series], "elastic", out=out, workers=1, progress=False)
    ...     estimate = rtlib.combine(folders)["Harbour"]
    >>> print(estimate.table["rt_median"][5].round(1))
    1.3
    """
    for name, path in {"out": out, "previous": previous}.items():
        require_type(name, path, str | PathLike | None)
    require_type("title", title, str | None)
    if out is None and (title or previous):
        raise InputError("title and previous are for the report, and so need out")
    signals = open_signals(folders, names, title, announce)
    out, previous = (None if each is None else Path(each) for each in (out, previous))
    result = execute(signals, out, previous, Resources(), overwrite, announce, names)
    if isinstance(result, Comparison):
        for note in result.caveats:
            announce(note)
        return result.scores
    return stored.as_run(result.report, signals.versions)


def execute(
    signals: Signals,
    out: Path | None,
    previous: Path | None,
    resources: Resources,
    overwrite: bool,
    tell: Callable[[str], None],
    names: Names,
) -> Combination | Comparison:
    """Combine runs or backtests. Any folder `out` is touched only once they have been combined."""
    if out:
        protect_inputs(out, names)
        for folder in filter(None, (*(each.folder for each in signals.each), previous)):
            if out.resolve().is_relative_to(folder.resolve()):
                raise InputError(f"--out must lie outside {folder}, which is never changed")
    if signals.first.record.rounds:
        if previous:
            raise InputError("--previous is for runs of estimate, and these are backtests")
        comparison = compare_backtests(signals)
        if out:
            with stored.replacing(out, signals, None, overwrite):
                write_comparison(out, signals, comparison)
        return comparison
    earlier = stored.read_previous(previous, signals) if previous else None
    combination = combine_runs(signals, earlier, resources, tell)
    if out:
        with stored.replacing(out, signals, combination.report, overwrite):
            write_combination(out, signals, combination, tell)
    return combination
