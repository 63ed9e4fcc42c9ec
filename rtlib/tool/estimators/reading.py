"""Reading a file for a method, which may need the tests, use them if they are there, or neither."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from rtlib.tool.estimators.capabilities import ToolMethod
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.roles import NoTestsError

T = TypeVar("T")

NO_TESTS = "there is no column 'tests', so cases alone are used; name one with --tests-column"


def read_for(
    method: ToolMethod, read: Callable[[ReadOptions], T], chosen: ReadOptions, tests_named: bool
) -> tuple[T, ReadOptions]:
    """Read a file with or without its tests, as the method requires.

    Return the result of `read`, and the options that it was given in the end.
    """
    if chosen.nowcast and not method.uses_completeness:
        raise method.refusal("--nowcast")
    if chosen.rate_column:
        method.check_takes_rates()
    if tests_named or method.needs_tests or chosen.denominator_column:
        return read(chosen), chosen
    # Other methods read tests on request: to be plotted, and to mark untested periods missing.
    if method.uses_tests:
        with suppress(NoTestsError):
            return read(chosen), chosen
    without_tests = replace(chosen, tests_column=())
    return read(without_tests), without_tests
