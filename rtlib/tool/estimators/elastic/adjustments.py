r"""The rules by which the elastic method's forecast departs from the fitted model's own.

`projection` continues each draw of :math:`\beta`, the spline coefficients of log infections, one
step at a time. An adjustment of growth adds :math:`\delta_k` to step :math:`k`, given the growth
:math:`d` of the step before, and so carries on into later steps. An adjustment of the path changes
the finished coefficients. Below, a step lasts :math:`w` weeks, and the model's own reversion is
:math:`r`. `in_force` says which adjustments apply to a fit.

To add one, write its function here and list it in `OF_GROWTH` or `OF_PATH`. In
`rtlib.core.settings`, add the function's name to `ADJUSTMENTS`, and its constants and their limits
to `Adjustments`. It is then on by default. A stored run goes on using the names that it stored, but
`runs.recipe.stored_settings` must leave the new one out for folders that stored none.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtlib.core.estimate import Estimate, merge_chains
from rtlib.core.series import Floats
from rtlib.core.settings import Adjustments
from rtlib.tool.estimators.elastic.earlier_years import YEAR_DAYS, EarlierYears
from rtlib.tool.estimators.elastic.model import Model
from rtlib.tool.estimators.elastic.observation import central_elasticity, weekly_levels
from rtlib.tool.estimators.elastic.timing import daily_weights, mean_lag


@dataclass(frozen=True, eq=False)
class Fitted:
    """What an adjustment may consult. `generation` is the mean generation time at each step."""

    estimate: Estimate
    model: Model
    generation: Floats
    rng: np.random.Generator

    @property
    def constants(self) -> Adjustments:
        return self.estimate.settings.adjustments

    @cached_property
    def years(self) -> EarlierYears:
        path = merge_chains(self.estimate.draws["beta"]).mean(axis=0)
        return EarlierYears(path, self.model.counts.span_days, self.constants)

    @cached_property
    def lots(self) -> Floats:
        """A uniform random number for each draw, which stays the same at every step."""
        return self.rng.random(self.estimate.draws["shock"].size)

    def beyond_reversion(self, weekly_share: float) -> float:
        """Find by how much a weekly share, taken for one step, exceeds the model's reversion."""
        share = weekly_share * self.model.counts.span_days / 7
        return max(share - self.model.infections.reversion, 0)


class Step(NamedTuple):
    """A step of beta by its `number`, with each draw's `level` and `growth` just before it.

    The last of the fitted steps, number `model.size - 2`, leads on from the series' last
    day. Each later one `is_ahead`, by one more span of `model.counts.span_days`.
    """

    number: int
    level: Floats
    growth: Floats
    is_ahead: bool


def season(fit: Fitted, step: Step) -> Floats:
    r"""Draw growth towards :math:`u_k`, the usual growth for the time of year.

    .. math:: \delta_k = T \{p u_k - (p - r) d\}

    Respiratory waves recur at about the same dates, which the model does not know. So in place of
    losing the share :math:`r` of itself, growth moves the share :math:`p` (`pull`) of the way to
    :math:`u_k`. The trust :math:`T` is how far this series has kept to the seasons.
    """
    extra = fit.beyond_reversion(fit.constants.pull)
    usual = (fit.model.infections.reversion + extra) * fit.years.usual_growth(step.number)
    return fit.years.trust * (usual - extra * step.growth)


def depletion(fit: Fitted, step: Step) -> Floats:
    r"""Slow a wave as it climbs towards the highest earlier peak.

    .. math:: \delta_k = -c w^2 h

    The model has no susceptibles to run out, and so overshoots a peak. The height :math:`h` is the
    recent climb as a share of that peak, and :math:`c` is the setting `depletion`.
    """
    weeks = fit.model.counts.span_days / 7
    return -fit.constants.depletion * weeks**2 * fit.years.height(step.level)


def fading(fit: Fitted, step: Step) -> Floats:
    r"""Let growth die away sooner than the model expects.

    .. math:: \delta_k = -(f - r) d, \qquad f \sim \text{Uniform}(r, f_{\max})

    Real waves lose their growth faster than the prior says, but a young outbreak may not. So each
    draw has its own rate :math:`f`, up to `most_fading`. Like :math:`r`, it acts on log Rt, so
    :math:`d` is rescaled if the generation time changes.
    """
    extra = fit.lots * fit.beyond_reversion(fit.constants.most_fading)
    carried = step.growth * fit.generation[step.number - 1] / fit.generation[step.number]
    return -extra * carried * step.is_ahead


