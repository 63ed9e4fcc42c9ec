"""What a forecast hub takes: the usual form, or the one that its `tasks.json` lays down.

The format is the hubverse's, https://hubverse.io. A round has one or more tasks. Each lists the
values that it requires or allows in each column, and its types of output.
"""

import re
from collections import ChainMap, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import Series, day_of
from rtlib.tool.estimators.forecasting import HUB_LEVELS

WEEK = pd.Timedelta(days=7)
RECENT_WEEKS, LEAST_TO_ROUND = 4, 10
USUAL_HEADERS = ("reference_date", "location", "horizon", "target", "target_end_date")
_TASK = ("task_ids", "output_type")
# The usual header of each column that varies, and what other hubs call it, likeliest first.
_ROLES = {
    "reference_date": r"reference.date|origin.date|forecast.date",
    "horizon": r"horizon|ahead|lead|step",
    "target_end_date": r"date|_end",
    "location": r"location|region|geo|state|country|area|place|.",
}


@dataclass(frozen=True, kw_only=True)
class Submission:
    """One round's form. The week that ends nearest to the reference date is horizon `shift`.

    `columns` gives each header the usual one that it stands for, or else its one value in a list.
    `outputs` has the identifiers of each type of output, and `value` its rules for values. Samples
    are one path within `sample_keys`. `round_id` begins the file's name, if a hub's rules say so.
    `required` has the horizons and the locations that the hub insists on.
    """

    target: str
    reference_date: str
    horizons: list[int]
    columns: dict[str, Any] = field(default_factory=lambda: {each: each for each in USUAL_HEADERS})
    outputs: dict[str, list[Any]] = field(default_factory=lambda: {"quantile": HUB_LEVELS.tolist()})
    value: dict[str, Any] = field(default_factory=dict)
    sample_keys: list[str] | None = None
    round_id: str | None = None
    shift: int = 0
    required: dict[str, list[Any]] = field(default_factory=dict)

    def horizon_of(self, week: pd.Timestamp) -> int:
        return round(((week - pd.Timestamp(self.reference_date)).days + 6) / 7) + self.shift


def _listed(values: dict[str, Any] | None, kinds: str = "required optional") -> list[Any]:
    """List the distinct values of these `kinds` in an entry of `tasks.json`, except "NA"."""
    found = (each for kind in kinds.split() for each in (values or {}).get(kind) or [])
    return [each for each in dict.fromkeys(found) if each != "NA"]


