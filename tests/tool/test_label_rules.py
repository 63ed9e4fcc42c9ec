"""The limits of the rule for a file's other columns, on values that have no noise."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from rtlib import InputError
from rtlib.tool.reader import labels
from rtlib.tool.reader.options import ReadOptions


def rows_of(marks, logs=0.0, days=None):
    """By default a row a day, up to day 0. A dash is a blank label."""
    days = np.arange(1 - len(marks), 1) if days is None else days
    rows = pd.DataFrame({"label": [each.strip("-") for each in marks], "log": logs, "day": days})
    dates = pd.Timestamp("2024-06-30") + pd.to_timedelta(rows["day"], "D")
    return rows.assign(region="here", date=dates, cases=np.exp(rows["log"] + rows["day"] / 20))


def verdict(rows, rate_column="conc", **options):
    table, notes = SimpleNamespace(labels=lambda lines, _: rows.loc[lines, ["label"]]), []
    options = ReadOptions(rate_column=rate_column, **options)
    try:
        changes = list(labels.judge_labels(rows, table, options, notes))
    except InputError as error:
        return f"refused: {error}"
    return "warned" if notes else " ".join(said for *_, said in changes)


def stepped(marks, step=30, days=None):
    return rows_of(marks, [step * (each == marks[-1]) for each in marks], days)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("factor", "refused"), [(1.24, False), (1.26, True)])
def test_series_differ_by_a_factor_of_over_a_quarter(factor, refused, sign):
    said = verdict(stepped("BA" * 8 + "BB", sign * np.log(factor)))
    assert ("is 'B' and 'A' alternate" in said and '"label=B"' in said) == refused


@pytest.mark.parametrize(
    ("gaps", "days", "differ"),
    [
        ([1, 1, 1, 1], [1, 16, 31, 46], True),
        ([1, 1, 1], [1, 16, 31], False),
        ([1, 1, 1, 1], [1, 16, 31, 61], False),  # between values that are 16 days apart
        ([1, 1, 1, 1], [0, 16, 60, 76], True),
        ([1, 1, 1, 1], [-1, 16, 31, 46], False),
        ([1, 1, 1, 1], [1, 16, 31, 77], False),
        # Products of 1, 1 and x have a mean of (x + 2) / 3, and a standard error of (x - 1) / 3.
        ([2, 1, 0.5, 1, 2 * 2.45], [1, 2, 3, 4, 5], True),
        ([2, 1, 0.5, 1, 2 * 2.55], [1, 2, 3, 4, 5], False),
    ],
)
def test_a_gap_needs_four_values_near_the_others_and_three_standard_errors(gaps, days, differ):
    rows = rows_of("A" * 6 + "B" * len(gaps), [0] * 6 + gaps, [0, 15, 30, 45, 60, 76, *days])
    assert labels._interleaved(rows) == (("A", "B") if differ else None)


@pytest.mark.parametrize(("alike", "found"), [("BCDEFG", ("A", "Z")), ("BCDEFGH", None)])
def test_only_the_eight_commonest_labels_are_compared(alike, found):
    marks = f"A{alike}Z" * 4 + f"A{alike}A"
    assert labels._interleaved(rows_of(marks, [float(each == "Z") for each in marks])) == found


@pytest.mark.parametrize(("repeats", "word"), [(4, "warned"), (5, "refused")])
def test_numbers_are_codes_if_over_a_third_of_the_rows_repeat_a_date(repeats, word):
    days = np.repeat(np.arange(0, 12, 2), 2) - np.isin(range(12), range(2, 14 - 2 * repeats, 2))
    assert verdict(stepped("21" * 6, 1, days)).startswith(word)


@pytest.mark.parametrize(
    ("high", "day", "grades"),
    [(2, 3, True), (2.49, 3, True), (2.51, 3, False), (1.99, 3, False), (2.2, 2, False)],
)
def test_grades_are_bands_that_nearly_touch_with_one_row_a_date(high, day, grades):
    rows = rows_of("LLHH", np.log([1, 2, high, 9]), [0, 1, 2, day])
    assert labels._grades_the_values(rows) == grades


@pytest.mark.parametrize("share", [0.99, 1.01, -0.99, -1.01])
@pytest.mark.parametrize(("age", "limit"), [(3, 1), (20, 1), (21, 1.35), (35, 2.4604)])
def test_a_step_matters_from_a_factor_of_1_4_and_less_after_two_weeks(age, limit, share):
    rows = stepped("A" * 30 + "B" * (age + 1), share * limit * np.log(1.4))
    assert bool(verdict(rows)) == (abs(share) > 1)


@pytest.mark.parametrize(("error", "flagged"), [(0.11, False), (0.12, True)])
def test_a_step_is_ruled_out_by_two_standard_errors(error, flagged, monkeypatch):
    monkeypatch.setattr(labels, "_step", lambda *_: (0.23 - np.log(1.4), error))
    assert bool(verdict(stepped("AAAABB"))) == flagged


@pytest.mark.parametrize("size", [4, 12])
def test_the_step_and_its_error_are_those_of_least_squares(size):
    days, logs = np.arange(size) - 2, np.random.default_rng(1).normal(size=size)
    fit, covariance = curve_fit(lambda x, a, b, c: a * (x >= 0) + b * x + c, days, logs)
    expected = fit[0], np.sqrt(covariance[0, 0])
    assert labels._step(days, days >= 0, logs) == pytest.approx(expected, rel=1e-5)


def test_the_step_is_estimated_from_eight_weeks_on_each_side(monkeypatch):
    seen = []
    monkeypatch.setattr(labels, "_step", lambda days, *_: seen.extend(days) or (0, 0))
    verdict(stepped("A" * 70 + "B" * 70))
    assert seen == list(range(-56, 57))


@pytest.mark.parametrize(
    ("flagged", "passed"),
    [
        pytest.param("AAA" + "B" * 113, "AAA" + "B" * 114, id="in the last 16 weeks"),
        pytest.param("AAA" + "B" * 28 + "AB", "AAA" + "B" * 29 + "AB", id="a handover of 28 days"),
        pytest.param("B" + "A" * 56 + "B" * 70, "B" + "A" * 55 + "B" * 70, id="unused for 8 weeks"),
        pytest.param("AAAAAB", "AAAAB", id="three rows a label"),
        pytest.param("----BB", "-----B", id="more than a remark"),
        pytest.param("A" * 9 + "B" * 30, "C" * 9 + "A" * 31 + "B" * 30, id="not each month"),
        pytest.param("C" * 9 + "A" * 30 + "B" * 30, "AAAA--", id="not a blank"),
        pytest.param("1111BB", "111122", id="words"),
    ],
)
def test_what_counts_as_a_change_of_method(flagged, passed):
    assert "changes from" in verdict(stepped(flagged)) and not verdict(stepped(passed))


def test_a_column_of_numbers_hides_no_change_in_the_next():
    rows = stepped("AAAABB").assign(hours=list("121212"))
    table = SimpleNamespace(labels=lambda *_: rows[["hours", "label"]])
    ((region, date, _),) = labels.judge_labels(rows, table, ReadOptions(), [])
    assert (region, date) == ("here", pd.Timestamp("2024-06-29"))


def test_a_change_is_named_by_its_labels_and_date_unless_it_is_before_the_start():
    rows = stepped("CCCCCABBBBBB")
    assert "from 'A' to 'B' on 2024-06-25" in verdict(rows, None, start="2024-06-24")
    assert not verdict(rows, None, start="2024-06-25")
