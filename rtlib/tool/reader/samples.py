"""Samples of a rate: their scale, their flow, and those that are too wild to count."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.fit_checks import robust_sd
from rtlib.core.series import Floats
from rtlib.tool.reader.faults import refuse_rows
from rtlib.tool.reader.options import ReadOptions

_NAMES_A_SCALE = re.compile(r"(?i)(?<![a-z])(log.?10|(lo?g|ln|c[tq])(?![a-z]))")
_WORD_BREAK = re.compile("(?<=[a-z])(?=[A-Z])")
# Each scale's lowest and highest value, and the rate that a value stands for. Each cycle of a PCR
# doubles what there is, so a Ct is minus a logarithm to base 2.
_SCALES: dict[str, tuple[float, float, Callable[[Floats], Floats]]] = {
    "linear": (0, math.inf, lambda values: values),
    "log10": (-30, 30, lambda values: 10.0**values),
    "ln": (-70, 70, np.exp),
    "ct": (5, 55, lambda values: 2.0 ** (40 - values)),
}

NEIGHBOURS, FEWEST_SAMPLES = 4, 10
# A wild sample is this many robust sds from its neighbours' median, and at least this factor.
WILD_SDS, WILD_FACTOR = 3, 3
# The last has the most pull on the latest Rt, so less will do.
LAST_WILD_SDS = 2
# It is borne out by an adjacent sample that goes this share of the way with it. The last is also
# borne out if the two before it had moved by this share, from the six before them.
SHARE_BORNE_OUT, SHARE_BEGUN = 0.5, 0.4
WILD_SAMPLE = "the sample is far from those around it, and was replaced by their median"
WILD_LAST_SAMPLE = (
    "The last sample is {} times those before it, and was discounted. It may be a stray, or the "
    "start of a real change. Wait for the next, or if it is confirmed, give --keep-wild-samples."
)


def as_rates(values: Floats, cells: pd.DataFrame, options: ReadOptions) -> Floats:
    """Convert values to rates, undoing any logarithm.

    A value of minus infinity stands for one under the limit of detection, and becomes zero.
    """
    name, scale = str(options.rate_column), options.rate_scale or "linear"
    if not options.rate_scale and _NAMES_A_SCALE.search(_WORD_BREAK.sub(" ", name)):
        raise InputError(
            f"{name!r} seems to hold logarithms or Ct values: say which with --rate-scale log10, "
            "ln or ct, or give --rate-scale linear if it does not"
        )
    least, most, convert = _SCALES[scale]
    is_outside = np.isfinite(values) & ((values < least) | (values > most))
    problem = "is negative" if scale == "linear" else f"is no {scale} value"
    cure = "for a code, give --missing or --below-limit, and for logarithms, --rate-scale"
    lines = cells.index[is_outside & cells["chosen"].to_numpy()]
    refuse_rows({line: f"line {line}: {name!r} {problem}; {cure}" for line in lines})
    rates = convert(np.where(is_outside | np.isinf(values), np.nan, values))
    return np.where(values == -np.inf, 0, rates)


def tamed(dates: np.ndarray, values: Floats) -> Floats:
    """Replace each sample that stands alone, far from those around it, by their median.

    This is Hampel's filter on the logs, except that the samples of a surge bear one another out.
    Zeros have no log, and are neither judged nor compared.
    """
    values, known = values.copy(), np.flatnonzero(values > 0)
    if len(known) < FEWEST_SAMPLES:
        return values
    logs, own = np.log(values[known]), np.arange(len(known))[:, None]
    around = (own - NEIGHBOURS // 2).clip(0, len(logs) - NEIGHBOURS - 1) + np.arange(NEIGHBOURS)
    around += around >= own
    usual = np.median(logs[around], axis=1)
    strays = logs - usual
    adjacent = (np.pad(logs, 1, "reflect")[own + np.array([0, 2])] - usual[:, None]).T
    is_alone = (adjacent * strays < SHARE_BORNE_OUT * strays**2).all(axis=0)
    if known[-1] == len(values) - 1:
        rise = logs[-3:-1].mean() - np.median(logs[-9:-3])
        is_alone[-1] &= rise * strays[-1] < SHARE_BEGUN * strays[-1] ** 2
        # One sample a week cannot tell a stray from a surge, and is left to the predictive check.
        is_alone[-1] &= dates[-1] - dates[-2] < np.timedelta64(7, "D")
    sds = np.r_[np.full(len(logs) - 1, WILD_SDS), LAST_WILD_SDS]
    is_far = np.abs(strays) > np.maximum(sds * robust_sd(strays, 0), math.log(WILD_FACTOR))
    values[known] = np.where(is_alone & is_far, np.exp(usual), values[known])
    return values
