"""A reporting triangle with a column for each delay, as the versions that it stands for."""

import re
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from rtlib.core.errors import InputError
from rtlib.tool.reader.batches import DAY
from rtlib.tool.reader.numbers import read_numbers, read_table
from rtlib.tool.reader.options import ReadOptions
from rtlib.tool.reader.repeats import one_row_each

# The options that still have work to do once the triangle's own cells have been read.
_KEPT = "tests_column nowcast start end step allow_rising allow_fractions"


def as_versions(source: Any, options: ReadOptions, notes: list[str]) -> tuple[Any, ReadOptions]:
    """Convert a reporting triangle to versions, and return them with the options to read them.

    Any other source is returned as it is, with its options. A triangle's first column came in
    within its row's own day or week, and each next one a step later.
    """
    if not options.triangle:
        return source, options
    plain = replace(options, triangle=False, as_of=None, nowcast=False, tests_column=())
    if len(options.cases_columns) < 2:
        table = read_table(source, replace(plain, count_rows=True, cumulative=None), [])
        plain = replace(plain, cases_columns=_numbered(table.other_headers))
        if unused := [each for each in table.other_headers if each not in plain.cases_columns]:
            notes.append(f"if any of {unused} is a delay too, give each delay a --cases-column")
    numbers = read_numbers(table := read_table(source, plain, notes), plain, notes)
    rows = numbers.rows[numbers.rows["region"].isin(numbers.chosen)]
    rows = one_row_each(rows, np.ones(len(rows), bool), table, plain, notes)
    added = rows[list(numbers.names)].to_numpy()
    if not options.cumulative and (np.diff(added) < 0).sum() < (np.diff(added) > 0).sum() / 20:
        raise InputError("each delay seems to include those before it: give --cumulative cases")
    dates = rows["date"].to_numpy("datetime64[D]") - 6 * (numbers.labels == "last") * DAY
    came = dates[:, None] + (numbers.days * np.arange(1, added.shape[1] + 1) - 1) * DAY
    # Some triangles hold zeros, and not blanks, where nothing can be in yet.
    today = came[added > 0].max(initial=came[:, 0].max())
    row, delay = np.nonzero(~np.isnan(added) & (came <= today))
    cases = (added if options.cumulative else np.nancumsum(added, axis=1))[row, delay]
    versions = rows.iloc[row, :1].assign(date=dates[row], came=came[row, delay], cases=cases)
    versions["name"] = [numbers.about.get(each, {}).get("name") for each in versions["region"]]
    kept = {name: getattr(options, name) for name in _KEPT.split()}
    kept |= {"version_column": "came", "name_column": "name", "as_of": options.as_of or date.max}
    return versions, ReadOptions(week_label="first", **kept)


def _numbered(headers: tuple[str, ...]) -> tuple[str, ...]:
    """Find the largest group of headers that differ only in a number, and sort them by it."""
    parts = [found for each in headers if (found := re.fullmatch(r"(\D*)(\d+)\D*", each))]
    stems = [each[1] for each in parts]
    delays = {int(each[2]): each[0] for each in parts if each[1] == max(stems, key=stems.count)}
    if len(delays) < 2 or max(delays) - min(delays) >= len(delays):
        raise InputError("--triangle needs columns like d0, d1, d2, or a --cases-column for each")
    return tuple(delays[number] for number in sorted(delays))
