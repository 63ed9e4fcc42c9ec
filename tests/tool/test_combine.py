"""`rtlib combine` and `rtlib.combine`, on whole folders."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hub_rules import check_submission, made_up_hub
from signals import combine_here, last_weeks, latest, run_of, signal, table

from rtlib import InputError, combine, open_run
from rtlib.tool.combining.signals import Signal, Signals, _match
from rtlib.tool.outputs.scores import SCORES


def contents(*folders):
    return {path: path.read_bytes() for each in folders for path in each.rglob("*.*")}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """In `B` the last week of admissions is far too low, and in `C` the visits have turned."""
    home = tmp_path_factory.mktemp("signals")
    (home / "tasks.json").write_text(json.dumps(made_up_hub()))
    hub = "--hub-config", home / "tasks.json", "--hub-target", "admissions"
    admissions = [signal("A"), signal("B", times=last_weeks(0.1, 1)), signal("C")]
    turned = signal("C", seed=2, times=last_weeks(np.exp(-0.4 * np.arange(1, 6)), 5))
    ahead = signal("A", seed=2, level=5000, times=last_weeks(1.1, 2))
    visits = [ahead, signal("b", seed=2), turned, signal("=D", -0.15)]
    return (
        run_of(home / "admissions", admissions, *hub),
        run_of(home / "visits", visits, "--rate-column", "cases"),
    )


@pytest.fixture(scope="module")
def both(runs):
    before, out = contents(*runs), runs[0].parent / "both"
    assert combine_here(runs, out) == 0
    assert contents(*runs) == before
    return out


def test_each_region_gets_one_answer_or_the_reason_for_none(both):
    rows = latest(both)
    labels = {"A": "growing", "B": "growing", "C": "signals disagree", "'=D": "declining"}
    assert rows["label"].to_dict() == labels
    assert rows["note"]["B"] == "'admissions' is left out, since its latest data are flagged"
    assert rows["note"]["'=D"] == "'admissions' is left out, since it lacks this region"
    assert "'admissions' says growing, 'visits' says declining" in rows["flag"]["C"]
    assert np.isnan(rows["doubling_days"]["C"])
    assert rows["doubling_days"]["A"] == pytest.approx(7 * np.log(2) / 0.15, rel=0.2)
    weights = table(both, "signals").groupby(["region", "date"])["weight"].sum()
    np.testing.assert_allclose(weights, 1, rtol=1e-6)


def test_the_first_signals_forecast_and_submission_are_improved(runs, both):
    medians = [
        table(each, "forecast").set_index(["region", "date"])["predicted_cases_median"]
        for each in (runs[0], both)
    ]
    moved = medians[1] / medians[0]
    assert set(moved.index.get_level_values("region")) == set("ABC")
    assert set(table(both, "forecast").query("flagged")["region"]) == {"B"}
    assert moved["A"].between(1.01, 1.5).all()
    own, sent = (check_submission(each / "hub.csv", made_up_hub()) for each in (runs[0], both))
    pd.testing.assert_frame_equal(own.drop(columns="value"), sent.drop(columns="value"))
    sent = sent.query("area == 'A' and output_type_id == '0.5' and weeks_ahead == '0'")
    assert float(sent["value"].item()) == pytest.approx(medians[1]["A"].iloc[0], abs=1)


def test_a_combination_reopens_as_python_gives_it(runs, both, caplog):
    fresh, stored = combine(runs), open_run(both)
    assert "'admissions' has no match for 1 region(s): =D" in caplog.text
    assert list(fresh) == list(stored) == ["A", "B", "C", "=D"]
    for name, each in fresh.items():
        pd.testing.assert_frame_equal(each.table, stored[name].table)
        assert (each.warnings, each.doubts) == (stored[name].warnings, stored[name].doubts)


def test_a_disagreement_fails_a_strict_run_and_the_same_runs_may_be_combined_again(runs, both):
    before = contents(both)
    assert combine_here(runs, both, "--strict") == 3
    assert contents(both) == before


def test_a_newer_format_is_refused(both, tmp_path):
    plain = json.loads((both / "run.json").read_text()) | {"rtlib_combination_format": 2}
    (tmp_path / "run.json").write_text(json.dumps(plain))
    with pytest.raises(InputError, match="newer"):
        open_run(tmp_path)


@pytest.mark.lengthy
def test_what_cannot_be_combined_is_refused_and_nothing_is_changed(runs, both, tmp_path):
    fast = run_of(tmp_path / "fast", [signal()], "--preset", "influenza")
    coded = run_of(tmp_path / "coded", [signal("01")])
    before = contents(*runs, both)
    for folders, options, words in [
        ([runs[0], fast], {}, "has gamma:3.2:1.6, so their Rt are not the same quantity"),
        ([runs[0], coded], {}, "no region in common"),
        ([runs[0], runs[0]], {}, "two or more different folders"),
        (str(runs[0]), {}, "two or more different folders"),
        ([runs[0], both], {}, "is not a single run"),
        (runs, {"out": runs[1], "overwrite": True}, "never changed"),
        (runs, {"out": runs[0] / "inside"}, "never changed"),
        (runs, {"out": both, "previous": both}, "never changed"),
        (runs[::-1], {"out": both}, "holds another run"),
        (runs, {"out": coded}, "holds another run"),
        (runs, {"out": tmp_path / "out", "previous": runs[0]}, "is a single run"),
        (runs[::-1], {"out": tmp_path / "out", "previous": both}, "in another order"),
        (runs, {"out": 5}, "out must be"),
        (runs, {"title": "Flu"}, "need out"),
    ]:
        with pytest.raises(InputError, match=words):
            combine(folders, **options)
    assert contents(*runs, both) == before
    assert list(combine([runs[0], coded], names={"1": "A"})) == list("ABC")


@pytest.mark.lengthy
def test_a_total_of_some_regions_is_not_taken_for_that_of_all(tmp_path, caplog):
    regions = [signal(f"0{n}", seed=n) for n in range(4)]
    (names := tmp_path / "names.csv").write_text("code,name\n00,Harbour\n")
    whole = run_of(tmp_path / "whole", regions, "--pool", "--forecast", 1, "--names", names)
    names.write_text("code,name\n00,Plains\n")
    part = run_of(tmp_path / "part", regions[:3], "--pool", "--forecast", 1, "--names", names)
    for folders in ([whole, part], [part, whole]):
        total = combine(folders, out=tmp_path / "out", overwrite=True).total
        assert "'part' is left out, since it has no total of these regions" in total.warnings[0]
        assert total.table["rt_median"].equals(open_run(whole).total.table["rt_median"])
        own, both = (table(each, "forecast").iloc[0] for each in (folders[0], tmp_path / "out"))
        assert own["predicted_cases_median"] == both["predicted_cases_median"]
    assert "'Plains' in 'part' is taken for 'Harbour'" in caplog.text


@pytest.mark.lengthy
def test_another_method_takes_part_and_a_failed_fit_is_named(runs, tmp_path):
    other = run_of(tmp_path / "cases", [signal(), signal("B", weeks=1)], method="epiestim")
    assert combine_here([other, runs[1]], tmp_path / "out") == 0
    assert latest(tmp_path / "out")["note"]["B"] == "'cases' is left out, since its fit failed"
    assert (table(tmp_path / "out", "signals").query("signal == 'cases'")["weight"] > 0).all()
    assert not (tmp_path / "out" / "forecast.csv").exists()


@pytest.mark.lengthy
def test_revised_data_in_either_signal_are_told_from_the_new_week(tmp_path):
    def week(name, weeks, visits, *options):
        folders = [
            run_of(tmp_path / name / "admissions", [signal(each, weeks=weeks) for each in "AB"]),
            run_of(tmp_path / name / "visits", [signal("A", seed=2, weeks=weeks), visits]),
        ]
        assert combine_here(folders, tmp_path / name / "both", *options) == 0
        return tmp_path / name / "both"

    turned = signal("B", seed=2, times=last_weeks(np.exp(-0.4 * np.arange(1, 6)), 5))
    earlier = week("earlier", 16, turned)
    for name in ("admissions", "visits"):
        shutil.rmtree(earlier.parent / name)
    later = week("later", 17, signal("B", seed=2, weeks=17), "--previous", earlier)
    rows = latest(later, "changes")
    assert rows["cause"].to_dict() == {"A": "", "B": "revised data"}
    assert list(rows.loc["B", ["previous_label", "label"]]) == ["signals disagree", "growing"]
    assert rows["by_revised_data"]["A"] == pytest.approx(0, abs=1e-9) != rows["by_new_data"]["A"]


@pytest.mark.lengthy
def test_backtests_are_combined_from_what_each_round_knew(runs, tmp_path, capsys):
    def backtest(name, series, rounds):
        options = "--forecast", 2, "--rounds", rounds
        return run_of(tmp_path / name, [series], *options, command="backtest")

    first, visits = backtest("admissions", signal(), 3), signal(seed=2, level=5000)
    sound = backtest("visits", visits, 2)
    assert combine_here([first, sound], tmp_path / "both") == 0
    said, scores = capsys.readouterr().err, table(tmp_path / "both", "scores")
    assert "1 round(s) of 'admissions' have no other signal" in said
    assert f"{scores['wis'].mean() / scores['alone_wis'].mean():.2f} times that signal's" in said
    alone = table(first, "scores").merge(scores[["round", "horizon"]])
    for name in SCORES:
        np.testing.assert_allclose(scores[f"alone_{name}"], alone[name])
    assert (scores["other_signals"] == 1).all() and (scores["wis"] != alone["wis"]).all()
    assert "Did the other signals help?" in (tmp_path / "both" / "report.html").read_text("utf-8")

    # Only the last round has seen the last week but one, and no round has seen the last.
    later = replace(visits, cases=np.round(visits.cases * last_weeks([1.1, 5], 2)))
    changed = combine([first, backtest("later", later, 2)])
    is_same = np.isclose(changed["median"], scores["median"])
    assert list(is_same) == list(scores["round"] < scores["round"].max())
    with pytest.raises(InputError, match="only one is a backtest"):
        combine([first, runs[0]])


def test_a_failed_fit_in_a_backtest_is_put_down_to_its_own_signal(tmp_path, capsys):
    options = "--forecast", 1, "--rounds", 2
    regions = {"admissions": [signal(), signal("B", weeks=7, shift=63)], "visits": [signal(seed=2)]}
    folders = [
        run_of(tmp_path / n, its, *options, command="backtest") for n, its in regions.items()
    ]
    capsys.readouterr()
    combine_here(folders, tmp_path / "both")
    (said,) = (line for line in capsys.readouterr().err.splitlines() if "fits failed" in line)
    assert said.startswith("warning: admissions: 1 of 4 fits failed")


def test_a_name_that_two_regions_share_matches_neither():
    def run(name, *codes):
        return Signal(name, Path(name), SimpleNamespace(series=dict.fromkeys(codes)), {})

    signals = Signals([first := run("first", "1", "2", "3")], {}, None)
    _match(first, {"1": "Lake", "2": "Lake", "3": "Hill"}, signals, print)
    signals.each.append(other := run("other", "x", "y"))
    _match(other, {"x": "Lake", "y": "hill"}, signals, print)
    assert other.regions == {"3": "y", "x": "x"}