def calendar(fit: Fitted, path: Floats) -> None:
    r"""Repeat the sharp turns that come on the same date each year, as after Christmas.

    .. math:: \beta_{k+1} \leftarrow \beta_{k+1} + T \sum_{j \le k} (v_j - u_j)

    Here :math:`v_j` is the mean growth very near the date of step :math:`j` in earlier years. A
    holiday changes that one step, and not the growth that follows it.
    """
    years, steps = fit.years, range(fit.model.size - 2, path.shape[1] - 1)
    turns = years.usual_growth(steps, fit.constants.calendar_sd_days) - years.usual_growth(steps)
    path[:, -len(steps) :] += (years.trust * turns).cumsum()


def ceiling(fit: Fitted, path: Floats) -> None:
    r"""Let no draw pass the highest week so far by more than recent growth can account for.

    .. math:: \beta \leftarrow \min\{\beta,\; \log(H M) + (m + e) t\}

    After a run of zeros, or a jump in who reports, the shocks are fitted large, and the upper tail
    would run to millions. The ceiling starts at :math:`H` (`headroom`) times the highest week
    :math:`M`. Over the :math:`t` weeks since the last count, it rises at the recent median growth
    :math:`m`, since one jump is no trend, plus :math:`e` (`extra_growth`).
    """
    counts, constants, settings = fit.model.counts, fit.constants, fit.estimate.settings
    weeks_ago, levels = weekly_levels(counts, constants.added_count)
    growths = (np.diff(levels) / -np.diff(weeks_ago))[-constants.recent_weeks :]
    growth = max(np.median(growths), 0) if len(growths) else 0
    # This coefficient is centred on the series' last day, and becomes cases a delay later.
    first = fit.model.size - 2
    delay = mean_lag(daily_weights(settings.delay, fit.estimate.series.step_days, 0))
    weeks = weeks_ago[-1] + (counts.span_days * np.arange(path.shape[1] - first) + delay) / 7
    departure = elasticities(fit.estimate) - central_elasticity(settings)
    start = levels.max() - departure[:, None] * counts.log_tests[counts.observed][-1]
    most = start + math.log(constants.headroom) + (growth + constants.extra_growth) * weeks
    path[:, first:] = np.minimum(path[:, first:], most)


OfGrowth = Callable[[Fitted, Step], Floats]
OfPath = Callable[[Fitted, Floats], None]
OF_GROWTH: tuple[OfGrowth, ...] = (season, depletion, fading)
OF_PATH: tuple[OfPath, ...] = (calendar, ceiling)
FROM_EARLIER_YEARS = {"season", "calendar", "depletion"}


def in_force(fit: Fitted) -> tuple[list[OfGrowth], list[OfPath]]:
    """Choose, from the adjustments that the settings ask for, those that apply to a fit."""
    names = set(fit.constants.use)
    if is_pooled(fit.estimate):
        # The others were applied to the total, whose adjusted future the region follows.
        names &= {"ceiling"}
    if not uses_earlier_years(fit.estimate):
        names -= FROM_EARLIER_YEARS
    if "season" in names:
        # Its pull already makes growth fade.
        names -= {"fading"}
    return (
        [each for each in OF_GROWTH if each.__name__ in names],
        [each for each in OF_PATH if each.__name__ in names],
    )


def is_pooled(estimate: Estimate) -> bool:
    """Say whether a region was fitted around a curve that it shares with others."""
    return "shared_beta" in estimate.draws


def uses_earlier_years(estimate: Estimate) -> bool:
    """Say whether a forecast leans on earlier years, of which it needs at least one.

    A pooled region's setting `seasonal` was replaced by the answer for its total.
    """
    settings, dates = estimate.settings, estimate.series.dates[estimate.series.observed]
    has_years = is_pooled(estimate) or (dates[-1] - dates[0]).days > YEAR_DAYS
    is_wanted = settings.seasonal and not FROM_EARLIER_YEARS.isdisjoint(settings.adjustments.use)
    return is_wanted and has_years


def elasticities(estimate: Estimate) -> Floats:
    """Give each draw's test elasticity, or the one that all draws share."""
    return np.ravel(estimate.draws.get("test_elasticity", central_elasticity(estimate.settings)))
