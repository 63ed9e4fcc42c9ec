"""The built book in a real browser: the explorer, a phone, paper, the search and the API."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml
from web_reader import build_book, reading

import rtlib
from rtlib.core.files import PROJECT_DIR
from rtlib.paper.ledger import COMPARISON_STUDY
from rtlib.paper.notebooks import chapters, pages
from rtlib.paper.studies import COUNTY_STUDY, SENSITIVITY_STUDY, stored

pytestmark = pytest.mark.slow

Keys = pytest.importorskip("selenium.webdriver").Keys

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
    return build_book(tmp_path_factory.mktemp("book"))


def check_explorer(reader, county, week, drawn):
    """Its table has the stored values of that week, and its chart those of the analyses drawn."""
    rows = pd.concat(stored(study)["estimates"] for study in (COUNTY_STUDY, SENSITIVITY_STUDY))
    rows, week = rows[rows["region"] == county], pd.Timestamp(week)
    reader.until(lambda: reader.find(".explorer th")[1].text == f"Week of {week.day} {week:%B %Y}")
    form = "{rt_median:.2f} ({rt_lower:.2f} to {rt_upper:.2f})".format_map
    values = rows[rows["date"] == week].set_index("analysis").apply(form, axis=1)
    cells = [each.text for each in reader.find(".explorer td")]
    shown = dict(zip(cells[::2], cells[1::2], strict=True))
    assert shown == {name: values.get(key, "no estimate") for name, key in LAYERS.items()}
    curves = reader.browser.execute_script("""return document.querySelector(".explorer-chart").data
        .filter(({name, visible}) => name && visible).map(({name, y}) => [name, [...y]])""")
    assert [name for name, _ in curves] == drawn
    for name, curve in curves:
        medians = rows.loc[rows["analysis"] == LAYERS[name], "rt_median"]
        assert pd.Series(curve, dtype=float).dropna().tolist() == pytest.approx(
            medians.dropna().tolist()
        )
    assert len(reader.find(".scatterlayer .trace")) == 3 * len(drawn)
    return shown


def test_the_explorer_can_be_worked_by_keyboard_alone(site):
    names = list(LAYERS)
    with reading(site) as reader:
        reader.open("book/paper/counties.html", "#explore-the-estimates")
        (menu,) = reader.until(lambda: reader.find(".explorer select"))
        assert not reader.find("#fig-explorer img")[0].is_displayed()
        check_explorer(reader, "Alameda", "2022-01-09", names[:2])
        for _ in range(6):
            if reader.browser.switch_to.active_element != menu:
                reader.type(Keys.TAB)
        reader.type("Tu")
        check_explorer(reader, "Tulare", "2022-01-09", names[:2])
        reader.type(Keys.TAB, Keys.ENTER, Keys.TAB, *[Keys.LEFT] * 9)
        assert "to" in check_explorer(reader, "Tulare", "2021-10-31", names[:2])["Rt-estim-normal"]
        reader.type(Keys.TAB, Keys.SPACE, Keys.TAB, Keys.SPACE, *[Keys.TAB] * 4, Keys.SPACE)
        shown = check_explorer(reader, "Tulare", "2021-11-07", [names[1], names[4]])
        assert shown["Rt-estim-normal"] == "no estimate"
        assert not reader.hosts_asked()
        assert not [e for e in reader.browser.get_log("browser") if "explorer" in e["message"]]
        tables = reader.find("#explore-the-estimates a[download]")
        assert len(tables) == 2
        for link in tables:
            table = Path(link.get_attribute("href").removeprefix("file://"))
            assert "rt_median" in pd.read_csv(table)


def test_a_finger_can_choose_any_week_in_the_explorer(site):
    names = list(LAYERS)
    with reading(site, phone=True) as reader:
        reader.open("book/paper/counties.html")
        before, after = reader.until(lambda: reader.find(".explorer button"))
        assert min(*before.size.values(), *after.size.values()) >= 44
        reader.tap(reader.find(".explorer-chart")[0], across=0.02)
        check_explorer(reader, "Alameda", "2020-08-02", names[:2])
        reader.tap(after)
        check_explorer(reader, "Alameda", "2020-08-09", names[:2])
        reader.tap(reader.find(".explorer td label")[5])
        reader.until(lambda: reader.find(".explorer td input")[5].is_selected())
        check_explorer(reader, "Alameda", "2020-08-09", [*names[:2], names[5]])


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


def test_axe_finds_nothing_serious_in_our_part_of_any_page_in_either_theme(site):
    if not (axe := os.environ.get("RTLIB_TEST_AXE")):
        pytest.skip("set RTLIB_TEST_AXE to axe.min.js, from npm's package axe-core")
    audit = """const [theme, rules, done] = arguments;
        document.documentElement.dataset.theme = theme;
        document.getAnimations().forEach((each) => each.finish());
        axe.run("article.bd-article", {resultTypes: ["violations"], ...rules}).then(
            ({violations}) => done(violations.flatMap(({id, nodes}) => nodes
                .filter(({impact}) => ["serious", "critical"].includes(impact))
                .map(({html, any}) => `${id}: ${html.slice(0, 100)} ${any[0]?.message}`))))"""
    # Only the colours differ between the themes.
    themes = {"light": {}, "dark": {"runOnly": ["color-contrast", "link-in-text-block"]}}
    found = []
    with reading(site) as reader:
        reader.browser.set_script_timeout(120)
        for page in pages():
            reader.open(page.relative_to(PROJECT_DIR).with_suffix(".html"))
            reader.browser.execute_script(Path(axe).read_text(encoding="utf-8"))
            for theme, rules in themes.items():
                faults = reader.browser.execute_async_script(audit, theme, rules)
                found += [f"{page.stem}, {theme}, {fault!r}" for fault in faults]
    print(*found, sep="\n")
    assert not found


def test_a_printed_page_is_light_and_has_every_figure_and_all_of_its_code(site):
    state = """const all = (selector) => [...document.querySelectorAll(`article ${selector}`)];
        const opaque = {opacityProperty: true};
        return {
            theme: document.documentElement.dataset.theme,
            hidden: all("figure img").filter((each) => !each.checkVisibility(opaque)).length,
            cut: all("pre").filter((each) => each.scrollWidth > each.clientWidth + 1).length,
        }"""
    with reading(site, phone=True) as reader:
        browser = reader.browser
        reader.choose_theme("dark")
        reader.open("book/paper/comparisons.html")
        on_screen = browser.execute_script(state)
        assert on_screen["theme"] == "dark" and on_screen["hidden"] and on_screen["cut"]
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        # The page is printed at once, with no time for anything to fade in.
        on_paper = browser.execute_script(f"dispatchEvent(new Event('beforeprint')); {state}")
        assert on_paper == {"theme": "light", "hidden": 0, "cut": 0}
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
        browser.execute_script("dispatchEvent(new Event('afterprint'))")
        assert browser.execute_script(state) == on_screen


def test_a_search_for_a_number_or_for_any_claim_finds_the_ledger(site):
    with reading(site) as reader:
        reader.open("book/paper/ledger.html")
        claims = [each.text for each in reader.find("#the-paper-s-claims td:nth-child(2)")]
        assert len(claims) == len(stored(COMPARISON_STUDY)["claims"])
        reader.open("search.html", "?q=1.58")
        reader.until(lambda: reader.find("#search-results a[href*='ledger']"))
        find = "return Search._performSearch(...Search._parseQuery(arguments[0])).map(r => r[0])"
        assert not reader.browser.execute_script(find, "1.5858")
        for claim in claims:
            assert "book/paper/ledger" in reader.browser.execute_script(find, claim), claim


def test_the_reference_links_its_types_and_copies_code_that_runs(site):
    with reading(site) as reader:
        reader.open("docs/api.html")
        entry = "[id='rtlib.estimate_rt'] + dd"
        links = {each.text: each.get_attribute("hash") for each in reader.find(f"{entry} em a")}
        assert (
            links.items() >= {n: f"#rtlib.{n}" for n in ("Series", "Sampler", "Estimate")}.items()
        )
        listen = """document.addEventListener("copy", () => {
            window.copied = document.activeElement.value })"""
        reader.browser.execute_script(listen)
        (button,) = reader.until(lambda: reader.find(f"{entry} button.copybtn"))
        reader.browser.execute_script("arguments[0].focus()", button)
        reader.type(Keys.ENTER)
        code = reader.until(lambda: reader.browser.execute_script("return window.copied"))
    assert code.startswith("import") and code.strip().split("\n")[-1].startswith("print(")
    compile(code, "copied", "exec")


def test_without_an_address_the_book_offers_none(site):
    for page in ("index", "paper/model"):
        html = (site / "book" / f"{page}.html").read_text(encoding="utf-8")
        assert not re.search(
            r"github\.com/(?!\w+/improving)|mybinder|colab\.research|git.{0,40}clone", html
        )
    assert "Get a copy of the project" in (site / "book/index.html").read_text(encoding="utf-8")


def test_an_address_turns_on_the_buttons_the_clone_command_and_colabs_install(tmp_path):
    address = "https://github.com/OWNER/NAME"
    site = build_book(tmp_path, address + ".git")
    front = re.sub("<[^>]*>", "", (site / "book/index.html").read_text(encoding="utf-8"))
    assert f"git clone {address}\ncd NAME" in front and "Get a copy" not in front
    for source in chapters():
        twin = source.relative_to(PROJECT_DIR).with_suffix(".ipynb")
        html = (site / twin.with_suffix(".html")).read_text(encoding="utf-8")
        assert f'"{address}/blob/main/{twin}' in html
        assert f"mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/{twin}" in html
        assert f"colab.research.google.com/github/OWNER/NAME/blob/colab/{twin}" in html
        download = nbformat.read(site / "_sources" / twin, as_version=4)
        setup = download.cells.pop(1).source
        assert download.cells == nbformat.read(PROJECT_DIR / twin, as_version=4).cells

    def run_setup(prelude):
        bare_python = [sys.executable, "-I", "-S", "-c", f"{prelude}\n{setup}"]
        return subprocess.run(bare_python, cwd=tmp_path, capture_output=True, text=True)

    assert f"Run `git clone {address}`" in run_setup("").stderr
    as_on_colab = """import json, subprocess, sys
sys.modules["google.colab"] = sys
sys.modules["pandas"] = type("pandas", (), {"__version__": "2.2.2"})
subprocess.run = lambda words, check: print(json.dumps(list(map(str, words))))"""
    clone, install = map(json.loads, run_setup(as_on_colab).stdout.splitlines())
    assert clone[-2] == address and install[-2:] == ["--editable", f"{clone[-1]}[paper]"]
    assert "pandas==2.2.2" in install
