"""Keeping the book's stored outputs when a chapter is saved after a run without its data."""

import json
from pathlib import Path
from typing import Any

from rtlib.core.errors import RtlibError
from rtlib.core.files import BOOK_DIR
from rtlib.paper.data.outside import MissingFileError

# In the metadata of the notice with which a run on stand-ins opens.
STAND_IN_MARK = "rtlib_stand_ins"


def ran_without_data(notebook: Any) -> bool:
    return any(
        STAND_IN_MARK in output.get("metadata", {})
        or output.get("ename") == MissingFileError.__name__
        for cell in notebook["cells"]
        for output in cell.get("outputs", ())
    )


def require_real_run(notebook: Any, name: str) -> None:
    """Refuse outputs that an editor other than `make lab`'s saved from a run without the data."""
    if ran_without_data(notebook):
        raise RtlibError(
            f"{name} was saved after a run without its data, so it no longer holds the book's "
            "outputs: restore it with `git restore`, or run `make data` and `make notebooks`"
        )


def keep_book_outputs(model: dict[str, Any], path: str, contents_manager: Any) -> None:
    """Jupyter's `pre_save_hook`. A reader's edits are saved, with the outputs already on disk."""
    twin = (Path(contents_manager.root_dir) / path.lstrip("/")).resolve().with_suffix(".ipynb")
    is_chapter = model["type"] == "notebook" and twin.is_relative_to(BOOK_DIR) and twin.is_file()
    if not (is_chapter and ran_without_data(model["content"])):
        return
    on_disk = json.loads(twin.read_text(encoding="utf-8"))
    if ran_without_data(on_disk):  # a reader's own copy
        return
    # Running also unfolds answers and notes the kernel's version, which is no edit either.
    # Jupytext writes the chapter's text from this same kernelspec, so it is changed in place.
    kernel = model["content"]["metadata"]["kernelspec"]
    kernel.clear()
    kernel.update(on_disk["metadata"]["kernelspec"])
    model["content"]["metadata"] = on_disk["metadata"]
    stored = {cell.get("id"): cell for cell in on_disk["cells"]}
    for cell in model["content"]["cells"]:
        if cell["cell_type"] == "code":
            before = stored.get(cell.get("id"), {})
            cell["metadata"] = before.get("metadata", cell["metadata"])
            cell["outputs"] = before.get("outputs", [])
            cell["execution_count"] = before.get("execution_count")
