"""The chapters as a reader meets them: changed, and without the tool, the store or the data."""

import ast
import copy
import os
import shutil

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from newcomer import copy_project

from rtlib.moved import DEPARTED
from rtlib.paper.data.california import VINTAGE_FILES
from rtlib.paper.data.outside import (
    DataUnavailableError,
    files_of_chapter,
    has_stand_ins,
    outside_file,
)
from rtlib.paper.notebooks import chapters, read_chapter
from rtlib.paper.page.prose import said
from rtlib.paper.saving import ran_without_data

pytestmark = pytest.mark.slow

SOURCES = {source.stem: source for source in chapters()}
CHANGES = {
    "model": "scenario = 2; seed = 5; generation_scale = 0.8",
    "priors": "county = 'Merced'; detection_rate = 0.2; wide_prior = core.Normal(50, 20)",
    "orange-county": "county = 'San Francisco'; generation_days = 9.7; window = 5; lags = 6",
    "simulations": "seed = 3; daily_size = 20",
    "study": "scenario = 1; epidemics = 2",
    "counties": "county = 'Merced'; preset = 'ferretti'; kappa_prior = core.Normal(20, 5)",
    "comparisons": "county = 'Tulare'; other_preset = 'rsv'",
    "variants": "county = 'Los Angeles'; delta_scale = 0.9; omicron_scale = 0.6",
    "ledger": "county = 'Orange'; as_run = False",
    "limits": "reach = 0.7; change_week = 6; epidemics = 2",
    "changing": "county = 'Alameda'; power_sd = 0.3",
    "detection": "seed = 3; falls_to = 0.6; over_weeks = 6",
    "your-own-data": (
        "region = 'Plains'; method = 'trend'; generation = rtlib.Duration('gamma', 8, 4);"
        "weeks_ahead = 1"
    ),
    "sampler": "scenario = 2; seed = 5",
    "real-time": "state = 'Vermont'; day = '2023-11-10'",
    "real-epidemics": "validation = 'US influenza'; region = 'Ohio'",
    "elastic": "county = 'Mono'; elasticity = 1",
    "calibration": "method = 'trend'; data_sets = 2",
}
ON_THE_THIN_LIBRARY = {"sampler", *(n for n, s in SOURCES.items() if s.parent.name == "paper")}
# These also run with the store taken away, which the store-free figures must survive.
WITHOUT_STORE = ("model", "orange-county", "variants")
# nbval reruns every chapter as it stands. The others are changed only under THOROUGH=1.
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
    """Each code cell's box of warnings and flags."""
    return [
        "".join(output.get("data", {}).get("text/html", "") for output in cell.outputs)
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


def run(notebook, folder):
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": folder}}).execute()
    return notebook


def use_a_copy(folder, monkeypatch, *left_out):
    """From now on a kernel imports a copy of the project that lacks some folders."""
    copy_project(folder)
    for part in left_out:
        shutil.rmtree(folder / part)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


def offer_only_its_own_files(source, folder, monkeypatch):
    """Without them, a chapter of the paper goes on to its stand-ins, and any other skips."""
    folder.mkdir()
    try:
        for name in files_of_chapter(source):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(outside_file(name), folder / name)
    except DataUnavailableError:
        if os.environ.get("RTLIB_DATA") or not has_stand_ins(source):
            raise
    monkeypatch.setenv("RTLIB_DATA", str(folder))


def notes(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)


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
    offer_only_its_own_files(SOURCES[name], tmp_path / "outside", monkeypatch)
    if name in ON_THE_THIN_LIBRARY:
        store = ["data/results"] if name in WITHOUT_STORE else []
        use_a_copy(tmp_path, monkeypatch, "rtlib/tool", "rtlib/beyond", *store)
        in_the_copy = f"import rtlib; assert rtlib.__file__.startswith({str(tmp_path)!r})"
        notebook.cells.append(nbformat.v4.new_code_cell(in_the_copy))
    (cell,) = tagged(notebook, "parameters")
    assert cell.metadata["tags"] == ["parameters"], "it must be visible"
    assert assigned(cell.source) == assigned(CHANGES[name])
    cell.source = CHANGES[name]

    before = figures(nbformat.read(SOURCES[name].with_suffix(".ipynb"), as_version=4))
    after = figures(run(notebook, tmp_path))
    assert after.keys() == before.keys()
    assert after != before
    assert "This run is your own" in str(cell.outputs)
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


def test_a_changed_chapter_shows_the_readers_numbers_until_the_change_is_undone(tmp_path):
    source = SOURCES["orange-county"]
    notebook = read_chapter(source)
    (parameters,) = tagged(notebook, "parameters")
    as_it_was = copy.deepcopy(notebook.cells[notebook.cells.index(parameters) :])
    parameters.source = parameters.source.replace("Orange", "Merced")
    notebook.cells += [
        nbformat.v4.new_code_cell(cell.source) for cell in as_it_was if cell.cell_type == "code"
    ]
    run(notebook, tmp_path)
    count = sum(cell.cell_type == "code" for cell in as_it_was)
    changed, undone = (
        nbformat.v4.new_notebook(cells=cells)
        for cells in (notebook.cells[:-count], notebook.cells[-count:])
    )
    own, books = said(changed)["dispersion"], said(nbformat.read(source.with_suffix(".ipynb"), 4))
    assert "`county` is `'Merced'` in place of `'Orange'`" in notes(changed)
    assert f"counts is **{own}** (the book has {books['dispersion']}) times" in notes(changed)
    assert "This run is your own" not in notes(undone)
    assert ("the book has" in notes(undone)) == ran_without_data(notebook)


def test_a_fits_warnings_and_doubts_appear_under_the_cell_that_made_it(tmp_path):
    setup = """
import pandas as pd, rtlib
from rtlib.paper.page import show_cautions
show_cautions()
show_cautions()
def fit(region, cases, method="epiestim", settings=None, library=rtlib, **notes):
    dates = pd.date_range("2021-01-03", periods=len(cases), freq="7D")
    return library.estimate_rt(rtlib.Series(region, dates, cases, **notes), method, settings).table
"""
    sources = [
        setup,
        "_ = fit('<i>', [500] * 11 + [5], warnings=('<i>: a row was odd',))",
        "_ = fit('Sound', [500] * 12, warnings=('the file was odd',))",
        "for n in range(6): fit(str(n), [500] * 12, warnings=(f'{n}: odd',))",
        "_ = fit('Quick', [500] * 11 + [5], 'normal', rtlib.preset('ferretti'), rtlib.core)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    _, doubted, sound, many, coarse = cautions(run(notebook, tmp_path))
    assert doubted.count("<b>Warning</b> (EpiEstim, &lt;i&gt;): a row was odd") == 1
    assert "<b>FLAGGED</b> (EpiEstim, &lt;i&gt;): " in doubted and "<i>" not in doubted
    assert sound == ""
    assert "too coarse" in coarse and "FLAGGED" not in coarse, "the core ignores the last week"
    assert many.count("odd") == 6 and "<summary>2 more" in many


def test_without_its_data_a_chapter_of_ours_says_so_in_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("RTLIB_DATA", str(tmp_path))
    notebook = read_chapter(SOURCES["elastic"])
    with pytest.raises(CellExecutionError):
        run(notebook, tmp_path)
    (error,) = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    (line,) = error["traceback"]
    assert "cdph/" in line and "make data CHAPTER=elastic" in line and "\n" not in line
    assert ran_without_data(notebook)


def imported_by(source):
    return {
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for cell in read_chapter(source).cells
        if cell.cell_type == "code"
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_chapter_imports_from_a_few_modules_and_by_no_old_name(source):
    allowed = {f"paper.{name}" for name in ("data", "ledger", "page", "studies", "workings")}
    whole = {"rtlib.core"}
    if source.stem not in ON_THE_THIN_LIBRARY:
        allowed |= {f"beyond.{name}" for name in ("data", "figures", "studies", "workings")}
        whole = {"rtlib"}
    for path in imported_by(source) - whole:
        if path.startswith("rtlib"):
            module, _, name = path.removeprefix("rtlib.").rpartition(".")
            assert module in allowed and name not in DEPARTED.get(module, ("", ""))[1].split()


def test_orange_county_needs_only_the_three_files_of_its_vintage():
    assert sorted(files_of_chapter(SOURCES["orange-county"])) == sorted(VINTAGE_FILES["paper"])
