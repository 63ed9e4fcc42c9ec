import copy
import json
import re
import subprocess
import sys
from itertools import pairwise

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from rtlib import stan_source
from rtlib.core.errors import RtlibError
from rtlib.core.files import PROJECT_DIR
from rtlib.paper.files import BOOK_DIR
from rtlib.paper.ledger.paper_map import PAPER_MAP
from rtlib.paper.notebooks import (
    chapters,
    figure_numbers,
    pages,
    parameters_of,
    read_chapter,
    require_current_twin,
    text_of_twin,
    update_text,
    with_outputs,
)
from rtlib.paper.page.own_run import PARAMETERS_FILE, assignments, with_own_values
from rtlib.paper.page.prose import (
    LINK,
    MEANING,
    QUOTE,
    SAID_PREFIX,
    anchors,
    captioned,
    fill_in,
    require_plain_markdown,
)
from rtlib.paper.page.web import for_the_web
from rtlib.paper.saving import require_books_outputs

pytestmark = pytest.mark.lengthy

PAPER_CHAPTERS = [source for source in chapters() if source.parent.name in ("paper", "building")]
each_chapter = pytest.mark.parametrize("source", chapters(), ids=lambda path: path.stem)


def executed(source):
    return nbformat.read(source.with_suffix(".ipynb"), as_version=4)


def markdown(source):
    """All of a chapter's Markdown, typed or put out by a cell, apart from its listings."""
    texts = []
    for cell in executed(source).cells:
        texts += [cell.source] if cell.cell_type == "markdown" else []
        texts += [each.get("data", {}).get("text/markdown", "") for each in cell.get("outputs", ())]
    return re.sub(r"```(bash|stan).*?```", "", "\n\n".join(texts), flags=re.DOTALL)


@pytest.fixture(scope="module")
def numbers():
    return figure_numbers()


@each_chapter
def test_the_executed_notebook_is_its_source(source):
    text, twin = (
        [(cell.cell_type, cell.source, cell.metadata) for cell in notebook.cells]
        for notebook in (read_chapter(source), executed(source))
    )
    assert text == twin, "run `make notebooks`"
    assert source.read_text(encoding="utf-8") == text_of_twin(source), "run `make notebooks`"


