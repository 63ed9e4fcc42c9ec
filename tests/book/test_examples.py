"""The examples of the API reference and the manual run as a reader would paste them."""

import doctest
import inspect
import re
import shutil

import pytest

import rtlib
from rtlib.core.files import PROJECT_DIR
from rtlib.paper.files import EXAMPLE_FILE

pytestmark = pytest.mark.lengthy

PUBLIC = {
    f"{each.__module__}.{name}": each
    for package in (rtlib, rtlib.core)
    for name in package.__all__
    for each in [getattr(package, name)]
    if inspect.isfunction(each) or ">>>" in each.__doc__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_has_an_example_that_runs_with_only_its_own_imports(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert any(each.want for each in example.examples), "it needs an example with a result"
    assert not doctest.DocTestRunner().run(example).failed


def run_page(name, folder, monkeypatch):
    (folder / "data").mkdir()
    shutil.copy(EXAMPLE_FILE, folder / "data")
    monkeypatch.chdir(folder)
    text, names = (PROJECT_DIR / "docs" / name).read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def test_the_page_on_changed_models_runs(tmp_path, monkeypatch):
    estimate = run_page("changed-models.md", tmp_path, monkeypatch)["estimate"]
    assert estimate.method == "custom" and estimate.diagnostics.converged


def test_the_guide_to_the_library_runs_from_top_to_bottom(tmp_path, monkeypatch):
    names = run_page("library.md", tmp_path, monkeypatch)
    assert len(names["ahead"]) == 3 and names["estimate"].diagnostics.converged
