"""What the engineer asks of a retiming, and the network, traffic and phasings that it starts from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from greenspin.coordination.model import LONGEST_PERIOD, Model, Plan
from greenspin.coordination.nema_plans import nema_phasing, nema_programme
from greenspin.coordination.optimiser import Bounds
from greenspin.coordination.phasing import Phasing
from greenspin.coordination.stage_plans import stage_phasing, stage_programme
from greenspin.coordination.streams import Streams
from greenspin.coordination.traffic import Journeys, Traffic
from greenspin.errors import InputError, unknown_name
from greenspin.io.sumo.scenario import Scenario
from greenspin.network.findings import Finding
from greenspin.network.model import Network, Signal
from greenspin.network.programme import Programme
from greenspin.retiming import ring_views
from greenspin.retiming.corridors import Corridor, main_corridors, named_corridor
from greenspin.retiming.mending import mended
from greenspin.retiming.ring_views import RingView

CYCLES = (20, 300)  # s, the widest bounds that may be asked for
USUAL_CYCLES = (30, 150)
PRIORITY_WEIGHT = 3.0


@dataclass(frozen=True)
class Wishes:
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

    def bounds(self, phasings: Sequence[Phasing]) -> Bounds:
        """Without a stated maximum, a cycle may be as long as any that runs today."""
        running = (round(p.existing.cycle) for p in phasings if p.control != "free" and p.existing.cycle <= CYCLES[1])
        longest = int(self.max_cycle or max(USUAL_CYCLES[1], self.min_cycle or 0, *running))
        return Bounds(int(self.min_cycle or min(USUAL_CYCLES[0], longest)), longest)


class Brief:
    """`stated` holds the agency's ring plans, where they were imported."""

    def __init__(self, scenario: Scenario, network: Network, journeys: Journeys, wishes: Wishes) -> None:
        self.scenario, self.network, self.wishes = scenario, network, wishes
        self.stated = ring_views.stated(scenario.notes, network)
        self.traffic = Traffic(network, journeys)
        if not any(turn.flow for turn in self.traffic.turns):
            raise InputError(f"{scenario.config or scenario.net}: no route passes a signal. Check the route files.")
        self.mendings: list[Finding] = []
        self._controllers = Counter(view.plan.source for view in self.stated.values())
        used = {turn.signal for turn in self.traffic.turns if turn.flow}
        self.phasings = [self._phasing(signal, n in used) for n, signal in enumerate(network.signals)]
        self.bounds = wishes.bounds(self.phasings)
        self.model = Model(Streams(self.traffic, self.phasings), self.phasings)
        favoured = [named_corridor(self.traffic, name, "--priority") for name in wishes.priority]
        named = [named_corridor(self.traffic, name, "--corridor") for name in wishes.corridors]
        self.corridors: list[Corridor] = favoured + (named or main_corridors(self.traffic, favoured))
        for turn in (turn for corridor in favoured for way in corridor.directions for turn in way):
            self.model.lanes.weight[list(self.model.streams.of_turn[turn])] = PRIORITY_WEIGHT

    def _phasing(self, signal: Signal, has_traffic: bool) -> Phasing:
        view = self.stated.get(signal.id)
        if signal.id not in self.wishes.lock and has_traffic:
            programme, findings = mended(self.network, signal, view.plan if view else None)
            signal, self.mendings = replace(signal, programme=programme), self.mendings + findings
        if signal.programme.kind == "NEMA":
            phasing = nema_phasing(self.network, signal, view.crossing_times() if view else {})
        else:
            phasing = stage_phasing(self.network, signal, view.windows() if view else ())
        locks = (
            (signal.id in self.wishes.lock, "it is locked"),
            (not has_traffic, "no route passes it"),
            (view and self._controllers[view.plan.source] > 1, "it shares its controller with another signal"),
            (phasing.least_cycle > LONGEST_PERIOD / 2, "its minimum times make an unusually long cycle"),
        )
        lock = next((reason for holds, reason in locks if holds), phasing.lock)
        return replace(phasing, lock=lock, orders=((),) if lock or self.wishes.keep_order else phasing.orders)

    def programmes(self, plan: Plan | None) -> dict[str, Programme]:
        """Each signal's programme under `plan`, mended; for None, exactly as it is today."""
        if plan is None:
            return {signal.id: signal.programme for signal in self.network.signals}
        found = {}
        for signal, phasing, timing in zip(self.network.signals, self.phasings, plan.timings, strict=True):
            build = nema_programme if phasing.programme.kind == "NEMA" else stage_programme
            found[signal.id] = phasing.programme if timing == phasing.existing else build(phasing, timing)
        return found

    def changes(self, plan: Plan | None) -> dict[str, Programme]:
        """The programmes that differ from today's, under ids that SUMO has not loaded yet."""
        earlier = self.scenario.notes.get("retimings", 0)
        name, today = f"retimed{earlier + 1 if earlier else ''}", self.programmes(None)
        return {signal: replace(new, id=name) for signal, new in self.programmes(plan).items() if new != today[signal]}

    def views(self, plan: Plan | None) -> list[RingView]:
        """Each signal's timing as phases in rings, the way a controller is programmed."""
        timings, programmes = (plan or self.model.existing).timings, self.programmes(plan)
        return [
            ring_views.view_of(signal, phasing, timing, programmes[signal.id], self.stated.get(signal.id))
            for signal, phasing, timing in zip(self.network.signals, self.phasings, timings, strict=True)
        ]
