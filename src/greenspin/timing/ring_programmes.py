"""A ring-and-barrier plan as a programme that SUMO can run: actuated where its NEMA controller fits, else fixed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from greenspin.network.programme import GREEN, Phase, Programme
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.generation import PROGRAMME_ID, Links
from greenspin.timing.rings import RingPhase, RingPlan, Service

_DETECTOR_LENGTH = "20"  # m
_USUAL_PASSAGE = 2.0  # s


class CrossingGreens(ValueError):
    """The plan gives green to two through movements that cross."""

    def __init__(self, links: tuple[int, int]) -> None:
        self.links = links


def fixed_programme(links: Links, plan: RingPlan, services: Mapping[int, Service]) -> Programme:
    """The plan with every phase at its longest, in whole seconds. Clearances are rounded up, at the green's cost."""
    timed = plan.timed()
    zero, cycle = min(phase.start or 0.0 for phase in timed.phases), round(timed.cycle)
    spans = {phase.number: _whole_seconds(phase, zero) for phase in timed.phases}
    columns = [_column(services.get(link, Service()), spans, cycle) for link in range(len(links.signal.links))]
    for link, phase in crossing_phases(links, timed, services).items():
        start, yellow, _, _ = spans[phase.number]
        walk = max(MIN_GREEN, min(phase.walk or math.inf, yellow - start - phase.pedestrian_clearance))
        columns[link] = ["G" if start <= second < min(start + walk, yellow) else "r" for second in range(cycle)]
    seconds = ["".join(letters) for letters in zip(*columns, strict=True)]
    phases = [Phase(resolved(links, state), len(list(run))) for state, run in groupby(seconds)]
    return Programme(PROGRAMME_ID, "static", tuple(phases), offset=round(zero) % cycle)


def crossing_phases(links: Links, plan: RingPlan, services: Mapping[int, Service]) -> dict[int, RingPhase]:
    """For each crossing, a phase on a side of the barrier where no through traffic drives over it."""
    found = {}
    for link in (link for link, movement in links.movement.items() if movement.crossing is not None):
        foes = {foe: services[foe] for foe in links.crossed[link] if foe in services}
        over = {number for foe, service in foes.items() if links.movement[foe].turn == "s" for number in service.phases}
        barred = {phase.barrier for phase in plan.phases if phase.number in over}
        beside = {number for foe, service in foes.items() if not links.turns_across(foe) for number in service.phases}
        if free := [phase for phase in plan.phases if phase.barrier not in barred]:
            found[link] = max(free, key=lambda phase: (phase.walk > 0, phase.number in beside, phase.green))
    return found


def _whole_seconds(phase: RingPhase, zero: float) -> tuple[int, int, int, int]:
    """When green, yellow and red start, and when the phase ends."""
    start, end = (round((phase.start or 0.0) - zero + time) for time in (0.0, phase.split))
    yellow, clearance = (math.ceil(time - 1e-6) for time in (phase.yellow, phase.yellow + phase.red))
    green_ends = max(start + 1, end - clearance)
    return start, green_ends, min(end, green_ends + yellow), end


def _column(service: Service, spans: Mapping[int, tuple[int, int, int, int]], cycle: int) -> list[str]:
    """One link's letter in each second of the cycle."""
    if service.free:
        return ["g"] * cycle
    letters = ["s" if service.on_red else "r"] * cycle
    own = {number: span for number, span in spans.items() if number in service.phases}
    for _, yellow, red, _ in own.values():
        letters[yellow:red] = "y" * (red - yellow)
    for letter, numbers in (("g", service.permitted), ("G", service.protected)):
        for number in numbers & own.keys():
            start, yellow, _, end = own[number]
            # An overlap: green runs on through the change when the next phase serves the link as well.
            if any(own[other][0] % cycle == end % cycle for other in numbers & own.keys()):
                yellow = end
            letters[start:yellow] = letter * (yellow - start)
    return letters[:cycle]


def resolved(links: Links, state: str) -> str:
    """`state` with a yielding green for the lesser of any two protected greens that cross."""

    def precedence(link: int, foe: int) -> tuple[bool, bool, bool, bool, int]:
        movement = links.movement[link]
        rights = movement.crossing is not None, movement.turn == "s", movement.turn not in "tT"
        return *rights, (foe, link) in links.signal.yields, -link

    letters = list(state)
    for a, b in sorted(links.signal.foes):
        if a < b and state[a] in GREEN and state[b] in GREEN:
            if links.cross_head_on(a, b):
                raise CrossingGreens((a, b))
            gives_way = (a, b) in links.signal.yields or (b, a) in links.signal.yields
            if state[a] == state[b] == "G" and (gives_way or b in links.crossed[a]):
                letters[b if precedence(a, b) > precedence(b, a) else a] = "g"
    return "".join(letters)


