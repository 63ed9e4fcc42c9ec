"""The examples of the API reference and the manual run as a reader would paste them."""

import doctest
import inspect
import re
import shutil

import pytest

import rtlib
from rtlib.core.files import EXAMPLE_FILE, PROJECT_DIR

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


def test_the_guide_to_the_library_runs_from_top_to_bottom(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    shutil.copy(EXAMPLE_FILE, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    text, names = (PROJECT_DIR / "docs" / "library.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert len(names["ahead"]) == 3 and names["estimate"].diagnostics.converged
