"""A reader's changed copy of the paper's program: its fit, its errors and its comparisons."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from made_up import NO_SPLINE, QUICK, wave
from scipy import special, stats

import rtlib
from rtlib import (
    ConvergenceWarning,
    InputError,
    Sampler,
    core,
    custom_method,
    estimate_rt,
    marginal_likelihood,
    stan_source,
)
from rtlib.core.inference.constants import improper_priors
from rtlib.core.inference.engines import program_source
from rtlib.paper.studies.rows import estimate_rows

STARTER = stan_source("starter")
GAPPY = wave(12, missing=(0, 5))
DATA, PARAMETERS, MEAN, PRIORS = "starter/data.stan", "real log_nu;", "= tests .*", "  // R changes"
PREDICTIONS = "#include starter/predictions.stan"


def edited(data="", parameters="", factor="", priors="", quantities="", program=STARTER):
    for old, new in {
        DATA: f"{DATA}\n{data}" if data else DATA,
        PARAMETERS: f"{PARAMETERS} {parameters}",
        MEAN: f"= {factor} .* tests .*" if factor else MEAN,
        PRIORS: f"{priors}{PRIORS}",
        PREDICTIONS: f"{PREDICTIONS}\n{quantities}",
    }.items():
        assert program.count(old) == 1
        program = program.replace(old, new)
    return program


def fit(program, data=None, series=GAPPY, sampler=QUICK):
    return estimate_rt(series, custom_method(program, data), NO_SPLINE, sampler)


def line_of(words, program):
    return program[: program.index(words)].count("\n") + 1


@pytest.fixture(scope="module")
def papers():
    return estimate_rt(GAPPY, "gamma", NO_SPLINE)


@pytest.fixture(scope="module")
def holiday():
    """Two weeks have a third of their cases."""
    weeks, series = np.isin(np.arange(16), (4, 11)), wave(16, missing=(2,))
    series = replace(series, cases=np.round(series.cases / np.where(weeks, 3, 1)))
    program = edited(
        "vector[periods] holiday;",
        "real<lower=0> effect; matrix[2, 3] extra; vector[0] none;",
        "effect ^ holiday[observed]",
        "effect ~ lognormal(0, 1); none ~ std_normal(); "
        "for (i in 1:2) extra[i] ~ normal([1, 2, 3] + 10 * i, 0.1);",
        "real lost = 1 - effect; vector[periods] growing = exp(log_r) - 1;",
    )
    return fit(program, {"holiday": weeks}, series, Sampler())


@pytest.mark.lengthy
@pytest.mark.parametrize("name", ["starter", "gamma"])
def test_an_unchanged_copy_is_the_papers_model(name, papers):
    copy = fit(stan_source(name), sampler=Sampler(seed=2))
    gaps = (copy.table["rt_median"] - papers.table["rt_median"]).abs()
    assert (gaps < 4 * np.hypot(*(estimate_rows(each)["rt_mcse"] for each in (copy, papers)))).all()
    ours, theirs = marginal_likelihood(copy, seed=2), marginal_likelihood(papers)
    error = np.hypot(ours.relative_error, theirs.relative_error)
    assert abs(ours.log_value - theirs.log_value) < 4 * error < 0.2
    assert set(copy.parameters.index) == set(papers.parameters.index)
    assert copy.draws["incidence"].shape == papers.draws["incidence"].shape


def test_the_starting_point_is_short():
    assert len(STARTER.splitlines()) <= 42


@pytest.mark.lengthy
def test_a_new_term_is_recovered_and_appears_everywhere(holiday):
    assert holiday.diagnostics.converged and holiday.method == "custom"
    effect = holiday.parameters.loc["effect"]
    assert 0.2 < effect["lower"] < 1 / 3 < effect["upper"] < 0.5
    assert holiday.parameters.loc["extra[2, 1]", "median"] == pytest.approx(21, abs=0.02)
    assert holiday.parameters.loc["extra[1, 3]", "median"] == pytest.approx(13, abs=0.02)
    assert holiday.draws["lost"] == pytest.approx(1 - holiday.draws["effect"])
    assert holiday.draws["growing"] == pytest.approx(holiday.draws["rt"] - 1)
    assert {"effect", "extra", "lost", "growing"} <= set(holiday.to_arviz().posterior)


@pytest.mark.lengthy
def test_a_changed_program_predicts_and_is_scored_by_its_own_observation_model(holiday):
    series, draws = holiday.series, holiday.draws
    ratios = (holiday.table["predicted_cases_median"] / series.cases).to_numpy()
    assert np.isnan(ratios[2]) and ratios[[4, 11]] == pytest.approx(1, abs=0.25)
    size, mean = draws["case_size"], draws["expected_cases"]
    by_scipy = stats.nbinom.logpmf(series.cases[series.observed], size, size / (size + mean))
    assert draws["log_lik"] == pytest.approx(by_scipy)
    predicted = draws["predicted_cases"][..., series.observed]
    assert ((predicted - mean) ** 2 / (mean + mean**2 / size)).mean() == pytest.approx(1, abs=0.05)


def test_a_program_without_its_own_predictions_gets_none_from_the_papers_model():
    copy = fit(stan_source("gamma"))
    assert copy.table["predicted_cases_median"].isna().all()
    assert not {"log_likelihood", "posterior_predictive"} & set(copy.to_arviz())
    assert "has no log_lik" in str(copy.warnings) and "no predicted_cases" in str(copy.warnings)


@pytest.mark.lengthy
def test_a_bayes_factor_is_the_one_that_importance_sampling_gives(papers):
    """Averaging the new term's likelihood ratio over its prior needs no fit of the new model."""
    marked = np.arange(12) == 8
    program = edited(
        "vector[periods] marked;", "real shift;", "exp(shift * marked[observed])",
        "shift ~ normal(0.1, 0.1);",
    )  # fmt: skip
    changed = fit(program, {"marked": marked}, sampler=Sampler())
    found = marginal_likelihood(changed).log_value - marginal_likelihood(papers).log_value
    plain = fit(STARTER, sampler=Sampler(draws=4000)).draws
    week = marked[GAPPY.observed].argmax()
    size, mean = plain["kappa"], plain["expected_cases"][..., week]
    mean = mean * np.exp(np.random.default_rng(1).normal(0.1, 0.1, mean.shape))
    ratios = stats.nbinom.pmf(GAPPY.cases[8], size, size / (size + mean))
    assert found == pytest.approx(
        np.log((ratios / np.exp(plain["log_lik"][..., week])).mean()), abs=0.1
    )


