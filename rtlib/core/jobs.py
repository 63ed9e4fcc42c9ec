"""Running many jobs in parallel, on this machine's cores."""

import os
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

from tqdm import tqdm

from rtlib.core.errors import InputError
from rtlib.core.validation import require_field_types
from rtlib.core.worker import Worker, try_call

Jobs = Mapping[Any, tuple[Any, ...]]


class Outcome(NamedTuple):
    """A job's key, with its value, or else with the reason why it failed."""

    key: Any
    value: Any
    error: str | None


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Resources:
    """Where jobs run, and for how long.

    Parameters
    ----------
    workers : int, optional
        How many jobs run at a time on this machine. The default is one for each core.
    time_limit : float, optional
        The seconds after which a job is stopped.
    """

    workers: int | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        require_field_types(self)
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be 1 or more, not {self.workers}")
        if self.time_limit is not None and not 0 < self.time_limit <= threading.TIMEOUT_MAX:
            raise InputError(
                f"the time limit must be a positive number of seconds, up to "
                f"{threading.TIMEOUT_MAX:.0f}, not {self.time_limit}"
            )

    def outcomes(self, function: Callable[..., Any], jobs: Jobs) -> Iterator[Outcome]:
        """Run the jobs: in this process if there is one worker and no limit, or else in others."""
        workers = min(self.workers or available_cores(), len(jobs))
        if workers == 1 and self.time_limit is None:
            return (Outcome(key, *try_call(function, job)) for key, job in jobs.items())
        return _on_cores(function, jobs, workers, self.time_limit)


def run_jobs(
    function: Callable[..., Any], jobs: Jobs, resources: Resources, label: str | None = None
) -> Generator[Outcome, None, None]:
    """Call a function once for each job, in parallel.

    Parameters
    ----------
    function : callable
        The function, which must be importable by name if it is to run in other processes.
    jobs : mapping
        The arguments of each call, as a tuple, under any key.
    resources : Resources
        Where to run them.
    label : str, optional
        The label of a progress bar. Without one, there is no bar.

    Yields
    ------
    Outcome
        One for each job, as it finishes. A job that raises, crashes or passes the time limit has an
        `error`, and the others go on.
    """
    if not jobs:
        return
    with tqdm(total=len(jobs), desc=label, disable=not label, mininterval=1, smoothing=0.05) as bar:
        for outcome in resources.outcomes(function, jobs):
            bar.update()
            yield outcome


def _on_cores(
    function: Callable[..., Any], jobs: Jobs, workers: int, time_limit: float | None
) -> Iterator[Outcome]:
    pool = [Worker(threads=max(1, available_cores() // workers)) for _ in range(workers)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in pool:
        idle.put(worker)

    def run(key: Any) -> Outcome:
        worker = idle.get()
        try:
            return Outcome(key, *worker.call(function, jobs[key], time_limit))
        finally:
            idle.put(worker)

    executor = ThreadPoolExecutor(workers)
    try:
        # No list of futures is kept, so each result is freed once the caller has dealt with it.
        for future in as_completed(executor.submit(run, key) for key in jobs):
            yield future.result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        for worker in pool:
            worker.kill()
        executor.shutdown()
        for worker in pool:
            worker.close()
