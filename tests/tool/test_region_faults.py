"""In the command, a fault in one region's rows fails that region, and not the file."""

import pandas as pd
import pytest
from running import estimate_here, made_up_series, rtlib

from rtlib import InputError, open_run, read_series

FAULTS = {
    "looks like a mistyped year": lambda rows: rows.replace({"2021-01-03": "2018-06-10"}),
    "'lots' in 'cases' is not a number": lambda rows: rows.assign(cases="lots"),
    "is repeated": lambda rows: pd.concat([rows, rows[:1].assign(cases=1)]),
    "'2021-02-31' is not": lambda rows: rows.replace({"2021-01-31": "2021-02-31"}),
    "neither daily nor weekly": lambda rows: rows.replace({"2021-01-31": "2021-02-02"}),
}


def rows_of(name):
    return made_up_series(name).to_frame().astype({"date": str})


@pytest.fixture
def file(tmp_path):
    spoilt = [spoil(rows_of(f"B{number}")) for number, spoil in enumerate(FAULTS.values())]
    pd.concat([rows_of("A"), *spoilt, rows_of("C")]).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


@pytest.mark.lengthy
def test_each_faulty_region_fails_with_its_own_reason_and_again_on_a_repeat(file, tmp_path):
    assert estimate_here(file, tmp_path / "out", "--method", "elastic") == 3
    assert rtlib("repeat", tmp_path / "out", "--out", tmp_path / "again", "--workers", 1) == 3
    for run in map(open_run, (tmp_path / "out", tmp_path / "again")):
        assert list(run) == ["A", "C"]
        assert list(run["A"].series.cases) == list(rows_of("A")["cases"])
        for cause, reason in zip(FAULTS, run.failures.values(), strict=True):
            assert cause in reason


@pytest.mark.lengthy
@pytest.mark.parametrize("command", ["check", "backtest"])
def test_the_other_commands_go_on_too(command, file, tmp_path, capsys):
    more = ["--forecast", 1, "--rounds", 1, "--out", tmp_path / "out", "--workers", 1]
    assert rtlib(command, file, "--method", "elastic", *more * (command == "backtest")) == 3
    assert capsys.readouterr().err.count("FAILED") == len(FAULTS)


def test_the_file_is_refused_in_python_or_if_no_region_is_left(file, tmp_path, capsys):
    with pytest.raises(InputError, match="is not"):
        read_series(file)
    assert estimate_here(file, tmp_path / "out", "--region", "B1", "--region", "B2") == 2
    assert "'lots'" in capsys.readouterr().err and not (tmp_path / "out").exists()
    file.write_text(file.read_text() + ",31st,5,100\n")
    assert estimate_here(file, tmp_path / "out") == 2 and "'31st'" in capsys.readouterr().err


def test_a_pool_that_is_left_too_small_names_the_fault(file, tmp_path, capsys):
    some = ["--region", "A", "--region", "B1", "--region", "C"]
    assert estimate_here(file, tmp_path / "out", "--method", "elastic", "--pool", *some) == 2
    assert "B1 could not be read: line" in capsys.readouterr().err


def test_a_column_without_a_name_is_named_as_the_cause(tmp_path):
    (tmp_path / "in.csv").write_text("date,cases,\n2025-01-06,5,0.02\n2025-01-13,6,0.03\n")
    with pytest.raises(InputError, match="column 3 has no name"):
        read_series(tmp_path / "in.csv", tests_column=None)
