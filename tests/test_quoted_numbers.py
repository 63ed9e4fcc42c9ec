"""Each result that the README or the manual quotes is the one in the store."""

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


def page(name):
    return " ".join((PROJECT_DIR / name).read_text(encoding="utf-8").split())


README = page("README.md")


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ("paper_66_as_run", "gamma66", "within {} of theirs on average in every county"),
        ("sender", "gamma76", "with later counts, it is within {}."),
    ],
)
def test_the_distance_from_the_published_estimates(ours, theirs, words):
    estimates = read_tables(COUNTY_STUDY)["estimates"].query("analysis == @ours")
    worst = claims.published_gaps(estimates, published.county_estimates(theirs))["median"].max()
    assert words.format(f"{math.ceil(1000 * worst) / 1000:.3f}") in README


def test_the_count_of_claims():
    ledger = read_tables(COMPARISON_STUDY)["claims"]
    count = Counter(ledger["verdict"])
    assert (
        f"Of {len(ledger)} checkable claims, {count[claims.YES]} reproduce, "
        f"{count[claims.CLOSE]} nearly do and {count[claims.NO]} do not"
    ) in README


def test_the_worked_example_of_wis():
    def score(quantiles, truth):
        return weighted_interval_score(np.array(quantiles), truth, np.array([0.25, 0.5, 0.75]))

    text, ours, sharp = page("docs/backtest.md"), [80, 100, 130], [100] * 3
    assert f"which is {score(ours, 150):.1f}." in text and f"ours {score(ours, 100):.1f}." in text
    assert f"WIS would be {score(ours, 150) / score(sharp, 150):.2f}." in text


def test_the_time_of_a_county():
    seconds = read_tables(COUNTY_STUDY)["fits"].query("analysis == 'sender'")["cpu_seconds"]
    quoted = re.search(r"about (\d+) CPU seconds", README)[1]
    assert int(quoted) == round(seconds.median())


@pytest.mark.parametrize(
    ("row", "analysis"),
    [
        *((f"`{n}`", n) for n in ("gamma", "epiestim", "elastic")),
        ("`normal`, which ignores tests", "normal"),
        ("Growth rate, with tests", "No model, A = 0.5"),
    ],
)
def test_the_growth_errors(row, analysis):
    cells = " | ".join(f"{error:.3f}" for error in yardstick_errors().loc[analysis])
    assert f"| {row} | {cells.replace('nan', 'n/a')} |" in README


@pytest.mark.parametrize(
    ("row", "model"), [("`elastic --pool --nowcast`", "rtlib"), ("The hub's ensemble", "Ensemble")]
)
def test_the_hubs_scores(row, model):
    seasons = relative_wis(hub_rounds()).xs(model, level="model").itertuples()
    cells = " | ".join(f"{each.wis:.2f} / {each.log_wis:.2f}" for each in seasons)
    assert f"| {row} | {cells} |" in README


def test_the_rates_of_doubt():
    rates, text = doubt_rates(read_tables(DOUBT_STUDY)["rules"]), page("docs/doubts.md")
    for rule, shares in rates.iterrows():
        name = "Any check" if rule == "any" else f"`{rule}`"
        assert f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |" in text
    assert len(re.findall(r"% \|", text.partition("How often a fault")[0])) == rates.size


def test_what_the_flags_catch():
    tables, text = read_tables(FLAG_STUDY), page("docs/doubts.md").casefold()
    shares = shares_flagged(tables["weeks"])[["1.0", "fastest", "0.1", "0.3", "4.0"]]
    for season, row in shares.iterrows():
        assert f"| {season.casefold()} | {' | '.join(f'{each:.1%}' for each in row)} |" in text
    assert f"{tables['weeks'].query('factor == 1')['places'].sum():,} last weeks" in text
    calls = shares_called_growing(tables["calls"])
    for data in calls.index.levels[0]:
        rows = calls.loc[data].loc[["none", "tenfold", "surge"]].to_numpy()
        cells = " | ".join("{:.0%} ({:.0%})".format(*row) for row in rows)
        assert f"{data} | {cells} |" in page("docs/rates.md")


