"""What was written against an earlier release, or stored by one, goes on working."""

import shutil
import subprocess
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from running import OLD_FORMATS, estimate_here, rtlib, write_input

from rtlib import Sampler, combine, forecast, open_run, preset
from rtlib.core.inference.engines import Unchosen
from rtlib.moved import DEPARTED, MOVED
from rtlib.paper.data.scenarios import PAPER_SCENARIOS
from rtlib.paper.studies import store
from rtlib.paper.studies.simulations import score_tables
from rtlib.paper.studies.study import Study
from rtlib.tool.runs.folder import archive_path
from rtlib.tool.runs.record import current_versions, read_record
from rtlib.tool.runs.scoring import score_table

FOLDERS = sorted(OLD_FORMATS.glob("run_format_*"))
each_format = pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)


@pytest.mark.lengthy
def test_the_released_import_lines_work():
    same = "import rtlib.paper.studies.store as new; assert results is new.results"
    lines = (OLD_FORMATS / "released_imports.txt").read_text(encoding="utf-8")
    subprocess.run([sys.executable, "-c", lines + same], check=True)


def test_every_old_path_leads_to_a_module():
    for old, homes in MOVED.items():
        module = import_module(f"rtlib.{old}")
        for home in (import_module(f"rtlib.{name}") for name in homes.split()):
            own = [
                n for n, v in vars(home).items() if getattr(v, "__module__", "") == home.__name__
            ]
            assert module is home or (own and all(hasattr(module, name) for name in own))
    for old, (_, names) in DEPARTED.items():
        assert all(hasattr(import_module(f"rtlib.{old}"), name) for name in names.split())
    assert import_module("rtlib.reader.options") is import_module("rtlib.tool.reader.options")
    assert not hasattr(import_module("rtlib.paper.data"), "no_such_name")


def test_the_released_study_function_still_takes_the_tools_methods():
    from rtlib.paper.studies import score_simulation

    how = {"settings": preset("scenario3"), "sampler": Sampler()}
    tables = score_simulation(scenario=PAPER_SCENARIOS[3], simulation=1, method="elastic", **how)
    assert tables["fits"]["algorithm"].item() == "laplace"


def test_the_default_target_accept_is_still_a_number():
    assert Sampler().target_accept == 0.8


@each_format
def test_a_folder_opens(folder):
    run = open_run(folder)
    assert list(run) == ["A"]
    assert run.failures["B"].startswith("too short")
    estimate = run["A"]
    stored = pd.read_csv(folder / "estimates.csv")
    np.testing.assert_allclose(estimate.table["rt_median"], stored["rt_median"], rtol=1e-7)
    medians = np.median(estimate.draws["rt"], axis=(0, 1))
    np.testing.assert_allclose(medians, stored["rt_median"], rtol=1e-6)
    assert estimate.settings.priors.kappa.mean == 80
    assert estimate.to_arviz().posterior["rt"].shape == (4, 150, 6)
    assert isinstance(read_record(folder).recipe.sampler.target_accept, Unchosen)


@pytest.mark.lengthy
@each_format
def test_a_folder_repeats(folder, tmp_path):
    assert rtlib("repeat", folder, "--out", tmp_path, "--workers", 1) == 3
    then, now = (pd.read_csv(each / "estimates.csv")["rt_median"] for each in (folder, tmp_path))
    np.testing.assert_allclose(now, then, atol=0.04)  # three Monte Carlo errors of 600 draws


@pytest.mark.parametrize("region", ["weekly", "daily"])
def test_an_elastic_folder_of_format_2_opens_and_still_forecasts(region):
    folder = OLD_FORMATS / "elastic_format_2"
    estimate = open_run(folder)[region]
    stored, ahead = (
        pd.read_csv(folder / name, index_col="region").loc[region]
        for name in ("estimates.csv", "forecast.csv")
    )
    np.testing.assert_allclose(estimate.table["rt_upper"], stored["rt_upper"], rtol=1e-7)
    assert estimate.settings.elastic == read_record(folder).recipe.settings.elastic
    assert (estimate.settings.elastic.reversion, estimate.settings.seasonal) == (0.06, False)
    now = forecast(estimate, 2, tests=ahead["tests"])
    for column, share in (("rt_median", 0.03), ("predicted_cases_median", 0.2)):
        np.testing.assert_allclose(now[column], ahead[column], rtol=share)


def test_a_pooled_nowcast_of_format_3_opens_and_still_forecasts():
    folder = OLD_FORMATS / "pooled_format_3"
    run, ahead = open_run(folder), pd.read_csv(folder / "forecast.csv", index_col="region")
    assert list(run) == ["A", "B", "C"] and "shared_beta" in run["A"].draws
    for estimate in (run["A"], run.total):
        assert estimate.series.completeness.cases[-1] == pytest.approx(0.7, abs=0.01)
        stored = ahead["rt_median"][estimate.series.region]
        np.testing.assert_allclose(forecast(estimate, 2)["rt_median"], stored, rtol=0.1)


def test_a_backtest_of_format_3_is_scored_as_it_was():
    folder = OLD_FORMATS / "backtest_format_3"
    record = read_record(folder)
    scores = score_table(
        record, {name: archive_path(folder, record, name) for name in record.tasks}, {}
    )
    np.testing.assert_allclose(scores["wis"], pd.read_csv(folder / "scores.csv")["wis"], rtol=1e-6)


