"""A submission is never wrong in a way that its hub would accept."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import counts
from running import estimate_here

from rtlib import estimate_rt
from rtlib.tool.cli.config import parse
from rtlib.tool.outputs.hub import hub_rows
from rtlib.tool.outputs.report import Finding
from rtlib.tool.outputs.submission import Submission


def days(first):
    return {"optional": [f"{day:%Y-%m-%d}" for day in pd.date_range(first, periods=20, freq="7D")]}


@pytest.fixture
def submit(tmp_path, capsys):
    """Proportions up to Saturday 2024-08-03, for a hub with these changes to its rules."""

    def run(*words, rounds="2024-06-01", units="proportion", value=(), scale=1, late=0, **more):
        task = {
            "task_ids": {
                "reference_date": days(rounds),
                "target": {"optional": ["ed"]},
                "horizon": {"required": [1, 2], "optional": [0]},
                "location": {"required": ["02"], "optional": ["01"]},
                "target_end_date": days("2024-06-01"),
            },
            "output_type": {
                "quantile": {"output_type_id": {"required": [0.1, 0.99]}, "value": dict(value)},
                **more,
            },
            "target_metadata": [
                {
                    "target_id": "ed",
                    "target_keys": {"target": "ed"},
                    "target_units": units,
                    "time_unit": "week",
                    "description": "https://example.org // is no comment",
                }
            ],
        }
        hub = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}
        (tmp_path / "tasks.json").write_text("// a comment\n" + json.dumps({"rounds": [hub]}))
        dates = pd.date_range(end="2024-08-03", periods=20, freq="7D")
        shares = scale * 0.02 * np.random.default_rng(1).lognormal(0, 0.1, 20)
        rows = pd.DataFrame({"date": dates, "share": shares})
        both = [rows.assign(region="01"), rows[: 20 - late].assign(region="02")]
        pd.concat(both).to_csv(tmp_path / "in.csv", index=False)
        usual = ["--method", "elastic", "--rate-column", "share", "--draws", 200, "--overwrite"]
        hub_config = ["--hub-config", tmp_path / "tasks.json"]
        status = estimate_here(tmp_path / "in.csv", tmp_path / "out", *usual, *hub_config, *words)
        return status, capsys.readouterr().err

    return run


def test_a_hub_whose_rounds_fall_midweek_needs_the_first_horizon(submit, tmp_path):
    status, said = submit(rounds="2024-06-05")
    assert status == 2 and "ends on 2024-08-10" in said and "--first-horizon" in said
    assert submit("--first-horizon", 1, rounds="2024-06-05")[0] == 0
    table = pd.read_csv(tmp_path / "out" / "hub.csv")
    assert set(table["reference_date"]) == {"2024-08-14"}
    ends = table.groupby("horizon")["target_end_date"].first().to_dict()
    assert ends == {0: "2024-08-03", 1: "2024-08-10", 2: "2024-08-17"}


SAMPLES = {"output_type_id_params": {"min_samples_per_task": 300}, "is_required": True}


@pytest.mark.parametrize(
    ("words", "changes", "cause"),
    [
        ((), {"units": "Proportion", "scale": 100}, "on another scale"),
        ((), {"units": "people", "value": {"type": "integer"}}, "too small to round"),
        ((), {"value": {"minimum": "0", "maximum": "0.01"}}, "runs from 0 to 0.01"),
        ((), {"value": {"minimum": 1}}, "runs from 1 to"),
        ((), {"sample": SAMPLES}, "give --draws 300"),
        (("--reference-date", "10/08/2024"), {}, "must be like 2021-07-04"),
    ],
)
def test_values_that_would_be_wrong_are_refused(words, changes, cause, submit):
    status, said = submit(*words, **changes)
    assert status == 2 and cause in said


def test_the_scale_that_was_sent_is_stated_and_a_forecast_stops_at_the_maximum(submit, tmp_path):
    value = {"minimum": "0", "maximum": 0.0225}
    status, said = submit(units="Anteil", value=value, mean={"is_required": True})
    assert status == 0 and "own scale, on which 01 was last at 0.0" in said
    assert pd.read_csv(tmp_path / "out" / "hub.csv")["value"].max() == 0.0225


def test_no_value_that_is_sent_lies_outside_the_hubs_limits():
    estimate = estimate_rt(counts([100] * 8), "epiestim")
    ahead = pd.DataFrame({"date": [estimate.series.dates[-1] + pd.Timedelta(weeks=1)]})
    finding = Finding(estimate, ahead, np.arange(201.0)[:, None])
    form = Submission(target="x", reference_date="2021-03-06", horizons=[0])
    limits = {"minimum": 30, "maximum": 150}
    sent = hub_rows([finding], replace(form, value=limits))["value"]
    assert list(sent) == list(hub_rows([finding], form)["value"].clip(30, 150))
    assert (sent.min(), sent.max()) == (30, 150)


@pytest.mark.lengthy
def test_a_table_that_lacks_required_rows_says_so_and_fails_under_strict(submit):
    status, said = submit("--forecast", 3, late=1)
    assert status == 0 and "lacks rows that the hub requires for: 02" in said
    assert submit("--forecast", 3, "--strict", late=1)[0] == 3
    assert submit("--forecast", 3, "--strict")[0] == 0
    assert "the hub requires for: 02" in submit(late=17)[1]


def test_a_files_switch_can_be_turned_off_and_its_home_is_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (config := tmp_path / "weekly.toml").write_text("pool = true\nnowcast = true\nout = '~/here'")
    options = parse(["estimate", "in.csv", "--config", str(config), "--no-pool"])
    assert (options.pool, options.nowcast, options.out) == (False, True, tmp_path / "home" / "here")


def test_a_run_from_its_own_next_toml_keeps_the_users_edits(submit, tmp_path):
    submit()
    config = tmp_path / "out" / "next.toml"
    config.write_text(edited := config.read_text() + "# Ask the laboratory first.\n")
    assert estimate_here(tmp_path / "in.csv", config.parent, "--config", config, "--overwrite") == 0
    assert config.read_text() == edited
