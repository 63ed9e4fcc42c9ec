"""Dates, as people and spreadsheets write them. Only a version keeps its time of day."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from epiweeks import Week

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, numbered, text_of
from rtlib.tool.reader.options import ReadOptions

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:t|,? +(?:at +)?)(\d{1,2}):(\d\d):?(\d\d(?:[.,]\d+)?)? *(?:([ap])\.?m\b\.?)?"
    r" *(?:[a-z]{1,4})? *(?:([+-])(\d\d):?(\d\d)?)?$"
)
_SERIAL, _UNIX_TIME = re.compile(r"[2-6]\d{4}([.,]\d+)?"), re.compile(r"1\d{9}(\d{3})?")
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_YEAR_WEEK = re.compile(r"((?:19|20)\d\d)(?:(\d\d)|(?:[-_/ ]|[- ]?[wW])(\d\d?))")
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return date(year, month, day) if 1900 <= year <= 2100 else None
    except (ValueError, OverflowError):
        return None


def week_start(year: Any, week: Any, system: str | None) -> date | None:
    """Return the first day of an MMWR (Sunday) or ISO (Monday) week, if the year has that week."""
    try:
        number = int(text_of(week).casefold().lstrip("wek "))
        first = Week(int(text_of(year)), number, "iso" if system == "iso" else "cdc").startdate()
    except (ValueError, OverflowError):
        return None
    return _date(first.year, first.month, first.day) if first.year > 100 else None


def _read(cell: Any, order: str, week_system: str | None) -> date | None:
    if isinstance(cell, date):
        return _date(cell.year, cell.month, cell.day)
    text = unicodedata.normalize("NFKC", text_of(cell)).casefold().lstrip("'")
    if match := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
        return week_start(match[1], match[2], week_system or "iso")
    if _SERIAL.fullmatch(text):
        return _SPREADSHEET_EPOCH + timedelta(days=int(text[:5]))
    if _UNIX_TIME.fullmatch(text):
        return date(1970, 1, 1) + timedelta(seconds=int(text[:10]))
    text = re.sub(_WEEKDAY, "", _CLOCK.sub("", text))
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(t\d{4,6}z?)?", text):
        return _date(int(match[1]), int(match[2]), int(match[3]))
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text))
    if len(parts) != 3 or any(len(part) > 9 for part in parts):
        return None
    if words := [part for part in parts if not part.isdecimal()]:
        months = [n for n, name in enumerate(_MONTHS, 1) if name.startswith(words[0])]
        if len(words) > 1 or len(words[0]) < 3 or not months:
            return None
        day, year = (part for part in parts if part.isdecimal())
        day, year = (year, day) if len(day) == 4 else (day, year)
        return _date(int(year), months[0], int(day))
    fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
    return _date(*(int(fields[part]) for part in "ymd")) if len(fields["y"]) in (2, 4) else None


def time_of_day(cell: Any) -> timedelta:
    """Return the time that a cell adds to its date, in UTC if it gives an offset."""
    text = unicodedata.normalize("NFKC", text_of(cell)).casefold()
    if _SERIAL.fullmatch(text):
        return timedelta(seconds=round(float(text.replace(",", ".")) % 1 * 86_400))
    if _UNIX_TIME.fullmatch(text):
        return timedelta(seconds=int(text[:10]) % 86_400)
    if not (match := _CLOCK.search(re.sub(r"t(\d\d)(\d\d)(\d\d)?z?$", r"t\1:\2:\3", text))):
        return timedelta()
    hour, minute, second, half, sign, hours, minutes = match.groups("0")
    whole = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "p")
    offset = (int(hours) * 60 + int(minutes)) * (-1 if sign == "-" else 1)
    return timedelta(0, float(second.replace(",", ".")), minutes=whole * 60 + int(minute) - offset)


def parse_dates(cells: pd.Series, options: ReadOptions) -> pd.Series:
    """Parse each cell as a date or NaT, with one order of day and month for the whole column."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    readings = [
        [_read(cell, order, options.week_system) if text_of(cell) else None for cell in distinct]
        for order in ([options.date_order] if options.date_order else ["dmy", "mdy"])
    ]
    best, *others = sorted(readings, key=lambda reading: reading.count(None))
    if others and others[0].count(None) == best.count(None) and others[0] != best:
        code = next(code for code, day in enumerate(best) if day != others[0][code])
        raise InputError(
            f"line {cells.index[codes == code][0]}: {text_of(distinct[code])!r} may have the "
            "day or the month first; say which with --date-order dmy or --date-order mdy"
        )
    return pd.Series(pd.to_datetime(best)[codes], cells.index)  # type: ignore[arg-type]


