"""From options to the series of a file."""

import argparse
from dataclasses import fields, replace
from functools import partial

from rtlib.core.series import Series
from rtlib.tool.cli.parser import given
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.estimators.reading import NO_TESTS, read_for
from rtlib.tool.reader import read_with
from rtlib.tool.reader.options import ReadOptions


def read_options(options: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**given(options, *(field.name for field in fields(ReadOptions))))


def read_regions(options: argparse.Namespace) -> tuple[dict[str, Series], ReadOptions]:
    method, chosen = METHODS[options.method], read_options(options)
    read = partial(read_with, options.file)
    regions, used = read_for(method, read, chosen, bool(options.tests_column))
    if used != chosen and method.uses_tests:
        regions = {
            name: replace(each, warnings=(NO_TESTS, *each.warnings))
            for name, each in regions.items()
        }
    return regions, used
