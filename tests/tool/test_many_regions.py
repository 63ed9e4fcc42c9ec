from dataclasses import replace

import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK
from running import made_up_series

from rtlib import InputError, estimate_regions, estimate_rt, open_run

A, B, SHORT = made_up_series("A"), made_up_series("B", -0.1), made_up_series("Short", weeks=3)


@pytest.mark.lengthy
def test_regions_in_parallel_equal_single_fits_and_a_failure_stays_apart(capsys, caplog):
    run = estimate_regions(
        {s.region: s for s in (B, SHORT, A)}, "gamma", NO_SPLINE, QUICK, workers=2
    )
    assert list(run) == ["B", "A"]
    assert run.failures["Short"].startswith("too short")
    pd.testing.assert_frame_equal(run["A"].table, estimate_rt(A, "gamma", NO_SPLINE, QUICK).table)
    assert "3/3" in capsys.readouterr().err
    assert "Short: FAILED" in caplog.text


@pytest.mark.lengthy
def test_a_folder_gets_the_report_resumes_and_keeps_what_it_has(tmp_path, caplog):
    def run(*regions, **more):
        options = {"out": tmp_path, "forecast": 1, "forecast_tests": 700, "workers": 1} | more
        return estimate_regions(regions, "gamma", NO_SPLINE, QUICK, **options)

    assert list(run(A)) == list(open_run(tmp_path)) == ["A"]
    assert list(pd.read_csv(tmp_path / "forecast.csv")["tests"]) == [700]
    assert (tmp_path / "report.html").exists()
    assert list(run(A, B)) == ["A", "B"]
    assert "1 of 2 regions are already done" in caplog.text
    with pytest.raises(InputError, match="has results for A on 2021-03-21"):
        run(A.between(end="2021-03-01"), B)
    assert list(run(B, overwrite=True)) == ["B"]


@pytest.mark.parametrize(
    ("regions", "options", "cause"),
    [
        (A.to_frame(), {}, "each region must be a Series"),
        (A, {}, "regions must be"),
        ([], {}, "no regions"),
        ([A, replace(B, region="A")], {}, "two series"),
        ([A], {"method": "gama"}, "unknown method"),
        ([A], {"workers": 0}, "workers"),
        ([A], {"forecast": 99}, "1 to 12"),
        ([A], {"forecast": 1, "out": None}, "needs out"),
        ([A], {"forecast_tests": 5}, "needs forecast"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(regions, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        estimate_regions(regions, **{"out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()
