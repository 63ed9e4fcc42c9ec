"""`run.json`: everything needed to reopen a run or to repeat it."""

import hashlib
import json
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Self

from rtlib.core.errors import InputError, RtlibError
from rtlib.core.estimation import as_seen_by
from rtlib.core.files import write_atomically
from rtlib.core.inference.engines import require_cmdstan
from rtlib.core.series import Series
from rtlib.core.validation import require_type
from rtlib.tool.denominators import settings_for
from rtlib.tool.estimators.methods import method_named
from rtlib.tool.estimators.total import TOTAL, parts_of, total_of
from rtlib.tool.outputs.submission import Submission
from rtlib.tool.plain import from_plain
from rtlib.tool.provisional import is_provisional
from rtlib.tool.reader.names import Names, read_names
from rtlib.tool.runs.recipe import Recipe, Task, stored_settings
from rtlib.tool.runs.rounds import Rounds, round_tasks
from rtlib.tool.runs.stored_series import plain_series, regions_from, series_lines

FORMAT = 6
RECORD_FILE = "run.json"
_FORMAT_KEY = "rtlib_run_format"
# A folder of `rtlib combine` has this key in its place.
COMBINATION_KEY = "rtlib_combination_format"


class NotThisKindError(InputError):
    """An intact folder that is of another kind, or of a newer format, than the one wanted."""


class CombinationError(NotThisKindError):
    """A folder of `rtlib combine`, where that of a single run was wanted."""


