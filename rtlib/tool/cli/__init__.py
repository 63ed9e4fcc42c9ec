"""The `rtlib` command."""

import gc
import os
import sys
from collections.abc import Sequence

from rtlib.core.errors import RtlibError
from rtlib.tool.cli.console import Exit, interrupts_deferred, tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status. Any failure is one line on standard error."""
    if argv is None:
        gc.set_threshold(100_000)  # the imports make many objects, and hardly any garbage
    try:
        with interrupts_deferred():
            from rtlib.tool.cli.commands import run_command
        return run_command(argv)
    except KeyboardInterrupt:
        tell("Interrupted. The same command carries on from the regions that are done.")
        return Exit.INTERRUPTED
    except BrokenPipeError:  # as in `rtlib check FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.ERROR
    except RtlibError as error:
        tell(f"error: {error}")
        return Exit.BAD_INPUT
    except MemoryError:
        tell("error: out of memory: use fewer --workers, or split the file")
        return Exit.ERROR
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        bug = f"unexpected {error!r}; set PYTHONDEVMODE=1 to see where"
        tell(f"error: {error if isinstance(error, OSError) else bug}")
        return Exit.ERROR
    finally:
        if argv is None:
            gc.freeze()  # the process is ending, and collecting all its objects would be slow
