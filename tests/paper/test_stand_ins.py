"""The simulated counties, and the promise that a run on them never passes for the book's own."""

import copy
import json
import re
import shutil
import sys
from types import SimpleNamespace

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from summary import summary

from rtlib.core.errors import RtlibError
from rtlib.paper import notebooks, saving
from rtlib.paper.data.california import COUNTIES, STAND_IN, load_county, stand_in_table
from rtlib.paper.data.outside import has_stand_ins
from rtlib.paper.files import BOOK_DIR, EXPECTED_DIR
from rtlib.paper.page import web
from rtlib.paper.page.chapter import Chapter, start_chapter
from rtlib.paper.page.prose import captioned
from rtlib.paper.stand_ins import simulate_stand_in, stored_outline
from rtlib.paper.studies import STAND_IN_STUDY, stored

pytestmark = pytest.mark.slow

WITH_STAND_INS = [source for source in notebooks.chapters() if has_stand_ins(source)]
ORANGE = BOOK_DIR / "paper" / "orange-county.md"


def test_a_stand_in_is_what_the_simulator_makes():
    rows = stand_in_table().loc[["Merced"]].reset_index()
    fresh = simulate_stand_in("Merced", rows["true_rt"][1:].to_numpy(), stored_outline("Merced")[1])
    pd.testing.assert_frame_equal(fresh, rows, check_dtype=False)


@pytest.mark.parametrize("county", COUNTIES)
def test_a_stand_in_has_our_stored_rt_and_about_the_right_size(county):
    rt, typical_cases = stored_outline(county)
    series = load_county(county, STAND_IN)
    # The store may have been recomputed since, which moves a median by its Monte Carlo error.
    assert stand_in_table()["true_rt"][county][series.dates].to_numpy() == pytest.approx(
        rt, abs=0.05
    )
    assert 0.5 < np.median(series.cases) / typical_cases < 2
    assert (series.cases < series.tests / 2).all()


def test_the_papers_model_recovers_a_stand_ins_rt():
    fits = stored(STAND_IN_STUDY)["estimates"].query("analysis == 'sender'")
    fits = fits.join(stand_in_table()["true_rt"], on=["region", "date"])
    assert fits["true_rt"].between(fits["rt_lower"], fits["rt_upper"]).mean() >= 0.95
    assert (fits["rt_median"] - fits["true_rt"]).abs().mean() < 0.1


@pytest.mark.parametrize("source", WITH_STAND_INS, ids=lambda path: path.stem)
def test_the_expected_outputs_are_of_todays_code_and_every_figure_is_labelled(source):
    expected = json.loads(notebooks.stand_in_file(source).read_text(encoding="utf-8"))
    notebook = notebooks.read_chapter(source)
    assert expected["code"] == saving.code_digest(notebook), "run `make notebooks`"
    assert not re.search(r"is not checked|out of date|\bnan\b|stderr", str(expected))
    figures = [cell.source for cell, _ in captioned(notebook)]
    assert all(re.search(r"chapter\.(show_figure|stored_label)", code) for code in figures)
    assert any("chapter.draw_truth" in code for code in figures)


def test_no_expected_outputs_are_left_over():
    expected = {*map(notebooks.stand_in_file, WITH_STAND_INS), notebooks.PARAMETERS_FILE}
    assert set(EXPECTED_DIR.iterdir()) == expected


@pytest.mark.parametrize("is_real", [True, False])
def test_only_a_figure_of_stand_ins_has_a_label_and_the_truth(is_real, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: None)
    figure, ax = plt.subplots()
    Chapter(is_real).draw_truth(ax, load_county("Orange", STAND_IN, weeks=9))
    Chapter(is_real).show_figure()
    plt.close(figure)
    truth = stand_in_table()["true_rt"]["Orange"].to_list()[1:10]
    assert [list(line.get_ydata()) for line in ax.lines] == ([] if is_real else [truth])
    assert [text.get_text() for text in figure.texts] == (
        [] if is_real else ["Simulated stand-in data"]
    )


def test_a_corrupt_file_is_an_error_and_not_a_reason_for_stand_ins(tmp_path, monkeypatch):
    monkeypatch.setenv("RTLIB_DATA", str(tmp_path))
    (tmp_path / "improving_rt").mkdir()
    (tmp_path / "improving_rt" / "alameda_spline_data.csv").write_text("cut short")
    with pytest.raises(RtlibError, match="checksum"):
        start_chapter("paper/orange-county")


@pytest.fixture(scope="module")
def on_stand_ins(tmp_path_factory):
    return notebooks._run(ORANGE, RTLIB_DATA=str(tmp_path_factory.mktemp("no-data")))


@pytest.fixture
def chapter_copy(tmp_path, monkeypatch):
    for ending in (".md", ".ipynb"):
        shutil.copy(ORANGE.with_suffix(ending), tmp_path)
    monkeypatch.setattr(saving, "BOOK_DIR", tmp_path)
    return tmp_path / ORANGE.name


def test_a_run_on_stand_ins_opens_by_saying_so_and_how_to_get_the_data(on_stand_ins):
    notice = on_stand_ins.cells[1].outputs[0].data["text/html"]
    for words in ("simulated stand-ins", "make data CHAPTER=orange-county", "improving_rt/"):
        assert words in notice


