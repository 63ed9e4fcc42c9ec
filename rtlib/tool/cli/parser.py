"""The commands and their options."""

import argparse
import math
from collections.abc import Callable
from dataclasses import fields
from importlib.metadata import version
from operator import methodcaller
from pathlib import Path
from typing import Any, NoReturn

from rtlib.core.errors import InputError
from rtlib.core.inference.engines import ENGINES, Sampler
from rtlib.core.presets import PRESETS
from rtlib.tool.estimators.capabilities import ToolMethod
from rtlib.tool.estimators.methods import DEFAULT_METHOD, METHODS
from rtlib.tool.reader.options import HELP, ReadOptions, choices, flag_of

DEFAULT_TIME_LIMIT = 3600

_EXIT_STATUSES = (
    "Exit status: 0 success; 1 a failure such as a full disk; 2 bad input or options; "
    "3 some regions failed, did not converge or, under --strict, are flagged; 130 interrupted."
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, epilog=_EXIT_STATUSES, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Once(argparse.Action):
    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if (earlier := getattr(options, self.dest)) not in (None, value):
            parser.error(f"{flag} takes one column, but was given {earlier!r} and {value!r}")
        setattr(options, self.dest, value)


def _positive(text: str, kind: type = float) -> Any:
    try:
        if 0 < (number := kind(text)) < math.inf:
            return number
    except ValueError:
        pass
    noun = "whole number" if kind is int else "number"
    raise argparse.ArgumentTypeError(f"needs a {noun} above 0, not {text!r}")


def _count(text: str) -> int:
    return _positive(text, int)


# The flags for settings: the setting behind each, its help, and its form.
SETTING_FLAGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "generation": (
        "generation",
        "FAMILY:MEAN:SD in days, or weights:W1,W2,...",
        {"metavar": "TIME"},
    ),
    "delay": ("delay", "the time from infection to a positive test", {"metavar": "TIME"}),
    "generation_uncertainty": (
        "generation_uncertainty",
        "the standard error of the mean generation time",
        {"type": float, "metavar": "DAYS"},
    ),
    "test_elasticity": (
        "test_elasticity",
        "cases are proportional to tests raised to this power, from 0 to 1",
        {"type": float, "metavar": "A"},
    ),
    "provisional_days": (
        "provisional_days",
        "the last N days still lack some reports",
        {"type": int, "metavar": "N"},
    ),
    "detection_rate": (
        "priors.detection_rate",
        "the expected share of infections that are found",
        {"type": float, "metavar": "SHARE"},
    ),
    "kappa_prior": (
        "priors.kappa",
        "the prior for overdispersion (default: from a spline)",
        {"type": float, "nargs": 2, "metavar": ("MEAN", "SD")},
    ),
    "as_run": (
        "as_run",
        "fit the model as the authors ran it, not as printed",
        {"action": "store_true"},
    ),
    "no_season": (
        "seasonal",
        "forecast as if there were no earlier years, with their seasons and peaks",
        {"action": "store_true"},
    ),
    "no_adjustments": (
        "adjustments.use",
        "forecast by the fitted model alone, with none of the five adjustments",
        {"action": "store_true"},
    ),
    "window": (
        "epiestim.window_days",
        "the span over which Rt is held fixed (default: 7)",
        {"type": _count, "metavar": "DAYS"},
    ),
}


def _those(wanted: Callable[[ToolMethod], object]) -> str:
    return ", ".join(name for name, method in METHODS.items() if wanted(method))


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: vars(options)[name] for name in names if vars(options)[name] is not None}


