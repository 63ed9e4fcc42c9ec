"""`make reproduce`: recompute the paper's stored results, and then ours."""

from rtlib.beyond.studies.baselines import BASELINE_STUDY
from rtlib.beyond.studies.broken_assumptions import BROKEN_STUDY
from rtlib.beyond.studies.calibration import CALIBRATION_STUDY
from rtlib.beyond.studies.combining import COMBINING_STUDY
from rtlib.beyond.studies.counties import OUR_COUNTY_STUDY
from rtlib.beyond.studies.daily_outbreaks import DAILY_OUTBREAK_STUDY
from rtlib.beyond.studies.detection import DETECTION_STUDY, WASTEWATER_STUDY
from rtlib.beyond.studies.doubt_rates import DOUBT_STUDY
from rtlib.beyond.studies.elastic_checks import ELASTIC_CHECK_STUDY
from rtlib.beyond.studies.elastic_trial import ELASTIC_FORECAST_STUDY, ELASTIC_STUDIES
from rtlib.beyond.studies.exponent import EXPONENT_STUDY
from rtlib.beyond.studies.flag_trial import FLAG_STUDY
from rtlib.beyond.studies.forecasts import FORECAST_STUDY
from rtlib.beyond.studies.hub_trial import HUB_STUDIES
from rtlib.beyond.studies.pool_and_nowcast import POOL_AND_NOWCAST_STUDY
from rtlib.beyond.studies.real_epidemics import HINDSIGHT_STUDY, YARDSTICK_STUDY
from rtlib.beyond.studies.trial import AUTHORS_TRIAL_STUDY, REAL_TIME_STUDY, TRIAL_STUDY
from rtlib.paper.reproduce import PAPER_STUDIES, recompute_and_report

OUR_STUDIES = (
    EXPONENT_STUDY,
    WASTEWATER_STUDY,
    DETECTION_STUDY,
    TRIAL_STUDY,
    AUTHORS_TRIAL_STUDY,
    CALIBRATION_STUDY,
    REAL_TIME_STUDY,
    YARDSTICK_STUDY,
    BASELINE_STUDY,
    HINDSIGHT_STUDY,
    BROKEN_STUDY,
    *ELASTIC_STUDIES,
    ELASTIC_CHECK_STUDY,
    DAILY_OUTBREAK_STUDY,
    *HUB_STUDIES,
    COMBINING_STUDY,
    POOL_AND_NOWCAST_STUDY,
    DOUBT_STUDY,
    FLAG_STUDY,
)
ALL_STUDIES = (*PAPER_STUDIES, *OUR_STUDIES)
# No page shows these, so they are not recomputed. Released programs import them and read their
# stored tables, which therefore stay.
RETIRED_STUDIES = (OUR_COUNTY_STUDY, FORECAST_STUDY, ELASTIC_FORECAST_STUDY)

if __name__ == "__main__":
    recompute_and_report({"all": ALL_STUDIES, "beyond": OUR_STUDIES})
