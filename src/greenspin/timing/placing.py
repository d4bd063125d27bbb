"""Fitting a source's plan to the links of a real signal."""

from collections.abc import Mapping
from dataclasses import replace

from greenspin.timing.lights import PERMITTED, PROTECTED, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.timeline import concurrent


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
    """Each crosswalk goes to a phase between barriers where no through traffic drives over it."""
    chosen = {}
    for link in links.crosswalks:
        through = {foe for foe in links.crossed[link] if links.movement[foe].turn == "s"}
        beside = {foe for foe in links.crossed[link] if not links.turns_across(foe)}
        barred = {barrier for phase, barrier, _, _ in plan.positions() if phase.served & through}
        if clear := [phase for phase, barrier, _, _ in plan.positions() if barrier not in barred]:
            chosen[link] = max(clear, key=lambda p: (p.walk > 0, bool(p.served & beside), plan.green(p))).number
    phases = (replace(p, crosswalks=frozenset(n for n in chosen if chosen[n] == p.number)) for p in plan.phases)
    return replace(plan, phases=tuple(phases))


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
