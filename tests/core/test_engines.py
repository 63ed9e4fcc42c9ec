"""The sampler's settings, its retries, and the programs that it is given."""

from dataclasses import replace

import numpy as np
import pytest

from rtlib import InputError, Sampler
from rtlib.core.inference import engines, programs, sampling, variables
from rtlib.core.inference.constants import improper_priors
from rtlib.core.inference.diagnostics import Diagnostics


@pytest.mark.parametrize(
    ("name", "allowed", "refused"),
    [
        ("seed", 0, -1),
        ("seed", 2**31 - 1, 2**31),
        ("chains", 2, 1),
        ("warmup", 1, 0),
        ("warmup", 2**31 - 2001, 2**31 - 2000),
        ("draws", 4, 3),
        ("draws", 250_000, 250_001),
        ("thin", 1, 0),
        ("target_accept", 0.001, 0.0),
        ("target_accept", 0.999, 1.0),
        ("max_depth", 1, 0),
    ],
)
def test_a_setting_is_allowed_up_to_its_bound(name, allowed, refused):
    replace(Sampler(thin=2), **{name: allowed})
    with pytest.raises(InputError, match=f"{name}.*({allowed}|{allowed:,}|between|count)"):
        replace(Sampler(thin=2), **{name: refused})


@pytest.mark.parametrize(
    ("share", "cores", "chains"), [("2", 8, 2), ("9", 2, 4), ("0", 3, 3), ("", None, 1)]
)
def test_chains_run_together_within_the_share_of_cores(share, cores, chains, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", share)
    monkeypatch.setattr(engines.os, "cpu_count", lambda: cores)
    assert engines._parallel_chains(Sampler()) == chains


def test_thinning_keeps_every_third_draw_of_the_same_chains():
    source, inits = "parameters { real x; } model { x ~ std_normal(); }", [{"x": 0}] * 2
    whole, thinned = (
        engines.run_nuts(source, {}, inits, Sampler(chains=2, warmup=20, draws=draws, thin=thin))
        for draws, thin in ((15, 1), (5, 3))
    )
    assert np.array_equal(thinned.values["x"], whole.values["x"][:, ::3])
    assert thinned.statistics["lp"] == pytest.approx(-(thinned.values["x"] ** 2) / 2)


def test_cpu_time_includes_that_of_children_and_no_waiting(monkeypatch):
    monkeypatch.setattr(sampling.time, "process_time", lambda: 3)
    monkeypatch.setattr(sampling.os, "times", lambda: (1, 2, 40, 500, 6000))
    assert sampling.cpu_seconds() == 543


def test_each_retry_is_twice_as_long_and_more_careful_with_a_new_seed():
    ladder = sampling.attempts(Sampler(seed=2**31 - 2, warmup=50, thin=3))
    steps = [(each.seed, each.warmup, each.thin, each.target_accept) for each in ladder[1:]]
    assert steps == [(0, 100, 6, 0.95), (2, 200, 12, 0.99)]
    assert {each.target_accept for each in sampling.attempts(Sampler(target_accept=0.995))} == {
        0.995
    }


@pytest.mark.parametrize(
    ("outcomes", "kept"),
    [
        ([500], 1),
        ([499, 500], 2),
        ([499, 499], 1),
        ([499, 2000], 1),
        ([2000, 499], 2),
        ([0, 0, 500], 3),
    ],
)
def test_a_retry_is_made_only_when_needed_and_kept_only_when_better(outcomes, kept, monkeypatch):
    """An outcome is an ESS of Rt, of which 0 stops the engine and 2000 fails to converge."""

    def run_nuts(*_):
        if not (ess := outcomes.pop(0)):
            raise engines.SamplingError("no draws")
        found = Diagnostics(converged=ess != 2000, min_ess_rt=ess, divergences=1, draws=4000)
        return engines.Draws({}, {"diverging": found})

    monkeypatch.setattr(sampling, "run_nuts", run_nuts)
    monkeypatch.setattr(sampling, "diagnose", lambda _, found: found)
    problem = sampling.Problem("", {}, lambda rng: {}, dict, usual_ess_rt=500)
    assert sampling.sample_with_retries(problem, Sampler(), "here").diagnostics.attempts == kept
    assert not outcomes


def test_chains_start_from_the_usual_values_that_fit_and_else_from_a_high_point():
    source = """parameters { real a; real<lower=0> b; matrix[2, 3] m; vector[0] none; }
    model { a ~ normal(-9, 0.01); }"""
    usual = {"b": -1, "m": np.arange(6), "dropped": 1}
    start = variables.start_near(source, {}, usual, np.random.default_rng(1))
    assert -2 <= start["a"] < -1.5 and abs(np.log(start["b"])) <= 2
    assert (start["m"].tolist(), start["none"]) == ([[0, 2, 4], [1, 3, 5]], [])


def test_a_shape_is_checked_but_for_dimensions_of_1():
    source = "data { matrix[2, 3] m; vector[2] v; } model { }"
    data = {"m": np.ones((3, 2)), "v": np.ones((2, 1))}
    variables.require_shape(source, data, "v")
    with pytest.raises(InputError, match=r"m with the shape \(2, 3\), but was given \(3, 2\)"):
        variables.require_shape(source, data, "m")


def test_each_line_is_traced_to_the_file_that_it_came_from(tmp_path):
    (tmp_path / "part.stan").write_text("\nb")
    source = programs.with_includes("a\n#include <part.stan>\n\nc", "main", [tmp_path])
    places = [programs.place_of(source, source.split("\n").index(each) + 1) for each in "abc"]
    included = "line 2 of part.stan, included at line 2 of main"
    assert places == ["line 1 of main", included, "line 4 of main"]


@pytest.mark.parametrize(
    ("bound", "prior", "doubt"),
    [
        ("", "", "no prior"),
        ("", "x ~ normal(0, 1);", None),
        ("<lower=0>", "x ~ normal(0, 1);", "cut its prior short"),
        ("<lower=0>", "x ~ normal(0, 1) T[0, ];", None),
        ("<lower=0>", "x ~ exponential(1);", None),
    ],
)
def test_a_prior_is_doubted_only_if_it_is_missing_or_cut_short(bound, prior, doubt):
    found = improper_priors(f"parameters {{ real{bound} x; }} model {{ {prior} }}", ["x"])
    assert [doubt in each for each in found] == [True] * bool(doubt)
