"""Each threshold of the checks on a converged fit, from both sides."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import counts
from scipy import stats

from rtlib.core import Duration, Normal, Priors, Weights, fit_checks, preset
from rtlib.core.estimators.gamma import GAMMA
from rtlib.core.estimators.normal import NORMAL


@pytest.mark.parametrize(
    ("method", "mean", "sd", "flagged"),
    [
        (GAMMA, 2, 0.44, True),
        (GAMMA, 2, 0.46, False),
        (NORMAL, 2, 0.44, False),
        (GAMMA, 0.01, 1, True),
        (GAMMA, 0, 1, False),
    ],
)
def test_a_prior_for_kappa_is_flagged_at_five_times_the_noise_seen(method, mean, sd, flagged):
    # Second differences of 2 log(9.5 / 7.5) imply a variance of 0.0816, so the limit is 2.451.
    settings = preset(priors=Priors(kappa=Normal(mean, sd)))
    assert bool(fit_checks.spline_misses_waves(counts([7, 9] * 5), method, settings)) == flagged


@pytest.mark.parametrize(("mean", "flagged"), [(4.99, True), (5, False)])
def test_only_a_kappa_below_5_is_flagged_however_smooth_the_cases(mean, flagged):
    settings = preset(priors=Priors(kappa=Normal(mean, 1)))
    assert bool(fit_checks.spline_misses_waves(counts([9] * 9), GAMMA, settings)) == flagged


@pytest.mark.parametrize(
    ("step", "cases", "periods", "strays", "lag_one", "said"),
    [
        (7, 20, 7, 4, 1, "In 4 of 6"),
        (7, 19, 7, 4, 1, ""),
        (7, 20, 7, 3, 1, ""),
        (7, 20, 16, 5, 1, "In 5 of 15"),
        (7, 20, 17, 5, 1, ""),
        (7, 20, 7, 4, 0.951, "In 5 of 6"),  # the second week counts, and its Rt is 1 / 0.951
        (7, 20, 7, 4, 0.95, "In 4 of 5"),
        (1, 3, 40, 28, 1, "In 28 of 39"),
        (1, 2, 40, 28, 1, ""),
        (1, 3, 40, 27, 1, ""),
    ],
)
def test_infections_must_leave_rt_for_four_weeks_and_a_third_of_the_time(
    step, cases, periods, strays, lag_one, said
):
    rt = np.where(np.arange(periods) < periods - strays, 1, np.resize([0.99, 1.01], periods))
    table = pd.DataFrame({"incidence_median": 64.0, "rt_lower": rt, "rt_upper": rt})
    series, settings = (
        counts([cases] * periods, step=step),
        preset(generation=Weights((lag_one, 1 - lag_one))),
    )
    flag = fit_checks.infections_leave_rt(series, GAMMA, settings, table)
    assert (flag or "").partition(" periods")[0] == said
    assert not fit_checks.infections_leave_rt(
        series, replace(GAMMA, has_infection_noise=False), settings, table
    )


def test_the_robust_sd_is_that_of_normal_residuals_or_else_its_floor():
    residuals = stats.norm.ppf(np.linspace(0, 1, 10_001), scale=3)
    assert fit_checks.robust_sd(residuals, np.array([0, 4])) == pytest.approx([3, 4], rel=0.002)
    assert fit_checks.robust_sd(np.array([np.nan]), 1) == np.inf


@pytest.mark.parametrize("step", [1, 7])
def test_a_generation_shorter_than_a_step_is_told_what_it_becomes(step):
    def warnings(mean):
        settings = preset(generation=Duration("gamma", mean, mean))
        return fit_checks.coarse_step(counts([9], step=step), GAMMA, settings)

    assert not warnings(step)
    (warning,) = warnings(0.9 * step)
    days = step * (1 + stats.expon.sf(np.arange(1.5, 50), scale=0.9).sum())
    assert f"becomes {days:.1f} days" in warning and ("daily steps" in warning) == (step == 7)
