"""The last periods of a series, whose counts a user has said are still incomplete."""

import numpy as np
import pandas as pd

from rtlib.core.series import Series
from rtlib.core.settings import Settings


def is_provisional(series: Series, settings: Settings, whole: Series | None = None) -> np.ndarray:
    """Mark the periods that hold any of the file's last `provisional_days`, or else the series'.

    `whole` is the series that these periods are the days of, if they are.
    """
    whole = series if whole is None else whole
    if not (settings.provisional_days and len(whole)):
        return np.zeros(len(series), bool)
    last_day = whole.dates[-1] + pd.Timedelta(days=whole.step_days - 1)
    last_day = max(last_day, whole.source.last_day if whole.source else last_day)
    days_after = (last_day - series.dates).days.to_numpy() - series.step_days + 1
    return days_after < settings.provisional_days
