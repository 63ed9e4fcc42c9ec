import shutil
from dataclasses import replace

import pandas as pd
import pytest
from made_up import QUICK

from rtlib import Normal, RtlibError
from rtlib.beyond.data.example import example_csv
from rtlib.beyond.reproduce import ALL_STUDIES, RETIRED_STUDIES
from rtlib.core.files import STAN_DIR
from rtlib.core.inference import programs
from rtlib.core.presets import with_priors
from rtlib.paper.data.scenarios import PAPER_SCENARIOS
from rtlib.paper.files import EXAMPLE_FILE, RESULTS_DIR
from rtlib.paper.reproduce import movement, reproduce
from rtlib.paper.studies.simulations import SCENARIO_SETTINGS, score_tables, simulation_job
from rtlib.paper.studies.store import compute, read_tables, staleness
from rtlib.paper.studies.study import StoredTable, Study, job


@pytest.mark.parametrize("study", ALL_STUDIES, ids=lambda study: study.name)
def test_no_stored_result_is_stale(study):
    assert staleness(study) is None, "run `make reproduce`"


def test_every_stored_file_belongs_to_a_study():
    studies = (*ALL_STUDIES, *RETIRED_STUDIES)
    expected = {f"{study.name}.record.json" for study in studies}
    expected |= {f"{table.name}.csv" for study in studies for table in study.tables.values()}
    assert {path.name for path in RESULTS_DIR.iterdir()} == expected


@pytest.mark.parametrize("study", RETIRED_STUDIES, ids=lambda study: study.name)
def test_a_retired_study_is_not_recomputed_but_can_still_be_read(study):
    assert study.name not in {each.name for each in ALL_STUDIES}
    assert all(len(rows) for rows in read_tables(study).values())


def test_the_example_is_what_the_simulator_makes():
    assert EXAMPLE_FILE.read_text(encoding="utf-8") == example_csv()


def small_study(settings=SCENARIO_SETTINGS[3], methods=("epiestim",)):
    jobs = [
        simulation_job(PAPER_SCENARIOS[3], 3, seed, method, settings, sampler=QUICK)
        for seed in (1, 2)
        for method in methods
    ]
    return Study(name="small", jobs=lambda: jobs, tables=score_tables("small"), programs=("gamma",))


@pytest.mark.lengthy
def test_results_do_not_depend_on_the_number_of_workers(tmp_path):
    study = small_study(methods=("epiestim", "gamma"))
    for workers in (1, 2):
        compute(study, tmp_path / f"pieces{workers}", tmp_path / str(workers), workers)
    one, two = ((tmp_path / name / "small_metrics.csv").read_text() for name in "12")
    assert one == two


@pytest.mark.lengthy
def test_a_prior_a_line_of_stan_or_an_edited_table_makes_a_record_stale(tmp_path, monkeypatch):
    study = small_study(methods=("gamma",))
    compute(study, tmp_path / "pieces", tmp_path, workers=1)
    changed = with_priors(SCENARIO_SETTINGS[3], log_nu=Normal(-2, 0.71))
    assert "settings" in staleness(small_study(changed, ("gamma",)), tmp_path)
    assert small_study(changed).fingerprint() == small_study().fingerprint(), "EpiEstim has no nu"

    monkeypatch.setattr(programs, "STAN_DIR", shutil.copytree(STAN_DIR, tmp_path / "stan"))
    included = tmp_path / "stan" / "functions" / "cases.stan"
    included.write_text(included.read_text() + "// only a comment\n")
    assert staleness(study, tmp_path) is None
    table = tmp_path / "small_metrics.csv"
    table.write_text(table.read_text().replace("True", "False"))
    assert "small_metrics.csv" in staleness(study, tmp_path)
    included.write_text(included.read_text().replace("1e-12", "1e-11"))
    assert "stan" in staleness(study, tmp_path)


def test_a_change_to_one_of_our_files_makes_a_study_that_reads_it_stale(tmp_path):
    (file := tmp_path / "input.csv").write_text("cases\n1\n")
    study = replace(small_study(), own_files=(file,))
    compute(study, tmp_path / "pieces", tmp_path, workers=1)
    assert staleness(study, tmp_path) is None
    file.write_text("cases\n2\n")
    assert "own_files" in staleness(study, tmp_path)


def test_an_interrupted_run_writes_nothing_and_resumes(tmp_path):
    calls, broken = [], {2}

    def square(number):
        calls.append(number)
        if number in broken:
            raise RtlibError("the power failed")
        return {"rows": pd.DataFrame({"value": [number**2]})}

    jobs = [job(square, {"group": "a"}, number=number) for number in (1, 2, 3)]
    study = Study(
        name="squares",
        jobs=lambda: jobs,
        tables={"rows": StoredTable("squares", ("group",), "value")},
        programs=(),
    )
    stored = tmp_path / "results" / "squares.csv"
    stored.parent.mkdir()
    stored.write_text("group,value\na,1\na,3\n")
    with pytest.raises(RtlibError, match="the power failed"):
        reproduce((study,), stored.parent, tmp_path / "unfinished", workers=1)
    assert stored.read_text() == "group,value\na,1\na,3\n"
    broken.clear()
    report = reproduce((study,), stored.parent, tmp_path / "unfinished", workers=1)
    assert calls == [1, 2, 3, 2]
    assert report["largest change"].item() == pytest.approx(14 / 3 - 2)


def test_movement_is_in_standard_errors_of_the_difference():
    table = StoredTable("factors", ("county",), "bayes_factor", "relative_error")
    before = pd.DataFrame({"county": ["a"], "bayes_factor": [3.0], "relative_error": [0.1]})
    moved = movement(table, before, before.assign(bayes_factor=4.0))
    assert moved["largest, in errors"] == pytest.approx(1 / 0.5)
