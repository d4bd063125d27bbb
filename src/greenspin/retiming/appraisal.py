"""A set of plans as an engineer judges it: capacity under the counted traffic, and safety times against a standard."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from greenspin.coordination.traffic import storages
from greenspin.network.findings import Finding, Severity
from greenspin.retiming.counted import Counted
from greenspin.timing.capacity import Analysis, Service, analyse
from greenspin.timing.lane_queues import turns_at
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.standards import Standard
from greenspin.timing.worksheet import TIMES, Shortfall, Worksheet

_SIGNALS_BACK = 3  # A platoon can keep its shape through a signal or two.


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
        chosen, feeds = set(self.chosen), self.counted.feeds
        sources = {turn for n in chosen for turn in turns_at(self.links[n])}
        for _ in range(_SIGNALS_BACK):
            sources |= {feed.source for turn in sources for feed in feeds.get(turn, ()) if feed.is_near}
        needed = [n for n, own in enumerate(self.links) if n in chosen or not sources.isdisjoint(turns_at(own))]
        links, plans = [self.links[n] for n in needed], [self.plans[n] for n in needed]
        wanted = [at for at, n in enumerate(needed) if n in chosen]
        return dict(zip(sorted(chosen), analyse(links, plans, self.counted.counts, feeds, wanted), strict=True))

    @cached_property
    def worksheets(self) -> dict[int, Worksheet]:
        return {n: Worksheet(self.links[n], self.plans[n], self.standard) for n in self.chosen}

    def storage(self, signal: int, movement: Service) -> float | None:
        """The metres of queue that fit before a through lane or another signal is blocked, if one can be."""
        if movement.roads and (stated := self.counted.counts[movement.roads].storage):
            return stated
        return _storage(self.links[signal], movement.lanes)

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


@lru_cache(256)
def _storage(links: Links, lanes: tuple[int, ...]) -> float | None:
    found = list(storages(links.network, lanes))
    return max(own.metres for own in found) if found and all(own.blocks for own in found) else None
