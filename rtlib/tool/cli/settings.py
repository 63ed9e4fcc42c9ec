"""From options to a recipe: the preset, then a file of priors, then flags."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtlib.core.errors import InputError
from rtlib.core.inference.engines import Sampler
from rtlib.core.presets import preset, with_priors
from rtlib.core.settings import Normal, Settings
from rtlib.tool.cli.config import read_toml
from rtlib.tool.cli.console import tell
from rtlib.tool.cli.parser import SETTING_FLAGS, given
from rtlib.tool.estimators.capabilities import ToolMethod
from rtlib.tool.estimators.methods import METHODS
from rtlib.tool.plain import flatten, from_plain, parse_duration
from rtlib.tool.reader.options import flag_of
from rtlib.tool.runs.recipe import Recipe

_SAMPLER_FLAGS = ("engine", "seed", "draws", "exact")
_FROM_FLAG: dict[str, Callable[[Any], Any]] = {
    "generation": parse_duration,
    "delay": parse_duration,
    "kappa_prior": lambda pair: Normal(*pair),
    "no_season": lambda off: not off,
    "no_adjustments": lambda _: (),
}


def recipe_from(options: argparse.Namespace) -> Recipe:
    _refuse_ignored(options)
    settings = started = preset(options.preset or "sender")
    if options.priors:
        settings = _with_file(settings, options.priors, METHODS[options.method])
    # A preset's uncertainty is about the preset's own generation time.
    if options.generation and settings.generation_uncertainty == started.generation_uncertainty:
        settings = replace(settings, generation_uncertainty=0)
    for name, value in given(options, *SETTING_FLAGS).items():
        try:
            value = _FROM_FLAG[name](value) if name in _FROM_FLAG else value
            settings = _with(settings, SETTING_FLAGS[name][0], value)
        except InputError as error:
            raise InputError(f"{flag_of(name)}: {error}") from None
    return Recipe(
        method=options.method,
        settings=settings,
        sampler=Sampler(**given(options, *_SAMPLER_FLAGS)),
        forecast=options.forecast or 0,
        forecast_tests=tuple(options.forecast_tests or ()),
        pool=options.pool,
    )


def _with(base: Any, setting: str, value: Any) -> Any:
    """Return a copy of `base` with one setting changed, which may be a path like `priors.kappa`."""
    name, _, rest = setting.partition(".")
    return replace(base, **{name: _with(getattr(base, name), rest, value) if rest else value})


def _refuse_ignored(options: argparse.Namespace) -> None:
    method = METHODS[options.method]
    ignored = [name for name, (field, *_) in SETTING_FLAGS.items() if not method.reads(field)]
    ignored += [name for name in _SAMPLER_FLAGS if name not in method.sampler_fields]
    if not method.uses_imported:
        ignored.append("imported_column")
    if refused := given(options, *ignored):
        raise method.refusal(" or ".join(map(flag_of, refused)))
    if options.forecast_tests:
        if not options.forecast:
            raise InputError("--forecast-tests needs --forecast")
        if len(options.forecast_tests) not in (1, options.forecast):
            raise InputError(f"--forecast-tests takes one number, or {options.forecast}")


def _with_file(settings: Settings, path: Path, method: ToolMethod) -> Settings:
    plain = read_toml(path)
    try:
        settings = from_plain(Settings, plain, settings)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    priors = plain.get("priors", {})
    if "tests_quantile" in priors and "reference_tests" not in priors:
        settings = with_priors(settings, reference_tests=None)  # which a preset may have set
    elif "tests_quantile" in priors:
        tell(f"warning: priors.tests_quantile from {path} is not used, as reference_tests is given")
    # Not refused as flags are, since one file may well serve several methods.
    if unused := [name for name in flatten(plain) if not method.reads(name)]:
        tell(f"warning: the {method.name} method does not use {', '.join(unused)} from {path}")
    return settings
