"""What the engineer asks of a retiming, and the network, traffic and constraints that it starts from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from greenspin.coordination.constraints import Constraints, constraints_of
from greenspin.coordination.model import LONGEST_PERIOD, Model, SystemPattern
from greenspin.coordination.optimiser import Bounds
from greenspin.coordination.streams import Streams
from greenspin.coordination.traffic import Journeys, Traffic
from greenspin.errors import InputError, unknown_name
from greenspin.io.sumo.plans import programmes_of
from greenspin.io.sumo.programmes import Programme
from greenspin.io.sumo.scenario import Scenario
from greenspin.network.findings import Finding
from greenspin.network.model import Network
from greenspin.retiming.corridors import Corridor, main_corridors, named_corridor
from greenspin.retiming.mending import mended
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, TimedNetwork

CYCLES = (20, 300)  # s, the widest bounds that may be asked for
USUAL_CYCLES = (30, 150)
PRIORITY_WEIGHT = 3.0


@dataclass(frozen=True)
class RetimingOptions:
    """A corridor is a street's name, or signal ids with commas between."""

    min_cycle: int | None = None
    max_cycle: int | None = None
    lock: Sequence[str] = ()
    priority: Sequence[str] = ()
    corridors: Sequence[str] = ()
    keep_order: bool = False

    def check(self, network: Network) -> None:
        for flag, cycle in (("--min-cycle", self.min_cycle), ("--max-cycle", self.max_cycle)):
            if cycle is not None and not (CYCLES[0] <= cycle <= CYCLES[1] and cycle == int(cycle)):
                raise InputError(f"{flag} {cycle}: give whole seconds from {CYCLES[0]} to {CYCLES[1]}.")
        if self.min_cycle and self.max_cycle and self.min_cycle > self.max_cycle:
            raise InputError(f"--min-cycle {self.min_cycle} is above --max-cycle {self.max_cycle}. Swap them.")
        known = [signal.id for signal in network.signals]
        for name in self.lock:
            if name not in known:
                raise unknown_name("signal", name, known, "--lock")

    def bounds(self, plans: Sequence[Plan]) -> Bounds:
        """Without a stated maximum, a cycle may be as long as any that runs today."""
        running = (round(plan.cycle) for plan in plans if not plan.runs_free and plan.cycle <= CYCLES[1])
        longest = int(self.max_cycle or max(USUAL_CYCLES[1], self.min_cycle or 0, *running))
        return Bounds(int(self.min_cycle or min(USUAL_CYCLES[0], longest)), longest)


class RetimingProblem:
    """`mendings` are the repairs of detection that come with any new pattern."""

    def __init__(self, scenario: Scenario, network: TimedNetwork, journeys: Journeys, options: RetimingOptions) -> None:
        self.scenario, self.network, self.options = scenario, network, options
        self.links = [Links(network, signal) for signal in network.signals]
        self.traffic = Traffic(network, journeys)
        if not any(turn.flow for turn in self.traffic.turns):
            raise InputError(f"{scenario.config or scenario.net}: no route passes a signal. Check the route files.")
        self.mendings: list[Finding] = []
        self._controllers = Counter(plan.source for plan in network.plans.values())
        used = {turn.signal for turn in self.traffic.turns if turn.flow}
        self.constraints = [self._constraints(links, n in used) for n, links in enumerate(self.links)]
        self.bounds = options.bounds(self.plans(None))
        self.model = Model(Streams(self.traffic, self.plans(None)), self.constraints)
        favoured = [named_corridor(self.traffic, name, "--priority") for name in options.priority]
        named = [named_corridor(self.traffic, name, "--corridor") for name in options.corridors]
        self.corridors: list[Corridor] = favoured + (named or main_corridors(self.traffic, favoured))
        for turn in (turn for corridor in favoured for way in corridor.directions for turn in way):
            self.model.lanes.weight[list(self.model.streams.of_turn[turn])] = PRIORITY_WEIGHT

    def _constraints(self, links: Links, has_traffic: bool) -> Constraints:
        signal, plan = links.signal.id, self.network.plans[links.signal.id]
        if signal not in self.options.lock and has_traffic and not (plan.own_logic or plan.locked):
            plan, said = mended(links, plan)
            self.mendings += [Finding("mended", "note", f"signal {signal}", message, signal) for message in said]
        found = constraints_of(links, plan)
        locks = (
            (signal in self.options.lock, "it is locked"),
            (not has_traffic, "no route passes it"),
            (plan.source and self._controllers[plan.source] > 1, "it shares its controller with another signal"),
            (found.least_cycle > LONGEST_PERIOD / 2, "its minimum times make an unusually long cycle"),
        )
        lock = next((reason for holds, reason in locks if holds), found.lock)
        return replace(found, lock=lock, orders=found.orders[:1] if lock or self.options.keep_order else found.orders)

    def plans(self, system: SystemPattern | None) -> list[Plan]:
        """Each signal's plan under `system`, mended; for None, exactly as it is today."""
        if system is None:
            return [self.network.plans[signal.id] for signal in self.network.signals]
        return [own.plan.under(pattern) for own, pattern in zip(self.constraints, system.patterns, strict=True)]

    def changes(self, system: SystemPattern | None) -> dict[str, Plan]:
        """By signal, the plans that differ from today's."""
        plans = zip(self.network.signals, self.plans(system), strict=True)
        return {signal.id: plan for signal, plan in plans if plan != self.network.plans[signal.id]}

    def programmes(self, system: SystemPattern | None) -> dict[str, Programme]:
        """The `changes` for SUMO, under an id that it has not loaded yet."""
        earlier = self.scenario.notes.retimings
        return programmes_of(self.network, self.changes(system), f"retimed{earlier + 1 if earlier else ''}")