def nema_programme(links: Links, plan: RingPlan, services: Mapping[int, Service]) -> Programme | None:
    """The actuated programme, or nothing for a plan beyond two rings of two sides with two phases each."""
    timed = plan.timed()
    sides = timed.sides()
    if len({phase.ring for phase in plan.phases}) == 1 and len(plan.phases) > 1:
        # In a single ring, barriers change nothing and can stand anywhere.
        order = [phase for side in sides for ring in side.values() for phase in ring]
        sides = [{1: order[: len(order) // 2]}, {1: order[len(order) // 2 :]}]
    has_crossings = any(movement.crossing is not None for movement in links.movement.values())
    too_large = any(set(side) - {1, 2} or any(len(ring) > 2 for ring in side.values()) for side in sides)
    if len(sides) != 2 or too_large or has_crossings or any(service.free for service in services.values()):
        return None
    called = {number for service in services.values() for number in service.phases}
    if any(not any(phase.number in called for ring in side.values() for phase in ring) for side in sides):
        return None
    # SUMO holds the second side's last phases to the offset; the side with the reference phases plays that part.
    if any(phase.number in plan.reference for ring in sides[1].values() for phase in ring):
        sides.reverse()
    spare = (number for number in range(1, 100) if all(phase.number != number for phase in plan.phases))
    rings = [[side.get(ring) or [_idle(side[3 - ring], next(spare))] for side in sides] for ring in (1, 2)]
    states = _nema_states(links, rings, services)
    everything = [phase for ring in rings for side in ring for phase in side]
    main = [ring[0][-1] for ring in rings]
    detected = _detected(links, states)

    def numbers(phases: Sequence[RingPhase | None]) -> str:
        return ",".join(str(phase.number if phase else 0) for phase in phases)

    parameters = {
        "detector-length": _DETECTOR_LENGTH,
        "detector-length-leftTurnLane": _DETECTOR_LENGTH,
        "total-cycle-length": f"{timed.cycle:.1f}",
        **{f"ring{n + 1}": numbers([p for side in ring for p in [None, *side][-2:]]) for n, ring in enumerate(rings)},
        "barrierPhases": numbers([ring[1][-1] for ring in rings]),
        "barrier2Phases": numbers(main),
        "coordinate-mode": str(plan.coordinated).lower(),
        "controllerType": "TS2",
        "ignore-errors": "true",
        # A phase that SUMO gives no detector would never be called.
        "minRecall": numbers([p for p in everything if p.recall or p in main or p.number in called - detected]),
        "maxRecall": numbers([phase for phase in everything if phase.recall == "maximum"]),
    }
    phases = tuple(_nema_phase(phase, states[phase.number]) for phase in everything)
    offset = min(phase.start or 0.0 for phase in main) % timed.cycle if plan.coordinated else 0.0
    return Programme(PROGRAMME_ID, "NEMA", phases, round(offset, 1), parameters)


def _idle(other_ring: list[RingPhase], number: int) -> RingPhase:
    """A phase that serves nothing, for a ring that is empty on one side of the barrier."""
    last = other_ring[-1]
    green = sum(phase.split for phase in other_ring) - last.yellow - last.red
    least = min(phase.minimum for phase in other_ring)
    return replace(
        other_ring[0], number=number, minimum=least, green=green, yellow=last.yellow, red=last.red, recall=""
    )


def _nema_states(links: Links, rings: list[list[list[RingPhase]]], services: Mapping[int, Service]) -> dict[int, str]:
    def letter(link: int, number: int) -> str:
        service = services.get(link, Service())
        return "G" if number in service.protected else "g" if number in service.permitted else "rs"[service.on_red]

    count = len(links.signal.links)
    phases = [phase.number for ring in rings for side in ring for phase in side]
    states = {number: [letter(link, number) for link in range(count)] for number in phases}
    for one, two in ((a.number, b.number) for side in (0, 1) for a in rings[0][side] for b in rings[1][side]):
        together = "".join(map(min, states[one], states[two]))
        for link, (shown, safe) in enumerate(zip(together, resolved(links, together), strict=True)):
            for number in (one, two):
                if shown != safe and states[number][link] == "G":
                    states[number][link] = safe
    return {number: "".join(letters) for number, letters in states.items()}


def _detected(links: Links, states: Mapping[int, str]) -> set[int]:
    """The phases that have a lane to themselves, so that a detector there calls them alone."""
    owners: dict[int, set[int]] = {}
    for link, movement in links.movement.items():
        owners.setdefault(movement.source, set()).update(n for n, state in states.items() if state[link] == "G")
    return {min(numbers) for numbers in owners.values() if len(numbers) == 1}


def _nema_phase(phase: RingPhase, state: str) -> Phase:
    least = max(phase.minimum, phase.walk + phase.pedestrian_clearance if phase.recall == "pedestrian" else 0.0)
    green = max(0.1, round(phase.green, 1))
    passage = phase.passage or _USUAL_PASSAGE
    return Phase(state, green, min(least, green), green, str(phase.number), (), phase.yellow, phase.red, passage)
