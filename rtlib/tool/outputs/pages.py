"""What every page shares: templates that escape all text, and how dates and counts are shown."""

import base64
import hashlib
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%b %Y}"


def _source(name: str) -> str:
    """With one space for its indentation, which a page would repeat for every region."""
    return re.sub(r"(?m)^ +", " ", (files(__package__) / name).read_text(encoding="utf-8"))


def render_page(
    template: str, filters: Mapping[str, Any], script: str | None = None, **values: Any
) -> str:
    """The page's policy lets no script run but the file `script`, which it knows by its hash."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"day": day, "count": lambda value: f"{value:,.0f}", **filters}
    code = _source(script) if script else ""
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return environment.get_template(template).render(
        script=Markup(code), script_hash=digest, **values
    )
