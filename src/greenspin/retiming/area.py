"""The traffic round a few signals of a large network, as a scenario of its own.

Among the delay of a whole city, what those signals gain would be lost in the noise, and slow to simulate.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from greenspin.coordination.traffic import Traffic
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import xmlfile
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.scenario_copy import copy_without_routes

NEAR = 400.0  # m between stop lines; a neighbour this close shapes the platoons, and can be blocked by the queues
_APPROACH = 500.0  # m
_TYPES = ("vType", "vTypeDistribution")


def with_neighbours(traffic: Traffic, signals: Collection[int]) -> set[int]:
    near = (turns for turns, segment in traffic.segments.items() if segment.distance <= NEAR)
    pairs = ({traffic.turns[turn].signal for turn in turns} for turns in near)
    return set(signals).union(*(pair for pair in pairs if not pair.isdisjoint(signals)))


def cut(scenario: Scenario, traffic: Traffic, routes: Path, area: Collection[int], folder: Path) -> Scenario:
    """Of all the `routes`, the stretches through the signals of `area`, begun when they would be on empty roads."""
    network, everything = traffic.network, list(xmlfile.read(routes))
    junctions = {junction for n in area for junction in network.junctions_of(network.signals[n])}
    beside = {road.id for road in network.roads if road.start in junctions or road.end in junctions}
    trips = list[Element]()
    for element in (own for own in everything if own.get("depart", "")[:1].isdecimal()):
        if element.tag == "vehicle" and element.find(".//stop") is None:
            trips += _stretches(element, traffic, area)
        elif any(beside.intersection(part.get("edges", "").split()) for part in element.iter()):
            trips.append(element)
    inside = {network.signals[n].id for n in area}
    notes = replace(scenario.notes, plans={name: own for name, own in scenario.notes.plans.items() if name in inside})
    return write_with_trips(replace(scenario, notes=notes), everything, trips, folder)


def write_with_trips(scenario: Scenario, routed: Sequence[Element], trips: Sequence[Element], folder: Path) -> Scenario:
    """A copy in `folder` whose traffic is `trips`, with the vehicle types of all that was `routed`."""
    copy, root = copy_without_routes(scenario, folder), Element("routes")
    known = {kind.get("id") for path in copy.additional for kind in xmlfile.read(path).iter() if kind.tag in _TYPES}
    root.extend([own for own in routed if own.tag in _TYPES and own.get("id") not in known])
    root.extend(sorted(trips, key=lambda trip: float(trip.attrib["depart"])))
    ElementTree(root).write(path := folder / "area.rou.xml", encoding="utf-8", xml_declaration=True)
    options = {**copy.options, "scale": scenario.options.get("scale", "")}
    return scenario_format.save(replace(copy, routes=(path,), options={k: v for k, v in options.items() if v}), folder)


def _stretches(vehicle: Element, traffic: Traffic, area: Collection[int]) -> Iterator[Element]:
    names = [name for route in vehicle.iter("route") for name in route.get("edges", "").split()]
    steps = list(pairwise(traffic.network.road_index[name] for name in names))
    lane = traffic.network.lanes[traffic.network.roads[traffic.network.road_index[names[0]]].lanes[-1]]
    passages = [
        (lane.length, lane.length / max(lane.speed, 1.0)),
        *(traffic.passage.get(step, (0.0, 0.0)) for step in steps),
    ]
    # From the route's start to the start of each road.
    metres, seconds = (list(accumulate((own[n] for own in passages), initial=0.0)) for n in (0, 1))
    for part, (first, last) in enumerate(_inside(traffic, steps, metres, area)):
        depart = float(vehicle.attrib["depart"]) + seconds[first]
        kept = {key: text for key, text in vehicle.attrib.items() if key == "type" or (first == 0 and "depart" in key)}
        start = {"departLane": "best", "departSpeed": "max"} if first else {}
        trip = Element("vehicle", kept | start, id=f"{vehicle.get('id')}.{part}", depart=f"{depart:.2f}")
        SubElement(trip, "route", edges=" ".join(names[first : last + 1]))
        yield trip


def _inside(
    traffic: Traffic, steps: Sequence[tuple[int, int]], metres: Sequence[float], area: Collection[int]
) -> Iterator[tuple[int, int]]:
    """The places in a route of the first and last road of each passage through the area's signals alone."""
    signalled = [
        (n, traffic.turns[traffic.turn_at[step]].signal in area)
        for n, step in enumerate(steps)
        if step in traffic.turn_at
    ]
    earliest = 0
    for inside, run in groupby(signalled, lambda pair: pair[1]):
        places = [n for n, _ in run]
        if inside:
            far = (n for n in range(places[0], earliest, -1) if metres[places[0] + 1] - metres[n] > _APPROACH)
            yield next(far, earliest), places[-1] + 1
        earliest = places[-1] + 1
