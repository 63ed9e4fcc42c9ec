"""Forecasts in the hubs' form, and our scores against theirs."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import wave
from running import QUICK_GAMMA, estimate_here, made_up_series, write_input

from rtlib import InputError, Series, estimate_regions, estimate_rt, forecast, open_run
from rtlib.beyond.data.hubs import SEASONS, peer_scores
from rtlib.beyond.studies.hub_trial import (
    HUB_SAMPLER,
    HubAnalysis,
    backtest_round,
    hub_study,
    relative_wis,
)
from rtlib.paper.data.outside import outside_file
from rtlib.tool.estimators.forecasting import HUB_LEVELS
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.scores import SCORES, flat_quantiles, hub_scores

FLU = "influenza 2023/24"


def peers(model, reference_date="2024-01-13"):
    rows = peer_scores()
    return rows[(rows["model"] == model) & (rows["reference_date"] == reference_date)]


def admissions(as_of):
    """Weeks by places, in the last version by a day."""
    table = SEASONS[FLU].table()
    rows = table[table["as_of"] == table["as_of"][table["as_of"] <= as_of].max()]
    return rows.pivot(index="date", columns="region", values="cases")


def test_the_scorer_reproduces_the_ensembles_scores():
    file = outside_file("hubs/flusight/2024-01-13-FluSight-ensemble.csv")
    rows = pd.read_csv(file, dtype={"location": str}).query("output_type == 'quantile'")
    rows, truth = rows.astype({"output_type_id": float}), admissions("2100")
    theirs = peers("FluSight-ensemble")
    assert len(theirs) == 4
    for expected in theirs.itertuples():
        week = rows[rows["horizon"] == expected.horizon]
        quantiles = week.pivot(index="output_type_id", columns="location", values="value")
        assert list(quantiles.index) == list(HUB_LEVELS)
        observed = truth.loc[week["target_end_date"].iloc[0]]
        scores = hub_scores(quantiles[observed.index].to_numpy(), observed.to_numpy())
        assert len(observed) == expected.tasks
        for name in SCORES:
            assert scores[name].mean() == pytest.approx(getattr(expected, name), abs=5e-5)


def test_our_flat_line_scores_as_the_hubs_does():
    """Both are random walks, so they agree only within Monte Carlo error."""
    then, truth = admissions("2024-01-13"), admissions("2100")["2024-01-13":"2024-02-03"]
    scores = [hub_scores(flat_quantiles(then[x].to_numpy(), 4), truth[x].to_numpy()) for x in then]
    for name in ("wis", "log_wis"):
        ours = np.mean([each[name] for each in scores], axis=0)
        np.testing.assert_allclose(ours, peers("FluSight-baseline")[name], rtol=0.05)


def test_the_ensemble_has_its_known_skill():
    table = relative_wis(peer_scores())
    row = table.loc[FLU, "FluSight-ensemble"]
    assert (round(row["wis"], 2), round(row["log_wis"], 2)) == (0.74, 0.73)
    assert 0.5 < row["wis_lower"] < row["wis"] < row["wis_upper"] < 1
    assert (table.loc[FLU, "FluSight-baseline"].filter(like="wis") == 1).all()
    by_horizon = relative_wis(peer_scores(), ["horizon"]).loc[FLU, "FluSight-ensemble"]
    assert by_horizon["wis"].min() < row["wis"] < by_horizon["wis"].max()


@pytest.mark.lengthy
def test_a_job_of_the_trial_is_one_round_of_a_backtest():
    analysis = HubAnalysis("two places", options={"regions": ("06", "48")}, weeks=26)
    jobs = hub_study("trial", [analysis], [FLU, "influenza 2024/25"]).jobs()
    assert len({job.identity(METHODS) for job in jobs}) == 30 + 24
    rows = jobs[13].run()["scores"]
    assert list(rows) == [*peer_scores(), "failed"]
    assert set(rows["reference_date"]) == {"2024-01-13"}
    assert rows[["horizon", "tasks", "failed"]].values.tolist() == [[h, 2, 0] for h in range(4)]
    states = [
        backtest_round(FLU, "2024-01-13", "elastic", None, HUB_SAMPLER, weeks=26, regions=code)
        for code in ("06", "48")
    ]
    np.testing.assert_allclose(rows["wis"], (states[0]["wis"] + states[1]["wis"]) / 2)
    assert list(states[0]["observed"]) == list(admissions("2100")["06"]["2024-01-13":"2024-02-03"])


@pytest.mark.lengthy
def test_one_command_makes_a_submission_that_the_covid_hub_takes(tmp_path):
    words = """--method elastic --preset omicron --date-column target_end_date --week-label last
        --region-column location --cases-column observation --version-column as_of --forecast 4
        --region 06 --region US --as-of 2025-03-05"""
    target = "wk inc covid hosp"
    options = [*words.split(), "--where", f"target={target}", "--hub-target", target]
    assert estimate_here(outside_file("hubs/covid/time-series.parquet"), tmp_path, *options) == 0
    table = pd.read_csv(tmp_path / "hub.csv", dtype={"location": str})
    rounds = json.loads(outside_file("hubs/covid/tasks.json").read_text())["rounds"]
    (task,) = rounds[0]["model_tasks"]
    assert list(table) == list(
        pd.read_csv(outside_file("hubs/flusight/2024-01-13-FluSight-ensemble.csv"), nrows=0)
    )
    assert set(table) == {*task["task_ids"], "output_type", "output_type_id", "value"}
    for name, allowed in task["task_ids"].items():
        assert set(table[name]) <= set(allowed["optional"])
    assert set(table["reference_date"]) == {"2025-03-08"}
    ahead = pd.to_datetime(table["target_end_date"]) - pd.to_datetime(table["reference_date"])
    assert (ahead.dt.days == 7 * table["horizon"]).all()
    (form,) = (task["output_type"][name] for name in set(table["output_type"]))
    groups = table.groupby(["location", "horizon"])
    assert len(groups) == 2 * 4
    for _, rows in groups:
        assert list(rows["output_type_id"]) == form["output_type_id"]["required"]
        assert rows["value"].is_monotonic_increasing
        assert rows["value"].min() >= form["value"]["minimum"]


@pytest.mark.lengthy
def test_hub_csv_has_one_reference_date_and_names_what_is_amiss(tmp_path, caplog):
    sound, late = made_up_series("06"), made_up_series("Late", weeks=11)
    doubted = replace(sound, region="=Drop", cases=np.r_[sound.cases[:-1], 0])
    regions = [sound, late, doubted, made_up_series("Short", weeks=2)]
    options = {"out": tmp_path, "forecast": 2, "workers": 1, "progress": False}
    estimate_regions(regions, "elastic", **options)
    assert not (tmp_path / "hub.csv").exists()
    estimate_regions(regions, "elastic", hub_target="wk inc", **options)
    assert "3 of 4 regions are already done" in caplog.text
    for words in ("flagged: =Drop", "end early: Late", "long ago: Short"):
        assert words in caplog.text
    table = pd.read_csv(tmp_path / "hub.csv")
    assert set(table["reference_date"]) == {"2021-04-03"}
    assert table.groupby("location")["horizon"].max().to_dict() == {"06": 1, "Late": 0, "'=Drop": 1}
    direct = forecast(estimate_rt(sound, "elastic"), 2, output="quantiles")
    assert list(table["value"][:46]) == list(direct["predicted_cases"].round())
    assert len(open_run(tmp_path)) == 3


@pytest.mark.lengthy
def test_an_unconverged_region_is_not_submitted(tmp_path, capsys):
    file = write_input(tmp_path / "in.csv", made_up_series("A"))
    options = (*QUICK_GAMMA, "--draws", 5, "--forecast", 1, "--hub-target", "x")
    assert estimate_here(file, tmp_path / "out", *options) == 3
    assert pd.read_csv(tmp_path / "out" / "hub.csv").empty
    assert "hub.csv leaves out" in capsys.readouterr().err


@pytest.mark.parametrize(("step_days", "periods"), [(7, 0), (1, 2)])
def test_a_hub_needs_a_forecast_of_weeks(step_days, periods, tmp_path):
    regions = [wave(30, step_days=step_days)]
    with pytest.raises(InputError, match="needs --forecast, and weekly steps"):
        estimate_regions(regions, "elastic", out=tmp_path, forecast=periods, hub_target="x")


def test_quantiles_and_draws_are_those_behind_the_intervals():
    estimate = estimate_rt(wave(), "elastic")
    intervals = forecast(estimate, 3)
    draws = forecast(estimate, 3, output="draws").groupby("date")
    quantiles = forecast(estimate, 3, output="quantiles").query("quantile == 0.975")
    for name in ("rt", "positivity", "predicted_cases"):
        np.testing.assert_allclose(draws[name].quantile(0.975), intervals[f"{name}_upper"])
        np.testing.assert_allclose(quantiles[name], intervals[f"{name}_upper"])
    with pytest.raises(InputError, match="output must be"):
        forecast(estimate, 3, output="samples")


def test_a_daily_forecast_repeats_last_weeks_tests_by_weekday():
    days, rng = pd.date_range("2021-01-04", periods=73), np.random.default_rng(1)
    tests = np.array([12, 11, 10, 10, 9, 5, 3])[days.day_of_week] * 1000
    cases = rng.binomial(tests, 0.05).astype(float)
    cases[-2] = np.nan
    ahead = forecast(estimate_rt(Series("A", days, cases, tests, 1), "elastic"), 9)
    np.testing.assert_allclose(ahead["positivity_median"], 0.05, rtol=0.1)
    assert list(ahead["tests"]) == [*tests[-7:], *tests[-7:-5]]
