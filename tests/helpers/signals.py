"""Made-up signals of one epidemic, for the tests of `combine` and `--previous`."""

import numpy as np
import pandas as pd
import pytest
from running import estimate_here, rtlib, write_input

from rtlib import Series

FIRST_DAY = pd.Timestamp("2021-01-03")


def signal(region="A", growth=0.15, weeks=16, level=500, seed=1, step=7, shift=0, times=1):
    """Counts that grow by a steady rate a week, with little noise. `times` multiplies them."""
    days = shift + step * np.arange(weeks * 7 // step)
    mean = level * step / 7 * np.exp(growth * (days + step / 2) / 7) * times
    cases = np.random.default_rng(seed).negative_binomial(300, 300 / (300 + mean))
    return Series(region, FIRST_DAY + pd.to_timedelta(days, "D"), cases, None, step)


def last_weeks(factor, count, weeks=16):
    """Multipliers that are 1 but for the last weeks."""
    return np.r_[np.ones(weeks - count), np.ones(count) * factor]


def weeks_of(first, other, variance=0):
    """Two signals' log levels in the weeks that they share."""
    columns = {"first": first, "other": other, "variance": variance}
    return pd.DataFrame(columns, 7.0 * np.arange(len(first)))


def run_of(folder, regions, *options, command="estimate", method="elastic"):
    """Write the regions to a file beside the folder, and run a command on it."""
    folder.parent.mkdir(exist_ok=True)
    file = folder.with_suffix(".csv")
    write_input(file, *regions)
    pd.read_csv(file, dtype=str).drop(columns="tests", errors="ignore").to_csv(file, index=False)
    options = "--method", method, "--allow-rising", *options
    assert estimate_here(file, folder, *options, command=command) in (0, 3)
    return folder


def combine_here(folders, out, *options):
    """Run `rtlib combine`, with any refits in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rtlib.tool.cli.parser.DEFAULT_TIME_LIMIT", None)
        return rtlib("combine", *folders, "--out", out, "--workers", 1, *options)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", dtype={"region": str})


def latest(folder, name="latest"):
    """A table that has one row for each region, with empty text in place of NaN."""
    rows = table(folder, name).set_index("region")
    text = rows.columns.intersection(["flag", "note", "cause"])
    return rows.assign(**rows[text].astype(object).fillna(""))
