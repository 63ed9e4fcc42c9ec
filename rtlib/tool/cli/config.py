"""Options in a TOML file: reading one, and writing the one that would repeat a run."""

import argparse
import difflib
import json
import tomllib
from pathlib import Path
from typing import Any

from rtlib.core.errors import InputError
from rtlib.tool.cli.parser import build_parser, flags_of

_COMMANDS = ("estimate", "backtest", "check")
# Either of a pair, given on the command line, also sets the other aside.
_ALTERNATIVES = ({"cases-column", "rate-column"}, {"workers", "scheduler"})
# These tie a run to its own day or folder.
_NOT_REPEATED = ("config", "as-of", "end", "reference-date", "previous", "out", "overwrite")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:  # bad TOML, or a bad encoding
        raise InputError(f"{path}: {error}") from None


def parse(words: list[str]) -> argparse.Namespace:
    """Parse the command line, adding the options of its --config file that it does not give."""
    parts = [each for word in words for each in word.split("=", word.startswith("--"))]
    if "--config" not in parts[:-1] or words[0] not in _COMMANDS:
        return build_parser().parse_args(words)
    if parts.count("--config") > 1:
        raise InputError("--config takes one file")
    path, flags = Path(parts[parts.index("--config") + 1]).expanduser(), flags_of(words[0])
    # --no-pool turns off the file's pool, and so for every switch.
    undoing = {f"--no-{key}": key for key, action in flags.items() if action.nargs == 0}
    typed = {undoing.get(each, each[2:]) for each in parts if each.startswith("--")}
    words = [word for word in words if word not in undoing]
    typed = typed.union(*(pair for pair in _ALTERNATIVES if pair & typed))
    known = {key for command in _COMMANDS for key in flags_of(command)} - {"config"}
    added = []
    for key, value in read_toml(path).items():
        if key not in known:
            (nearest,) = difflib.get_close_matches(key, sorted(known), 1, 0)
            raise InputError(f"{path}: there is no option {key!r}. The nearest is {nearest!r}")
        # One file serves all three commands, so each passes over the others' options.
        if key in flags and key not in typed:
            added += _words(key, value, flags[key], path)
    try:
        # The repeated flag ends any list of values, which would otherwise swallow the file's name.
        return build_parser().parse_args([words[0], *added, f"--config={path}", *words[1:]])
    except InputError as error:
        is_ours = any(f"{each.split('=')[0]}:" in str(error) for each in added)
        raise InputError(f"{path}: {error}" if is_ours else str(error)) from None


def _words(key: str, value: Any, action: argparse.Action, path: Path) -> list[str]:
    values = value if isinstance(value, list) else [value]
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{path}: {key} is true or false, not {value!r}")
        return [f"--{key}"] * value
    takes_many = isinstance(action, argparse._AppendAction) or action.nargs
    is_plain = not any(isinstance(each, bool | list | dict) for each in values)
    if not is_plain or not (takes_many or len(values) == 1):
        wanted = "a value, or a list of them" if takes_many else "one value"
        raise InputError(f"{path}: {key} takes {wanted}, not {value!r}")
    texts = list(map(str, values))
    if action.type is Path:
        texts = [str(path.parent / Path(each).expanduser()) for each in texts]
    return [f"--{key}", *texts] if action.nargs else [f"--{key}={each}" for each in texts]


def next_run(options: argparse.Namespace, file: Path) -> str:
    """Return the text of a TOML file of this command's options that also serve for later data.

    If it was run from the very `file` that this would replace, that file stays as the user left it.
    """
    if options.config and options.config.resolve() == file.resolve():
        return options.config.read_bytes().decode()
    lines = [f"# For newer data: rtlib {options.command} FILE --config THIS_FILE --out NEW_FOLDER"]
    for key, action in flags_of(options.command).items():
        if (value := vars(options)[action.dest]) != action.default and key not in _NOT_REPEATED:
            plain = str(value.resolve()) if isinstance(value, Path) else value
            lines.append(f"{key} = {json.dumps(plain, ensure_ascii=False)}")
    return "\n".join([*lines, ""])