_COMMANDS = {
    "estimate": "estimate Rt in each region of a file",
    "backtest": "score the forecasts that could have been made on past dates",
    "check": "print a file's series as the model would see them",
    "combine": "give one answer from the output folders of several signals",
    "repeat": "fit an output folder's data again, with the same settings",
}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rtlib", description="Estimate Rt from cases and tests.")
    parser.add_argument("--version", action="version", version=f"rtlib {version('rtlib')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, about in _COMMANDS.items():
        _with_options(commands.add_parser(name, help=about, description=about), name)
    return parser


def flags_of(command: str) -> dict[str, argparse.Action]:
    """Return a command's options, keyed by their flags without the dashes."""
    actions = _with_options(_Parser(add_help=False), command)._actions
    return {each.option_strings[0][2:]: each for each in actions if each.option_strings}


def _with_options(parser: argparse.ArgumentParser, command: str) -> argparse.ArgumentParser:
    groups = {
        "estimate": (_input, _model, _ahead, _report_with_changes, _running),
        "backtest": (_input, _model, _rounds, _report, _running),
        "combine": (_signals, _report_with_changes, _running),
        "check": (_input,),
        "repeat": (_earlier_run, _running),
    }
    for add_options in groups[command]:
        add_options(parser)
    return parser


def _input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a CSV, TSV, xlsx or Parquet file")
    about = "a file of options, each under its flag's name; flags given here win"
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help=about)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default=DEFAULT_METHOD,
        help=f"default: %(default)s; a tests column is needed by {_those(lambda m: m.needs_tests)}",
    )
    add = parser.add_argument_group("reading the file").add_argument
    for field in fields(ReadOptions):
        metavar, about = HELP[field.name]
        details: dict[str, Any] = {"metavar": metavar, "choices": choices(field.name) or None}
        if isinstance(field.default, tuple):
            details["action"] = "append"
        elif field.name.endswith("_column"):
            details["action"] = _Once
        elif isinstance(field.default, bool):
            details = {"action": "store_true"}
        add(flag_of(field.name), dest=field.name, default=None, help=about, **details)


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the model (flags override --priors, which overrides --preset)"
    ).add_argument
    add("--preset", choices=PRESETS, help="a pathogen's timing and priors (default: sender)")
    add("--priors", type=Path, metavar="FILE.toml", help="any settings to change")
    for name, (setting, about, details) in SETTING_FLAGS.items():
        readers = _those(methodcaller("reads", setting))
        add(flag_of(name), default=None, help=f"{about} [{readers}]", **details)
    about = (
        f"partially pool the regions around their total [{_those(lambda method: method.pooling)}]"
    )
    add("--pool", action="store_true", help=about)
    add(
        "--exact",
        action="store_true",
        default=None,
        help=f"run MCMC, not an approximation [{_those(lambda m: 'exact' in m.sampler_fields)}]",
    )
    add("--engine", choices=ENGINES, help=f"default: RTLIB_ENGINE, or else {ENGINES[0]}")
    add("--seed", type=int, help=f"default: {Sampler.seed}")
    add(
        "--draws",
        type=_count,
        metavar="N",
        help=f"posterior draws in each chain (default: {Sampler.draws})",
    )


def _forecast(parser: argparse.ArgumentParser, required: bool) -> Callable[..., Any]:
    add = parser.add_argument_group("forecasts").add_argument
    about = f"forecast N steps ahead [{_those(lambda method: method.project)}]"
    add("--forecast", type=_count, required=required, metavar="N", help=about)
    return add


def _ahead(parser: argparse.ArgumentParser) -> None:
    add = _forecast(parser, required=False)
    add(
        "--forecast-tests",
        type=_count,
        nargs="+",
        metavar="TESTS",
        help="tests in each step ahead: one number, or N (default: as in the latest week)",
    )
    add(
        "--hub-target", metavar="NAME", help="also write hub.csv, for this target of a forecast hub"
    )
    add("--hub-config", type=Path, metavar="tasks.json", help="write hub.csv by this hub's rules")
    add(
        "--reference-date",
        metavar="DATE",
        help="the hub's reference date (default: in the week after the data)",
    )
    add(
        "--first-horizon",
        type=int,
        metavar="N",
        help="the hub's horizon for the week after the data",
    )


def _rounds(parser: argparse.ArgumentParser) -> None:
    about = (
        "only the last N rounds (default: a version each step, or 12 cuts of a file without any)"
    )
    _forecast(parser, required=True)("--rounds", type=_count, metavar="N", help=about)
    parser.set_defaults(forecast_tests=None)  # they are those that were really done


def _earlier_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="an earlier run's output")


def _signals(parser: argparse.ArgumentParser) -> None:
    about = "two or more runs of estimate, or backtests; the first is the signal to forecast"
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER", help=about)


def _report(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("the report").add_argument
    add("--title", metavar="TEXT", help="its heading, such as the disease and the signal")
    add("--names", type=Path, metavar="FILE", help="a table of the regions' codes and names")
    return add


def _report_with_changes(parser: argparse.ArgumentParser) -> None:
    about = "say what has changed since the report in this folder"
    _report(parser)("--previous", type=Path, metavar="FOLDER", help=about)


def _running(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    add, where = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the output folder; a rerun resumes")
    add("--overwrite", action="store_true", help="first remove rtlib's own files from DIR")
    add("--strict", action="store_true", help="exit with 3 on a flag, or a gap in hub.csv")
    where(
        "--workers",
        type=_count,
        metavar="N",
        help="regions to fit at a time (default: all cores)",
    )
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--time-limit",
        type=_positive,
        default=DEFAULT_TIME_LIMIT,
        metavar="SECONDS",
        help="seconds allowed for each region (default: %(default)s)",
    )
