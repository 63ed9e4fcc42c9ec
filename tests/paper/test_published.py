import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rtlib.core.errors import InputError
from rtlib.core.estimators.epiestim import serial_weights, window_posteriors
from rtlib.core.metrics import masv
from rtlib.paper.data import california, published
from rtlib.paper.data.outside import outside_file

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("analysis", "weeks"), [("gamma76", 76), ("gamma66", 66), ("normal", 66), ("epiestim", 76)]
)
def test_county_estimates_have_every_week_in_order(analysis, weeks):
    table = published.county_estimates(analysis)
    dates = pd.date_range(california.FIRST_WEEK, periods=weeks, freq="7D")
    assert table["region"].unique().tolist() == sorted(california.COUNTIES)
    assert table["date"].tolist() == list(dates) * 15
    assert (table["rt_lower"] < table["rt_median"]).all()
    assert (table["rt_median"] < table["rt_upper"]).all()
    others = table.filter(regex="incidence|predicted")
    assert others.shape[1] == 6
    assert (others.isna() == (analysis == "epiestim")).all(axis=None)


@pytest.mark.parametrize("scenario", [1, 2, 3])
@pytest.mark.parametrize("method", ["gamma", "normal"])
def test_example_estimates_line_up_with_the_truth_saved_beside_them(scenario, method):
    truth, table = published.example(scenario), published.example_estimates(scenario, method)
    assert table["date"].tolist() == list(truth.series.dates)

    def saved(name):
        return pd.read_csv(
            outside_file(f"improving_rt/estim{method}_S{scenario}_{name}_posterior.csv")
        )

    def pairs(*columns):
        return sorted(pd.DataFrame(np.column_stack(columns)).dropna().to_numpy().tolist())

    checks = [("rt", "rt", "true_rt", truth.true_rt)]
    checks.append(("incid", "incidence", "total_incid", truth.true_incidence))
    if method == "normal":
        checks.append(("cases", "predicted_cases", "total_cases", truth.series.cases))
    for file, ours, beside, values in checks:
        rows = saved(file)
        median = rows["value" if method == "normal" else f"{file}_median"]
        assert_allclose(pairs(values, table[f"{ours}_median"]), pairs(rows[beside], median))


def test_each_row_of_metrics_belongs_to_its_epidemic():
    true_masv = [masv(one.true_rt[1:]) for one in published.simulations(1)]
    tables = published.simulation_metrics().groupby(["scenario", "method", "experiment"])
    assert len(tables) == 12
    for _, table in tables:
        assert table["simulation"].tolist() == list(range(1, 101))
        assert_allclose(table["true_masv"], true_masv, rtol=1e-10)


@pytest.mark.parametrize("scenario", [1, 2, 3])
def test_only_our_choice_of_days_reproduces_their_epiestim_metrics(scenario):
    rows = published.simulation_metrics().query(f"scenario == {scenario} and method == 'epiestim'")

    simulations = published.simulations(scenario)
    weights = serial_weights(11.5 / 7, 11.5 / 7 / np.sqrt(2), 17)

    def correlation(cases):
        posteriors = [window_posteriors(weeks, weights, 1) for weeks in cases]
        ours = [masv((shape * scale)[1:]) for shape, scale in posteriors]
        return np.corrcoef(ours, rows["masv"])[0, 1]

    assert correlation([one.series.cases for one in simulations]) > 0.95
    for shift in (-1, 1):
        days = np.array([one.daily["cases"].shift(shift, fill_value=0) for one in simulations])
        assert correlation(days[:, 77:].reshape(100, 17, 7).sum(axis=2)) < 0.85


@pytest.mark.parametrize("scenario", [2, 3])
def test_testing_trajectories_are_those_of_their_examples(scenario):
    ours = published.simulation(scenario, 1).series.tests
    assert_array_equal(ours, published.example(scenario).series.tests)


@pytest.mark.parametrize(
    ("loader", "arguments"),
    [
        (published.county_estimates, ["gamma"]),
        (published.example, [4]),
        (published.example_estimates, [1, "epiestim"]),
        (published.simulation, [1, 0]),
    ],
)
def test_what_was_not_published_is_refused(loader, arguments):
    with pytest.raises(InputError):
        loader(*arguments)
