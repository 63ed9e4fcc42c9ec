"""Nothing published after `--as-of` changes a result, whatever the other options."""

import numpy as np
import pandas as pd
import pytest
from running import estimate_here
from versioned import published_on, versioned

from rtlib import backtest

# Every option that reads other regions or other versions belongs here.
OPTIONS = [
    "",
    "--provisional-days 7",
    "--absent-as-zero --start 2021-01-10",
    "--pool --nowcast",
]
COMMON = "--method elastic --draws 200 --forecast 2 --version-column as_of"
AS_OF = published_on(12)


def rewritten(table, after, rng):
    """Later versions with other counts, lost rows, a new region, and earlier and later weeks."""
    later = table[table["as_of"] > after].sample(frac=0.8, random_state=rng)
    later["cases"] = rng.integers(0, 5000, len(later))
    later["tests"] += rng.integers(0, 5000, len(later))
    extra = versioned("AC", weeks=[20, 22], seed=rng.integers(1000))
    extra["date"] -= pd.Timedelta(weeks=3)
    return pd.concat([table[table["as_of"] <= after], later, extra])


@pytest.mark.lengthy
@pytest.mark.parametrize("command", ["estimate", "backtest"])
@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_later_versions_change_no_file(command, seed, options, tmp_path):
    table = versioned("ABD", range(7, 15), seed) if "pool" in options else versioned(seed=seed)
    futures = {
        "none": table[table["as_of"] <= AS_OF],
        "other": rewritten(table, AS_OF, np.random.default_rng(seed)),
    }
    words = [*COMMON.split(), "--as-of", AS_OF.date(), *options.split()]
    words += ["--hub-target", "cases"] if command == "estimate" else []
    written = []
    for name, rows in futures.items():
        rows.to_csv(tmp_path / "in.csv", index=False)
        assert estimate_here(tmp_path / "in.csv", tmp_path / name, *words, command=command) == 0
        files = set((tmp_path / name).glob("*.*")) - {tmp_path / name / "diagnostics.csv"}  # timed
        written.append({path.name: path.read_bytes() for path in files})
    assert {"hub.csv", "scores.csv"} & set(written[0])
    assert written[0] == written[1]


@pytest.mark.parametrize("has_versions", [True, False])
def test_a_rounds_forecast_owes_nothing_to_later_counts(has_versions):
    table = versioned().drop(columns="tests")
    options = {"version_column": "as_of", "rounds": [AS_OF]}
    is_later = table["as_of"] > AS_OF
    if not has_versions:
        table = table[table["as_of"] == table["as_of"].max()]
        options, is_later = {"rounds": [AS_OF]}, table["date"] > AS_OF - pd.Timedelta(weeks=1)
    first, second = (
        backtest(rows, "elastic", forecast=2, workers=1, progress=False, **options)
        for rows in (table, table.assign(cases=table["cases"] + 500 * is_later))
    )
    assert (second["observed"] == first["observed"] + 500).all()
    forecast = ["date", "median", "lower_95", "upper_95", "call"]
    pd.testing.assert_frame_equal(first[forecast], second[forecast])


@pytest.mark.lengthy
@pytest.mark.parametrize(("as_of", "is_stale"), [("2021-04-16", False), ("2021-06-02", True)])
def test_the_version_is_stated_and_an_old_one_warned_of(as_of, is_stale, tmp_path, capsys):
    versioned("A").to_csv(file := tmp_path / "in.csv", index=False)
    words = [*COMMON.split(), "--as-of", as_of, "--hub-target", "cases"]
    assert estimate_here(file, tmp_path / "out", *words) == 0
    said = capsys.readouterr().err
    for text in (said, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert f"the version of 2021-04-14, the latest as of {as_of}" in text
        assert ("end on 2021-04-10, 53 days before" in text) == is_stale
    assert ("hub.csv has 2 of its 2 target weeks before" in said) == is_stale
    assert "If they are last days, give --week-label last" in said
