"""A child process that runs one call at a time, and can be stopped even inside Stan."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rtlib.core.errors import RtlibError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

Reply = tuple[Any, str | None]


def try_call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Reply:
    """Return a call's value and None, or else None and the reason why it failed."""
    try:
        return function(*arguments), None
    except RtlibError as error:
        return None, str(error)
    except MemoryError:
        return None, "it ran out of memory: use fewer --workers or --draws"
    except Exception as error:
        return None, f"unexpected {type(error).__name__}: {error}"


class Worker:
    """A child process, which starts on the first call, and again after a crash or a time limit."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None

    def call(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], time_limit: float | None
    ) -> Reply:
        """Do `try_call` in the child, and kill it if that takes over `time_limit` seconds."""
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self.kill()

        timer = threading.Timer(time_limit or 0, expire)
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
            assert self._process and self._process.stdin and self._process.stdout
            pickle.dump(pickle.dumps((function, arguments)), self._process.stdin)
            self._process.stdin.flush()
            if time_limit:
                timer.start()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            if expired.is_set():
                return None, f"stopped at the time limit of {time_limit:g} seconds"
            return None, "its process died, perhaps for lack of memory"
        finally:
            timer.cancel()

    def _start(self) -> None:
        self.close()
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(self._threads))
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from rtlib.core.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )
        assert self._process.stdout
        pickle.load(self._process.stdout)  # start-up does not count against a time limit

    def kill(self) -> None:
        """Stop the child, and any process that it started."""
        if (process := self._process) and process.poll() is None:
            _kill_with_children(process.pid)

    def close(self) -> None:
        """Stop the child, and release its pipes."""
        self.kill()
        if process := self._process:
            self._process = None
            with suppress(OSError):
                process.communicate()


def _kill_with_children(pid: int) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


def serve() -> None:
    """Answer calls in the child until its input closes, which happens when the parent exits."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        _kill_with_children(os.getpid())

    threading.Thread(target=listen, daemon=True).start()
    reply: Reply = (None, None)
    while True:
        replies.write(pickle.dumps(reply))
        replies.flush()
        reply = try_call(*pickle.loads(requests.get()))
