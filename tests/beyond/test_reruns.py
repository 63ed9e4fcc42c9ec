"""A few jobs of every stored study, through today's code, against their stored rows.

A record notices a change of settings or of Stan. Only a rerun notices a change in the Python.
Another processor gives other random draws, so a job that draws is held to Monte Carlo error.
"""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from rtlib.beyond.reproduce import ALL_STUDIES
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.paper.reproduce import movement
from rtlib.paper.studies.rows import TYPICAL_WEEK_LIMIT, WORST_WEEK_LIMIT
from rtlib.paper.studies.store import read_record, read_tables
from rtlib.tool.estimators.methods import METHODS

pytestmark = pytest.mark.slow

# A study whose mean job costs more has only its one cheapest kind of job rerun.
CHEAP_CPU_SECONDS = 5
ABOUT_THE_RUN = {field.name for field in fields(Diagnostics)} | {"rt_mcse", "relative_error"}

# The mean gap that other draws may leave in a column, as a share of its mean size...
RELATIVE_GAP = 0.2
# ...and beyond that, in the columns that can lie near 0 by chance.
EXTRA_GAPS = {"rank": 4, "absolute_error": 0.04, "p_rt_above_1": 0.05, "median_gap": 0.005}


def draws_at_random(study, job):
    if "method" not in job.arguments:
        return bool(study.programs)
    method = METHODS.get(job.arguments["method"])
    return bool(method and method.problem)


def chosen_jobs():
    """Of each study, the first job of each task and method not yet covered, and at least one.

    Studies without outside data go first, as they run everywhere, and then the cheaper.
    """
    records = [(read_record(study), study) for study in ALL_STUDIES]
    costs = [(record["cpu_seconds"] / record["jobs"], study) for record, study in records]
    covered = set()
    for cost, study in sorted(costs, key=lambda each: (bool(each[1].outside_files), each[0])):
        firsts = {}
        for job in study.jobs():
            firsts.setdefault((job.task.__name__, str(job.arguments.get("method"))), job)
        new = [kind for kind in firsts if kind not in covered and cost < CHEAP_CPU_SECONDS]
        for kind in new or [min(firsts, key=lambda kind: draws_at_random(study, firsts[kind]))]:
            covered.add(kind)
            yield pytest.param(study, firsts[kind], id="-".join([study.name, *kind]))


def stored_rows(rows, job, count):
    """Jobs can share their labels, but a chosen one is the first to have them."""
    for name, label in job.labels.items():
        # A column of whole numbers is read as floats if some jobs lack that label.
        rows = rows[(rows[name].astype(str) == str(label)) | (rows[name] == label)]
    return rows[:count].reset_index(drop=True)


def share_of_allowed_gap(name, stored, fresh, exact):
    old, new = stored[name], fresh[name]
    if not pd.api.types.is_numeric_dtype(old) or old.isna().all():
        differs = old.astype(str).fillna("") != new.astype(str).fillna("")
        return differs.sum() / (0.5 if exact else 0.5 + 0.03 * len(old))
    old, new = old.astype(float), new.astype(float)
    if not old.isna().equals(new.isna()):
        return np.inf
    gaps = (new - old).abs().where(new != old, 0)
    if exact:  # to the digits that are stored
        return (gaps / (1e-4 * old.abs() + 1e-9)).max()
    if stored[name].dtype == bool:
        return gaps.sum() / (1.5 + 0.1 * len(old))
    stem, _, end = name.rpartition("_")
    if end in ("median", "lower", "upper") and f"{stem}_upper" in stored:
        # At an ESS of 400, two runs' ends of an interval differ by 5% of its width.
        widths = stored[f"{stem}_upper"] - stored[f"{stem}_lower"]
        return (gaps / widths).mean() / (0.05 + 0.15 / np.sqrt(len(old)))
    return gaps.mean() / (RELATIVE_GAP * old.abs().mean() + EXTRA_GAPS.get(name, 1e-9))


def shares_of_allowed_gaps(table, stored, fresh, exact):
    assert len(stored) == len(fresh), "the number of rows differs"
    if table.value is None and "date" not in stored and len(stored) > 1:  # bare draws
        stored, fresh = (
            each.quantile([0.25, 0.5, 0.75], numeric_only=True) for each in (stored, fresh)
        )
    names = set(fresh) - ABOUT_THE_RUN
    filled = set(stored.dropna(axis=1, how="all")) - ABOUT_THE_RUN
    assert filled <= names <= set(stored), "the columns differ"
    shares = {name: share_of_allowed_gap(name, stored, fresh, exact) for name in names}
    if table.error and not exact:
        keys = {key: stored[key] for key in table.keys}
        moved = movement(table, stored, fresh.assign(**keys))
        shares["largest, in errors"] = moved["largest, in errors"] / WORST_WEEK_LIMIT
        if len(stored) > 10:
            shares["mean, in errors"] = moved["mean, in errors"] / TYPICAL_WEEK_LIMIT
    return shares


@pytest.mark.parametrize(("study", "job"), list(chosen_jobs()))
def test_a_rerun_gives_the_stored_rows(study, job):
    tables, exact, too_far = read_tables(study), not draws_at_random(study, job), {}
    for key, fresh in job.run().items():
        stored = stored_rows(tables[key], job, len(fresh))
        fresh = fresh.reset_index(drop=True).assign(**{name: stored[name] for name in job.labels})
        shares = shares_of_allowed_gaps(study.tables[key], stored, fresh, exact)
        too_far |= {(key, name): f"{share:.1f}" for name, share in shares.items() if share > 1}
    assert not too_far, "gaps, as multiples of what is allowed: if meant, run `make reproduce`"