def by_hubs_rules(
    usual: Submission,
    days: list[str],
    regions: list[Series],
    rounds: Any,
    where: dict[str, Any],
    first_horizon: int | None,
) -> Submission:
    """Build the hub's form for the first of the `days` that is a round.

    Refuse anything that the hub would refuse.

    `usual.horizons` are those that could be sent in the week after the data.
    """
    tasks = [(r, t, m) for r in rounds for t in r["model_tasks"] for m in t["target_metadata"]]
    targets = list(dict.fromkeys(meta["target_id"] for *_, meta in tasks))
    target = usual.target or targets[0] * (len(targets) == 1)
    _require("the target", [target], targets, "--hub-target")
    by_day = defaultdict(list)
    for its_round, task, meta in (each for each in tasks if each[2]["target_id"] == target):
        for day in _listed(task["task_ids"][_roles(its_round, task, meta)["reference_date"]]):
            by_day[day].append((its_round, task, meta))
    day = next((each for each in days if each in by_day), days[0])
    nearest = sorted(by_day, key=lambda each: abs(day_of(each) - day_of(day)))
    _require("the reference date", [day], nearest, "--reference-date")
    (its_round, _, meta), task = by_day[day][0], _as_one([each[1] for each in by_day[day]])
    roles = _roles(its_round, task, meta)
    outputs = _outputs(task["output_type"])
    _check_values(str(meta.get("target_units")).casefold(), outputs["value"], regions)

    last = max(each.dates[-1] for each in regions)
    usual = numbered_from(replace(usual, reference_date=day), last, first_horizon)
    now = usual.horizon_of(last)
    ids = {role: task["task_ids"][header] for role, header in roles.items()}
    horizons = sorted(n for n in _listed(ids["horizon"]) if n - now - 1 <= usual.horizons[-1])
    ends = [f"{last + (n - now + 1) * WEEK - WEEK / 7:%Y-%m-%d}" for n in horizons]
    sent = {"location": [each.region for each in regions], "horizon": horizons}
    flags = {"location": "--region and --region-column", "horizon": "--forecast"}
    for role, values in (sent | {"target_end_date": ends}).items():
        if role in ids:
            what, flag = f"the {roles[role]}", flags.get(role, "--week-label")
            _require(what, values, _listed(ids[role]), flag)
            if lacking := [each for each in _listed(ids[role], "required") if each not in values]:
                raise InputError(
                    f"the hub requires {what} {lacking[0]!r}, which is absent: see {flag}"
                )
    if first_horizon is None and (day_of(day) - last).days % 7 not in (0, 6):
        raise InputError(
            f"the hub's rounds fall on {day_of(day):%A}s and the weeks end on "
            f"{last + WEEK * 6 / 7:%A}s, and it does not say how it numbers them. Give the horizon "
            f"of the week that ends on {last + WEEK * 13 / 7:%Y-%m-%d}, the first after the data, "
            "with --first-horizon"
        )
    if not horizons or ("location" not in ids and len(regions) > 1):
        raise InputError(
            "the hub takes only one region"
            if horizons
            else "the hub takes none of the weeks that are forecast"
        )

    known = {header: role for role, header in roles.items()}
    known |= {header: [value] for header, value in (meta.get("target_keys") or {}).items()}
    headers = (header for each in its_round["model_tasks"] for header in each["task_ids"])
    columns = {h: known.get(h) or _only(h, task["task_ids"].get(h), where) for h in headers}
    round_id = day if its_round["round_id_from_variable"] else its_round["round_id"]
    required = {role: _listed(ids.get(role), "required") for role in sent}
    form = replace(usual, target=target, horizons=horizons, columns=columns, required=required)
    return replace(form, **outputs, round_id=round_id)


def numbered_from(form: Submission, last: pd.Timestamp, first_horizon: int | None) -> Submission:
    """Renumber the horizons so that the week after `last` has `first_horizon`, if that is given.

    `last` is the first day of the data's last week.
    """
    if first_horizon is None:
        return form
    return replace(form, shift=form.shift + first_horizon - form.horizon_of(last + WEEK))


def _as_one(tasks: list[Any]) -> Any:
    """Merge a target's tasks, which may divide its locations, horizons or types of output."""
    ids: dict[str, dict[str, list[Any]]] = defaultdict(lambda: {"required": [], "optional": []})
    for header, values in (pair for task in tasks for pair in task["task_ids"].items()):
        ids[header] = {kind: its + _listed(values, kind) for kind, its in ids[header].items()}
    if all(any(task[key] != tasks[0][key] for task in tasks) for key in _TASK):
        raise InputError(
            "the hub divides this target among tasks that differ in both their values and their "
            "types of output, which rtlib does not support"
        )
    return {"task_ids": ids, "output_type": ChainMap(*(task["output_type"] for task in tasks))}


def _require(what: str, values: list[Any], allowed: list[Any], flag: str) -> None:
    """Refuse values that the hub does not allow, and name the option that sets them."""
    if refused := [each for each in values if str(each) not in map(str, allowed)]:
        named, some = (", ".join(map(repr, each[:6])) for each in (refused, allowed))
        raise InputError(
            f"the hub does not take {what} {named}. Its values include {some}: see {flag}"
        )


