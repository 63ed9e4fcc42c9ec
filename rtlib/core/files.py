"""Where the project's files live, and how they are written."""

import os
from pathlib import Path

_PACKAGE_DIR = Path(__file__).resolve().parents[1]
PROJECT_DIR = _PACKAGE_DIR.parent
# A wheel carries the Stan programs and the manifest inside the package.
_FILES_DIR = _PACKAGE_DIR / "_bundled" if (_PACKAGE_DIR / "_bundled").is_dir() else PROJECT_DIR

STAN_DIR = _FILES_DIR / "stan"
MANIFEST_FILE = _FILES_DIR / "data" / "manifest.csv"
BOOK_DIR = PROJECT_DIR / "book"
EXPECTED_DIR = BOOK_DIR / "_expected"
EXAMPLE_FILE = PROJECT_DIR / "data" / "example.csv"
STAND_IN_FILE = PROJECT_DIR / "data" / "stand_ins.csv"
RESULTS_DIR = PROJECT_DIR / "data" / "results"
UNFINISHED_DIR = PROJECT_DIR / ".cache" / "reproduce"


def cache_dir() -> Path:
    """Return the folder in which downloads and compiled models are kept."""
    import platformdirs

    return Path(os.environ.get("RTLIB_CACHE") or platformdirs.user_cache_dir("rtlib"))


PARTIAL_SUFFIX = ".partial"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file so that an interruption leaves either all of the new content or the old file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
