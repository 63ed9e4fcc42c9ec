"""Versions of a table of strata, such as age groups, of which each may hold only what changed."""

import re

import numpy as np
import pandas as pd

from rtlib.tool.reader.cells import numbered


def standing(
    regions: np.ndarray,
    dates: np.ndarray,
    versions: np.ndarray,
    counts: np.ndarray,
    others: pd.DataFrame,
) -> np.ndarray:
    """Which rows are the latest of their stratum and date, and have not been withdrawn.

    The arrays number each row's region; its date within that; its version, in order; and its
    counts. `others` has the text of the remaining columns.
    """
    strata = numbered(regions, *(others[name] for name in _labels(others, dates, versions)))
    rows = pd.DataFrame(
        {"region": regions, "date": dates, "stratum": strata, "version": versions, "count": counts}
    )
    rows["version"] = rows.groupby("region")["version"].rank(method="dense").astype(int)
    is_last = rows["version"] == rows.groupby(["date", "stratum"])["version"].transform("max")
    return (is_last & ~_is_left_out(rows) & ~_is_relabelled(rows)).to_numpy()


def _labels(others: pd.DataFrame, dates: np.ndarray, versions: np.ndarray) -> list[str]:
    """The fewest columns that tell apart a date's rows in one version.

    Further counts and notes may differ between strata too, but change from version to version. So
    columns of numbers, and then those with most values, are the first to be dropped.
    """

    def has_words(name: str) -> bool:
        return any(re.search(r"[^\d.,]", text) for text in others[name].unique())

    def distinct(names: list[str]) -> int:
        return int(numbered(within, *(others[name] for name in names)).max())

    within = numbered(dates, versions)
    if within.max() + 1 == len(within):
        # No version has two strata, so they are published apart, as by several laboratories.
        return [
            name
            for name in others.columns
            if has_words(name) and (others[name].groupby(versions).nunique() == 1).all()
            if others[name].nunique() <= (versions.max() + 1) / 2
        ]
    kept = sorted(others.columns, key=lambda name: (has_words(name), -others[name].nunique()))
    most = distinct(kept)
    for name in list(kept):
        if distinct([other for other in kept if other != name]) == most:
            kept.remove(name)
    return kept


def _is_among(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows).isin(pd.MultiIndex.from_frame(others))


def _is_left_out(rows: pd.DataFrame) -> np.ndarray:
    """Rows that the latest version of their date lacks, though it repeats what has not changed.

    That version must speak for the row's stratum, by having it on other dates if it has any.
    """
    before = rows.sort_values("version").groupby(["date", "stratum"])["count"].shift().sort_index()
    is_same = (rows["count"] == before).where(before.notna()).astype(float)
    is_whole = is_same.groupby([rows["region"], rows["version"]]).transform("mean") > 0.5
    newest = rows.assign(version=rows.groupby("date")["version"].transform("max"))
    keys = ["stratum", "version"]
    is_lone = rows.groupby("stratum")["date"].transform("nunique").to_numpy() == 1
    return (
        (rows["version"] < newest["version"]).to_numpy()
        & _is_among(newest[["date", "version"]], rows.loc[is_whole, ["date", "version"]])
        & (is_lone | _is_among(newest[keys], rows[keys]))
    )


def _is_relabelled(rows: pd.DataFrame) -> np.ndarray:
    """Rows of a stratum that ends just as a new one takes over their date."""
    versions = rows.groupby("stratum")["version"]
    is_new = rows["version"] == versions.transform("min")
    following = rows[["date"]].assign(version=versions.transform("max") + 1)
    return _is_among(following, rows.loc[is_new, ["date", "version"]])
