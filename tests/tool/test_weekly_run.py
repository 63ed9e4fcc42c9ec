"""Options in a file, and a submission by a hub's own rules."""

import json
import tomllib

import pandas as pd
import pytest
from hub_rules import check_submission, made_up_hub
from running import estimate_here, rtlib
from versioned import published_on, versioned

from rtlib import InputError, combine, estimate_regions, read_series
from rtlib.paper.data.outside import outside_file
from rtlib.tool.cli.config import next_run, parse

WEEKLY = """
method = "elastic"
version-column = "as_of"
nowcast = true
pool = false
draws = 200
hub-config = "tasks.json"
hub-target = "admissions"
"""


@pytest.fixture
def weekly(tmp_path):
    """Runs the made-up hub's weekly routine, whose files lie in a folder of their own."""
    (home := tmp_path / "home").mkdir()

    def run(*more, config=WEEKLY, hub=None, out="out"):
        versioned("AB", range(8, 15)).to_csv(tmp_path / "in.csv", index=False)
        (home / "weekly.toml").write_text(config)
        (home / "tasks.json").write_text(
            hub if isinstance(hub, str) else json.dumps(hub or made_up_hub())
        )
        return estimate_here(
            tmp_path / "in.csv", tmp_path / out, "--config", home / "weekly.toml", *more
        )

    return run


@pytest.mark.lengthy
def test_a_hub_with_other_names_and_horizons_is_satisfied(weekly, tmp_path, capsys):
    assert weekly() == 0
    table = check_submission(tmp_path / "out" / "hub.csv", made_up_hub())
    assert "named 2021-04-17-TEAM-MODEL.csv" in capsys.readouterr().err
    ends = table.groupby(table["weeks_ahead"].astype(int))["target_date"].first()
    assert ends.to_dict() == {
        -1: "2021-04-10",
        0: "2021-04-17",
        1: "2021-04-24",
        2: "2021-05-01",
        5: "2021-05-22",
    }
    medians = table.query("area == 'A' and output_type == 'quantile' and output_type_id == '0.5'")
    series = read_series(versioned("AB", range(8, 15)), version_column="as_of")["A"]
    ahead = pd.read_csv(tmp_path / "out" / "forecast.csv")["predicted_cases_median"]
    expected = [series.cases[-1] / 0.7, *ahead[[0, 1, 2, 5]]]
    assert list(medians["value"].astype(int)) == pytest.approx(expected, rel=0.03)
    (tmp_path / "home" / "tasks.json").unlink()
    assert rtlib("repeat", tmp_path / "out", "--out", tmp_path / "again", "--workers", 1) == 0
    assert (tmp_path / "again" / "hub.csv").read_text() == (
        tmp_path / "out" / "hub.csv"
    ).read_text()


def test_a_reference_date_sets_the_round(weekly, tmp_path):
    assert weekly("--reference-date", "2021-04-24", "--forecast", 3) == 0
    table = check_submission(tmp_path / "out" / "hub.csv", made_up_hub())
    assert set(table.query("weeks_ahead == '-1'")["target_date"]) == {"2021-04-17"}
    assert set(table["weeks_ahead"]) == {"-1", "0", "1"}


def test_a_target_may_be_divided_among_tasks_and_a_round_may_open_on_a_sunday(weekly, tmp_path):
    hub = with_task(origin_date={"optional": ["2021-04-11"]}, weeks_ahead={"required": [1, 2]})
    (first, _) = tasks = hub["rounds"][0]["model_tasks"]
    tasks[1] = first | {"task_ids": first["task_ids"] | {"weeks_ahead": {"optional": [3]}}}
    assert weekly(hub=hub) == 0
    ends = pd.read_csv(tmp_path / "out" / "hub.csv").groupby("weeks_ahead")["target_date"].first()
    assert ends.to_dict() == {1: "2021-04-17", 2: "2021-04-24", 3: "2021-05-01"}


def test_a_percentage_is_not_sent_as_a_proportion(weekly, capsys):
    hub = made_up_hub()
    hub["rounds"][0]["model_tasks"][0]["target_metadata"][0]["target_units"] = "proportion"
    assert weekly("--rate-column", "cases", hub=hub) == 2
    assert "on another scale" in capsys.readouterr().err


def with_task(**changes):
    hub = made_up_hub()
    task = hub["rounds"][0]["model_tasks"][0]
    for name, value in changes.items():
        (task["task_ids"] if name in task["task_ids"] else task)[name] = value
    return hub


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("words", "hub", "cause"),
    [
        ("--hub-target deaths", None, "the target 'deaths'. Its values include 'admissions'"),
        ("--reference-date 2021-04-18", None, "date '2021-04-18'. Its values include '2021-04-17'"),
        ("--reference-date 2021-03-27", None, "the data run past that date"),
        ("--forecast 1", None, "requires the weeks_ahead 1"),
        ("--region B", None, "requires the area 'A'"),
        ("--week-label last", None, "does not take the target_date"),
        ("--rate-column cases", None, "is a count: give --cases-column"),
        ("", with_task(area={"optional": ["A"]}), "does not take the area 'B'"),
        ("", with_task(age_group={"optional": ["young", "old"]}), "a run sends only one age_group"),
        ("", with_task(output_type={"pmf": {"is_required": True}}), "asks for pmf"),
        ("", with_task(task_ids=[1]), "is not a hubverse tasks.json"),
        ("", {"round": []}, "is not a hubverse tasks.json: it lacks 'rounds'"),
        ("", "{", "is not a hubverse tasks.json: Expecting"),
    ],
)
def test_what_the_hub_would_not_take_is_named_before_any_fit(
    words, hub, cause, weekly, tmp_path, capsys
):
    assert weekly(*words.split(), hub=hub) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("forcast = 2", "no option 'forcast'. The nearest is 'forecast'"),
        ("date_column = 'a'", "The nearest is 'date-column'"),
        ("pool = 'yes'", "pool is true or false"),
        ("draws = [1, 2]", "draws takes one value"),
        ("draws = 0", "weekly.toml: argument --draws: needs a whole number"),
        ("method = ", "weekly.toml: Invalid value"),
    ],
)
def test_a_bad_config_is_refused(config, cause, weekly, capsys):
    assert weekly(config=config) == 2
    assert cause in capsys.readouterr().err


