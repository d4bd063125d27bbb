"""Any signal's timing as numbered phases in rings, which is how sheets, GMNS and UTDF state it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from itertools import accumulate, takewhile
from typing import Any

import numpy as np

from greenspin.coordination.nema_plans import held_phases, listed
from greenspin.coordination.phasing import Phasing, Timing
from greenspin.coordination.stage_plans import Window
from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, YELLOW, Programme
from greenspin.timing.rings import RingPhase, RingPlan, Service


@dataclass(frozen=True)
class RingView:
    """`services` is by link."""

    plan: RingPlan
    services: Mapping[int, Service]

    def crossing_times(self) -> dict[str, float]:
        return {str(phase.number): phase.walk + phase.pedestrian_clearance for phase in self.plan.phases}

    def windows(self) -> list[Window]:
        """Where each phase lies in the fixed-time programme made of this plan, and the split that it needs."""
        phases = self.plan.timed().phases
        zero = min(phase.start or 0.0 for phase in phases)
        return [
            (
                round((phase.start or 0.0) - zero),
                round((phase.start or 0.0) - zero + phase.split),
                max(phase.minimum, phase.walk + phase.pedestrian_clearance) + phase.yellow + phase.red,
            )
            for phase in phases
        ]

    def stored(self) -> dict[str, Any]:
        """The form that a scenario's notes hold."""
        services = {
            link: asdict(service) | {"protected": sorted(service.protected), "permitted": sorted(service.permitted)}
            for link, service in self.services.items()
        }
        return asdict(self.plan) | {"services": services}


def stated(notes: Mapping[str, Any], network: Network) -> dict[str, RingView]:
    """The imported ring plans whose programmes are still in force."""
    views = {}
    for signal in network.signals:
        if stored := notes.get("ring_plans", {}).get(signal.id):
            phases = tuple(RingPhase(**phase) for phase in stored["phases"])
            plan = RingPlan(**stored | {"phases": phases, "services": {}, "reference": tuple(stored["reference"])})
            services = {
                int(link): Service(frozenset(s["protected"]), frozenset(s["permitted"]), s["on_red"], s["free"])
                for link, s in stored["services"].items()
            }
            if abs(plan.timed().cycle - signal.programme.cycle) < 1:
                views[signal.id] = RingView(plan, services)
    return views


def view_of(signal: Signal, phasing: Phasing, timing: Timing, programme: Programme, given: RingView | None) -> RingView:
    """`programme` is the one that shows `timing`. A `given` plan keeps its numbers, clearances and reference point."""
    if given is not None and programme == signal.programme:
        return given
    own = (_nema_view if programme.kind == "NEMA" else _stage_view)(signal, phasing, timing, programme)
    if given is None:
        return own
    if programme.kind == "NEMA":
        phases = _copied(given.plan, own.plan, {phasing.slots[n].name for ring in timing.swapped for n in ring})
    else:
        phases = _stretched(given, phasing, timing)
    return replace(given, plan=_with_offset(replace(given.plan, phases=phases, cycle=timing.cycle)))


def _copied(given: RingPlan, own: RingPlan, swapped: set[str]) -> tuple[RingPhase, ...]:
    new, phases = {phase.number: phase for phase in own.phases}, []
    for old in given.phases:
        green, partners = new[old.number].split - old.yellow - old.red, given.sides()[_side(given, old)][old.ring]
        position = partners[::-1][partners.index(old)].position if str(old.number) in swapped else old.position
        passage = new[old.number].passage
        phases.append(
            replace(old, green=round(green, 1), start=new[old.number].start, position=position, passage=passage)
        )
    return tuple(phases)


def _side(plan: RingPlan, phase: RingPhase) -> int:
    return sorted({other.barrier for other in plan.phases}).index(phase.barrier)


def _stretched(given: RingView, phasing: Phasing, timing: Timing) -> tuple[RingPhase, ...]:
    """Each phase's ends move with the stages that they lie in."""
    before, after = (list(accumulate(splits, initial=0.0)) for splits in (phasing.existing.splits, timing.splits))
    moved = {}
    for phase, window in zip(given.plan.timed().phases, given.windows(), strict=True):
        start, end = (round(float(time), 1) for time in np.interp(window[:2], before, after))
        green = round(end - start - phase.yellow - phase.red, 1)
        moved[phase.number] = replace(phase, green=green, start=round((start + timing.offset) % timing.cycle, 1))
    return tuple(moved[phase.number] for phase in given.plan.phases)


