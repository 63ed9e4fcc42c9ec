"""What each column is for: a kind, such as `cases`, and a number if it can be repeated."""

from collections.abc import Callable
from typing import NamedTuple

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import plain_name
from rtlib.tool.reader.options import ReadOptions

FOR_A_RATE = "For a rate, a share or a concentration with no count, give --rate-column"


class NoTestsError(InputError):
    """An error for a source that lacks the tests, which some methods can do without."""


class Flag(NamedTuple):
    """The option that names a kind of column, and the other ways past its absence."""

    name: str
    otherwise: str = ""
    error: type[InputError] = InputError

    def absent(self, column: str, what: str, detail: str) -> InputError:
        return self.error(
            f"no {what} {column!r}: name it with {self.name}{self.otherwise}. {detail}"
        )


_FLAGS = {
    "date": Flag(
        "--date-column",
        ", or give --year-column with --week-column, or with --month-column and --day-column",
    ),
    "cases": Flag(
        "--cases-column",
        "; or give --measure-column and --value-column for a long table, --percent-column beside "
        f"the tests, --count-rows if each row is a case, or --triangle if each delay has a column. "
        f"{FOR_A_RATE}",
    ),
    "tests": Flag(
        "--tests-column",
        ", or name each of its parts, as in --tests-column positive --tests-column negative; or "
        "give --percent-column, or use a method that does without, such as --method elastic "
        "(in Python, tests_column=None)",
        NoTestsError,
    ),
    "where": Flag("--where COLUMN=VALUE"),
}


def kind_of(role: str) -> str:
    return role.split()[0]


def flag_for(role: str) -> Flag:
    kind = role.split()[-1] if role.endswith(("rate", "denominator")) else kind_of(role)
    return _FLAGS.get(kind, Flag(f"--{kind}-column"))


def count_names(options: ReadOptions) -> dict[str, str]:
    """Name the column, or in a long table the measure, for each role that holds numbers.

    Cases that are also a part of the tests have a role such as `cases 0 tests`. A rate takes the
    place of the cases, and a denominator that of the tests.
    """
    if options.rate_column:
        return {"cases 0 rate": options.rate_column}
    cases = () if options.count_rows else options.cases_columns
    tests = options.tests_column
    parts = set(map(plain_name, tests))
    both = parts.intersection(map(plain_name, cases))
    both = set() if both == parts else both
    names = {
        **{f"cases {n}" + " tests" * (plain_name(c) in both): c for n, c in enumerate(cases)},
        **{f"tests {n}": name for n, name in enumerate(tests) if plain_name(name) not in both},
        "tests denominator": options.denominator_column,
        "imported": options.imported_column,
        "percent": options.percent_column,
    }
    return {role: name for role, name in names.items() if name}


def without_derived(
    names: dict[str, str], is_present: Callable[[str], bool], options: ReadOptions
) -> dict[str, str]:
    """Leave out the cases or the tests, whichever a percentage is to give."""
    if not options.percent_column:
        return names
    percent = plain_name(options.percent_column)
    named = {"cases": options.cases_columns, "tests": options.tests_column or ("tests",)}
    chosen = [kind for kind, columns in named.items() if columns != (kind,)]
    present = [kind for kind in named if is_present(kind) and kind != percent]
    given = chosen or present
    if len(given) != 1:
        raise InputError(
            "--percent-column goes with either the cases or the tests, and gives the other: "
            + (
                "both are there, so leave it out"
                if given
                else f"name one with --cases-column or --tests-column. {FOR_A_RATE}"
            )
        )
    kept = {role: name for role, name in names.items() if kind_of(role) not in named}
    return {f"{given[0]} {n}": name for n, name in enumerate(named[given[0]])} | kept
