"""Speed, as ratios measured in one run: `make benchmark`."""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rtlib.beyond.studies.counties import WIDE_KAPPA
from rtlib.core import custom_method, stan_source
from rtlib.core.errors import RtlibError
from rtlib.core.estimators.gamma import gamma_problem
from rtlib.core.inference.diagnostics import effective_draws
from rtlib.core.inference.engines import (
    ENGINES,
    Sampler,
    Values,
    cmdstan_model,
    program_source,
    run_nuts,
)
from rtlib.core.inference.sampling import cpu_seconds
from rtlib.core.presets import preset, with_priors
from rtlib.core.series import Series
from rtlib.paper.data.california import load_counties, load_county
from rtlib.paper.data.outside import DataUnavailableError
from rtlib.paper.direct import direct_inits
from rtlib.paper.files import EXAMPLE_FILE
from rtlib.tool.estimators.methods import estimate_rt

# The authors' target acceptance and depth. Draws this slow must be few, which leaves warm-up the
# same half of the run that it was of theirs.
AUTHORS_SAMPLER = Sampler(chains=2, warmup=300, draws=300, target_accept=0.99, max_depth=12)


def _efficiency(
    program: str, data: Values, inits: list[Values], sampler: Sampler
) -> dict[str, float]:
    started = cpu_seconds()
    draws = run_nuts(program_source(program), data, inits[: sampler.chains], sampler)
    seconds, ess = cpu_seconds() - started, effective_draws(draws.values["log_r"])
    return {
        "CPU seconds": seconds,
        "gradients a draw": draws.statistics["n_steps"].mean(),
        "least ESS of Rt": ess.min(),
        "ESS a CPU second": ess.min() / seconds,
    }


