"""How infections are seen: after a delay, through tests, by weekday, and not all reported yet."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rtlib.core.errors import InputError
from rtlib.core.estimators.method import FEWEST_OBSERVED
from rtlib.core.priors import reference_tests
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings
from rtlib.tool.estimators.capabilities import CENTRAL_ELASTICITY
from rtlib.tool.estimators.elastic.timing import daily_weights
from rtlib.tool.provisional import is_provisional

# How far, in logs, the positivity of the reports that are in may differ from the final one.
PROVISIONAL_SD = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The likelihood of a series. Its arrays have shape (span, period of the span).

    Infections are in units of those that the reference number of tests would find.

    Parameters
    ----------
    cases : ndarray
        The counts, with 0 where they are not `observed`.
    observed : np.ndarray
        The periods that enter the likelihood.
    log_exposure : ndarray
        The log of the factor between delayed infections and expected cases.
    extra_variance : ndarray
        Added to 1 / kappa, in periods that are less to be trusted.
    to_periods : ndarray
        Takes the infections of a span and of the spans before it to the span's periods.
    log_tests : ndarray
        Relative to the reference. The exposure has the elasticity times it.
    reference : float
        The reference number of tests in a period.
    weekday_effect : ndarray
        On the cases of a week's periods, from the series' first.
    unused : int
        The periods that fill the first span, before the series begins.
    """

    cases: Floats
    observed: np.ndarray
    log_exposure: Floats
    extra_variance: Floats
    to_periods: Floats
    log_tests: Floats
    reference: float
    weekday_effect: Floats
    unused: int

    @property
    def span_days(self) -> int:
        return 7 // len(self.weekday_effect) * self.cases.shape[-1]

    @property
    def lead_spans(self) -> int:
        """The number of spans before the series whose infections can become its cases."""
        return len(self.to_periods) // self.span_days - 1

    def by_period(self, by_span: Floats) -> Floats:
        """Merge the last two axes into one axis of periods, which begins with the series' first."""
        return by_span.reshape(*by_span.shape[:-2], -1)[..., self.unused :]

    def delayed(self, infections: Floats, weights: Floats | None = None) -> Floats:
        """Sum the daily infections that come to be tested in each period.

        Other `weights` give other weighted sums of them.
        """
        weights = self.to_periods if weights is None else weights
        shape, days, sums = infections.shape[:-1], self.span_days, weights.shape[1]
        spans = infections.shape[-1] // days - self.lead_spans
        by_span, total = infections.reshape(-1, days), np.zeros((*shape, spans, sums))
        for lead, block in enumerate(weights.reshape(-1, days, sums)):
            total += (by_span @ block).reshape(*shape, -1, sums)[..., lead : lead + spans, :]
        return total

    def sizes(self, kappa: Floats) -> Floats:
        """Compute the negative binomial's size in each period.

        A day has a seventh of a week's kappa.
        """
        return 1 / (len(self.weekday_effect) / kappa[..., None, None] + self.extra_variance)

    def terms(self, log_means: Floats, sizes: Floats) -> Floats:
        """Compute the part of each period's log likelihood that depends on its mean."""
        terms = self.cases * log_means - (self.cases + sizes) * np.log(np.exp(log_means) + sizes)
        return terms * self.observed

    def constants(self, sizes: Floats) -> Floats:
        """Sum the part of the log likelihood that does not depend on the means."""
        lgamma, cases = scipy.special.gammaln, self.cases
        terms = lgamma(cases + sizes) - lgamma(sizes) - lgamma(cases + 1) + sizes * np.log(sizes)
        return (terms * self.observed).sum(axis=(-2, -1))

    def score_and_information(self, log_means: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Compute the first derivative of `terms` in the log means, and minus the second."""
        means = np.exp(log_means)
        share, total = means / (means + sizes), (self.cases + sizes) * self.observed
        return self.cases - total * share, total * share * (1 - share)


def central_elasticity(settings: Settings) -> float:
    given = settings.test_elasticity
    return CENTRAL_ELASTICITY if given is None else given


def counts_of(series: Series, settings: Settings, span_days: int) -> Observations:
    """Arrange a series' counts and exposure by span, as the model's likelihood."""
    series = series.as_counts()
    step, per_span = series.step_days, span_days // series.step_days
    unused = -len(series) % per_span

    def by_span(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (unused, 0)).reshape(-1, per_span)

    provisional = is_provisional(series, settings)
    final = series.observed & ~provisional
    if final.sum() < FEWEST_OBSERVED[step] or not series.cases[final].any():
        raise InputError(f"{series.region}: too few data are left before the provisional days")
    reference, log_tests, shortfall = 1.0, np.zeros(len(series)), np.zeros(len(series))
    shares, power = series.completeness_or_whole(), central_elasticity(settings)
    if series.tests is not None:
        reference = reference_tests(series, settings.priors)
        tests = np.where(series.tests > 0, series.tests / shares.tests, reference)
        shortfall = _shortfall(np.log(tests), final, provisional, 7 // step)
        log_tests = np.log(tests / reference) - shortfall
    # A provisional count says something only beside the tests that are in.
    observed = final if series.tests is None else series.observed
    cases = np.where(observed, series.cases, 0)
    log_exposure = power * log_tests + shortfall + np.log(shares.cases)
    effect = _weekday_effect(cases * final, np.exp(log_exposure) * final, 7 // step)
    # The provisional periods err together, so each is trusted the less the more there are.
    unsure = provisional * provisional.sum() * PROVISIONAL_SD**2
    return Observations(
        cases=by_span(cases),
        observed=by_span(observed),
        log_exposure=by_span(log_exposure + np.log(np.resize(effect, len(series)))),
        extra_variance=by_span(unsure + shares.cases_variance + power**2 * shares.tests_variance),
        to_periods=_to_periods(daily_weights(settings.delay, step, 0), step, span_days),
        log_tests=by_span(log_tests),
        reference=reference,
        weekday_effect=effect,
        unused=unused,
    )


def _shortfall(
    log_tests: Floats, final: np.ndarray, provisional: np.ndarray, per_week: int
) -> Floats:
    """Estimate the log of the share of each provisional period's tests that has been reported.

    The tests are compared with those of the last final period of the same weekday. Cases are taken
    to be short by the same share.
    """
    shortfall = np.zeros(len(log_tests))
    for period in np.flatnonzero(provisional):
        alike = slice(period % per_week, None, per_week)
        if (usual := log_tests[alike][final[alike]]).size:
            shortfall[period] = min(log_tests[period] - usual[-1], 0)
    return shortfall


def _weekday_effect(cases: Floats, exposure: Floats, per_week: int) -> Floats:
    """Estimate the weekday effects, scaled to a mean of 1.

    Each is the ratio of that weekday's cases to those that the seven days around it predict.
    """
    effect, week = np.ones(per_week), np.ones(per_week)
    weekday = np.arange(len(cases)) % per_week
    for _ in range(3):
        around = np.convolve(exposure * effect[weekday], week, "same") + 1e-300
        expected = exposure * np.convolve(cases, week, "same") / around
        # Beyond about ten cases a day, a larger count says little more about the pattern.
        weight = 1 / (1 + expected / 10)
        found, usual = (np.bincount(weekday, weight * each) + 1 for each in (cases, expected))
        effect = found / usual / np.mean(found / usual)
    return effect


def _to_periods(delay: Floats, step_days: int, span_days: int) -> Floats:
    """Write the delay as a convolution matrix, from days of infection to one span's periods.

    Row v is the day `lead_days - v` days before the span begins, so its lag to the span's day d is
    `lead_days + d - v`. Entry (v, t) adds up the delay's weights over the days of period t.
    """
    lead_days = span_days * math.ceil((len(delay) - 1) / span_days)
    lag = lead_days + np.arange(span_days) - np.arange(lead_days + span_days)[:, None]
    by_day = np.where(lag >= 0, np.pad(delay, (0, 2 * span_days))[lag.clip(0)], 0)
    return by_day.reshape(len(by_day), -1, step_days).sum(axis=2)


def weekly_levels(counts: Observations, added_count: float) -> tuple[Floats, Floats]:
    """Give each counted week's age, from its middle, and the log infections a day that it implies.

    `added_count` are added to each week's, so that a handful of them do not pass for fast growth.
    """
    per_week = len(counts.weekday_effect)

    def by_week(by_span: Floats) -> Floats:
        values = counts.by_period(by_span)
        return np.pad(values, (-len(values) % per_week, 0)).reshape(-1, per_week).sum(axis=1)

    exposure = 7 / per_week * by_week(np.exp(counts.log_exposure) * counts.observed)
    weeks = np.flatnonzero(exposure)
    levels = np.log((by_week(counts.cases)[weeks] + added_count) / exposure[weeks])
    return len(exposure) - 0.5 - weeks.astype(float), levels
