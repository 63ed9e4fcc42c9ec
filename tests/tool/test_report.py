import base64
import io
import math
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from browsing import start_chromium, texts
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image, ImageColor
from running import OLD_FORMATS, estimate_here, made_up_series, write_input
from versioned import versioned

from rtlib import forecast, open_run, plot_estimate
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.tool.cli.outcome import say_outcome
from rtlib.tool.estimators.methods import estimate_rt
from rtlib.tool.estimators.total import TOTAL
from rtlib.tool.outputs import heat, pictures, svg
from rtlib.tool.outputs.growth import Latest
from rtlib.tool.outputs.reasons import by_reason
from rtlib.tool.outputs.region_charts import close_up_charts
from rtlib.tool.outputs.report import Finding, Report, chance, pace
from rtlib.tool.outputs.report_page import render_report
from rtlib.tool.runs.recipe import Task
from rtlib.tool.runs.record import read_record
from rtlib.tool.runs.summaries import about_run

SMALL_RUN = OLD_FORMATS / "named_format_6"
SCRIPT = "</script><script>document.title='run'</script>"
QUOTES = '"><img src=x>' + "W" * 60
RANKED = [QUOTES, "Doña Ana 10", SCRIPT, "Doña Ana 9", "=1+1"]


def unconverged(estimate):
    alarm = f"{estimate.series.region}: NOT CONVERGED, the chains disagree"
    return replace(estimate, diagnostics=Diagnostics(converged=False, draws=8), warnings=(alarm,))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    def fit(task):
        estimate = estimate_rt(task.series, task.recipe.method)
        return unconverged(estimate) if task.series.region == "Stuck" else estimate

    folder = tmp_path_factory.mktemp("report")
    growth = dict(zip(RANKED, (0.3, 0.2, 0.1, -0.1, -0.2), strict=True)) | {"Stuck": 0.35}
    series = [made_up_series(name, growth[name]) for name in sorted(growth)]
    series += [made_up_series("<b>Short", weeks=2), made_up_series("Brief", weeks=1)]
    series += [replace(made_up_series("Few"), cases=np.full(12, 2))]
    file = write_input(folder / "in.csv", *series)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Task, "fit", fit)
        assert estimate_here(file, folder / "out", "--method", "epiestim") == 3
    with start_chromium() as browser:
        # Away from its folder, so that the page can lean on nothing beside it.
        browser.get(shutil.copy(folder / "out" / "report.html", folder / "alone.html").as_uri())
        yield browser


@pytest.fixture
def page(browser):
    browser.get(browser.current_url.split("#")[0])
    return browser


@pytest.mark.lengthy
def test_the_first_screen_has_the_answer_the_growing_regions_and_the_ranking(page):
    assert texts(page, "#answer") == [
        "As of the week of 21 Mar 2021, transmission is growing in 3 of 9 regions, "
        "declining or likely declining in 2, and unclear in 0."
    ]
    assert texts(page, "#cautions a")[:2] == [
        "flagged in 1 region",
        "no sound estimate in 3 regions",
    ]
    assert texts(page, ".where") == [f"growing {QUOTES}, Doña Ana 10 and 1 more"]
    assert page.find_element("id", "ranking").rect["y"] < 600
    assert texts(page, "#map a") == [*RANKED, "Few"]
    picture = page.find_element("css selector", "#map img")
    assert picture.get_property("naturalHeight") == len(RANKED)


@pytest.mark.lengthy
def test_sound_regions_are_ranked_and_the_rest_grouped_by_reason(page):
    assert texts(page, "#ranking .name") == RANKED
    rows = texts(page, "#ranking tbody tr")
    assert "doubles in" in rows[0]
    assert "halves in" in rows[-1]
    short, stuck = texts(page, "#problems .group")
    assert short.startswith("2 regions: FAILED, too short: 1–2 weeks")
    assert short.endswith("<b>Short, Brief")
    assert stuck == "1 region: NOT CONVERGED, the chains disagree Stuck"
    assert "too few recent cases" in texts(page, "#doubts .group")[0]
    section = texts(page, ".region.alarm")[0]
    assert "NOT CONVERGED" in section
    assert "Rt was about" not in section