@each_chapter
def test_every_cell_ran_in_order_without_complaint(source):
    cells = [cell for cell in executed(source).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


@each_chapter
def test_no_number_on_the_page_is_missing(source):
    for cell in executed(source).cells:
        for output in cell.get("outputs", ()):
            texts = [text for kind, text in output.get("data", {}).items() if "text/" in kind]
            assert not re.search(r"\bnan\b|out of date", " ".join([*texts, output.get("text", "")]))


@each_chapter
def test_the_prose_has_no_role_directive_or_label(source):
    require_plain_markdown(markdown(source), source.name)


@each_chapter
def test_every_quoted_number_is_its_cells(source, numbers):
    filled = executed(source)
    fill_in(filled, numbers)
    assert filled == executed(source), "run `make notebooks CHANGED=1`"
    text = markdown(source)
    assert text.count("<!--") == len([value for value, _ in QUOTE.findall(text) if value])


@each_chapter
def test_every_link_leads_to_a_page_and_a_heading(source):
    for name, heading in LINK.findall(markdown(source)):
        page = (source.parent / name).resolve() if name else source.with_suffix(".ipynb")
        assert page in pages() or (page.suffix == ".csv" and page.is_file())
        if heading and page.suffix == ".md":  # the manual is read on the web and on GitHub
            assert heading in [each.lower() for each in anchors(page.read_text(encoding="utf-8"))]
        else:
            assert not heading or heading in anchors(markdown(page))


@each_chapter
def test_every_figure_has_a_caption_and_alt_text(source):
    notebook = executed(source)
    drawing = [
        cell
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if {"image/png", "image/svg+xml"} & set(output.get("data", {}))
    ]
    assert drawing == [cell for cell, _ in captioned(notebook)]
    assert all(cell.metadata.mystnb.image.alt for cell in drawing)


@each_chapter
def test_a_chapter_opens_on_its_title_with_imports_folded_and_starts_under_its_own_name(source):
    opening, imports, *_ = executed(source).cells
    assert opening.source.startswith("# ") and imports.metadata.jupyter.source_hidden
    name = source.relative_to(BOOK_DIR).with_suffix("").as_posix()
    assert imports.source.endswith(f'chapter = start_chapter("{name}")')


@pytest.mark.parametrize("source", PAPER_CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_of_the_paper_gives_its_sections_its_objectives_and_its_findings(source):
    opening = executed(source).cells[0].source
    assert re.search(r"\*\*In the paper:\*\* .*Section", opening) and "will be able to" in opening
    assert "## What we found" in markdown(source)


@each_chapter
def test_every_answer_says_what_it_means(source):
    for cell, following in pairwise([*executed(source).cells, new_markdown_cell("")]):
        is_answer = cell.metadata.get("mystnb", {}).get("code_prompt_show") == "Show an answer"
        assert is_answer == bool(MEANING.match(following.source))


def test_the_program_that_the_reader_edits_is_the_one_behind_the_stored_table():
    text = (BOOK_DIR / "building" / "changing.md").read_text(encoding="utf-8")
    assert f'program = """\n{stan_source("exponent")}"""' in text


def test_on_the_web_an_answer_and_its_meaning_fold_together():
    text = "<details><summary>What the answer means</summary>\n\nMuch.\n\n</details>\n\nNext."
    notebook = small_chapter(text)
    notebook.cells[0].metadata = {}
    for_the_web(notebook)
    answer, following = notebook.cells
    assert answer.outputs[-1].data["text/markdown"].strip() == "Much."
    assert following.source.strip() == "Next."


def test_the_figures_are_numbered_in_reading_order():
    text = "\n".join(markdown(source) for source in chapters())
    found = [int(each) for each in re.findall(r"^\*\*Figure (\d+)", text, re.MULTILINE)]
    assert found and found == list(range(1, len(found) + 1))


def small_chapter(text, value="-0.5 to 2"):
    data = {SAID_PREFIX + "text/plain": repr(value)}
    outputs = [new_output("display_data", data, metadata={"scrapbook": {"name": "span"}})]
    outputs.append(new_output("display_data", {"text/html": "a warning"}))
    figure = new_code_cell("draw()", outputs=outputs, metadata={"name": "fig-a", "mystnb": {}})
    return new_notebook(cells=[figure, new_markdown_cell(text)])


def test_filling_in_replaces_the_value_alone_and_settles():
    notebook = small_chapter("**Figure 1.** It is (**9.9%<!-- span -->**) in 1<!-- fig-a -->.")
    for _ in range(2):
        fill_in(notebook, {"fig-a": 12})
        expected = "**Figure 12.** It is (**−0.5\xa0to\xa02<!-- span -->**) in 12<!-- fig-a -->."
        assert notebook.cells[1].source == expected


@pytest.mark.parametrize(
    ("name", "value", "words"), [("spam", "1", "no cell says"), ("span", "(1)", "only words")]
)
def test_what_cannot_be_quoted_is_refused(name, value, words):
    with pytest.raises(RtlibError, match=words):
        fill_in(small_chapter(f"1<!-- {name} -->", value), {})


def test_new_text_needs_no_run_and_new_code_does(tmp_path, numbers):
    original, source = BOOK_DIR / "index.md", tmp_path / "index.md"
    text = original.read_text(encoding="utf-8")
    nbformat.write(executed(original), source.with_suffix(".ipynb"))
    source.write_text(QUOTE.sub(r"99<!-- \2 -->", text) + "\nMore.\n", encoding="utf-8")
    update_text(source, numbers)
    assert source.read_text(encoding="utf-8") == text + "\nMore.\n"
    assert executed(source).cells[-1].source.endswith("More.")
    source.write_text(text.replace("plt.show()", "plt.close()"), encoding="utf-8")
    assert with_outputs(source) is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("The glossary", "A glossary", "index.md differs from index.ipynb"),
        ("plt.show()", "plt.close()", "index.md differs from index.ipynb"),
        ("alt: Two panels", "alt: 2 panels", "index.md differs from index.ipynb"),
        ("## Beyond", "```{note}\nMind.\n```\n\n## Beyond", "MyST directive.*\n +```{note}"),
        ("## Beyond", ":::{tip}\nMind.\n:::\n\n## Beyond", "MyST directive"),
        ("The glossary", "{ref}`glossary`", "MyST role"),
        ("## Beyond", "(beyond)=\n## Beyond", "MyST label"),
    ],
)
def test_the_book_is_not_built_from_a_stale_twin_or_from_myst(tmp_path, old, new, message):
    original, source = BOOK_DIR / "index.md", tmp_path / "index.md"
    nbformat.write(executed(original), source.with_suffix(".ipynb"))
    source.write_text(text := original.read_text(encoding="utf-8"), encoding="utf-8")
    require_current_twin(source)
    source.write_text(text.replace(old, new), encoding="utf-8")
    check = [sys.executable, "-m", "rtlib.paper.notebooks", "--check", source]
    refusal = subprocess.run(check, capture_output=True, text=True)
    assert refusal.returncode == 1 and re.match(f"error: .*{message}", refusal.stderr)


