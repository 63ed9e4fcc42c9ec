"""Small inputs and process helpers for the tests of whole runs."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from rtlib.core.jobs import run_jobs
from rtlib.core.series import Series
from rtlib.tool.cli import main
from rtlib.tool.cluster import Resources

HELPERS = Path(__file__).parent
OLD_FORMATS = HELPERS.parent / "old_formats"


def made_up_series(region, weekly_growth=0.1, weeks=12):
    """Cases that grow steadily, with noise, under steady testing."""
    rng = np.random.default_rng(1)
    cases = rng.negative_binomial(80, 80 / (80 + 400 * np.exp(weekly_growth * np.arange(weeks))))
    dates = pd.date_range("2021-01-03", periods=weeks, freq="7D")
    return Series(region, dates, cases, np.full(weeks, 20_000))


def write_input(path, *series):
    pd.concat(each.to_frame() for each in series).to_csv(path, index=False)
    return path


QUICK_GAMMA = ("--draws", 300, "--kappa-prior", 80, 20)


def rtlib(*words):
    return main(list(map(str, words)))


def estimate_here(file, out, *options, command="estimate"):
    """Run a command in this process, which saves starting a worker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rtlib.tool.cli.parser.DEFAULT_TIME_LIMIT", None)
        return rtlib(command, file, "--out", out, "--workers", 1, *options)


# Jobs for `eval`, which a worker need not import, so that none comes near the time limit by chance.
TROUBLESOME_JOBS = {
    "first": ("print('noise that must not reach the replies', flush=True) or 1",),
    "raise": ("1 / 0",),
    "memory": ("bytearray(2**60)",),
    "crash": ("__import__('signal').raise_signal(9)",),
    "stall": ("__import__('ctypes').PyDLL(None).sleep(600)",),  # keeps the interpreter's lock
    "last": ("2",),
}


def check_troublesome_jobs(**where):
    outcomes = run_jobs(eval, TROUBLESOME_JOBS, Resources(time_limit=2, **where))
    assert {key: (value, error) for key, value, error in outcomes} == {
        "first": (1, None),
        "raise": (None, "unexpected ZeroDivisionError: division by zero"),
        "memory": (None, "it ran out of memory: use fewer --workers or --draws"),
        "crash": (None, "its process died, perhaps for lack of memory"),
        "stall": (None, "stopped at the time limit of 2 seconds"),
        "last": (2, None),
    }


def whoami():
    return os.getpid(), os.environ["OMP_NUM_THREADS"]


def sign_in_and_stall(folder):
    Path(folder, str(os.getpid())).touch()
    ctypes.CDLL(None).sleep(600)


def wait_until(condition):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
