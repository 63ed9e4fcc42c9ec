"""How an estimate is stored, and how a live refit is checked against what was stored."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from rtlib.core.estimate import Estimate
from rtlib.core.inference.diagnostics import median_error

# In standard errors of the difference. Hundreds of weeks are compared, and the errors are
# themselves estimates.
WORST_WEEK_LIMIT = 6
TYPICAL_WEEK_LIMIT = 2


def estimate_rows(estimate: Estimate) -> pd.DataFrame:
    """The estimate's table, with `rt_mcse`, the Monte Carlo standard error of median Rt."""
    errors = median_error(estimate.draws["rt"]) if estimate.draws else np.nan
    return estimate.table.drop(columns="before_first_case").assign(rt_mcse=errors)


def diagnostics_row(estimate: Estimate) -> pd.DataFrame:
    return pd.DataFrame([asdict(estimate.diagnostics)])


def check_agreement(estimate: Estimate, stored: pd.DataFrame) -> None:
    """Assert that a fit converged, and matches stored rows within Monte Carlo error."""
    fresh, region = estimate_rows(estimate), estimate.series.region
    assert estimate.diagnostics.converged, f"{region}: the refit did not converge"
    assert list(fresh["date"]) == list(stored["date"]), f"{region}: the weeks differ"
    gaps = fresh["rt_median"].to_numpy() - stored["rt_median"].to_numpy()
    z = np.abs(gaps) / np.hypot(fresh["rt_mcse"].to_numpy(), stored["rt_mcse"].to_numpy())
    assert z.max() < WORST_WEEK_LIMIT and z.mean() < TYPICAL_WEEK_LIMIT, (
        f"{region}: median Rt moved by up to {z.max():.1f} Monte Carlo errors, {z.mean():.1f} "
        "on average"
    )
    print(f"{region}, {estimate.method}: the refit agrees with the stored result.")
