"""Faults that lie in particular rows, so that the command can go on with the other regions."""

from typing import Any

from rtlib.core.errors import InputError


class RowFaults(InputError):
    """An error in particular rows, with `reasons` by line or region. The first is its message."""

    reasons: dict[Any, str]


def refuse_rows(reasons: dict[Any, str]) -> None:
    if reasons:
        error = RowFaults(next(iter(reasons.values())))
        error.reasons = reasons
        raise error
