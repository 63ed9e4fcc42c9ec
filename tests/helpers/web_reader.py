"""The book, built into a folder, and someone who reads it in Chromium."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest
from browsing import start_chromium

from rtlib.core.files import PROJECT_DIR

pytest.importorskip("selenium", reason="the browser tests need selenium")
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait


def build_book(folder, address=""):
    build = "from jupyter_book.cli.main import main; main()"
    words = ["build", PROJECT_DIR, "--path-output", folder, "--warningiserror", "--quiet"]
    environment = os.environ | {"RTLIB_REPOSITORY": address}
    subprocess.run([sys.executable, "-c", build, *words], check=True, env=environment)
    return folder / "_build" / "html"


class Reader:
    """Someone with a keyboard, or with a finger on a phone."""

    def __init__(self, browser, site):
        self.browser, self.site = browser, site

    def open(self, page, query=""):
        self.browser.get((self.site / page).as_uri() + query)
        self.browser.execute_script("document.documentElement.style.scrollBehavior = 'auto'")

    def find(self, selector):
        return self.browser.find_elements("css selector", selector)

    def until(self, condition):
        return WebDriverWait(self.browser, 30, 0.1).until(lambda _: condition())

    def type(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def tap(self, element, across=0.5):
        where = """arguments[0].scrollIntoView({block: "center"});
            const box = arguments[0].getBoundingClientRect();
            return {x: box.x + box.width * arguments[1], y: box.y + box.height / 2}"""
        place = self.browser.execute_script(where, element, across)
        for kind, points in (("touchStart", [place]), ("touchEnd", [])):
            event = {"type": kind, "touchPoints": points}
            self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def choose_theme(self, theme):
        self.open("book/index.html")
        self.browser.execute_script(f"localStorage.mode = localStorage.theme = '{theme}'")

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
def reading(site, phone=False):
    with start_chromium(phone) as browser:
        if not phone:
            browser.set_window_size(1300, 1000)
        yield Reader(browser, site)
