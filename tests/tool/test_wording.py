"""What a series' values and regions are called, and how numbers are rounded for people."""

import pandas as pd
import pytest
from made_up import counts

from rtlib.tool import wording
from rtlib.tool.denominators import Denominated
from rtlib.tool.rates import Rates
from rtlib.tool.reader.names import match_key, read_names

DAYS = pd.date_range("2024-01-07", periods=2)
CASES = counts([1, 2])
SHARE = Rates("here", DAYS, [1, 2], step_days=1, unit="visits", most=100)
BEDS = Denominated("here", DAYS, [5, 6], [1, 2], step_days=1, denominator="ICU beds")


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.2345e-7, "0.000000123"), (2.0, "2"), (999.4, "999"), (999.6, "1,000"), (12345, "12,300")],
)
def test_a_rate_has_three_digits_and_no_exponent(value, text):
    assert wording.for_people(value) == text and wording.amount(SHARE, value) == f"{text}%"


def test_charts_are_titled_by_the_unit_and_the_step():
    assert wording.titles_of(CASES) == ("Cases a week", "Tests a week")
    assert wording.titles_of(BEDS) == ("Cases a day", "ICU beds a day")
    assert wording.titles_of(SHARE)[0] == "visits"


def test_the_word_cases_is_replaced_but_not_in_an_option_or_a_header():
    rest = " in 'cases', --cases-column, --cumulative cases or new_cases"
    assert wording.in_own_words(SHARE, f"Cases{rest}") == f"visits{rest}"
    assert wording.in_own_words(CASES, "Cases") == "Cases"


def test_columns_are_named_for_the_kind_of_series():
    table = pd.DataFrame(columns=["cases", "first_case", "tests", "positivity_median"])
    assert list(wording.in_own_terms(CASES, table)) == list(table)
    assert list(wording.in_own_terms(SHARE, table)) == ["rate", "first_rate"]
    assert list(wording.in_own_terms(BEDS, table)) == ["cases", "first_case", "denominator"]


def test_regions_match_whatever_their_case_spaces_and_leading_zeros():
    assert [*map(match_key, [" New  YORK", "060", "00", "0a"])] == ["new york", "60", "0", "0a"]


@pytest.mark.parametrize("text", ["a very long header,b\n1,X\n", "b,a very long header\nX,1\n"])
def test_the_names_are_in_the_column_with_more_letters_below_its_header(text, tmp_path):
    (file := tmp_path / "names.csv").write_text(text)
    assert read_names(file, ["01"], pytest.fail) == {"01": "X"}
