"""What has changed since an earlier report, and how much of that is owed to revised data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rtlib.tool.outputs.pages import listed, period
from rtlib.tool.outputs.report import Report

REVISED, NEW, BOTH = "revised data", "new data", "both"
ADDED, DROPPED = "region added", "region dropped"


@dataclass(frozen=True, eq=False)
class Changes:
    """The rows of `changes.csv`, against the folder `previous`. `notes` say what else differs."""

    table: pd.DataFrame
    previous: str
    notes: tuple[str, ...] = ()

    @property
    def relabelled(self) -> pd.DataFrame:
        """The rows of the regions and totals whose label has changed, or that came or went."""
        return self.table[self.table["cause"] != ""]

    def summary(self, report: Report) -> str:
        """Say in a sentence or two which labels changed, and in how many cases revisions did it."""
        dates, since = self.table["previous_date"].dropna(), "Since the previous report"
        if len(dates):
            since = f"Since the report for {period(dates.max(), report.series[report.regions[0]])}"
        rows = self.relabelled[~self.relabelled["is_total"]]
        moved = rows[~rows["cause"].isin([ADDED, DROPPED])]
        steps = [
            f"{row.name} ({row.previous_label} → {row.label})" for row in moved.itertuples(False)
        ]
        if not steps:
            sentences = [f"{since}, no label has changed."]
        elif len(report.regions) == 1:
            row = moved.iloc[0]
            sentences = [f"{since}, the label went from {row['previous_label']} to {row['label']}."]
        else:
            labels = "1 label has" if len(steps) == 1 else f"{len(steps):,} labels have"
            sentences = [f"{since}, {labels} changed: {listed(steps, 130)}."]
        if revised := (moved["cause"] == REVISED).sum():
            which = "that" if len(moved) == 1 else f"{revised:,} of them"
            sentences.append(f"Revised data alone account for {which}.")
        for cause, verb in ((ADDED, "New"), (DROPPED, "No longer included")):
            if names := list(rows["name"][rows["cause"] == cause]):
                sentences.append(f"{verb}: {listed(names, 40)}.")
        return " ".join(sentences)


def changes_table(before: pd.DataFrame, revised: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """Compare three tables like `latest.csv`.

    They are the previous report's, the one that it would have been with today's values for the same
    dates, and today's. `revised` need hold only the regions whose earlier data have changed.
    """
    before, revised, now = (each.set_index("region") for each in (before, revised, now))
    revised = pd.concat([revised, before.drop(revised.index, errors="ignore")])
    both = pd.concat([now, before.drop(now.index, errors="ignore")])
    before, revised, now = (each.reindex(both.index) for each in (before, revised, now))
    causes = {
        ADDED: before["label"].isna(),
        DROPPED: now["label"].isna(),
        "": now["label"] == before["label"],
        REVISED: now["label"] == revised["label"],
        NEW: revised["label"] == before["label"],
    }
    table = {
        "name": both["name"],
        "previous_date": before["date"],
        "date": now["date"],
        "previous_label": before["label"].fillna(""),
        "revised_label": revised["label"].fillna(""),
        "label": now["label"].fillna(""),
        "cause": np.select(list(causes.values()), list(causes), BOTH),
        "previous_rt": before["rt_median"],
        "by_revised_data": revised["rt_median"] - before["rt_median"],
        "by_new_data": now["rt_median"] - revised["rt_median"],
        "rt": now["rt_median"],
        "is_total": both["is_total"],
    }
    return pd.DataFrame(table).reset_index()
