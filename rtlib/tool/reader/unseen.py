"""Recent cases that a file holds and its series cannot: suppressed, or still without a date."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rtlib.tool.reader.cells import each_cell, text_of
from rtlib.tool.reader.options import ReadOptions

# A region, the first day that the reason concerns, and the reason.
Unseen = Iterator[tuple[str, pd.Timestamp, str]]

_BOUND = re.compile(r"(?:<=?|≤|\d+ ?(?:-|–|to)) ?(\d+)")
# The count before must be this many times the bound.
SUPPRESSED_FALL = 1.2
RECENT_DAYS, EARLIER_DAYS = 14, 56
# The share of reports that have a date must move by this factor, and by this many standard errors.
DATED_FACTOR, DATED_SURPRISE_SDS = 1.1, 3


def suppressed(cells: pd.DataFrame, cases: pd.Series, options: ReadOptions) -> Unseen:
    """Flag a last count given only as a bound, such as `<5`, which the one before exceeds."""
    bounds = {text: int(found[1]) for text in options.missing if (found := _BOUND.search(text))}
    written = cells.filter(regex="^(value|cases)")
    if not bounds or options.cumulative or written.empty:
        return
    hidden = written.apply(each_cell, args=(lambda cell: bounds.get(text_of(cell), 0),)).astype(
        float
    )
    is_cases = cells["measure"].str.startswith("cases").to_numpy() if "measure" in cells else True
    rows = cells[["region", "date"]].assign(
        known=cases.to_numpy(), hidden=hidden.sum(axis=1).to_numpy() * is_cases
    )
    sums = rows.groupby(["region", "date"]).sum(min_count=1).query("hidden > 0 or known >= 0")
    for region, its in sums.groupby("region"):
        (_, day), most = its.index[-1], its.iloc[-1].sum()
        before = its["known"].iloc[:-1].dropna()
        if its["hidden"].iloc[-1] and len(before) and before.iloc[-1] > SUPPRESSED_FALL * most:
            yield (
                str(region),
                day,
                f"The count for {day:%Y-%m-%d} is suppressed, and is at most {most:,.0f}, after "
                f"{before.iloc[-1]:,.0f}. It was left out, so the estimate misses that fall. Find "
                "out whether the report is complete, and if so enter its count.",
            )


def undated(dated: pd.DataFrame, lacking: pd.DataFrame) -> Unseen:
    """Flag a recent change in the share of a line list's reports that have a date.

    Both tables have `region`, `published` and `cases`. A share that is steady does not move Rt.
    """
    rows = pd.concat([dated.assign(known=dated["cases"]), lacking.assign(known=0)])
    last = rows["published"].max()
    rows["age"] = (last - rows["published"]).dt.days
    for region, its in rows[rows["region"].isin(lacking["region"]).to_numpy()].groupby("region"):
        age = its["age"].to_numpy()
        earlier = its[(age >= RECENT_DAYS) & (age < RECENT_DAYS + EARLIER_DAYS)]
        for days in (RECENT_DAYS, RECENT_DAYS // 2):
            sums = np.array([each[["known", "cases"]].sum() for each in (its[age < days], earlier)])
            if not sums[:, 1].all():
                continue
            (now, usual), overall = sums[:, 0] / sums[:, 1], sums[:, 0].sum() / sums[:, 1].sum()
            error = np.sqrt(overall * (1 - overall) * (1 / sums[:, 1]).sum())
            is_large = max(now, usual) > DATED_FACTOR * min(now, usual)
            if is_large and abs(now - usual) > DATED_SURPRISE_SDS * error:
                yield (
                    str(region),
                    last - pd.Timedelta(days=2 * days),
                    f"Of the cases reported in the last {days} days, {1 - now:.0%} have no date, "
                    f"against {1 - usual:.0%} before. They were left out, so Rt is too "
                    f"{'low' if now < usual else 'high'}. Fill in their dates, or date every case "
                    "by its report.",
                )
                break
