"""The one rule for a file's other columns, which goes by their values and not by their headers.

Within a region, labels that alternate at different levels mark different series, such as two
plants. A label that gives way to another marks a change of method, such as a new laboratory.
"""

import itertools
import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Floats
from rtlib.tool.reader.columns import Table
from rtlib.tool.reader.counts import is_missing
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.kinds import cases_in
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.unseen import Unseen

_WORDS = re.compile(r"[^\W\d]{2}|^[^\W\d]")
# Each of these commonest labels is compared with the first, where they have this many values.
MOST_COMPARED, FEWEST_VALUES = 8, 4
# Series differ if the gap between them exceeds this factor, by this many standard errors.
LEAST_GAP, GAP_SURPRISE = 1.25, 3
# Two methods may be used side by side for this long.
HANDOVER_DAYS = 28
# The step at a change is estimated from this many days on each side.
STEP_DAYS = 56
# A step of this factor bears on the latest Rt. After two weeks, its log must be larger each week.
STEP_FACTOR, STEP_FADING = 1.4, 1.35


def judge_labels(
    rows: pd.DataFrame, table: Table, options: ReadOptions, notes: list[str]
) -> Unseen:
    """Refuse rates that would be averaged across series, and give each recent change of method.

    A column that --where names is taken as the user has chosen it.
    """
    values = cases_in(rows)
    rows = rows[["region", "date"]].assign(log=np.log(values.where(values > 0).to_numpy()))
    last = min(rows["date"].max(), pd.Timestamp(options.end or rows["date"].max()))
    rows = rows[rows["date"].between(pd.Timestamp(options.start or rows["date"].min()), last)]
    rows = rows.assign(day=(rows["date"] - last).dt.days).dropna().sort_values("day", kind="stable")
    mixed = {}
    for column, has_words, its in _labelled(rows, table, options, notes):
        region = its["region"].iloc[0]
        if options.rate_column and (pair := _interleaved(its[its["label"] != ""])):
            reason = (
                f"{region}: the rows whose {column!r} is {pair[0]!r} and {pair[1]!r} alternate at "
                f"different levels, like two series. Keep them apart with --region-column "
                f'"{column}" beside any other, or pick one with --where "{column}={pair[0]}". To '
                "average them, name each with a --where of its own"
            )
            # Numbers are usually measurements, but those that tell a date's rows apart are codes.
            if has_words or its["day"].duplicated().mean() > 1 / 3:
                mixed[its.index[0]] = reason
            else:
                notes.append(reason)
        elif has_words and (change := _change_of_method(its, column)):
            yield region, *change
    refuse_rows(mixed)


def _labelled(
    rows: pd.DataFrame, table: Table, options: ReadOptions, notes: list[str]
) -> Iterator[tuple[str, bool, pd.DataFrame]]:
    """Yield each region's rows with a `label` from each other column that has a few that repeat.

    With them come the column's name, and whether it has words, as opposed to numbers or dates.
    """
    try:
        columns = table.labels(rows.index, options.conditions())
    except InputError:
        notes.append("the other columns are too large to check for a change of place or method")
        return
    for column, labels in columns.items():
        has_words = any(_WORDS.search(each) and not is_missing(each) for each in labels.unique())
        if not (has_words or options.rate_column):
            continue
        labelled = rows.assign(label=labels.to_numpy())
        by_region = labelled.groupby("region")["label"]
        kinds, sizes = by_region.transform("nunique"), by_region.transform("size")
        for _, its in labelled[((kinds > 1) & (kinds <= sizes / 3)).to_numpy()].groupby("region"):
            if not _grades_the_values(its):
                yield str(column), has_words, its


def _grades_the_values(rows: pd.DataFrame) -> bool:
    """Say whether the labels only cut the range of the values into bands, such as low and high."""
    bands = rows.groupby("label")["log"].agg(["min", "max"]).sort_values("min")
    gaps = bands["min"].to_numpy()[1:] - bands["max"].to_numpy()[:-1]
    is_cut = ((gaps >= 0) & (gaps < math.log(LEAST_GAP))).all()
    return bool(is_cut and not rows["day"].duplicated().any())


def _interleaved(rows: pd.DataFrame) -> tuple[str, str] | None:
    """Find two labels that are in use at the same time and whose values are at different levels."""
    commonest = rows["label"].value_counts().index[:MOST_COMPARED]
    by_day = rows.groupby(["label", "day"])["log"].mean()
    for first, other in itertools.product(commonest[:1], commonest[1:]):
        own, days = by_day[first], by_day[other].index.to_numpy()
        # Only where the first label has a value within about a week, on both sides.
        after, before = own.index.searchsorted(days), own.index.searchsorted(days, "right") - 1
        is_near = np.r_[own.index, np.inf][after] - np.r_[own.index, -np.inf][before] <= 15
        gaps = (by_day[other].to_numpy() - np.interp(days, own.index, own))[is_near]
        if len(gaps) >= FEWEST_VALUES:
            # Noise averages out of these products, but a lasting gap of either sign does not.
            lasting = gaps[2:] * gaps[:-2]
            error = lasting.std(ddof=1) / math.sqrt(len(lasting))
            if lasting.mean() > max(math.log(LEAST_GAP) ** 2, GAP_SURPRISE * error):
                return first, other
    return None


def _change_of_method(rows: pd.DataFrame, column: str) -> tuple[pd.Timestamp, str] | None:
    """Give the date and a flag, if the last label replaced another and may have moved the level."""
    labels, days = rows["label"].to_numpy(), rows["day"].to_numpy()
    is_new = labels == labels[-1]
    first = int((is_new & (days >= days[-1] - 2 * STEP_DAYS)).argmax())
    start, days = rows.iloc[first], days - days[first]
    is_before = (days >= -STEP_DAYS) & (np.arange(len(days)) < first)
    gave_way = (
        is_before.any() and not is_new[is_before].any() and is_new[days > HANDOVER_DAYS].all()
    )
    # One filled cell after blanks is a remark, and labels that change with the month are dates.
    is_remark = not labels[-1] or (not labels[first - 1] and is_new.sum() == 1)
    new_months = np.diff(rows["date"].dt.month)[labels[1:] != labels[:-1]]
    if not gave_way or is_remark or (len(new_months) > 1 and new_months.all()):
        return None
    near = np.abs(days) <= STEP_DAYS
    step, error = _step(days[near], is_new[near], rows["log"].to_numpy()[near])
    weeks_fading = np.clip(-start["day"] // 7 - 2, 0, 52)
    if abs(step) + 2 * error < math.log(STEP_FACTOR) * STEP_FADING**weeks_fading:
        return None
    return start["date"], (
        f"The column {column!r} changes from {labels[first - 1]!r} to {start['label']!r} on "
        f"{start['date']:%Y-%m-%d}, and a change of method then would be taken for a change in "
        "transmission. Put the values on one scale, or fit those of one method. If they are on "
        f'one scale, give --where "{column}=VALUE" for each of its values.'
    )


def _step(days: np.ndarray, is_new: np.ndarray, logs: Floats) -> tuple[float, float]:
    """Estimate the step in a straight line through the logs, and its standard error."""
    design = np.column_stack([is_new, np.ones(len(days)), days])
    inverse = np.linalg.pinv(design)
    residuals = logs - design @ inverse @ logs
    sd = math.sqrt(residuals @ residuals / max(len(days) - 3, 1))
    return inverse[0] @ logs, sd * float(np.linalg.norm(inverse[0]))
