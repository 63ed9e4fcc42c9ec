"""Checking a chapter's live fit against the store, if the store holds that very fit."""

import numpy as np

from rtlib.core.estimate import Estimate
from rtlib.core.settings import Settings
from rtlib.paper.data.california import load_county
from rtlib.paper.studies.rows import check_agreement
from rtlib.paper.studies.simulations import load_simulation, show_simulation
from rtlib.paper.studies.store import is_current, read_tables
from rtlib.paper.studies.study import Job, Study


def check_fit(estimate: Estimate, settings: Settings, *studies: Study) -> None:
    """Compare a fit with the first job in `studies` that had its data, method and settings.

    `settings` are as they were given, before a spline filled in the prior for kappa.
    """
    region = estimate.series.region
    for study in studies:
        job = next((job for job in study.jobs() if _made(job, estimate, settings)), None)
        if job:
            if is_current(study):
                rows, labels = read_tables(study)["estimates"], job.labels | {"region": region}
                own = np.all([rows[name] == label for name, label in labels.items()], axis=0)
                check_agreement(estimate, rows[own])
            return
    print(f"{region}, {estimate.method}: this fit is your own, so is not checked.")


def _made(job: Job, estimate: Estimate, settings: Settings) -> bool:
    """Whether a job stores the weekly estimates of this method, for this series and settings."""
    given, series = job.arguments, estimate.series
    if (given.get("method"), given.get("settings")) != (estimate.method, settings):
        return False
    if given.get("county") == series.region:
        fitted = load_county(given["county"], given["vintage"], given["weeks"])
    elif job.task.__name__ == show_simulation.__name__:
        fitted = load_simulation(given["scenario"], given["simulation"]).series
    else:
        return False
    return series.to_frame().equals(fitted.to_frame())
