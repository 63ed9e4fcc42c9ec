from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from artefacts import ARTEFACTS, flat_days
from made_up import NO_SPLINE, QUICK, wave
from running import estimate_here, rtlib

from rtlib import (
    Estimate,
    InputError,
    Normal,
    Series,
    estimate_regions,
    estimate_rt,
    open_run,
    preset,
    read_series,
)
from rtlib.beyond.studies.counties import OUR_COUNTY_STUDY
from rtlib.core.durations import generation_weights
from rtlib.core.estimate import estimate_table
from rtlib.core.estimation import as_seen_by
from rtlib.core.estimators.spline import fit_spline, kappa_prior_from
from rtlib.core.inference.diagnostics import Diagnostics
from rtlib.core.presets import with_priors
from rtlib.paper.data.california import load_counties, load_county
from rtlib.paper.files import EXAMPLE_FILE
from rtlib.paper.studies.counties import COUNTY_STUDY
from rtlib.paper.studies.store import read_tables
from rtlib.tool.estimators.flags import RULES, doubts_by_rule
from rtlib.tool.estimators.methods import METHODS, with_doubts

pytestmark = pytest.mark.slow


def fired(series, method="gamma", settings=NO_SPLINE, table=None):
    return set(doubts_by_rule(METHODS[method].ending(series, settings, table)))


def days(change=None, step="week"):
    rows = flat_days(np.random.default_rng(1))
    if change:
        change(rows)
    return read_series(rows, step=step)["all"]


def weeks(cases, tests=20_000):
    dates = pd.date_range("2024-01-07", periods=len(cases), freq="7D")
    return Series("all", dates, np.round(cases), np.broadcast_to(tests, len(cases)))


def setting(place, column, factor):
    def change(rows):
        rows.iloc[place, column] = (rows.iloc[place, column] * factor).round()

    return change


def batches(rows):
    rows["cases"] *= np.resize([0, 3, 1, 1, 1, 1, 0], len(rows))


def stops_early():
    rows = flat_days(np.random.default_rng(1))
    both = pd.concat([rows.assign(region="current"), rows[:-21].assign(region="stopped")])
    return read_series(both)["stopped"]


def with_imports():
    rows = flat_days(np.random.default_rng(1)).assign(imported=1)
    return read_series(rows, cases_columns=["cases", "imported"])["all"]


TRIGGERS = {
    "positivity_leaps": lambda: days(setting(slice(-2, None), 1, 0.08)),
    "backlog": lambda: days(setting(-4, 0, 9)),
    "empty_day": lambda: days(setting(-10, 0, 0)),
    "last_days_tail_off": lambda: days(setting(slice(-3, None), 0, 0.4)),
    "stuck_value": lambda: weeks([500, 540, 470, 505, 565, 480, 520, 495, 530, 530, 530, 530]),
    "outside_forecast": lambda: weeks([500, 510, 490, 505, 495, 500, 1000, 500]),
    "tests_jump": lambda: weeks([400] * 10, [5000] * 8 + [30_000] * 2),
    "too_few_cases": lambda: weeks([0] * 14 + [1, 1]),
    "no_infectors": lambda: weeks([30, 14, 3, 0, 0, 0, 0, 0, 12, 15, 13, 11, 14]),
    "old_headline": stops_early,
    "daily_batches": lambda: days(batches, "day"),
    "imports_taken_as_local": with_imports,
}


@pytest.mark.parametrize("rule", TRIGGERS)
def test_each_rule_fires(rule):
    assert rule in fired(TRIGGERS[rule]())


def test_the_spline_that_cannot_follow_six_waves_is_doubted():
    tested_apart = {"spline_misses_waves", "infections_leave_rt", "spread_fills_end"}
    tested_apart |= {"noticed_in_file", "rate_at_zero"}
    assert {rule.__name__ for rule in RULES} == {*TRIGGERS, *tested_apart}
    noise = np.random.default_rng(1).lognormal(0, 0.05, 96)
    series = weeks(1200 * np.exp(1.1 * np.sin(np.arange(96) * np.pi / 8)) * noise)
    settings = with_priors(preset(), kappa=kappa_prior_from(fit_spline(series, QUICK)))
    assert fired(series, settings=settings) == {"spline_misses_waves"}
    assert not fired(series, "elastic", settings)


def strays(estimate):
    return any("faster than Rt's interval allows" in doubt for doubt in estimate.doubts)


def test_humboldt_with_no_noise_left_for_its_cases_is_in_doubt():
    settings = with_priors(preset("ferretti"), kappa=Normal(500, 50))
    estimate = estimate_rt(load_county("Humboldt"), "gamma", settings, replace(QUICK, chains=2))
    assert estimate.diagnostics.converged and strays(estimate)
    assert with_doubts(replace(estimate, draws={}, doubts=())).doubts == estimate.doubts


