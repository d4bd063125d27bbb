"""CityFlow road networks and flows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from greenspin.errors import InputError
from greenspin.files import write_file
from greenspin.io import jsonfile
from greenspin.io.draft import Draft, Link, Node, pair_lanes
from greenspin.io.jsonfile import expecting, number
from greenspin.io.sumo.netconvert import sumo_ids
from greenspin.io.sumo.scenario import DEFAULT_PERIOD
from greenspin.network.findings import Finding, bad_cell
from greenspin.network.model import Point

MAX_VEHICLES = 5_000_000
_STANDARD = "CityFlow's format"
_VEHICLE = {
    "length": "length",
    "width": "width",
    "minGap": "minGap",
    "maxSpeed": "maxSpeed",
    "usualPosAcc": "accel",
    "usualNegAcc": "decel",
    "headwayTime": "tau",
}


@dataclass(frozen=True, slots=True, order=True)
class Departure:
    """`kind` holds the attributes of SUMO's vehicle type."""

    depart: float
    id: str
    route: tuple[str, ...]
    kind: tuple[tuple[str, float], ...]


def read_network(path: Path) -> Draft:
    data, draft = jsonfile.read(path), Draft(nouns=("road", "intersection"))
    with expecting(str(path), _STANDARD):
        intersections, roads = list(data["intersections"]), list(data["roads"])
    for n, node in enumerate(intersections, 1):
        with _or_else(draft, path, f"intersection number {n}", "it is left out"):
            draft.nodes[_new_id(node, draft.nodes)] = Node(_point(node["point"]))
    for n, road in enumerate(roads, 1):
        with _or_else(draft, path, f"road number {n}", "it is left out"):
            ends = str(road["startIntersection"]), str(road["endIntersection"])
            straight = tuple(draft.nodes[end].position for end in ends)
            shape = tuple(map(_point, road["points"]))
            speed = max(number(lane["maxSpeed"]) for lane in road["lanes"])
            link = Link(*ends, len(road["lanes"]), speed, shape if len(shape) > 1 else straight)
            draft.links[_new_id(road, draft.links)] = link
    for node in (node for node in intersections if isinstance(node, dict) and str(node.get("id")) in draft.nodes):
        with _or_else(
            draft,
            path,
            f"intersection {node['id']}",
            "its further turns are left out, and any signal gets a generated plan",
        ):
            _add_turns(draft, node)
    return draft


@contextmanager
def _or_else(draft: Draft, path: Path, source: str, stand_in: str) -> Iterator[None]:
    try:
        with expecting(f"{path}, {source}", _STANDARD):
            yield
    except InputError as error:
        draft.findings.append(bad_cell(source, path.parent, str(error), stand_in))


def _new_id(thing: Any, known: dict) -> str:
    if (name := str(thing["id"])) in known:
        raise ValueError(f"the id {name!r} is used twice")
    return name


def _point(point: Any) -> Point:
    return number(point["x"]), number(point["y"])


def _add_turns(draft: Draft, node: Any) -> None:
    name, turns = str(node["id"]), []
    phases = (node.get("trafficLight") or {}).get("lightphases") or ()
    if signalled := node.get("roadLinks") and phases and str(node.get("virtual")).lower() not in ("true", "1"):
        draft.nodes[name] = Node(draft.nodes[name].position, "traffic_light")
    for road_link in node.get("roadLinks") or ():
        turn = str(road_link["startRoad"]), str(road_link["endRoad"])
        turns.append(turn)
        if not draft.links.keys() >= set(turn):
            message = f"The turn from road {turn[0]} to road {turn[1]} names an unknown road, and is left out."
            draft.findings.append(Finding("lost-movement", "warning", f"intersection {name}", message))
            continue
        source, target = (draft.links[road] for road in turn)
        if source.end != name or target.start != name:
            raise ValueError(f"roads {turn[0]!r} and {turn[1]!r} do not meet here")
        # CityFlow counts lanes from the median, and joins each to every lane beyond; SUMO's drivers change lanes later.
        ends = [
            sorted({range(road.lanes)[::-1][int(lane_link[end])] for lane_link in road_link["laneLinks"]})
            for road, end in ((source, "startLaneIndex"), (target, "endLaneIndex"))
        ]
        if road_link["type"] == "go_straight" and set(ends[0]) <= set(ends[1]):
            ends[1] = ends[0]
        if ends[0]:
            draft.turns[turn] = pair_lanes(*ends, from_median=road_link["type"] == "turn_left")
    if signalled:
        draft.stages[name] = [({turns[int(n)] for n in p["availableRoadLinks"]}, number(p["time"])) for p in phases]


