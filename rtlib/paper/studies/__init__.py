"""The computations behind the book, and the store that keeps their results."""

from rtlib.paper.studies.broken_assumptions import BROKEN_SCENARIOS, true_timing
from rtlib.paper.studies.calibration import (
    CALIBRATION_SETTINGS,
    CALIBRATION_STUDY,
    RANKED_DRAWS,
    REPLICATES,
    rank_truth,
    uniformity_p_value,
)
from rtlib.paper.studies.counties import BAYES_FACTOR_STUDY, COUNTY_STUDY, OUR_COUNTY_STUDY
from rtlib.paper.studies.daily_outbreaks import DAILY_OUTBREAK_STUDY
from rtlib.paper.studies.elastic_checks import ELASTIC_CHECK_STUDY
from rtlib.paper.studies.elastic_trial import (
    ELASTIC_FORECAST_STUDY,
    ELASTIC_HINDSIGHT_STUDY,
    ELASTIC_REAL_TIME_STUDY,
    ELASTIC_YARDSTICK_STUDY,
)
from rtlib.paper.studies.forecasts import FORECAST_STUDY
from rtlib.paper.studies.growth_error import growth_errors, implied_signal, mean_with_interval
from rtlib.paper.studies.headlines import (
    hindsight_summary,
    hub_rounds,
    simulation_scores,
    yardstick_errors,
    yardstick_medians,
)
from rtlib.paper.studies.hub_trial import INFLUENZA_HUB_STUDY, relative_wis
from rtlib.paper.studies.metrics import SCORE_LEVELS, weighted_interval_score
from rtlib.paper.studies.pool_and_nowcast import POOL_AND_NOWCAST_STUDY
from rtlib.paper.studies.real_epidemics import (
    ELASTICITIES,
    HINDSIGHT_STUDY,
    YARDSTICK_STUDY,
    error_table,
    revisions,
)
from rtlib.paper.studies.refits import check_county_fit, check_simulation_fit
from rtlib.paper.studies.simulations import (
    AUTHORS_STUDY,
    EXAMPLE_STUDY,
    PAPER_METHODS,
    SCENARIO_SETTINGS,
    SIMULATION_STUDY,
    STUDY_SAMPLER,
    score_simulation,
)
from rtlib.paper.studies.store import is_current, read_record, stored
from rtlib.paper.studies.trial import (
    REAL_TIME_SCENARIOS,
    REAL_TIME_STUDY,
    TRIAL_SETTINGS,
    crossing_delays,
    refit_weekly,
)
