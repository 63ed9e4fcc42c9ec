"""The runs that are to be combined, and which of their regions are the same place."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from rtlib.core.durations import Weights
from rtlib.core.errors import InputError
from rtlib.core.settings import all_generations
from rtlib.core.validation import require_type
from rtlib.tool.estimators.total import TOTAL
from rtlib.tool.outputs.pages import listed
from rtlib.tool.reader.names import Names, match_key, read_names
from rtlib.tool.runs.record import Record, current_versions, read_record
from rtlib.tool.runs.summaries import about_run
from rtlib.tool.source import names_of

# What two regions must share, given a code and a name, in the order in which it is tried.
_MATCHING = (lambda code, _: code, lambda code, _: match_key(code), lambda _, name: match_key(name))
# A pooled total stands for all regions only if its run has this share of them.
LEAST_IN_TOTAL = 0.9


@dataclass(frozen=True, eq=False)
class Signal:
    """One run. `regions` gives its own code for each region of the combination that it has."""

    name: str
    folder: Path
    record: Record
    regions: dict[str, str]


@dataclass(frozen=True, eq=False)
class Signals:
    """The runs in their order, the names of the regions that have one, and the report's title."""

    each: list[Signal]
    names: dict[str, str]
    title: str | None

    @property
    def first(self) -> Signal:
        return self.each[0]

    @property
    def regions(self) -> list[str]:
        return list(dict.fromkeys(region for each in self.each for region in each.regions))

    @property
    def versions(self) -> dict[str, str]:
        return current_versions(self.first.record.recipe)

    def unmatched(self) -> dict[str, list[str]]:
        """List, for each signal that lacks any, the regions that only the others have."""
        regions = [region for region in self.regions if region != TOTAL]
        lacking = {its.name: [r for r in regions if r not in its.regions] for its in self.each}
        return {name: regions for name, regions in lacking.items() if regions}

    def about(self) -> dict[str, Any]:
        """Gather what a page says of how it was made."""
        runs = {each.name: about_run(each.record) for each in self.each}
        settings = {
            f"{name}: {setting}": value
            for name, run in runs.items()
            for setting, value in ({"options": run["options"]} | run["settings"]).items()
        }
        return {
            "title": self.title,
            "names": self.names,
            "source": ", ".join(f"{name} ({run['source']})" for name, run in runs.items()),
            "preset": ", ".join(dict.fromkeys(run["preset"] for run in runs.values())),
            "vintage": " ".join(dict.fromkeys(run["vintage"] for run in runs.values())).strip(),
            "options": f"combine {' '.join(runs)}",
            "of_rates": all(run["of_rates"] for run in runs.values()),
            "settings": settings,
            "versions": self.versions,
            "runs": runs,
        }


def open_signals(
    folders: Iterable[str | PathLike[str]],
    names: Names,
    title: str | None,
    tell: Callable[[str], None],
) -> Signals:
    """Read the runs' records, refuse any that do not belong together, and match their regions."""
    paths = _paths(folders)
    signals = Signals([], {}, title)
    for name, folder in zip(_distinct_names(paths), paths, strict=True):
        record = read_record(folder)
        signals.each.append(signal := Signal(name, folder, record, {}))
        _require_alike(signals.first, signal)
        given = read_names(names, [code for code in record.series if code != TOTAL], tell)
        _match(signal, names_of(record.series, record.names | given), signals, tell)
    places = {*signals.regions} - {TOTAL}
    for signal in signals.each:
        if len(places & signal.regions.keys()) < LEAST_IN_TOTAL * len(places):
            signal.regions.pop(TOTAL, None)
    for name, regions in signals.unmatched().items():
        labels = listed([signals.names.get(region, region) for region in regions], 300)
        tell(f"warning: {name!r} has no match for {len(regions)} region(s): {labels}")
    return signals


def _paths(folders: Iterable[str | PathLike[str]]) -> list[Path]:
    require_type("folders", folders, Iterable)
    given = [folders] if isinstance(folders, str) else list(folders)
    for folder in given:
        require_type("each folder", folder, str | PathLike)
    paths = list(map(Path, given))
    if len({path.resolve() for path in paths}) < max(len(paths), 2):
        raise InputError("combine takes two or more different folders, one for each signal")
    return paths


def _distinct_names(paths: list[Path]) -> list[str]:
    """Name each signal after its folder, with as many parents as it takes to tell them apart."""
    depth, parts = 1, [path.resolve().parts for path in paths]
    while len(set(names := ["/".join(each[-depth:]) for each in parts])) < len(paths):
        depth += 1
    return names


def _require_alike(first: Signal, other: Signal) -> None:
    if bool(first.record.rounds) != bool(other.record.rounds):
        raise InputError(
            f"of {first.folder} and {other.folder}, only one is a backtest: combine runs of "
            "estimate, or backtests, but not both"
        )
    if (own := _generation(first.record)) != (others := _generation(other.record)):
        raise InputError(
            f"{first.folder} has the generation time {own} and {other.folder} has {others}, so "
            "their Rt are not the same quantity. Run them again with one --preset or --generation"
        )


def _generation(record: Record) -> str:
    """Describe a run's generation time with all its changes. Weights depend on the step too."""
    settings, step = record.recipe.settings, next(iter(record.series.values())).step_days
    starts = ["", *(f" from {change.start}" for change in settings.generation_changes)]
    return ", then ".join(
        f"{each}{f' by steps of {step} day(s)' * isinstance(each, Weights)}{start}"
        for each, start in zip(all_generations(settings), starts, strict=True)
    )


def _match(
    signal: Signal, names: dict[str, str], signals: Signals, tell: Callable[[str], None]
) -> None:
    """Give each of a signal's regions its place: that with the same code, or else the same name.

    A region that matches none, or more than one, becomes a new region of the combination.
    """
    earlier = signals.regions
    free = {code: names.get(code, code) for code in signal.record.series}
    places = {region: signals.names.get(region, region) for region in earlier}
    for key_of in _MATCHING:
        own, theirs = ({key_of(*pair): pair[0] for pair in it.items()} for it in (free, places))
        uses = Counter(key_of(*pair) for each in (free, places) for pair in each.items())
        for key in (key for key in own if key in theirs and uses[key] == 2):
            signal.regions[theirs[key]] = own[key]
            del free[own[key]], places[theirs[key]]
    if earlier and not signal.regions.keys() - {TOTAL}:
        raise InputError(
            f"{signal.folder} has no region in common with {signals.first.folder}: it has "
            f"{listed(list(free), 40)}, and that has {listed(earlier, 40)}. If these are the same "
            "places, give a table of their codes and names with --names"
        )
    for code in free:
        signal.regions[f"{code} ({signal.name})" if code in earlier else code] = code
    for region, code in signal.regions.items():
        if code in names:
            ours = signals.names.setdefault(region, names[code])
            if match_key(ours) != match_key(names[code]):
                tell(f"warning: {names[code]!r} in {signal.name!r} is taken for {ours!r}, by code")
