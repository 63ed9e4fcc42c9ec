"""From options to the series of a file."""

import argparse
from dataclasses import fields, replace
from functools import partial

import pandas as pd

from rtlib.core.series import Series
from rtlib.tool.cli.parser import given
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.estimators.reading import NO_TESTS, read_for
from rtlib.tool.reader import read_with, sparing_regions
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.source import FileSource


def read_options(options: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**given(options, *(field.name for field in fields(ReadOptions))))


def read_regions(options: argparse.Namespace) -> tuple[dict[str, Series], ReadOptions]:
    """Read each region's series from the file, and return them with the options that were used.

    A region whose rows cannot be read gets an empty series, whose source says why.
    """
    method, chosen = METHODS[options.method], read_options(options)
    faults: dict[str, str] = {}
    read = partial(sparing_regions, partial(read_with, options.file), options.file, faults)
    regions, used = read_for(method, read, chosen, bool(options.tests_column))
    if used != chosen and method.uses_tests:
        regions = {
            name: replace(each, warnings=(NO_TESTS, *each.warnings))
            for name, each in regions.items()
        }
    like = next(iter(regions.values()))
    of_file = tuple(note for note in like.warnings if not note.startswith(like.region))
    for name, fault in faults.items():
        source = FileSource(pd.Timestamp(0), fault=fault.removeprefix(f"{name}: "))
        regions[name] = replace(
            like.between(end="1800"), region=name, warnings=of_file, source=source
        )
    return dict(sorted(regions.items())), used
