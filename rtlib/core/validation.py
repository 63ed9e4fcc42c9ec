"""Checks that refuse a value of the wrong type, and name it, before it fails somewhere deeper."""

import types
from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from numbers import Integral, Real
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from rtlib.core.errors import InputError

_ALSO: dict[Any, Any] = {float: Real, int: Integral, bool: (Integral, np.bool_)}
_WORDS = {float: "a number", int: "a whole number", bool: "True or False", str: "text"}


def _options(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (types.UnionType, Union) else (hint,)


def require_type(name: str, value: object, hint: Any, advice: str = "") -> None:
    """Raise `InputError` unless a value has the type that a hint describes.

    Parameters
    ----------
    name : str
        What the message calls the value.
    value : object
        The value to check.
    hint : type
        A class, a union of classes, or a tuple of any length of one of those.
    advice : str, optional
        What to do instead, which is added to the message.
    """
    if get_origin(hint) is tuple:
        require_type(name, value, tuple | list, advice)
        for item in value:  # type: ignore[attr-defined]
            require_type(f"each of {name}", item, get_args(hint)[0], advice)
    elif not any(isinstance(value, _ALSO.get(kind, kind)) for kind in _options(hint)):
        kinds = [kind for kind in _options(hint) if kind is not types.NoneType]
        wanted = " or ".join(_WORDS.get(kind, f"a {kind.__name__}") for kind in kinds)
        short = isinstance(value, str | Real | tuple | None) and len(repr(value)) <= 40
        given = repr(value) if short else f"a {type(value).__name__}"
        raise InputError(f"{name} must be {wanted}, not {given}" + (advice and f": {advice}"))


type_hints: Any = cache(get_type_hints)


def require_field_types(instance: Any) -> None:
    """Check each field of a dataclass against its annotation."""
    hints = type_hints(type(instance))
    for field in fields(instance):
        require_type(field.name, getattr(instance, field.name), hints[field.name])


def require_fields(noun: str, names: Iterable[str], kind: Any, prefix: str = "") -> None:
    """Raise `InputError` if any of `names` is not a field of the dataclass `kind`."""
    known = [field.name for field in fields(kind)]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"unknown {noun} {prefix}{unknown[0]}: use one of {', '.join(known)}")