@pytest.mark.lengthy
def test_a_heading_sorts_the_ranking_and_a_second_click_turns_it_round(page):
    name, _, *figures = page.find_elements("css selector", "#ranking button")
    for button in figures:
        name.click()
        by_name = texts(page, "#ranking .name")
        assert by_name[-2:] == ["Doña Ana 9", "Doña Ana 10"]
        button.click()
        assert texts(page, "#ranking .name") == RANKED
        button.click()
        assert texts(page, "#ranking .name") == RANKED[::-1]
        assert texts(page, "[aria-sort=ascending]") == [button.text]


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("typed", "ranked", "others"),
    [("ana DONA", RANKED[1::2], []), ("<", RANKED[:3:2], ["<b>Short"]), ("few", [], ["Few"])],
)
def test_a_search_finds_regions_whether_ranked_or_not(page, typed, ranked, others):
    box = page.find_element("id", "search")
    box.send_keys(typed)
    assert texts(page, "#ranking .name") == ranked
    assert texts(page, "#found a") == others
    box.send_keys("\b" * len(typed))
    assert texts(page, "#ranking .name") == RANKED


@pytest.mark.lengthy
def test_names_stay_text_and_the_page_stands_alone(page):
    assert page.title == "Rt estimates: in.csv"
    assert len(page.find_elements("tag name", "script")) == 1
    assert len(page.find_elements("tag name", "img")) == 2
    assert page.get_log("browser") == []
    page.execute_script(
        "const other = document.createElement('script');"
        "other.text = 'document.title = 1'; document.body.append(other)"
    )
    assert page.title == "Rt estimates: in.csv"
    assert "Content Security Policy" in page.get_log("browser")[0]["message"]


@pytest.mark.lengthy
def test_every_link_leads_somewhere_and_a_name_to_its_region(page):
    script = """return [...document.querySelectorAll("a:not(.back)")].map(link => [
        link.textContent, document.querySelector(link.hash).matches(".region") &&
        document.querySelector(link.hash + " h2 .name").textContent])"""
    named = [(text, name) for text, name in page.execute_script(script) if name]
    assert all(text == name for text, name in named)
    assert len(set(named)) == 9
    for place in ("#map a:last-child", "#ranking tr:last-child a"):
        page.find_element("css selector", place).click()
        assert texts(page, ":target h2 .name") == ["=1+1"]


@pytest.mark.lengthy
def test_without_scripts_only_the_controls_are_lost(page):
    content = "#answer, #map a, #ranking tr, .group, .region"
    with_scripts = texts(page, content)
    page.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    page.refresh()
    page.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert texts(page, content) == with_scripts
    assert texts(page, "input, button") == []


@pytest.mark.lengthy
def test_a_phone_needs_no_sideways_scrolling(page):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    script = "return [...document.querySelectorAll(arguments[0])].map(each => each.scrollWidth)"
    widths = page.execute_script(script, "html, .scroll, .region")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert max(widths) == 360


@pytest.mark.parametrize(
    ("days", "words"),
    [
        ((14, 28, 7), ("doubles in 14 days", "7.0 to 28 days")),
        ((-14, -7, -900), ("halves in 14 days", "7.0 to over 365 days")),
        ((900, -20, 30), ("about steady", "halves in 20 to doubles in 30 days")),
    ],
)
def test_pace_in_words(days, words):
    assert pace(Latest(None, 0.5, (), tuple(math.log(2) / each for each in days))) == words


def test_no_chance_is_shown_as_certain():
    assert [chance(each) for each in (0, 0.5, 0.996)] == ["<1%", "50%", ">99%"]


def test_the_overview_is_bounded_and_marks_unconverged_fits(monkeypatch):
    def draw(estimates):
        return Image.open(io.BytesIO(pictures.overview_picture(estimates))).convert("RGB")

    monkeypatch.setattr(pictures, "MOST_PANELS", 3)
    sound = [estimate_rt(made_up_series(name), "epiestim") for name in "ABCDEFG"]
    assert draw(sound).size == draw(sound[:3]).size
    marked = draw([*sound[:2], unconverged(sound[2])])
    assert any(red > blue + 100 for _, (red, _, blue) in marked.getcolors())


def test_messages_that_differ_only_in_figures_are_one_reason():
    messages = {
        "A": "other words, 3",
        "B": "1,200 cases on 2021-03-07, and 6 needed",
        "C": "9.5 cases on 2020-12-27, and 6 needed",
        "D": "2021-01-03, 2021-01-10 and 2 more: blank",
        "E": "2021-01-03: blank",
        "F": "7: blank",
    }
    assert by_reason(messages.items()) == [
        ("9.5–1,200 cases on 2020-12-27 to 2021-03-07, and 6 needed", ["B", "C"]),
        ("various dates: blank", ["D", "E"]),
        ("other words, 3", ["A"]),
        ("7: blank", ["F"]),
    ]


