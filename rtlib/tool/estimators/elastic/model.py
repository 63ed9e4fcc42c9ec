"""The elastic model, which joins infections to counts. `stan/elastic.stan` is the same model.

Arrays may have a leading axis of draws, or of values of the hyperparameters.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rtlib.core.series import Floats, Series
from rtlib.core.settings import ElasticPriors, Settings
from rtlib.tool.estimators.elastic.infections import PIECE, Infections, shocks, spline_piece
from rtlib.tool.estimators.elastic.observation import Observations, counts_of
from rtlib.tool.estimators.elastic.timing import (
    daily_weights,
    generation_on,
    generations_on,
    mean_lag,
)
from rtlib.tool.rates import Rates

HYPERPARAMETERS = ("log_shock", "logit_persistence", "log_kappa")


def natural(hyper: Floats) -> dict[str, Floats]:
    """Convert the hyperparameters from the log and logit scales to their natural ones."""
    shock, persistence, kappa = np.moveaxis(hyper, -1, 0)
    persistence = scipy.special.expit(persistence)
    return {"shock": np.exp(shock), "persistence": persistence, "kappa": np.exp(kappa)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """One series' infections and counts, and the normal prior of the `HYPERPARAMETERS`."""

    infections: Infections
    counts: Observations
    hyper_mean: Floats
    hyper_sd: Floats

    @property
    def window(self) -> int:
        """The number of coefficients that any one span's cases depend on."""
        return self.counts.lead_spans + PIECE

    @property
    def size(self) -> int:
        return len(self.infections.expected)

    def shock_rows(self, hyper: Floats) -> Floats:
        values = natural(hyper)
        return self.infections.shock_rows(values["shock"], values["persistence"])

    def sizes(self, hyper: Floats) -> Floats:
        return self.counts.sizes(natural(hyper)["kappa"])

    def log_means(self, beta: Floats) -> Floats:
        """Compute the log of the expected cases in each period."""
        return np.log(self.counts.delayed(self.infections.daily(beta))) + self.counts.log_exposure

    @cached_property
    def _to_slopes(self) -> Floats:
        basis = self.infections.log_daily(np.eye(self.window)).T
        return (self.counts.to_periods[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)

    def log_means_and_slopes(self, beta: Floats) -> tuple[Floats, Floats]:
        """Compute `log_means`, and their derivatives by each coefficient in the span's window."""
        daily = self.infections.daily(beta)
        delayed = self.counts.delayed(daily)
        slopes = self.counts.delayed(daily, self._to_slopes).reshape(*delayed.shape, -1)
        return np.log(delayed) + self.counts.log_exposure, slopes / delayed[..., None]

    def prior_constants(self, hyper: Floats, rows: Floats) -> Floats:
        """Add the hyperparameters' log prior to the log normalising constant of beta's prior."""
        standard = (hyper - self.hyper_mean) / self.hyper_sd
        volume = (
            np.log(self.hyper_sd).sum() + (self.size + hyper.shape[-1]) * math.log(math.tau) / 2
        )
        return np.log(rows[..., 0]).sum(axis=-1) - (standard**2).sum(axis=-1) / 2 - volume

    def log_density(self, hyper: Floats, beta: Floats) -> Floats:
        """Compute the joint log density of the hyperparameters, beta and the cases."""
        rows, sizes = self.shock_rows(hyper), self.sizes(hyper)
        counts = self.counts.terms(self.log_means(beta), sizes).sum(axis=(-2, -1))
        squares = (shocks(rows, beta - self.infections.expected) ** 2).sum(axis=-1)
        return (
            self.prior_constants(hyper, rows) - squares / 2 + counts + self.counts.constants(sizes)
        )


def generation_at_steps(
    series: Series, settings: Settings, counts: Observations, steps: int
) -> Floats:
    """Give the mean generation time, in spans, at each step of beta.

    Step 0 is before the lead spans.
    """
    span = counts.span_days
    days = span * (np.arange(steps) - 1 - counts.lead_spans) - counts.unused * series.step_days
    in_force = generations_on(settings, series.dates[0], days)
    means = {each: mean_lag(daily_weights(each, series.step_days, 1)) for each in set(in_force)}
    return np.array([means[each] for each in in_force]) / span


def model_of(series: Series, settings: Settings, most_kappa: float = math.inf) -> Model:
    """Build the elastic model of a series.

    `most_kappa` caps the centre of the prior for a week's kappa. For a series of rates, the cap
    comes from their own scatter instead.
    """
    priors, step = settings.elastic, series.step_days
    span = max(step, priors.knot_days)
    counts = counts_of(series, settings, span)
    size = len(counts.cases) + counts.lead_spans + PIECE - 1
    first_week = np.flatnonzero(counts.observed)[: 7 // step]
    exposure = step * np.exp(counts.log_exposure.ravel()[first_week]).sum()
    level = math.log((counts.cases.ravel()[first_week].sum() + 0.5) / exposure)
    # One shape serves the whole spline, so it is that of the latest weeks, which matter most.
    latest = daily_weights(generation_on(settings, series.dates[-1]), step, 1)
    hyper_mean, reversion = _per_span(priors, span, mean_lag(latest))
    if isinstance(series, Rates):
        # Concentrations are far noisier than counts, so their own scatter may lower the prior.
        most_kappa = series.noise.kappa * 7 / step
    hyper_mean[2] = min(hyper_mean[2], math.log(most_kappa))
    infections = Infections(
        piece=spline_piece(latest, span),
        generation=generation_at_steps(series, settings, counts, size - 1),
        expected=np.full(size, level),
        reversion=reversion,
    )
    hyper_sd = np.array([getattr(priors, name).sd for name in HYPERPARAMETERS], float)
    return Model(infections=infections, counts=counts, hyper_mean=hyper_mean, hyper_sd=hyper_sd)


def _per_span(priors: ElasticPriors, span_days: int, generation: float) -> tuple[Floats, float]:
    """Convert the weekly prior means and reversion to those of one span.

    Closer knots then have the same memory and spread as weekly ones.
    """
    weeks, weekly = span_days / 7, scipy.special.expit(priors.logit_persistence.mean)
    persistence = weekly**weeks
    # Persistence multiplies the lasting effect of a shock, and of reversion, by 1 / (1 - it).
    damping = (1 - persistence) / (1 - weekly)
    # Real counts swing no more for a short generation time. So the generations of one span share
    # a shock, which would otherwise compound over them and let a short series' forecasts explode.
    generations = max(span_days / generation, 1)
    log_shock = priors.log_shock.mean + math.log(damping * math.sqrt(weeks) / generations)
    means = np.array([log_shock, scipy.special.logit(persistence), priors.log_kappa.mean])
    return means, priors.reversion * damping * weeks
