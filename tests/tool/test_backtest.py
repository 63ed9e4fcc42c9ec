import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK, wave
from running import estimate_here, made_up_series, rtlib, write_input
from versioned import published_on, versioned

from rtlib import InputError, Sampler, backtest, estimate_rt, forecast, open_run, read_series
from rtlib.tool.outputs.backtest_page import _calls, verdict
from rtlib.tool.outputs.scores import SCORES

WORDS = ("--method", "elastic", "--forecast", 2, "--version-column", "as_of")
quietly = partial(backtest, method="elastic", forecast=2, workers=1, progress=False)


@pytest.fixture
def command(tmp_path):
    def run(table, *more):
        table.to_csv(tmp_path / "in.csv", index=False)
        return estimate_here(tmp_path / "in.csv", tmp_path / "out", *more, command="backtest")

    return run


def flat_was_given(rows):
    return all((rows[name] == rows[f"flat_{name}"]).all() for name in SCORES)


def test_a_round_is_the_forecast_of_that_day_at_the_tests_really_done():
    table = versioned()
    scores = quietly(table, version_column="as_of")
    assert list(scores.groupby("round").size()) == [4, 4, 2]
    rows = scores[(scores["round"] == str(published_on(11).date())) & (scores["region"] == "B")]
    truth = read_series(table, version_column="as_of")["B"]
    assert list(rows["horizon"]) == [0, 1]
    assert list(rows["date"]) == list(truth.dates[11:13])
    assert list(rows["observed"]) == list(truth.cases[11:13])
    then = read_series(table, version_column="as_of", as_of=published_on(11))["B"]
    direct = forecast(estimate_rt(then, "elastic"), 2, tests=truth.tests[11:13])
    assert list(rows["upper_95"]) == pytest.approx(list(direct["predicted_cases_upper"]))
    positivity = truth.cases / truth.tests
    assert list(rows["went"]) == list(np.where(positivity[11:13] > positivity[10], "up", "down"))


@pytest.mark.lengthy
def test_the_command_writes_the_same_scores_in_parallel_and_repeats(tmp_path):
    file, out, table = tmp_path / "in.csv", tmp_path / "out", versioned(["06", "<b>=1", "=1+1"])
    table.to_csv(file, index=False)
    assert rtlib("backtest", file, "--out", out, *WORDS, "--rounds", 1, "--workers", 2) == 0
    written = pd.read_csv(out / "scores.csv")
    assert list(written["region"]) == ["06", "<b>=1", "'=1+1"]
    direct = quietly(table, version_column="as_of", rounds=1)
    np.testing.assert_allclose(written["wis"], direct["wis"], rtol=1e-7)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 3 and "<b>=1" not in page and "flatters" not in page
    assert f"{direct['wis'].mean() / direct['flat_wis'].mean():.2f}" in page
    assert json.loads((out / "run.json").read_text())["rtlib_run_format"] >= 3
    assert rtlib("repeat", out, "--out", tmp_path / "again", "--workers", 1) == 0
    for name in ("scores.csv", "report.html", "run.json"):
        assert (tmp_path / "again" / name).read_bytes() == (out / name).read_bytes()


@pytest.mark.lengthy
def test_a_new_version_costs_one_round_and_rescores_the_others(command, tmp_path, capsys):
    table = versioned().drop(columns="tests")
    assert command(table[table["as_of"] <= published_on(13)], *WORDS) == 0
    before = pd.read_csv(tmp_path / "out" / "scores.csv")
    min((tmp_path / "out" / "regions").iterdir()).write_bytes(b"damaged")
    assert command(table, *WORDS) == 0
    assert "Resuming: 3 of 6 fits" in capsys.readouterr().err
    after = pd.read_csv(tmp_path / "out" / "scores.csv")
    same = before.astype({"median": float}).merge(
        after.astype({"median": float}), on=["round", "region", "horizon", "median"]
    )
    assert len(same) == len(before)
    np.testing.assert_allclose(after["wis"], quietly(table, version_column="as_of")["wis"], 1e-7)


