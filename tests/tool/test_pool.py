from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import counts
from running import estimate_here, rtlib, write_input

from rtlib import InputError, Sampler, estimate_regions, forecast, open_run, preset
from rtlib.tool.estimators.total import TOTAL, parts_of, total_of
from rtlib.tool.outputs.heat import LEVELS, levels_for
from rtlib.tool.outputs.report import Finding
from rtlib.tool.rates import Rates

SAMPLER = Sampler(draws=300)
WAVE = np.exp(1.2 * np.sin(np.arange(20) / 3))


def regions(sizes=(10, 60, 80, 100, 120), wave=WAVE, step=7):
    rng = np.random.default_rng(1)
    return [
        counts(rng.poisson(size * wave), step=step, region=f"R{number}")
        for number, size in enumerate(sizes)
    ]


def run(series, pool=True, **settings):
    how = {"pool": pool, "workers": 1, "progress": False}
    return estimate_regions(series, "elastic", preset(**settings), SAMPLER, **how)


def width(estimate):
    return (estimate.table["rt_upper"] - estimate.table["rt_lower"]).mean()


def gap(estimate, other):
    return (
        (
            estimate.table.set_index("date")["rt_median"].sub(
                other.table.set_index("date")["rt_median"]
            )
        )
        .abs()
        .mean()
    )


@pytest.fixture(scope="module")
def pooled():
    return run(regions())


def test_a_small_region_borrows_the_shared_curve_and_its_uncertainty(pooled):
    alone = run(regions()[:1], pool=False)
    assert alone.total is None and list(pooled) == [f"R{number}" for number in range(5)]
    assert gap(pooled["R0"], pooled.total) < gap(alone["R0"], pooled.total) / 2
    assert width(pooled.total) < width(pooled["R0"]) < 0.7 * width(alone["R0"])


def test_a_regions_forecast_goes_on_with_the_shared_curve(pooled):
    small, total = (
        np.log(forecast(each, 6, output="draws").set_index("date")["rt"]).groupby("date")
        for each in (pooled["R0"], pooled.total)
    )
    assert list(small.mean()) == pytest.approx(total.mean(), abs=0.1)
    assert list(small.std()) == pytest.approx(total.std(), rel=0.25)


@pytest.mark.lengthy
def test_large_regions_that_go_their_own_way_leave_the_small_ones_their_wave():
    odd = [counts(size / WAVE, region=f"Odd {size}") for size in (200, 220)]
    small = regions([9] * 24)
    pooled, truth = run([*small, *odd]), run([counts(5000 * WAVE)], pool=False)["here"]
    alone = run([*small[:6], *odd], pool=False)
    errors = [np.mean([gap(fits[s.region], truth) for s in small[:6]]) for fits in (pooled, alone)]
    assert errors[0] < 0.8 * errors[1]
    for name in ("Odd 200", "Odd 220"):
        assert "fitted alone" in pooled[name].warnings[0]
        pd.testing.assert_frame_equal(pooled[name].table, alone[name].table)


def test_unrelated_regions_are_fitted_alone_and_say_so():
    waves = [100 * np.exp(np.sin(np.arange(20) / 3 + turn)) for turn in (0, 2, 4, 5)]
    series = [counts(wave, region=f"R{number}") for number, wave in enumerate(waves)]
    estimate = run(series)["R0"]
    assert "each was fitted alone" in estimate.warnings[0]
    pd.testing.assert_frame_equal(estimate.table, run(series[:1], pool=False)["R0"].table)


def test_a_region_that_is_the_total_is_not_counted_again(pooled):
    nation = counts(sum(each.cases for each in regions()), region="Nation")
    with_nation = run([nation, *regions()])
    pd.testing.assert_frame_equal(with_nation["R0"].table, pooled["R0"].table)
    assert width(with_nation["Nation"]) > 0.95 * width(pooled.total)


def test_a_region_that_is_merely_as_large_as_the_others_is_no_total():
    assert len(parts_of(regions((1000, 2000, 3000)))) == 3


def test_gaps_do_not_move_the_total():
    late, early, gappy, *whole = regions([3000, 2000, 4000, 1000])
    gappy = replace(gappy, cases=np.where(np.arange(20) % 5 == 3, np.nan, gappy.cases))
    parts = [late.between(start=late.dates[6]), early.between(end=early.dates[14]), gappy, *whole]
    assert total_of(parts_of(parts)).as_expected().cases == pytest.approx(10_000 * WAVE, rel=0.06)


@pytest.mark.lengthy
@pytest.mark.parametrize("step", [7, 1])
def test_regions_with_tests_may_start_late_and_stop_early(step):
    periods = 20 if step == 7 else 70
    wave = np.exp(1.2 * np.sin(np.arange(periods) * step / 21))
    tests = np.round(20_000 * np.exp(0.3 * np.cos(np.arange(periods) * step / 9)))
    late, early, *rest = (
        replace(each, tests=tests) for each in regions([200] * 5, wave * (tests / 2e4) ** 0.5, step)
    )
    pooled = run([late.between(start=late.dates[5]), early.between(end=early.dates[-5]), *rest])
    for name in ("R0", "R1"):
        assert "shared_beta" in pooled[name].draws and gap(pooled[name], pooled.total) < 0.03
    ahead = forecast(pooled["R1"], 4)["rt_median"]
    assert list(ahead) == pytest.approx(pooled.total.table["rt_median"][-4:], rel=0.05)


