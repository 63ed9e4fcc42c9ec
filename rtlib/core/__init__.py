"""The paper's three estimators of the effective reproduction number, and what they rest on.

"The paper" is Goldstein, Wakefield and Minin (2023), *Incorporating testing volume into estimation
of effective reproduction number dynamics*, https://doi.org/10.1093/jrsssa/qnad128. Docstrings cite
it by section. This package imports no other part of rtlib.

To follow an estimate from start to finish, read the modules in this order:

=============================  ====================================================================
`series`                       Cases and tests in consecutive periods.
`durations`                    Generation times and delays, and their weights by lag.
`settings`, `presets`          What an estimator assumes, and the paper's own values.
`priors`                       The priors for the detection rate and for overdispersion.
`inference`                    Sampling with Stan, convergence diagnostics and bridge sampling.
`estimators`                   Rt-estim-gamma, Rt-estim-normal, EpiEstim and a user's own program.
`estimation`, `fit_checks`     The entry point, and the warnings that a fit can raise.
`estimate`                     The result that every estimator returns.
`metrics`, `plots`             Scoring an estimate against a known truth, and drawing it.
=============================  ====================================================================

The other modules handle errors, types, files and parallel jobs. The names below are imported on
first use, so that a program loads only what it needs.
"""

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from rtlib.core.durations import Duration, Weights
    from rtlib.core.errors import ConvergenceWarning, InputError, RtlibError
    from rtlib.core.estimate import Estimate
    from rtlib.core.estimation import estimate_rt, marginal_likelihood
    from rtlib.core.estimators.custom import custom_method
    from rtlib.core.inference.engines import Sampler
    from rtlib.core.inference.programs import stan_source
    from rtlib.core.plots import plot_estimate
    from rtlib.core.presets import preset
    from rtlib.core.series import Series
    from rtlib.core.settings import Adjustments, GenerationChange, Normal, Priors, Settings

_HOMES = {
    "Adjustments": "settings",
    "ConvergenceWarning": "errors",
    "Duration": "durations",
    "Estimate": "estimate",
    "GenerationChange": "settings",
    "InputError": "errors",
    "Normal": "settings",
    "Priors": "settings",
    "RtlibError": "errors",
    "Sampler": "inference.engines",
    "Series": "series",
    "Settings": "settings",
    "Weights": "durations",
    "custom_method": "estimators.custom",
    "estimate_rt": "estimation",
    "marginal_likelihood": "estimation",
    "plot_estimate": "plots",
    "preset": "presets",
    "stan_source": "inference.programs",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtlib.core' has no attribute {name!r}")
    return getattr(import_module(f"rtlib.core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
