"""One fault in the reports of a steady epidemic leaves its result right, or raises a flag."""

import numpy as np
import pytest
from reporting_faults import FAULTS, as_table, steady

from rtlib import Sampler, estimate_regions, forecast, read_series

pytestmark = pytest.mark.slow

WAYS = ("plain", "nowcast", "pool")


def verdicts(way, seed, has_fault):
    """For each region: `flagged`, or else `right` or `wrong`."""
    rng = np.random.default_rng([WAYS.index(way), seed])
    levels, counts = steady(rng, regions=4 if way == "pool" else 1, is_late=way == "nowcast")
    fault, hit = FAULTS[seed % len(FAULTS)], slice(None if rng.random() < 0.5 else 1)
    if has_fault:
        levels[hit] *= fault(counts, hit, rng) or 1
    reading = {"version_column": "as_of", "tests_column": None, "nowcast": way == "nowcast"}
    how = {"pool": way == "pool", "workers": 1, "progress": False}
    run = estimate_regions(
        read_series(as_table(counts), **reading), "elastic", None, Sampler(draws=200), **how
    )
    # The regions that no fault has hit would only make the share look better.
    judged = list(zip(run.values(), levels, strict=True))[hit if has_fault else slice(None)]
    return ["flagged" if each.doubts else judge(each, level) for each, level in judged]


def judge(estimate, level):
    """Rt's interval holds 1 and the forecast's the level, or else each is within a tenth."""
    now, ahead = estimate.table.iloc[-1], forecast(estimate, 2).iloc[-1]
    for row, name, truth in ((now, "rt", 1), (ahead, "predicted_cases", level)):
        median, lower, upper = (row[f"{name}_{end}"] for end in ("median", "lower", "upper"))
        if not (lower <= truth <= upper or abs(median / truth - 1) < 0.1):
            return "wrong"
    return "right"


def share(verdict, way, has_fault, epidemics):
    found = [each for seed in range(epidemics) for each in verdicts(way, seed, has_fault)]
    return found.count(verdict) / len(found)


@pytest.mark.parametrize("way", WAYS)
def test_a_result_is_right_or_flagged(way):
    assert share("wrong", way, True, 5 * len(FAULTS)) <= 0.05


@pytest.mark.parametrize("way", WAYS)
def test_sound_reports_are_seldom_flagged(way):
    assert share("flagged", way, False, 10 if way == "pool" else 40) <= 0.05
