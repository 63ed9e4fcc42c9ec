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
RECENT_DAYS, EARLIER_DAYS = 14, 56
# The share of reports that have a date must move by this factor, and by this many standard errors.
DATED_FACTOR, DATED_SURPRISE_SDS = 1.1, 3


def suppressed(cells: pd.DataFrame, cases: pd.Series, options: ReadOptions) -> Unseen:
    """A last count that is given only as a bound, such as `<5`, which the count before exceeds."""
    bounds = {text: int(found[1]) for text in options.missing if (found := _BOUND.search(text))}
    # A bound on one part of a sum says little about the whole.
    if (
        not bounds
        or options.sums
        or options.cumulative
        or len(cells.filter(regex="^cases 1").columns)
    ):
        return
    written = cells.filter(regex="^(value|cases 0)")
    if written.empty:
        return
    texts = each_cell(written.iloc[:, 0], text_of).to_numpy()
    rows = cells[["region", "date"]].assign(text=texts, cases=cases.to_numpy())
    is_cases = cells["measure"].str.startswith("cases") if "measure" in cells else True
    rows = rows[((rows["text"].isin(bounds) & is_cases) | rows["cases"].notna()).to_numpy()]
    for region, its in rows.sort_values("date").groupby("region"):
        last, known = its.iloc[-1], its["cases"].dropna()
        if len(known) and known.iloc[-1] > bounds.get(last["text"], np.inf):
            yield (
                str(region),
                last["date"],
                f"The count for {last['date']:%Y-%m-%d} is given only as {last['text']!r}, after "
                f"{known.iloc[-1]:,.0f}. It was left out, so the estimate misses that fall. Find "
                "out whether the report is complete, and if so enter its count.",
            )


def undated(dated: pd.DataFrame, lacking: pd.DataFrame) -> Unseen:
    """The share of a line list's reports that have a date has changed lately.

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
