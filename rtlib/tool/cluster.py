"""Running a run's jobs on a Dask cluster, in place of this machine's cores."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from rtlib.core import jobs as local
from rtlib.core.errors import InputError, RtlibError
from rtlib.core.jobs import Jobs, Outcome
from rtlib.core.worker import Reply, Worker, try_call

_CLUSTER_THREAD = threading.local()


@dataclass(frozen=True)
class Resources(local.Resources):
    """Where jobs run: on this machine, or through the Dask `scheduler` at this address."""

    scheduler: str | None = None

    def check_scheduler(self) -> None:
        """Raise `InputError` if a scheduler was named and does not answer."""
        if self.scheduler:
            _client(self.scheduler).close()

    def outcomes(self, function: Callable[..., Any], jobs: Jobs) -> Iterator[Outcome]:
        if not self.scheduler:
            yield from super().outcomes(function, jobs)
            return
        with _client(self.scheduler) as client:
            import distributed

            keys = {
                client.submit(_call_from_cluster, function, job, self.time_limit, pure=False): key
                for key, job in jobs.items()
            }
            for future in distributed.as_completed(list(keys), loop=client.loop):
                reply, lost = try_call(future.result, ())
                yield Outcome(keys.pop(future), *(reply or (None, lost)))
                future.release()


def _call_from_cluster(
    function: Callable[..., Any], arguments: tuple[Any, ...], time_limit: float | None
) -> Reply:
    """Hand a job to this Dask thread's own worker, since Dask cannot stop a running task."""
    if not hasattr(_CLUSTER_THREAD, "worker"):
        _CLUSTER_THREAD.worker = Worker(threads=1)
    return _CLUSTER_THREAD.worker.call(function, arguments, time_limit)


def _client(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise RtlibError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        return distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
