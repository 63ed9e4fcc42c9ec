"""The stored results against the authors' published ones."""

import numpy as np
import pandas as pd
import pytest

from rtlib import Sampler
from rtlib.beyond.studies.forecasts import carried_forward
from rtlib.beyond.studies.trial import crossing_delays
from rtlib.core.estimators.spline import fit_spline
from rtlib.paper.data import published
from rtlib.paper.data.california import load_county
from rtlib.paper.ledger import claims
from rtlib.paper.ledger.comparisons import COMPARISON_STUDY, QUOTED
from rtlib.paper.studies.counties import BAYES_FACTOR_STUDY, COUNTY_STUDY
from rtlib.paper.studies.simulations import AUTHORS_STUDY, SIMULATION_STUDY
from rtlib.paper.studies.store import read_tables

pytestmark = pytest.mark.slow

GROUPS = ["scenario", "method", "experiment"]


@pytest.mark.parametrize(
    ("ours", "theirs", "counties", "median_limit"),
    [
        ("paper_66_as_run", "gamma66", 15, 0.01),
        ("paper_76_as_run", "gamma76", 1, 0.01),
        ("normal_simulation", "normal", 15, 0.02),
    ],
)
def test_every_county_matches_the_published_estimates(ours, theirs, counties, median_limit):
    estimates = read_tables(COUNTY_STUDY)["estimates"].query("analysis == @ours")
    both = estimates.merge(published.county_estimates(theirs), on=["region", "date"])
    assert both["region"].nunique() == counties and len(both) == len(estimates)
    for county, rows in both.groupby("region"):
        for end, limit in {"median": median_limit, "lower": 0.02, "upper": 0.02}.items():
            assert (rows[f"rt_{end}_x"] - rows[f"rt_{end}_y"]).abs().mean() <= limit, county
        ratio = (rows["incidence_median_x"] / rows["incidence_median_y"]).median()
        assert ratio == pytest.approx(1, abs=0.05), county


@pytest.mark.parametrize(
    ("county", "weeks", "brms"),
    [
        ("Alameda", 76, (7.68, 11.23, 15.52)),
        ("Fresno", 76, (7.57, 11.0, 15.24)),
        ("Los Angeles", 76, (6.1, 8.58, 11.7)),
        ("Monterey", 76, (8.62, 12.6, 17.9)),
        ("Orange", 76, (5.53, 7.99, 10.95)),
        ("Alameda", 66, (39.24, 60.21, 87.52)),
        ("Fresno", 66, (26.5, 40.42, 57.07)),
        ("Los Angeles", 66, (38.09, 54.82, 79.04)),
        ("Monterey", 66, (26.18, 42.19, 64.74)),
        ("Orange", 66, (42.84, 63.9, 92.09)),
    ],
)
def test_the_splines_kappa_is_that_of_brms_2_18(county, weeks, brms):
    kappa = fit_spline(load_county(county, "paper", weeks), Sampler()).parameters["kappa"]
    assert np.quantile(kappa, [0.025, 0.5, 0.975]) == pytest.approx(brms, rel=0.1)


def test_all_chains_converge_in_the_fifteen_counties():
    fits = read_tables(COUNTY_STUDY)["fits"]
    assert fits["converged"].all()
    main = fits.query("analysis in ('sender', 'paper_66_as_run')")
    assert (
        len(main) == 30 and main["max_rhat_rt"].max() <= 1.01 and main["min_ess_rt"].min() >= 1000
    )


@pytest.mark.parametrize("method", ["gamma", "normal"])
def test_the_authors_simulations_give_the_authors_results(method):
    stored = read_tables(AUTHORS_STUDY)
    for scenario, rows in stored["estimates"].query("method == @method").groupby("scenario"):
        theirs = published.example_estimates(scenario, method)["rt_median"]
        assert np.abs(rows["rt_median"].to_numpy() - theirs).mean() <= 0.02
    both = (
        stored["metrics"]
        .query("method == @method")
        .merge(published.simulation_metrics(), on=[*GROUPS, "simulation"])
    )
    assert (
        len(both) == 100 and both["absolute_deviation_x"].corr(both["absolute_deviation_y"]) > 0.99
    )


def test_the_study_is_whole_and_converged():
    metrics = read_tables(SIMULATION_STUDY)["metrics"]
    assert list(metrics.groupby(GROUPS).size()) == [100] * 12
    assert metrics["converged"].all() and metrics.notna().all(axis=None)


def test_our_epidemics_give_the_authors_medians():
    tables = read_tables(SIMULATION_STUDY)["metrics"], published.simulation_metrics()
    ours, theirs = (
        each.groupby(GROUPS)[["envelope", "mciw", "absolute_deviation", "masv"]].median()
        for each in tables
    )
    assert (ours.pop("envelope") - theirs.pop("envelope")).abs().max() <= 0.13
    assert (ours / theirs - 1).abs().max(axis=None) <= 0.15


def test_alamedas_bayes_factor_is_the_papers():
    row = (
        read_tables(BAYES_FACTOR_STUDY)["factors"]
        .query("vintage == 'paper' and form == 'as_run'")
        .iloc[0]
    )
    assert 1.3 <= row["bayes_factor"] <= 1.9 and row["relative_error"] <= 0.03
    without_log_2 = [row["log_ml_constant"] - np.log(2), row["log_ml_variant"] - np.log(2)]
    assert without_log_2 == pytest.approx([-581.129, -580.671], abs=1)


def test_the_ledger_can_say_no():
    verdicts = [
        claims.everywhere("", pd.Series(range(10)) >= fails, "").verdict for fails in (0, 1, 2)
    ]
    assert verdicts == [claims.YES, claims.CLOSE, claims.NO]
    verdicts = [
        claims.count_range("", (6, 9), pd.Series([6, most])).verdict for most in (9, 10, 11)
    ]
    assert verdicts == [claims.YES, claims.CLOSE, claims.NO]
    assert claims.number("", 1.58, 2.0, tolerance=0.3).verdict == claims.NO


def test_the_ledger_judges_before_rounding_and_judges_the_authors_files_alike():
    rows = read_tables(COMPARISON_STUDY)["claims"]
    diego = rows[rows["claim"].str.contains("San Diego is above 1")].iloc[0]
    medians = claims.by_county(read_tables(COUNTY_STUDY)["estimates"], "normal_simulation")
    assert (diego["verdict"] == claims.YES) == (medians["San Diego"][:"2020"].min() > 1)
    assert diego["their_verdict"] == claims.YES
    assert set(QUOTED) <= set(rows["claim"]) and rows["theirs"].notna().sum() == 37


def test_a_crossing_is_seen_late_or_not_at_all():
    weeks = pd.DataFrame(
        {"true_rt": [1.2, 0.9, 0.8, 0.8, 1.1, 1.2], "p_rt_above_1": [0.1, 0.9, 0.3, 0.1, 0.5, 0.7]}
    )
    delays = crossing_delays(weeks, confidence=0.8)
    assert list(delays["direction"]) == ["down", "up"]
    np.testing.assert_equal(delays["delay"].to_numpy(), [2, np.nan])


def test_carrying_forward_centres_on_the_last_value_and_spreads_with_the_horizon():
    quantiles = carried_forward(0.01 * 2.0 ** np.arange(4))
    assert quantiles[[0, 4, 8]] == pytest.approx(
        np.array([[0.04, 0.02], [0.08, 0.08], [0.16, 0.32]])
    )
