"""Rates, shares and concentrations in place of counts."""

import re

import numpy as np
import pandas as pd
import pytest
from running import estimate_here, rtlib
from versioned import versioned

from rtlib import (
    InputError,
    Sampler,
    backtest,
    estimate_regions,
    estimate_rt,
    forecast,
    open_run,
    plot_estimate,
    preset,
    read_series,
)
from rtlib.core.durations import delay_weights, generation_weights
from rtlib.core.series import Completeness
from rtlib.tool.estimators.total import sums_of_others, total_of
from rtlib.tool.rates import Rates

SUNDAYS = pd.date_range("2024-01-07", periods=30, freq="7D")
QUIETLY = {"workers": 1, "progress": False}


def wastewater(seed, weeks=30):
    """Samples on Mondays and Thursdays, with log-normal noise of sd 0.5, and the true daily Rt."""
    rng, settings, days = np.random.default_rng(seed), preset(), np.arange(-56, 7 * weeks)
    rt = np.exp(
        rng.uniform(0.15, 0.4) * np.sin(2 * np.pi * (days / rng.uniform(90, 200) + rng.random()))
    )
    generation = generation_weights(settings.generation, 1, 56)
    infections = [1.0] * len(generation)
    for today in rt:
        infections.append(today * generation[1:] @ infections[: -len(generation) : -1])
    shed = np.convolve(infections, delay_weights(settings.delay, 1, 56))[: len(infections)]
    copies = 4e4 * shed[-7 * weeks :] * rng.lognormal(0, 0.5, 7 * weeks)
    rows = pd.DataFrame({"date": pd.date_range(SUNDAYS[0], periods=7 * weeks), "copies": copies})
    return rows[rows["date"].dt.day_of_week.isin([0, 3])], pd.Series(rt[56:], rows["date"])


def read(rows, column="share", **options):
    return read_series(rows, rate_column=column, **options)["all"]


def shares(values):
    return pd.DataFrame({"date": SUNDAYS[: len(values)], "share": values})


def visits(seed=1, level=0.01, visits=20_000):
    """A wave in the share of a week's visits, rounded to a hundredth of a percent."""
    mean = level * np.exp(1.2 * np.sin(np.arange(30) / 4))
    return shares((np.random.default_rng(seed).binomial(visits, mean) / visits).round(4))


@pytest.mark.lengthy
@pytest.mark.parametrize("step", ["week", "day"])
def test_rt_from_wastewater_is_covered(step):
    held = []
    for seed in range(20):
        rows, rt = wastewater(seed)
        table = estimate_rt(
            read(rows, "copies", step=step), "elastic", None, Sampler(draws=300)
        ).table
        truth = rt[table["date"] + pd.Timedelta(days=3 * (step == "week"))].to_numpy()
        held.append(((table["rt_lower"] < truth) & (truth < table["rt_upper"])).mean())
        assert np.abs(table["rt_median"] - truth).mean() < 0.15
    assert np.mean(held) >= 0.88


@pytest.mark.parametrize("factor", [1e-5, 1e5])
@pytest.mark.parametrize("kind", ["wastewater", "rounded, with zeros"])
def test_rt_does_not_depend_on_the_unit_and_a_forecast_is_in_it(factor, kind):
    rows = (
        visits(level=2e-4)
        if "zeros" in kind
        else wastewater(1)[0].set_axis(["date", "share"], axis=1)
    )
    one, other = (
        estimate_rt(read(rows.assign(value=rows["share"] * each), "value"), "elastic")
        for each in (1, factor)
    )
    assert (one.table["rt_median"] - other.table["rt_median"]).abs().max() < 0.01
    ahead, scaled = (forecast(each, 2)["predicted_rate_upper"] for each in (one, other))
    assert list(scaled / factor) == pytest.approx(list(ahead), rel=0.1)


@pytest.mark.lengthy
@pytest.mark.parametrize("rows", [visits(), wastewater(1)[0]], ids=["visits", "wastewater"])
def test_laplace_agrees_with_nuts(rows):
    series = read(rows, rows.columns[1])
    fast, exact = (
        estimate_rt(series, "elastic", None, sampler)
        for sampler in (Sampler(draws=4000), Sampler(exact=True))
    )
    assert (fast.diagnostics.algorithm, exact.diagnostics.converged) == ("laplace", True)
    assert (fast.table["rt_median"] - exact.table["rt_median"]).abs().mean() <= 0.01
    widths = [(each.table["rt_upper"] - each.table["rt_lower"]).mean() for each in (fast, exact)]
    assert widths[0] / widths[1] == pytest.approx(1, abs=0.05)


