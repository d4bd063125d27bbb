"""Which legs of the signalled junctions get a crosswalk."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from greenspin.importing import plans
from greenspin.importing.options import Built
from greenspin.io import steps
from greenspin.io.draft import Draft
from greenspin.io.projections import to_network
from greenspin.io.sumo import netconvert
from greenspin.io.sumo import outline as sumo_outline
from greenspin.io.sumo.plans import fixed_programme
from greenspin.network.findings import Finding
from greenspin.network.legs import LONGEST_CROSSWALK, Crosswalk, Leg, in_town, legs_at, unit
from greenspin.network.model import Network, Signal
from greenspin.network.placement import EXIT_REACH, WIDEST_GROUP
from greenspin.network.streets import StreetGraph, StreetMap
from greenspin.timing.links import Links
from greenspin.timing.placing import walk_phases

_ASIDE = 5.0  # m; a leg may bend this far before its crossing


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


def of_streets(built: Built, streets: StreetMap, graph: StreetGraph, about: Path) -> list[Crosswalk]:
    """Those that the map has at its signals. A town junction where it has none gets one on every leg."""
    network, found, guessed = built.network, list[Crosswalk](), 0
    marked = {node: True for node, kind in streets.neighbours.items() if kind == "crossing"} | streets.crossings
    nodes = [node for node in marked if node in graph.arms and not graph.is_junction(node)]
    points = to_network(network, np.array([streets.points[node] for node in nodes]).reshape(-1, 2), str(about))
    tree = KDTree(points)
    for signal, legs in signalled_legs(network):
        said: dict[Leg, bool] = {}
        for n in tree.query_ball_point(network.junctions[legs[0].junction].position[:2], WIDEST_GROUP):
            leg = min(legs, key=lambda leg: math.dist(leg.middle, points[n]))
            if _lies_on(leg, points[n]):
                said[leg] = said.get(leg, False) or marked[nodes[n]]
        possible = [leg for leg in legs if math.dist(leg.right, leg.left) < LONGEST_CROSSWALK]
        own, unknown = [leg for leg in possible if said.get(leg)], [leg for leg in possible if leg not in said]
        if len(legs) == 2:
            own = [leg for leg in possible if any(network.roads[n].end == leg.junction for n in leg.roads)][:1]
        elif unknown and not own and in_town(network, legs):
            own, guessed = unknown, guessed + 1
            message = f"The source maps no crossing at this town junction. It gets crosswalks on {len(own)} legs."
            built.findings.append(
                Finding("guessed-crosswalks", "guess", built.source_of(signal.id), message, signal.id)
            )
        found += map(Crosswalk, own)
    if guessed:
        built.add_caveat(f"The crosswalks of {guessed} of {len(network.signals)} signals are guessed.")
    return found


def _lies_on(leg: Leg, point: np.ndarray) -> bool:
    offset, half = point - leg.middle, math.dist(leg.right, leg.left) / 2
    return bool(
        offset @ unit(leg.heading) < EXIT_REACH and abs(offset @ unit(leg.heading + math.pi / 2)) < half + _ASIDE
    )


def add(built: Built, wanted: Mapping[Crosswalk, tuple[int, ...]], about: Path) -> None:
    """Build the crosswalks, and make the plans that there are serve them."""
    steps.begin(f"Building {len(wanted):,} crosswalks", 0.5)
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