@pytest.mark.parametrize("method", ["gamma", "trend", "normal"])
@pytest.mark.parametrize("step_days", [7, 1])
def test_infections_that_make_waves_need_an_rt_that_does(method, step_days):
    series, settings = wave(210 // step_days, step_days=step_days), preset()
    weights = generation_weights(settings.generation, step_days, len(series))
    infections = np.exp(2 * np.sin(np.arange(len(series)) * step_days / 21))
    true_rt = infections / np.convolve(infections, weights)[: len(series)].clip(min=1e-9)

    def with_rt(rt):
        columns = {"rt_median": rt, "rt_lower": rt / 1.1, "rt_upper": rt * 1.1}
        table = estimate_table(series, columns | {"incidence_median": infections})
        given = {"series": series, "method": method, "settings": settings, "table": table}
        return with_doubts(Estimate(**given, diagnostics=Diagnostics()))

    assert strays(with_rt(1)) and not strays(with_rt(true_rt))


@pytest.mark.parametrize(("analysis", "method"), [("sender", "gamma"), ("trend", "trend")])
def test_infections_follow_rt_in_the_stored_counties(analysis, method):
    rows = pd.concat(read_tables(each)["estimates"] for each in (COUNTY_STUDY, OUR_COUNTY_STUDY))
    for county, series in load_counties().items():
        table = rows[(rows["analysis"] == analysis) & (rows["region"] == county)]
        assert len(table) and "infections_leave_rt" not in fired(series, method, table=table)


@pytest.mark.parametrize(
    ("cases", "tests", "doubted"),
    [
        pytest.param([400] * 10, [5000] * 9 + [15_000], True, id="steady or falling"),
        pytest.param([400] * 9 + [620], [5000] * 9 + [15_000], True, id="rising or falling"),
        pytest.param(
            50 * 2 ** np.arange(10), [1e5] * 8 + [1.7e5] * 2, False, id="rising either way"
        ),
    ],
)
def test_an_uncertain_elasticity_is_doubted_only_if_the_headline_turns_on_it(cases, tests, doubted):
    series = weeks(cases, tests)
    assert "tests_jump" in fired(series, "elastic"), "the counts alone would raise it"
    doubts = estimate_rt(series, "elastic").doubts
    assert any("Tests change" in doubt for doubt in doubts) == doubted


@pytest.mark.parametrize("weekdays", [[1], [1.3, 0.7, 0.7, 1.3, 1, 1, 1]])
def test_the_last_day_of_a_fast_outbreak_is_no_backlog_unless_it_breaks_from_it(weekdays):
    dates = pd.date_range("2024-01-07", periods=21)
    for seed in range(10):
        mean = 0.8 * 1.5 ** np.arange(21) * np.resize(np.roll(weekdays, seed), 21)
        cases = np.random.default_rng(seed).poisson(mean)
        assert "backlog" not in fired(Series("all", dates, cases, step_days=1), "elastic")
        cases[-1] *= 6
        assert "backlog" in fired(Series("all", dates, cases, step_days=1), "elastic")


def test_cases_without_infectors_get_advice_that_has_not_been_taken():
    def reason(method, imported=None):
        series = as_seen_by(METHODS[method], replace(returning, imported=imported), preset())
        return doubts_by_rule(METHODS[method].ending(series, preset(), None)).get("no_infectors")

    returning, long_ago, lately = TRIGGERS["no_infectors"](), np.eye(13)[0], np.eye(13)[7]
    assert "--imported-column" in reason("elastic")
    assert "--imported-column" not in reason("elastic", long_ago) + reason("gamma", long_ago)
    assert reason("elastic", lately) is None


def test_epiestim_with_no_estimate_for_weeks_has_an_old_headline():
    doubts = estimate_rt(weeks([40, 85, 44, 9, 1] + [0] * 20), "epiestim").doubts
    assert any("weeks before the data end" in doubt for doubt in doubts)


def test_sound_data_raise_no_doubt():
    sound = [days(), days(step="day"), days(batches), *read_series(EXAMPLE_FILE).values()]
    assert not [rules for s in sound for method in METHODS if (rules := fired(s, method))]


def test_omicrons_surge_is_not_in_doubt():
    for week in ("2021-12-19", "2021-12-26"):
        assert sum(not fired(s.between(end=week)) for s in load_counties().values()) >= 13


READINGS = {
    "by positivity": ("elastic", preset(test_elasticity=1), {}),
    "in between": ("elastic", preset(), {}),
    "by cases": ("epiestim", preset(), {"tests_column": None}),
}


def headline(rows, method, settings, options):
    estimate = estimate_rt(read_series(rows, **options)["all"], method, settings, QUICK)
    row = estimate.table.dropna(subset="rt_median").iloc[-1]
    return row["rt_median"], abs(row["p_rt_above_1"] - 0.5) > 0.4 and not estimate.doubts


@pytest.mark.parametrize("artefact", ARTEFACTS, ids=lambda each: each.__name__)
def test_no_artefact_makes_a_flat_epidemic_rise_or_fall_with_confidence(artefact):
    """Chance alone moves a flat epidemic's Rt, so each is set against itself without the fault."""
    for seed in range(10):
        rng = np.random.default_rng([seed, ARTEFACTS.index(artefact)])
        rows = flat_days(rng)
        clean = rows.copy()
        artefact(rows, rng)
        rows = rows.dropna(how="all")
        readings = [*READINGS.values(), *[("gamma", NO_SPLINE, {})] * (seed == 0)]
        for reading in readings:
            try:
                rt, confident = headline(rows, *reading)
            except InputError as error:
                assert "--" in str(error)
                continue
            if confident and abs(rt - 1) > 0.1:
                assert abs(rt - headline(clean, *reading)[0]) < 0.1, (seed, reading[0])


def test_weeks_before_the_first_case_are_marked():
    estimate = estimate_rt(weeks([0] * 8 + [1, 2, 5, 11, 24, 47, 90]), "elastic")
    assert list(estimate.table["before_first_case"]) == [True] * 8 + [False] * 7
    assert "the 8 period(s) before the first case" in estimate.warnings[0]


def test_a_doubt_reaches_the_status_the_console_the_report_and_a_repeat(tmp_path, capsys):
    rows, file, out = flat_days(np.random.default_rng(1)), tmp_path / "in.csv", tmp_path / "out"
    spoilt = rows.copy()
    setting(-4, 0, 9)(spoilt)
    pd.concat([spoilt.assign(region="Late"), rows.assign(region="Sound")]).to_csv(
        file, index_label="date"
    )
    assert estimate_here(file, out, "--method", "epiestim") == 0
    assert "Late: FLAGGED" in capsys.readouterr().err
    status = pd.read_csv(out / "status.csv", keep_default_na=False)
    assert list(status["status"]) == ["ok", "ok"]
    assert "backlog" in status["doubt"][0] and status["doubt"][1] == ""
    assert open_run(out)["Late"].doubts == (status["doubt"][0],)
    page = (out / "report.html").read_text(encoding="utf-8")
    ranking, section = (
        page.split('id="ranking"')[1].split("</table>")[0],
        page.split("<section")[-2],
    )
    assert "Late" not in ranking and "Late" in section
    assert "flagged" in section and "growing" not in section and "doubles" not in section
    assert estimate_here(file, out, "--method", "epiestim", "--strict") == 3
    assert rtlib("repeat", out, "--out", tmp_path / "again", "--workers", 1, "--strict") == 3


@pytest.mark.parametrize(("last_gap", "doubted"), [(4, False), (14, True)])
def test_a_rise_that_is_spread_over_the_last_weeks_is_a_doubt(last_gap, doubted, tmp_path):
    days = np.r_[np.arange(0, 84 - last_gap, 2), 84 - last_gap, 84]
    dates = pd.Timestamp("2021-01-02") + pd.to_timedelta(days, unit="D")
    totals = pd.DataFrame({"date": dates, "cases": np.round(2000 * np.exp(days / 40))})
    regions = read_series(totals, cumulative="cases", tests_column=None)
    (estimate,) = estimate_regions(regions, "elastic", out=tmp_path, workers=1).values()
    assert any("came in one report" in doubt for doubt in estimate.doubts) == doubted


def test_provisional_days_count_back_from_the_files_last_day():
    cases = np.r_[[100] * 63, [200] * 7, [200] * 5]  # whole weeks, and then up to a Thursday
    frame = pd.DataFrame({"date": pd.date_range("2021-01-03", periods=75), "cases": cases})
    (series,) = read_series(frame, tests_column=None).values()
    plain, short, long = (
        estimate_rt(series, "elastic", preset(provisional_days=days)).table["rt_median"].iloc[-1]
        for days in (0, 5, 6)
    )
    assert plain == short > 1.2 and long == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("before", "doubted"), [(25, True), (5, False)])
def test_a_last_count_that_is_suppressed_is_a_doubt_if_it_is_a_fall(before, doubted, tmp_path):
    dates = pd.date_range("2024-01-07", periods=12, freq="7D")
    rows = pd.DataFrame({"date": dates, "cases": [before] * 11 + ["<5"]})
    regions = read_series(rows, tests_column=None, missing="<5")
    (estimate,) = estimate_regions(regions, "elastic", out=tmp_path, workers=1).values()
    assert any("at most 5, after 25" in doubt for doubt in estimate.doubts) == doubted


def test_a_step_in_level_stays_in_doubt_but_a_rise_that_goes_on_does_not():
    steady = [500, 510, 490, 505, 495, 500]
    assert "outside_forecast" in fired(weeks([*steady, 1000, 1010]))
    assert "outside_forecast" not in fired(weeks([*steady, 1000, 1900]))