def current_versions(recipe: Recipe) -> dict[str, str]:
    """Look up the versions of the software that a result depends on."""
    engine = "stanli" if recipe.sampler.engine == "stanli" else "cmdstanpy"
    versions = {}
    for name in ("rtlib", engine, "numpy", "scipy", "arviz"):
        with suppress(PackageNotFoundError):  # cmdstanpy may be on a cluster's workers alone
            versions[name] = version(name)
    if engine == "cmdstanpy":
        with suppress(RtlibError):  # and so may CmdStan
            versions["cmdstan"] = ".".join(map(str, require_cmdstan().cmdstan_version() or "?"))
    return versions | {"python": platform.python_version()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """A run's inputs.

    `source` names the file read and `reading` the options chosen for that, if they are known.
    `preset` is what the settings began as. `as_stored` is the recipe that a folder's results were
    made with, before any correction that reading it applies, and `stored_format` is that folder's.
    `next_run` is the file of options that would repeat a command on later data.
    `title` heads the report, and `names` are those that a file of names gave the regions.
    A backtest has `rounds`, and its `series` are what they are scored against.
    """

    recipe: Recipe
    series: dict[str, Series]
    source: str
    preset: str
    versions: dict[str, str]
    reading: dict[str, Any] | None = None
    hub_target: str | None = None
    submission: Submission | None = None
    next_run: str | None = None
    title: str | None = None
    names: dict[str, str] = field(default_factory=dict)
    rounds: Rounds | None = None
    failures: dict[str, str] = field(default_factory=dict)
    as_stored: dict[str, Any] | None = None
    stored_format: int = FORMAT

    def with_total(self) -> Self:
        """Finish a new run's record: allow for any denominator, and add the total if it pools."""
        method = method_named(self.recipe.method)
        settings = settings_for(self.series.values(), method, self.recipe.settings)
        self = replace(self, recipe=replace(self.recipe, settings=settings))
        if not self.recipe.pool:
            return self
        if not method.pooling:
            raise method.refusal("--pool")
        if TOTAL in self.series:
            raise InputError(
                f"a region is named {TOTAL!r}, which is the name that --pool gives to the total: "
                "rename it, or leave it out if it is a total"
            )
        notes: list[str] = []
        parts = parts_of(
            (as_seen_by(method, each, settings) for each in self.series.values()), notes
        )
        if self.rounds:
            return replace(self, rounds=replace(self.rounds, notes=(*self.rounds.notes, *notes)))
        return replace(self, series={TOTAL: total_of(parts, notes)} | self.series)

    def with_headings(self, title: str | None, names: Names, tell: Callable[[str], None]) -> Self:
        """Add the report's title, and the regions' names from a file or a mapping."""
        require_type("title", title, str | None)
        regions = [name for name in self.series if name != TOTAL]
        return replace(self, title=title, names=read_names(names, regions, tell))

    def is_pooled(self, task: Task) -> bool:
        return self.recipe.pool and task.series.region != TOTAL

    def pool_of(self, round_name: str) -> list[Series]:
        """List the series that a round's pool is made from."""
        return list((self.rounds.regions[round_name] if self.rounds else self.series).values())

    def plain_recipe(self) -> dict[str, Any]:
        return self.as_stored or self.recipe.plain()

    @cached_property
    def tasks(self) -> dict[str, Task]:
        """The fits to be made, by the names that `failures` and messages give them."""
        if self.rounds:
            return round_tasks(self.rounds, self.series, self.recipe)
        return {region: Task(series, self.recipe) for region, series in self.series.items()}

    @cached_property
    def archive_names(self) -> dict[str, str]:
        """Digests of each task's data, so that changed data never meet an old result.

        They also keep region names, which may be any text, away from the file system. Warnings and
        the source are left out: they can concern other regions, and they change no fit.
        """

        def counts(series: Series) -> dict[str, Any]:
            return plain_series(series, with_source=False) | {"warnings": ()}

        def digest(plain: object) -> str:
            return hashlib.sha256(json.dumps(plain).encode()).hexdigest()[:24]

        pools = cache(lambda name: digest(list(map(counts, self.pool_of(name)))))
        names = {}
        for name, task in self.tasks.items():
            plain = counts(task.series)
            if self.rounds:
                plain["ahead"] = task.recipe.forecast, task.recipe.forecast_tests
            # Formats 1 and 2, whose recipes lack `pool`, counted these from the series' own end.
            if self.recipe.settings.provisional_days and "pool" in self.plain_recipe():
                plain["provisional"] = int(is_provisional(task.series, self.recipe.settings).sum())
            if self.is_pooled(task):
                plain["pool"] = pools(task.round)
            names[name] = f"{digest(plain)}.npz"
        return names

    def write(self, folder: Path) -> None:
        head = {
            _FORMAT_KEY: FORMAT,
            "source": self.source,
            "reading": self.reading,
            "preset": self.preset,
            "versions": self.versions,
            "recipe": self.recipe.plain(),
            "hub_target": self.hub_target,
            "submission": self.submission and asdict(self.submission),
            "next_run": self.next_run,
            "title": self.title,
            "names": self.names,
            "failures": self.failures,
        }
        body = f'"series": {series_lines(self.series)}'
        if rounds := self.rounds:
            head |= {"rounds_are_versions": rounds.are_versions, "notes": rounds.notes}
            parts = (f'"{name}": {series_lines(each)}' for name, each in rounds.regions.items())
            body += ',\n  "rounds": {' + ", ".join(parts) + "}"
        text = json.dumps(head, indent=2).removesuffix("\n}") + f",\n  {body}\n}}\n"
        write_atomically(folder / RECORD_FILE, text.encode())


@contextmanager
def stored_record(folder: Path) -> Iterator[dict[str, Any]]:
    """Give a folder's `run.json`, and report any failure to make sense of it as damage."""
    path = folder / RECORD_FILE
    if not path.is_file():
        raise InputError(f"{folder} is not an rtlib output folder: it has no {RECORD_FILE}")
    try:
        yield json.loads(path.read_bytes())
    except NotThisKindError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged or is not rtlib's ({error!r})") from None


def require_format(folder: Path, stored: int, newest: int) -> None:
    if stored > newest:
        raise NotThisKindError(
            f"{folder} has format {stored}, from a newer rtlib, and this one reads up to "
            f"format {newest}: upgrade rtlib"
        )


def read_record(folder: Path) -> Record:
    with stored_record(folder) as plain:
        if COMBINATION_KEY in plain:
            raise CombinationError(f"{folder} was made by `rtlib combine`, and is not a single run")
        require_format(folder, plain[_FORMAT_KEY], FORMAT)
        if plain[_FORMAT_KEY] == 1:
            _upgrade_format_1(plain)
        settings = stored_settings(plain["recipe"]["settings"])
        return Record(
            recipe=replace(from_plain(Recipe, plain["recipe"]), settings=settings),
            as_stored=plain["recipe"],
            stored_format=plain[_FORMAT_KEY],
            reading=plain["reading"],
            series=regions_from(plain["series"]),
            hub_target=plain.get("hub_target"),
            submission=plain.get("submission") and Submission(**plain["submission"]),
            next_run=plain.get("next_run"),
            title=plain.get("title"),
            names=plain.get("names", {}),
            rounds=_rounds_from(plain) if "rounds" in plain else None,
            **{name: plain[name] for name in ("source", "preset", "versions", "failures")},
        )


def _upgrade_format_1(plain: dict[str, Any]) -> None:
    """Upgrade a record of format 1 in place.

    That format has no reading options, and spells out the default target_accept.
    """
    plain["reading"] = None
    if plain["recipe"]["sampler"]["target_accept"] == 0.8:
        del plain["recipe"]["sampler"]["target_accept"]


def _rounds_from(plain: dict[str, Any]) -> Rounds:
    regions = {name: regions_from(each) for name, each in plain["rounds"].items()}
    return Rounds(regions, plain["rounds_are_versions"], tuple(plain["notes"]))
