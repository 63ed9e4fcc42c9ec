"""Rt-estim-gamma in the paper's own coordinates, those of `stan/gamma_direct.stan`."""

import numpy as np

from rtlib.core.estimate import Estimate
from rtlib.core.inference.engines import Values


def direct_inits(fast: Estimate) -> list[Values]:
    """Each chain's last draw, which spares the direct program its search for the posterior."""
    assert fast._fit
    last = {name: draws[:, -1] for name, draws in fast._fit.draws.values.items()}
    return [
        {name: last[name][chain] for name in ("log_nu", "log_sigma", "rho_z", "kappa", "lambda")}
        | {
            "incidence": np.exp(last["log_incidence"][chain]),
            "log_r1": log_r[0],
            "steps": np.diff(log_r) / last["step_sd"][chain],
        }
        for chain, log_r in enumerate(last["log_r"])
    ]
