"""From a series to an estimate: by Laplace's approximation, or where that is poor by NUTS."""

from dataclasses import replace

import numpy as np

from rtlib.core.durations import Duration
from rtlib.core.errors import announce
from rtlib.core.estimate import Estimate, merge_chains, table_of_draws
from rtlib.core.estimators.renewal import with_nuts_verdict
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.inference.engines import Sampler
from rtlib.core.inference.sampling import Problem, sample_with_retries
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.estimators.capabilities import SHARES_FAULTY_COUNTS, Pool
from rtlib.tool.estimators.elastic import laplace
from rtlib.tool.estimators.elastic.model import HYPERPARAMETERS, Model, model_of, natural
from rtlib.tool.estimators.elastic.nuts import stan_problem
from rtlib.tool.estimators.elastic.observation import central_elasticity
from rtlib.tool.estimators.elastic.projection import MEMORY, spans_ahead
from rtlib.tool.estimators.elastic.renewal import renewal
from rtlib.tool.estimators.elastic.shared_curve import SharedCurve
from rtlib.tool.estimators.elastic.timing import generation_on, generation_stretches
from rtlib.tool.rates import reported_draws

# Beta(2, 2): one half is likeliest, and neither end is ruled out.
ELASTICITY_SHAPE = 2
NOT_SHARED = "the regions do not move together enough to pool, so each was fitted alone"
OWN_WAY = "its waves are not those that the other regions share, so it was fitted alone"


def elastic_problem(series: Series, settings: Settings) -> Problem:
    model = model_of(series, settings)
    return _problem(series, settings, model, *laplace.locate(model))


def _problem(
    series: Series, settings: Settings, model: Model, centre: laplace.Modes, scale: Floats
) -> Problem:
    def rt_of(beta: Floats) -> Floats:
        certain = replace(settings, generation_uncertainty=0)
        return renewal(series, certain, model, merge_chains(beta)).rt.reshape(*beta.shape[:2], -1)

    return stan_problem(model, centre, scale, rt_of)


def _to_follow(series: Series, pool: Pool | None) -> tuple[SharedCurve | None, tuple[str, ...]]:
    """Choose the shared curve to fit a region around, if any, and give the region's warnings."""
    if not pool:
        return None, ()
    if not pool.common.priors:
        return None, (NOT_SHARED,)
    if series.region in pool.apart:
        return None, (f"{series.region}: {OWN_WAY}",)
    return pool.common, (SHARES_FAULTY_COUNTS,) * pool.in_doubt


def fit_elastic(
    series: Series, settings: Settings, sampler: Sampler, pool: Pool | None = None
) -> Estimate:
    shared, notes = _to_follow(series, pool)
    if shared and shared.priors:
        settings = replace(settings, elastic=shared.priors, seasonal=shared.seasonal)
    model, rng = model_of(series, settings), np.random.default_rng(sampler.seed)
    if shared:
        model = shared.followed(series, model)
    centre, scale = laplace.locate(model)

    def estimate(posterior: laplace.Posterior, chains: int, diagnostics: Diagnostics) -> Estimate:
        draws = _draws(series, settings, model, centre, posterior, shared, rng)
        draws = {name: each.reshape(chains, -1, *each.shape[1:]) for name, each in draws.items()}
        return Estimate(
            series=series,
            method="elastic",
            settings=settings,
            table=table_of_draws(series, draws),
            diagnostics=diagnostics,
            warnings=notes,
            draws=draws,
        )

    if not sampler.exact:
        posterior = laplace.draw(model, centre, scale, sampler.draws, rng)
        if (share := posterior.effective_share) >= laplace.LEAST_EFFECTIVE_SHARE:
            checked = Diagnostics(
                algorithm="laplace", draws=sampler.draws, divergences=None, importance_share=share
            )
            return estimate(posterior, 1, checked)
        fallback = (
            f"{series.region}: fitted by MCMC (NUTS), because the Laplace approximation was poor "
            f"({share:.0%} of its draws effective, {laplace.LEAST_EFFECTIVE_SHARE:.0%} needed)"
        )
        announce(fallback)
        notes += (fallback,)
    fitted = sample_with_retries(
        _problem(series, settings, model, centre, scale), sampler, series.region
    )
    hyper = np.column_stack([merge_chains(fitted.parameters[name]) for name in HYPERPARAMETERS])
    beta = merge_chains(fitted.parameters["beta"])
    posterior = laplace.Posterior(hyper, beta, model.log_means(beta), 1)
    sampled = estimate(posterior, sampler.chains, fitted.diagnostics)
    return with_nuts_verdict(sampled, fitted)


def _draws(
    series: Series,
    settings: Settings,
    model: Model,
    centre: laplace.Modes,
    posterior: laplace.Posterior,
    shared: SharedCurve | None,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Make the draws of every reported quantity.

    They include the uncertainties that the cases were not allowed to update.
    """
    hyper, beta, log_means, _ = posterior
    counts, count, priors = model.counts, len(beta), settings.priors
    draws = natural(hyper)
    departure = np.zeros(count)
    if shared:
        # Each draw of the shared curve moves the region's mode, less so the more cases it has.
        turns, spans = np.arange(count) % len(shared.errors), spans_ahead(model)
        errors = shared.at_knots(shared.errors, series, model, spans)
        beta = beta + laplace.response_to_prior(model, centre, errors[:, :-spans])[turns]
        ahead = shared.at_knots(shared.mean, series, model, spans) + errors
        draws["shared_beta"] = ahead[turns, -MEMORY - spans :]
        log_means = model.log_means(beta)
    expected = np.exp(counts.by_period(log_means))
    if series.tests is not None:
        expected[:, ~(series.tests > 0)] = np.nan
    sizes = counts.by_period(model.sizes(hyper))
    draws["predicted_cases"] = reported_draws(series, expected[..., None], sizes, rng)[..., 0]
    if series.tests is not None and settings.test_elasticity is None:
        draws["test_elasticity"] = rng.beta(ELASTICITY_SHAPE, ELASTICITY_SHAPE, count)
        if shared and shared.elasticity is not None:
            draws["test_elasticity"] = shared.elasticity[turns]
        departure = draws["test_elasticity"] - central_elasticity(settings)
        beta = beta + np.outer(
            departure, laplace.response_to_exposure(model, centre, counts.log_tests)
        )
    generation = generation_on(settings, series.dates[0])
    if len(stretches := generation_stretches(generation, settings)) > 1:
        assert isinstance(generation, Duration)
        draws["generation_mean"] = generation.mean * np.resize(stretches, count)
    if series.step_days == 1:
        from_monday = np.roll(counts.weekday_effect, series.dates[0].day_of_week)
        draws["weekday_effect"] = np.tile(from_monday, (count, 1))
    found = priors.detection_rate * rng.lognormal(0, priors.log_rho_sd, (count, 1))
    rt, infections = renewal(series, settings, model, beta, departure)
    incidence = infections / (found * series.counts_per_unit)
    return draws | {"rt": rt, "incidence": incidence, "beta": beta}
