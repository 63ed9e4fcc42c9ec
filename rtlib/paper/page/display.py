"""Numbers and tables, shown in forms that the book renders and nbval compares in full."""

import logging
from typing import Literal

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display, display_markdown

from rtlib.core.files import STAN_DIR
from rtlib.core.plots import BLUE, GREEN, ORANGE, PURPLE, RED, STYLE
from rtlib.paper.page.prose import SAID_PREFIX

METHOD_NAMES = {
    "epiestim": "EpiEstim",
    "normal": "Rt-estim-normal",
    "gamma": "Rt-estim-gamma",
    "trend": "Trend",
    "elastic": "Elastic",
}
METHOD_COLORS = {
    "epiestim": PURPLE,
    "normal": ORANGE,
    "gamma": BLUE,
    "trend": GREEN,
    "elastic": RED,
}
METRIC_NAMES = {
    "envelope": "Envelope",
    "mciw": "MCIW",
    "absolute_deviation": "Absolute deviation",
    "masv": "MASV",
}
_HEADERS = METRIC_NAMES | {"p_rt_above_1": "P(Rt > 1)"}
# A column that holds only numbers, intervals and blanks is set flush right.
_FIGURES = r"(?:[-−+\d.,%e*()/ ]|to|of)*"
# What the running cell has given to `say`.
SAID: dict[str, str] = {}


def use_book_style() -> None:
    """The plot style. News of a retry, which not every machine needs, stays off the page."""
    plt.rcParams.update(STYLE)
    logging.getLogger("rtlib").setLevel(logging.ERROR)


def say(pattern: str = "{}", /, **values: object) -> None:
    """Format values for the prose to quote, as in `0.12<!-- name -->`. Nothing is shown."""
    for name, value in values.items():
        SAID[name] = pattern.format(value)
        # Without a form that it can draw, even an empty one, a viewer may complain.
        forms = {SAID_PREFIX + "text/plain": repr(SAID[name]), "text/markdown": ""}
        display(forms, raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": SAID_PREFIX}})


def show(
    table: pd.DataFrame, digits: int = 2, least: Literal["row", "column"] | None = None
) -> None:
    """A table with every row. A named index becomes its first columns.

    `least` puts the smallest number of each row or column in bold, ties as shown included.
    """

    def cell(value: object) -> str:
        if isinstance(value, pd.Timestamp):
            return f"{value.day} {value:%b %Y}"
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:,.{digits}f}"
        return (
            ("no", "yes")[value]
            if isinstance(value, bool)
            else METHOD_NAMES.get(str(value), str(value))
        )

    table = table.reset_index(drop=not any(table.index.names))
    cells = table.astype(object).map(cell)
    rules = ["--:" if each.str.fullmatch(_FIGURES).all() else ":--" for _, each in cells.items()]
    header = [_HEADERS.get(name, cell(name)).replace("_", " ") for name in table.columns]
    rows = [[name[:1].upper() + name[1:] for name in header], rules]
    if least:
        numbers = table.select_dtypes(float).round(digits)
        is_least = numbers.rank(axis=1 if least == "row" else 0, method="min") == 1
        cells = cells.mask(
            is_least.reindex(columns=cells.columns, fill_value=False), "**" + cells + "**"
        )
    rows += cells.to_numpy().tolist()
    display_markdown("\n".join("| " + " | ".join(row) + " |" for row in rows), raw=True)


def show_stan(program: str, first_block: str = "parameters") -> None:
    """A program from `stan/`, from one of its blocks on."""
    source = (STAN_DIR / f"{program}.stan").read_text(encoding="utf-8")
    blocks = source[source.index("\n" + first_block) :]
    display_markdown(f"```stan{blocks}```", raw=True)
