"""Each setting changes what the methods that claim to read it do, and nothing else.

The cases come from the dataclasses' fields and the methods' records, so a new one is covered.
"""

from dataclasses import fields, is_dataclass, replace
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from made_up import NO_SPLINE, wave

from rtlib import Duration, GenerationChange, InputError, Sampler, estimate_rt
from rtlib.core.inference import engines
from rtlib.core.settings import to_plain
from rtlib.tool.estimators.methods import METHODS

SERIES, SAMPLER = wave(), Sampler(draws=100)
# These touch only daily steps, and only forecasts.
TESTED_ELSEWHERE = ("elastic.knot_days", "seasonal", "adjustments.")
SHORTER = Duration("gamma", 8, 3)
# For the fields whose present value suggests no other.
OTHER_VALUES = {
    "generation_changes": (GenerationChange(SERIES.dates[7], SHORTER),),
    "test_elasticity": 0.3,
    "reference_tests": 900,
    "window_days": 14,
    "engine": "cmdstan",
    "use": (),
}


def other_value(name, value):
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    if isinstance(value, Duration):
        return SHORTER
    if isinstance(value, bool):
        return not value
    return value + 1 if isinstance(value, int) else 0.75 * value or 0.25


def variants(record):
    """The record with each of its values changed in turn, by names such as `priors.kappa.sd`."""
    for field in fields(record):
        name, value = field.name, getattr(record, field.name)
        if is_dataclass(value) and not isinstance(value, Duration):
            for inner, changed in variants(value):
                yield f"{name}.{inner}", replace(record, **{name: changed})
        else:
            yield name, replace(record, **{name: other_value(name, value)})


SETTINGS, SAMPLERS = dict(variants(NO_SPLINE)), dict(variants(SAMPLER))


class HandedToStan(Exception):
    pass


def stop_at_stan(source, data, inits, sampler):
    # The guess only scales the coordinates, and a value that is only declared does nothing.
    used = {name: to_plain(each) for name, each in data.items() if source.count(name) > 1}
    raise HandedToStan({name: each for name, each in used.items() if "guess" not in name}, sampler)


@cache
def outcome(method, settings=NO_SPLINE, sampler=SAMPLER):
    """What Stan would be given or, if it is not needed, the estimate's table or the refusal."""
    with patch.multiple(engines, _run_stanli=stop_at_stan, _run_cmdstan=stop_at_stan):
        try:
            return estimate_rt(SERIES, method, settings, sampler).table.to_csv()
        except HandedToStan as handed:
            return handed.args
        except InputError:
            return "refused"


@pytest.mark.lengthy
@pytest.mark.parametrize("method", METHODS)
def test_a_method_reads_the_settings_that_its_record_names_and_no_others(method):
    outcomes = {
        name: outcome(method, settings)
        for name, settings in SETTINGS.items()
        if not name.startswith(TESTED_ELSEWHERE)
    }
    accepted = {name for name, each in outcomes.items() if each != "refused"}
    heeded = {name for name in accepted if outcomes[name] != outcome(method)}
    assert heeded and heeded == set(filter(METHODS[method].reads, accepted))
    refused = set(filter(METHODS[method].reads, outcomes)) - accepted
    assert refused == ({"generation_changes"} if method == "epiestim" else set())


def test_every_setting_has_a_reader():
    assert all(any(method.reads(name) for method in METHODS.values()) for name in SETTINGS)


@pytest.mark.parametrize("method", METHODS)
def test_a_method_reads_the_sampler_fields_that_its_record_names(method):
    # EpiEstim draws nothing unless its interval is uncertain.
    settings, record = SETTINGS["epiestim.uncertain_interval"], METHODS[method]
    for name in record.sampler_fields:
        before = replace(SAMPLER, exact=name not in ("exact", "seed", "draws"))
        after = dict(variants(before))[name]
        assert outcome(method, settings, before) != outcome(method, settings, after), name


PROGRAM = "parameters { vector[3] x; } model { target += student_t_lpdf(x | 2, 0, 1); }"
FOR_THE_ENGINE = sorted(set(SAMPLERS) - {"engine", "exact"})


def run(sampler):
    return engines.run_nuts(PROGRAM, {}, [{"x": np.zeros(3)}] * sampler.chains, sampler)


@pytest.mark.parametrize("name", FOR_THE_ENGINE)
def test_each_sampler_field_changes_stanlis_draws(name):
    shallow = replace(SAMPLER, max_depth=2)
    changed = dict(variants(shallow))[name]
    assert not np.array_equal(run(shallow).values["x"], run(changed).values["x"])


@pytest.mark.parametrize("name", FOR_THE_ENGINE)
def test_each_sampler_field_reaches_cmdstan(name, monkeypatch):
    def sample(*, output_dir, inits, parallel_chains, **arguments):
        raise HandedToStan(arguments)

    def arguments(sampler):
        with pytest.raises(HandedToStan) as handed:
            run(replace(sampler, engine="cmdstan"))
        return handed.value.args

    monkeypatch.setattr(engines, "cmdstan_model", lambda source: SimpleNamespace(sample=sample))
    assert arguments(SAMPLER) != arguments(SAMPLERS[name])
