"""Which legs of the signalled junctions get a crosswalk."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from greenspin.importing import plans
from greenspin.importing.options import Built
from greenspin.io.draft import Draft
from greenspin.io.sumo import netconvert
from greenspin.io.sumo import outline as sumo_outline
from greenspin.io.sumo.plans import fixed_programme
from greenspin.network.findings import Finding
from greenspin.network.legs import Crosswalk, Leg, legs_at
from greenspin.network.model import Network, Signal
from greenspin.timing.links import Links
from greenspin.timing.placing import walk_phases


def signalled_legs(network: Network) -> Iterator[tuple[Signal, list[Leg]]]:
    """The legs of each junction that has a signal and something to cross to."""
    owners = {junction: signal for signal in network.signals for junction in network.junctions_of(signal)}
    return ((owners[junction], legs) for junction, legs in legs_at(network, owners).items() if len(legs) > 1)


def of_draft(built: Built, draft: Draft) -> dict[Crosswalk, tuple[int, ...]]:
    """Those of the source's crossings that a phase serves, each with the phases that the source names for it."""
    network, link_id = built.network, netconvert.sumo_ids(list(draft.links))
    crossings = {(crossing.node, crossing.neighbour): crossing for crossing in draft.crossings}
    node_of = {sumo_id: name for name, sumo_id in netconvert.sumo_ids(list(draft.nodes)).items()}
    ends = {link_id[name]: (link.start, link.end) for name, link in draft.links.items()}
    found: dict[Crosswalk, tuple[int, ...]] = {}
    for signal, legs in signalled_legs(network):
        node, plan, links = (
            node_of[network.junctions[legs[0].junction].id],
            built.plans.get(signal.id),
            Links(network, signal),
        )
        own = []
        for leg in legs:
            nodes = (end for road in sorted(leg.roads) for end in ends[network.roads[road].id.removesuffix(".up")])
            crossing = next((crossings[node, end] for end in nodes if (node, end) in crossings), None)
            if crossing and (crossing.stated or (plan and plan.source and walk_phases(links, plan, leg))):
                own.append((Crosswalk(leg, crossing.length, crossing.width), crossing.phases))
        # Between two legs there is one crosswalk, though a phase would serve either.
        found |= dict(own[: 1 if len(legs) == 2 else None])
    return found


def add(built: Built, wanted: Mapping[Crosswalk, tuple[int, ...]], about: Path) -> None:
    """Build the crosswalks, and make the plans that there are serve them."""
    before, gained, programmes = built.network, Counter(crosswalk.leg.junction for crosswalk in wanted), {}
    for signal in (signal for signal in before.signals if signal.id in built.plans):
        # With the new links at red, netconvert leaves the vehicles' lights, and so their right of way, alone.
        links = len(signal.links) + sum(gained[junction] for junction in before.junctions_of(signal))
        programmes[signal.id] = fixed_programme(replace(built.plans[signal.id], links=links), "0")
    netconvert.add_crosswalks(built.net, before, list(wanted), about, programmes)
    built.network = sumo_outline.read(built.net)
    _key_phases(built, before, wanted)
    plans.add_crosswalks(built)


def _key_phases(built: Built, before: Network, wanted: Mapping[Crosswalk, tuple[int, ...]]) -> None:
    """Give the crosswalks that were built on `before` to the phases that are named for them. Report any lost."""
    network = built.network
    waiting = {
        (before.junctions[leg.junction].id, frozenset(before.roads[road].id for road in leg.roads)): numbers
        for (leg, _, _), numbers in wanted.items()
    }
    for signal in network.signals:
        links = Links(network, signal)
        for link in links.crosswalks:
            leg = links.leg(link)
            place = network.junctions[leg.junction].id, frozenset(network.roads[road].id for road in leg.roads)
            if (numbers := waiting.pop(place, ())) and (plan := built.plans.get(signal.id)) and plan.source:
                phases = (
                    replace(p, crosswalks=p.crosswalks | {link}) if p.number in numbers else p for p in plan.phases
                )
                built.plans[signal.id] = replace(plan, phases=tuple(phases))
    for junction, roads in waiting:
        message = f"The crosswalk over road {' and '.join(sorted(roads))} does not fit the junction, and is left out."
        built.findings.append(Finding("lost-crosswalk", "warning", f"junction {junction}", message))
