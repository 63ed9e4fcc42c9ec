"""Counts that are proportional to something other than tests, such as the hospitals that report."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtlib.core.estimators.method import Method
from rtlib.core.series import Floats, Series
from rtlib.core.settings import Settings


@dataclass(frozen=True, eq=False)
class Denominated(Series):
    """A `Series` whose `tests` hold the column `denominator`, which its cases may exceed."""

    denominator: str = "denominator"

    @property
    def exceeds_tests(self) -> NDArray[np.bool_]:
        return np.zeros(len(self), bool)

    def highest_possible(self, tests: Floats) -> Floats:
        return np.full_like(tests, np.nan, float)


def settings_for(regions: Iterable[Series], method: Method, settings: Settings) -> Settings:
    """Make counts proportional to their denominator, unless the user has chosen another power."""
    if not any(isinstance(each, Denominated) for each in regions):
        return settings
    if not method.reads("test_elasticity"):
        raise method.refusal("--denominator-column")
    is_open = settings.test_elasticity is None
    return replace(settings, test_elasticity=1.0) if is_open else settings