def test_a_share_of_visits_says_about_as_much_as_its_counts():
    rows = visits(visits=10_000, level=0.003)
    counts = read_series(rows.assign(cases=(rows["share"] * 10_000).round()), tests_column=None)
    as_share, as_counts = (
        estimate_rt(each, "elastic").table for each in (read(rows), counts["all"])
    )
    assert (as_share["rt_median"] - as_counts["rt_median"]).abs().mean() < 0.02


@pytest.mark.lengthy
@pytest.mark.parametrize("level", [0.06, 0.13, 0.15])
def test_a_steady_share_that_is_rounded_coarsely_is_seldom_called_rising_or_falling(level):
    called = []
    for seed in range(20):
        values = (level * np.random.default_rng(seed).lognormal(0, 0.15, 25)).round(1)
        estimate = estimate_rt(read(shares(values)), "elastic", None, Sampler(draws=300))
        now = estimate.table.iloc[-1]
        called.append(not (estimate.doubts or now["rt_lower"] < 1 < now["rt_upper"]))
    assert np.mean(called) <= 0.05


def test_rounding_is_found_and_adds_a_twelfth_of_its_square_to_the_variance():
    rounded = read(shares([0.2, 0.3, 0.5, 0.4] * 3))
    assert rounded.noise.step == pytest.approx(0.1)
    variances = rounded.as_counts().completeness.cases_variance
    # That of the log is (step / value)² / 12, and a series keeps it to six decimals.
    assert list(variances[:2]) == [round(1 / 48, 6), round(1 / 108, 6)]
    assert read(shares([0.2137, 0.3411, 0.5063, 0.4489] * 3)).noise.step == 0


def test_a_long_run_of_zeros_is_flagged_and_stays_low():
    estimate = estimate_rt(read(shares([0.02, 0.05, 0.03, 0.01, *[0] * 26])), "elastic")
    ahead = forecast(estimate, 4)
    assert "is zero" in estimate.doubts[0] and (ahead["predicted_rate_lower"] == 0).all()
    assert ahead["predicted_rate_upper"].max() < 0.05


@pytest.mark.parametrize(("column", "top"), [("share", 1), ("percent", 100), ("per_100k", np.inf)])
def test_no_forecast_of_a_share_passes_the_whole(column, top):
    values = 0.9 * min(top, 100) * 1.3 ** np.arange(-11, 1)
    series = read(shares(values).rename(columns={"share": column}), column)
    highest = forecast(estimate_rt(series, "elastic"), 4, output="draws")["predicted_rate"].max()
    assert highest == top if top < np.inf else highest > 100


def test_samples_are_averaged_within_a_day_and_a_week():
    days = SUNDAYS[0] + pd.to_timedelta([1, 1, 4, 8, 11, 15, 18, 22], unit="D")
    series = read(pd.DataFrame({"date": days, "share": [1, 3, 4, 5, 8, 1, 2, 9]}))
    assert list(series.cases) == [3, 6.5, 1.5] and "fewer values than usual" in series.warnings[-1]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (shares([0.1, -0.2, 0.3]), {}, "line 2: 'share' is negative"),
        (shares([0.0] * 9), {}, "no value above zero"),
        (shares([0.1, 2.0]), {"percent_scale": "proportion"}, "2 in 'share' is not a proportion"),
        (shares([0.1, "ND"]), {}, 'too low to detect, give --below-limit "ND"'),
        (visits(), {"sum_rows": True}, "does not go with --sum-rows"),
        (visits(), {"tests_column": "n"}, "does not go with --tests-column"),
        (visits().assign(people=0), {"population_column": "people"}, "all has no population"),
        (pd.concat([visits(n, n / 100).assign(age=f"age {n}") for n in (1, 2)]), {}, "'age' is"),
    ],
)
def test_what_is_no_rate_is_refused(rows, options, cause):
    with pytest.raises(InputError, match=cause):
        read(rows, **options)


def test_other_methods_refuse_it(tmp_path, capsys):
    with pytest.raises(InputError, match="epiestim method needs counts"):
        estimate_rt(read(visits()), "epiestim")
    visits().to_csv(file := tmp_path / "in.csv", index=False)
    assert estimate_here(file, tmp_path / "out", "--rate-column", "share") == 2
    assert "gamma method needs counts" in capsys.readouterr().err


def test_cases_that_are_plainly_rates_are_refused_in_any_region():
    town = pd.DataFrame({"date": SUNDAYS[:9], "region": "Town", "cases": 900})
    rows = pd.concat([town, town.assign(region="Big"), town.assign(region="Metro", cases=300.4)])
    with pytest.raises(InputError, match=r"in Metro looks like.*--rate-column.*--allow-fractions"):
        read_series(rows, tests_column=None)
    assert len(read_series(rows, tests_column=None, regions="Town")) == 1
    assert read_series(rows, tests_column=None, allow_fractions=True)["Metro"].cases[0] == 300