def test_a_region_that_fails_or_is_in_doubt_does_not_spoil_the_others():
    sound = regions([400] * 4, np.ones(20))
    backlog = counts([1500] * 19 + [6000], region="Backlog")
    broken = [counts([0] * 20, region="Empty"), counts([300, 320], region="Short")]
    rising = [
        replace(each, cases=(each.cases * WAVE ** (np.arange(20) < 10)).round())
        for each in (*sound, backlog)
    ]
    pooled = run([*rising, *broken])
    assert set(pooled.failures) == {"Empty", "Short"} and pooled["Backlog"].doubts
    assert "shared_beta" in pooled["R0"].draws
    assert pooled["R0"].table["rt_median"].iloc[-1] == pytest.approx(1, abs=0.1)


def test_counts_are_not_pooled_with_shares_that_one_column_holds():
    admissions, *_ = regions()
    as_rates = [
        Rates(name, admissions.dates, admissions.cases / by)
        for name, by in {"admissions": 1, "visits": 1e5}.items()
    ]
    with pytest.raises(InputError, match=r"admissions has counts and visits .* `rtlib combine`"):
        run(as_rates)


def test_too_few_regions_and_other_methods_are_refused():
    with pytest.raises(InputError, match="needs 3 regions with data"):
        run(regions()[:2])
    with pytest.raises(InputError, match="epiestim method does not use --pool"):
        estimate_regions(regions(), "epiestim", pool=True)
    with pytest.raises(InputError, match="same periods in all regions, and R9's differ"):
        run([*regions(), counts([5] * 30, step=1, region="R9")])


@pytest.mark.lengthy
def test_a_pooled_folder_reopens_repeats_and_refits_when_any_region_changes(tmp_path, capsys):
    series, out = regions((30, 60, 80)), tmp_path / "out"
    file = write_input(tmp_path / "in.csv", *series)
    pd.read_csv(file).drop(columns="tests").to_csv(file, index=False)
    options = ("--method", "elastic", "--pool", "--draws", 200, "--forecast", 2)
    assert estimate_here(file, out, *options, "--hub-target", "cases") == 0
    first, saved = pd.read_csv(out / "estimates.csv"), open_run(out)
    assert first["region"][0] == TOTAL and saved.total.series.cases[0] == sum(
        s.cases[0] for s in series
    )
    assert set(pd.read_csv(out / "hub.csv")["location"]) == set(saved)
    ahead = pd.read_csv(out / "forecast.csv").query("region == 'R0'")
    assert list(forecast(saved["R0"], 2)["rt_median"]) == pytest.approx(
        ahead["rt_median"], rel=1e-3
    )

    assert rtlib("repeat", out, "--out", tmp_path / "again", "--workers", 1) == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / "estimates.csv"), first)

    rows = pd.read_csv(file)
    rows.loc[rows.index[-1], "cases"] += 9
    rows.to_csv(file, index=False)
    capsys.readouterr()
    assert estimate_here(file, out, *options) == 0
    assert "Replacing the results of 4 region(s)" in capsys.readouterr().err


def test_a_regions_predicted_cases_carry_the_shared_curves_uncertainty():
    """The regions have so few cases that the curve is unsure, but for one that is cut short."""
    small, large = regions([3] * 8), regions([2000])[0]
    large = replace(large, region="Large", cases=np.r_[large.cases[:10], [np.nan] * 10])
    draws = run([*small, large])["Large"].draws
    cases, infections = (np.log(draws[name][0, :, -2]) for name in ("predicted_cases", "incidence"))
    level = np.log(draws["incidence"][0, :, 5])  # which has each draw's detection rate
    assert np.corrcoef(cases, infections - level)[0, 1] > 0.85


@pytest.mark.lengthy
def test_a_fault_that_only_the_total_shows_puts_every_region_in_doubt():
    gentle = np.exp(0.5 * np.sin(np.arange(60) / 9))
    series = regions([20] * 30, np.r_[gentle[:-1], 0.55 * gentle[-1]])
    pooled = run(series)
    assert not run(series[:1], pool=False)["R0"].doubts and pooled.total.doubts
    assert "regions together are out of line" in pooled["R0"].doubts[0]


@pytest.mark.lengthy
@pytest.mark.parametrize("pool", [[], ["--pool"]])
def test_the_report_gives_names_and_does_not_count_the_nation(pool, tmp_path, capsys):
    states = regions((300, 600, 800))
    nation = counts(sum(each.cases for each in states), region="US")
    rows = pd.concat(each.to_frame() for each in (*states, nation)).drop(columns="tests")
    names = {"R0": "Alabama", "R1": "<b>Alaska", "R2": "Arizona", "US": "United States"}
    rows.assign(state=rows["region"].map(names)).to_csv(file := tmp_path / "in.csv", index=False)
    words = "--method elastic --name-column state --forecast 1 --hub-target x --draws 200"
    assert estimate_here(file, tmp_path / "out", *words.split(), *pool) == 0
    said = capsys.readouterr().err
    assert "of 3 regions" in said and "United States is a sum of other regions" in said
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    ranking = page.split('id="ranking"')[1].split("</table>")[0]
    assert "Alabama" in ranking and "United" not in ranking and "<b>Alaska" not in page
    assert set(pd.read_csv(tmp_path / "out" / "hub.csv")["location"]) == set(names)


def test_the_heat_maps_colours_suit_the_range_of_rt():
    def levels(height):
        estimate = run(regions([10**5], WAVE**height)[:1], pool=False)["R0"]
        return levels_for([Finding(estimate, None)])

    assert levels(1.5) == LEVELS[0] and levels(0.15) == LEVELS[-1]
