"""Each result that the README or the manual quotes is the one in the store.

These check figures and not wording, so a passage may be rewritten around them.
"""

import math
import re
from collections import Counter

import numpy as np
import pytest

from rtlib.beyond import studies
from rtlib.beyond.studies.combining import COMBINING_STUDY
from rtlib.beyond.studies.doubt_rates import DOUBT_STUDY, doubt_rates
from rtlib.beyond.studies.flag_trial import FLAG_STUDY, shares_called_growing, shares_flagged
from rtlib.beyond.studies.headlines import hub_rounds, two_signal_rounds, yardstick_errors
from rtlib.beyond.studies.hub_trial import HUB_TOTAL_STUDY, relative_wis
from rtlib.beyond.studies.pool_and_nowcast import WORLDS
from rtlib.core.files import PROJECT_DIR
from rtlib.core.metrics import weighted_interval_score
from rtlib.paper.data import published
from rtlib.paper.ledger import claims
from rtlib.paper.ledger.comparisons import COMPARISON_STUDY
from rtlib.paper.studies.counties import COUNTY_STUDY
from rtlib.paper.studies.store import read_tables

pytestmark = pytest.mark.lengthy

FIGURE = re.compile(r"\d(?:[\d,.]*\d)?%?")


def quotes(page, topic, style, *values):
    """Whether a paragraph, an item or a table's row on a topic has these values in order."""
    wanted = FIGURE.findall(" ".join(format(value, style) for value in values))
    for passage in re.split(r"\n(?=\n|\||- )", (PROJECT_DIR / page).read_text(encoding="utf-8")):
        figures = iter(FIGURE.findall(passage))
        is_on_topic = topic.casefold() in " ".join(passage.split()).casefold()
        if is_on_topic and wanted and all(each in figures for each in wanted):
            return True
    return False


@pytest.mark.parametrize(
    ("ours", "theirs"), [("paper_66_as_run", "gamma66"), ("sender", "gamma76")]
)
def test_the_distance_from_the_published_estimates(ours, theirs):
    estimates = read_tables(COUNTY_STUDY)["estimates"].query("analysis == @ours")
    worst = claims.published_gaps(estimates, published.county_estimates(theirs))["median"].max()
    assert quotes("README.md", "authors", "", theirs[-2:], f"{math.ceil(1000 * worst) / 1000:.3f}")


def test_the_count_of_claims():
    ledger = read_tables(COMPARISON_STUDY)["claims"]
    verdicts = map(Counter(ledger["verdict"]).get, (claims.YES, claims.CLOSE, claims.NO))
    assert quotes("README.md", "claims", "d", len(ledger), *verdicts)


def test_the_worked_example_of_wis():
    def score(quantiles, truth):
        return weighted_interval_score(np.array(quantiles), truth, np.array([0.25, 0.5, 0.75]))

    ours, sharp = [80, 100, 130], [100] * 3
    assert quotes("docs/backtest.md", "WIS", ".1f", score(ours, 150), score(ours, 100))
    assert quotes("docs/backtest.md", "WIS", ".2f", score(ours, 150) / score(sharp, 150))


def test_the_time_of_a_county():
    seconds = read_tables(COUNTY_STUDY)["fits"].query("analysis == 'sender'")["cpu_seconds"]
    assert quotes("README.md", "CPU seconds", ".0f", seconds.median())


@pytest.mark.parametrize(
    ("row", "analysis"),
    [
        *((f"`{n}`", n) for n in ("gamma", "epiestim", "elastic", "normal")),
        ("Growth rate", "No model, A = 0.5"),
    ],
)
def test_the_growth_errors(row, analysis):
    assert quotes("README.md", row, ".3f", *yardstick_errors().loc[analysis])


@pytest.mark.parametrize(("row", "model"), [("--nowcast", "rtlib"), ("ensemble", "Ensemble")])
def test_the_hubs_scores(row, model):
    seasons = relative_wis(hub_rounds()).xs(model, level="model")
    assert quotes("README.md", row, ".2f", *seasons[["wis", "log_wis"]].stack())


def test_the_rates_of_doubt():
    for rule, shares in doubt_rates(read_tables(DOUBT_STUDY)["rules"]).iterrows():
        assert quotes("docs/doubts.md", "any" if rule == "any" else f"`{rule}`", ".1%", *shares)


