"""A figure that only our own chapters draw."""

import pandas as pd
from matplotlib.figure import Figure

from rtlib.core.estimate import Estimate
from rtlib.core.plots import PURPLE, band, rt_ceiling, rt_title
from rtlib.tool.outputs.region_charts import forecast_start


def draw_forecast(figure: Figure, estimate: Estimate, forecast: pd.DataFrame) -> None:
    """Add a forecast to the figure of its estimate."""
    ahead = pd.concat([forecast_start(estimate), forecast])
    rt, cases = figure.axes[:2]
    band(rt, ahead, "rt", color=PURPLE, linestyle="--", label="forecast")
    band(cases, ahead, "predicted_cases", color=PURPLE, linestyle="--")
    rt.set_ylim(0, max(rt.get_ylim()[1], rt_ceiling(forecast)))
    rt.set_title(rt_title(pd.concat([estimate.table, forecast]), rt.get_ylim()[1]))
    highest, top = ahead["predicted_cases_upper"].max(), cases.get_ylim()[1]
    room = 2 * max(top, ahead["predicted_cases_median"].max())
    cases.set_ylim(0, max(top, 1.05 * min(highest, room)))
    if highest > cases.get_ylim()[1]:
        cases.text(0.02, 0.95, "forecast cut off at the top", transform=cases.transAxes, va="top")
    rt.legend(loc="lower left")
