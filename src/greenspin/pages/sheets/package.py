"""All that the sheets of one period show, whether a retiming or an evaluation made it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from greenspin.coordination.traffic import Traffic
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.tables import clock
from greenspin.network.findings import SEVERITIES, Finding
from greenspin.network.model import Network, Turn
from greenspin.pages.sheets.document import Table, Units
from greenspin.retiming.appraisal import Appraisal
from greenspin.retiming.corridors import Corridor
from greenspin.retiming.day_periods import EVERY_DAY
from greenspin.timing.worksheet import CrossingCheck

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LONGEST_ID = 12
_LONG_ID = re.compile(r"(\S{20})\S{8,}(\S{4})")


@dataclass(frozen=True)
class Package:
    """`old` is None where there is only one plan to show. Signals are given by their index in the network."""

    scenario: Scenario
    traffic: Traffic
    old: Appraisal | None
    new: Appraisal
    units: Units
    hours: tuple[float, float]
    verdict: Sequence[str]
    findings: Sequence[Finding]
    corridors: Sequence[Corridor]
    days: frozenset[int] = EVERY_DAY
    tables: Sequence[Table] = ()
    """More for the summary."""
    simulated: Sequence[Mapping[Turn, float]] = ()
    """Each turn's delay in SUMO, under the old plan and the new."""
    assumed: Mapping[int, Sequence[CrossingCheck]] = field(default_factory=dict)
    origins: Mapping[int, str] = field(default_factory=dict)
    """Where a signal is found in the files that are delivered."""
    volumes: Mapping[Turn, float] = field(default_factory=dict)
    """Those that the engineer stated."""

    @property
    def appraisals(self) -> list[Appraisal]:
        return [self.new] if self.old is None else [self.old, self.new]

    def paired(self, *headings: str) -> list[str]:
        """Columns that hold a figure of each plan."""
        return [f"{name}|{which}" for name in headings for which in ("old", "new")] if self.old else list(headings)

    @cached_property
    def labels(self) -> dict[str, str]:
        return signal_labels(self.traffic.network)

    def label(self, n: int) -> str:
        return self.labels[self.traffic.network.signals[n].id]

    def streets(self, n: int) -> str:
        return self.traffic.network.name_of(self.traffic.network.signals[n])

    def title(self, n: int) -> str:
        return f"Signal {self.label(n)}" + f": {self.streets(n)}" * bool(self.streets(n))

    @cached_property
    def findings_at(self) -> dict[str | None, list[Finding]]:
        """By signal, gravest first."""
        found: dict[str | None, list[Finding]] = {}
        for finding in sorted(self.findings, key=lambda finding: SEVERITIES.index(finding.severity)):
            found.setdefault(finding.signal, []).append(finding)
        return found

    @property
    def when(self) -> str:
        if self.scenario.notes.utdf and self.hours[0] == 0 and self.hours[1] <= 3600:
            return "the hour of the UTDF's volumes"
        return clock.period_text(*self.hours) + f", {days_text(self.days)}" * (self.days != EVERY_DAY)

    @property
    def clock_zero(self) -> str:
        masters = [self.label(n) for n, plan in enumerate(self.new.plans) if plan.master]
        return "Offsets count from a master clock that is zero at midnight." + "".join(
            f" Signal {name} is a master." for name in masters[:3]
        )


def signal_labels(network: Network) -> dict[str, str]:
    """By id. A long id gives way to the signal's number in the network."""
    ids = [signal.id for signal in network.signals]
    taken = set(ids)
    short = (f"S{n}" + "*" * (f"S{n}" in taken) for n in range(1, len(ids) + 1))
    return {name: label if len(name) > _LONGEST_ID else name for name, label in zip(ids, short, strict=True)}


def days_text(days: frozenset[int]) -> str:
    if len(days) > 2 and max(days) - min(days) == len(days) - 1:
        return f"{DAYS[min(days)]} to {DAYS[max(days)]}"
    return ", ".join(DAYS[day] for day in sorted(days))


def shortened(text: str) -> str:
    """With the middle of each long id left out."""
    return _LONG_ID.sub(r"\1…\2", text)