def _with_offset(plan: RingPlan) -> RingPlan:
    """The offset, to the plan's own reference point, that gives its phases their starts."""
    unplaced = replace(plan, offset=0.0, phases=tuple(replace(phase, start=None) for phase in plan.phases)).timed()
    first = unplaced.phases[0]
    start = next(phase.start for phase in plan.phases if phase.number == first.number)
    return replace(plan, offset=round((start or 0.0) - (first.start or 0.0), 1) % plan.cycle)


def _nema_view(signal: Signal, phasing: Phasing, timing: Timing, programme: Programme) -> RingView:
    numbers = [int(slot.name) if slot.name.isdecimal() else n + 1 for n, slot in enumerate(phasing.slots)]
    recalls = dict.fromkeys(listed(programme, "minRecall"), "minimum")
    if "minRecall" not in programme.parameters:
        recalls = {slot.name: "minimum" for slot in phasing.slots}
    recalls |= dict.fromkeys(listed(programme, "maxRecall"), "maximum")
    spans, phases = phasing.spans(timing), {}
    for barrier, side in enumerate(phasing.sides, 1):
        for ring, slots in enumerate(side, 1):
            for position, n in enumerate(slots[::-1] if slots in timing.swapped else slots, 1):
                slot, phase, (start, yellow, _) = phasing.slots[n], programme.phases[n], spans[n]
                phases[n] = RingPhase(
                    *(numbers[n], barrier, ring, position, phase.minimum or 0.0, round(yellow - start, 1)),
                    *(slot.yellow, slot.red, phase.passage or 0.0, *_crossing(signal, slot.state)),
                    recall=recalls.get(slot.name, ""),
                    start=round((start + timing.offset) % timing.cycle, 1),
                )
    reference = tuple(sorted({int(name) for name in held_phases(phasing.programme) if name.isdecimal()}))
    point = "yellow" if "170" in programme.parameters.get("controllerType", "") else "first green"
    plan = RingPlan(
        *(f"signal {signal.id}", tuple(phases.values()), {}, timing.cycle, True, phasing.control == "coordinated"),
        reference=reference,
        reference_point=point,
    )
    services = _services(dict(zip(numbers, (slot.state for slot in phasing.slots), strict=True)), len(signal.links))
    return RingView(_with_offset(plan) if phases else plan, services)


def _stage_view(signal: Signal, phasing: Phasing, timing: Timing, programme: Programme) -> RingView:
    """Each stage is a phase of one ring. Its yellow and red are all the fixed intervals up to the next stage."""
    slots, spans, phases = phasing.slots, phasing.spans(timing), []
    stages = [n for n, slot in enumerate(slots) if not slot.fixed] or [0]
    for number, n in enumerate(stages):
        following = ((n + step) % len(slots) for step in range(1, len(slots)))
        change = list(takewhile(lambda m: slots[m].fixed, following))
        yellow = sum(timing.splits[m] for m in change if any(letter in YELLOW for letter in slots[m].state))
        own = [phasing.programme.phases[m] for m in slots[n].phases]
        minimum = sum(phase.minimum or 0.0 for phase in own) or slots[n].least
        passage = 0.0 if phasing.control != "free" else _number(programme.parameters.get("max-gap", ""), 3.0)
        phases.append(
            RingPhase(
                *(number + 1, number // 4 + 1, 1, number % 4 + 1, min(minimum, timing.splits[n]), timing.splits[n]),
                *(yellow, sum(timing.splits[m] for m in change) - yellow, passage, *_crossing(signal, slots[n].state)),
                recall="minimum" if phasing.control == "free" else "maximum",
                start=round((spans[n][0] + timing.offset) % timing.cycle, 1),
            )
        )
    free = phasing.control == "free"
    plan = RingPlan(
        f"signal {signal.id}", tuple(phases), {}, timing.cycle, free, not free, phases[0].start or 0.0, (1,)
    )
    return RingView(plan, _services({k + 1: slots[n].state for k, n in enumerate(stages)}, len(signal.links)))


def _number(text: str, default: float) -> float:
    return float(text) if text.replace(".", "", 1).isdecimal() else default


def _crossing(signal: Signal, state: str) -> tuple[float, float]:
    return max((times for link, times in signal.pedestrian_times.items() if state[link] in GREEN), default=(0.0, 0.0))


def _services(states: Mapping[int, str], links: int) -> dict[int, Service]:
    def showing(link: int, letter: str) -> frozenset[int]:
        return frozenset(number for number, state in states.items() if state[link] == letter)

    return {link: Service(showing(link, "G"), showing(link, "g"), bool(showing(link, "s"))) for link in range(links)}
