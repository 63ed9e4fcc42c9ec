"""Regions grouped by messages that differ only in their figures."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

_DATE = r"\d{4}-\d\d-\d\d"
_DATES = rf"{_DATE}(?:, {_DATE})*(?: and \d+ more)?"
_FIGURE = re.compile(rf"({_DATES}|\d+(?:,\d{{3}})*(?:\.\d+)?(?:e[+-]\d+)?)")


class Group(NamedTuple):
    reason: str
    regions: list[str]


def by_reason(messages: Iterable[tuple[str, str]]) -> list[Group]:
    """Group pairs of region and message by their wording, with the largest group first.

    Figures that differ within a group are replaced by their range.
    """
    alike = defaultdict(list)
    for region, message in messages:
        parts = _FIGURE.split(message)
        wording = (*parts[::2], *(not re.match(_DATE, each) for each in parts[1::2]))
        alike[wording].append((region, parts))
    groups = []
    for members in alike.values():
        regions, parts_of_each = zip(*members, strict=True)
        reason = "".join(_span(set(part)) for part in zip(*parts_of_each, strict=True))
        groups.append(Group(reason, list(dict.fromkeys(regions))))
    return sorted(groups, key=lambda group: -len(group.regions))


def _span(texts: set[str]) -> str:
    """Merge the variants of one part of a message into a range of figures or dates."""
    if len(texts) == 1:
        return texts.pop()
    if all(re.fullmatch(_DATE, text) for text in texts):
        return f"{min(texts)} to {max(texts)}"
    if re.match(_DATE, min(texts)):
        return "various dates"
    ordered = sorted(texts, key=lambda figure: (float(figure.replace(",", "")), figure))
    return f"{ordered[0]}–{ordered[-1]}"
