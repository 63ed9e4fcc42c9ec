"""The fifteen counties under a wide prior for kappa, and by the trend method."""

from rtlib.beyond.studies.all_methods import Study, fit_county
from rtlib.core.presets import preset, with_priors
from rtlib.core.settings import Normal
from rtlib.paper.studies.counties import (
    BOTH_VINTAGES,
    Analysis,
    analysis_jobs,
    bayes_factor_jobs,
    factor_table,
    fit_tables,
)

WIDE_KAPPA = Normal(30, 30)
WIDE_KAPPA_COUNTIES = ("Alameda", "Fresno", "Los Angeles", "Monterey", "Orange")
OUR_ANALYSES: dict[str, Analysis] = {
    "wide_kappa": ("april2022", 76, "gamma", with_priors(preset("sender"), kappa=WIDE_KAPPA)),
    "trend": ("april2022", 76, "trend", preset("sender")),
}

OUR_COUNTY_STUDY = Study(
    name="counties_beyond",
    jobs=lambda: (
        analysis_jobs(OUR_ANALYSES, task=fit_county)
        + bayes_factor_jobs(WIDE_KAPPA_COUNTIES, WIDE_KAPPA)
    ),
    tables=fit_tables("county_beyond") | factor_table("bayes_factors_wide_kappa"),
    programs=("gamma", "trend"),
    outside_files=BOTH_VINTAGES,
)
