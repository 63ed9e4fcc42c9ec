"""The curve of log infections that pooled regions share, and a region's model around it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rtlib.core.series import Floats, Series
from rtlib.core.settings import ElasticPriors
from rtlib.tool.estimators.elastic.model import Model

# A departure starts no further out than this many of its typical shocks.
START_SHOCKS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedCurve:
    """Beta in the total of all regions.

    Parameters
    ----------
    mean : ndarray
        Its posterior mean, which goes on past the data as far as any forecast can.
    errors : ndarray
        Draws of beta less that mean.
    elasticity : ndarray
        Each draw's, or None if it is fixed.
    last_date : pandas.Timestamp
        Of the total's last period.
    size : int
        The coefficients that belong to the periods up to then.
    seasonal : bool
        Whether those ahead lean on earlier years.
    priors : ElasticPriors, optional
        For a region's departure from it. None if the regions do not follow it.
    """

    mean: Floats
    errors: Floats
    elasticity: Floats | None
    last_date: pd.Timestamp
    size: int
    seasonal: bool
    priors: ElasticPriors | None = None

    def at_knots(self, path: Floats, series: Series, model: Model, extra: int = 0) -> Floats:
        """Interpolate `mean` or `errors` at a region's coefficients, and `extra` more after them.

        Spans are counted back from a series' end, so those of a region that stops early may lie
        between the total's.
        """
        early = (self.last_date - series.dates[-1]).days / model.counts.span_days
        places = np.arange(self.size - model.size, self.size + extra) - early
        places = places.clip(0, len(self.mean) - 1)
        below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
        return path[..., below] + (places - below) * (path[..., above] - path[..., below])

    def followed(self, series: Series, model: Model) -> Model:
        """Give a region's own model this curve as the prior mean of its log infections."""
        own, path = model.infections, self.at_knots(self.mean, series, model)
        first = model.counts.lead_spans + 1 + model.counts.observed.any(axis=1).argmax()
        start_sd = min(own.start_sd, START_SHOCKS * np.exp(model.hyper_mean[0]))
        infections = replace(own, expected=own.expected + path - path[first], start_sd=start_sd)
        return replace(model, infections=infections)