def read_flows(path: Path, draft: Draft) -> tuple[list[Departure], list[Finding]]:
    """As in CityFlow, a route may skip roads; the gaps are filled by the shortest way."""
    flows, router = jsonfile.read(path), _Router(draft)
    if not isinstance(flows, list) or not flows:
        raise InputError(f"{path}: it holds no list of CityFlow flows. Give the flow file of this network.")
    vehicles: list[Departure] = []
    unusable = []
    for n, flow in enumerate(flows):
        with expecting(f"{path}, flow {n}", _STANDARD):
            departures = _departures(flow, MAX_VEHICLES - len(vehicles))
            kind = tuple(
                (ours, number(flow["vehicle"][theirs]))
                for theirs, ours in _VEHICLE.items()
                if theirs in flow["vehicle"]
            )
            route = router.complete([str(road) for road in flow["route"]])
        if route:
            vehicles += [Departure(depart, f"flow_{n}_{k}", route, kind) for k, depart in enumerate(departures)]
        else:
            unusable.append(str(n))
    if not vehicles:
        raise InputError(
            f"{path}: none of its routes can be driven on this network. Give the flow file that belongs to it."
        )
    message = (
        f"{len(unusable)} of {len(flows)} routes ({len(unusable) / len(flows):.1%}) name an unknown road or cannot "
        "be driven, and are left out."
    )
    source = f"{path.name}, flow {', '.join(unusable)}" if unusable else path.name
    return vehicles, [Finding("unusable-routes", "warning" if unusable else "note", source, message)]


def _departures(flow: Any, room: int) -> list[float]:
    start, end, interval = number(flow.get("startTime", 0)), number(flow.get("endTime", -1)), number(flow["interval"])
    end = max(start, DEFAULT_PERIOD) if end < 0 else end
    if start < 0 or end < start or (end > start and (interval <= 0 or (end - start) / interval > room)):
        raise ValueError(f"its times must run forwards, and all flows may hold at most {MAX_VEHICLES:,} vehicles")
    return [start + n * interval for n in range(int((end - start) / interval + 1e-9) + 1)] if end > start else [start]


class _Router:
    def __init__(self, draft: Draft) -> None:
        self.turns, self.names = draft.turns, list(draft.links)
        self.index = {name: n for n, name in enumerate(self.names)}
        pairs = np.array([(self.index[a], self.index[b]) for a, b in draft.turns], int).reshape(-1, 2)
        lengths = np.array([shapely.LineString(link.shape).length + 1 for link in draft.links.values()])
        graph = csr_array((lengths[pairs[:, 1]], tuple(pairs.T)), shape=(len(lengths),) * 2)
        self.tree = cache(lambda start: dijkstra(graph, indices=start, return_predecessors=True)[1])

    def complete(self, anchors: list[str]) -> tuple[str, ...]:
        if not anchors or any(road not in self.index for road in anchors):
            return ()
        route = anchors[:1]
        for start, end in pairwise(anchors):
            gap = [] if (start, end) not in self.turns else [end]
            road = self.index[end]
            while (start, end) not in self.turns and road != self.index[start]:
                gap.append(self.names[road])
                if (road := self.tree(self.index[start])[road]) < 0:
                    return ()
            route += reversed(gap)
        return tuple(route)


def within(part: Draft, whole: Draft, vehicles: list[Departure]) -> list[Departure]:
    """Each stretch of a route that lies in `part`, entered when a drive at the speed limits would reach it."""
    seconds = {name: shapely.LineString(link.shape).length / link.speed for name, link in whole.links.items()}
    found = []
    for vehicle in vehicles:
        route = vehicle.route
        breaks = [n for n, turn in enumerate(pairwise(route), 1) if turn not in part.turns]
        for first, end in pairwise([0, *breaks, len(route)]):
            if end - first > 1:
                depart = vehicle.depart + sum(seconds[road] for road in route[:first])
                found.append(Departure(depart, f"{vehicle.id}_{first}", route[first:end], vehicle.kind))
    return found


def write_routes(path: Path, vehicles: list[Departure], draft: Draft) -> None:
    road_id = sumo_ids(list(draft.links))
    kinds = {kind: f"cityflow{n}" for n, kind in enumerate(dict.fromkeys(vehicle.kind for vehicle in vehicles))}

    def elements() -> Iterator[str]:
        for kind, name in kinds.items():
            yield f'  <vType id="{name}" ' + " ".join(f'{key}="{value:g}"' for key, value in kind if value > 0) + "/>"
        for vehicle in sorted(vehicles):
            roads = quoteattr(" ".join(road_id[road] for road in vehicle.route))
            yield (
                f'  <vehicle id="{vehicle.id}" type="{kinds[vehicle.kind]}" depart="{vehicle.depart:.2f}" '
                f'departLane="best"><route edges={roads}/></vehicle>'
            )

    write_file(path, "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', "<routes>", *elements(), "</routes>", ""]))
