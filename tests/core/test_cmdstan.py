"""CmdStan, the reference implementation: it agrees with stanli on every program, and fails well."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest
from compile_programs import PROGRAMS
from made_up import NO_SPLINE, wave
from running import made_up_series, rtlib, write_input

from rtlib import (
    InputError,
    RtlibError,
    Sampler,
    custom_method,
    estimate_rt,
    marginal_likelihood,
    open_run,
    preset,
    stan_source,
)
from rtlib.beyond.data.wastewater import falling_detection, simulate_signals
from rtlib.beyond.studies.detection import DRIFT_SAMPLER, fit_signals
from rtlib.core.estimators.spline import fit_spline
from rtlib.core.inference import engines
from rtlib.core.inference.diagnostics import effective_draws
from rtlib.core.inference.engines import ENGINES, cmdstan_model, program_source, run_nuts
from rtlib.paper.data.california import load_county
from rtlib.paper.direct import direct_inits
from rtlib.paper.studies import COUNTY_STUDY
from rtlib.paper.studies.rows import check_agreement, estimate_rows
from rtlib.tool.estimators.methods import METHODS

pytestmark = pytest.mark.slow

FITS = {
    **{
        name: lambda sampler, name=name: estimate_rt(wave(), name, sampler=sampler)
        for name in ("gamma", "normal", "trend")
    },
    "elastic": lambda sampler: estimate_rt(wave(), "elastic", None, replace(sampler, exact=True)),
    **{
        name: lambda sampler, name=name, data=data: estimate_rt(
            wave(), custom_method(stan_source(name), data), NO_SPLINE, sampler
        )
        for name, data in (("starter", {}), ("exponent", {"power_sd": 0.5}))
    },
    "wastewater": lambda sampler: fit_signals(
        simulate_signals(falling_detection(0.4, 1)[8:22], 1),
        "joint",
        NO_SPLINE,
        replace(DRIFT_SAMPLER, engine=sampler.engine),
    ),
}


@pytest.fixture
def cmdstan():
    """Missing CmdStan skips a test, unless the variable CMDSTAN promised that it would be there."""
    try:
        return engines.require_cmdstan()
    except RtlibError as error:
        if os.environ.get("CMDSTAN"):
            raise
        pytest.skip(str(error))


def check_means_agree(first, second, name):
    errors = [each.std() / np.sqrt(effective_draws(each[..., None])[0]) for each in (first, second)]
    assert abs(first.mean() - second.mean()) < 4 * np.hypot(*errors), name


def test_every_program_is_compared():
    assert sorted([*FITS, "spline", "gamma_direct"]) == PROGRAMS


@pytest.mark.parametrize("program", FITS)
def test_the_engines_agree_on_made_up_data(cmdstan, program):
    ours, theirs = (FITS[program](Sampler(engine=engine)) for engine in ENGINES)
    assert not np.array_equal(ours.draws["rt"], theirs.draws["rt"])
    assert {name: each.shape for name, each in ours.draws.items()} == {
        name: each.shape for name, each in theirs.draws.items()
    }
    check_agreement(theirs, estimate_rows(ours))
    for name in ours.parameters.index.intersection(list(ours.draws)):
        check_means_agree(ours.draws[name], theirs.draws[name], name)
    if program == "exponent":
        first, second = marginal_likelihood(ours), marginal_likelihood(theirs)
        error = np.hypot(first.relative_error, second.relative_error)
        assert abs(first.log_value - second.log_value) < 4 * error


def test_the_engines_agree_on_the_spline(cmdstan):
    fits = [fit_spline(wave(30), Sampler(engine=engine)) for engine in ENGINES]
    check_means_agree(*(np.log(each.parameters["kappa"]) for each in fits), "kappa")


def test_the_engines_agree_on_the_direct_program(cmdstan):
    fast = estimate_rt(wave(8, level=30), "gamma", NO_SPLINE)
    source, data = program_source("gamma_direct"), fast._fit.data
    for engine in ENGINES:
        sampler = Sampler(engine=engine, target_accept=0.95)
        rt = np.exp(run_nuts(source, data, direct_inits(fast), sampler).values["log_r"])
        table = fast.table.assign(rt_median=np.median(rt, axis=(0, 1)))
        check_agreement(replace(fast, table=table, draws={"rt": rt}), estimate_rows(fast))


def test_the_engines_agree_on_a_county(cmdstan):
    series = load_county("Alameda")
    ours, theirs = (estimate_rt(series, sampler=Sampler(engine=engine)) for engine in ENGINES)
    check_agreement(theirs, estimate_rows(ours))


def test_the_variable_sets_the_default_engine_and_leaves_stored_results_current(monkeypatch):
    fingerprint = COUNTY_STUDY.fingerprint()
    assert Sampler().engine == Sampler.engine == "stanli"
    monkeypatch.setenv("RTLIB_ENGINE", "cmdstan")
    assert Sampler().engine == "cmdstan" and Sampler(engine="stanli").engine == "stanli"
    assert COUNTY_STUDY.fingerprint() == fingerprint
    monkeypatch.setenv("RTLIB_ENGINE", "stan")
    with pytest.raises(InputError, match="RTLIB_ENGINE is 'stan'"):
        Sampler()


def test_a_run_takes_the_engine_from_the_variable_and_records_its_version(
    cmdstan, tmp_path, monkeypatch
):
    monkeypatch.setenv("RTLIB_ENGINE", "cmdstan")
    file = write_input(tmp_path / "in.csv", made_up_series("A"), made_up_series("B"))
    assert rtlib("estimate", file, "--out", tmp_path / "out", "--method", "normal") == 0
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert record["recipe"]["sampler"]["engine"] == "cmdstan"
    assert record["versions"]["cmdstan"] == "{}.{}".format(*cmdstan.cmdstan_version())
    assert open_run(tmp_path / "out")["A"].diagnostics.converged


def test_a_failed_compile_stops_a_run_once_and_blames_no_region(
    cmdstan, tmp_path, monkeypatch, capsys, caplog
):
    monkeypatch.setenv("RTLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CXX", "no-such-compiler")
    file = write_input(tmp_path / "in.csv", made_up_series("North"), made_up_series("South"))
    assert rtlib("estimate", file, "--out", tmp_path / "out", "--engine", "cmdstan") == 2
    message = capsys.readouterr().err
    assert "no-such-compiler" in message and "activate" in message and "North" not in message
    assert caplog.text.count("Compiling") == 1 and not (tmp_path / "out").exists()
    with pytest.raises(RtlibError, match="CmdStan failed to build"):
        estimate_rt(wave(), sampler=Sampler(engine="cmdstan"))
    assert caplog.text.count("Compiling") == 2, "it is not tried again more carefully"
    assert not list((tmp_path / "cache" / "cmdstan").iterdir())


def test_a_program_is_compiled_once_under_any_name(cmdstan, monkeypatch):
    compiled = cmdstan_model(source := program_source("normal")).exe_file
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert (
        cmdstan_model("\n" + source.replace("of normal.stan", "of mine.stan")).exe_file == compiled
    )
    with pytest.raises(RtlibError, match="CmdStan failed to build"):
        cmdstan_model(source.replace("model {", "model { target += 1;"))


@pytest.mark.parametrize("method", METHODS)
def test_a_method_names_the_programs_that_it_runs(method, monkeypatch):
    ran, run = set(), engines._run_stanli
    monkeypatch.setattr(engines, "_run_stanli", lambda *given: ran.add(given[0]) or run(*given))
    estimate_rt(wave(), method, preset(), Sampler(draws=500, exact=True))
    assert ran == set(map(program_source, METHODS[method].programs))
