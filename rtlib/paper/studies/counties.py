"""Fits to California's counties."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rtlib.core.estimate import interval_columns, merge_chains
from rtlib.core.estimation import ESTIMATORS, estimate_rt, look_up, marginal_likelihood
from rtlib.core.estimators.method import Method
from rtlib.core.estimators.renewal import negative_binomial_draws
from rtlib.core.estimators.spline import fit_spline
from rtlib.core.inference.engines import Sampler
from rtlib.core.presets import SEIR_GENERATION, SEIR_LATENT, VARIANTS, preset, with_priors
from rtlib.core.settings import GenerationChange, Normal, Settings
from rtlib.paper.data.california import COUNTIES, VINTAGE_FILES, load_county
from rtlib.paper.studies.rows import diagnostics_row, estimate_rows
from rtlib.paper.studies.study import Job, StoredTable, Study, Tables, job

BOTH_VINTAGES = (*VINTAGE_FILES["april2022"], *VINTAGE_FILES["paper"])
FORMS = {"as_printed": preset("sender"), "as_run": preset("sender", as_run=True)}

# An analysis is a vintage, a number of weeks, a method and its settings.
Analysis = tuple[str, int, str, Settings]

PAPER_ANALYSES: dict[str, Analysis] = {
    "sender": ("april2022", 76, "gamma", FORMS["as_printed"]),
    "ferretti": ("april2022", 76, "gamma", preset("ferretti")),
    "epiestim": ("april2022", 76, "epiestim", preset("sender")),
    "april_66": ("april2022", 66, "gamma", FORMS["as_printed"]),
    "paper_66_as_printed": ("paper", 66, "gamma", FORMS["as_printed"]),
    "paper_66_as_run": ("paper", 66, "gamma", FORMS["as_run"]),
    "paper_76_as_run": ("paper", 76, "gamma", FORMS["as_run"]),
    "normal_sender": ("paper", 66, "normal", preset("sender")),
    "normal_simulation": (
        "paper",
        66,
        "normal",
        preset("sender", generation=SEIR_GENERATION, delay=SEIR_LATENT),
    ),
}


def fit_county(
    county: str,
    vintage: str,
    weeks: int,
    method: str,
    settings: Settings,
    sampler: Sampler,
    methods: Mapping[str, Method] = ESTIMATORS,
) -> Tables:
    """Weekly estimates, and one row of diagnostics, parameter medians and the prior for kappa."""
    chosen = look_up(method, methods)
    lead_weeks = chosen.lead_periods
    series = load_county(county, vintage, weeks, lead_weeks)
    estimate = estimate_rt(series, chosen, settings, sampler)
    summary = diagnostics_row(estimate).assign(region=county, **estimate.parameters["median"])
    if chosen.reads("priors.kappa") and (kappa := estimate.settings.priors.kappa):
        summary = summary.assign(kappa_prior_mean=kappa.mean, kappa_prior_sd=kappa.sd)
    return {"estimates": estimate_rows(estimate)[lead_weeks:], "fits": summary}


def fixed_parameter_draws(county: str, settings: Settings, sampler: Sampler) -> Tables:
    """A thousand posterior draws of each parameter that does not change over time."""
    draws = estimate_rt(load_county(county), "gamma", settings, sampler).draws
    columns = {name: merge_chains(values) for name, values in draws.items() if values.ndim == 2}
    columns["seed_incidence"] = merge_chains(draws["seed_incidence"])[:, 0]
    return {"draws": pd.DataFrame(columns)[:: sampler.chains * sampler.draws // 1000]}


def spline_predictions(county: str, vintage: str, sampler: Sampler) -> Tables:
    series = load_county(county, vintage)
    draws = fit_spline(series, sampler).draws.values
    rng = np.random.default_rng(sampler.seed)
    cases = merge_chains(negative_binomial_draws(np.exp(draws["log_mean"]), draws["kappa"], rng))
    columns = {"date": series.dates, **interval_columns("predicted_cases", cases)}
    return {"spline": pd.DataFrame(columns)}


def bayes_factor(
    county: str,
    vintage: str,
    settings: Settings,
    variants: tuple[GenerationChange, ...],
    sampler: Sampler,
) -> Tables:
    """The evidence for generation times that shorten with delta and omicron, against a constant."""
    series = load_county(county, vintage)
    constant = estimate_rt(series, "gamma", settings, sampler)
    # Both models get the prior for kappa that the first fit drew from its spline.
    by_variant = replace(constant.settings, generation_changes=variants)
    variant = estimate_rt(series, "gamma", by_variant, replace(sampler, seed=sampler.seed + 100))
    first, second = marginal_likelihood(constant, seed=1), marginal_likelihood(variant, seed=2)
    row = {
        "log_ml_constant": first.log_value,
        "log_ml_variant": second.log_value,
        "bayes_factor": np.exp(second.log_value - first.log_value),
        "relative_error": np.hypot(first.relative_error, second.relative_error),
    }
    return {"factors": pd.DataFrame([row])}


def analysis_jobs(
    analyses: dict[str, Analysis],
    counties: Sequence[str] = COUNTIES,
    task: Callable[..., Tables] = fit_county,
) -> list[Job]:
    return [
        job(
            task,
            {"analysis": name},
            county=county,
            vintage=vintage,
            weeks=weeks,
            method=method,
            settings=settings,
            sampler=Sampler(),
        )
        for name, (vintage, weeks, method, settings) in analyses.items()
        for county in (("Alameda",) if (vintage, weeks) == ("paper", 76) else counties)
    ]


def _county_jobs() -> list[Job]:
    default = Sampler()
    return [
        *analysis_jobs(PAPER_ANALYSES),
        job(
            fixed_parameter_draws,
            {"region": "Los Angeles"},
            county="Los Angeles",
            settings=FORMS["as_printed"],
            sampler=default,
        ),
        job(
            spline_predictions,
            {"region": "Alameda"},
            county="Alameda",
            vintage="paper",
            sampler=default,
        ),
    ]


def bayes_factor_jobs(counties: tuple[str, ...], kappa: Normal | None) -> list[Job]:
    """Alameda as the paper has it, in the other three ways, then the other counties as printed."""
    cases = [("Alameda", vintage, form) for vintage in ("paper", "april2022") for form in FORMS]
    if kappa:
        cases = [("Alameda", "paper", "as_run"), ("Alameda", "april2022", "as_printed")]
    cases += [(county, "april2022", "as_printed") for county in counties if county != "Alameda"]
    return [
        job(
            bayes_factor,
            {"county": county, "vintage": vintage, "form": form},
            county=county,
            vintage=vintage,
            settings=with_priors(FORMS[form], kappa=kappa),
            variants=VARIANTS,
            sampler=Sampler(draws=3000 if (vintage, form) == ("paper", "as_run") else 1500),
        )
        for county, vintage, form in cases
    ]


def fit_tables(prefix: str) -> dict[str, StoredTable]:
    return {
        "estimates": StoredTable(
            f"{prefix}_estimates", ("analysis", "region", "date"), "rt_median", "rt_mcse"
        ),
        "fits": StoredTable(f"{prefix}_fits"),
    }


def factor_table(name: str) -> dict[str, StoredTable]:
    keys = ("county", "vintage", "form")
    return {"factors": StoredTable(name, keys, "bayes_factor", "relative_error")}


COUNTY_STUDY = Study(
    name="counties",
    jobs=_county_jobs,
    tables=fit_tables("county")
    | {"draws": StoredTable("los_angeles_draws"), "spline": StoredTable("alameda_spline")},
    programs=("gamma", "normal", "spline"),
    outside_files=BOTH_VINTAGES,
)
BAYES_FACTOR_STUDY = Study(
    name="bayes_factors",
    jobs=lambda: bayes_factor_jobs(COUNTIES, None),
    tables=factor_table("bayes_factors"),
    programs=("gamma", "spline"),
    outside_files=BOTH_VINTAGES,
)