def test_a_backtest_and_an_estimate_never_share_a_folder(command, tmp_path, capsys):
    assert command(versioned("A"), *WORDS, "--rounds", 1) == 0
    file, out = tmp_path / "in.csv", tmp_path / "out"
    assert estimate_here(file, out, *WORDS) == 2
    assert "it is a backtest" in capsys.readouterr().err
    with pytest.raises(InputError, match="is a backtest"):
        open_run(out)
    assert estimate_here(file, out, *WORDS, "--overwrite") == 0
    assert not (out / "scores.csv").exists()


def test_a_file_without_versions_is_cut_and_says_that_this_flatters(command, tmp_path, capsys):
    assert command(wave().to_frame().drop(index=2), *WORDS[:4], "--rounds", 3) == 0
    scores = pd.read_csv(tmp_path / "out" / "scores.csv")
    assert list(scores["round"].unique()) == ["2021-03-20", "2021-03-27", "2021-04-03"]
    assert scores["date"][0] == "2021-03-21"
    said = capsys.readouterr().err
    assert "flatters" in said and "2021-01-17" in said  # the week without a row
    assert "flatters" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_failed_fit_is_counted_and_given_the_flat_forecast(command, tmp_path, capsys):
    table = versioned(weeks=[3, 10, 13])
    table = table[(table["region"] == "A") | (table["date"] > "2021-02-14")]
    assert command(table, *WORDS) == 3
    said = capsys.readouterr().err
    assert "1 of 2 fits failed" in said and "1 round(s) are left out" in said
    scores = pd.read_csv(tmp_path / "out" / "scores.csv").set_index("region")
    assert list(scores["status"]) == ["ok", "ok", "failed", "failed"]
    assert flat_was_given(scores.loc["B"]) and not flat_was_given(scores.loc["A"])
    then, now = (
        read_series(table, version_column="as_of", as_of=published_on(weeks))["B"]
        for weeks in (10, 13)
    )
    flat = then.cases[-1] / then.tests[-1] * now.tests[-3:-1]
    np.testing.assert_allclose(scores.loc["B", "median"], flat, rtol=1e-7)


@pytest.mark.lengthy
def test_an_unconverged_fit_is_given_it_too_and_any_forecaster_runs():
    rows, options = wave().to_frame(), {"settings": NO_SPLINE, "method": "gamma", "rounds": 1}
    assert list(quietly(rows, sampler=QUICK, **options)["status"]) == ["ok"]
    scores = quietly(rows, sampler=Sampler(warmup=20, draws=5), **options)
    assert list(scores["status"]) == ["unconverged"]
    assert flat_was_given(scores)


def test_a_region_that_is_late_is_scored_on_the_same_weeks():
    table = versioned(weeks=[10, 14])
    is_late = (table["region"] == "B") & (table["date"] == "2021-03-07")
    scores = quietly(table[~is_late | (table["as_of"] > published_on(10))], version_column="as_of")
    assert list(scores["date"].dt.day) == [14, 21, 14, 21]
    assert list(scores["horizon"]) == [0, 1, 0, 1]
    assert set(scores["status"]) == {"ok"}


def test_a_flat_line_of_days_keeps_the_weekly_pattern():
    days = pd.date_range("2021-01-04", periods=45)
    rows = pd.DataFrame({"date": days, "cases": np.where(days.day_of_week == 6, 20, 100)})
    scores = quietly(rows, step="day", forecast=9, rounds=["2021-02-08"])
    assert list(scores["date"]) == list(days[36:])
    assert (scores["flat_wis"] == 0).all() and set(scores["went"]) == {"level"}


def test_a_call_is_right_when_the_counts_go_its_way():
    calls = ["growing", "growing", "growing", "declining", "growing", "unclear"]
    went = ["up", "level", "", "down", "down", "up"]
    tally = _calls(pd.DataFrame({"call": calls, "went": went, "horizon": [0, 0, 0, 0, 3, 3]}))
    assert (tally[1]["growing"], tally[1]["declining"]) == ((1, 2), (1, 1))
    assert (tally[4]["growing"], tally[4]["declining"]) == ((0, 1), (0, 0))


