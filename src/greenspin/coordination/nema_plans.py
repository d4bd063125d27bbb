"""The phasing of a NEMA programme, and the programme for a new timing of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from greenspin.coordination.phasing import Phasing, Ring, Slot, Timing
from greenspin.network.model import Network, Signal
from greenspin.network.programme import GREEN, Programme
from greenspin.timing.clearance import MIN_GREEN, MIN_YELLOW
from greenspin.timing.stages import traps

_TRUE = ("true", "1", "yes", "on", "t", "x")


def listed(programme: Programme, key: str) -> list[str]:
    return [name for name in programme.parameters.get(key, "").replace(" ", "").split(",") if name]


def held_phases(programme: Programme) -> list[str]:
    """The phases that SUMO ties to the offset."""
    return listed(programme, "coordinatePhases") or listed(programme, "barrier2Phases")


def is_coordinated(programme: Programme) -> bool:
    return programme.parameters.get("coordinate-mode", "").lower() in _TRUE


def nema_phasing(network: Network, signal: Signal, crossing_times: Mapping[str, float]) -> Phasing:
    """`crossing_times` holds walk plus clearance by phase. A split that is too short for them does not shrink."""
    programme = signal.programme
    slots, splits = [], []
    for n, phase in enumerate(programme.phases):
        yellow, red = MIN_YELLOW if phase.yellow is None else phase.yellow, phase.red or 0.0
        green = phase.maximum or phase.duration
        stated = (sum(times) for link, times in signal.pedestrian_times.items() if phase.state[link] in GREEN)
        wanted = max(MIN_GREEN, crossing_times.get(phase.name, 0.0), *stated)
        least = math.ceil(max(phase.minimum or 0.0, min(green, wanted)) + yellow + red - 1e-6)
        slots.append(Slot(phase.name, phase.state, (n,), least, False, yellow, red))
        splits.append(green + yellow + red)
    place = {phase.name: n for n, phase in enumerate(programme.phases)}
    rings = [[tuple(place[phase.name] for phase in ring) for ring in side] for side in programme.barrier_sides()]
    sides = tuple(filter(None, (tuple(dict.fromkeys(filter(None, side))) for side in rings)))
    used = [n for side in sides for ring in side for n in ring]
    regular = len(sides) == 2 and sorted(used) == list(range(len(slots)))
    coordinated = is_coordinated(programme)
    timing = Timing(max(round(programme.cycle, 3), 1.0), tuple(splits))
    lock = "" if regular else "its rings do not hold each phase once, on two sides of a barrier"
    phasing = Phasing(programme, tuple(slots), sides, timing, "coordinated" if coordinated else "free", lock=lock)
    if lock:
        return phasing
    existing = timing.shifted(programme.offset - reference_time(phasing, timing))
    orders = _safe_orders(phasing, traps(network, signal)) if coordinated else ((),)
    return replace(phasing, existing=existing, orders=orders)


def _safe_orders(phasing: Phasing, oncoming: Sequence[tuple[int, int]]) -> tuple[tuple[Ring, ...], ...]:
    """Lead and lag may change beside the coordinated phases, but only where no turn yields to oncoming traffic.

    Otherwise one through movement would end before the other, and set the yellow trap.
    """
    held = held_phases(phasing.programme)
    for side in phasing.sides:
        own = [phasing.slots[n] for ring in side for n in ring]
        if len(side) == 2 and any(slot.name in held for slot in own):
            yielding = {link for slot in own for link, letter in enumerate(slot.state) if letter == "g"}
            if not any(turn in yielding for turn, _ in oncoming):
                pairs = [ring for ring in side if len(ring) == 2]
                return tuple(order for size in range(len(pairs) + 1) for order in combinations(pairs, size))
    return ((),)


def _renamed(phasing: Phasing, timing: Timing) -> dict[str, str]:
    """Each phase of a swapped ring, with the phase that takes its place."""
    names = [[phasing.slots[n].name for n in ring] for ring in timing.swapped]
    return {a: b for ring in names for a, b in zip(ring, ring[::-1], strict=True)}


def reference_time(phasing: Phasing, timing: Timing) -> float:
    """The moment in the cycle that SUMO's offset refers to."""
    renamed = _renamed(phasing, timing)
    held = [renamed.get(name, name) for name in held_phases(phasing.programme)]
    spans = [(span, slot) for span, slot in zip(phasing.spans(timing), phasing.slots, strict=True) if slot.name in held]
    if "170" in phasing.programme.parameters.get("controllerType", ""):
        return min((red + slot.red for (_, _, red), slot in spans), default=0.0)
    return min((start for (start, _, _), _ in spans), default=0.0)


def nema_programme(phasing: Phasing, timing: Timing) -> Programme:
    programme, renamed = phasing.programme, _renamed(phasing, timing)
    phases = tuple(
        replace(phase, maximum=round(split - slot.yellow - slot.red, 3))
        for phase, slot, split in zip(programme.phases, phasing.slots, timing.splits, strict=True)
    )
    parameters = {**programme.parameters, "total-cycle-length": f"{timing.cycle:g}"}
    if renamed:
        for key in parameters.keys() & {"ring1", "ring2", "barrierPhases", "barrier2Phases", "coordinatePhases"}:
            parameters[key] = ",".join(renamed.get(name, name) for name in listed(programme, key))
        # SUMO holds only a ring's last phase to the offset. A coordinated phase that now leads keeps its window so.
        leading = [name for name in held_phases(programme) if name in renamed]
        parameters["maxRecall"] = ",".join(dict.fromkeys([*listed(programme, "maxRecall"), *leading]))
    offset = (timing.offset + reference_time(phasing, timing)) % timing.cycle
    return replace(programme, phases=phases, offset=round(offset, 3), parameters=parameters)
