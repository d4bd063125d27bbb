"""Fitting a source's plan to the links of a real signal."""

import math
from collections.abc import Mapping
from dataclasses import replace

from greenspin.network.legs import Leg
from greenspin.timing.lights import PERMITTED, PROTECTED, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Phase, Plan
from greenspin.timing.timeline import concurrent

_ALONGSIDE = math.cos(math.radians(40))


def relinked(plan: Plan, links: Links, source_link: Mapping[int, int]) -> Plan:
    """The plan on this signal. `source_link` gives, for each of the signal's links, the one that the source numbers."""

    def own(numbered: frozenset[int]) -> frozenset[int]:
        return frozenset(link for link, source in source_link.items() if source in numbered)

    free = own(plan.free)
    phases = (
        replace(p, protected=own(p.protected) - free, permitted=own(p.permitted - p.protected) - free)
        for p in plan.phases
    )
    detectors = tuple(d._replace(links=own(d.links)) for d in plan.detectors if own(d.links))
    plan = replace(plan, grades={link: plan.grades[n] for link, n in source_link.items() if n in plan.grades})
    return replace(
        plan, links=links.count, phases=tuple(phases), on_red=own(plan.on_red), free=free, detectors=detectors
    )


def serve_omitted(links: Links, plan: Plan) -> tuple[Plan, dict[int, bool]]:
    """A turn that the plan never serves goes with its approach, giving way; failing that it is a stop sign.

    Also returns those links, each with whether it goes with its approach.
    """
    served = frozenset().union(*(phase.served for phase in plan.phases))
    hosts: dict[int, int | None] = {}
    for link in sorted(links.movement.keys() - served - plan.free - links.crosswalks.keys()):
        beside = [n for n in sorted(served) if links.lane[n].road == links.lane[link].road]
        hosts[link] = min(
            beside, key=lambda n: (links.lane[n] is not links.lane[link], links.movement[n].turn != "s"), default=None
        )
    phases = (replace(p, permitted=p.permitted | {n for n in hosts if hosts[n] in p.served}) for p in plan.phases)
    stop_signs = {link for link, host in hosts.items() if host is None}
    mended = replace(plan, phases=tuple(phases), on_red=plan.on_red | stop_signs)
    return mended, {link: link not in stop_signs for link in hosts}


def with_right_of_way(links: Links, plan: Plan) -> Plan:
    """The plan with the lesser of any two protected greens that can meet only permitted."""
    yielding: dict[int, set[int]] = {phase.number: set() for phase in plan.phases}
    for lights, _, numbers in concurrent(links, plan):
        demoted = {link for link, light in enumerate(give_way(links, lights)) if light != lights[link]}
        for number in numbers:
            yielding[number] |= demoted & plan.phase(number).protected
    phases = (
        replace(p, protected=p.protected - yielding[p.number], permitted=p.permitted | yielding[p.number])
        for p in plan.phases
    )
    return replace(plan, phases=tuple(phases))


def with_crosswalks(links: Links, plan: Plan) -> Plan:
    """Each crosswalk that has no phase yet goes to those that give it a walk, or else to the best that is safe."""
    placed, chosen = frozenset().union(*(phase.crosswalks for phase in plan.phases)), {}
    for link in links.crosswalks.keys() - placed:
        leg = links.leg(link)
        chosen[link] = {phase.number for phase in walk_phases(links, plan, leg) or best_phase_for(links, plan, leg)}
    phases = (replace(p, crosswalks=p.crosswalks | {n for n in chosen if p.number in chosen[n]}) for p in plan.phases)
    return replace(plan, phases=tuple(phases))


def best_phase_for(links: Links, plan: Plan, leg: Leg) -> list[Phase]:
    """The one that suits people who cross a leg, or none if no phase is safe for them."""
    clear, turning = _clear_phases(links, plan, leg), links.over(leg)[1]
    return sorted(clear, key=lambda p: (p.walk > 0, bool(p.served & turning), plan.green(p)))[-1:]


def walk_phases(links: Links, plan: Plan, leg: Leg) -> list[Phase]:
    """The phases whose walk time is meant for a leg.

    A phase's crosswalk is the one on the kerb side of its through traffic. A phase with no vehicles has all that it
    can. A leg that is on no approach's kerb side, as at a T, goes with the traffic that turns into it.
    """
    walking = [phase for phase in _clear_phases(links, plan, leg) if phase.walk]
    heading = leg.heading + (-1 if links.network.left_hand else 1) * math.pi / 2
    vehicles = links.vehicles
    here = {n for n in vehicles if links.movement[n].junction == leg.junction and links.lane[n].road not in leg.roads}
    turning = links.over(leg)[1]
    kerb_turns = {n for n in turning if not links.turns_across(n)}
    beside = {n for n in here if math.cos(links.lane[n].heading - heading) > _ALONGSIDE}
    through = {n for n in beside if links.movement[n].turn == "s"}
    exclusive = [phase for phase in walking if not phase.served & vehicles]
    for wanted in [through] if through else [kerb_turns, beside, set() if exclusive else turning]:
        if own := [phase for phase in walking if phase.served & wanted]:
            return [max(own, key=plan.green), *(phase for phase in exclusive if not _beside(plan, phase) & vehicles)]
    return exclusive


def _clear_phases(links: Links, plan: Plan, leg: Leg) -> list[Phase]:
    stopped = links.over(leg)[0]
    # A turn that shares its green with the cross street, as an overlap does, can give way as it would on red.
    barred = {link for link in stopped if links.movement[link].turn == "s" or links.turns_across(link)}
    return [phase for phase in plan.phases if not _beside(plan, phase) & barred]


def _beside(plan: Plan, phase: Phase) -> frozenset[int]:
    """The links that may have green during a phase: its own, and those of other rings before the same barrier."""
    group = next((group for group in plan.pattern.order if any(phase.number in ring for ring in group)), ())
    return phase.served.union(*(plan.phase(n).served for ring in group if phase.number not in ring for n in ring))


def give_way(links: Links, lights: Lights) -> Lights:
    """Of two protected greens that meet, the lesser by the rules of the road becomes permitted."""
    yields, found = links.signal.yields, bytearray(lights)

    def precedence(link: int, foe: int) -> tuple[bool, bool, bool, bool, int]:
        turn = links.movement[link].turn
        return link in links.crosswalks, turn == "s", turn not in "tT", (foe, link) in yields, -link

    for a, b in sorted(links.signal.foes):
        if a < b and lights[a] == lights[b] == PROTECTED and (b in links.crossed[a] or {(a, b), (b, a)} & yields):
            found[b if precedence(a, b) > precedence(b, a) else a] = PERMITTED
    return bytes(found)
