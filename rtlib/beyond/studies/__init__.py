"""The studies behind our own chapters. They use the store of `rtlib.paper.studies`."""

from rtlib.beyond.studies.all_methods import score_simulation
from rtlib.beyond.studies.broken_assumptions import BROKEN_SCENARIOS, true_timing
from rtlib.beyond.studies.calibration import (
    CALIBRATION_SETTINGS,
    CALIBRATION_STUDY,
    RANKED_DRAWS,
    REPLICATES,
    rank_truth,
    uniformity_p_value,
)
from rtlib.beyond.studies.counties import OUR_COUNTY_STUDY
from rtlib.beyond.studies.daily_outbreaks import DAILY_OUTBREAK_STUDY
from rtlib.beyond.studies.detection import DETECTION_STUDY, WASTEWATER_STUDY
from rtlib.beyond.studies.elastic_checks import ELASTIC_CHECK_STUDY
from rtlib.beyond.studies.elastic_trial import (
    ELASTIC_FORECAST_STUDY,
    ELASTIC_HINDSIGHT_STUDY,
    ELASTIC_REAL_TIME_STUDY,
    ELASTIC_YARDSTICK_STUDY,
)
from rtlib.beyond.studies.exponent import EXPONENT_STUDY
from rtlib.beyond.studies.forecasts import FORECAST_STUDY
from rtlib.beyond.studies.growth_error import growth_errors, implied_signal, mean_with_interval
from rtlib.beyond.studies.headlines import (
    hindsight_summary,
    hub_rounds,
    simulation_scores,
    two_signal_rounds,
    yardstick_errors,
    yardstick_medians,
)
from rtlib.beyond.studies.hub_trial import (
    ADJUSTMENT_STUDY,
    INFLUENZA_HUB_STUDY,
    VISITS_HUB_STUDY,
    relative_wis,
)
from rtlib.beyond.studies.pool_and_nowcast import POOL_AND_NOWCAST_STUDY
from rtlib.beyond.studies.real_epidemics import (
    ELASTICITIES,
    HINDSIGHT_STUDY,
    YARDSTICK_STUDY,
    error_table,
    revisions,
)
from rtlib.beyond.studies.refits import check_county_fit, check_simulation_fit
from rtlib.beyond.studies.trial import (
    REAL_TIME_SCENARIOS,
    REAL_TIME_STUDY,
    TRIAL_SETTINGS,
    crossing_delays,
    refit_weekly,
)
from rtlib.core.metrics import SCORE_LEVELS, weighted_interval_score
