"""The parts inside the tool that our own chapters open up."""

from rtlib.tool.estimators.elastic.infections import spline_piece
from rtlib.tool.estimators.elastic.laplace import find_modes
from rtlib.tool.estimators.elastic.model import model_of
from rtlib.tool.estimators.elastic.timing import daily_weights
from rtlib.tool.estimators.methods import rt_quantiles
