"""Fitting a run to a forecast hub's round, before any region is fitted."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.core.series import day_of
from rtlib.tool.estimators.capabilities import MAX_FORECAST_DAYS
from rtlib.tool.outputs.submission import Submission, by_hubs_rules, numbered_from
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.runs.record import Record
from rtlib.tool.runs.rounds import last_period

MOST_WEEKS_LATE = 2
# JSON has no comments, but some hubs' files do.
_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//.*')


def submission_of(record: Record) -> Submission | None:
    """Give a stored run's form for its hub. Before format 4, only the target was stored."""
    return record.submission or for_hub(record).submission


def for_hub(
    record: Record, config: Any = None, day: Any = None, first_horizon: int | None = None
) -> Record:
    """Add the `submission` for the round of `day`, if there is a target or a hub's `config`."""
    target, periods, last = record.hub_target, record.recipe.forecast, last_period(record.series)
    if target is None and not config:
        if day or first_horizon is not None:
            raise InputError(
                "--reference-date and --first-horizon need --hub-target or --hub-config"
            )
        return record
    # A pool's total comes first.
    regions = [each for each in list(record.series.values())[record.recipe.pool :] if len(each)]
    if target is not None and not target.strip():
        raise InputError("--hub-target needs the target's name, such as 'wk inc flu hosp'")
    if not (periods or config) or {each.step_days for each in regions} != {7}:
        raise InputError("--hub-target needs --forecast, and weekly steps")
    if len({each.dates[0].day_of_week for each in regions}) > 1:
        raise InputError("--hub-target needs every region's weeks to begin on the same weekday")
    if day and not re.match(r"\d{4}-\d\d-\d\d", str(day)):
        raise InputError(f"--reference-date must be like 2021-07-04, not {day!r}")
    # A round is named by an end of the week after the data, or else held once that week is over.
    rounds = [day_of(day)] if day else last + pd.to_timedelta([13, 7, *range(15, 20), 14], "D")
    days, weeks = [f"{each:%Y-%m-%d}" for each in rounds], periods or MAX_FORECAST_DAYS // 7
    form = Submission(target=target or "", reference_date=days[0], horizons=list(range(weeks)))
    if config:
        where = ReadOptions(where=(record.reading or {}).get("where", ())).conditions()
        try:
            text = _STRING_OR_COMMENT.sub(r"\1", Path(config).read_text(encoding="utf-8-sig"))
            rules = json.loads(text)["rounds"]
            form = by_hubs_rules(form, days, regions, rules, where, first_horizon)
        except (InputError, OSError) as error:
            raise InputError(f"{config}: {getattr(error, 'strerror', error)}") from None
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            problem = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{config} is not a hubverse tasks.json: {problem}") from None
    elif first_horizon is not None:
        form = numbered_from(form, last, first_horizon)
        form = replace(form, horizons=[first_horizon + each for each in form.horizons])
    if (samples := len(form.outputs.get("sample", ()))) > record.recipe.sampler.draws:
        raise InputError(f"the hub takes {samples} samples: give --draws {samples}")
    now = form.horizon_of(last)
    if (is_past := now > form.shift) or (periods and now + periods < 0):
        problem = (
            "the data run past that date, so give --as-of or --end"
            if is_past
            else "raise --forecast"
        )
        raise InputError(f"cannot forecast for the round of {form.reference_date}: {problem}")
    # A region that is a little late has further to look.
    late = min(now - min(form.horizon_of(each.dates[-1]) for each in regions), MOST_WEEKS_LATE)
    periods = periods or min(max(form.horizons[-1] - now + late, 1), weeks)
    recipe = replace(record.recipe, forecast=periods)
    return replace(record, recipe=recipe, hub_target=form.target, submission=form)
