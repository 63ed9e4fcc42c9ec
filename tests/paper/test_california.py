import os
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rtlib.core.errors import InputError
from rtlib.paper.data import california
from rtlib.paper.data.california import COUNTIES, FIRST_WEEK, load_counties, load_portal_file
from rtlib.paper.data.outside import outside_file


def write_portal_file(path, daily_cases=2):
    """Invented counts in the portal's format, from a week before the first to three weeks after."""
    rows = ["date,area,area_type,cases,total_tests,positive_tests"]
    for area in ("Yolo", "California", "Unknown", "Inyo"):
        days = pd.date_range("2020-07-26", periods=28)
        rows += [f"{day:%Y-%m-%d},{area},County,{daily_cases},30,5" for day in days]
        rows.append(f",{area},County,1,9,1")
    path.write_text("\n".join(rows))
    return path


def test_a_portal_file_gives_its_counties_in_sunday_weeks(tmp_path):
    path = write_portal_file(tmp_path / "portal.csv")
    counties = load_portal_file(path, weeks=2, counties=None, lead_weeks=1)
    assert list(counties) == ["Inyo", "Yolo"]
    assert counties["Yolo"].dates[1] == FIRST_WEEK
    assert counties["Yolo"].cases.tolist() == [14] * 3
    assert counties["Yolo"].tests.tolist() == [210] * 3


def test_a_changed_file_is_read_again(tmp_path):
    for daily_cases in (2, 3):
        path = write_portal_file(tmp_path / "portal.csv", daily_cases)
        os.utime(path, (daily_cases, daily_cases))
        assert load_portal_file(path, 1, ["Yolo"])["Yolo"].cases[0] == 7 * daily_cases


@pytest.mark.parametrize(
    ("weeks", "county", "message"), [(4, "Yolo", "does not cover"), (2, "Yollo", "no county")]
)
def test_what_a_portal_file_lacks_is_an_error(tmp_path, weeks, county, message):
    with pytest.raises(InputError, match=message):
        load_portal_file(write_portal_file(tmp_path / "portal.csv"), weeks, [county])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2020-08-04,Yolo", "2020-08-03,Yolo", "two rows for Yolo on 2020-08-03"),
        ("2020-08-04,Yolo", "Tuesday,Yolo", "not laid out.*Tuesday"),
        ("2020-08-04,Yolo,County,2", "2020-08-04,Yolo,County,few", "not laid out.*few"),
        ("total_tests", "tests", "not laid out.*total_tests"),
    ],
)
def test_a_damaged_portal_file_is_refused_with_the_cause(tmp_path, old, new, message):
    path = write_portal_file(tmp_path / "portal.csv")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_portal_file(path, 2, ["Yolo"])


@pytest.mark.parametrize(
    ("old", "new", "first_week"),
    [
        ("2020-08-04,Yolo", ",Yolo", np.nan),
        ("2020-08-04,Yolo,County,2", "2020-08-04,Yolo,County,-2", np.nan),
        ("2020-08-04,Yolo", "2020-08-04T00:00:00,Yolo", 14),
        ("2020-07-28,Yolo", "2020-07-27,Yolo", 14),
        ("2020-07-28,Yolo,County,2", "2020-07-28,Yolo,County,-2", 14),
    ],
)
def test_a_blemish_in_a_portal_file_costs_at_most_its_own_week(tmp_path, old, new, first_week):
    path = write_portal_file(tmp_path / "portal.csv")
    path.write_text(path.read_text().replace(old, new))
    assert_array_equal(load_portal_file(path, 2, ["Yolo"])["Yolo"].cases, [first_week, 14])


def test_a_spreadsheets_dates_are_read_and_a_blank_day_leaves_its_week_missing(tmp_path):
    path = write_portal_file(tmp_path / "portal.csv")
    text = path.read_text().replace("2020-08-04,Yolo,County,2", "2020-08-04,Yolo,County,")
    path.write_text(re.sub(r"2020-0(\d)-0?(\d+)", r"\1/\2/2020", text))
    assert_array_equal(load_portal_file(path, 2, ["Yolo"])["Yolo"].cases, [np.nan, 14])


def test_the_paper_vintage_has_tests_for_66_weeks_and_76_in_alameda():
    short, full = load_counties("paper", 66), load_counties("paper")
    assert tuple(full) == COUNTIES
    assert all(len(series.tests) == 66 for series in short.values())
    assert [county for county, series in full.items() if series.tests is not None] == ["Alameda"]
    assert_array_equal(full["Alameda"].tests[:66], short["Alameda"].tests)


@pytest.mark.parametrize("arguments", [{"lead_weeks": 1}, {"weeks": 77}])
def test_the_paper_vintage_has_no_other_weeks(arguments):
    with pytest.raises(InputError, match="does not cover"):
        load_counties("paper", **arguments)


def test_the_april_vintage_has_58_complete_counties():
    counties = load_counties("april2022", counties=None)
    assert len(counties) == 58
    assert all(np.isfinite(one.cases + one.tests).sum() == 76 for one in counties.values())


def test_the_vintages_and_the_november_copy_differ_little():
    november = load_portal_file(outside_file("cdph/covid19cases_test_2021-11.csv"), weeks=60)
    paper = load_counties("paper", 60)
    for other in (load_counties("april2022", 60), november):
        ratios = np.array([other[county].cases / paper[county].cases for county in COUNTIES])
        assert np.median(np.abs(ratios - 1)) < 0.01


def test_each_statewide_peak_tops_its_neighbours():
    cases, peaks = california.statewide_cases(), california.statewide_peaks()
    assert list(peaks) == list(california.WAVES)
    assert list(peaks.values()) == list(california.PEAK_WEEKS)
    for peak in peaks.values():
        assert cases[peak] == cases[abs(cases.index - peak) <= pd.Timedelta(weeks=8)].max()


def test_the_stand_in_state_is_the_sum_of_its_counties():
    table = california.stand_in_table()[["cases", "tests"]]
    counties = sum(table.loc[name] for name in COUNTIES)
    pd.testing.assert_frame_equal(table.loc[california.STATE], counties)
