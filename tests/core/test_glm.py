import numpy as np
import pandas as pd
import pytest

from rtlib.core.errors import InputError
from rtlib.core.estimators.epiestim import serial_weights
from rtlib.core.series import Series
from rtlib.paper.data.california import load_county
from rtlib.paper.ledger.glm import glm_mimics

LAG_ONE = np.array([0, 1.0])


def weekly(*cases):
    return Series("Here", pd.date_range("2023-01-01", periods=len(cases), freq="7D"), cases)


def test_one_window_worked_by_hand():
    # Cases 30 and 50 on loads 10 and 30: Rt = 80 / 40, with variance Rt / 40 and means 20 and 60.
    table = glm_mimics(weekly(10, 30, 50), LAG_ONE, 2)
    dispersion = 10**2 / 20 + 10**2 / 60
    half_width = 1.959964 * np.sqrt(2 / 40)
    last = table.iloc[2]
    assert table["dispersion"][:2].isna().all()
    assert last["dispersion"] == pytest.approx(dispersion)
    for name, half in (("poisson", half_width), ("quasi", half_width * np.sqrt(dispersion))):
        found = [last[f"{name}_{end}"] for end in ("lower", "median", "upper")]
        assert found == pytest.approx([2 - half, 2, 2 + half])


def test_windows_with_zeros_or_a_gap_have_no_estimate():
    table = glm_mimics(weekly(5, 8, 6, 0, 0, 0, 4, 7, 9, np.nan, 8, 5), LAG_ONE, 2)
    assert table["poisson_median"].dropna().index.tolist() == [2, 3, 8, 11]


def test_a_window_of_one_has_no_dispersion():
    with pytest.raises(InputError, match="at least 2"):
        glm_mimics(weekly(1, 2, 3), LAG_ONE, 1)


def test_orange_county_dispersion_is_the_papers():
    weights = serial_weights(11.5 / 7, 11.5 / 7 / np.sqrt(2), 5)
    dispersion = glm_mimics(load_county("Orange", "paper"), weights, 4)["dispersion"]
    assert dispersion.max() == pytest.approx(26851.84, abs=0.005)
    assert dispersion.min() == pytest.approx(1.017, abs=0.0005)
