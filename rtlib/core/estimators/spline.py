r"""The prior for the overdispersion parameter kappa, from a spline fitted to the cases.

The paper (section 2.4) fits a negative binomial regression on a smooth function :math:`f` of time,

.. math:: O_t \sim \mathrm{NegBin}(e^{f(t)},\ \kappa),

and gives Rt-estim-gamma the truncated normal prior that has the same 95% interval as the posterior
of that :math:`\kappa`.

References
----------
Wood, S. N. (2003). Thin plate regression splines. Journal of the Royal Statistical Society Series B
65, 95-114.
"""

import numpy as np
import scipy

from rtlib.core.inference.engines import Sampler, Values, program_source
from rtlib.core.inference.sampling import Fit, Problem, sample_with_retries
from rtlib.core.priors import CENTRAL_95, positive_normal_matching
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Normal

BASIS_FUNCTIONS = 10


def thin_plate_basis(times: Floats, size: int) -> tuple[Floats, Floats]:
    """Build an orthonormal basis for a thin plate regression spline (Wood, 2003).

    The penalty is normalised as in the R package mgcv, so that the prior that brms puts on the
    smooth's sd means the same here.

    Parameters
    ----------
    times : ndarray
        The times of the observations.
    size : int
        The number of basis functions.

    Returns
    -------
    basis : ndarray of shape (time, size)
        A constant, a line and `size - 2` penalised functions.
    scales : ndarray
        The prior sd of each penalised coefficient, as a multiple of the smooth's sd.
    """
    centred = times - times.mean()
    line = np.column_stack([np.ones_like(centred), centred])
    values, vectors = np.linalg.eigh(np.abs(centred[:, None] - centred) ** 3 / 12)
    leading = np.argsort(-np.abs(values))[:size]
    values, vectors = values[leading], vectors[:, leading]
    free = scipy.linalg.null_space(line.T @ vectors)
    design = np.column_stack([vectors * values @ free, line])
    rms = np.sqrt((design**2).mean(axis=0))
    design = design / rms
    penalty = (free.T * values) @ free / np.outer(rms[:-2], rms[:-2])
    penalty *= np.linalg.norm(design, np.inf) ** 2 / np.linalg.norm(penalty, 1)

    line = line / np.linalg.norm(line, axis=0)
    root = np.linalg.cholesky(penalty)
    wiggles = scipy.linalg.solve_triangular(root, design[:, :-2].T, lower=True).T
    wiggles, scales, _ = np.linalg.svd(wiggles - line @ (line.T @ wiggles), full_matrices=False)
    return np.column_stack([line, wiggles * np.sign(wiggles[0])]), scales


def fit_spline(series: Series, sampler: Sampler) -> Fit:
    """Fit `stan/spline.stan` to the observed cases.

    Parameters
    ----------
    series : Series
        The cases.
    sampler : Sampler
        How to run Stan.

    Returns
    -------
    Fit
        Draws of `kappa`, of the smooth's sd and of its coefficients.
    """
    cases = series.cases[series.observed]
    size = min(BASIS_FUNCTIONS, len(cases) - 2)
    basis, scales = thin_plate_basis(np.flatnonzero(series.observed).astype(float), size)
    log_cases = np.log(cases + 0.5)
    rough_fit = basis.T @ log_cases
    residual = np.sum((log_cases - basis @ rough_fit) ** 2) / (len(cases) - size)
    rough_variance = max(residual, float(np.mean(1 / (cases + 1))))
    spread = 1.4826 * np.median(np.abs(log_cases - np.median(log_cases)))  # as an sd
    data: Values = {
        "observations": len(cases),
        "wiggles": size - 2,
        "cases": cases.astype(int),
        "basis": basis.round(8),
        "wiggle_scale": scales.astype(np.float32).astype(float),
        "intercept_prior": np.round([np.median(log_cases), max(2.5, spread)], 1),
        "rough_fit": rough_fit.round(4),
        "rough_precision": float(f"{1 / rough_variance:.3g}"),
    }
    problem = Problem(
        program_source("spline"),
        data,
        lambda rng: {
            "kappa": min(data["rough_precision"], 100) * rng.lognormal(0, 0.5),
            "smooth_sd": rng.lognormal(0.5, 0.5),
            "z": rng.normal(size=size),
        },
        lambda values: {name: values[name] for name in ("kappa", "smooth_sd", "coefficient")},
    )
    return sample_with_retries(problem, sampler, f"{series.region}'s spline for kappa")


def kappa_prior_from(spline: Fit) -> Normal:
    """Return the truncated normal that has the 95% credible interval of the spline's kappa.

    Parameters
    ----------
    spline : Fit
        As from `fit_spline`.

    Returns
    -------
    Normal
        Its mean and sd before truncation at 0.
    """
    return positive_normal_matching(*np.quantile(spline.parameters["kappa"], CENTRAL_95))
