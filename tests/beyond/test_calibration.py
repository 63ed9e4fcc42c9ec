"""A small seeded version of the book's simulation-based calibration."""

import pandas as pd
import pytest

from rtlib import Sampler
from rtlib.beyond.studies.calibration import CALIBRATION_SETTINGS, rank_truth, uniformity_p_value

pytestmark = pytest.mark.slow

SMALL = Sampler(chains=2, warmup=150, draws=750)


def least_p_value(method, program, replicates):
    """Over all the quantities, with Bonferroni's correction."""
    ranks = pd.concat(
        rank_truth(method, program, 1000 + replicate, CALIBRATION_SETTINGS, SMALL)["ranks"]
        for replicate in range(replicates)
    )
    p_values = ranks.groupby("quantity")["rank"].apply(uniformity_p_value)
    return p_values.min() * len(p_values)


@pytest.mark.parametrize("method", ["gamma", "trend"])
def test_ranks_are_uniform_unless_a_jacobian_is_wrong(method):
    assert least_p_value(method, "correct", 16) > 0.01
    assert least_p_value(method, "wrong_jacobian", 16) < 0.01
