"""Import paths of earlier releases, and where each now leads.

This is the only module, besides the table of public names, that looks into all four packages. It
imports nothing until a program asks for an old name.
"""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# Each old module, and the modules that now hold its names, in the order in which they are tried.
# A module that is not listed has followed its package.
MOVED = {
    "atomic": "core.files",
    "book.claims": "paper.ledger.claims",
    "book.display": "paper.page.display",
    "book.figures": "paper.page.figures",
    "book.paper_map": "paper.ledger.paper_map",
    "checks": "core.validation",
    "cli": "tool.cli",
    "cli.fitting": "tool.cli.run_commands",
    "doubts": "tool.doubts",
    "doubts.fit": "tool.estimators.flags core.fit_checks",
    "doubts.rules": "tool.estimators.flags",
    "errors": "core.errors",
    "estimators.elastic": "tool.estimators.elastic",
    "estimators.elastic.fitting": "tool.estimators.elastic.posterior",
    "estimators.elastic.trend": "tool.estimators.elastic.shared_curve",
    "estimators.epiestim": "core.estimators.epiestim",
    "estimators.forecasting": "tool.estimators.forecasting",
    "estimators.gamma": "core.estimators.gamma",
    "estimators.gamma_incidence": "core.estimators.gamma tool.estimators.gamma_projection",
    "estimators.guess": "core.estimators.preconditioner",
    "estimators.method": "tool.estimators.capabilities core.estimators.method",
    "estimators.methods": "tool.estimators.methods core.estimation",
    "estimators.normal": "core.estimators.normal",
    "estimators.reading": "tool.estimators.reading",
    "estimators.renewal": "core.estimators.renewal",
    "estimators.result": "core.estimate",
    "estimators.spline": "core.estimators.spline",
    "estimators.total": "tool.estimators.total",
    "estimators.trend": "tool.estimators.trend",
    "inference.bridge": "core.inference.bridge",
    "inference.diagnostics": "core.inference.diagnostics",
    "inference.engines": "core.inference.engines",
    "inference.fitting": "core.inference.sampling",
    "inference.mixing": "core.inference.diagnostics",
    "inference.proposal": "core.inference.bridge",
    "inputs.california": "paper.data.california",
    "inputs.published": "paper.data.published",
    "inputs.scenarios": "paper.data.scenarios",
    "inputs.simulation": "paper.data.simulation",
    "jobs": "tool.cluster core.jobs",
    "locations": "core.files",
    "model.bands": "core.estimators.banded",
    "model.durations": "core.durations",
    "model.nowcast": "tool.nowcast",
    "model.plain": "core.settings tool.plain",
    "model.presets": "core.presets",
    "model.priors": "core.priors",
    "model.settings": "core.settings",
    "model.timing": "core.settings tool.provisional",
    "outputs": "tool.outputs",
    "outputs.plots": "core.plots tool.outputs.region_charts tool.outputs.pictures",
    "paper.benchmark": "beyond.benchmark",
    **{
        f"paper.data.{n}": f"beyond.data.{n}"
        for n in ("example", "hubs", "outbreaks", "yardsticks")
    },
    **{
        f"{package}.{name}": f"beyond.studies.{name}"
        for package in ("studies", "paper.studies")
        for name in """baselines broken_assumptions calibration daily_outbreaks doubt_rates
            elastic_checks elastic_trial forecasts growth_error headlines hub_trial
            pool_and_nowcast real_epidemics trial""".split()  # noqa: SIM905
    },
    "paper.studies.metrics": "core.metrics",
    "paper.studies.reproduce": "paper.reproduce",
    "reader": "tool.reader",
    "runs": "tool.runs",
    "series": "core.series",
    "studies.counties": "paper.studies.counties",
    "studies.example": "beyond.data.example",
    "studies.rows": "paper.studies.rows",
    "studies.simulations": "paper.studies.simulations",
    "studies.store": "paper.studies.store",
    "worker": "core.worker",
}
EMPTIED_PACKAGES = ("book", "estimators", "inference", "inputs", "model", "studies")

