"""Prints the CPU seconds that an estimate spends outside NUTS, and in all.

The series is CSV on standard input. The benchmark runs this in a process of its own, so that the
imports which a first estimate makes are counted.
"""

import sys
from typing import Any

import pandas as pd

from rtlib.core.inference import sampling
from rtlib.core.inference.engines import Draws, run_nuts
from rtlib.tool.estimators.methods import estimate_rt
from rtlib.tool.reader import read_series


def main() -> None:
    spent = []

    def timed(*arguments: Any) -> Draws:
        started = sampling.cpu_seconds()
        draws = run_nuts(*arguments)
        spent.append(sampling.cpu_seconds() - started)
        return draws

    (series,) = read_series(pd.read_csv(sys.stdin)).values()
    vars(sampling)["run_nuts"] = timed
    started = sampling.cpu_seconds()
    estimate_rt(series)
    whole = sampling.cpu_seconds() - started
    print(whole - sum(spent), whole)


if __name__ == "__main__":
    main()
