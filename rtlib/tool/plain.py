"""Settings to and from the plain values that JSON and TOML hold."""

import types
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from rtlib.core.durations import Duration, Weights
from rtlib.core.errors import InputError
from rtlib.core.validation import require_fields, type_hints

T = TypeVar("T")


def parse_duration(text: str) -> Duration | Weights:
    """Read a waiting time written as `FAMILY:MEAN:SD`, in days, or as `weights:W1,W2,...`."""
    family, _, rest = text.strip().lower().partition(":")
    try:
        numbers = [float(part) for part in rest.split("," if family == "weights" else ":")]
    except ValueError:
        numbers = []
    if family == "weights" and numbers:
        return Weights(tuple(numbers))
    if len(numbers) != 2:
        raise InputError(
            f"cannot read {text!r}: write FAMILY:MEAN:SD in days, such as gamma:3.0:1.5, "
            "or weights:0.2,0.5,0.3"
        )
    return Duration(family, *numbers)


def from_plain(kind: type[T], plain: Any, base: T | None = None, where: str = "") -> T:
    """Build the dataclass `kind` from a dict. Fields that the dict lacks come from `base`."""
    declared = fields(kind)  # type: ignore[arg-type]
    names = [field.name for field in declared]
    if not isinstance(plain, dict):
        raise InputError(f"{where or 'settings'} must be a table of {', '.join(names)}")
    prefix = f"{where}." if where else ""
    require_fields("setting", plain, kind, prefix)
    hints = type_hints(kind)
    values = {name: getattr(base, name) for name in names} if isinstance(base, kind) else {}
    for key, item in plain.items():
        values[key] = _convert(hints[key], item, values.get(key), prefix + key)
    for field in declared:
        if field.name not in values and field.default is field.default_factory is MISSING:
            raise InputError(f"{prefix}{field.name} is missing")
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


def _convert(hint: Any, item: Any, base: Any, where: str) -> Any:
    origin, options = get_origin(hint), get_args(hint)
    if origin in (types.UnionType, Union):
        if item is None and types.NoneType in options:
            return None
        if Duration in options:
            if isinstance(item, str):
                return parse_duration(item)
            weights = isinstance(item, dict) and "values" in item
            return _convert(Weights if weights else Duration, item, None, where)
        return _convert(options[0], item, base, where)
    if isinstance(hint, type) and is_dataclass(hint):
        return from_plain(hint, item, base, where)
    if origin is tuple and isinstance(item, list):
        return tuple(_convert(options[0], entry, None, where) for entry in item)
    if origin is Literal and item in options:
        return item
    if hint is date and isinstance(item, str):
        try:
            return date.fromisoformat(item)
        except ValueError:
            raise InputError(f"{where} must be a date such as 2021-07-04, not {item!r}") from None
    if type(item) is hint or (hint is float and type(item) is int):
        return item
    raise InputError(f"{where} must be of type {getattr(hint, '__name__', hint)}, not {item!r}")


def flatten(plain: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested dicts into one, with keys like `priors.kappa.mean`."""
    flat: dict[str, Any] = {}
    for key, value in plain.items():
        name = prefix + key
        flat |= flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
