"""Versions of a table of strata, such as age groups, of which each may hold only what changed."""

import re

import numpy as np
import pandas as pd

from rtlib.tool.reader.cells import each_cell, numbered, text_of

# New strata replace old ones only if their sums are within this factor.
SAME_SIZE = 1.25


def standing(
    regions: np.ndarray,
    dates: np.ndarray,
    versions: np.ndarray,
    counts: pd.DataFrame,
    others: pd.DataFrame,
) -> np.ndarray:
    """Mark the rows that are the latest of their stratum and date, and have not been withdrawn.

    The arrays number each row's region, its date within that, and its version, in order. `counts`
    has the cells that are read as counts, and `others` the text of the remaining columns.
    """
    strata = numbered(regions, *(others[name] for name in _labels(others, dates, versions)))
    # A column with one value in each version only stamps it.
    varying = [its for _, its in others.items() if its.groupby(versions).nunique().max() > 1]
    digits = each_cell(counts.iloc[:, 0], lambda cell: re.sub(r"\.\d\d?$|\D", "", text_of(cell)))
    columns = {
        "region": regions,
        "date": dates,
        "stratum": strata,
        "version": pd.Series(versions).groupby(regions).rank(method="dense").astype(int),
        "content": numbered(*(its for _, its in counts.items()), *varying),
        "size": pd.to_numeric(digits, errors="coerce").to_numpy(float),
    }
    rows = pd.DataFrame(columns)
    is_last = rows["version"] == rows.groupby(["date", "stratum"])["version"].transform("max")
    return (is_last & ~_is_left_out(rows) & ~_is_relabelled(rows, is_last)).to_numpy()


def _labels(others: pd.DataFrame, dates: np.ndarray, versions: np.ndarray) -> list[str]:
    """Find the fewest columns that tell apart a date's rows in one version.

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
            if (others[name].groupby(versions).nunique() == 1).all()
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
    """Mark the rows that their date's latest version lacks, though it repeats unchanged rows.

    That version must speak for the row's stratum, by having it on other dates if it has any.
    """
    before = (
        rows.sort_values("version").groupby(["date", "stratum"])["content"].shift().sort_index()
    )
    is_same = (rows["content"] == before).where(before.notna()).astype(float)
    is_whole = is_same.groupby([rows["region"], rows["version"]]).transform("mean") > 0.5
    newest = rows.assign(version=rows.groupby("date")["version"].transform("max"))
    keys = ["stratum", "version"]
    is_lone = rows.groupby("stratum")["date"].transform("nunique").to_numpy() == 1
    return (
        (rows["version"] < newest["version"]).to_numpy()
        & _is_among(newest[["date", "version"]], rows.loc[is_whole, ["date", "version"]])
        & (is_lone | _is_among(newest[keys], rows[keys]))
    )


def _is_relabelled(rows: pd.DataFrame, is_last: pd.Series) -> np.ndarray:
    """Mark the rows of strata that end just as new ones, as large in sum, take over their dates."""
    versions, keys = rows.groupby("stratum")["version"], ["date", "version"]
    new = rows[rows["version"] == versions.transform("min")]
    ending = rows.assign(version=versions.transform("max") + 1)
    is_taken_over = is_last.to_numpy() & _is_among(ending[keys], new[keys])
    old = ending[is_taken_over]
    before, after = (
        each.groupby(["region", "version"])["size"].sum()
        for each in (old, new[_is_among(new[keys], old[keys])])
    )
    is_alike = (before <= SAME_SIZE * after) & (after <= SAME_SIZE * before)
    alike = before.index[is_alike].to_frame()
    return is_taken_over & _is_among(ending[["region", "version"]], alike)