@pytest.mark.lengthy
@pytest.mark.parametrize("method", ["gamma", "normal"])
def test_loo_agrees_with_scipy_when_weeks_are_missing(method):
    estimate = estimate_rt(GAPPY, method, NO_SPLINE)
    data = estimate.to_arviz()
    import arviz

    seen, draws = GAPPY.observed, estimate.draws
    assert list(data.log_likelihood["date"].to_numpy()) == list(GAPPY.dates[seen])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        loo = arviz.loo(data, pointwise=True)
    from_stan = estimate._fit.draws.values
    if method == "gamma":
        mean, size = from_stan["cases_per_test"] * GAPPY.tests, draws["kappa"][..., None]
    else:
        mean, size = from_stan["expected_cases"], draws["phi"][..., None]
    terms = stats.nbinom.logpmf(GAPPY.cases[seen], size, size / (size + mean[..., seen]))
    assert draws["log_lik"] == pytest.approx(terms, abs=1e-6)
    terms = terms.reshape(-1, seen.sum())
    unsmoothed = np.log(len(terms)) - special.logsumexp(-terms, axis=0)
    sound = loo.pareto_k.to_numpy() < 0.7
    assert sound.sum() >= 4
    assert loo["loo_i" if "loo_i" in dir(loo) else "elpd_i"].to_numpy()[sound] == pytest.approx(
        unsmoothed[sound], abs=0.1
    )


@pytest.mark.lengthy
def test_an_unidentified_parameter_is_not_converged():
    with pytest.warns(ConvergenceWarning, match="NOT CONVERGED"), pytest.warns(match="no prior"):
        estimate = fit(edited(parameters="real loose;"), series=wave(8))
    assert not estimate.diagnostics.converged
    with pytest.raises(InputError, match="did not converge"):
        marginal_likelihood(estimate)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "declares holiday, which was not given"),
        ({"holiday": [0] * 11}, r"holiday with the shape \(12\), but was given \(11\)"),
        ({"holiday": np.zeros((6, 2))}, r"shape \(12.*, but was given \(6, 2\)"),
        ({"holiday": [2] * 12}, "holiday.* 1"),
        ({"holiday": [np.nan] * 12}, "holiday has missing values"),
        ({"holiday": ["no"] * 12}, "holiday must be a number"),
        ({"holyday": [0] * 12}, "does not declare 'holyday'"),
        ({"holiday": [0] * 12, "tests": [9] * 10}, "tests clashes with the paper's data"),
    ],
)
def test_data_that_do_not_fit_the_program_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        fit(edited("vector<upper=1>[periods] holiday;"), data)


@pytest.mark.lengthy
def test_a_matrix_is_read_by_rows_and_refused_if_transposed():
    program = edited("matrix[periods, 2] x;", quantities="real corner = x[1, 2];")
    x = np.arange(24).reshape(12, 2)
    assert (fit(program, {"x": x}).draws["corner"] == x[0, 1]).all()
    with pytest.raises(InputError, match=r"x with the shape \(12, 2\), but was given \(2, 12\)"):
        fit(program, {"x": x.T})


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("parameters { real x; } model { x ~ normal(0, 1); } // log_r", "lacks Rt"),
        ("parameters { real rt; } model { rt ~ normal(0, 1); }", "lacks Rt"),
        (edited(quantities="real x = normal_rng(0, -1);"), "generated quantities"),
        (edited(priors='reject("never");'), "density is zero.*never"),
        (STARTER.replace("starter/renewal", "starter/lost"), "line 33 .* no starter/lost.stan"),
        ("nowhere.stan", "cannot read .*nowhere.stan"),
    ],
    ids=range(6),
)
def test_a_program_that_cannot_be_fitted_says_why(program, message):
    with pytest.raises(InputError, match=message):
        fit(program)


