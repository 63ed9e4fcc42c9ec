"""How to read a file, and how large it may be."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime
from typing import Any, Literal, get_args, get_origin

from rtlib.core.errors import InputError
from rtlib.core.settings import to_plain
from rtlib.core.validation import require_type, type_hints
from rtlib.tool.reader.cells import text_of

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_SHEET_CELLS = 25_000_000
MAX_REGIONS = 10_000
MAX_YEARS = 60

_OF_LISTS = "report_date_column count_rows percent_column imported_column"
_NOT_BESIDE = {
    "triangle": f"{_OF_LISTS} version_column measure_column",
    "rate_column": f"{_OF_LISTS} cases_columns sum_rows cumulative absent_as_zero triangle",
    "denominator_column": "rate_column percent_column report_date_column count_rows triangle",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options for reading, each a keyword of `read_series` and a flag of the command line."""

    date_column: str = "date"
    cases_columns: tuple[str, ...] = ("cases",)
    tests_column: tuple[str, ...] = ("tests",)
    percent_column: str | None = None
    denominator_column: str | None = None
    rate_column: str | None = None
    rate_scale: Literal["linear", "log10", "ln", "ct"] | None = None
    flow_column: str | None = None
    below_limit: tuple[str, ...] = ()
    keep_wild_samples: bool = False
    unit: str | None = None
    population_column: str | None = None
    name_column: str | None = None
    imported_column: str | None = None
    region_column: tuple[str, ...] = ()
    year_column: str | None = None
    week_column: str | None = None
    month_column: str | None = None
    day_column: str | None = None
    measure_column: str | None = None
    value_column: str | None = None
    version_column: str | None = None
    report_date_column: str | None = None
    as_of: date | None = None
    triangle: bool = False
    nowcast: bool = False
    where: tuple[str, ...] = ()
    sum_rows: bool = False
    count_rows: bool = False
    missing: tuple[str, ...] = ()
    absent_as_zero: bool = False
    regions: tuple[str, ...] = ()
    start: date | None = None
    end: date | None = None
    step: Literal["week", "day"] = "week"
    cumulative: Literal["cases", "tests", "both"] | None = None
    allow_rising: bool = False
    allow_fractions: bool = False
    week_system: Literal["mmwr", "iso"] | None = None
    season_start: int | None = None
    season_year: Literal["first", "last"] | None = None
    percent_scale: Literal["percent", "proportion"] | None = None
    week_label: Literal["first", "last"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, hint in type_hints(ReadOptions).items():
            if get_origin(hint) is tuple:
                object.__setattr__(self, name, _texts(name, getattr(self, name)))
            elif name.endswith(("_column", "unit")):
                require_type(name, getattr(self, name), hint)
        for name in ("start", "end"):
            if (value := getattr(self, name)) is not None:
                try:
                    object.__setattr__(self, name, date.fromisoformat(str(value)[:10]))
                except ValueError:
                    raise InputError(f"--{name} must be like 2021-07-04, not {value!r}") from None
        if self.season_start is not None or self.season_year:
            if text_of(self.season_start) not in map(
                str, range(2, 13 if self.month_column else 54)
            ):
                raise InputError("--season-start takes a season's first week or month, such as 40")
            object.__setattr__(self, "season_start", int(text_of(self.season_start)))
        if self.percent_scale and not (self.percent_column or self.rate_column):
            raise InputError("--percent-scale needs --percent-column, or --rate-column")
        for name in ("population_column", "rate_scale", "flow_column", "below_limit"):
            if getattr(self, name) and not self.rate_column:
                raise InputError(f"{flag_of(name)} needs --rate-column")
        for name, others in _NOT_BESIDE.items():
            for other in others.split() if getattr(self, name) else ():
                if getattr(self, other) != getattr(ReadOptions, other):
                    raise InputError(f"{flag_of(name)} does not go with {flag_of(other)}")
        for name in filter(vars(self).get, ("rate_column", "denominator_column")):
            if self.tests_column not in ((), ReadOptions.tests_column):
                raise InputError(f"{flag_of(name)} does not go with --tests-column")
            object.__setattr__(self, "tests_column", ())
        if self.as_of is not None:
            object.__setattr__(self, "as_of", _day_or_time(self.as_of))
        for name in ("as_of", "nowcast"):
            if getattr(self, name) and not self.has_versions:
                raise InputError(f"{flag_of(name)} needs --version-column, or --report-date-column")
        if self.report_date_column and (self.version_column or self.cumulative or not self.sums):
            raise InputError(
                "--report-date-column is for rows that add to the counts: it needs --count-rows or "
                "--sum-rows, and goes with neither --version-column nor --cumulative"
            )
        for name in type_hints(ReadOptions):
            if (allowed := choices(name)) and getattr(self, name) not in (*allowed, None):
                raise InputError(f"{name} must be one of {', '.join(allowed)}")
        if self.start and self.end and self.start > self.end:
            raise InputError(f"--start {self.start} is after --end {self.end}")
        if bool(self.month_column) != bool(self.day_column):
            raise InputError("--month-column and --day-column go together, with --year-column")
        if self.month_column and (self.week_column or not self.year_column):
            raise InputError("--month-column goes with --year-column, and not with --week-column")
        if self.year_column and not (self.week_column or self.month_column):
            raise InputError(
                "--year-column needs --week-column, or --month-column and --day-column"
            )
        if self.value_column and not self.measure_column:
            raise InputError("--value-column needs --measure-column")
        if self.count_rows and (self.measure_column or self.percent_column or self.cumulative):
            raise InputError("--count-rows goes with no measures, percentages or running totals")
        if not self.cases_columns:
            raise InputError("name at least one column of cases")
        self.conditions()

    def conditions(self) -> dict[str, list[str]]:
        """Return the values that `where` allows in each column."""
        allowed: dict[str, list[str]] = {}
        for condition in self.where:
            column, equals, value = condition.partition("=")
            if not (equals and column.strip()):
                raise InputError(f"--where takes COLUMN=VALUE, not {condition!r}")
            allowed.setdefault(column.strip(), []).append(value)
        return allowed

    @property
    def has_versions(self) -> bool:
        return bool(self.version_column or self.report_date_column or self.triangle)

    @property
    def cut_off(self) -> date | None:
        """The value of `as_of`, or None if it only stands for the latest version."""
        return None if self.as_of == date.max else self.as_of

    @property
    def zero_where_absent(self) -> bool:
        return self.absent_as_zero or self.count_rows or bool(self.report_date_column)

    @property
    def sums(self) -> bool:
        return self.sum_rows or self.count_rows

    def is_cumulative(self, kind: str) -> bool:
        """Say whether a kind of count is a running total. Imported cases follow the other cases."""
        return self.cumulative in ("cases" if kind == "imported" else kind, "both")

    def chosen(self) -> dict[str, Any]:
        """Return the options that are not at their defaults, as plain values."""
        names = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        return {name: to_plain(getattr(self, name)) for name in names}


def _day_or_time(value: Any) -> date:
    """Parse the value of --as-of as a date or a time.

    A bare date stays one, since it stands for its whole day. A time with a zone becomes UTC.
    """
    try:
        if len(str(value)) <= len("2021-07-04"):
            return date.fromisoformat(str(value))
        when = datetime.fromisoformat(str(value))
    except ValueError:
        raise InputError(
            f"--as-of must be like 2021-07-04 or 2021-07-04T16:30, not {value!r}"
        ) from None
    return when.astimezone(UTC).replace(tzinfo=None) if when.tzinfo else when


def _texts(name: str, value: Any) -> tuple[str, ...]:
    """Convert one text, several or none to a tuple of distinct texts.

    Conditions may also be a mapping from column to value(s).
    """
    if isinstance(value, Mapping) and name == "where":
        value = [f"{key}={each}" for key, item in value.items() for each in _texts(key, item)]
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = () if value is None else (value,)
    return tuple(dict.fromkeys(map(text_of, value)))


def flag_of(name: str) -> str:
    """Return the flag of an option or a setting, in the singular if the flag can be repeated."""
    singular = name.removesuffix("s") if name.endswith(("columns", "regions")) else name
    return "--" + singular.replace("_", "-")


def choices(name: str) -> tuple[str, ...]:
    """Return the values that an option may take, or an empty tuple if it may take any."""
    hint = type_hints(ReadOptions)[name]
    literals = [each for each in (hint, *get_args(hint)) if get_origin(each) is Literal]
    return get_args(literals[0]) if literals else ()


# Each option's metavar and help on the command line.
HELP: dict[str, tuple[str | None, str]] = {
    "date_column": ("NAME", "default: date"),
    "cases_columns": ("NAME", "default: cases; repeat it to sum columns"),
    "tests_column": ("NAME", "default: tests; repeat it to sum columns"),
    "percent_column": ("NAME", "percent positive, beside either the cases or the tests"),
    "rate_column": ("NAME", "a rate, a share or a concentration, in place of cases [elastic]"),
    "denominator_column": (
        "NAME",
        "what counts follow, such as the hospitals that report",
    ),
    "rate_scale": (None, "whether the rates are logarithms or Ct values (default: linear)"),
    "flow_column": ("NAME", "multiplies each concentration, to give a load"),
    "below_limit": (
        "TEXT",
        "a cell for a rate too low to detect, such as ND; '<' is any bound",
    ),
    "keep_wild_samples": (None, "do not discount a rate that is far from those around it"),
    "unit": ("TEXT", "what the report calls the values, such as admissions or 'copies per litre'"),
    "population_column": ("NAME", "populations, by which --pool weights the regions' rates"),
    "name_column": ("NAME", "what the report calls each region, where the region is a code"),
    "triangle": (None, "the cases of a date are in a column for each delay, such as d0, d1, d2"),
    "imported_column": ("NAME", "cases infected elsewhere, which the cases column leaves out"),
    "region_column": ("NAME", "default: region, if the file has it; repeat it to combine columns"),
    "year_column": ("NAME", "with --week-column, or with --month-column and --day-column"),
    "week_column": ("NAME", "the week's number in its year"),
    "month_column": ("NAME", "the month's number or English name"),
    "day_column": ("NAME", "the day of the month"),
    "measure_column": ("NAME", "in a long table, what each row counts"),
    "value_column": ("NAME", "in a long table, the number"),
    "where": ("COLUMN=VALUE", "only such rows; repeat it for more columns, or more values"),
    "sum_rows": (None, "add up the rows of a region and date, as of age groups or a line list"),
    "count_rows": (None, "each row is one case"),
    "missing": ("TEXT", "a cell that stands for an unknown count, such as '<5'; may be repeated"),
    "absent_as_zero": (None, "a date without a row had no cases"),
    "allow_fractions": (None, "accept counts that only look like percentages"),
    "version_column": ("NAME", "tells which of a date's reports is the latest"),
    "report_date_column": ("NAME", "in a line list, the day on which each row came in"),
    "as_of": ("DATE", "use only what had been published by the end of this day, or by this time"),
    "nowcast": (None, "learn from earlier versions how complete the latest counts are [elastic]"),
    "regions": ("NAME", "only this region; repeat it for more"),
    "start": ("DATE", "the first date to use, such as 2021-07-04"),
    "end": ("DATE", "the last date to use"),
    "step": (None, "the model's time step (default: week)"),
    "cumulative": (None, "which counts are running totals"),
    "allow_rising": (None, "accept counts that only look like running totals"),
    "week_system": (None, "how the weeks of a year are numbered"),
    "season_start": ("N", "the year is a season's, which starts in this week (or month)"),
    "season_year": (None, "which of its two years names a season (default: first)"),
    "percent_scale": (None, "whether 0.5 in a column of shares is a percentage or a half"),
    "week_label": (None, "which of its days a week's date is"),
    "date_order": (None, "the order of day, month and year"),
    "decimal": ("MARK", "the decimal mark, a point or a comma"),
    "encoding": ("NAME", "the text encoding, such as cp1252"),
    "sheet": ("NAME", "the sheet of a workbook"),
}
