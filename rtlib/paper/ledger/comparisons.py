"""Our results set against the authors', and stored for readers who lack the authors' files."""

import pandas as pd

from rtlib.core.estimation import estimate_rt
from rtlib.core.files import RESULTS_DIR
from rtlib.paper.data import published
from rtlib.paper.data.california import VINTAGE_FILES, load_counties
from rtlib.paper.data.outside import matching_files
from rtlib.paper.ledger import claims
from rtlib.paper.studies.counties import BAYES_FACTOR_STUDY, COUNTY_STUDY
from rtlib.paper.studies.simulations import AUTHORS_STUDY, SIMULATION_STUDY
from rtlib.paper.studies.store import read_tables
from rtlib.paper.studies.study import StoredTable, Study, Tables, job

# Each comparison's label, our analysis, and the published one.
PAIRS = {
    "Gamma as run, 66 weeks": ("paper_66_as_run", "gamma66"),
    "Gamma as run, Alameda's 76 weeks": ("paper_76_as_run", "gamma76"),
    "Gamma as printed, 66 weeks": ("paper_66_as_printed", "gamma66"),
    "Gamma as printed, April 2022, 76 weeks": ("sender", "gamma76"),
    "Normal, the simulations' kernels": ("normal_simulation", "normal"),
    "Normal, Sender's kernels": ("normal_sender", "normal"),
    "EpiEstim, from week 12": ("paper_epiestim", "epiestim"),
}


def compare_with_authors() -> Tables:
    """Each of the paper's `claims` with its verdict, and the `gaps` to its county estimates."""
    estimates = read_tables(COUNTY_STUDY)["estimates"]
    sections = {
        "orange": claims.orange_claims(),
        "examples": claims.example_claims(read_tables(AUTHORS_STUDY)["estimates"]),
        "study": claims.study_claims(read_tables(SIMULATION_STUDY)["metrics"]),
        "counties": [
            *claims.county_claims(estimates),
            *claims.bayes_factor_claims(read_tables(BAYES_FACTOR_STUDY)["factors"]),
        ],
    }
    rows = [{"section": name, **each._asdict()} for name in sections for each in sections[name]]
    return {"claims": pd.DataFrame(rows), "gaps": _worst_gaps(estimates)}


def _worst_gaps(estimates: pd.DataFrame) -> pd.DataFrame:
    """The gaps in Rt in the worst county, and the counties' range in the ratio of infections."""
    analyses = dict(list(estimates.groupby("analysis")))
    analyses["paper_epiestim"] = pd.concat(
        estimate_rt(series, "epiestim").table[11:] for series in load_counties("paper").values()
    )
    rows = []
    for label, (ours, theirs) in PAIRS.items():
        gaps = claims.published_gaps(analyses[ours], published.county_estimates(theirs))
        ratios = gaps.pop("infections").dropna()
        span = f"{ratios.min():.2f} to {ratios.max():.2f}" if len(ratios) else "not estimated"
        rows.append({"our_fit": label, **gaps.max(), "infections": span})
    return pd.DataFrame(rows)


COMPARISON_STUDY = Study(
    name="comparisons",
    jobs=lambda: [job(compare_with_authors, {})],
    tables={"claims": StoredTable("ledger_claims"), "gaps": StoredTable("ledger_gaps")},
    programs=(),
    own_files=tuple(
        RESULTS_DIR / f"{name}.csv"
        for name in ("county_estimates", "authors_examples", "simulation_metrics", "bayes_factors")
    ),
    outside_files=matching_files(
        *VINTAGE_FILES["paper"], "improving_rt/ca*.rds", "improving_rt/S?_weeklydata.csv"
    ),
)
