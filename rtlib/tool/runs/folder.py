"""An output folder: taking it over without harm to what is there."""

import os
import re
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtlib.core.errors import InputError
from rtlib.core.files import PARTIAL_SUFFIX
from rtlib.tool.runs.record import RECORD_FILE, Record, read_record
from rtlib.tool.runs.resuming import changed_method, conflict, other_software

SUMMARY_FILES = (
    "latest.csv",
    "changes.csv",
    "estimates.csv",
    "diagnostics.csv",
    "status.csv",
    "forecast.csv",
    "hub.csv",
    "rt.png",
    "report.html",
)
BACKTEST_FILES = ("scores.csv", "report.html")
NEXT_RUN_FILE = "next.toml"
SIGNALS_FILE = "signals.csv"
OUR_FILES = {*SUMMARY_FILES, *BACKTEST_FILES, NEXT_RUN_FILE, SIGNALS_FILE}
ARCHIVES = "regions"
_ARCHIVE_NAME = re.compile(r"[0-9a-f]{24}\.npz")


def protect_inputs(folder: Path, *inputs: object) -> None:
    """Refuse a folder whose results would replace any of the inputs that are files."""
    ours = [(folder / name).resolve() for name in OUR_FILES]
    for file in inputs:
        if isinstance(file, str | os.PathLike) and Path(file).resolve() in ours:
            raise InputError(f"the results would replace {file}: choose another --out")


def archive_path(folder: Path, record: Record, task: str) -> Path:
    return folder / ARCHIVES / record.archive_names[task]


def finished(folder: Path, record: Record) -> list[str]:
    """List the tasks that have an archive in the folder."""
    return [name for name in record.tasks if archive_path(folder, record, name).is_file()]


def archives_in(folder: Path, record: Record) -> dict[str, Path]:
    return {name: archive_path(folder, record, name) for name in finished(folder, record)}


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Make a folder if need be, and keep any other rtlib from writing to it."""
    if os.path.exists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file: give --out a folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        below_file = any(os.path.isfile(parent) for parent in folder.parents)
        cause = "part of that path is a file" if below_file else error.strerror
        raise InputError(f"cannot write to {folder}: {cause}; choose another --out") from None
    with _locked(folder):
        yield


def remove_results(folder: Path, files: Iterable[str], keep: Collection[str] = ()) -> None:
    """Remove these files of ours, and every archive but those to `keep`."""
    for name in files:
        for ending in ("", PARTIAL_SUFFIX):
            (folder / f"{name}{ending}").unlink(missing_ok=True)
    for path in list(folder.glob(f"{ARCHIVES}/*")):
        ours = _ARCHIVE_NAME.fullmatch(path.name.removesuffix(PARTIAL_SUFFIX))
        if ours and path.name not in keep:
            path.unlink()


def require_free(folder: Path) -> None:
    """Refuse a folder that holds any files."""
    names = set(os.listdir(folder)) - {RECORD_FILE + PARTIAL_SUFFIX}
    if foreign := sorted(name for name in names if not name.startswith(".")):
        raise InputError(
            f"{folder} holds other files, such as {foreign[0]}: choose another --out, or add "
            "--overwrite, which replaces only files with rtlib's own names"
        )


@contextmanager
def claim(folder: Path, record: Record, overwrite: bool) -> Iterator[list[str]]:
    """Hold a folder for this run, keeping the results that still apply.

    Gives the regions whose earlier result went because their series has changed.
    """
    with held(folder):
        changed = [] if overwrite else _changed_regions(folder, record)
        keep = set() if overwrite else set(record.archive_names.values())
        # Old results go before the new record comes, so that a kill here cannot mix two runs.
        summaries = BACKTEST_FILES if record.rounds else SUMMARY_FILES
        remove_results(folder, OUR_FILES if overwrite else summaries, keep)
        record.write(folder)
        yield changed


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock a folder against other rtlib processes, where the system has locks.

    The system drops the lock however the process ends, so it is never stale.
    """
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another rtlib is writing to {folder}: wait for it") from None
        yield
    finally:
        os.close(handle)


def _changed_regions(folder: Path, new: Record) -> list[str]:
    """List the finished tasks whose data have changed, or refuse a folder that cannot resume."""
    if not (folder / RECORD_FILE).exists():
        require_free(folder)
        return []
    old = read_record(folder)
    done = finished(folder, old)
    changed = [
        name
        for name in done
        if name in new.tasks and old.archive_names[name] != new.archive_names[name]
    ]
    if done and (reason := changed_method(old) or other_software(old, new)):
        raise InputError(
            f"{folder} cannot be resumed: {reason}. It still opens as it is. "
            f"To go on, fit it afresh with `rtlib repeat {folder} --out NEW`, "
            "choose another --out, or add --overwrite"
        )
    if reason := conflict(old, new, done, changed):
        raise InputError(
            f"{folder} holds another run ({reason}): choose another --out, or add --overwrite"
        )
    return changed
