"""What the command tells a person, and what it tells a script."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from rtlib.core.errors import printable


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    BAD_INPUT = 2
    SOME_REGIONS_UNSOUND = 3
    INTERRUPTED = 130


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold back Ctrl-C, which inside an import can turn into any error, or be printed and lost."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held = []
    usual = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        signal.raise_signal(signal.SIGINT)
