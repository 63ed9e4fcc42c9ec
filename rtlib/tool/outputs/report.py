"""What a run found, in the words that its page and the console share."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rtlib.core.estimate import Estimate
from rtlib.core.series import Floats, Series
from rtlib.tool.estimators.elastic.posterior import NOT_SHARED
from rtlib.tool.estimators.forecasting import runaway
from rtlib.tool.estimators.total import TOTAL
from rtlib.tool.outputs.growth import Latest, by_urgency, doubling_days, latest
from rtlib.tool.outputs.pages import listed, period
from rtlib.tool.outputs.reasons import Group, by_reason
from rtlib.tool.reader.choice import ONLY_REGION
from rtlib.tool.source import labels_of, names_of
from rtlib.tool.wording import in_own_words

# The labels of the regions that are given no direction.
FLAGGED, DISAGREEING = "flagged", "signals disagree"
NOT_CONVERGED, FAILED = "not converged", "failed"


@dataclass(frozen=True, eq=False)
class Finding:
    """One region's results. `ahead` has the forecast's draws, for a hub."""

    estimate: Estimate
    forecast: pd.DataFrame | None
    ahead: Floats | None = None

    @cached_property
    def now(self) -> Latest:
        return latest(self.estimate)

    @property
    def label(self) -> str:
        """The direction of the latest Rt, or else why none is given."""
        if not self.estimate.diagnostics.converged:
            return NOT_CONVERGED
        return FLAGGED if self.estimate.doubts else direction(self.now.p_rt_above_1)

    @property
    def runaway(self) -> list[str]:
        ahead = self.forecast
        return (
            [] if ahead is None else runaway(self.estimate.series, ahead["predicted_cases_upper"])
        )

    @property
    def leans_on_season(self) -> bool:
        ahead = self.forecast
        return ahead is not None and "seasonal" in ahead and bool(ahead["seasonal"].any())


def chance(probability: float) -> str:
    """Format a probability as a percentage, but never 0% or 100%, which no model can promise."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def direction(probability: float) -> str:
    """Turn P(Rt > 1) into a label, from "growing" to "declining"."""
    levels = {0.9: "growing", 0.75: "likely growing", 0.25: "unclear", 0.1: "likely declining"}
    return next((word for least, word in levels.items() if probability > least), "declining")


def pace(now: Latest) -> tuple[str, str]:
    """Put the doubling or halving time, and its 95% interval, into words."""

    def days(rate: float) -> str:
        time = doubling_days(rate)
        return "over 365" if time > 365 else f"{time:.0f}" if time >= 10 else f"{time:.1f}"

    median, lower, upper = now.rate
    verb = "doubles" if median > 0 else "halves"
    centre = "about steady" if doubling_days(median) > 365 else f"{verb} in {days(median)} days"
    if lower < 0 < upper:  # the interval passes through "never", so it has two fast ends
        return centre, f"halves in {days(lower)} to doubles in {days(upper)} days"
    slow, fast = sorted((lower, upper), key=abs)
    return centre, f"{days(fast)} to {days(slow)} days"


def percent_a_day(rate: float) -> str:
    return f"{math.expm1(rate):+.1%}".replace("-", "−")


def _without(name: str, message: str) -> str:
    """Strip a region's name from the start of a message about it."""
    return message[len(name) + 2 :] if message.startswith((f"{name}: ", f"{name}, ")) else message


