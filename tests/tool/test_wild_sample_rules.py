"""The limits of the filter for wild samples, and of each scale of a rate."""

import numpy as np
import pandas as pd
import pytest

from rtlib import InputError
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.samples import as_rates, tamed

CALM = [0] * 12


def replaced(logs, last_gap=3):
    """Give the new log of each sample that the filter replaces, by its place."""
    days = np.cumsum([3] * (len(logs) - 1) + [last_gap])
    values = 0.5 * np.exp(logs)
    after = tamed(np.datetime64("2024-01-01") + days, values)
    return {at: round(np.log(after[at] / 0.5), 9) for at in np.flatnonzero(after != values)}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("logs", "wild"),
    [
        pytest.param([*CALM, np.log(3.01), 0, 0], {12: 0}, id="over a factor of three"),
        pytest.param([*CALM, np.log(2.99), 0, 0], {}, id="under it"),
        pytest.param([0] * 4 + [4] + [0] * 5, {4: 0}, id="ten samples"),
        pytest.param([0] * 4 + [4] + [0] * 4, {}, id="nine"),
        pytest.param([*CALM, 0, 4, 1.99, 0, 0], {13: 0}, id="the next goes under half as far"),
        pytest.param([*CALM, 0, 4, 2.01, 0, 0], {}, id="the next goes over half"),
        pytest.param([*CALM, 2.01, 4, 0, 0, 0], {}, id="the one before goes over half"),
        pytest.param([*CALM, 4, 0, 4, 0, 0, 0], {12: 0, 13: 2, 14: 0}, id="two are not adjacent"),
        pytest.param([*CALM, 0.5, 0.3, 1.01], {}, id="the last is under a factor of three"),
    ],
)
def test_a_sample_is_wild_if_it_is_far_and_alone(logs, wild, sign):
    assert replaced(sign * np.array(logs)) == {at: sign * log for at, log in wild.items()}


@pytest.mark.parametrize(("at", "median"), [(0, 25), (1, 25), (2, 20), (6, 60), (10, 85), (11, 85)])
def test_a_wild_sample_becomes_the_median_of_the_four_nearest(at, median):
    logs = np.arange(12) / 10
    logs[at] = 9
    assert replaced(logs) == {at: median / 100}


@pytest.mark.parametrize("share", [0.99, 1.01])
@pytest.mark.parametrize(("at", "median", "sds"), [(0, 0.15, 3), (15, 0, 3), (30, -0.15, 2)])
def test_a_wild_sample_is_three_robust_sds_away_or_two_if_it_is_last(at, median, sds, share):
    # Two samples in three are 0.45 from the median of their neighbours.
    logs = np.resize([0, 0.3, -0.3], 31)
    logs[at] = median + share * sds * 1.48 * 0.45
    assert replaced(logs) == ({at: median} if share > 1 else {})


@pytest.mark.parametrize(("level", "wild"), [(-0.34, True), (-0.36, False)])
def test_the_last_is_kept_if_the_two_before_it_had_gone_two_fifths_as_far(level, wild):
    # The last is 2 above its neighbours' median. The two before it average 0.45.
    six = level + np.array([-0.2, -0.1, 0.1, -0.3, 0.2, 0.3])
    median = (six[-1] + 0.4) / 2
    assert bool(replaced([*CALM, *six, 0.4, 0.5, median + 2])) == wild


def test_the_last_is_spared_after_a_gap_of_a_week():
    assert replaced([*CALM, 4], last_gap=6) == {12: 0} and not replaced([*CALM, 4], last_gap=7)


def test_zeros_are_neither_judged_nor_compared():
    assert replaced([*CALM, -np.inf, -np.inf, 4, -np.inf], last_gap=7) == {14: 0}


@pytest.mark.parametrize(
    ("scale", "ends", "rates"),
    [
        ("ct", [5, 55], [2**35, 2**-15]),
        ("log10", [-30, 30], [1e-30, 1e30]),
        ("ln", [-70, 70], np.exp([-70, 70])),
    ],
)
def test_a_scale_is_read_up_to_its_ends_and_no_further(scale, ends, rates):
    options = ReadOptions(rate_column="conc", rate_scale=scale)
    cells = pd.DataFrame({"chosen": [True, True]})
    assert as_rates(np.array(ends), cells, options) == pytest.approx(rates, rel=1e-9, abs=0)
    with pytest.raises(InputError, match=f"is no {scale} value") as refusal:
        as_rates(np.add(ends, [-0.01, 0.01]), cells, options)
    assert list(refusal.value.reasons) == [0, 1]
    assert np.isnan(as_rates(np.add(ends, [-0.01, 0.01]), ~cells, options)).all()
