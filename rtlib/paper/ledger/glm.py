"""EpiEstim's model as a regression, which lets the data speak about over-dispersion."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from rtlib.core.errors import InputError
from rtlib.core.estimators.epiestim import infectiousness
from rtlib.core.series import Floats, Series


def glm_mimics(series: Series, weights: Floats, window: int) -> pd.DataFrame:
    """Regress cases on infectiousness in each window, with an identity link and no intercept.

    `weights[k]` is the weight of lag k, and only periods with all those lags behind them are used.
    The columns are `date` (the window's last), the Pearson `dispersion`, and `poisson_` and
    `quasi_` estimates with Wald intervals. A window with a gap or only zeros gives NaN.
    """
    if window < 2:
        raise InputError("a dispersion needs a window of at least 2 periods")
    load = infectiousness(series.cases, weights)
    fits = np.full((len(series), 3), np.nan)
    for last in range(len(weights) + window - 2, len(series)):
        rows = slice(last - window + 1, last + 1)
        if series.cases[rows].sum() > 0 and (load[rows] > 0).all():
            fits[last] = _regress(series.cases[rows], load[rows])
    rt, error, dispersion = fits.T
    table = pd.DataFrame({"date": series.dates, "dispersion": dispersion})
    for name, spread in (("poisson", error), ("quasi", error * np.sqrt(dispersion))):
        half_width = stats.norm.ppf(0.975) * spread
        table[[f"{name}_median", f"{name}_lower", f"{name}_upper"]] = np.column_stack(
            [rt, rt - half_width, rt + half_width]
        )
    return table


def _regress(cases: Floats, load: Floats) -> tuple[float, float, float]:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import DomainWarning, PerfectSeparationWarning

    with warnings.catch_warnings():
        # An identity link could give a negative mean, but not with positive loads; and a perfect
        # fit is a dispersion of 0, not a failure.
        warnings.simplefilter("ignore", DomainWarning)
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        fit = GLM(cases, load, families.Poisson(families.links.Identity())).fit()
    return fit.params[0], fit.bse[0], fit.pearson_chi2 / fit.df_resid
