from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import QUICK, counts, wave
from running import estimate_here, made_up_series, write_input
from scipy import optimize, special, stats

import rtlib
from rtlib import (
    Duration,
    GenerationChange,
    InputError,
    Sampler,
    Weights,
    estimate_rt,
    forecast,
    preset,
)
from rtlib.beyond.data.scenarios import INFLUENZA_SCENARIOS
from rtlib.beyond.studies.broken_assumptions import true_timing
from rtlib.beyond.studies.hub_trial import WIDE_SHOCKS
from rtlib.core.inference.engines import density_model
from rtlib.paper.data.simulation import simulate
from rtlib.tool.estimators.elastic import elastic_problem, laplace
from rtlib.tool.estimators.elastic.model import model_of
from rtlib.tool.estimators.elastic.renewal import renewal
from rtlib.tool.estimators.elastic.timing import daily_weights
from rtlib.tool.outputs.growth import latest

FLU = preset("influenza", generation_uncertainty=0)


def width(estimate):
    return estimate.table["rt_upper"] - estimate.table["rt_lower"]


@pytest.mark.parametrize(
    ("series", "settings"),
    [
        (wave(12), preset()),
        (wave(12, level=2, missing=(0, 5)), preset("influenza", test_elasticity=1)),
        (wave(31, step_days=1), preset("omicron", provisional_days=3)),
        (wave(12), preset(generation_changes=(GenerationChange("2021-02-07", FLU.generation),))),
    ],
    ids=["weekly", "small counts and gaps", "daily and provisional", "new generation time"],
)
def test_the_python_and_stan_densities_agree(series, settings):
    model, problem = model_of(series, settings), elastic_problem(series, settings)
    stan, rng = density_model(problem.source, problem.data), np.random.default_rng(1)
    is_beta = np.char.startswith(stan.param_names(include_tp=True), "beta.")
    for _ in range(3):
        point = np.hstack(list(problem.start(rng).values()))
        # Given the hyperparameters, beta is linear in z, so unit steps give the exact Jacobian.
        beta, *moved = (
            stan.param_constrain(point + step, include_tp=True)[is_beta]
            for step in (0, *np.eye(len(point))[3:])
        )
        expected = model.log_density(point[:3], beta) + np.linalg.slogdet(moved - beta)[1]
        assert stan.log_density(point) == pytest.approx(expected, abs=1e-6)


def test_the_likelihood_is_that_of_daily_infections_delayed_and_summed():
    series = wave(10, missing=(4,))
    model = model_of(series, FLU)
    beta, hyper = laplace.locate(model)[0].beta[0], np.array([-2, 0, 3.0])
    daily = np.convolve(model.infections.daily(beta), daily_weights(FLU.delay, 7, 0))
    weekly = daily[7 * model.counts.lead_spans :][:70].reshape(10, 7).sum(axis=1)
    mean = weekly * (series.tests / np.quantile(series.tests[series.observed], 0.25)) ** 0.5
    expected = np.nansum(stats.nbinom.logpmf(series.cases, np.exp(3), 1 / (1 + mean / np.exp(3))))
    sizes = model.sizes(hyper)
    terms = model.counts.terms(model.log_means(beta), sizes)
    assert terms.sum() + model.counts.constants(sizes) == pytest.approx(expected)


def test_the_mode_and_the_evidence_are_laplaces():
    model, hyper = model_of(wave(8), FLU), np.array([-2.5, 0.3, 4])
    modes = laplace.find_modes(model, hyper[None], model.infections.expected)
    best = optimize.minimize(lambda beta: -model.log_density(hyper, beta), modes.beta[0])
    assert -best.fun - model.log_density(hyper, modes.beta[0]) < 2 * laplace.NEWTON_TOLERANCE
    root = sum(np.diag(band[: model.size - k], -k) for k, band in enumerate(modes.root[:, 0]))
    proposal = stats.multivariate_normal(best.x, np.linalg.inv(root @ root.T), seed=1)
    draws = proposal.rvs(4000)
    weights = model.log_density(hyper, draws) - proposal.logpdf(draws)
    assert modes.log_evidence[0] == pytest.approx(
        special.logsumexp(weights - np.log(4000)), abs=0.05
    )


