"""A chapter's first run on a machine that has no data, with and without a network."""

import json

import nbformat
import pytest
from nbclient import NotebookClient
from newcomer import newcomers_copy

from rtlib.paper.data.outside import files_of_chapter, outside_file
from rtlib.paper.files import BOOK_DIR
from rtlib.paper.notebooks import read_chapter, stand_in_file
from rtlib.paper.page.prose import said
from rtlib.paper.saving import ran_without_data

pytestmark = pytest.mark.slow

FIRST = BOOK_DIR / "paper" / "orange-county.md"


def first_run(folder, served):
    notebook = read_chapter(FIRST)
    with newcomers_copy(folder, served) as (environment, asked):
        client = NotebookClient(notebook, timeout=None, resources={"metadata": {"path": folder}})
        client.execute(env=environment)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    return notebook, asked


def test_when_the_download_fails_a_chapter_goes_quietly_on_to_its_stand_ins(tmp_path):
    notebook, asked = first_run(tmp_path, {})
    assert len(asked) == 1 and ran_without_data(notebook)
    expected = json.loads(stand_in_file(FIRST).read_text(encoding="utf-8"))["outputs"]
    assert said(notebook) == said(nbformat.from_dict({"cells": [{"outputs": o} for o in expected]}))


def test_when_the_download_succeeds_a_chapter_quietly_gives_the_books_numbers(tmp_path):
    served = {name: outside_file(name) for name in files_of_chapter(FIRST)}
    notebook, asked = first_run(tmp_path, served)
    assert sorted(asked) == sorted(served) and not ran_without_data(notebook)
    assert said(notebook) == said(nbformat.read(FIRST.with_suffix(".ipynb"), as_version=4))