def test_the_console_says_each_reason_once_and_ends_with_the_answer(capsys, tmp_path):
    notes = {name: ("of the file", f"{name}, 2021-01-03: blank") for name in "ABCDEFGH"}
    series = {name: replace(made_up_series(name), warnings=notes[name]) for name in notes}
    failures = {name: f"only {number} weeks" for number, name in enumerate("BCDEFGH")}
    findings = {"A": Finding(estimate_rt(series["A"], "epiestim"), None)}
    say_outcome(Report(series, findings, failures), tmp_path)
    assert capsys.readouterr().err.splitlines()[:-1] == [
        "warning: of the file",
        "warning: 8 regions (A, B, C, D, E and 3 more): 2021-01-03: blank",
        "7 regions (B, C, D, E, F and 2 more): FAILED, only 0–6 weeks",
        "As of the week of 21 Mar 2021, transmission is growing in 1 of 8 regions, "
        "declining in 0, and unclear in 0.",
        "Growing: A.",
    ]


def test_the_heat_map_puts_each_week_at_its_date_in_its_colour():
    up = estimate_rt(made_up_series("Up", 0.5), "epiestim")
    down = estimate_rt(made_up_series("Down", -0.5, weeks=10), "epiestim")
    first, end = pd.Timestamp("2020-12-27"), pd.Timestamp("2021-03-28")
    png = base64.b64decode(heat.heat_image([up, down], first, end, heat.LEVELS[0]).split(",")[1])
    image = Image.open(io.BytesIO(png)).convert("RGBA")
    assert image.size == (91, 2)
    assert image.getpixel((90, 0)) == ImageColor.getcolor(heat.COLOURS[-1], "RGBA")
    assert image.getpixel((76, 1)) == ImageColor.getcolor(heat.COLOURS[0], "RGBA")
    assert [image.getpixel(place)[3] for place in ((6, 0), (77, 1))] == [0, 0]


def test_a_line_lands_on_its_values_and_breaks_at_a_gap():
    dates = pd.date_range("2021-01-03", periods=6)
    chart = svg.Chart(dates[0], dates[-1], top=10, height=100)
    chart.line(dates, [0, 10, 5, np.nan, np.nan, 2], "line")
    path = re.search('class="line" d="(.*?)"', chart.svg("a label"))[1]
    runs = [np.array(re.findall(r"-?\d+", run), int).reshape(-1, 2) for run in path.split("M")[1:]]
    left, width = svg.LEFT, (svg.RIGHT - svg.LEFT) // 5
    places = [(run.cumsum(axis=0)[1:] - (left, svg.TOP)).tolist() for run in runs]
    assert places == [[[0, 100], [width, 0], [2 * width, 50]], [[5 * width, 80]]]


@pytest.mark.parametrize("days", [0, 6, 45, 70, 100, 200, 364, 500, 1500, 5000])
def test_any_span_gets_a_few_dates(days):
    first = pd.Timestamp("2021-01-03")
    ticks = svg.date_ticks(first, first + pd.Timedelta(days=days))
    assert 2 <= len(ticks) <= svg.MOST_DATE_TICKS
    for share, text in ticks:
        assert pd.Timestamp(text) == first + pd.Timedelta(days=round(share * max(days, 1)))


