"""Small pieces of the nowcast, the total and the scores, against sums done by hand."""

import io

import numpy as np
import pandas as pd
import pytest
from made_up import counts

from rtlib import preset, read_series
from rtlib.core.series import Completeness
from rtlib.tool.estimators.total import total_of
from rtlib.tool.runs.recipe import Recipe
from rtlib.tool.runs.record import Record
from rtlib.tool.runs.region import archived
from rtlib.tool.runs.rounds import Rounds
from rtlib.tool.runs.scoring import score_table


def test_the_total_carries_its_regions_nowcasts():
    def region(last, share, sd):
        shares = Completeness([1, share], [1, 1], [0, sd**2], [0, 0])
        return counts([100, last], completeness=shares)

    total = total_of([region(50, 0.5, 0.2), region(240, 0.8, 0.1), region(100, 1, 0)])
    # The final counts are 100, 300 and 100, with errors of 20, 30 and 0: 4% and 6% of their sum.
    assert total.completeness.cases[-1] == pytest.approx(390 / 500)
    together, apart = (0.04 + 0.06) ** 2, 0.04**2 + 0.06**2
    assert total.completeness.cases_variance[-1] == pytest.approx(0.25 * together + 0.75 * apart)


def test_recent_versions_weigh_most():
    """A million cases a week, of which each version had this share of its last week."""
    dates, versions = pd.date_range("2024-01-07", periods=20, freq="7D"), []
    for weeks, share in zip(range(16, 21), (0.6, 0.7, 0.8, 0.9, 0.5), strict=True):
        cases = np.r_[np.full(weeks - 1, 10**6), round(share * 10**6)]
        as_of = dates[weeks - 1] + pd.Timedelta(days=10)
        versions.append(pd.DataFrame({"as_of": as_of, "date": dates[:weeks], "cases": cases}))
    (series,) = read_series(
        pd.concat(versions), version_column="as_of", nowcast=True, tests_column=None
    ).values()
    # The weights halve in four weeks: (.9 * .841 + .8 * .707 + .7 * .595 + .6 * .5) / 2.643.
    assert list(series.completeness.cases[-2:]) == pytest.approx([1, 0.7715], abs=1e-4)


def test_a_late_region_is_scored_with_the_forecasts_for_the_rounds_weeks():
    truth = {name: counts(np.arange(100, 114), region=name) for name in ("Prompt", "Late")}
    then = {"Prompt": 10, "Late": 8}
    then = {name: truth[name].between(end=truth[name].dates[n - 1]) for name, n in then.items()}
    record = Record(
        recipe=Recipe(method="elastic", settings=preset(), forecast=2),
        series=truth,
        rounds=Rounds({"then": then}, True),
        source="",
        preset="",
        versions={},
    )
    # Each forecasts every week after its own last one exactly.
    archives = {
        f"{name} as of then": archived(
            {"status": "ok"}, quantiles=np.tile(np.arange(100.0 + len(series), 112), (23, 1))
        )
        for name, series in then.items()
    }
    scores = score_table(record, archives, {})
    assert list(scores["observed"]) == list(scores["median"]) == [110, 111, 110, 111]


def test_each_measure_has_its_own_latest_version():
    text = """date,as_of,measure,value
        2024-01-07,2024-01-15,cases,10
        2024-01-07,2024-01-15,tests,200
        2024-01-07,2024-01-22,cases,12
        2024-01-14,2024-01-22,cases,20
        2024-01-14,2024-01-22,tests,300
        2024-01-14,2024-01-29,tests,340"""
    long = {"measure_column": "measure", "value_column": "value", "version_column": "as_of"}
    (series,) = read_series(pd.read_csv(io.StringIO(text)), **long).values()
    assert (list(series.cases), list(series.tests)) == ([12, 20], [200, 340])
