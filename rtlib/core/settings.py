"""Everything that an estimator assumes, apart from the data.

`Settings` also carries the options of the tool's two further methods, so that one object, and one
stored format, serves all five. The paper's estimators never read those.
"""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.durations import Duration, Weights, delay_weights, generation_weights
from rtlib.core.errors import InputError
from rtlib.core.series import Floats, day_of
from rtlib.core.validation import require_field_types


def require_positive(settings: Any, *names: str) -> None:
    """Raise `InputError` unless each named field is None or a finite number above 0."""
    for name in names:
        value = getattr(settings, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a number above 0, not {value}")


def _require_reversion(reversion: float) -> None:
    if not 0 <= reversion < 1:
        raise InputError(f"reversion must be 0 or more and below 1, not {reversion}")


@dataclass(frozen=True)
class Normal:
    """A normal prior.

    Parameters
    ----------
    mean : float
        Its mean.
    sd : float
        Its standard deviation.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        require_field_types(self)
        if not (math.isfinite(self.mean) and 0 < self.sd < math.inf):
            raise InputError(
                f"a prior needs a finite mean and an sd above 0, not ({self.mean}, {self.sd})"
            )


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Rt-estim-gamma's priors (sections 2.2 to 2.5), by default California's (section 3.4).

    Parameters
    ----------
    log_nu : Normal, optional
        For the log of the mean over the variance of infections.
    log_sigma : Normal, optional
        For the log of the sd of the change in log Rt over the whole series.
    log_r1 : Normal, optional
        For the log of the first period's Rt.
    eta : float, optional
        The rate of the exponential prior on lambda, which is the rate of the seed infections.
    detection_rate : float, optional
        The share of infections that the reference number of tests finds.
    tests_quantile : float, optional
        The quantile of the series' tests that is the reference number.
    reference_tests : float, optional
        The reference number of tests a week, in place of that quantile.
    log_rho_sd : float, optional
        The sd of the log of the detection rate.
    kappa : Normal, optional
        For the overdispersion parameter of cases, truncated at 0. A larger kappa means less noise.
        With None, the prior comes from a spline fitted to the cases.
    """

    log_nu: Normal = Normal(-2, 0.7)
    log_sigma: Normal = Normal(-0.61, 0.6)
    log_r1: Normal = Normal(0, 0.75)
    eta: float = 0.3
    detection_rate: float = 0.066
    tests_quantile: float = 0.25
    reference_tests: float | None = None
    log_rho_sd: float = 0.3
    kappa: Normal | None = None

    def __post_init__(self) -> None:
        require_field_types(self)
        require_positive(self, "eta", "reference_tests", "log_rho_sd")
        for name in ("detection_rate", "tests_quantile"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(f"{name} must be above 0 and at most 1, not {getattr(self, name)}")
        if self.kappa is not None and self.kappa.mean < -5 * self.kappa.sd:
            raise InputError("the prior for kappa puts almost no weight above 0")


@dataclass(frozen=True, kw_only=True)
class NormalPriors:
    """Rt-estim-normal's priors, as its authors ran them (section 2.7 and appendix A.1.3).

    Parameters
    ----------
    sigma_scale : float, optional
        The scale of the half-normal prior on the sd of a week's step in log Rt.
    intercept_sd : float, optional
        The sd of the normal prior on the intercept of log Rt.
    tau_rate : float, optional
        The rate of the exponential prior on the mean of the seed infections.
    alpha : Normal, optional
        For the share of infections that are detected, truncated at 0.
    psi : Normal, optional
        For the variance over the mean of infections. It is truncated below at its mean.
    phi : Normal, optional
        For the overdispersion parameter of cases. It is truncated below at its mean.
    """

    sigma_scale: float = 0.1
    intercept_sd: float = 0.75
    tau_rate: float = 0.03
    alpha: Normal = Normal(0.06, 0.07)
    psi: Normal = Normal(10, 2)
    phi: Normal = Normal(10, 5)

    def __post_init__(self) -> None:
        require_field_types(self)
        require_positive(self, "sigma_scale", "intercept_sd", "tau_rate")


@dataclass(frozen=True, kw_only=True)
class TrendPriors:
    """The priors of the tool's trend method, per week whatever the step of the series.

    A step of log Rt is the persistence times the last step, less `reversion` times log Rt, plus a
    Student t shock.

    Parameters
    ----------
    log_shock : Normal, optional
        For the log of the scale of the shocks.
    logit_persistence : Normal, optional
        For the logit of the share of the last step that is repeated.
    reversion : float, optional
        The share of log Rt by which each step returns towards 0.
    tail_df : float, optional
        The degrees of freedom of the shocks.
    step_limit : float, optional
        A step much larger than this is a jump, and is not repeated.
    log_positivity : Normal, optional
        For the log of rho times the infections of the last seed week.
    seed_sd : float, optional
        The sd of the weekly growth of the seed infections.
    log_kappa : Normal, optional
        For the log of the overdispersion parameter of cases.
    """

    log_shock: Normal = Normal(-3.3, 0.65)
    logit_persistence: Normal = Normal(1.6, 0.9)
    reversion: float = 0.035
    tail_df: float = 2.5
    step_limit: float = 0.4
    log_positivity: Normal = Normal(-3, 2.5)
    seed_sd: float = 0.1
    log_kappa: Normal = Normal(4.5, 1)

    def __post_init__(self) -> None:
        require_field_types(self)
        require_positive(self, "tail_df", "step_limit", "seed_sd")
        _require_reversion(self.reversion)


@dataclass(frozen=True, kw_only=True)
class ElasticPriors:
    """The priors of the tool's elastic method, per week whatever the step of the series.

    Transmission is a mean-reverting autoregressive process: a step is the persistence times the
    last step, less `reversion` times its level, plus a normal shock.

    Parameters
    ----------
    log_shock : Normal, optional
        For the log of the sd of the shocks.
    logit_persistence : Normal, optional
        For the logit of the share of the last step that is repeated.
    log_kappa : Normal, optional
        For the log of the overdispersion parameter of cases.
    reversion : float, optional
        The share of log Rt by which each step returns towards 0.
    knot_days : int, optional
        With daily counts, the days between steps.
    """

    log_shock: Normal = Normal(-2.3, 0.7)
    logit_persistence: Normal = Normal(-0.6, 1)
    log_kappa: Normal = Normal(4.5, 1)
    reversion: float = 0.11
    knot_days: int = 3

    def __post_init__(self) -> None:
        require_field_types(self)
        if not 1 <= self.knot_days <= 7:
            raise InputError(f"knot_days must be from 1 to 7, not {self.knot_days}")
        _require_reversion(self.reversion)


ADJUSTMENTS = ("season", "calendar", "depletion", "fading", "ceiling")
# Any other constant is a number of days or weeks, or a factor, and lies from 1 to 365.
_ADJUSTMENT_LIMITS = dict.fromkeys(("pull", "depletion", "most_fading", "extra_growth"), (0, 1))


@dataclass(frozen=True, kw_only=True)
class Adjustments:
    """How the elastic method's forecasts depart from its model. They change no estimate of Rt.

    Each constant belongs to the adjustment that its description names. The functions of the same
    names, in the elastic method's `adjustments.py`, have the equations. `pull` and `most_fading`
    are never taken below the model's own reversion.

    Parameters
    ----------
    use : tuple of str, optional
        Which of `season`, `calendar`, `depletion`, `fading` and `ceiling` to apply. With none, a
        forecast is the model's posterior predictive distribution.
    pull : float, optional
        Season: the share of its distance from the usual growth that growth loses in a week.
    timing_sd_days : float, optional
        Season: the sd of the window, around the same date in earlier years, for the usual growth.
    trusted_days : float, optional
        Season and calendar: an untested usual growth is trusted as if it had held this long.
    calendar_sd_days : float, optional
        Calendar: the sd of the narrower window in which a holiday shows.
    depletion : float, optional
        Depletion: the weekly growth lost each week by a wave that has reached an earlier peak.
    most_height : float, optional
        Depletion: a climb counts up to this many times that peak.
    this_wave_days : int, optional
        Depletion: a peak more recent than this is ignored, as it may be the present wave's.
    climb_days : int, optional
        Depletion: a climb is measured from the lowest level in this time, so a plateau is none.
    most_fading : float, optional
        Fading: the largest share of its growth that a draw loses in a week.
    headroom : float, optional
        Ceiling: it starts at this many times the highest week so far.
    recent_weeks : int, optional
        Ceiling: it rises at the median growth of this many last weeks.
    extra_growth : float, optional
        Ceiling: it rises by this much more each week, on the log scale.
    added_count : float, optional
        Ceiling: this many cases are added to each week before its growth is measured.
    """

    use: tuple[str, ...] = ADJUSTMENTS
    pull: float = 0.25
    timing_sd_days: float = 28
    trusted_days: float = 91
    calendar_sd_days: float = 7
    depletion: float = 0.08
    most_height: float = 1.5
    this_wave_days: int = 84
    climb_days: int = 140
    most_fading: float = 0.25
    headroom: float = 3
    recent_weeks: int = 3
    extra_growth: float = 0.1
    added_count: float = 3

    def __post_init__(self) -> None:
        require_field_types(self)
        if unknown := {*self.use} - {*ADJUSTMENTS}:
            raise InputError(f"unknown adjustment {min(unknown)}: use {', '.join(ADJUSTMENTS)}")
        object.__setattr__(self, "use", tuple(name for name in ADJUSTMENTS if name in self.use))
        for name, value in list(vars(self).items())[1:]:
            least, most = _ADJUSTMENT_LIMITS.get(name, (1, 365))
            if not least <= value <= most:
                raise InputError(f"{name} must be from {least} to {most}, not {value}")


@dataclass(frozen=True, kw_only=True)
class EpiEstimSettings:
    """EpiEstim's options (section 2.7).

    Parameters
    ----------
    window_days : int, optional
        The length of the sliding window over which Rt is held constant.
    uncertain_interval : bool, optional
        Whether to average over serial intervals around the given one.
    """

    window_days: int = 7
    uncertain_interval: bool = False

    def __post_init__(self) -> None:
        require_field_types(self)
        require_positive(self, "window_days")


@dataclass(frozen=True)
class GenerationChange:
    """A new generation time, as when a variant takes over.

    Parameters
    ----------
    start : date
        It applies to infections in periods that begin on this day or later.
    generation : Duration or Weights
        The new generation time.
    """

    start: date
    generation: Duration | Weights

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", day_of(self.start).date())
        require_field_types(self)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A pathogen's timing and each method's priors. Start from `preset` and replace what differs.

    Parameters
    ----------
    generation : Duration or Weights
        The time from one infection to those that it causes.
    delay : Duration or Weights
        The time from an infection to its positive test.
    generation_changes : tuple of GenerationChange, optional
        Later generation times, each with its first day.
    seed_weeks : int, optional
        Weeks of unknown infections before the series.
    as_run : bool, optional
        Use the form of Rt-estim-gamma behind the paper's published results, in place of the form
        that it prints. If you have changed the prior mean of `log_sigma`, your value is kept.
    test_elasticity : float, optional
        The power of tests in the mean of cases, from 0 to 1. With None, each method has its own:
        gamma and trend take 1, as the paper does, and elastic is uncertain around one half.
    generation_uncertainty : float, optional
        The standard error of the mean generation time, in days, which elastic carries into Rt.
    provisional_days : int, optional
        How many of the series' last days still lack some reports, for elastic.
    seasonal : bool, optional
        With over a year of data, elastic's forecasts use the seasonal pattern of earlier years.
        False turns off the adjustments `season`, `calendar` and `depletion`, so `fading` applies.
    priors : Priors, optional
        Rt-estim-gamma's priors.
    normal : NormalPriors, optional
        Rt-estim-normal's priors.
    trend : TrendPriors, optional
        The trend method's own priors.
    elastic : ElasticPriors, optional
        The elastic method's own priors.
    epiestim : EpiEstimSettings, optional
        EpiEstim's window and serial interval.
    adjustments : Adjustments, optional
        How the elastic method's forecasts depart from its model.
    """

    generation: Duration | Weights
    delay: Duration | Weights
    generation_changes: tuple[GenerationChange, ...] = ()
    seed_weeks: int = 4
    as_run: bool = False
    test_elasticity: float | None = None
    generation_uncertainty: float = 0
    provisional_days: int = 0
    seasonal: bool = True
    priors: Priors = field(default_factory=Priors)
    normal: NormalPriors = field(default_factory=NormalPriors)
    trend: TrendPriors = field(default_factory=TrendPriors)
    elastic: ElasticPriors = field(default_factory=ElasticPriors)
    epiestim: EpiEstimSettings = field(default_factory=EpiEstimSettings)
    adjustments: Adjustments = field(default_factory=Adjustments)

    def __post_init__(self) -> None:
        require_field_types(self)
        if not 1 <= self.seed_weeks <= 52:
            raise InputError(f"seed_weeks must be from 1 to 52, not {self.seed_weeks}")
        for name in ("generation_uncertainty", "provisional_days"):
            if not 0 <= getattr(self, name) <= 365:
                raise InputError(f"{name} must be from 0 to 365 days, not {getattr(self, name)}")
        if self.test_elasticity is not None and not 0 <= self.test_elasticity <= 1:
            raise InputError(f"test_elasticity must be from 0 to 1, not {self.test_elasticity}")


def to_plain(value: Any) -> Any:
    """Convert settings to values that JSON can hold: dicts, lists, numbers and text."""
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else value


# With less of a waiting time within reach, the first periods have nobody to be infected by.
LEAST_WEIGHT_IN_REACH = 0.01


def all_generations(settings: Settings) -> list[Duration | Weights]:
    """List the first generation time, and each one that later replaces it."""
    return [settings.generation, *(change.generation for change in settings.generation_changes)]


def generation_rows(
    dates: pd.DatetimeIndex, settings: Settings, step_days: int, max_lag: int
) -> Floats:
    """Discretise the generation time that is in force on each date (section 3.4).

    Parameters
    ----------
    dates : pandas.DatetimeIndex
        The first day of each period.
    settings : Settings
        The generation time, and its changes.
    step_days : int
        The days in a period.
    max_lag : int
        The longest lag to keep.

    Returns
    -------
    ndarray of shape (period, lag)
        Row t has the weights, from lag 0, that apply to the new infections of period t.
    """
    changes = sorted(settings.generation_changes, key=lambda change: change.start)
    generations = [settings.generation, *(change.generation for change in changes)]
    weights = [generation_weights(each, step_days, max_lag) for each in generations]
    lags = max(map(len, weights))
    table = np.array([np.pad(each, (0, lags - len(each))) for each in weights])
    starts = pd.DatetimeIndex([change.start for change in changes])
    return table[starts.searchsorted(dates, side="right")]


def require_in_reach(settings: Settings, step_days: int, weeks: int, advice: str) -> None:
    """Refuse a waiting time that lies almost wholly beyond a model's `weeks` of seed infections."""
    for name, duration, weights_of in (
        *(("generation time", each, generation_weights) for each in all_generations(settings)),
        ("delay", settings.delay, delay_weights),
    ):
        if weights_of(duration, step_days, weeks * 7 // step_days).sum() < LEAST_WEIGHT_IN_REACH:
            raise InputError(
                f"the {name} {duration} is too long: under {LEAST_WEIGHT_IN_REACH:.0%} of it lies "
                f"within the {weeks} weeks of infections that start the model; {advice}"
            )