def test_what_the_limits_chapter_says_of_our_validation_data():
    errors, text = yardstick_errors(), page("book/paper/limits.md")
    flu = errors["US influenza"]
    assert round(flu["gamma"] / flu["EpiEstim by day, A = 0"]) == 3 and "about three times" in text
    best = errors.filter(like="gamma, wide kappa", axis=0).idxmin()[
        ["California", "England, survey"]
    ]
    assert not best.str.endswith("A = 1").any() and "does best with a power below 1" in text


def test_what_the_manual_says_of_the_elastic_method():
    text = page("docs/elastic.md")
    late = read_tables(studies.ELASTIC_CHECK_STUDY)["late"].pivot_table(
        "rt_median", "region", "counts"
    )
    gaps = late.sub(late["complete"], axis=0).abs().mean()
    assert (
        f"by {gaps['as reported']:.2f} as reported, and by {gaps['provisional']:.2f} with" in text
    )
    daily = read_tables(studies.DAILY_OUTBREAK_STUDY)["scores"].groupby("knot_days")["envelope"]
    assert f"We simulated {daily.size()[3]} outbreaks" in text
    assert "on {:.0%} of days, against {:.0%} with".format(*daily.mean()) in text
    skill = relative_wis(read_tables(studies.INFLUENZA_HUB_STUDY)["scores"]).swaplevel()
    short = skill.loc["short, pooled, default"]
    words = "was {:.2f} in 2023/24, which is worse than the baseline, and {:.2f} in 2024/25. On the"
    assert (
        f"{words} log scale it was {{:.2f}} and {{:.2f}}.".format(*short["wis"], *short["log_wis"])
        in text
    )


def test_what_the_manual_says_of_pooling():
    text, tables = page("docs/pool-and-nowcast.md"), read_tables(studies.POOL_AND_NOWCAST_STUDY)
    for world in ("A shared wave", "Two large regions go their own way"):
        rows = tables["worlds"].query("world == @world")
        is_small = rows["region"].str.removeprefix("Region ").astype(int) > len(WORLDS[world][0])
        errors = rows[is_small].groupby("pooled")["absolute_deviation"].mean()
        assert "from {:.3f} to {:.3f}".format(*errors) in text
    rows = tables["counties"]
    sums = (rows["log_wis"] * rows["tasks"]).groupby([rows["pooled"], rows["small"]]).sum()
    large, small = 1 - sums[True] / sums[False]
    assert f"by {small:.0%} in counties with under 100 cases a week, and by {large:.0%}" in text
    covid, *flu = read_tables(HUB_TOTAL_STUDY)["totals"].groupby("season")["cover_95"].mean()
    assert "covered {:.0%} and {:.0%} of".format(*flu) in text and f"{covid:.0%} for COVID" in text


def test_what_is_said_of_combining():
    text, tables = page("docs/combining.md"), read_tables(COMBINING_STUDY)
    skill = relative_wis(two_signal_rounds()).loc["COVID-19"]
    alone, ensemble, both = (
        f"{skill['wis'][name]:.2f} / {skill['log_wis'][name]:.2f}"
        for name in ("rtlib", "Ensemble", "rtlib, with visits")
    )
    assert f"{both}, admissions alone {alone}, and the ensemble {ensemble}" in README
    rows = tables["simulations"]
    means = rows.groupby("signals").mean(numeric_only=True)
    for name, each in means.iterrows():
        ratio = each / means.loc["admissions"].replace(0, 1)
        cells = f"{each['error']:.3f} | {each['coverage']:.0%} | {ratio['wis']:.2f} | "
        assert cells + f"{ratio['forecast_wis']:.2f}".replace("nan", "") in text, name
    missed = rows[rows["signals"].isin(["noise", "jumps"]) & ~rows["named"]]
    own = rows.query("signals == 'admissions'").merge(missed[["epidemic", "seed"]])
    assert f"In the {len(missed)} such runs" in text
    assert f"was {missed['wis'].sum() / own['wis'].sum():.1f} times" in text
    by_signal = tables["england"].groupby("signal")
    errors = by_signal.apply(lambda rows: np.average(rows["error"], weights=rows["weeks"]))
    assert "{combined:.3f} for both, {cases:.3f} for cases and tests".format(**errors) in text
    assert f"{errors['admissions']:.3f} for admissions" in text
