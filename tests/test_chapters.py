"""The chapters as a reader meets them: changed, without the store, and without the data."""

import ast
import os
import shutil

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from rtlib.locations import PROJECT_DIR
from rtlib.paper.data import require_data
from rtlib.paper.notebooks import chapters, read_chapter

SOURCES = {source.stem: source for source in chapters()}
CHANGES = {
    "model": "scenario = 2; seed = 5; generation_scale = 0.8",
    "priors": "county = 'Merced'; detection_rate = 0.2",
    "orange-county": "county = 'San Francisco'; generation_days = 9.7; window = 5; lags = 6",
    "simulations": "seed = 3; daily_size = 20",
    "study": "scenario = 1; epidemics = 2",
    "counties": "county = 'Kern'; preset = 'ferretti'; kappa_prior = rtlib.Normal(20, 5)",
    "comparisons": "county = 'Tulare'; other_preset = 'rsv'",
    "variants": "county = 'Los Angeles'; delta_scale = 0.9; omicron_scale = 0.6",
    "ledger": "county = 'Orange'; as_run = False",
    "limits": "reach = 2; change_week = 6",
    "your-own-data": (
        "region = 'Plains'; method = 'trend'; generation = rtlib.Duration('gamma', 8, 4);"
        "weeks_ahead = 1"
    ),
    "kappa": "county = 'Fresno'; wide_prior = rtlib.Normal(50, 20)",
    "trend": "scenario = 'Constant Rt'; seed = 7",
    "real-time": "state = 'Vermont'; day = '2023-11-10'",
    "real-epidemics": "yardstick = 'US influenza'; region = 'Ohio'; elasticities = (0.25,)",
    "elastic": "county = 'Mono'; elasticity = 1",
    "calibration": "method = 'trend'; data_sets = 2",
}
# These also run with the store taken away, which the store-free figures must survive.
WITHOUT_STORE = ("model", "orange-county", "variants")
# nbval reruns every chapter as it stands. Changing them all as well would take as long again.
ALWAYS_CHANGED = (*WITHOUT_STORE, "your-own-data")


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def assigned(code):
    return [statement.targets[0].id for statement in ast.parse(code).body]


def figures(notebook):
    return {
        cell.metadata["name"]: output["data"]["image/png"]
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if "image/png" in output.get("data", {})
    }


def cautions(notebook):
    """Each code cell's box of warnings and doubts."""
    return [
        "".join(output.get("data", {}).get("text/html", "") for output in cell.outputs)
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


def run(notebook, folder):
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": folder}}).execute()
    return notebook


def test_every_chapter_but_the_front_page_is_changed():
    assert set(CHANGES) == set(SOURCES) - {"index"}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ALWAYS_CHANGED else pytest.mark.thorough)
        for name in CHANGES
    ],
)
def test_a_changed_chapter_runs_and_shows_the_change(name, tmp_path, monkeypatch):
    notebook = read_chapter(SOURCES[name])
    if notebook.metadata.get("needs_data"):
        require_data()
    if name in WITHOUT_STORE:
        for part in ("rtlib", "stan", "data"):
            shutil.copytree(
                PROJECT_DIR / part, tmp_path / part, ignore=shutil.ignore_patterns("results")
            )
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (cell,) = tagged(notebook, "parameters")
    assert cell.metadata["tags"] == ["parameters"], "it must be visible"
    assert assigned(cell.source) == assigned(CHANGES[name])
    cell.source = CHANGES[name]

    before = figures(nbformat.read(SOURCES[name].with_suffix(".ipynb"), as_version=4))
    after = figures(run(notebook, tmp_path))
    assert after.keys() == before.keys()
    assert after != before
    answers = [
        c
        for c in notebook.cells
        if "answer" in str(c.metadata.get("mystnb", {}).get("code_prompt_show"))
    ]
    assert 2 <= len(answers) <= 3 and all(answer.outputs for answer in answers)
    if name == "variants":
        assert "it has no record" in str(notebook.cells)
    if name == "counties":
        assert "too coarse for a mean generation time of 5.5 days" in str(cautions(notebook))


def test_a_fits_warnings_and_doubts_appear_under_the_cell_that_made_it(tmp_path):
    setup = """
import pandas as pd, rtlib
from rtlib.paper.page import show_cautions
show_cautions()
show_cautions()
def fit(region, cases, **notes):
    dates = pd.date_range("2021-01-03", periods=len(cases), freq="7D")
    return rtlib.estimate_rt(rtlib.Series(region, dates, cases, **notes), "epiestim").table
"""
    sources = [
        setup,
        "_ = fit('<i>', [500] * 11 + [5], warnings=('<i>: a row was odd',))",
        "_ = fit('Sound', [500] * 12, warnings=('the file was odd',))",
        "for n in range(6): fit(str(n), [500] * 12, warnings=(f'{n}: odd',))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    _, doubted, sound, many = cautions(run(notebook, tmp_path))
    assert doubted.count("<b>Warning</b> (EpiEstim, &lt;i&gt;): a row was odd") == 1
    assert "<b>IN DOUBT</b> (EpiEstim, &lt;i&gt;): " in doubted and "<i>" not in doubted
    assert sound == ""
    assert many.count("odd") == 6 and "<summary>2 more" in many


def test_without_the_data_a_chapter_says_so_in_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("RTLIB_DATA", str(tmp_path))
    notebook = read_chapter(SOURCES["counties"])
    with pytest.raises(CellExecutionError):
        run(notebook, tmp_path)
    (error,) = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    (line,) = error["traceback"]
    assert "make data" in line and "\n" not in line


def test_the_chapters_import_from_six_modules():
    modules = {
        node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
        for source in SOURCES.values()
        for cell in read_chapter(source).cells
        if cell.cell_type == "code"
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert len({name for name in modules if name.startswith("rtlib")}) <= 6
