"""Admissions, which follow the number of hospitals that report and may exceed it."""

import re

import numpy as np
import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK
from running import estimate_here, rtlib

from rtlib import InputError, backtest, estimate_rt, forecast, open_run, preset, read_series

HOSPITALS = np.array([115] * 17 + [102, 84, 66])
READING = {"cases_columns": "admissions", "denominator_column": "hospitals"}


def admissions(seed=1):
    """Ten a hospital throughout, so that Rt is 1."""
    dates = pd.date_range("2025-01-05", periods=20, freq="7D")
    counts = np.random.default_rng(seed).poisson(10 * HOSPITALS)
    return pd.DataFrame({"date": dates, "admissions": counts, "hospitals": HOSPITALS})


@pytest.mark.lengthy
@pytest.mark.parametrize("method", ["elastic", "gamma"])
def test_fewer_hospitals_are_no_decline_and_do_not_cap_the_forecast(method):
    estimate = estimate_rt(read_series(admissions(), **READING)["all"], method, NO_SPLINE, QUICK)
    assert estimate.table["rt_median"].iloc[-1] == pytest.approx(1, abs=0.06)
    assert not estimate.doubts and not any("more cases" in each for each in estimate.warnings)
    (row,) = forecast(estimate, 1).to_dict("records")
    assert row["denominator"] == 66 and "positivity_median" not in row
    assert row["predicted_cases_median"] == pytest.approx(660, rel=0.08)


def test_a_power_that_the_user_gives_is_kept():
    series = read_series(admissions(), **READING)["all"]
    estimate = estimate_rt(series, "elastic", preset(test_elasticity=0))
    assert estimate.table["rt_median"].iloc[-1] < 0.9


def test_a_share_that_reports_is_read_as_a_percentage():
    series = read_series(admissions().assign(hospitals=HOSPITALS / 110), **READING)["all"]
    assert list(series.tests[-2:]) == [76, 60]


def test_what_cannot_use_a_denominator_refuses_it():
    with pytest.raises(InputError, match="--denominator-column"):
        estimate_rt(read_series(admissions(), **READING)["all"], "epiestim")
    with pytest.raises(InputError, match="does not go with --tests-column"):
        read_series(admissions(), tests_column="hospitals", **READING)
    with pytest.raises(InputError, match="name it with --denominator-column"):
        read_series(admissions().drop(columns="hospitals"), **READING)


def test_a_backtests_baseline_follows_the_denominator_too():
    how = {"forecast": 1, "rounds": 2, "workers": 1, "progress": False}
    scores = backtest(admissions(), "elastic", **how, **READING)
    assert (scores[["wis", "flat_wis"]] < 50).all(axis=None)


@pytest.mark.lengthy
def test_a_pooled_folder_reopens_and_speaks_of_admissions(tmp_path, capsys):
    rows = pd.concat(admissions(n).assign(region=name) for n, name in enumerate("ABCD"))
    rows.iloc[-3:, 1] = 1
    rows.to_csv(file := tmp_path / "in.csv", index=False)
    words = "--method elastic --cases-column admissions --denominator-column hospitals --pool"
    assert estimate_here(file, tmp_path / "out", *words.split(), "--forecast", 2) == 0
    run, said = open_run(tmp_path / "out"), capsys.readouterr().err
    assert run["A"].settings.test_elasticity == 1 and "too few recent admissions" in said
    assert run["A"].series.denominator == run.total.series.denominator == "hospitals"
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"(?s)<script>.*</script>|<style>.*</style>|<[^>]*>", " ", page)
    assert "Admissions a week" in text and "to follow hospitals" in text
    assert not re.findall(r"(?i).{0,30}(?<![-\w])(?:cases|tests|positivity)(?![-\w]).{0,30}", text)
    assert rtlib("repeat", tmp_path / "out", "--out", tmp_path / "again", "--workers", 1) == 0