# Modules that are still in place: where some of their names went, and which.
DEPARTED = {
    "core.durations": ("tool.plain", "parse_duration"),
    "core.errors": ("paper.data.outside", "DataUnavailableError"),
    "core.files": (
        "paper.files",
        "BOOK_DIR EXAMPLE_FILE EXPECTED_DIR MANIFEST_FILE RESULTS_DIR STAND_IN_FILE UNFINISHED_DIR",
    ),
    "core.inference.diagnostics": ("paper.studies.rows", "median_error"),
    "core.metrics": ("paper.studies.rows", "paper_metrics"),
    "paper.data": (
        "beyond.data",
        """EPIDEMICS EXAMPLE_REGIONS INFLUENZA_SCENARIOS OUTBREAK_SETTINGS SEASONS SEED
        TRIAL_SCENARIOS YARDSTICKS daily_outbreak messy_example state_codes""",
    ),
    "paper.data.scenarios": (
        "beyond.data.scenarios",
        "INELASTIC_SCENARIOS INFLUENZA_SCENARIOS TRIAL_SCENARIOS",
    ),
    "paper.page": ("beyond.figures", "draw_forecast"),
    "paper.studies": (
        "beyond.studies",
        """BROKEN_SCENARIOS CALIBRATION_SETTINGS CALIBRATION_STUDY DAILY_OUTBREAK_STUDY ELASTICITIES
        ELASTIC_CHECK_STUDY ELASTIC_FORECAST_STUDY ELASTIC_HINDSIGHT_STUDY ELASTIC_REAL_TIME_STUDY
        ELASTIC_YARDSTICK_STUDY FORECAST_STUDY HINDSIGHT_STUDY INFLUENZA_HUB_STUDY OUR_COUNTY_STUDY
        POOL_AND_NOWCAST_STUDY RANKED_DRAWS REAL_TIME_SCENARIOS REAL_TIME_STUDY REPLICATES
        SCORE_LEVELS TRIAL_SETTINGS YARDSTICK_STUDY check_county_fit check_simulation_fit
        crossing_delays error_table growth_errors hindsight_summary hub_rounds implied_signal
        mean_with_interval rank_truth refit_weekly relative_wis revisions score_simulation
        simulation_scores true_timing uniformity_p_value weighted_interval_score yardstick_errors
        yardstick_medians""",
    ),
    "paper.studies.counties": ("beyond.studies.counties", "OUR_COUNTY_STUDY WIDE_KAPPA"),
    "paper.workings": (
        "beyond.workings core.estimate",
        "daily_weights find_modes model_of pooled rt_quantiles spline_piece",
    ),
}
RENAMED = {"pooled": "merge_chains"}


def _homes(old: str) -> str | None:
    """The modules that replace an old one, if it or its package has moved."""
    if old in MOVED:
        return MOVED[old]
    package, _, name = old.rpartition(".")
    return f"{MOVED[package]}.{name}" if package in MOVED else None


def _forwarder(old: str, homes: str, only: str | None = None) -> Callable[[str], object]:
    """A module's `__getattr__`, which finds a name in the first of its `homes` to have it."""

    def find(name: str) -> object:
        if not name.startswith("__") and (only is None or name in only.split()):
            for home in homes.split():
                names = vars(import_module(f"rtlib.{home}"))
                if (new := RENAMED.get(name, name)) in names:
                    return names[new]
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class _LoaderWithDepartedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        homes, names = DEPARTED[self.name.removeprefix("rtlib.")]
        vars(module)["__getattr__"] = _forwarder(self.name, homes, names)


class MovedModules:
    """An import hook. A module that moved whole is the very same object under both names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "rtlib":
            return None
        if _homes(old) or old in EMPTIED_PACKAGES:
            return ModuleSpec(name, self, is_package=old in EMPTIED_PACKAGES)  # type: ignore[arg-type]
        if old in DEPARTED and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _LoaderWithDepartedNames(name, str(spec.origin))
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        homes = _homes(name.removeprefix("rtlib.")) or ""
        if len(homes.split()) == 1:
            sys.modules[name] = import_module(f"rtlib.{homes}")
        else:
            vars(module)["__getattr__"] = _forwarder(name, homes)
