"""The first stage of pooling: the total's curve, and how far regions tend to depart from it."""

import itertools
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from rtlib.core.errors import InputError
from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.series import Floats, Series
from rtlib.core.settings import ElasticPriors, Normal, Settings
from rtlib.tool.estimators.elastic import laplace
from rtlib.tool.estimators.elastic.adjustments import uses_earlier_years
from rtlib.tool.estimators.elastic.model import Model, model_of
from rtlib.tool.estimators.elastic.projection import continued, spans_ahead
from rtlib.tool.estimators.elastic.shared_curve import SharedCurve

# Each region's job is sent this many draws of the shared curve.
CURVE_DRAWS = 500
# This many regions, from the smallest to the largest, show how closely regions follow the curve.
SAMPLED_REGIONS = 12
# The typical log shocks of a departure that they choose among, less that of a region alone.
SHOCK_LEVELS = np.array([-3, -2.2, -1.5, -0.8, -0.1, 0.6, 1.3])
KAPPA_SDS = np.array([-2, -0.5, 1])
# Regions differ from one another by this much in log shock. A region's own prior is wider, so that
# one with enough cases can go its own way however closely the others keep together.
SHOCK_SPREAD = 0.5
OWN_SHOCK_SD = 0.8
# Where regions share their waves, a departure from the shared growth fades this fast.
QUICK_REVERSION = 0.35
# A curve that leaves more of the variance of regions' shocks than this would do them more harm.
MOST_UNEXPLAINED = 0.6


def find_shared_curve(total: Estimate, parts: list[Series]) -> SharedCurve:
    """Build the shared curve from the total's fit, with priors for regions' departures from it."""
    series, settings = total.series, total.settings
    model = model_of(series, settings)
    # Its own stream, or each region's forecast would repeat these shocks.
    beta = continued(total, model, spans_ahead(model), np.random.default_rng([total.seed, 1]))
    kept = slice(None, None, max(1, len(beta) // CURVE_DRAWS))
    elasticity = total.draws.get("test_elasticity")
    shared = SharedCurve(
        mean=beta.mean(axis=0),
        errors=(beta[kept] - beta.mean(axis=0)).astype(np.float32),
        elasticity=None if elasticity is None else merge_chains(elasticity)[kept],
        last_date=series.dates[-1],
        size=model.size,
        seasonal=uses_earlier_years(total),
    )
    return replace(shared, priors=_departure_priors(shared, parts, settings))


def _departure_priors(
    shared: SharedCurve, parts: list[Series], settings: Settings
) -> ElasticPriors | None:
    """Choose the priors for departures from the curve that make the regions' counts likeliest.

    Return None if the regions share too little.

    A small region cannot tell by itself whether it follows the shared curve. If the regions are
    unrelated, or the total is one giant's, it takes many of them to show it.
    """
    by_size = sorted(parts, key=lambda series: np.nansum(series.cases))
    places = np.unique(np.linspace(0, len(parts) - 1, SAMPLED_REGIONS).round().astype(int))
    sample, priors = [by_size[place] for place in places], settings.elastic
    quick = replace(priors, reversion=max(priors.reversion, QUICK_REVERSION))
    alone, around = (_typical_shock(each, sample, settings) for each in (None, shared))
    # Even an unrelated region is a part of the total, which so explains its own share of it.
    if np.exp(2 * (around.level - alone.level)) > MOST_UNEXPLAINED * (1 - 1 / len(parts)):
        return None
    fading = _typical_shock(shared, sample, replace(settings, elastic=quick))
    if fading.log_evidence > around.log_evidence:
        priors, around = quick, fading
    log_shock = Normal(round(priors.log_shock.mean + around.level, 2), OWN_SHOCK_SD)
    return replace(priors, log_shock=log_shock)


class _Shock(NamedTuple):
    level: float
    log_evidence: float


def _typical_shock(shared: SharedCurve | None, regions: list[Series], settings: Settings) -> _Shock:
    """Estimate the level around which the regions' log shocks lie, and give the log evidence.

    The estimate is the posterior mean under a flat prior.
    """
    levels = np.arange(SHOCK_LEVELS[0] + 1, SHOCK_LEVELS[-1], 0.1)
    distances = (SHOCK_LEVELS - levels[:, None]) / SHOCK_SPREAD
    spread, fits = scipy.special.log_softmax(-(distances**2) / 2, axis=1), np.zeros(len(levels))
    for series in regions:
        with suppress(InputError):  # its own job will say why
            model = model_of(series, settings)
            evidence = _evidence_by_shock(shared.followed(series, model) if shared else model)
            fits += scipy.special.logsumexp(spread + evidence, axis=1)
    return _Shock(float(scipy.special.softmax(fits) @ levels), scipy.special.logsumexp(fits))


def _evidence_by_shock(model: Model) -> Floats:
    """Compute the log probability of a region's counts at each shock level, up to a constant.

    The levels are the `SHOCK_LEVELS`.
    """
    offsets = np.array(list(itertools.product(SHOCK_LEVELS, [0], KAPPA_SDS * model.hyper_sd[2])))
    start = laplace.find_modes(model, model.hyper_mean[None], laplace.rough_start(model)).beta
    evidence = laplace.find_modes(model, model.hyper_mean + offsets, start).log_evidence
    without_prior = evidence + (offsets[:, 0] / model.hyper_sd[0]) ** 2 / 2
    return scipy.special.logsumexp(without_prior.reshape(len(SHOCK_LEVELS), -1), axis=1)
