import numpy as np
import pandas as pd
import pytest

from rtlib.core.errors import InputError
from rtlib.core.metrics import SCORE_LEVELS, envelope, weighted_interval_score
from rtlib.paper.studies.rows import paper_metrics
from rtlib.tool.estimators.forecasting import HUB_LEVELS
from rtlib.tool.outputs.scores import flat_quantiles


def test_the_papers_metrics_on_a_case_worked_by_hand():
    table = pd.DataFrame(
        {"rt_lower": [1, 0, 2, 0], "rt_median": [2, 1, 3, 1], "rt_upper": [3, 2, 6, 2]}
    )
    # The truth sits on the lower end, on the upper end, below the interval, and inside it.
    assert paper_metrics(table, np.array([1, 2, 1, 1.5])) == pytest.approx(
        {
            "envelope": 3 / 4,
            "mciw": (2 + 2 + 4 + 2) / 4,
            "absolute_deviation": (1 + 1 + 2 + 0.5) / 4,
            "masv": (1 + 2 + 2) / 3,
            "true_masv": (1 + 1 + 0.5) / 3,
        }
    )


def test_a_missing_interval_is_not_counted_as_a_miss():
    assert np.isnan(envelope(np.ones(2), np.array([np.nan, 0]), np.array([np.nan, 2])))


def test_interval_score_inside_above_and_below_an_80_percent_interval():
    quantiles = np.array([[1.0] * 3, [2.0] * 3, [4.0] * 3])
    scores = weighted_interval_score(quantiles, np.array([3, 6, 0.5]), np.array([0.1, 0.5, 0.9]))
    # (|truth - median| / 2 + 0.1 (width + 10 x the distance outside)) / 1.5
    expected = [0.5 + 0.1 * 3, 2 + 0.1 * (3 + 20), 0.75 + 0.1 * (3 + 5)]
    assert scores == pytest.approx(np.array(expected) / 1.5)


def test_a_point_forecast_scores_its_absolute_error():
    assert weighted_interval_score(np.full(len(SCORE_LEVELS), 2.0), 0.5) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("levels", "cause"),
    [([0.1, 0.5, 0.8], "central"), ([0.25, 0.75], "central"), ([0.5], "a row for each")],
)
def test_levels_must_be_central_and_match_the_quantiles(levels, cause):
    with pytest.raises(InputError, match=cause):
        weighted_interval_score(np.ones(3), 1.0, np.array(levels))


def test_the_flat_forecast_walks_on_by_past_steps_in_either_direction():
    quantiles = flat_quantiles(np.arange(0.0, 2000, 10), 2)
    assert list(quantiles[HUB_LEVELS == 0.5][0]) == [1990, 1990]
    # One step is 10 up or down. Two are 20 up or down a quarter of the time each.
    ends = quantiles[np.isin(HUB_LEVELS, [0.1, 0.4, 0.6, 0.9])] - 1990
    assert ends.T.tolist() == [[-10, -10, 10, 10], [-20, 0, 0, 20]]


def test_the_flat_forecast_steps_over_gaps_and_stops_at_zero():
    history = np.array([500, np.nan, 9, 1, 9, 1.0])
    assert list(flat_quantiles(history, 1)[[0, -1], 0]) == [0, 9]
    late = flat_quantiles(np.append(history, np.nan), 1)
    assert (late[:, 0] == flat_quantiles(history, 2)[:, 1]).all()