def test_what_the_flags_catch():
    tables = read_tables(FLAG_STUDY)
    shares = shares_flagged(tables["weeks"])[["1.0", "fastest", "0.1", "0.3", "4.0"]]
    for season, row in shares.iterrows():
        assert quotes("docs/doubts.md", season, ".1%", *row)
    weeks = tables["weeks"].query("factor == 1")["places"].sum()
    assert quotes("docs/doubts.md", "weeks", ",", weeks)
    calls = shares_called_growing(tables["calls"])
    for data in calls.index.levels[0]:
        rows = calls.loc[data].loc[["none", "tenfold", "surge"]]
        assert quotes("docs/rates.md", data, ".0%", *rows.stack())


def test_what_the_limits_chapter_says_of_our_validation_data():
    """It says that gamma's error on influenza is threefold, and that the best power is below 1."""
    errors = yardstick_errors()
    assert (
        round(errors["US influenza"]["gamma"] / errors["US influenza"]["EpiEstim by day, A = 0"])
        == 3
    )
    best = errors.filter(like="gamma, wide kappa", axis=0).idxmin()
    assert not best[["California", "England, survey"]].str.endswith("A = 1").any()


def test_what_the_manual_says_of_the_elastic_method():
    page, rows = "docs/elastic.md", read_tables(studies.ELASTIC_CHECK_STUDY)["late"]
    late = rows.pivot_table("rt_median", "region", "counts")
    gaps = late.sub(late["complete"], axis=0).abs().mean()
    assert quotes(page, "as reported", ".2f", gaps["as reported"], gaps["provisional"])
    daily = read_tables(studies.DAILY_OUTBREAK_STUDY)["scores"].groupby("knot_days")["envelope"]
    assert quotes(page, "outbreaks", "d", daily.size()[3])
    assert quotes(page, "outbreaks", ".0%", *daily.mean())
    skill = relative_wis(read_tables(studies.INFLUENZA_HUB_STUDY)["scores"]).swaplevel()
    short = skill.loc["short, pooled, default"]
    assert quotes(page, "baseline", ".2f", *short["wis"], *short["log_wis"])


def test_what_the_manual_says_of_pooling():
    page, tables = "docs/pool-and-nowcast.md", read_tables(studies.POOL_AND_NOWCAST_STUDY)
    for world in ("A shared wave", "Two large regions go their own way"):
        rows = tables["worlds"].query("world == @world")
        is_small = rows["region"].str.removeprefix("Region ").astype(int) > len(WORLDS[world][0])
        errors = rows[is_small].groupby("pooled")["absolute_deviation"].mean()
        assert quotes(page, "simulations", ".3f", *errors)
    rows = tables["counties"]
    sums = (rows["log_wis"] * rows["tasks"]).groupby([rows["pooled"], rows["small"]]).sum()
    large, small = 1 - sums[True] / sums[False]
    covid, *flu = read_tables(HUB_TOTAL_STUDY)["totals"].groupby("season")["cover_95"].mean()
    assert quotes(page, "counties", ".0%", small, large) and quotes(
        page, "total", ".0%", *flu, covid
    )


def test_what_is_said_of_combining():
    page, tables = "docs/combining.md", read_tables(COMBINING_STUDY)
    skill = relative_wis(two_signal_rounds()).loc["COVID-19"]
    skill = skill.loc[["rtlib, with visits", "rtlib", "Ensemble"], ["wis", "log_wis"]]
    assert quotes("README.md", "combine", ".2f", *skill.stack())
    rows = tables["simulations"]
    means = rows.groupby("signals").mean(numeric_only=True)
    for name, each in means.iterrows():
        ratios = (each / means.loc["admissions"])[["wis", "forecast_wis"]].map("{:.2f}".format)
        named = [f"{each['named']:.0%}"] * (name not in ("admissions", "visits"))
        assert quotes(page, "|", "", f"{each['error']:.3f} {each['coverage']:.0%}", *ratios, *named)
    missed = rows[rows["signals"].isin(["noise", "jumps"]) & ~rows["named"]]
    own = rows.query("signals == 'admissions'").merge(missed[["epidemic", "seed"]])
    assert quotes(page, "WIS", "", len(missed), f"{missed['wis'].sum() / own['wis'].sum():.1f}")
    by_signal = tables["england"].groupby("signal")
    errors = by_signal.apply(lambda rows: np.average(rows["error"], weights=rows["weeks"]))
    assert quotes(page, "England", ".3f", *errors[["combined", "cases", "admissions"]])
