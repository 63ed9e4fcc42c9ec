"""What every page shares: templates that escape all text, and how dates and counts are shown."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import accumulate
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from rtlib.core.series import Series


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%b %Y}"


def is_by_last_day(series: Series) -> bool:
    """Say whether the series is weekly, and its file dates each week by its last day."""
    return series.step_days == 7 and getattr(series.source, "by_last_day", False)


def period(date: pd.Timestamp, series: Series) -> str:
    """Name the period that begins on a date by the day that the series' own file gives it."""
    if is_by_last_day(series):
        return f"the week ending {day(date + pd.Timedelta(days=6))}"
    return f"the week of {day(date)}" if series.step_days == 7 else day(date)


def listed(items: Sequence[str], most_letters: int = 100) -> str:
    """Join as many items as a line or two can hold, and count the rest."""
    lengths = accumulate(len(item) + 2 for item in items)
    shown = max(sum(length <= most_letters for length in lengths), 1)
    rest = f" and {len(items) - shown:,} more" if items[shown:] else ""
    return ", ".join(items[:shown]) + rest


def _source(name: str) -> str:
    """Read a template, with one space for any indentation, which every region would repeat.

    A name with a folder, such as `combining/report.html.jinja`, is in that package of the tool.
    """
    package, _, file = name.rpartition("/")
    path = files(f"rtlib.tool.{package or 'outputs'}") / file
    return re.sub(r"(?m)^ +", " ", path.read_text(encoding="utf-8"))


def render_page(
    template: str, filters: Mapping[str, Any], script: str | None = None, **values: Any
) -> str:
    """Fill in a template. The page lets no script run but `script`, which it knows by its hash."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"day": day, "period": period, "count": "{:,.0f}".format, **filters}
    code = _source(script) if script else ""
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return environment.get_template(template).render(
        script=Markup(code), script_hash=digest, **values
    )