def test_a_syntax_error_names_the_line_of_the_users_own_file(tmp_path):
    program = edited(priors="kappa ~ nromal(0, 1);")
    (tmp_path / "mine.stan").write_text(program)
    with pytest.raises(InputError, match=f"line {line_of('nromal', program)} of mine.stan:\n.*nro"):
        custom_method(tmp_path / "mine.stan")
    (tmp_path / "part.stan").write_text("// A comment\n\nreal x = y;\n")
    (tmp_path / "mine.stan").write_text(program := edited(quantities='#include "part.stan"'))
    place = f"line 3 of part.stan, included at line {line_of('part.stan', program)} of mine.stan"
    with pytest.raises(InputError, match=place):
        custom_method(tmp_path / "mine.stan")


@pytest.mark.lengthy
def test_an_include_beside_the_file_comes_before_ours(tmp_path):
    (tmp_path / "starter").mkdir()
    (tmp_path / "starter" / "predictions.stan").write_text("real mine = 7;")
    (tmp_path / "mine.stan").write_text(f"// #include nothing.stan\n{STARTER}")
    draws = fit(str(tmp_path / "mine.stan")).draws
    assert (draws["mine"] == 7).all() and "log_lik" not in draws


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("declared", "prior", "message"),
    [
        ("real<lower=0> s;", "s ~ normal(0, 1);", "bounds of s cut its prior short"),
        ("real<lower=0, upper=2> s;", "", "s seems to have no prior"),
    ],
)
def test_a_prior_that_does_not_integrate_to_1_is_named(declared, prior, message):
    with pytest.warns(UserWarning, match=message):
        method = custom_method(edited(parameters=declared, priors=prior))
    estimate = estimate_rt(GAPPY, method, NO_SPLINE)
    with pytest.warns(UserWarning, match=message):
        marginal_likelihood(estimate)


@pytest.mark.parametrize(
    ("added", "name"),
    [
        ("log_r[2 : ] ~ student_t(4, log_r[ : (periods - 1)], step_sd);", "log_r"),
        ("target += neg_binomial_2_lpmf(cases | expected_cases, kappa);", "cases"),
    ],
)
def test_a_distribution_added_beside_the_one_that_it_should_replace_is_named(added, name):
    with pytest.warns(UserWarning, match=f"{name} is given a distribution twice"):
        custom_method(edited(priors=added))


@pytest.mark.filterwarnings("error")
def test_sound_programs_raise_no_doubt():
    for name in ("starter", "gamma", "exponent", "wastewater"):
        custom_method(stan_source(name))
    for name in ("normal", "trend", "elastic"):
        assert not list(improper_priors(program_source(name), ()))
    in_two_parts = "log_r[1] ~ normal(0, 1); log_r[2 : ] ~ cauchy(log_r[ : (periods - 1)], 0.1); //"
    custom_method(STARTER.replace("log_r ~", in_two_parts))


def test_a_new_likelihood_cannot_keep_the_old_predictions():
    poisson = STARTER.replace(
        "#include starter/likelihood.stan", "cases ~ poisson(expected_cases);"
    )
    with pytest.raises(InputError, match="another distribution than starter/predictions"):
        custom_method(poisson)
    custom_method(poisson.replace(PREDICTIONS, ""))


def test_infinite_data_and_vectors_of_two_lengths_are_named():
    with pytest.raises(InputError, match=r"load has .* infinite ones"):
        custom_method(edited("vector[2] load;"), {"load": [1, -np.inf]})
    with pytest.raises(InputError, match="two vectors of different lengths"):
        fit(edited(factor="tests[2 : ]"))


def test_what_cannot_work_for_a_changed_program_says_so(holiday, tmp_path):
    with pytest.raises(InputError, match="A changed program cannot forecast"):
        rtlib.forecast(holiday, 2)
    with pytest.raises(InputError, match="only estimate_rt takes a custom method"):
        rtlib.estimate_regions([GAPPY], custom_method(STARTER), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.lengthy
def test_the_core_takes_a_changed_program_and_the_splines_prior():
    estimate = core.estimate_rt(wave(12), core.custom_method(STARTER), sampler=QUICK)
    assert estimate.settings == core.estimate_rt(wave(12), sampler=QUICK).settings


def test_an_unknown_source_lists_the_known():
    with pytest.raises(InputError, match=r"starter\.stan"):
        stan_source("../pyproject")