def test_rt_satisfies_the_daily_renewal_equation_with_imports():
    series = replace(wave(70, step_days=1), tests=None, imported=np.full(70, 40))
    model = model_of(series, FLU)
    model = replace(model, counts=replace(model.counts, log_exposure=0 * model.counts.cases))
    beta = laplace.locate(model)[0].beta
    local = model.infections.daily(beta[0])
    load = np.convolve(local + 40, daily_weights(FLU.generation, 1, 1))[: len(local)]
    np.testing.assert_allclose(
        renewal(series, FLU, model, beta).rt[0, -50:], local[-50:] / load[-50:]
    )


@pytest.mark.parametrize("name", ["sender", "influenza", "rsv", "omicron"])
def test_steady_growth_by_week_gives_the_rt_of_euler_and_lotka(name):
    estimate = estimate_rt(counts(200 * np.exp(0.35 * np.arange(14))), "elastic", preset(name))
    weights = daily_weights(preset(name).generation, 7, 1)
    expected = 1 / (weights @ np.exp(-0.05 * np.arange(len(weights))))
    assert list(estimate.table["rt_median"][3:10]) == pytest.approx([expected] * 7, rel=0.015)
    assert latest(estimate).rate[0] == pytest.approx(0.05, abs=0.01)
    assert not estimate.warnings


def test_a_simulated_season_is_followed():
    truth = simulate(INFLUENZA_SCENARIOS[0], 1)
    table = estimate_rt(truth.series, "elastic", true_timing(INFLUENZA_SCENARIOS[0])).table
    assert (table["rt_median"] - truth.true_rt).abs().mean() < 0.03


def test_weekly_weights_keep_their_mean():
    weights = daily_weights(Weights((0.5, 0.5)), 7, 1)
    assert weights @ np.arange(len(weights)) == pytest.approx(10.5)


def test_the_elasticity_is_carried_into_rt_and_not_learned():
    tests = np.round(3000 * np.exp(np.sin(np.arange(24) / 2)))
    series = counts(0.1 * tests, tests)  # cases follow tests exactly
    free = estimate_rt(series, "elastic", sampler=Sampler(draws=4000))
    assert stats.kstest(free.draws["test_elasticity"][0], stats.beta(2, 2).cdf).pvalue > 0.01
    half, high = (estimate_rt(series, "elastic", preset(test_elasticity=a)) for a in (0.5, 0.8))
    assert width(free).mean() > 1.2 * width(half).mean()
    near = np.abs(free.draws["test_elasticity"][0] - 0.8) < 0.05
    gaps = np.median(free.draws["rt"][0, near], axis=0) - high.table["rt_median"]
    assert (
        gaps.abs().mean() < 0.25 * (half.table["rt_median"] - high.table["rt_median"]).abs().mean()
    )


@pytest.mark.lengthy
@pytest.mark.parametrize("level", [3, 300])
def test_the_approximation_matches_nuts(level):
    fast, exact = (
        estimate_rt(wave(24, level), "elastic", sampler=Sampler(exact=on)) for on in (False, True)
    )
    assert (fast.diagnostics.algorithm, exact.diagnostics.algorithm) == ("laplace", "nuts")
    assert exact.diagnostics.converged and exact.diagnostics.max_rhat_rt < 1.02
    assert (fast.table["rt_median"] - exact.table["rt_median"]).abs().mean() < 0.02
    assert width(fast).mean() == pytest.approx(width(exact).mean(), rel=0.1)


def test_the_check_fails_where_nearly_every_count_is_zero():
    # The wider the prior, the more of the normal lies above the ceiling that zeros set.
    model = model_of(counts([1] + [0] * 70), replace(FLU, **WIDE_SHOCKS))
    posterior = laplace.draw(model, *laplace.locate(model), 1000, np.random.default_rng(1))
    assert posterior.effective_share < laplace.LEAST_EFFECTIVE_SHARE


def test_a_fit_that_fails_the_check_turns_to_nuts_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(laplace, "LEAST_EFFECTIVE_SHARE", 1.1)
    estimate = estimate_rt(wave(), "elastic", FLU, QUICK)
    assert estimate.diagnostics.algorithm == "nuts" and estimate.diagnostics.converged
    assert "fitted by MCMC" in estimate.warnings[0] and "fitted by MCMC" in caplog.text


