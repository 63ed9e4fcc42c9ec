"""`make mutants`: plant Cosmic Ray's faults one at a time, and see whether the tests notice.

Each is planted in a temporary copy of the project, so that no interruption can leave one behind.
"""

import argparse
import os
import random
import re
import shlex
import shutil
import signal
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

PROJECT = Path(__file__).parents[2]
# Slips that a person might make. The others, such as `+` to `<<`, crash at once and so flatter.
PLAUSIBLE = re.compile(
    r"Add_Sub|Sub_Add|Mul_Div$|Div_Mul|Pow_Mul|Mod_FloorDiv|BitAnd_BitOr|BitOr_BitAnd|Delete_"
    r"|_Lt_(LtE|Gt)$|_LtE_(Lt|GtE)$|_Gt_(GtE|Lt)$|_GtE_(Gt|LtE)$|_Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is"
    r"|AddNot|Number|True|AndWith|OrWith|Break|Continue|ZeroIteration"
)
LONGEST_SECONDS = 900


def is_in_annotation(node):
    while node.parent:
        node, child = node.parent, node
        before = child.get_previous_sibling()
        if before == "->" or (before == ":" and node.type in ("tfpdef", "annassign")):
            return True
    return False


def places_in(file):
    """Each place that can be mutated, with the operators and occurrences that mutate it."""
    nodes, places = list(ast_nodes(get_ast((PROJECT / file).read_text("utf-8")))), defaultdict(list)
    for name in filter(PLAUSIBLE.search, sorted(plugins.operator_names())):
        operator = plugins.get_operator(name)()
        found = [(node, start) for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (node, start) in enumerate(found):
            if not is_in_annotation(node):
                places[file, start].append((operator, occurrence))
    return places


def likeliest_first(file):
    """Order the test files by how often they name what a module defines, to fail the sooner."""
    defined = re.findall(r"(?m)^(?:def|class) ([a-zA-Z]\w+)", (PROJECT / file).read_text("utf-8"))
    words = {*defined, file.stem, file.parent.name}

    def mentions(test):
        text = test.read_text("utf-8")
        is_named = any(name[:6] in test.name for name in (file.stem, file.parent.name))
        return is_named, sum(word in text for word in words)

    tests = [*PROJECT.glob("tests/*/test_*.py"), *PROJECT.glob("tests/test_*.py")]
    return [each.relative_to(PROJECT) for each in sorted(tests, key=mentions, reverse=True)]


def first_failure(file, code, options):
    """Run the tests on a copy in which a file has this code, and name the first that fails."""
    with TemporaryDirectory() as home:
        copy, unused = Path(home, "copy"), shutil.ignore_patterns(".*", "_build")
        shutil.copytree(PROJECT, copy, ignore=unused)
        (copy / file).write_text(code, "utf-8")
        command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"--basetemp={home}/tmp"]
        command += [*options, *likeliest_first(file), "rtlib/core"]
        how = {"cwd": copy, "env": os.environ | {"PYTHONPATH": str(copy)}, "text": True}
        with subprocess.Popen(command, stdout=subprocess.PIPE, process_group=0, **how) as run:
            try:
                said = run.communicate(timeout=LONGEST_SECONDS)[0]
            except subprocess.TimeoutExpired:
                os.killpg(run.pid, signal.SIGKILL)
                return "the time limit"
    failed = re.search(r"(?m)^(?:FAILED|ERROR) (\S+)", said)
    return run.returncode and (failed[1] if failed else "a failure to start")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="files or folders of the library")
    parser.add_argument("--count", type=int, required=True, help="the most mutants to try")
    parser.add_argument("--seed", type=int, help="to draw the same mutants again")
    parser.add_argument("--tests", type=shlex.split, required=True, help="options for pytest")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    files = sorted({file for path in options.paths for file in [*path.rglob("*.py")] or [path]})
    places = {place: ways for file in files for place, ways in places_in(file).items()}
    seed = random.randrange(1000) if options.seed is None else options.seed
    rng = random.Random(seed)
    chosen = rng.sample(sorted(places), min(options.count, len(places)))
    print(f"Trying {len(chosen)} of {len(places)} places, with SEED={seed}.", flush=True)

    def is_caught(place, way):
        (file, (line, _)), code = place, (PROJECT / place[0]).read_text("utf-8")
        mutated = mutate_code(code, *way)
        failure = first_failure(file, mutated, options.tests)
        was, now = (each.splitlines()[line - 1].strip() for each in (code, mutated))
        verdict = f"caught by {failure}" if failure else f"SURVIVED\n  - {was}\n  + {now}"
        print(f"{file}:{line}: {verdict}", flush=True)
        return bool(failure)

    with ThreadPoolExecutor(options.workers) as pool:
        unchanged = (PROJECT / files[0]).read_text("utf-8")
        control = pool.submit(first_failure, files[0], unchanged, options.tests)
        caught = sum(pool.map(is_caught, chosen, [rng.choice(places[each]) for each in chosen]))
    if control.result():
        sys.exit(f"These results are void: with no mutant, the tests stop at {control.result()}.")
    print(f"The tests caught {caught} of {len(chosen)}.")


if __name__ == "__main__":
    main()
