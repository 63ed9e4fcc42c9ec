"""A combination's `run.json`: writing it, and reopening its estimates."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtlib.core.errors import InputError
from rtlib.core.files import write_atomically
from rtlib.tool.combining.rt import COLUMNS, Joint, combined_estimate
from rtlib.tool.combining.signals import Signals
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.outputs.latest import latest_table
from rtlib.tool.outputs.report import Report
from rtlib.tool.runs import Run
from rtlib.tool.runs.folder import OUR_FILES, held, remove_results, require_free
from rtlib.tool.runs.previous import Previous, Vintage
from rtlib.tool.runs.recipe import stored_settings
from rtlib.tool.runs.record import (
    COMBINATION_KEY,
    RECORD_FILE,
    NotThisKindError,
    require_format,
    stored_record,
)
from rtlib.tool.runs.stored_series import plain_series, regions_from

FORMAT = 1


@contextmanager
def replacing(
    folder: Path, signals: Signals, report: Report | None, overwrite: bool
) -> Iterator[None]:
    """Hold a folder while its files are written anew. Backtests have no `report` to store."""
    plain = {
        COMBINATION_KEY: FORMAT,
        "signals": [[each.name, each.record.source] for each in signals.each],
        "is_backtest": report is None,
        "versions": signals.versions,
    }
    with held(folder):
        if not (overwrite or _holds_the_same(folder, plain)):
            require_free(folder)
        if report:
            plain |= _plain_report(report)
            plain["vintages"] = [Vintage.of(each.record)._asdict() for each in signals.each]
        remove_results(folder, OUR_FILES)
        write_atomically(folder / RECORD_FILE, json.dumps(plain) + "\n")
        yield


def _holds_the_same(folder: Path, plain: dict[str, Any]) -> bool:
    if not (folder / RECORD_FILE).is_file():
        return False
    with stored_record(folder) as old:
        if any(old.get(key) != plain[key] for key in (COMBINATION_KEY, "signals", "is_backtest")):
            raise NotThisKindError(
                f"{folder} holds another run: choose another --out, or add --overwrite"
            )
    return True


def _plain_report(report: Report) -> dict[str, Any]:
    joints = {
        region: {
            "lead": joint.lead,
            "disagrees": joint.disagrees,
            "settings": METHODS[joint.lead].settings_in_use(joint.estimate.settings),
            "warnings": joint.estimate.warnings,
            "doubts": joint.estimate.doubts,
            "table": json.loads(joint.estimate.table[COLUMNS].T.to_json(orient="values")),
        }
        for region, joint in report.findings.items()
        if isinstance(joint, Joint)
    }
    return {
        "names": report.names,
        "totals": report.totals,
        "failures": report.failures,
        "series": list(map(plain_series, report.series.values())),
        "estimates": joints,
    }


class Stored(NamedTuple):
    """A combination's estimates, the vintage of each signal by its name, and its software."""

    report: Report
    vintages: dict[str, Vintage]
    versions: dict[str, str]


def read_combination(folder: Path) -> Stored:
    with stored_record(folder) as plain:
        if COMBINATION_KEY not in plain:
            raise NotThisKindError(f"{folder} is a single run, and was not made by `rtlib combine`")
        require_format(folder, plain[COMBINATION_KEY], FORMAT)
        if plain["is_backtest"]:
            raise NotThisKindError(
                f"{folder} is a backtest, which keeps no estimates: read its scores.csv"
            )
        series, joints = regions_from(plain["series"]), {}
        for region, its in plain["estimates"].items():
            settings, rows = stored_settings(its["settings"]), np.array(its["table"], float)
            fit = combined_estimate(series[region], settings, rows, its["warnings"], its["doubts"])
            joints[region] = Joint(fit, None, lead=its["lead"], disagrees=its["disagrees"])
        report = Report(series, joints, plain["failures"], plain["totals"], plain["names"])
        pairs = zip(plain["signals"], plain["vintages"], strict=True)
        return Stored(report, {name: Vintage(**its) for (name, _), its in pairs}, plain["versions"])


def read_previous(folder: Path, signals: Signals) -> Previous:
    """Read the combination that these signals' is to be compared with."""
    report, vintages, _ = read_combination(folder)
    then, now = list(vintages), [each.name for each in signals.each]
    if then != now and {*then} == {*now}:
        raise InputError(f"--previous {folder} has the signals in another order: {', '.join(then)}")
    return Previous(folder, latest_table(report), list(vintages.values()))


def as_run(report: Report, versions: dict[str, str]) -> Run:
    estimates = {region: each.estimate for region, each in report.findings.items()}
    return Run(estimates, estimates.__getitem__, dict(report.failures), versions)
