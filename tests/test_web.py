"""The built book in a real browser: the explorer, a phone's width, old addresses and the API."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest
import yaml
from browsing import start_chromium

import rtlib
from rtlib.core.files import PROJECT_DIR
from rtlib.paper.notebooks import pages
from rtlib.paper.studies import COUNTY_STUDY, SENSITIVITY_STUDY, stored

pytest.importorskip("selenium", reason="the browser tests need selenium")
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

LAYERS = {
    "Rt-estim-gamma": "sender",
    "Wide prior for κ": "wide_kappa",
    "Short generation": "ferretti",
    "By variant": "by_variant",
    "Rt-estim-normal": "normal_sender",
    "EpiEstim": "epiestim",
}
MOVED = yaml.safe_load((PROJECT_DIR / "_config.yml").read_text())["sphinx"]["config"]["moved_pages"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    build = "from jupyter_book.cli.main import main; main()"
    words = ["build", PROJECT_DIR, "--path-output", folder, "--warningiserror", "--quiet"]
    subprocess.run([sys.executable, "-c", build, *words], check=True, capture_output=True)
    return folder / "_build" / "html"


class Reader:
    """Someone with a mouse, or with a finger on a phone."""

    def __init__(self, browser, site, phone):
        self.browser, self.site, self.phone = browser, site, phone

    def open(self, page):
        self.browser.get((self.site / page).as_uri())
        self.browser.execute_script("document.documentElement.style.scrollBehavior = 'auto'")

    def find(self, selector):
        return self.browser.find_elements("css selector", selector)

    def until(self, condition):
        """Plotly replaces its elements as it redraws, so one that has gone means another try."""
        wait = WebDriverWait(self.browser, 30, 0.1, [StaleElementReferenceException])
        return wait.until(lambda _: condition())

    def point_at(self, element, press):
        if self.phone:
            middle = """const box = arguments[0].getBoundingClientRect();
                return {x: box.x + box.width / 2, y: box.y + box.height / 2}"""
            place = self.browser.execute_script(middle, element)
            for kind, points in (("touchStart", [place]), ("touchEnd", [])):
                event = {"type": kind, "touchPoints": points}
                self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)
        else:
            move = ActionChains(self.browser, duration=50).move_to_element(element)
            (move.click() if press else move.move_by_offset(1, 0)).perform()

    def press(self, selector, text):
        found = self.until(lambda: [each for each in self.find(selector) if each.text == text])
        self.point_at(found[0], press=True)

    def read_chart(self):
        """The week under the middle of the chart, and the text that each layer shows for it."""
        self.point_at(self.find(".explorer .nsewdrag")[0], press=False)
        if not (titles := self.find(".hoverlayer .legendtitletext")):
            return None
        lines = (each.text.split(" : ") for each in self.find(".hoverlayer .legendtext"))
        return pd.Timestamp(titles[0].text.removeprefix("Week of ")), dict(lines)

    def hosts_asked(self):
        events = (json.loads(e["message"])["message"] for e in self.browser.get_log("performance"))
        urls = [
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
        ]
        assert urls, "the log must see the page's own files"
        return [url for url in urls if not url.startswith(("file:", "data:", "blob:"))]


@contextmanager
def reading(site, phone):
    with start_chromium(phone) as browser:
        if not phone:
            browser.set_window_size(1300, 1000)
        yield Reader(browser, site, phone)


def expected(county, week, names):
    rows = pd.concat(stored(study)["estimates"] for study in (COUNTY_STUDY, SENSITIVITY_STUDY))
    rows = rows[(rows["region"] == county) & (rows["date"] == week)].set_index("analysis")
    form = "{rt_median:.2f} ({rt_lower:.2f} to {rt_upper:.2f})"
    return {name: form.format(**rows.loc[LAYERS[name]]) for name in names}


@pytest.mark.parametrize("phone", [False, True], ids=["desktop", "phone"])
def test_the_explorer_shows_the_stored_values_of_the_chosen_county_and_layers(site, phone):
    with reading(site, phone) as reader:
        reader.open("book/paper/counties.html")
        reader.until(lambda: reader.find(".explorer .legendtext"))
        (chart,), (picture,) = reader.find(".explorer"), reader.find("#fig-explorer img")
        reader.browser.execute_script("arguments[0].scrollIntoView({block: 'end'})", chart)
        assert not picture.is_displayed()

        def check(county, names):
            reader.until(lambda: len(reader.find(".scatterlayer .trace")) == 3 * len(names))
            reader.until(lambda: not reader.find(".updatemenu-dropdown-button"))
            week, shown = reader.until(reader.read_chart)
            assert shown == expected(county, week, names)

        names = list(LAYERS)
        check("Alameda", names[:2])
        for count in range(3, len(names) + 1):
            reader.press(".infolayer .legendtext", names[count - 1])
            check("Alameda", names[:count])
        reader.press(".infolayer .legendtext", names[0])
        check("Alameda", names[1:])
        reader.press(".updatemenu-header", "Alameda")
        reader.press(".updatemenu-dropdown-button", "Tulare")
        check("Tulare", names[1:])

        assert not reader.hosts_asked()
        assert not [e for e in reader.browser.get_log("browser") if "explorer" in e["message"]]


def test_without_scripts_the_explorer_leaves_its_picture(site):
    with reading(site, phone=False) as reader:
        reader.browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
        reader.browser.get((site / "book/paper/counties.html").as_uri())
        assert reader.find("#fig-explorer img")[0].is_displayed() and not reader.find(".explorer")
    assert "plotly" not in (site / "book/paper/model.html").read_text(encoding="utf-8")


def test_every_page_fits_a_phone_and_asks_no_host_for_anything(site):
    with reading(site, phone=True) as reader:
        for page in pages():
            reader.open(page.relative_to(PROJECT_DIR).with_suffix(".html"))
            assert reader.browser.execute_script("return document.body.scrollWidth") <= 375, page
        assert not reader.hosts_asked()
        reader.open("book/paper/ledger.html")
        tables = reader.find("#the-paper-s-claims table")
        assert len(tables) == 4 and all(each.text.startswith("Verdict") for each in tables)
        assert all(each.rect["x"] + each.rect["width"] <= 375 for each in tables)


def test_the_address_of_a_moved_chapter_leads_to_its_new_place(site):
    assert {f"book/beyond/{name}.html" for name in ("calibration", "kappa", "trend")} <= set(MOVED)
    with reading(site, phone=False) as reader:
        for old, new in MOVED.items():
            reader.browser.get((site / old).as_uri())
            reader.until(lambda new=new: reader.browser.current_url == f"{site.as_uri()}/{new}")
            target = "#" + new.partition("#")[2] if "#" in new else "article h1"
            assert reader.until(lambda target=target: reader.find(target))


def test_every_public_name_is_in_the_reference(site):
    page = (site / "docs" / "api.html").read_text(encoding="utf-8")
    own = [n for n in rtlib.core.__all__ if getattr(rtlib.core, n) is not getattr(rtlib, n)]
    for name in [*rtlib.__all__, *(f"core.{name}" for name in own), "Estimate.to_arviz"]:
        assert f'id="rtlib.{name}"' in page


def test_the_warning_of_a_fit_in_a_figures_cell_reaches_the_page(site):
    assert "too coarse" in (site / "book/beyond/elastic.html").read_text(encoding="utf-8")
