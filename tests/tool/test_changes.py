"""The table of changes since an earlier report, and the sentences that sum it up."""

from types import SimpleNamespace

import pandas as pd
import pytest
from made_up import counts

from rtlib.tool.outputs.changes import Changes, changes_table


def latest(rt, **labels):
    rows = pd.DataFrame({"region": list(labels), "label": list(labels.values()), "rt_median": rt})
    date = pd.Timestamp("2021-01-03")
    return rows.assign(name=rows["region"], date=date, is_total=rows["region"] == "US")


def summary(before, revised, now):
    names = list(now["region"])
    report = SimpleNamespace(regions=names, series=dict.fromkeys(names, counts([1])))
    return Changes(changes_table(before, revised, now), "earlier").summary(report)


def test_each_change_has_its_cause_and_its_two_parts():
    before = latest(1.0, A="up", B="up", C="up", D="up", E="up", Gone="up")
    revised = latest(1.25, B="down", C="flat", D="down")
    now = latest(2.0, A="down", B="down", C="down", D="up", E="up", New="up")
    table = changes_table(before, revised, now)
    causes = ["new data", "revised data", "both", "", "", "region added", "region dropped"]
    assert list(table["cause"]) == causes
    assert table[["by_revised_data", "by_new_data"]][:2].to_numpy().tolist() == [
        [0, 1],
        [0.25, 0.75],
    ]
    assert summary(before, revised, now).endswith(
        "3 labels have changed: A (up → down), B (up → down), C (up → down). Revised data alone "
        "account for 1 of them. New: New. No longer included: Gone."
    )


@pytest.mark.parametrize(
    ("now", "words"),
    [
        ({"A": "up", "US": "down"}, "no label has changed."),
        ({"A": "down"}, "the label went from up to down."),
        ({"A": "down", "US": "down"}, "1 label has changed: A (up → down)."),
    ],
)
def test_a_summary_counts_regions_and_not_totals(now, words):
    before = latest(1.0, A="up", US="up")
    said = summary(before, before[:0], latest(1.0, **now))
    assert said == f"Since the report for the week of 3 Jan 2021, {words}"