def coordinates() -> pd.DataFrame:
    """Effective draws of Rt per CPU second in Alameda, warm-up included, in the worst week."""
    series = load_county("Alameda", "paper")
    first = estimate_rt(series, "gamma", preset(as_run=True))
    problem, default = gamma_problem(series, first.settings), Sampler()
    inits = problem.inits(default)
    diagonal = problem.data | {"guess_lags": 1, "guess_factor": problem.data["guess_factor"][:, :1]}
    rows = {
        "fast": _efficiency("gamma", problem.data, inits, default),
        "fast, guess without correlations": _efficiency("gamma", diagonal, inits, default),
        "direct": _efficiency("gamma_direct", problem.data, direct_inits(first), AUTHORS_SAMPLER),
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(ratio=table["ESS a CPU second"] / rows["direct"]["ESS a CPU second"])


def waves(periods: int, region: str = "waves", seed: int = 1, step_days: int = 7) -> Series:
    """Recurring waves of a few hundred to a few thousand cases a period."""
    week, rng = np.arange(periods) * step_days / 7, np.random.default_rng(seed)
    mean = 1000 * np.exp(1.2 * np.sin(week / 4) + 0.3 * np.sin(week / 1.7))
    dates = pd.date_range("2010-01-03", periods=periods, freq=f"{step_days}D")
    cases = rng.negative_binomial(30, 30 / (30 + mean))
    return Series(region, dates, cases.astype(float), np.full(periods, 20_000.0), step_days)


def length() -> pd.DataFrame:
    """One whole estimate, spline and diagnostics included, on 76 and on 760 weeks."""
    fits = {f"{weeks} weeks": estimate_rt(waves(weeks)).diagnostics for weeks in (76, 760)}
    columns = ["cpu_seconds", "min_ess_rt", "converged"]
    table = pd.DataFrame([vars(each) for each in fits.values()], index=list(fits))[columns]
    return table.assign(ratio=table["cpu_seconds"] / table["cpu_seconds"].iloc[0])


def _cpu(work: Callable[[], object], repeats: int = 5) -> float:
    """The least CPU time of several runs, which leaves out imports and other programs' noise."""
    seconds = []
    for _ in range(repeats):
        started = cpu_seconds()
        work()
        seconds.append(cpu_seconds() - started)
    return min(seconds)


def starter() -> pd.DataFrame:
    """CPU seconds of `gamma` on Alameda, against those of the unchanged starting point."""
    series, settings = load_county("Alameda"), with_priors(preset(), kappa=WIDE_KAPPA)
    gamma, copy = (
        _cpu(partial(estimate_rt, series, method, settings))
        for method in ("gamma", custom_method(stan_source("starter")))
    )
    return _ratios({"gamma / starter": (gamma, copy)})


def engines() -> pd.DataFrame:
    """Both engines on Alameda, warm-up included and compiling left out, over three seeds."""
    series = load_county("Alameda")
    problem = gamma_problem(series, estimate_rt(series).settings)
    try:
        cmdstan_model(problem.source)
    except RtlibError as error:
        raise DataUnavailableError(str(error)) from None
    runs = {
        (engine, seed): _efficiency("gamma", problem.data, problem.inits(sampler), sampler)
        for engine in ENGINES
        for seed in (1, 2, 3)
        for sampler in [Sampler(engine=engine, seed=seed)]
    }
    table = pd.DataFrame.from_dict(runs, orient="index").groupby(level=0).mean()
    return table.assign(ratio=table["ESS a CPU second"] / table["ESS a CPU second"]["cmdstan"])


def _peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _ratios(pairs: dict[str, tuple[float, float]]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(pairs, orient="index", columns=["first", "second"])
    return table.assign(ratio=table["first"] / table["second"])


def overhead() -> pd.DataFrame:
    """CPU seconds spent on anything but sampling."""

    def python(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return _cpu(partial(subprocess.run, command, check=True, capture_output=True))

    def set_up(periods: int) -> float:
        return _cpu(partial(gamma_problem, waves(periods), with_priors(preset(), kappa=WIDE_KAPPA)))

    timed = subprocess.check_output(
        [sys.executable, "-m", "rtlib.beyond.sampling_share"],
        input=load_county("Alameda").to_frame().to_csv(index=False).encode(),
    )
    outside, whole = map(float, timed.split())
    check = python("-m", "rtlib", "check", str(EXAMPLE_FILE)), python("-c", "import pandas")
    return _ratios(
        {
            "rtlib check / import pandas": check,
            "Alameda: outside sampling / all": (outside, whole),
            "set-up: 3,000 periods / 300": (set_up(3000), set_up(300)),
        }
    )


def elastic() -> pd.DataFrame:
    """The elastic method's cost, in CPU seconds unless it says otherwise."""
    county, short, long, daily = (
        partial(estimate_rt, series, "elastic")
        for series in (load_county("Alameda"), waves(76), waves(760), waves(500, step_days=1))
    )
    gamma = _cpu(partial(estimate_rt, load_county("Alameda")), repeats=2)
    return _ratios(
        {
            "gamma / elastic, Alameda": (gamma, _cpu(county)),
            "760 weeks / 76": (_cpu(long), _cpu(short)),
            "760 weeks / 76, peak MB": (_peak_megabytes(long), _peak_megabytes(short)),
            "500 days / gamma on Alameda": (_cpu(daily), gamma),
        }
    )


def regions() -> pd.DataFrame:
    """The command line on 4 and on 40 regions of 26 weeks, with two workers."""
    return _against_first(
        {
            f"{count} regions": _watched(waves(26, f"region {seed}", seed) for seed in range(count))
            for count in (4, 40)
        }
    )


def counties() -> pd.DataFrame:
    """The command line on California's 58 counties, report included, with two workers."""
    series = load_counties(counties=None).values()
    return _against_first({name: _watched(series, name) for name in ("elastic", "gamma")})


def combining() -> pd.DataFrame:
    """Combining two elastic runs of 52 regions and 90 weeks, against making one, in CPU seconds."""
    with tempfile.TemporaryDirectory() as home:

        def command(*words: str) -> float:
            whole = [sys.executable, "-m", "rtlib", *words, "--overwrite"]
            run = partial(subprocess.run, whole, cwd=home, check=True, capture_output=True)
            return _cpu(run, repeats=2)

        for number, signal in enumerate(("first", "second")):
            series = (waves(90, f"region {seed}", seed + 100 * number) for seed in range(52))
            pd.concat(each.to_frame() for each in series).to_csv(Path(home, "in.csv"), index=False)
            options = "--method", "elastic", "--forecast", "4", "--workers", "1"
            one = command("estimate", "in.csv", *options, "--out", signal)
        both = command("combine", "first", "second", "--out", "both")
    return _ratios({"combine / estimate": (both, one)})


def _against_first(rows: dict[str, dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(ratio=table["seconds"] / table["seconds"].iloc[0])


def _watched(series: Iterable[Series], method: str = "gamma") -> dict[str, float]:
    """Run the command line, sampling the memory of its processes."""
    import psutil

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "regions.csv"
        pd.concat(each.to_frame() for each in series).to_csv(file, index=False)
        options = ["--method", method, "--out", f"{folder}/out", "--workers", "2"]
        command = [sys.executable, "-m", "rtlib", "estimate", str(file), *options]
        started, parent_bytes, worker_bytes = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                parent_bytes = max(parent_bytes, process.memory_info().rss)
                workers = (child.memory_info().rss for child in process.children())
                worker_bytes = max([worker_bytes, *workers])
            time.sleep(0.1)
        seconds = time.perf_counter() - started
    if process.returncode:
        raise RtlibError(f"{' '.join(command)} ended with status {process.returncode}")
    return {"seconds": seconds, "parent MB": parent_bytes / 1e6, "worker MB": worker_bytes / 1e6}


def main() -> None:
    in_order = (overhead, elastic, coordinates, starter, engines, length, regions, counties)
    benchmarks = {each.__name__: each for each in (*in_order, combining)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(benchmarks)}; default all")
    for name in parser.parse_args().names or benchmarks:
        print(f"\n{benchmarks[name].__doc__}", flush=True)
        try:
            print(benchmarks[name]().to_string(float_format="{:.3f}".format), flush=True)
        except DataUnavailableError as error:
            print(f"Skipped: {error}")


if __name__ == "__main__":
    main()
