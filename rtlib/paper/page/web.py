"""A Sphinx extension that gives a chapter's plain Markdown its form on the web."""

import re
from typing import Any

import nbformat
from myst_parser.mdit_to_docutils.base import default_slugify

from rtlib.paper.page.prose import LINK, QUOTE, captioned, rewrite
from rtlib.paper.saving import require_books_outputs

_LINK_TO_FIGURE = re.compile(r"<!-- (fig-[\w-]+) -->\]\([^)]*\)")


def _link(match: re.Match[str]) -> str:
    page, heading = match.groups()
    return f"]({page}#{default_slugify(heading)})" if heading else match[0]


def _text(text: str) -> str:
    text = _LINK_TO_FIGURE.sub(r"](#\1)", LINK.sub(_link, text))
    return QUOTE.sub(r"\1", text)


def for_the_web(notebook: Any) -> None:
    """Captions join their figures, and so fold with them. A named cell can be linked to."""
    rewrite(notebook, _text)
    for cell, text in list(captioned(notebook)):
        caption, _, text.source = text.source.partition("\n\n")
        cell.metadata.mystnb["figure"] = {"caption": caption, "name": cell.metadata.pop("name")}
    cells = []
    for cell in notebook.cells:
        if name := cell.metadata.get("name"):
            cells.append(nbformat.v4.new_markdown_cell(f"({name})="))
        cells.append(cell)
        # Every output of a figure's cell would get the caption, a fit's warnings included.
        if "figure" in cell.metadata.get("mystnb", {}):
            notes = [each for each in cell.outputs if "text/html" in each.get("data", {})]
            cell.outputs = [each for each in cell.outputs if each not in notes]
            if notes:
                tags = {"tags": ["remove-input"]}
                cells.append(nbformat.v4.new_code_cell(outputs=notes, metadata=tags))
    notebook.cells = cells


def _on_read(app: Any, page: str, source: list[str]) -> None:
    if str(app.env.doc2path(page)).endswith(".ipynb"):
        notebook = nbformat.reads(source[0], as_version=4)
        require_books_outputs(notebook, f"{page}.ipynb")
        for_the_web(notebook)
        source[0] = nbformat.writes(notebook)


def _on_start(app: Any) -> None:
    """The captions carry their own numbers. Jupyter Book turns Sphinx's on, whatever it is told."""
    app.config.numfig = False


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", _on_start, priority=900)
    app.connect("source-read", _on_read)
    return {"parallel_read_safe": True}
