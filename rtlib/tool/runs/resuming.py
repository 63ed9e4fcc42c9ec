"""Whether a run may carry on in a folder that holds an earlier one."""

from typing import Any

from rtlib.tool.estimators.methods import method_named
from rtlib.tool.plain import flatten
from rtlib.tool.reader.options import flag_of
from rtlib.tool.runs.record import Record


def changed_method(old: Record) -> str | None:
    """Say how a stored run's method has changed, if it would no longer give the same results."""
    change = method_named(old.recipe.method).last_change
    if not change or old.stored_format >= change.since_format:
        return None
    return (
        f"the {old.recipe.method} method has changed since rtlib {old.versions.get('rtlib')} made "
        f"the folder, in {change.what} above all"
    )


def other_software(old: Record, new: Record) -> str | None:
    """Describe the first software version that differs between two runs, if any.

    A change of engine is not reported here, since it is a difference of settings.
    """
    shared = [name for name in new.versions if name in old.versions]
    versions = ({name: run.versions[name] for name in shared} for run in (old, new))
    return (reason := _first_difference(*versions)) and f"it was made by other software ({reason})"


def conflict(old: Record, new: Record, done: list[str], changed: list[str]) -> str | None:
    """Say why the new run would mix with or lose the old one's results, if it would.

    `done` are the tasks that have a result, and `changed` those whose series is now another.
    """
    if bool(old.rounds) != bool(new.rounds):
        return "it is a backtest" if old.rounds else "it is not a backtest"
    before, now = (flatten(each.plain_recipe()) for each in (old, new))
    if done and (reason := _first_difference(before, now)):
        return reason
    if dropped := [name for name in done if name not in new.tasks]:
        return f"it has results for {dropped[0]}, which this one lacks"
    if not changed:
        return None
    if old.source != new.source:
        return f"it has other data, from {old.source}"
    if old.reading is not None and new.reading is not None:
        return _first_difference(*_flags(old.reading, new.reading))
    return _lost_periods(old, new, changed)


def _first_difference(before: dict[str, Any], now: dict[str, Any]) -> str | None:
    for name in now | before:
        was, stands = (_shown(each.get(name)) for each in (before, now))
        if was != stands:
            return f"{name} was {was} and is now {stands}"
    return None


def _shown(value: Any) -> Any:
    """Show an option's value, with "unset" for None or False.

    An option that is off is thus the same as one that an earlier release did not have.
    """
    return "unset" if value is None or value is False else value


def _flags(before: dict[str, Any], now: dict[str, Any]) -> list[dict[str, Any]]:
    """Give both runs' reading options by flag, except those that may change.

    The regions may change, and the span of dates may widen.
    """
    free = {"regions"}
    if not now.get("start") or now["start"] <= before.get("start", ""):
        free.add("start")
    for name in ("end", "as_of"):
        if not now.get(name) or now[name] >= before.get(name, "9999"):
            free.add(name)
    return [
        {flag_of(name): value for name, value in options.items() if name not in free}
        for options in (before, now)
    ]


def _lost_periods(old: Record, new: Record, changed: list[str]) -> str | None:
    """Say whether the new run has another step or lacks periods that the old one fitted, and how.

    Without both runs' reading options, only their series can show this.
    """
    for name in changed:
        before, now = old.tasks[name].series, new.tasks[name].series
        if before.step_days != now.step_days:
            return f"its step was {before.step_days} day(s) and is now {now.step_days}"
        # A file that is read whole and has lost its oldest rows is an update.
        cut = new.reading is None or "start" in new.reading or "end" in new.reading
        if cut and len(lost := before.dates.difference(now.dates)):
            return f"it has results for {name} on {lost[-1]:%Y-%m-%d}, which this one lacks"
    return None
