"""Cutting chosen signals out of a draft network, with their approaches and the roads between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from greenspin.errors import unknown_name
from greenspin.io.draft import Draft, Node
from greenspin.network.findings import Finding


def cut(whole: Draft, only: Sequence[str]) -> Draft:
    """Every link that touches an inner node is kept. Its other end, if that is not one too, is the edge of the map."""
    neighbours: dict[str, set[str]] = defaultdict(set)
    for link in whole.links.values():
        neighbours[link.start].add(link.end)
        neighbours[link.end].add(link.start)
    for name in only:
        if name not in neighbours:
            raise unknown_name(whole.nouns[1], name, neighbours, "--only")
    controllers = {whole.nodes[name].controller or name for name in only}
    chosen = {name for name, node in whole.nodes.items() if (node.controller or name) in controllers}
    others = {name for name, node in whole.nodes.items() if node.control == "traffic_light"} - chosen
    inner = chosen.union(*(way for way in _shortest_ways(whole, chosen) if not way & others))
    inner = _with_bends(inner, neighbours, others)

    links = {
        name: link if link.end in inner else replace(link, pocket=None)
        for name, link in whole.links.items()
        if {link.start, link.end} & inner
    }
    edge = {end for link in links.values() for end in (link.start, link.end)} - inner
    outside = {f"{whole.nouns[1]} {name}" for name in whole.nodes.keys() - inner}
    outside |= {f"{whole.nouns[0]} {name}" for name in whole.links.keys() - links.keys()}
    outside |= {plan.source for name, (plan, _) in whole.plans.items() if name not in inner}
    message = "It joins two parts of the cut, but --only leaves it out, so it is a junction without a signal."
    skipped = (name for name in sorted(edge & others) if len(neighbours[name] & inner) > 1)
    return replace(
        whole,
        nodes={
            n: node if n in inner else Node(node.position) for n, node in whole.nodes.items() if n in inner or n in edge
        },
        links=links,
        turns={turn: lanes for turn, lanes in whole.turns.items() if whole.links[turn[0]].end in inner},
        plans={name: plan for name, plan in whole.plans.items() if name in inner},
        stages={name: stages for name, stages in whole.stages.items() if name in inner},
        zones={
            zone: kept for zone, nodes in whole.zones.items() if (kept := [n for n in nodes if n in inner or n in edge])
        },
        findings=[finding for finding in whole.findings if finding.source not in outside]
        + [Finding("signal-left-out", "warning", f"{whole.nouns[1]} {name}", message) for name in skipped],
    )


def _shortest_ways(draft: Draft, chosen: set[str]) -> Iterator[set[str]]:
    """The nodes on the way from each chosen node to each other."""
    names = list(draft.nodes)
    index = {name: n for n, name in enumerate(names)}
    metres = {
        (index[own.start], index[own.end]): shapely.LineString(own.shape).length + 1 for own in draft.links.values()
    }
    graph = csr_array((list(metres.values()), tuple(zip(*metres, strict=True))), shape=(len(names),) * 2)
    for start in chosen:
        before = dijkstra(graph, indices=index[start], return_predecessors=True)[1]
        for end in chosen:
            way, node = set(), index[end]
            while (node := before[node]) >= 0:
                way.add(names[node])
            yield way


def _with_bends(inner: set[str], neighbours: Mapping[str, set[str]], signals: set[str]) -> set[str]:
    """An approach runs back through its bends to the next junction, so that its queue has room."""
    found, waiting = set(inner), list(inner)
    while waiting:
        bends = [name for name in neighbours[waiting.pop()] - found - signals if len(neighbours[name]) == 2]
        found.update(bends)
        waiting += bends
    return found
