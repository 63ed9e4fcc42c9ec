import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from running import made_up_series

from rtlib.core.durations import Duration, Weights, generation_weights
from rtlib.core.presets import preset
from rtlib.core.settings import GenerationChange
from rtlib.tool.estimators.methods import estimate_rt
from rtlib.tool.outputs.growth import doubling_days, growth_rate, latest


@pytest.mark.parametrize("rt", [0.01, 0.5, 1, 2, 50])
def test_a_fixed_generation_time_multiplies_by_rt_once_a_generation(rt):
    assert growth_rate(rt, np.array([0, 0, 1.0]), 7) == pytest.approx(math.log(rt) / 14, abs=1e-10)


@pytest.mark.parametrize("rt", [0.6, 1.4])
def test_the_renewal_equation_settles_at_the_rate(rt):
    weights, incidence = np.array([0, 0.2, 0.5, 0.3]), [1.0, 1.0, 1.0]
    for _ in range(100):
        incidence.append(rt * weights[1:] @ incidence[:-4:-1])
    assert 7 * growth_rate(rt, weights, 7) == pytest.approx(math.log(incidence[-1] / incidence[-2]))


def test_daily_weights_give_the_closed_form_for_a_gamma():
    weights = generation_weights(Duration("gamma", 10, 5), 1, 500)
    assert growth_rate(1.5, weights, 1) == pytest.approx((1.5 ** (1 / 4) - 1) / 2.5, rel=1e-3)


def test_the_edges():
    assert growth_rate(1, np.array([0, 0.5, 0.49]), 1) == pytest.approx(0, abs=1e-10)
    assert growth_rate(0, np.array([0, 1.0]), 1) == -math.inf
    assert doubling_days(0) == math.inf
    assert doubling_days(-math.log(2) / 5) == pytest.approx(5)


def test_the_latest_rate_recovers_steady_growth_under_the_generation_time_in_force():
    series = made_up_series("A")
    series = replace(series, cases=1000 * 2.0 ** np.arange(len(series)))
    estimate = estimate_rt(series, "epiestim", preset(generation=Weights((0.5, 0.5))))
    now = latest(estimate)
    assert now.date == series.dates[-1]
    assert doubling_days(now.rate[0]) == pytest.approx(7, rel=1e-3)
    assert now.rate[1] < now.rate[0] < now.rate[2]

    change = GenerationChange(date(2021, 2, 1), Weights((1,)))
    settings = replace(estimate.settings, generation_changes=(change,))
    changed = replace(estimate, method="gamma", settings=settings)
    assert latest(changed).rate[0] == pytest.approx(math.log(now.rt[0]) / 7)


def test_rounding_errors_far_out_in_the_weights_do_not_slow_a_decline():
    weights = np.r_[0, 1, np.full(3000, 1e-13)]
    assert growth_rate(0.5, weights, 7) == pytest.approx(math.log(0.5) / 7)