def looks_like_date(cell: Any) -> bool:
    """Say whether a header is a date or a numbered week. A bare number is more likely a count."""
    text = text_of(cell)
    if re.fullmatch(r"[\d.,]{1,5}|\d{9,}", text):
        return False
    return bool(_YEAR_WEEK.fullmatch(text) or _read(cell, "dmy", None) or _read(cell, "mdy", None))


class Dates(NamedTuple):
    """A column's dates, and the form that a cell that cannot be read was `expected` to have.

    `moved` takes a number of years to add, and returns each date or NaT.
    """

    moved: Callable[[int], pd.Series]
    expected: str
    by_week_number: bool = False


def read_dates(parts: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Dates:
    """Read dates from whichever of the roles `date`, `year`, `week`, `month` and `day` exist."""
    if "month" in parts:
        return Dates(_from_parts(parts, _calendar_day, options), "a year, month and day")
    system, column = options.week_system, parts.iloc[:, 0]
    if "year" not in parts:
        if not (weeks := _numbered_weeks(column, options)):
            return _plain_dates(column, options)
        if "w" in next(iter(weeks)).casefold():
            system = system or "iso"
        texts = each_cell(column, text_of)
        parts = pd.DataFrame({n: texts.map({t: w[n] for t, w in weeks.items()}) for n in (0, 1)})
    if not system:
        notes.append("weeks were read as MMWR weeks; for ISO weeks give --week-system iso")
    moved = _from_parts(parts, lambda year, week: week_start(year, week, system), options)
    return Dates(moved, f"a year and week of --week-system {system or 'mmwr'}", True)


def _plain_dates(cells: pd.Series, options: ReadOptions) -> Dates:
    if options.season_start:
        raise InputError("--season-start is for numbered weeks, or a date in parts")
    expected = "a date, written like the others in its column"
    if options.week_column:
        expected = "a year and week such as 2021-10; a bare week needs --year-column"
    elif re.fullmatch(r"\d\d?", text_of(cells.iloc[0])):
        expected += "; for a date in parts, give --year-column, --month-column and --day-column"
    dates = parse_dates(cells, options)
    return Dates(lambda years: dates + pd.DateOffset(years=years) if years else dates, expected)


def _from_parts(
    parts: pd.DataFrame, day_of: Callable[..., date | None], options: ReadOptions
) -> Callable[[int], pd.Series]:
    codes = numbered(*(parts[role] for role in parts))
    distinct = parts.iloc[np.unique(codes, return_index=True)[1]].map(text_of).to_numpy()

    def day(years: int, year: str, *rest: str) -> date | None:
        if options.season_start:
            year, is_span = re.subn(r"(?<=\d\d) ?[-/–] ?\d+$", "", year)
            years -= options.season_year == "last" and not is_span
            # 2020 has a leap day, and a week 53 in both systems.
            within, start = (
                day_of(2020, *rest),
                day_of(2020, options.season_start, *["1"][: len(rest) - 1]),
            )
            years += bool(within and start and within < start)
        return day_of(int(year) + years, *rest) if year.isdecimal() else None

    def moved(years: int) -> pd.Series:
        days: Any = [day(years, *row) for row in distinct]
        return pd.Series(pd.to_datetime(days)[codes], parts.index)

    return moved


def _calendar_day(year: int, month: str, day: str) -> date | None:
    return _read(f"{day} {month} {year:02}", "dmy", None)


def _numbered_weeks(cells: pd.Series, options: ReadOptions) -> dict[str, tuple[str, str]]:
    """Map each text to its year and week, if the column is like 202110, 2021-10 or 2021-W10."""
    texts = [text for text in map(text_of, cells.unique()) if re.search(r"\d", text)]
    found = {m[0]: (m[1], m[2] or m[3]) for m in map(_YEAR_WEEK.fullmatch, texts) if m}
    if len(found) <= len(texts) / 2:
        return {}
    first, years = next(iter(found)), {year for year, _ in found.values()}
    highest = max(int(week) for _, week in found.values())
    # 200314 can also be 14 March 2020.
    may_be_days = len(years) > 1 and highest <= 31 and all("01" <= y[2:] <= "12" for y in years)
    is_said = options.week_system or options.week_column or "w" in first.casefold()
    if not is_said and (highest <= 12 or may_be_days):
        raise InputError(
            f"dates such as {first!r} may be {'days' if highest > 12 else 'months'} or "
            "weeks. If they are weeks, say so with --week-system mmwr or --week-system iso. "
            "Months are too coarse for Rt"
        )
    return found
