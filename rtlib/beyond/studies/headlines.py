"""Stored results from several studies, joined into the tables that the book and README quote."""

import pandas as pd

from rtlib.beyond.data.hubs import SEASONS, peer_scores
from rtlib.beyond.data.yardsticks import YARDSTICKS
from rtlib.beyond.studies.baselines import BASELINE_STUDY
from rtlib.beyond.studies.broken_assumptions import BROKEN_STUDY
from rtlib.beyond.studies.combining import COMBINING_STUDY
from rtlib.beyond.studies.elastic_trial import (
    ELASTIC_HINDSIGHT_STUDY,
    ELASTIC_SIMULATION_STUDY,
    ELASTIC_YARDSTICK_STUDY,
)
from rtlib.beyond.studies.hub_trial import COVID_HUB_STUDY, FULL, INFLUENZA_HUB_STUDY
from rtlib.beyond.studies.real_epidemics import (
    HINDSIGHT_STUDY,
    YARDSTICK_STUDY,
    mean_errors,
    revisions,
)
from rtlib.beyond.studies.trial import AUTHORS_TRIAL_STUDY, TRIAL_STUDY, with_scores
from rtlib.paper.studies.simulations import AUTHORS_STUDY
from rtlib.paper.studies.store import stored

_YARDSTICK_STUDIES = (YARDSTICK_STUDY, BASELINE_STUDY, ELASTIC_YARDSTICK_STUDY)


def yardstick_errors() -> pd.DataFrame:
    """The four-week growth error, with a row an analysis and a column a yardstick."""
    return mean_errors(pd.concat(stored(study)["scores"] for study in _YARDSTICK_STUDIES))


def yardstick_medians() -> dict[str, dict[str, pd.DataFrame]]:
    """The weekly median Rt that each yardstick judges, by yardstick and then by analysis."""
    rows = pd.concat(stored(study)["estimates"] for study in _YARDSTICK_STUDIES)
    return {
        name: {
            str(analysis): medians
            for analysis, medians in rows[rows["epidemic"] == measure.epidemic].groupby("analysis")
        }
        for name, measure in YARDSTICKS.items()
    }


def hindsight_summary() -> pd.DataFrame:
    """How each method's latest Rt fared against its own estimate six weeks on."""
    studies = (HINDSIGHT_STUDY, ELASTIC_HINDSIGHT_STUDY)
    rows = revisions(pd.concat(stored(study)["weeks"] for study in studies))
    rows["width"] = rows["rt_upper"] - rows["rt_lower"]
    columns = ["revision", "width", "held", "wrong", "confidently_wrong"]
    return rows.groupby("analysis", sort=False)[columns].mean()


def simulation_scores() -> pd.DataFrame:
    """Every method on the authors' epidemics and on our scenarios, a row a fit.

    `analysis` names the method, with its elasticity where that was given. The authors' scenarios
    are named `Authors' 1` to `Authors' 3`.
    """
    studies = (AUTHORS_STUDY, AUTHORS_TRIAL_STUDY, TRIAL_STUDY, BROKEN_STUDY)
    rows = pd.concat(with_scores(stored(s)) for s in (*studies, ELASTIC_SIMULATION_STUDY))
    return rows.assign(
        analysis=rows["experiment"].where(rows["experiment"] != "main", rows["method"]),
        scenario=rows["scenario"].astype(str).str.replace(r"^(\d)$", r"Authors' \1", regex=True),
    ).reset_index(drop=True)


def hub_rounds() -> pd.DataFrame:
    """Scores by season, round and horizon: of `rtlib` with all its options, and of `Ensemble`."""
    ours = pd.concat(stored(study)["scores"] for study in (INFLUENZA_HUB_STUDY, COVID_HUB_STUDY))
    ours, theirs = ours[ours["model"] == FULL.name], peer_scores()
    theirs = theirs[theirs["model"].str.endswith("-ensemble") & theirs["season"].isin(SEASONS)]
    return pd.concat([ours.assign(model="rtlib"), theirs.assign(model="Ensemble", failed=0)])


def two_signal_rounds() -> pd.DataFrame:
    """Scores like those of `hub_rounds`, in the COVID-19 rounds that have emergency visits too."""
    names = {"Admissions alone": "rtlib", "With visits": "rtlib, with visits"}
    ours = stored(COMBINING_STUDY)["hub"].replace({"model": names}).assign(season="COVID-19")
    theirs = hub_rounds().query("season == 'COVID-19' and model == 'Ensemble'")
    return pd.concat([ours, theirs[theirs["reference_date"].isin(ours["reference_date"])]])