def test_the_pooled_series_is_a_mean_weighted_by_any_populations():
    rows = pd.concat(
        shares([share] * 12).assign(region=name, people=people)
        for name, share, people in (("A", 0.1, 700), ("B", 0.2, 200), ("C", 0.6, 100))
    )
    plain = list(read_series(rows, rate_column="share").values())
    a, *others = read_series(rows, rate_column="share", population_column="people").values()
    assert total_of(plain).cases == pytest.approx(0.3)
    assert total_of([a.between(end=SUNDAYS[9]), *others]).cases == pytest.approx(0.17, rel=0.01)


@pytest.mark.lengthy
def test_pooling_helps_a_small_regions_share_and_leaves_out_the_nation():
    tables = [visits(n, visits=2000).assign(region=f"R{n}", people=10) for n in range(8)]
    rows = pd.concat([*tables, visits(visits=10**6).assign(region="Realm", people=80)])
    regions = read_series(rows, rate_column="share", population_column="people")
    run = estimate_regions(regions, "elastic", None, Sampler(draws=300), pool=True, **QUIETLY)
    truth = estimate_rt(regions["Realm"], "elastic").table["rt_median"]
    alone = {name: estimate_rt(series, "elastic") for name, series in regions.items()}
    pooled_error, error = (
        np.mean([(fits[f"R{n}"].table["rt_median"] - truth).abs() for n in range(8)])
        for fits in (run, alone)
    )
    assert pooled_error < 0.8 * error
    assert run.total.warnings[0].endswith("left out of the total: Realm")
    assert sums_of_others(
        read_series(rows.replace("Realm", "US"), rate_column="share").values()
    ) == ["US"]


def late_shares():
    table = versioned("ABC", range(8, 15))
    return table.assign(share=table["cases"] / 1e6)[["as_of", "region", "date", "share"]]


@pytest.mark.lengthy
def test_a_nowcast_and_a_backtest_take_rates_in_any_unit():
    reading = {"rate_column": "share", "version_column": "as_of", "nowcast": True}
    assert read_series(late_shares(), **reading)["A"].completeness.cases[-1] == pytest.approx(
        0.7, abs=0.01
    )
    small, large = (
        backtest(
            late_shares().eval(f"share = share * {factor}"),
            "elastic",
            forecast=1,
            rounds=1,
            **reading,
            **QUIETLY,
        )
        for factor in (1, 1e4)
    )
    assert list(small["log_wis"]) == pytest.approx(list(large["log_wis"]), rel=0.05)
    assert list(small["wis"] * 1e4) == pytest.approx(list(large["wis"]), rel=0.05)


@pytest.mark.lengthy
@pytest.mark.parametrize("command", ["estimate", "backtest"])
def test_a_folder_speaks_of_no_cases_and_resumes_and_repeats(command, tmp_path, capsys):
    file, out, rows = tmp_path / "in.csv", tmp_path / "out", late_shares()
    rows.assign(share=rows["share"].mask(rows["date"] == rows["date"].min(), 0)).to_csv(
        file, index=False
    )
    words = (
        "--method elastic --rate-column share --version-column as_of --nowcast --pool --forecast 2"
    )
    words = [*words.split(), "--draws", 200, *["--rounds", 1] * (command == "backtest")]
    for _ in range(2):
        assert estimate_here(file, out, *words, command=command) == 0
    assert rtlib("repeat", out, "--out", tmp_path / "again", "--workers", 1) == 0
    said = capsys.readouterr().err.replace(str(tmp_path), "")
    assert re.search(r"Resuming: (\d) of \1", said)
    for path in {*out.glob("*.csv"), out / "report.html"} - {out / "diagnostics.csv"}:
        text = path.read_text(encoding="utf-8")
        assert text == (tmp_path / "again" / path.name).read_text(encoding="utf-8")
        said += re.sub(r"(?s)<script>.*</script>|<style>.*</style>|<[^>]*>", " ", text)
    assert not re.findall(r"(?i).{0,30}(?<![a-z])cases?(?![a-z]).{0,30}", said)
    if command == "estimate":
        estimate = open_run(out)["A"]
        assert estimate.series.cases[3] == rows.query("region == 'A'")["share"].iloc[-11]
        assert plot_estimate(estimate).axes[1].get_title("left").startswith("share:")


def test_a_rate_that_is_partly_reported_is_expected_to_reach_its_whole():
    shares = Completeness([1, 0.8, 0.5, 0.04], *np.ones((3, 4)))
    final = Rates("A", SUNDAYS[:4], [0.3, 0.2, 0.15, 0.01], completeness=shares).as_expected()
    np.testing.assert_allclose(final.cases, [0.3, 0.25, 0.3, np.nan])
    assert final.completeness is None