def _roles(its_round: Any, task: Any, meta: Any) -> dict[str, str]:
    """Find the hub's header that stands for each usual one."""
    keys, roles = meta.get("target_keys") or {}, {}
    free = [name for name, ids in task["task_ids"].items() if _listed(ids) and name not in keys]
    if its_round["round_id_from_variable"]:
        roles["reference_date"] = free.pop(free.index(its_round["round_id"]))
    for role, patterns in _ROLES.items():
        found = (h for each in patterns.split("|") for h in free if re.search(each, h, re.I))
        if role not in roles and (header := next(found, None)):
            roles[role] = free.pop(free.index(header))
    if meta.get("time_unit") != "week" or not {"reference_date", "horizon"} <= set(roles):
        raise InputError(f"{meta['target_id']!r} is not forecast by a horizon in weeks")
    return roles


def _check_values(units: str, rules: dict[str, Any], regions: list[Series]) -> None:
    """Refuse data that are plainly not what the target is."""
    is_rate = bool(re.search(r"prop|percent|\brate|per 1", units))
    if (is_rate or units == "count") and is_rate != regions[0].is_rate:
        raise InputError(f"the target is a {units}: give --{'rate' if is_rate else 'cases'}-column")
    most = getattr(regions[0], "most", None)
    is_percent = most == 100 or any((each.cases > 1).any() for each in regions)
    if ("prop" in units and is_percent) or ("percent" in units and most == 1):
        raise InputError(f"the target is a {units}, and the values are on another scale")
    recent = np.hstack([each.cases[each.observed][-RECENT_WEEKS:] for each in regions])
    is_whole = rules.get("type") == "integer"
    if is_whole and regions[0].is_rate and np.median(recent) < LEAST_TO_ROUND:
        raise InputError("the target takes whole numbers, and these rates are too small to round")
    least, greatest = rules.get("minimum", 0), rules.get("maximum", np.inf)
    if len(outside := recent[(recent < least) | (recent > greatest)]):
        raise InputError(
            f"the target runs from {least:g} to {greatest:g}, and the last weeks' data include "
            f"{outside[0]:g}: check their unit, and --hub-target"
        )


def _only(header: str, values: dict[str, Any] | None, where: dict[str, Any]) -> list[Any]:
    """Choose the one value to send in a further column, such as an age group."""
    allowed = _listed(values) or ["NA"]
    if len(chosen := where.get(header, allowed)) > 1 or len(_listed(values, "required")) > 1:
        raise InputError(f"a run sends only one {header}: pick it with --where, from {allowed[:6]}")
    _require(f"the {header}", chosen, allowed, "--where")
    return chosen


def _outputs(types: dict[str, Any]) -> dict[str, Any]:
    """Choose the types of output to send, with the rules for their values and samples.

    They are the required types, plus quantiles if the hub takes them, or failing that samples.
    """
    outputs: dict[str, list[Any]] = {}
    sampling = types.get("sample", {}).get("output_type_id_params", {})
    for name, rules in types.items():
        ids = rules.get("output_type_id") or rules.get("output_type_id_params") or {}
        # Before version 4 of the format, a type was required through its identifiers.
        is_required = rules.get("is_required", ids.get("required") or ids.get("is_required"))
        if is_required or name == ("quantile" if "quantile" in types else "sample"):
            count = sampling["min_samples_per_task"] if name == "sample" else 0
            outputs[name] = sorted(_listed(ids) or range(count)) or ["NA"]
    if not outputs or set(outputs) - {"quantile", "sample", "mean", "median"}:
        raise InputError(
            f"the hub asks for {', '.join(outputs or types)}, not all of which rtlib can give"
        )
    if not all(0 <= level <= 1 for level in outputs.get("quantile", ())):
        raise ValueError("its quantiles are not all from 0 to 1")
    value = types[next(iter(outputs))].get("value", {})
    value |= {limit: float(value[limit]) for limit in ("minimum", "maximum") if limit in value}
    return {"outputs": outputs, "value": value, "sample_keys": sampling.get("compound_taskid_set")}
