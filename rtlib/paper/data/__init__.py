"""What the chapters analyse: real counts, the authors' results, and simulated epidemics."""

from rtlib.paper.data import published
from rtlib.paper.data.california import COUNTIES, load_counties, load_county, load_portal_file
from rtlib.paper.data.example import EXAMPLE_REGIONS, SEED, messy_example
from rtlib.paper.data.hubs import SEASONS, state_codes
from rtlib.paper.data.outbreaks import OUTBREAK_SETTINGS, daily_outbreak
from rtlib.paper.data.outside import require_data
from rtlib.paper.data.scenarios import (
    INFLUENZA_SCENARIOS,
    PAPER_SCENARIOS,
    POLICY_CHANGE,
    TRIAL_SCENARIOS,
)
from rtlib.paper.data.simulation import ramps, simulate
from rtlib.paper.data.yardsticks import EPIDEMICS, YARDSTICKS
