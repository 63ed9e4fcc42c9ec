"""The result that every estimator returns, and the summaries of draws that fill its table."""

import os
import tempfile
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.inference.sampling import Fit
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings

ALARM = "NOT CONVERGED"
QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
COLUMNS = (
    "region",
    "date",
    *(f"rt_{end}" for end in QUANTILES),
    "p_rt_above_1",
    *(f"{name}_{end}" for name in ("incidence", "predicted_cases") for end in QUANTILES),
    "before_first_case",
)


def merge_chains(draws: Floats) -> Floats:
    """Reshape draws from (chain, draw, ...) to (draw, ...)."""
    return draws.reshape(-1, *draws.shape[2:])


def interval_columns(name: str, draws: Floats) -> dict[str, Floats]:
    """Summarise draws by their median and central 95% credible interval.

    Parameters
    ----------
    name : str
        The quantity's name.
    draws : ndarray of shape (draw, period)
        Its posterior draws.

    Returns
    -------
    dict of ndarray
        `NAME_median`, `NAME_lower` and `NAME_upper`, each with a value for every period.

    Examples
    --------
    >>> interval_columns("rt", np.linspace(0, 2, 201)[:, None])
    {'rt_median': array([1.]), 'rt_lower': array([0.05]), 'rt_upper': array([1.95])}
    """
    # Sorting each period's draws first is several times as quick as NumPy's own selection.
    values = np.quantile(np.sort(np.ascontiguousarray(draws.T)), list(QUANTILES.values()), axis=1)
    return {f"{name}_{end}": row for end, row in zip(QUANTILES, values, strict=True)}


def rt_columns(draws: Floats) -> dict[str, Floats]:
    """Summarise draws of Rt by their median, their interval and the probability that Rt > 1."""
    return interval_columns("rt", draws) | {"p_rt_above_1": (draws > 1).mean(axis=0)}


def estimate_table(series: Series, columns: dict[str, Floats]) -> pd.DataFrame:
    """Build a table with all of `COLUMNS`, which are empty where a method has no estimate."""
    table = pd.DataFrame({"region": series.region, "date": series.dates, **columns})
    table["before_first_case"] = np.nancumsum(series.cases) == 0
    return table.reindex(columns=COLUMNS)


def table_of_draws(series: Series, draws: dict[str, Floats]) -> pd.DataFrame:
    """Build an estimate's table from draws of Rt, and any of incidence and predicted cases."""
    columns = rt_columns(merge_chains(draws["rt"]))
    for name in draws.keys() & {"incidence", "predicted_cases"}:
        columns |= interval_columns(name, merge_chains(draws[name]))
    return estimate_table(series, columns)


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """One method's estimate of Rt for one series.

    Attributes
    ----------
    series : Series
        The counts, as the method used them.
    method : str
        The method's name.
    settings : Settings
        The settings used, including any prior for kappa that came from the spline.
    table : pandas.DataFrame
        A row for each period, with posterior medians and 95% credible intervals.
    diagnostics : Diagnostics
        Whether the sampler converged.
    warnings : tuple of str
        What was odd about the series or the fit.
    doubts : tuple of str
        Flags: the reasons, if any, why Rt should not be taken at face value.
    draws : dict of ndarray
        Posterior draws of shape (chain, draw) or (chain, draw, period). EpiEstim has none. Any
        `log_lik` is the log-likelihood of the cases, and covers only the observed periods.
    sample_stats : dict of ndarray
        What the sampler reported about each draw, under ArviZ's names.
    seed : int
        The seed of the fit's random numbers.
    """

    series: Series
    method: str
    settings: Settings
    table: pd.DataFrame = field(repr=False)
    diagnostics: Diagnostics
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    draws: dict[str, Floats] = field(default_factory=dict, repr=False)
    sample_stats: dict[str, Floats] = field(default_factory=dict, repr=False)
    seed: int = 1
    _fit: Fit | None = field(default=None, repr=False)

    @property
    def alarm(self) -> str:
        """The warning that says why the fit did not converge, or nothing if it did."""
        start = f"{self.series.region}: {ALARM}"
        said = next((each for each in self.warnings if each.startswith(start)), start)
        return "" if self.diagnostics.converged else said

    @property
    def parameters(self) -> pd.DataFrame:
        """The median and 95% interval of each parameter that does not change over time.

        A vector that a changed program adds has a row for each entry, counted from 1 as in Stan.
        """
        entries = {name: draws for name, draws in self.draws.items() if draws.ndim == 2}
        for name in self._fit.new_parameters if self._fit else ():
            for index in np.ndindex(self.draws[name].shape[2:]):
                label = f"{name}{[each + 1 for each in index] or ''}"
                entries[label] = self.draws[name][:, :, *index]
        rows = {name: np.quantile(each, [*QUANTILES.values()]) for name, each in entries.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(QUANTILES))

    def to_arviz(self) -> Any:
        """Return the draws, predicted cases and sampler statistics in ArviZ's own format.

        That is an `InferenceData` before ArviZ 1, and an `xarray.DataTree` from then on. It has a
        pointwise log-likelihood, which `arviz.loo` needs, if `draws` has `log_lik`.
        """
        if not self.draws:
            raise InputError(f"the {self.method} method has no draws")
        posterior = dict(self.draws)
        predicted, log_lik = posterior.pop("predicted_cases", None), posterior.pop("log_lik", None)
        data = _arviz_groups(
            self.series.dates,
            posterior=posterior,
            posterior_predictive=None if predicted is None else {"cases": predicted},
            sample_stats=self.sample_stats,
            observed_data={"cases": self.series.cases},
        )
        if log_lik is not None:
            dates = self.series.dates[self.series.observed]
            # A changed program's log_lik may have terms for its own data too.
            name = "cases" if log_lik.shape[2:] == dates.shape else "log_lik"
            pointwise = _arviz_groups(dates, log_likelihood={name: log_lik})
            data["log_likelihood"] = pointwise["log_likelihood"]
        return data


def _arviz_groups(dates: pd.DatetimeIndex, **groups: dict[str, Floats] | None) -> Any:
    arviz, groups = _arviz(), {name: group for name, group in groups.items() if group}
    dims = {name: ["date"] for name in ("rt", "incidence", "cases")}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords={"date": dates}, dims=dims)
    return arviz.from_dict(groups, coords={"date": dates}, dims=dims)


def _arviz() -> Any:
    """Import ArviZ without its FutureWarning, even if its cache folder is read-only."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import arviz
        except OSError:  # the home folder cannot be written to
            before = dict(os.environ)
            with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
                try:
                    import arviz
                finally:
                    del os.environ["XDG_CACHE_HOME"]
                    os.environ.update(before)
    return arviz