@pytest.fixture
def rerun(tmp_path):
    """Run the first format's command again, into a copy of its folder."""
    out = shutil.copytree(FOLDERS[0], tmp_path / "out")
    record = read_record(out)
    text = (out / "run.json").read_text()
    for name, number in current_versions(record.recipe).items():
        text = text.replace(f'"{name}": "{record.versions[name]}"', f'"{name}": "{number}"')
    (out / "run.json").write_text(text)
    file = write_input(tmp_path / record.source, *record.series.values())
    return lambda *more: estimate_here(file, out, "--draws", 150, "--kappa-prior", 80, 20, *more)


def test_a_format_1_folder_resumes_and_is_not_cut_short(rerun, capsys):
    assert rerun("--end", "2021-01-31") == 2
    assert "has results for A on 2021-02-07" in capsys.readouterr().err
    assert rerun() == 3
    assert "1 of 2 regions are already done" in capsys.readouterr().err


def test_a_folder_of_another_version_says_how_to_go_on(tmp_path, capsys):
    out = shutil.copytree(FOLDERS[1], tmp_path / "out")
    file = write_input(tmp_path / "in.csv", *read_record(out).series.values())
    assert estimate_here(file, out, "--draws", 150, "--kappa-prior", 80, 20) == 2
    said = capsys.readouterr().err
    for words in ("rtlib was 0.1", "still opens", f"rtlib repeat {out}", "--out", "--overwrite"):
        assert words in said
    assert list(open_run(out)) == ["A"]


def test_a_format_1_record_of_results_opens():
    study = Study(name="small", jobs=list, tables=score_tables("small"), programs=("gamma",))
    folder = OLD_FORMATS / "record_format_1"
    assert store.read_record(study, folder)["format_version"] == 1
    assert list(store.read_tables(study, folder)["metrics"]["simulation"]) == [1, 2]
    assert store.staleness(study, folder) == "its stan checksums changed"


@pytest.mark.lengthy
@pytest.mark.parametrize("name", ["elastic_format_2", "pooled_format_3"])
def test_a_folder_of_an_earlier_elastic_method_says_that_it_has_changed(name, tmp_path, capsys):
    out = shutil.copytree(OLD_FORMATS / name, tmp_path / "out")
    file = write_input(tmp_path / "in.csv", list(read_record(out).series.values())[-1])
    assert estimate_here(file, out, "--method", "elastic") == 2
    said = capsys.readouterr().err
    assert "elastic method has changed" in said and "rtlib repeat" in said and "unset" not in said
    assert rtlib("repeat", out, "--out", tmp_path / "again", "--workers", 1) == 0
    assert "elastic method has changed" in capsys.readouterr().err
    assert rtlib("repeat", tmp_path / "again", "--out", tmp_path / "third", "--workers", 1) == 0
    assert "has changed" not in capsys.readouterr().err


def test_a_nowcast_of_format_4_keeps_what_its_file_showed():
    estimate = open_run(OLD_FORMATS / "line_list_format_4")["all"]
    source = estimate.series.source
    assert (source.version, source.as_of) == ("2025-03-15", "2025-03-17")
    assert source.days.completeness.cases[-1] < 0.2 and "have no date" in estimate.doubts[-1]


def test_a_folder_of_format_5_keeps_its_denominator_its_words_and_its_faults():
    run = open_run(OLD_FORMATS / "denominator_format_5")
    series, stored = (
        run["A"].series,
        pd.read_csv(OLD_FORMATS / "denominator_format_5" / "estimates.csv"),
    )
    np.testing.assert_allclose(run["A"].table["rt_median"], stored["rt_median"], rtol=1e-7)
    assert (series.denominator, series.source.unit) == ("hospitals", "admissions")
    assert series.source.by_last_day and "'lots'" in run.failures["B"]


def test_a_folder_of_format_6_keeps_its_title_and_its_names():
    folder = OLD_FORMATS / "named_format_6"
    record, stored = read_record(folder), pd.read_csv(folder / "estimates.csv")
    assert (record.title, record.names) == ("Influenza", {"01": "Harbour"})
    rt = open_run(folder)["01"].table["rt_median"]
    np.testing.assert_allclose(rt, stored["rt_median"], rtol=1e-7)


def test_a_combination_of_format_1_reopens_and_serves_as_the_previous_one(tmp_path):
    folder, out = OLD_FORMATS / "combination_format_1", tmp_path / "out"
    run, stored = open_run(folder), pd.read_csv(folder / "estimates.csv")
    for name in ("rt_median", "rt_lower", "rt_upper", "p_rt_above_1"):
        np.testing.assert_allclose(run["01"].table[name], stored[name], rtol=1e-7)
    assert "its data end earlier" in run["01"].warnings[0]
    assert "its fit failed" in run.failures["02"]
    twin = shutil.copytree(OLD_FORMATS / "named_format_6", tmp_path / "twin")
    combine([OLD_FORMATS / "named_format_6", twin], out=out, previous=folder)
    row = pd.read_csv(out / "changes.csv").iloc[0]
    assert row["previous_rt"] == pytest.approx(stored["rt_median"].iloc[-1])