def test_flags_win_and_one_file_serves_every_command(tmp_path):
    text = (
        "region = ['A', 'B']\ncases-column = 'n'\nkappa-prior = [80, 20]\nforecast = 2\nrounds = 3"
    )
    (config := tmp_path / "weekly.toml").write_text(f"{text}\nstart = 2021-01-03\nout = 'here'")
    options = parse(["estimate", "in.csv", "--config", str(config)])
    assert (options.regions, options.kappa_prior, options.start) == (
        ["A", "B"],
        [80, 20],
        "2021-01-03",
    )
    assert options.out == tmp_path / "here"
    options = parse(
        ["backtest", "--region=C", "--rate-column", "x", f"--config={config}", "in.csv"]
    )
    assert (options.regions, options.cases_columns, options.rounds) == (["C"], None, 3)
    assert parse(["check", "in.csv", "--config", str(config)]).cases_columns == ["n"]


@pytest.mark.lengthy
def test_a_run_writes_the_file_that_repeats_it_on_later_data(weekly, tmp_path):
    assert weekly("--as-of", published_on(13).date(), "--missing", '"<5"', out="earlier") == 0
    written = tmp_path / "earlier" / "next.toml"
    assert tomllib.loads(written.read_text())["missing"] == ['"<5"']
    assert estimate_here(tmp_path / "in.csv", tmp_path / "later", "--config", written) == 0
    assert weekly() == 0
    assert (tmp_path / "later" / "hub.csv").read_text() == (
        tmp_path / "out" / "hub.csv"
    ).read_text()


@pytest.mark.parametrize(
    "flag", ["--end", "--as-of", "--reference-date", "--previous", "--overwrite", "--out"]
)
def test_what_belongs_to_one_week_is_not_kept_for_the_next(flag, tmp_path):
    words = ["estimate", "in.csv", "--out", "out", "--start", "2021-01-03", flag, "2021-03-07"]
    options = parse(words[:-1] if flag == "--overwrite" else words)
    assert tomllib.loads(next_run(options, tmp_path / "next.toml")) == {"start": "2021-01-03"}


def test_the_library_takes_a_hubs_rules_too(tmp_path):
    (config := tmp_path / "tasks.json").write_text(json.dumps(made_up_hub()))
    regions = read_series(versioned("A"), version_column="as_of")
    how = {"out": tmp_path / "out", "workers": 1, "progress": False}
    with pytest.raises(InputError, match="--hub-target"):
        estimate_regions(regions, "elastic", hub_config=config, **how)
    estimate_regions(regions, "elastic", hub_config=config, hub_target="admissions", **how)
    check_submission(tmp_path / "out" / "hub.csv", made_up_hub())


@pytest.mark.lengthy
def test_short_commands_satisfy_the_covid_hub_with_each_signal_and_with_both(tmp_path):
    targets = {"cases": "wk inc covid hosp", "rate": "wk inc covid prop ed visits"}
    for column, target in targets.items():
        submit_to_the_covid_hub(target, column, tmp_path)
    for first, other in (("cases", "rate"), ("rate", "cases")):
        combine([tmp_path / first, tmp_path / other], out=tmp_path / "both", overwrite=True)
        own, both = (checked_by_the_covid_hub(tmp_path / name) for name in (first, "both"))
        assert own.drop(columns="value").equals(both.drop(columns="value"))
        assert (own["value"] != both["value"]).mean() > 0.25


def checked_by_the_covid_hub(folder):
    rules = json.loads(outside_file("hubs/covid/tasks.json").read_text())
    return check_submission(folder / "hub.csv", rules)


def submit_to_the_covid_hub(target, column, tmp_path):
    rules = outside_file("hubs/covid/tasks.json")
    (config := tmp_path / "weekly.toml").write_text(
        f"""
        method = "elastic"
        preset = "omicron"
        where = "target={target}"
        {column}-column = "observation"
        date-column = "target_end_date"
        region-column = "location"
        region = ["US", "06", "30", "56"]
        version-column = "as_of"
        as-of = 2026-03-04
        nowcast = true
        hub-config = {json.dumps(str(rules))}
        hub-target = "{target}"
        """
    )
    file = outside_file("hubs/covid/time-series.parquet")
    assert estimate_here(file, tmp_path / column, "--config", config) == 0
    table = checked_by_the_covid_hub(tmp_path / column)
    assert len(table) == 4 * 5 * 23 and set(table["reference_date"]) == {"2026-03-07"}
    ahead = pd.to_datetime(table["target_end_date"]) - pd.to_datetime(table["reference_date"])
    assert (ahead.dt.days == 7 * table["horizon"].astype(int)).all()
    assert table["value"].str.isdecimal().all() == (column == "cases")
