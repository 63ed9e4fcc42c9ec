"""`latest.csv`, and what `--previous` says has changed."""

import numpy as np
import pytest
from running import estimate_here
from signals import last_weeks, latest, run_of, signal, table

from rtlib import InputError, estimate_regions

RISE = np.exp(0.3 * np.arange(1, 5))


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    regions = [signal("Same"), signal("Revised", -0.15), signal("New", 0), signal("Gone", -0.15)]
    regions += [signal("Late", times=last_weeks(0.1, 1)), signal("Short", weeks=2)]
    return run_of(tmp_path_factory.mktemp("earlier") / "last week", regions)


def test_latest_has_each_regions_last_estimate_and_no_figure_that_is_unsound(earlier):
    rows, last = latest(earlier), table(earlier, "estimates").groupby("region").last()
    assert list(rows["label"].drop("New")) == ["growing", *["declining"] * 2, "flagged", "failed"]
    for name in ("date", "rt_median", "rt_lower", "rt_upper", "p_rt_above_1"):
        assert rows[name].dropna().to_dict() == last[name].to_dict()
    assert list(rows.loc["Same", ["name", "date", "end_date"]]) == [
        "Same",
        "2021-04-18",
        "2021-04-24",
    ]
    page, days = (earlier / "report.html").read_text(encoding="utf-8"), rows["doubling_days"]
    assert f"doubles in {days['Same']:.0f} days" in page
    assert f"halves in {-days['Gone']:.0f} days" in page
    assert rows["doubling_days"][["Late", "Short"]].isna().all()
    assert list(rows.index[rows["flag"] != ""]) == ["Late", "Short"]


def test_a_change_is_put_down_to_revised_data_or_to_new_data(earlier, tmp_path, capsys):
    regions = [
        signal("Same", weeks=20),
        signal("Revised", weeks=20),
        signal("New", 0, weeks=20, times=last_weeks(RISE, 4, 20)),
        signal("Late", weeks=20),
        signal("Added"),
    ]
    out = run_of(tmp_path / "out", regions, "--previous", earlier)
    said, rows = capsys.readouterr().err, latest(out, "changes")
    assert rows["cause"].to_dict() == {
        "Same": "",
        "New": "new data",
        "Added": "region added",
        **dict.fromkeys(["Revised", "Late"], "revised data"),
        **dict.fromkeys(["Gone", "Short"], "region dropped"),
    }
    assert "Refitting 2 revised region(s)" in said
    assert "Since the report for the week of 18 Apr 2021, 3 labels have changed" in said
    assert "Revised data alone account for 2 of them. New: Added." in said
    assert list(rows["by_revised_data"][["Same", "New"]]) == [0, 0]
    # The refit is the estimate that the revised counts would have given at the time.
    assert rows["previous_rt"]["Revised"] + rows["by_revised_data"]["Revised"] == pytest.approx(
        latest(earlier)["rt_median"]["Same"]
    )
    moved = rows[["previous_rt", "by_revised_data", "by_new_data", "rt"]].dropna()
    np.testing.assert_allclose(moved.iloc[:, :3].sum(axis=1), moved["rt"], rtol=1e-6)
    assert "previous" not in (out / "next.toml").read_text(encoding="utf-8")


def test_other_settings_are_not_passed_off_as_revisions_in_silence(earlier, tmp_path, capsys):
    run_of(tmp_path / "out", [signal("Same")], "--previous", earlier, "--preset", "omicron")
    assert "had another method or other settings" in capsys.readouterr().err
    row = latest(tmp_path / "out", "changes").loc["Same"]
    assert row["by_revised_data"] < -0.05 and row["by_new_data"] == 0


def test_a_previous_folder_that_cannot_be_this_runs_is_refused_before_any_fit(earlier, tmp_path):
    for series, words in [(signal("Other"), "has none of"), (signal("Same", weeks=9), "later run")]:
        with pytest.raises(InputError, match=words):
            estimate_regions([series], "elastic", out=tmp_path / "out", previous=earlier)
    assert not (tmp_path / "out").exists()
    options = "--method", "elastic", "--allow-rising", "--previous", earlier, "--overwrite"
    assert estimate_here(earlier.with_suffix(".csv"), earlier, *options) == 2
    assert (earlier / "latest.csv").exists()


@pytest.mark.lengthy
def test_a_pool_that_had_too_few_regions_last_week_is_refitted_without_pooling(earlier, tmp_path):
    regions = [signal(name, seed=seed, weeks=17) for seed, name in enumerate(("Same", "B", "C"))]
    out = run_of(tmp_path / "out", regions, "--pool", "--previous", earlier)
    assert latest(out, "changes")["revised_label"]["Same"] == "growing"
