"""The fifteen counties under a wide prior for kappa, and by the trend method."""

from rtlib.beyond.studies.all_methods import Study, fit_county
from rtlib.core.presets import preset
from rtlib.paper.studies.counties import (
    BOTH_VINTAGES,
    Analysis,
    analysis_jobs,
    bayes_factor_jobs,
    factor_table,
    fit_tables,
)
from rtlib.paper.studies.sensitivity import SENSITIVITY_ANALYSES, WIDE_KAPPA, WIDE_KAPPA_COUNTIES

OUR_ANALYSES: dict[str, Analysis] = {
    "wide_kappa": SENSITIVITY_ANALYSES["wide_kappa"],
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
