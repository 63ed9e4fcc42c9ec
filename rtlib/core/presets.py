"""The paper's settings, and those of other pathogens, by name.

The paper gives them in sections 3.2 (the simulations) and 3.4 (California).

References
----------
Sender, R. and others (2021). The unmitigated profile of COVID-19 infectiousness. medRxiv.

Ferretti, L. and others (2020). The timing of COVID-19 transmission.
https://doi.org/10.1101/2020.09.04.20188516

Xin, H. and others (2022). Estimating the latent period of coronavirus disease 2019 (COVID-19).
https://doi.org/10.1093/cid/ciab746
"""

import math
from dataclasses import replace
from datetime import date
from typing import Any

from rtlib.core.durations import Duration, Weights
from rtlib.core.errors import InputError
from rtlib.core.settings import (
    EpiEstimSettings,
    GenerationChange,
    Normal,
    NormalPriors,
    Priors,
    Settings,
)
from rtlib.core.validation import require_fields


def _by_moments(family: str, mean: float, mean_square: float) -> Duration:
    # Rounded, so that the last bit of a special function cannot make a stored result look stale.
    return Duration(family, round(mean, 8), round(math.sqrt(mean_square - mean**2), 8))


# From the published parameters, by each family's formula for its first and second moments.
SENDER = _by_moments(
    "lognormal", *(7.872346**n * math.exp((n * 0.642713) ** 2 / 2) for n in (1, 2))
)
FERRETTI = _by_moments("weibull", *(6.1244**n * math.gamma(1 + n / 3.2862) for n in (1, 2)))
XIN_LATENT = _by_moments("gamma", 4.05 / 0.74, 4.05 * 5.05 / 0.74**2)
SEIR_GENERATION = Duration("hypoexponential", 4 + 7.5, math.hypot(4, 7.5))
SEIR_LATENT = Duration("gamma", 4, 4)

DELTA = replace(SENDER, mean=0.85 * SENDER.mean)
OMICRON = replace(SENDER, mean=0.72 * DELTA.mean)
VARIANTS = (
    GenerationChange(date(2021, 7, 4), DELTA),
    GenerationChange(date(2021, 12, 5), OMICRON),
)

SIMULATION_LOG_SIGMA = Normal(-0.66, 0.6)
# The means of log sigma that the paper prints, and the one that its authors ran in their place.
AS_RUN_LOG_SIGMA_MEANS = {Priors.log_sigma.mean: -0.6, SIMULATION_LOG_SIGMA.mean: -0.6}

# The serial intervals that the paper gives EpiEstim in place of these generation times.
SERIAL_INTERVALS: dict[Duration | Weights, Duration] = {
    SENDER: Duration("gamma", 9.7, 9.7 / math.sqrt(2)),
    SEIR_GENERATION: Duration("gamma", 11.5, 11.5 / math.sqrt(2)),
}


def halved(duration: Duration) -> Duration:
    """Return a waiting time of the same shape that is half as long."""
    return replace(duration, mean=duration.mean / 2, sd=duration.sd / 2)


def _scenario(detection_rate: float, median_tests: float, kappa: Normal) -> Settings:
    return Settings(
        generation=SEIR_GENERATION,
        delay=SEIR_LATENT,
        seed_weeks=8,
        priors=Priors(
            log_sigma=SIMULATION_LOG_SIGMA,
            detection_rate=detection_rate,
            tests_quantile=0.5,
            reference_tests=median_tests,
            kappa=kappa,
        ),
        normal=NormalPriors(intercept_sd=0.2, alpha=Normal(0.02, 0.05)),
        epiestim=EpiEstimSettings(uncertain_interval=True),
    )


def _pathogen(
    generation: tuple[float, float], uncertainty: float, delay: tuple[float, float]
) -> Settings:
    return Settings(
        generation=Duration("gamma", *generation),
        generation_uncertainty=uncertainty,
        delay=Duration("gamma", *delay),
    )


PRESETS = {
    "sender": Settings(generation=SENDER, delay=XIN_LATENT),
    "ferretti": Settings(generation=FERRETTI, delay=halved(XIN_LATENT)),
    "scenario1": _scenario(0.016, 1406, Normal(59, 60)),
    "scenario2": _scenario(0.014, 1293, Normal(33, 25)),
    "scenario3": _scenario(0.016, 1023, Normal(70, 80)),
    # These three are not the paper's. Their mean generation times are published, and the standard
    # errors for influenza and omicron come from published 95% intervals. The rest are our own round
    # figures. docs/command-line.md has the sources.
    "influenza": _pathogen(generation=(3.2, 1.6), uncertainty=0.18, delay=(4, 2)),
    "rsv": _pathogen(generation=(7.5, 3), uncertainty=0.75, delay=(7, 3)),
    "omicron": _pathogen(generation=(3.0, 1.5), uncertainty=0.13, delay=(5, 2.5)),
}


def preset(name: str = "sender", **changes: Any) -> Settings:
    """Look up settings by name.

    Parameters
    ----------
    name : str, optional
        `sender`, `ferretti`, `scenario1`, `scenario2` or `scenario3` from the paper; or
        `influenza`, `rsv` or `omicron`.
    **changes
        Any fields of `Settings` to replace.

    Returns
    -------
    Settings
        A generation time, a delay and the priors.

    Examples
    --------
    >>> from rtlib import core
    >>> round(core.preset("sender").generation.mean, 1)
    9.7
    >>> core.preset("influenza", delay=core.Duration("gamma", mean=3, sd=2)).delay.mean
    3
    """
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"unknown preset {name!r}: use one of {', '.join(PRESETS)}")
    require_fields("setting", changes, Settings)
    return replace(PRESETS[name], **changes)


def with_priors(settings: Settings, **changes: Any) -> Settings:
    """Return the same settings, with some fields of `Priors` replaced.

    Parameters
    ----------
    settings : Settings
        The settings to start from.
    **changes
        Any fields of `Priors`, such as `kappa=Normal(30, 30)`.

    Returns
    -------
    Settings
        A changed copy.
    """
    return replace(settings, priors=replace(settings.priors, **changes))
