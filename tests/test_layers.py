import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import rtlib
from rtlib import moved
from rtlib.paper.files import EXAMPLE_FILE
from rtlib.tool.estimators.methods import METHODS

MAY_IMPORT = {
    "core": {"core"},
    "paper": {"core", "paper"},
    "tool": {"core", "tool"},
    "beyond": {"core", "paper", "tool", "beyond"},
}
# Within a package, a module may import only from its own place in this order, or an earlier one.
FLOW = {
    "core": """errors validation files worker jobs series durations settings presets priors
        inference estimate estimators fit_checks estimation metrics plots __init__""",
    "paper": "files data direct workings studies saving page notebooks ledger stand_ins reproduce",
    "tool": """plain cluster source rates denominators wording provisional nowcast sums doubts
        reader estimators outputs runs combining opening cli""",
    "beyond": "data studies workings figures reproduce sampling_share benchmark",
}
PACKAGE = Path(rtlib.__file__).parent


def nodes():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(PACKAGE), node


def imports():
    for path, node in nodes():
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import"
            yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((path, alias.name) for alias in node.names)


def own_imports():
    """Each import of rtlib inside the four packages, as the parts of both names."""
    for path, name in imports():
        if path.parts[0] in MAY_IMPORT and name.split(".")[0] == "rtlib":
            yield path.with_suffix("").parts, name.split(".")[1:]


def test_there_are_four_packages():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert found == {*MAY_IMPORT, "__init__.py", "__main__.py", "moved.py"}


@pytest.mark.lengthy
def test_imports_between_packages_go_one_way():
    for importer, imported in own_imports():
        assert imported and imported[0] in MAY_IMPORT[importer[0]], f"{importer}: {imported}"


@pytest.mark.lengthy
def test_no_package_reaches_another_by_name_or_by_an_old_path():
    for path, node in nodes():
        if path.parts[0] in MAY_IMPORT and isinstance(node, ast.Constant):
            named = re.findall(r"^(?:from )?rtlib\.(paper|tool|beyond)", str(node.value))
            assert set(named) <= MAY_IMPORT[path.parts[0]], f"{path}:{node.lineno}"
    for importer, imported in own_imports():
        module, name = ".".join(imported[:-1]), imported[-1]
        assert module not in moved.MOVED, f"{importer}: {module}"
        assert name not in moved.DEPARTED.get(module, ("", ""))[1].split(), f"{importer}: {name}"


@pytest.mark.lengthy
def test_imports_within_a_package_never_point_back():
    for importer, imported in own_imports():
        if importer[0] == imported[0]:
            order = FLOW[importer[0]].split()
            assert order.index(imported[1]) <= order.index(importer[1]), f"{importer}: {imported}"


def lines_of_code(path):
    """Without blank lines, comments and docstrings."""
    text = path.read_text(encoding="utf-8")
    lines = dict(enumerate(map(str.strip, text.splitlines()), start=1))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            lines |= dict.fromkeys(range(node.lineno, node.end_lineno + 1), "")
    return sum(bool(line) and not line.startswith("#") for line in lines.values())


def test_the_core_and_the_papers_part_stay_thin():
    sizes = Counter()
    for path in PACKAGE.rglob("*.py"):
        sizes[path.relative_to(PACKAGE).parts[0]] += lines_of_code(path)
    assert sizes["core"] <= 2650
    assert sizes.total() - sizes["tool"] - sizes["beyond"] <= 5700


@pytest.mark.lengthy
def test_the_core_and_the_tool_do_without_the_papers_extra():
    extra = "IPython jupytext myst_nb nbclient pooch psutil rdata statsmodels yaml"
    for path, name in imports():
        if path.parts[0] not in ("paper", "beyond"):
            assert name.split(".")[0] not in extra.split(), f"{path}: {name}"


@pytest.mark.lengthy
def test_one_module_knows_each_tool():
    owners = {
        "stanli": "engines.py",
        "cmdstanpy": "engines.py",
        "pooch": "outside.py",
        "distributed": "cluster.py",
    }
    for path, name in imports():
        assert path.name == owners.get(name.split(".")[0], path.name)


@pytest.mark.lengthy
def test_no_file_branches_on_the_name_of_a_method():
    for path, node in nodes():
        # These two only pick out the rows of the paper's methods from tables of results.
        if isinstance(node, ast.Compare) and path.name not in ("published.py", "claims.py"):
            sides = [node.left, *node.comparators]
            values = [each for side in sides for each in getattr(side, "elts", [side])]
            named = {each.value for each in values if isinstance(each, ast.Constant)}
            assert not named & set(METHODS), f"{path}:{node.lineno}"


def test_the_public_names_are_those_promised():
    promised = """Adjustments ConvergenceWarning Duration Estimate GenerationChange InputError
        Normal Priors RtlibError Sampler Series Settings Weights backtest combine custom_method
        estimate_regions estimate_rt forecast marginal_likelihood open_run plot_estimate preset
        read_series stan_source"""
    assert sorted(rtlib.__all__) == promised.split()
    assert all(hasattr(rtlib, name) for name in rtlib.__all__)


@pytest.mark.parametrize("name", sorted(set(rtlib.__all__) - {"Estimate"}))
def test_every_public_parameter_is_documented(name):
    for public in {getattr(rtlib, name), getattr(rtlib.core, name, None)} - {None}:
        if not (isinstance(public, type) and issubclass(public, Exception)):
            section = inspect.getdoc(public).partition("Parameters\n----------\n")[2]
            entries = re.findall(r"^\**([\w, ]+?)(?: : .*)?\n    ", section, re.M)
            assert set(inspect.signature(public).parameters) <= set(", ".join(entries).split(", "))


@pytest.mark.lengthy
def test_everything_that_the_core_defines_for_others_has_a_docstring():
    for path, node in nodes():
        if path.parts[0] == "core" and isinstance(node, ast.Module):
            public = [
                each
                for each in node.body
                if isinstance(each, ast.FunctionDef | ast.ClassDef) and each.name[0] != "_"
            ]
            assert all(map(ast.get_docstring, [node, *public])), path


def modules_after(code):
    script = f"{code}\nimport sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(done.stderr.decode().split())


@pytest.mark.lengthy
def test_a_check_and_a_fit_import_only_what_they_use():
    slow = {"arviz", "matplotlib", "scipy.stats", "scipy.optimize", "rtlib.paper"}
    check = f"from rtlib.tool.cli import main; assert not main(['check', {str(EXAMPLE_FILE)!r}])"
    assert not modules_after(check) & {*slow, "scipy.special", "scipy.linalg", "stanli"}
    fit = f"import rtlib; rtlib.estimate_rt(rtlib.read_series({str(EXAMPLE_FILE)!r})['Plains'])"
    assert not modules_after(fit) & slow


@pytest.mark.lengthy
def test_no_tool_for_testing_is_imported_at_run_time():
    assert not [path for path, name in imports() if name.startswith("unittest")]


def test_a_worker_loads_nothing_that_draws():
    code = "import sys, rtlib.tool.runs.region; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