def test_saving_in_jupyterlab_keeps_the_books_outputs_and_the_readers_edits(
    on_stand_ins, chapter_copy
):
    books = json.loads(chapter_copy.with_suffix(".ipynb").read_text(encoding="utf-8"))
    manager = SimpleNamespace(root_dir=chapter_copy.parent)

    def saved(notebook):
        model = {"type": "notebook", "content": copy.deepcopy(notebook)}
        model["content"]["cells"][2]["source"] = "county = 'Merced'"
        saving.keep_book_outputs(model=model, path="/orange-county.ipynb", contents_manager=manager)
        assert model["content"]["cells"][2]["source"] == "county = 'Merced'"
        return [cell.get("outputs") for cell in model["content"]["cells"]]

    assert saved(on_stand_ins) == [cell.get("outputs") for cell in books["cells"]]
    on_real_data = copy.deepcopy(on_stand_ins)
    on_real_data.cells[1].outputs = []
    assert saved(on_real_data) == [cell.get("outputs") for cell in on_real_data.cells]


def test_saving_in_jupyterlab_keeps_the_kernels_name_in_the_text(chapter_copy):
    text = chapter_copy.read_text(encoding="utf-8") + "More.\n"
    renamed = text.replace("Python 3", "Python 3 (ipykernel)")
    model = {"type": "file", "format": "text", "content": renamed}
    saving.keep_book_outputs(
        model, chapter_copy.name, SimpleNamespace(root_dir=chapter_copy.parent)
    )
    assert model["content"] == text != renamed


def test_outputs_that_another_editor_saved_reach_neither_the_text_nor_the_web(
    on_stand_ins, chapter_copy
):
    on_stand_ins.metadata[saving.EXECUTED_CODE] = saving.code_digest(on_stand_ins)
    nbformat.write(on_stand_ins, chapter_copy.with_suffix(".ipynb"))
    notebooks.update_text(chapter_copy, notebooks.figure_numbers())
    assert chapter_copy.read_bytes() == ORANGE.read_bytes()
    app = SimpleNamespace(env=SimpleNamespace(doc2path=lambda page: f"{page}.ipynb"))
    with pytest.raises(RtlibError, match="git restore"):
        web._on_read(app, "orange-county", [nbformat.writes(on_stand_ins)])


def test_a_readers_edit_over_the_books_outputs_does_not_pass_for_a_run(chapter_copy):
    assert notebooks.with_outputs(chapter_copy)
    twin = chapter_copy.with_suffix(".ipynb")
    for file in (chapter_copy, twin):
        file.write_text(file.read_text("utf-8").replace("window = 4", "window = 5"), "utf-8")
    assert notebooks.with_outputs(chapter_copy) is None
    with pytest.raises(RtlibError, match="was edited"):
        saving.require_books_outputs(nbformat.read(twin, as_version=4), twin.name)


def test_make_notebooks_leaves_a_chapter_whose_data_are_missing(chapter_copy, monkeypatch):
    monkeypatch.setenv("RTLIB_DATA", str(chapter_copy.parent))
    monkeypatch.setattr(sys, "argv", ["notebooks", str(chapter_copy)])
    monkeypatch.setattr(notebooks, "chapters", list)
    monkeypatch.setattr(notebooks, "PARAMETERS_FILE", chapter_copy.with_name("never written"))
    with pytest.raises(SystemExit, match="keeps its stored outputs"):
        notebooks.main()
    for ending in (".md", ".ipynb"):
        assert (
            chapter_copy.with_suffix(ending).read_bytes() == ORANGE.with_suffix(ending).read_bytes()
        )


def test_the_last_line_of_make_test_says_what_ran_on_what(tmp_path):
    def case(place, name, inside=""):
        return f'<testcase classname="{place}" name="{name}">{inside}</testcase>'

    def on(data):
        return f'<properties><property name="data" value="{data}"/></properties>'

    def skipped(message, kind="skip"):
        return f'<skipped type="pytest.{kind}" message="{message}"/>'

    cases = [
        case("book.paper.priors.ipynb", "Cell 0", on("real data")),
        case("book.paper.ledger.ipynb", "Cell 0", on("stand-ins")),
        case("book.paper.ledger.ipynb", "Cell 1", on("stand-ins")),
        case("book.beyond.kappa.ipynb", "Cell 0", skipped("run `make data`")),
        case("tests.test_a", "test_ran"),
        case("tests.test_a", "test_known_miss", skipped("a miss", "xfail")),
        case("tests.test_a", "test_data", skipped("run `make data`")),
        case("tests.test_a", "test_cmdstan", skipped("no CmdStan")),
    ]
    (tmp_path / "report.xml").write_text(f"<testsuite>{''.join(cases)}</testsuite>")
    line = summary(tmp_path)
    for words in (
        "real data: priors.",
        "stand-ins: ledger.",
        "lack of data: kappa.",
        "outside data: none.",
    ):
        assert words in line
    assert line.endswith("2 ran, 1 were skipped for lack of data, and 1 for another reason.")