def test_a_weekday_pattern_is_not_transmission_and_goes_on_in_a_forecast():
    pattern = np.array([0, 3, 1, 1, 1, 1, 0])  # from a Sunday
    cases = np.random.default_rng(1).poisson(np.resize(200 * pattern, 60))
    estimate = estimate_rt(counts(cases, step=1), "elastic", FLU)
    assert list(estimate.table["rt_median"]) == pytest.approx([1] * 60, abs=0.04)
    assert estimate.draws["weekday_effect"][0, 0] == pytest.approx(np.roll(pattern, -1), abs=0.1)
    ahead = forecast(estimate, 7)["predicted_cases_median"]
    assert list(ahead) == pytest.approx(200 * np.roll(pattern, -60), rel=0.15, abs=3)
    assert not estimate.doubts


def test_an_uncertain_generation_time_widens_rt_only_away_from_1():
    series = counts(np.append([1000] * 10, 1000 * 1.8 ** np.arange(10)))
    sure, unsure = (
        width(estimate_rt(series, "elastic", replace(FLU, generation_uncertainty=days)))
        for days in (0, 0.8)
    )
    assert unsure[15] > 1.5 * sure[15]
    assert unsure[3] == pytest.approx(sure[3], rel=0.1)


def test_imported_cases_infect_but_were_not_infected_here():
    estimate = estimate_rt(counts([300] * 12, imported=[100] * 12), "elastic")
    assert list(estimate.table["rt_median"]) == pytest.approx([0.75] * 12, abs=0.02)
    assert "imported cases are left out" in estimate_rt(estimate.series, "epiestim").warnings[0]


def test_imported_cases_follow_each_draws_elasticity():
    series = counts([300] * 12, [8000] * 12, imported=[300] * 12)
    settings = preset(priors=rtlib.Priors(reference_tests=1000))
    middle = estimate_rt(series, "elastic", settings).table.iloc[6]
    assert 0.45 < middle["rt_lower"] < 0.5 < middle["rt_upper"] < 0.55


def test_imported_cases_infect_from_when_they_were_infected():
    imported = np.where(np.arange(70) < 40, 0, 300)
    rt = estimate_rt(counts([100] * 70, step=1, imported=imported), "elastic", FLU).table
    # Found on day 40, infected four days before, and infecting three days after that.
    assert (rt["rt_median"] < 0.4).idxmax() == pytest.approx(39, abs=1)


@pytest.mark.parametrize("step", [7, 1])
def test_a_generation_time_changed_before_the_data_is_one_set_directly(step):
    series, change = wave(21, step_days=step), GenerationChange("2021-01-02", FLU.generation)
    changed, direct = (
        estimate_rt(series, "elastic", preset(generation_uncertainty=0.5, **timing))
        for timing in ({"generation_changes": (change,)}, {"generation": FLU.generation})
    )
    pd.testing.assert_frame_equal(changed.table, direct.table)
    pd.testing.assert_frame_equal(forecast(changed, 3), forecast(direct, 3))


def test_a_generation_time_changed_midway_applies_from_then_on():
    series = counts(200 * np.exp(0.35 * np.arange(20)))
    change = GenerationChange(series.dates[10], FLU.generation)
    changed, before, after = (
        estimate_rt(series, "elastic", preset(**timing)).table["rt_median"]
        for timing in ({"generation_changes": (change,)}, {}, {"generation": FLU.generation})
    )
    assert [changed[4], changed[15]] == pytest.approx([before[4], after[15]], rel=0.02)


def test_rt_and_infections_agree_draw_by_draw():
    draws = estimate_rt(wave(60, step_days=1), "elastic", FLU).draws
    weights, infections = daily_weights(FLU.generation, 1, 1), draws["incidence"][0]
    load = infections[:, : -len(weights) - 1 : -1] @ weights
    np.testing.assert_allclose(draws["rt"][0, :, -1], infections[:, -1] / load)


def test_daily_rt_follows_a_swing_that_weekly_knots_miss():
    rt, weights = 1 + 0.4 * np.sin(np.arange(75) * np.pi / 6), daily_weights(FLU.generation, 1, 1)
    infections = [5000.0] * len(weights)
    for each in rt:
        infections.append(each * weights[1:] @ infections[: -len(weights) : -1])
    cases = np.convolve(infections, daily_weights(FLU.delay, 1, 0))[len(weights) + 15 :][:60]

    def error(**changes):
        settings = replace(FLU, elastic=replace(FLU.elastic, **changes))
        table = estimate_rt(counts(cases, step=1), "elastic", settings).table
        return np.abs(table["rt_median"] - rt[15:])[:50].mean()

    assert error() < 0.05 and error(knot_days=7) > 0.1


