"""The combined report in a browser, on a desktop and on a phone."""

import numpy as np
import pytest
from browsing import start_chromium, texts
from signals import combine_here, last_weeks, run_of, signal

pytestmark = pytest.mark.lengthy

NAMES = {"01": "Harbour", "02": "<b>Plains", "03": "Hills", "04": "Marsh", "05": "W" * 50}
SCREENS = {"desktop": (1280, 650), "phone": (360, 640)}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Plains was declining a week ago, the visits in Hills have turned, and Marsh has none."""
    home = tmp_path_factory.mktemp("combined")
    (home / "names.csv").write_text("".join(f"{code},{name}\n" for code, name in NAMES.items()))
    turned = signal("03", seed=2, times=last_weeks(np.exp(-0.4 * np.arange(1, 6)), 5))
    options = ["--title", "COVID-19 <i>", "--names", home / "names.csv"]
    for week, weeks, plains in (("earlier", 15, -0.15), ("later", 16, 0.1)):
        growth = {"01": 0.2, "02": plains, "03": 0.15, "04": -0.15, "05": -0.15}
        admissions = [signal(code, rate, weeks) for code, rate in growth.items()]
        visits = [signal(code, growth[code], weeks, seed=2) for code in ("01", "02", "05")]
        visits.append(turned.between(end=turned.dates[weeks - 1]))
        folders = [
            run_of(home / week / "admissions", admissions, "--forecast", 2),
            run_of(home / week / "visits", visits),
        ]
        assert combine_here(folders, home / week / "both", *options) == 0
        options += ["--previous", home / week / "both"]
    with start_chromium() as browser:
        browser.get((home / "later" / "both" / "report.html").as_uri())
        yield browser


@pytest.fixture(params=SCREENS)
def page(browser, request):
    width, height = SCREENS[request.param]
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(browser.current_url.split("#")[0])
    return browser


def test_the_first_screen_says_what_is_growing_where_as_of_when_and_what_changed(page):
    opening = "h1, #answer, .where, #changed"
    assert texts(page, opening) == [
        "COVID-19 <i>",
        "As of the week of 18 Apr 2021, transmission is growing in 2 of 5 regions, declining in 2, "
        "and unclear in 0.",
        "growing Harbour, <b>Plains",
        "signals disagree Hills",
        "Since the report for the week of 11 Apr 2021, 1 label has changed: <b>Plains (declining → "
        "growing). Revised data alone account for that. See what changed.",
    ]
    script = "return [...document.querySelectorAll(arguments[0])]"
    script += ".map(each => each.getBoundingClientRect().bottom / innerHeight)"
    assert max(page.execute_script(script, opening)) < 1


def test_nothing_scrolls_sideways_or_goes_wrong(page):
    script = "return [...document.querySelectorAll('html, .scroll, .region')]"
    assert max(page.execute_script(f"{script}.map(it => it.scrollWidth - it.clientWidth)")) == 0
    assert page.execute_script("return innerWidth") in (width for width, _ in SCREENS.values())
    assert page.get_log("browser") == []


@pytest.mark.parametrize("typed", ["harb", "01"])
def test_a_name_or_a_code_leads_to_each_signals_rt_beside_the_combined_one(page, typed):
    page.find_element("id", "search").send_keys(typed)
    assert texts(page, "#ranking .name, #ranking .code") == ["Harbour", "01"]
    page.find_element("css selector", "#ranking tr:not([hidden]) a").click()
    chart = page.find_element("css selector", ":target svg")
    script = "return [...arguments[0].querySelectorAll('.median, .signal')]"
    script += ".map(each => [getComputedStyle(each).stroke, each.getBBox().width])"
    colours, widths = zip(*page.execute_script(script, chart), strict=True)
    assert len(set(colours)) == 3 and min(widths) == max(widths) > 0
    assert texts(page, ":target .signals .name") == ["admissions", "visits"]
    assert texts(page, ":target h3") == ["Forecast of admissions"]


def test_a_disagreement_gets_no_call_and_a_missing_signal_is_named(page):
    assert "Hills" not in texts(page, "#ranking .name")
    page.find_element("css selector", "#doubts a").click()
    (section,) = texts(page, ":target")
    assert "'admissions' says growing, 'visits' says declining" in section
    assert "Rt was about" not in section and "Forecast of" not in section
    groups = texts(page, "#signals .group")
    assert "1 region: 'visits' is left out, since it lacks this region Marsh" in groups