@pytest.mark.parametrize(
    ("table", "words", "cause"),
    [
        (versioned(weeks=[3, 4, 5]), WORDS, "too few periods"),
        (versioned(weeks=[10]), WORDS, "only one version"),
        (versioned(), (*WORDS, "--rounds", 5), "3 of the 5 rounds"),
        (versioned().assign(as_of=lambda rows: rows["as_of"].dt.day), WORDS, "is not a date"),
        (versioned(), (*WORDS, "--method", "epiestim"), "can forecast"),
        (versioned(), (*WORDS, "--forecast", 13), "1 to 12"),
        (versioned(), WORDS[4:], "required: --forecast"),
        (made_up_series("A", weeks=6).to_frame(), WORDS[:4], "too few periods"),
        (made_up_series("A").to_frame(), (*WORDS[:4], "--rounds", 7), "6 of the 7 rounds"),
    ],
)
def test_what_cannot_be_tested_is_refused_at_once(table, words, cause, command, tmp_path, capsys):
    assert command(table, *words) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rounds": 0}, "rounds must be"),
        ({"rounds": "2021-03-01"}, "rounds must be"),
        ({"rounds": ["2020-01-01"]}, "no data yet"),
        ({"forecast": 1.5}, "whole number"),
        ({"version": "as_of"}, "unknown option version"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        quietly(wave().to_frame(), **options)


def test_the_input_is_never_replaced(tmp_path):
    file = write_input(tmp_path / "scores.csv", replace(wave(), region="A"))
    with pytest.raises(InputError, match="would replace"):
        quietly(file, out=tmp_path, overwrite=True)


def test_later_rows_change_no_cut():
    totals = np.r_[500 * np.arange(1, 12), np.nan, np.nan, 10_000, 10_500, 11_000]
    rows = pd.DataFrame(
        {"date": pd.date_range("2021-01-03", periods=16, freq="7D"), "cases": totals}
    )
    scores = quietly(rows, cumulative="cases", forecast=1, rounds=4).set_index("round")
    assert list(scores.index) == ["2021-03-13", "2021-03-20", "2021-04-10", "2021-04-17"]
    assert scores["median"]["2021-03-20"] == pytest.approx(500, rel=0.05)


def test_the_page_states_its_options_and_calls_a_tie_a_tie(command, tmp_path):
    assert command(versioned(), *WORDS, "--region", "A", "--rounds", 1) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "--method elastic --forecast 2 --version-column as_of --region A" in page
    assert "no such calls" in page and "the version of 2021-04-14" in page
    flat = {"flat_wis": 10, "flat_log_wis": 1}
    assert verdict(flat | {"wis": 9.9, "log_wis": 1.01}) == "It tied with the no-change baseline"
    assert verdict(flat | {"wis": 9, "log_wis": 1.1}).endswith(
        "on counts, and lost to it on the log scale"
    )


def test_a_verdict_says_when_the_intervals_were_too_narrow():
    means = {"flat_wis": 10, "flat_log_wis": 1, "wis": 5, "log_wis": 0.5}
    assert verdict(means | {"cover_95": 0.9}) == "It beat the no-change baseline"
    assert verdict(means | {"cover_95": 0.6}).endswith(
        "but it was overconfident: its 95% intervals covered only 60% of the observed values"
    )


def test_a_total_is_scored_apart_from_its_regions(command, tmp_path, capsys):
    parts = versioned("ABC")
    total = parts.groupby(["as_of", "date"], as_index=False)[["cases", "tests"]].sum()
    assert command(pd.concat([parts, total.assign(region="US")]), *WORDS, "--rounds", 1) == 0
    scores = pd.read_csv(tmp_path / "out" / "scores.csv")
    assert list(scores["is_total"]) == list(scores["region"] == "US")
    own = scores[~scores["is_total"]]
    assert f"was {own['wis'].sum() / own['flat_wis'].sum():.2f} times" in capsys.readouterr().err
    assert "for 3 regions" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
