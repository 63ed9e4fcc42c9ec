"""Each fast program against its model written directly, with the Jacobian found numerically."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from made_up import NO_SPLINE, wave
from scipy import special, stats

from rtlib import Duration, GenerationChange
from rtlib.core.inference.engines import density_model, program_source
from rtlib.tool.estimators.methods import METHODS

SHORTER = (GenerationChange(date(2021, 2, 7), Duration("gamma", 6, 3)),)


class Program:
    def __init__(self, method, series, settings):
        self.problem = METHODS[method].problem(series, settings)
        self.data = self.problem.data
        self.model = density_model(self.problem.source, self.data)
        self.names = [name.split(".")[0] for name in self.model.param_names(include_tp=True)]

    def points(self, count=3):
        rng = np.random.default_rng(1)
        for _ in range(count):
            start = self.problem.start(rng)
            declared = dict.fromkeys(name.split(".")[0] for name in self.model.param_names())
            yield self.model.param_unconstrain(np.hstack([start[name] for name in declared]))

    def values(self, point):
        flat = self.model.param_constrain(point, include_tp=True)
        return {name: flat[np.equal(self.names, name)] for name in set(self.names)}

    def without_jacobian(self, point, natural):
        """The log density of `natural(values)`, by a five-point derivative of the map."""

        def at(shift):
            return natural(self.values(point + shift))

        columns = [
            (8 * (at(h) - at(-h)) - at(2 * h) + at(-2 * h)) / 12e-3
            for h in 1e-3 * np.eye(len(point))
        ]
        return self.model.log_density(point) - np.linalg.slogdet(columns)[1]

    def sums(self, kernel, incidence):
        rows = enumerate(self.data[kernel], start=self.data["seeds"])
        return np.array([np.convolve(incidence, weights)[t] for t, weights in rows])

    def likelihood(self, means, size):
        return stats.nbinom.logpmf(self.data["cases"], size, size / (size + means)).sum()


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("series", "settings"),
    [
        (wave(40), NO_SPLINE),
        (wave(12), replace(NO_SPLINE, as_run=True)),
        (wave(12, missing=(0, 5, 6)), replace(NO_SPLINE, generation_changes=SHORTER)),
        (wave(12, level=2), NO_SPLINE),
        (wave(20, step_days=1), replace(NO_SPLINE, seed_weeks=1)),
    ],
    ids=["as printed", "as run", "gaps and variants", "small counts", "daily"],
)
def test_fast_and_direct_gamma_differ_by_the_jacobian_and_the_integral_over_lambda(
    series, settings
):
    fast = Program("gamma", series, settings)
    direct = density_model(program_source("gamma_direct"), fast.data)
    seeds = fast.data["seeds"]

    def direct_point(values, rate):
        steps = np.diff(values["log_r"]) / values["step_sd"]
        scalars = [values[name] for name in ("log_nu", "log_sigma", "rho_z", "kappa")]
        incidence = np.exp(values["log_incidence"])
        return direct.param_unconstrain(
            np.hstack([*scalars, rate, incidence, values["log_r"][0], steps])
        )

    for point in fast.points():
        values = fast.values(point)
        total = settings.priors.eta + np.exp(values["log_incidence"][:seeds]).sum()
        log_rates = np.linspace(-8, 5, 400) - np.log(total)
        densities = [direct.log_density(direct_point(values, rate)) for rate in np.exp(log_rates)]
        integral = special.logsumexp(densities) + np.log(log_rates[1] - log_rates[0])
        ours = fast.without_jacobian(point, lambda v: np.delete(direct_point(v, 1), 4))
        assert ours == pytest.approx(integral, abs=1e-6)


def test_the_normal_program_is_its_equations():
    fast = Program("normal", wave(12, missing=(7,)), NO_SPLINE)
    names = ("sigma", "tau", "alpha", "psi", "phi")

    def natural(values):
        return np.hstack(
            [*(values[name] for name in names), values["incidence"][5:], values["log_r"]]
        )

    for point in fast.points():
        values = fast.values(point)
        sigma, tau, alpha, psi, phi = (values[name][0] for name in names)
        incidence, log_r = values["incidence"], values["log_r"]
        walk = 0.75**2 + sigma**2 * (2 + np.minimum.outer(range(12), range(12)))
        mu = (np.exp(log_r) * fast.sums("generation", incidence))[5:]
        expected = (
            stats.halfnorm.logpdf([sigma, psi, phi], [0, 10, 10], [0.1, 2, 5]).sum()
            + stats.truncnorm.logpdf(alpha, -0.06 / 0.07, np.inf, 0.06, 0.07)
            + stats.expon.logpdf([tau, incidence[0]], scale=[1 / 0.03, tau]).sum()
            + stats.multivariate_normal.logpdf(log_r, cov=walk)
            + stats.norm.logpdf(incidence[6:], mu, np.sqrt(psi * mu)).sum()
            + fast.likelihood(alpha * fast.sums("delay", incidence)[fast.data["observed"] - 1], phi)
        )
        assert len(set(incidence[:6])) == 1
        assert fast.without_jacobian(point, natural) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("level", [2, 300])
def test_the_trend_program_is_its_equations(level):
    fast, priors = Program("trend", wave(12, level), NO_SPLINE), NO_SPLINE.trend
    names = ("log_nu", "log_rho", "log_kappa", "log_shock", "logit_persistence")

    def natural(values):
        return np.hstack([values[name] for name in (*names, "log_incidence", "log_r")])

    for point in fast.points():
        values = fast.values(point)
        nu, rho, kappa, shock, odds = (np.exp(values[name][0]) for name in names)
        persistence, logs, log_r = odds / (1 + odds), values["log_incidence"], values["log_r"]
        steps, incidence = np.diff(log_r), np.exp(logs)
        carried = persistence * steps / (1 + (steps / priors.step_limit) ** 4)
        shocks = steps[1:] - carried[:-1] + priors.reversion * log_r[1:-1]
        shapes = nu * np.exp(log_r) * fast.sums("generation", incidence)
        growth = log_r[0] / fast.data["mean_generation"]
        expected = (
            sum(stats.norm.logpdf(values[name][0], *fast.data[f"{name}_prior"]) for name in names)
            + stats.norm.logpdf(log_r[0], 0, 0.75)
            + stats.t.logpdf(steps[0], priors.tail_df, scale=shock / np.sqrt(1 - persistence**2))
            + stats.t.logpdf(shocks, priors.tail_df, scale=shock).sum()
            + stats.norm.logpdf(logs[3] + np.log(rho), *fast.data["log_positivity_prior"])
            + stats.norm.logpdf(np.diff(logs[:4]), growth, priors.seed_sd).sum()
            + (stats.gamma.logpdf(incidence[4:], shapes, scale=1 / nu) + logs[4:]).sum()
            + fast.likelihood(rho * fast.data["tests"] * fast.sums("delay", incidence), kappa)
        )
        assert fast.without_jacobian(point, natural) == pytest.approx(expected, abs=1e-6)
