"""Checking a live fit against the paper's stored studies and our own."""

from rtlib.beyond.studies.counties import OUR_COUNTY_STUDY
from rtlib.beyond.studies.trial import TRIAL_STUDY
from rtlib.core.estimate import Estimate
from rtlib.core.settings import Settings
from rtlib.paper.studies.counties import COUNTY_STUDY
from rtlib.paper.studies.refits import check_fit
from rtlib.paper.studies.simulations import EXAMPLE_STUDY


def check_county_fit(estimate: Estimate, settings: Settings) -> None:
    check_fit(estimate, settings, COUNTY_STUDY, OUR_COUNTY_STUDY)


def check_simulation_fit(estimate: Estimate, settings: Settings) -> None:
    check_fit(estimate, settings, EXAMPLE_STUDY, TRIAL_STUDY)
