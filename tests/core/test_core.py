"""The core by itself: the same fits as the tool's, and a fit's own warnings."""

import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from made_up import NO_SPLINE, QUICK, wave

import rtlib
from rtlib import core
from rtlib.core.estimation import ESTIMATORS


@pytest.mark.lengthy
@pytest.mark.parametrize("method", ESTIMATORS)
def test_the_core_and_the_tool_give_the_same_fit(method):
    ours, tools = (each.estimate_rt(wave(9), method, NO_SPLINE, QUICK) for each in (core, rtlib))
    pd.testing.assert_frame_equal(ours.table, tools.table, check_exact=True)
    assert ours.warnings == tools.warnings


def test_only_the_tool_judges_the_latest_week():
    series = replace(wave(12), cases=[500] * 11 + [5])
    assert rtlib.estimate_rt(series, "epiestim").doubts
    assert not core.estimate_rt(series, "epiestim").doubts


def test_the_core_flags_a_prior_that_takes_waves_for_noise(caplog):
    series = replace(wave(12), cases=[500] * 12)
    noisy = core.preset(priors=core.Priors(kappa=core.Normal(2, 0.5)))
    (flag,) = core.estimate_rt(series, "gamma", noisy, QUICK).doubts
    assert "taken them for overdispersion" in flag and f"FLAGGED: {flag}" in caplog.messages


def test_the_core_knows_only_the_papers_methods():
    with pytest.raises(core.InputError, match=r"use one of gamma, normal, epiestim$"):
        core.estimate_rt(wave(), "elastic")
    with pytest.raises(core.InputError, match=r"these do without: normal, epiestim$"):
        core.estimate_rt(replace(wave(), tests=None))


@pytest.mark.lengthy
@pytest.mark.parametrize("library", ["rtlib.core", "rtlib"])
def test_with_no_set_up_the_core_and_the_tool_print_a_fits_warnings(library):
    code = f"""
import sys, pandas as pd, {library} as library
series = library.Series("A", pd.date_range("2021-01-03", periods=8, freq="7D"), [500] * 8)
estimate = library.estimate_rt(series, "normal", library.preset("ferretti"))
assert "too coarse" in estimate.warnings[0]
print("rtlib.tool" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Warning: A: steps of 7 day(s) are too coarse" in done.stderr
    assert done.stdout.strip() == str(library == "rtlib")
