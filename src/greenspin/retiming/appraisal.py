"""A set of plans as an engineer judges it: capacity under the counted traffic, and safety times against a standard."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from greenspin.coordination.traffic import storages
from greenspin.network.findings import Finding, Severity
from greenspin.retiming.counted import Counted
from greenspin.timing.capacity import Analysis, Service, analyse
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.standards import Standard
from greenspin.timing.worksheet import TIMES, Shortfall, Worksheet


@dataclass(frozen=True)
class Appraisal:
    """`links` and `plans` follow the network's signals, of which the `chosen` are judged."""

    links: Sequence[Links]
    plans: Sequence[Plan]
    chosen: Sequence[int]
    counted: Counted
    standard: Standard

    @cached_property
    def analyses(self) -> dict[int, Analysis]:
        """The signals that send them platoons are worked out too."""
        signal_of = {own.road_ids(link): n for n, own in enumerate(self.links) for link in own.vehicles}
        chosen, feeds = set(self.chosen), self.counted.feeds
        upstream = {
            signal_of.get(f.source) for turn, own in feeds.items() if signal_of.get(turn) in chosen for f in own
        }
        needed = [n for n in range(len(self.links)) if n in chosen or n in upstream]
        found = analyse([self.links[n] for n in needed], [self.plans[n] for n in needed], self.counted.counts, feeds)
        return {n: analysis for n, analysis in zip(needed, found, strict=True) if n in chosen}

    @cached_property
    def worksheets(self) -> dict[int, Worksheet]:
        return {n: Worksheet(self.links[n], self.plans[n], self.standard) for n in self.chosen}

    def storage(self, signal: int, movement: Service) -> float | None:
        """The metres of queue that fit before a through lane or another signal is blocked, if one can be."""
        if movement.roads and (stated := self.counted.counts[movement.roads].storage):
            return stated
        found = list(storages(self.links[signal].network, movement.lanes))
        return max(own.metres for own in found) if found and all(own.blocks for own in found) else None

    def spills(self, signal: int, movement: Service) -> bool:
        return (room := self.storage(signal, movement)) is not None and movement.queue > room

    @cached_property
    def findings(self) -> list[Finding]:
        return [finding for n in self.chosen for finding in self.findings_at(n)]

    def findings_at(self, n: int) -> list[Finding]:
        name = self.links[n].signal.id
        return [Finding(code, severity, f"signal {name}", text, name) for code, severity, text in self._findings(n)]

    def _findings(self, n: int) -> Iterator[tuple[str, Severity, str]]:
        movements = self.analyses[n].movements
        if over := [f"{own.name} (v/c {own.ratio:.2f})" for own in movements if own.over_capacity]:
            yield "over-capacity", "error", f"Demand is over capacity for {', '.join(over)}."
        if slow := [
            f"{own.name} ({own.delay:.0f} s)" for own in movements if own.level == "F" and not own.over_capacity
        ]:
            yield "long-delay", "warning", f"Level of service is F for {', '.join(slow)}."
        if long := [own.name for own in movements if self.spills(n, own)]:
            yield "long-queue", "warning", f"The 95th-percentile queue outgrows its storage for {', '.join(long)}."
        phases: dict[str, list[Shortfall]] = {time: [] for time in TIMES}
        for short in self.worksheets[n].shortfalls():
            phases[short.time].append(short)
        if said := [
            f"{time} of phase{'s' * (len(own) > 1)} {', '.join(str(short.phase) for short in own)}, by "
            f"{'up to ' * (len(own) > 1)}{max(short.lacks for short in own):g} s"
            for time, own in phases.items()
            if own
        ]:
            yield "short-times", "warning", f"Shorter than the standard: {'; '.join(said)}."