class Report:
    """A run's regions by how far they can be trusted.

    The lists `sound`, `doubted` and `unsound` have the most urgent first. They leave out the
    `totals`: `total`, which is the name of all regions together if they were pooled, and any region
    that is the sum of others. `labels` has what people call each region, and `names` the names of
    those that go by a code.
    """

    def __init__(
        self,
        series: Mapping[str, Series],
        findings: Mapping[str, Finding],
        failures: Mapping[str, str],
        totals: Sequence[str] = (),
        names: Mapping[str, str] | None = None,
    ) -> None:
        self.series, self.findings, self.failures, self.totals = series, findings, failures, totals
        self.total = TOTAL if TOTAL in totals else None
        self.regions = [name for name in series if name not in self.totals]
        self.names, self.labels = names_of(series, names or {}), labels_of(series, names)
        fits = by_urgency([findings[name].estimate for name in self.regions if name in findings])
        ranked = [fit.series.region for fit in fits]
        ranked += [name for name in self.regions if name not in findings]
        self.unsound = [name for name in ranked if self.problem(name)]
        self.doubted = [name for name in ranked if self.doubts(name)]
        self.sound = [name for name in ranked if not (self.problem(name) or self.doubts(name))]
        self.order = [*self.sound, *self.doubted, *self.unsound]

    def label(self, name: str) -> str:
        return self.findings[name].label if name in self.findings else FAILED

    def labelled(self, label: str) -> list[str]:
        """List the regions that have a label, the most urgent first."""
        return [name for name in self.order if self.label(name) == label]

    def problem(self, name: str) -> str:
        """Say why a region has no sound estimate, or give an empty string if it has one."""
        if name not in self.findings:
            return f"FAILED, {self.failures[name]}"
        return _without(name, self.findings[name].estimate.alarm)

    def doubts(self, name: str) -> tuple[str, ...]:
        return () if self.problem(name) else self.findings[name].estimate.doubts

    def _notes(self, name: str) -> tuple[str, ...]:
        if name not in self.findings:
            return self.series[name].warnings
        fit, runaway = self.findings[name].estimate, self.findings[name].runaway
        return (*(each for each in fit.warnings if each != fit.alarm), *runaway)

    @cached_property
    def shared_warnings(self) -> list[str]:
        """The warnings that every region carries, which concern the whole file or the settings."""
        carried = Counter(
            note
            for name in self.regions
            for note in dict.fromkeys(self._notes(name))
            if note == _without(name, note)
        )
        return [note for note, count in carried.items() if count == len(self.regions)]

    def warnings(self, name: str) -> list[str]:
        """List a region's own warnings, without its name or its `problem`."""
        own = (note for note in self._notes(name) if note not in self.shared_warnings)
        return [in_own_words(self.series[name], _without(name, note)) for note in own]

    def problem_groups(self) -> list[Group]:
        return by_reason((name, self.problem(name)) for name in self.regions if self.problem(name))

    def doubt_groups(self) -> list[Group]:
        return by_reason((name, doubt) for name in self.regions for doubt in self.doubts(name))

    def answer(self) -> str:
        """Say in one sentence whether transmission is growing."""
        if not self.sound:
            if len(self.labelled(DISAGREEING)) == len(self.regions):
                return f"{self._as_of(self.regions)}, the signals disagree."
            return "These data give no answer that can be taken at face value."
        if len(self.regions) == 1:
            (name,) = self.sound
            place = "" if self.labels[name] == ONLY_REGION else f" in {self.labels[name]}"
            return f"{self._as_of(self.sound)}, {self._call(name)}{place}."
        calls = Counter(map(self.label, self.sound))
        (up, growing), (down, declining) = (
            (f"{way} or likely {way}" if likely else way, calls[way] + likely)
            for way in ("growing", "declining")
            for likely in [calls[f"likely {way}"]]
        )
        return (
            f"{self._as_of(self.sound)}, transmission is {up} in {growing:,} of "
            f"{len(self.regions):,} regions, {down} in {declining:,}, and unclear in "
            f"{calls['unclear']:,}."
        )

    def where(self) -> dict[str, str]:
        """Name the regions that call for attention, under each label that any of several has."""
        groups = {each: self.labelled(each) for each in ("growing", "likely growing", DISAGREEING)}
        return {
            label: listed([self.labels[name] for name in names])
            for label, names in groups.items()
            if names and len(self.regions) > 1
        }

    def about_totals(self) -> str:
        sentences, sums = [], [name for name in self.totals if name != self.total]
        if self.total is not None:
            fits = (self.findings[name].estimate for name in self.regions if name in self.findings)
            sharing = "The regions were too different to pool. In all regions"
            if any(NOT_SHARED not in fit.warnings for fit in fits):
                sharing = "The regions were partially pooled. In all of them"
            sentences.append(f"{sharing} together, {self._call(self.total)}.")
        if sums:
            more = f", like {len(sums) - 1} more," if len(sums) > 1 else ""
            sentences.append(
                f"{self.labels[sums[0]]}{more} is a sum of other regions and is not counted among "
                f"them: there, {self._call(sums[0])}."
            )
        return " ".join(sentences)

    def _call(self, name: str) -> str:
        """Describe a region's direction, or why it has none, in a clause."""
        if self.problem(name):
            return "there is no sound estimate"
        return {
            FLAGGED: "the latest data are flagged",
            DISAGREEING: "the signals disagree",
            "unclear": "the direction is unclear",
        }.get(self.label(name), f"transmission is {self.label(name)}")

    def _as_of(self, names: list[str]) -> str:
        dates = {name: self.findings[name].now.date for name in names}
        newest = max(dates, key=dates.__getitem__)
        older = sum(date < dates[newest] for date in dates.values())
        when = period(dates[newest], self.series[newest])
        return f"As of {when}" + (f" (earlier in {older:,})" if older else "")
