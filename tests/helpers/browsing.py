"""Headless Chromium, for the tests of the report and of the book's pages."""

import os
import shutil

import pytest


def start_chromium(phone=False):
    """Skips the test if there is none. Its log `performance` lists every request of a page."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="the browser tests need selenium")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium and (driver := shutil.which("chromedriver"))):
        pytest.skip("the browser tests need chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "--headless --disable-gpu --disable-background-networking --disable-component-update"
    flags += " --disable-sync --no-first-run"
    # The sandbox starts neither for root, nor on runners that forbid user namespaces.
    if os.geteuid() == 0 or os.environ.get("RTLIB_TEST_NO_SANDBOX"):
        flags += " --no-sandbox"
    for flag in flags.split():
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    if phone:
        screen = {"width": 375, "height": 750, "pixelRatio": 2, "touch": True}
        options.add_experimental_option("mobileEmulation", {"deviceMetrics": screen})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SE_OFFLINE", "true")
        return webdriver.Chrome(options, webdriver.ChromeService(driver))


def texts(page, selector):
    """Of the elements that show. Regions out of sight are not laid out, and still count."""
    script = "return [...document.querySelectorAll(arguments[0])]"
    script += ".filter(each => each.checkVisibility()).map(each => each.textContent)"
    return [" ".join(text.split()) for text in page.execute_script(script, selector)]