@pytest.mark.lengthy
def test_a_pools_total_stands_apart_and_a_nowcast_shows_both_counts(tmp_path, capsys):
    file, out = tmp_path / "in.csv", tmp_path / "out"
    versioned("ABC", weeks=range(10, 22)).to_csv(file, index=False)
    options = "--method elastic --version-column as_of --pool --nowcast --forecast 1 --hub-target x"
    assert estimate_here(file, out, *options.split()) == 0
    said, page = capsys.readouterr().err, (out / "report.html").read_text(encoding="utf-8")
    assert "of 3 region(s)" in said and "hub.csv leaves out" not in said
    for words in ("of 3 regions", "too different to pool"):
        assert words in said and words in page
    assert "--no-season" not in said + page
    assert re.findall('Top</a><span class="name">(.*?)<', page)[0] == TOTAL
    assert TOTAL not in page.split('id="ranking"')[1].split("</table>")[0]
    assert set(pd.read_csv(out / "hub.csv")["location"]) == set("ABC")
    for name in ("estimates", "diagnostics", "status", "forecast"):
        assert pd.read_csv(out / f"{name}.csv")["region"][0] == TOTAL

    run = open_run(out)
    estimate, fits = run["A"], {TOTAL: run.total, "A": replace(run["A"], warnings=())}
    findings = {name: Finding(fit, None) for name, fit in fits.items()}
    shared = Report({name: fit.series for name, fit in fits.items()}, findings, {}, [TOTAL])
    assert shared.about_totals().startswith("The regions were partially pooled")

    reported, expected = estimate.series.cases[-1], estimate.series.as_expected().cases[-1]
    assert expected > 1.3 * reported
    assert f"{reported:,.0f} cases reported, and {expected:,.0f} expected" in page
    assert page.count('class="expected"') == 3 * 4
    drawn = [line.get_ydata()[-1] for line in plot_estimate(estimate).axes[1].lines]
    assert drawn[-2:] == [reported, expected]


def test_a_forecast_that_leaned_on_the_season_says_so(tmp_path, capsys):
    years = made_up_series("Years", 0, weeks=170)
    waves = np.exp(1.5 * np.sin(2 * np.pi * np.arange(170) / 52.18))
    years = replace(years, cases=(years.cases * waves).round())
    months = replace(years.between(years.dates[-20]), region="Months")
    file, out = write_input(tmp_path / "in.csv", years, months), tmp_path / "out"
    assert estimate_here(file, out, "--method", "elastic", "--forecast", 2) == 0
    assert re.search("(?m)^Years: the forecast uses .* --no-season", capsys.readouterr().err)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "--no-season" in page and page.count('href="#season"') == 1


def test_a_lone_unnamed_region_is_not_called_all_and_its_week_keeps_its_date(tmp_path, capsys):
    rows = made_up_series("all", -0.2).to_frame().drop(columns="region")
    rows.rename(columns={"date": "week_ending"}).to_csv(tmp_path / "in.csv", index=False)
    options = "--method epiestim --date-column week_ending --week-label last"
    assert estimate_here(tmp_path / "in.csv", tmp_path / "out", *options.split()) == 0
    answer = "As of the week ending 21 Mar 2021, transmission is declining."
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert answer in capsys.readouterr().err and answer in page


@pytest.mark.parametrize("flagged", [[TOTAL], [TOTAL, "A", "B"]])
def test_a_flagged_total_stands_among_the_flagged_in_the_heat_map(flagged):
    fits = {name: estimate_rt(made_up_series(name), "epiestim") for name in (TOTAL, "A", "B")}
    fits |= {name: replace(fits[name], doubts=("late",)) for name in flagged}
    findings = {name: Finding(fit, None) for name, fit in fits.items()}
    report = Report({name: fit.series for name, fit in fits.items()}, findings, {}, [TOTAL])
    about = about_run(read_record(SMALL_RUN))
    page = render_report(report, changes=None, has_tests=True, elasticity=1, **about)
    sound, doubted = page.split("Flagged: not to be taken at face value")
    assert 'href="#total"' in doubted and 'href="#total"' not in sound


def test_a_long_series_leaves_its_forecast_a_quarter_of_the_chart():
    estimate = estimate_rt(made_up_series("Years", 0, weeks=170), "elastic")
    for chart in close_up_charts(estimate, forecast(estimate, 4)).values():
        start = int(re.search(r'class="median ahead" d="M(\d+)', chart)[1])
        assert (svg.RIGHT - start) / (svg.RIGHT - svg.LEFT) > 0.25


def test_long_names_stay_within_their_panels(monkeypatch):
    monkeypatch.setattr(pictures, "_png", lambda figure: figure)
    names = [f"Northern Health Authority of the {'Wide ' * n}Valley {n}" for n in (0, 1, 30)]
    figure = pictures.overview_picture([estimate_rt(made_up_series(n), "epiestim") for n in names])
    renderer = FigureCanvasAgg(figure).get_renderer()
    for ax in figure.axes:
        (title,) = (it for it in ax.get_children() if isinstance(it, Text) and it.get_text())
        assert title.get_window_extent(renderer).width <= 1.02 * ax.get_window_extent().width
        assert title.get_text().startswith("Northern") and title.get_text()[-1].isdigit()
