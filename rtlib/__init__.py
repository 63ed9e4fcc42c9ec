"""Estimate the effective reproduction number from cases and tests.

The names below are the public library. Each is imported on first use, so that a command starts at
once and loads only what it needs. `rtlib.core` has the paper's estimators by themselves.
"""

import sys
from importlib import import_module

from rtlib import core
from rtlib.moved import MovedModules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from rtlib.core import (
        Adjustments,
        ConvergenceWarning,
        Duration,
        Estimate,
        GenerationChange,
        InputError,
        Normal,
        Priors,
        RtlibError,
        Sampler,
        Series,
        Settings,
        Weights,
        custom_method,
        marginal_likelihood,
        preset,
        stan_source,
    )
    from rtlib.tool.combining import combine
    from rtlib.tool.estimators.forecasting import forecast
    from rtlib.tool.estimators.methods import estimate_rt
    from rtlib.tool.opening import open_run
    from rtlib.tool.outputs.pictures import plot_estimate
    from rtlib.tool.reader import read_series
    from rtlib.tool.runs.backtesting import backtest
    from rtlib.tool.runs.many import estimate_regions

# The tool's `estimate_rt` extends the core's with two more methods and with data-quality flags.
_HOMES = dict.fromkeys(core.__all__, "core") | {
    "backtest": "tool.runs.backtesting",
    "combine": "tool.combining",
    "estimate_regions": "tool.runs.many",
    "estimate_rt": "tool.estimators.methods",
    "forecast": "tool.estimators.forecasting",
    "open_run": "tool.opening",
    "plot_estimate": "tool.outputs.pictures",
    "read_series": "tool.reader",
}
__all__ = sorted(_HOMES)

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtlib' has no attribute {name!r}")
    return getattr(import_module(f"rtlib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
