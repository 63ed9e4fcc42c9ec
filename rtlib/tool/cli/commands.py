"""Reading the command line and the file, and what `check` does."""

import argparse
import sys
from collections.abc import Sequence

import pandas as pd

from rtlib.core.estimation import as_seen_by
from rtlib.core.presets import preset
from rtlib.tool.cli.config import parse
from rtlib.tool.cli.console import Exit, interrupts_deferred, tell
from rtlib.tool.cli.reading import read_regions
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.tables import to_csv
from rtlib.tool.source import fault_of
from rtlib.tool.wording import in_own_terms


def run_command(argv: Sequence[str] | None) -> Exit:
    options = parse(sys.argv[1:] if argv is None else list(argv))
    if options.command == "check":
        return _check(options)
    with interrupts_deferred():
        from rtlib.tool.cli import run_commands  # Matplotlib alone would double the time of a check
    return getattr(run_commands, options.command)(options)


def _check(options: argparse.Namespace) -> Exit:
    method = METHODS[options.method]
    regions = [as_seen_by(method, series, preset()) for series in read_regions(options)[0].values()]
    # A warning about the whole file comes with every region.
    for warning in dict.fromkeys(each for series in regions for each in series.warnings):
        tell(f"warning: {warning}")
    unread = list(filter(fault_of, regions))
    for series in unread:
        tell(f"{series.region}: FAILED, {fault_of(series)}")
    tables = (in_own_terms(series, series.to_frame()) for series in regions)
    sys.stdout.buffer.write(to_csv(pd.concat(tables)))
    sys.stdout.flush()
    return Exit.SOME_REGIONS_UNSOUND if unread else Exit.OK
