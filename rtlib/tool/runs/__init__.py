"""Output folders: fit many regions into one, resume it, and reopen it."""

from rtlib.tool.runs.run import Run, open_run

__all__ = ["Run", "open_run"]