def test_years_with_hardly_a_case_do_not_turn_to_nuts(monkeypatch):
    winter = 400 * np.exp(-(((np.arange(52) - 26) / 5) ** 2)) + 0.5
    means = np.outer([1, 1, 0, 0, 1], winter).ravel() + 0.05
    model = model_of(counts(np.random.default_rng(1).poisson(means)), FLU)
    located = laplace.locate(model)

    def shares():
        rngs = map(np.random.default_rng, range(4))
        return [laplace.draw(model, *located, 1000, rng).effective_share for rng in rngs]

    assert min(shares()) >= laplace.LEAST_EFFECTIVE_SHARE
    monkeypatch.setattr(laplace, "MOST_MOVES", 0)
    assert min(shares()) < laplace.LEAST_EFFECTIVE_SHARE


def test_a_provisional_weeks_positivity_is_trusted_only_so_far():
    series = counts([1000] * 11 + [750], [20_000] * 11 + [10_000])
    trusted, doubted = (
        estimate_rt(series, "elastic", preset(test_elasticity=1, provisional_days=days)).table
        for days in (0, 4)
    )
    assert 1 < doubted["rt_median"].iloc[-1] < 1.06 and trusted["rt_median"].iloc[-1] > 1.15


@pytest.mark.parametrize("tests", [None, [20_000] * 11 + [12_000]])
def test_provisional_days_do_not_read_as_a_fall(tests):
    series = counts([1000] * 11 + [600], tests)
    plain, allowed = (
        estimate_rt(series, "elastic", preset(provisional_days=days)) for days in (0, 4)
    )
    assert plain.table["rt_median"].iloc[-1] < 0.93
    assert allowed.table["rt_median"].iloc[-1] == pytest.approx(1, abs=0.02)
    assert plain.doubts and not allowed.doubts
    assert forecast(allowed, 1)["predicted_cases_median"][0] == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize(
    ("method", "changes", "cause"),
    [
        ("gamma", {"provisional_days": 3}, "does not use provisional_days"),
        ("elastic", {"provisional_days": 70}, "too few data are left"),
        ("elastic", {"provisional_days": 200}, "covers all 98 days"),
        ("elastic", {"generation_uncertainty": 6}, "at most half"),
        ("elastic", {"generation_uncertainty": 1, "generation": Weights((1,))}, "not weights"),
        ("elastic", {"delay": Duration("gamma", 365, 4)}, "too long"),
    ],
)
def test_settings_that_cannot_work_are_refused(method, changes, cause):
    with pytest.raises(InputError, match=cause):
        estimate_rt(wave(), method, preset(**changes))


@pytest.mark.lengthy
def test_the_command_runs_on_cases_alone_and_invents_no_column(tmp_path, capsys):
    file, out = tmp_path / "in.csv", tmp_path / "out"
    made_up_series("A").to_frame().drop(columns="tests").assign(abroad=5).to_csv(file, index=False)
    options = ("--method", "elastic", "--forecast", 2, "--imported-column", "abroad")
    assert estimate_here(file, out, *options) == 0
    assert "cases alone are used" in capsys.readouterr().err
    checks = pd.read_csv(out / "diagnostics.csv").iloc[0]
    assert checks["algorithm"] == "laplace" and checks["importance_share"] > 0.9
    assert checks[["max_rhat", "min_ess_rt", "divergences"]].isna().all()
    ahead = pd.read_csv(out / "forecast.csv")
    assert ahead[["tests", "positivity_median"]].isna().all(axis=None)
    assert "nan" not in (out / "report.html").read_text(encoding="utf-8").split("Forecast")[1]
    saved = rtlib.open_run(out)["A"]
    assert list(saved.series.imported) == [5] * 12
    assert list(forecast(saved, 2)["rt_median"]) == pytest.approx(ahead["rt_median"], rel=1e-3)
    assert saved.to_arviz().posterior["rt"].shape == (1, 1000, 12)


def test_exact_is_a_flag_of_this_method_alone(tmp_path, capsys):
    file = write_input(tmp_path / "in.csv", made_up_series("A"))
    assert (
        estimate_here(file, tmp_path / "a", "--method", "elastic", "--exact", "--draws", 300) == 0
    )
    assert pd.read_csv(tmp_path / "a" / "diagnostics.csv")["algorithm"][0] == "nuts"
    for flag in ("--exact", "--imported-column=tests", "--provisional-days=2"):
        assert estimate_here(file, tmp_path / "b", flag, "--tests-column", "tests") == 2
        assert f"does not use {flag.partition('=')[0]}" in capsys.readouterr().err