@each_chapter
def test_a_chapter_says_how_to_run_it_even_where_rtlib_is_missing(source):
    opening, imports, *_ = executed(source).cells
    assert source.stem == "index" or "index.ipynb#Running-the-book)" in opening.source
    bare_python = [sys.executable, "-I", "-S", "-c", imports.source]
    refusal = subprocess.run(bare_python, capture_output=True, text=True).stderr
    assert "No module named 'rtlib'. This chapter needs the book's project: run" in refusal


def test_on_the_web_a_caption_joins_its_figure_and_links_find_their_targets():
    links = "[Figure 3<!-- fig-a -->](b.ipynb#Here), [2<!-- span -->](b.ipynb#One-county,-live)"
    notebook = small_chapter(f"**Figure 3.** A wave.\n\n{links}")
    warning = copy.deepcopy(notebook.cells[0].outputs[1])
    for_the_web(notebook)
    figure, box, text = notebook.cells
    assert figure.metadata.mystnb.figure == {"caption": "**Figure 3.** A wave.", "name": "fig-a"}
    assert box.outputs == [warning] and warning not in figure.outputs
    assert text.source == "[Figure 3](#fig-a), [2](b.ipynb#one-county-live)"


def test_every_page_is_in_the_table_of_contents():
    found = [*BOOK_DIR.rglob("*.md"), *(PROJECT_DIR / "docs").glob("*.md")]
    assert set(pages()) == {
        page.with_suffix(".ipynb") if "\n```{code-cell}" in page.read_text("utf-8") else page
        for page in found
    }


def test_every_figure_and_table_of_the_paper_has_a_counterpart():
    numbers = [f"Figure {n}" for n in range(1, 7)] + [f"Figure A-{n}" for n in range(1, 15)]
    assert sorted(number for number, _, _ in PAPER_MAP) == sorted(
        [*numbers, "Table 1", "Table A-1"]
    )
    named = {cell.metadata.get("name") for each in chapters() for cell in executed(each).cells}
    names = [name for _, _, name in PAPER_MAP]
    assert len(set(names)) == len(names) and set(names) <= named


@each_chapter
def test_the_stored_outputs_are_the_books_own_run(source):
    require_books_outputs(executed(source), source.name)
    assert "alert-info" not in markdown(source), "run `make notebooks`"


def test_the_recorded_parameters_are_the_chapters_own():
    recorded = json.loads(PARAMETERS_FILE.read_text(encoding="utf-8"))
    assert recorded == {each.stem: parameters_of(each) for each in chapters()}, (
        "run `make notebooks CHANGED=1`"
    )


@pytest.mark.parametrize("source", PAPER_CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_of_the_paper_shows_no_check_on_a_users_file(source):
    assert not re.search("FLAGGED</b>|than its rows", str(executed(source).cells))


def test_only_the_sentences_whose_numbers_differ_are_repeated():
    text = (
        "# Title\n\nIt is **36<!-- a --> times**\nas large, or 6<!-- b -->. It was −1.5<!-- c --> "
        "before.\n\n- Then 2<!-- d -->.\n- And 3<!-- e -->."
    )
    assert with_own_values(text, {"a": "14", "b": "6", "c": "-1.5", "e": "4"}) == [
        "It is **14** (the book has 36) times as large, or 6.",
        "And **4** (the book has 3).",
    ]


def test_a_cells_assignments_are_found_among_its_other_statements():
    code = 'import math\ncounty = "Merced"  # a comment\nprint(county)\nlags = 2 + 2\nrows[0] = 1'
    assert assignments(code) == {"county": "'Merced'", "lags": "2 + 2"}
