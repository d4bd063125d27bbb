"""The network as a report draws it, stored in the run folder as `map.json`.

A shape is a flat list in decimetres: the first point's x and y, then the step to each further point.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from greenspin.network.model import Movement, Network, Point, Road, Signal
from greenspin.network.names import MovementName, movement_names

_TAIL = 12.0  # metres of a movement's arrow that lie before the stop line


class Atlas:
    """Numbers the roads that carry vehicles, and the signals' movements from road to road, whatever their lanes.

    A lane inside a junction counts as a part of the road before it, beyond that road's end.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.roads = [road for road in network.roads if road.kind == "road" and self._lanes(road)]
        self.lane_road = np.full(len(network.lanes), -1)
        self.lane_place = np.zeros(len(network.lanes), int)  # counted from the kerb
        self.lane_to_end = np.array([lane.length for lane in network.lanes])  # from its start to its road's end
        for index, road in enumerate(self.roads):
            for place, lane in enumerate(self._lanes(road)):
                self.lane_road[lane], self.lane_place[lane] = index, place
        for movement in filter(network.carries_vehicles, network.movements):
            beyond = 0.0
            for lane in movement.via:
                self.lane_road[lane] = self.lane_road[movement.source]
                self.lane_place[lane], self.lane_to_end[lane] = self.lane_place[movement.source], -beyond
                beyond += network.lanes[lane].length
        self._groups = [self._grouped(signal) for signal in network.signals]
        groups = [group for own in self._groups for group in own]
        self.movement_count = len(groups)
        self.movement_of = np.full(len(network.movements), -1)
        for index, group in enumerate(groups):
            self.movement_of[[movement for _, movement in group]] = index

    def _lanes(self, road: Road) -> list[int]:
        return [lane for lane in road.lanes if self._network.lanes[lane].vehicles]

    def _ends(self, movement: Movement) -> tuple[int, int]:
        return int(self.lane_road[movement.source]), int(self.lane_road[movement.target])

    def _grouped(self, signal: Signal) -> list[list[tuple[int, int]]]:
        """The links and lane-to-lane movements between each pair of roads."""
        found = defaultdict(list)
        for link, movements in enumerate(signal.links):
            for index in movements:
                if self._network.carries_vehicles(movement := self._network.movements[index]):
                    found[self._ends(movement)].append((link, index))
        return list(found.values())

    def drawing(self) -> dict[str, Any]:
        network = self._network
        onward: list[set[int]] = [set() for _ in self.roads]
        for movement in network.movements:
            if network.carries_vehicles(movement) and movement.turn not in "tT":
                source, target = self._ends(movement)
                onward[source].add(target)
        return {
            "projection": network.projection,
            "offset": list(network.offset),
            "left_hand": network.left_hand,
            "from_openstreetmap": any(road.road_class.startswith("highway.") for road in self.roads),
            "roads": {
                "id": [road.id for road in self.roads],
                "name": [road.name for road in self.roads],
                "lanes": [len(self._lanes(road)) for road in self.roads],
                "cars": [int(any(network.lanes[lane].cars for lane in road.lanes)) for road in self.roads],
                "length": [round(network.lanes[road.lanes[-1]].length, 1) for road in self.roads],
                "next": [sorted(roads) for roads in onward],
                "shape": [_packed(self._centre_line(road)) for road in self.roads],
            },
            "signals": [self._signal(*pair) for pair in zip(network.signals, self._groups, strict=True)],
        }

    def _centre_line(self, road: Road) -> Iterable[Point]:
        shapes = [self._network.lanes[lane].shape for lane in self._lanes(road)]
        if len(shapes) == 1 or len(shapes[0]) != len(shapes[-1]):
            return shapes[len(shapes) // 2]
        return [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in zip(shapes[0], shapes[-1], strict=True)]

    def _signal(self, signal: Signal, groups: list[list[tuple[int, int]]]) -> dict[str, Any]:
        network, names = self._network, movement_names(self._network, signal)
        crossings = {
            lane: link
            for link, movements in reversed(list(enumerate(signal.links)))
            for index in movements
            if (lane := network.movements[index].crossing) is not None
        }
        return {
            "id": signal.id,
            "name": network.name_of(signal),
            "position": [round(value, 1) for value in network.position_of(signal)],
            "movements": [self._movement(group, names[group[0][1]]) for group in groups],
            "crossings": [
                {"link": link, "shape": _packed(network.lanes[lane].shape)} for lane, link in sorted(crossings.items())
            ],
        }

    def _movement(self, group: list[tuple[int, int]], name: MovementName) -> dict[str, Any]:
        movements = [self._network.movements[index] for _, index in group]
        source, target = self._ends(movements[0])
        bound, turn = name.in_words
        return {
            "from": source,
            "to": target,
            "name": str(name),
            "bound": bound,
            "turn": turn,
            "links": [link for link, _ in group],
            "shapes": [_packed(self._arrow(movement)) for movement in movements],
        }

    def _arrow(self, movement: Movement) -> list[Point]:
        """Its second point is the stop line."""
        lanes = self._network.lanes
        (x, y), heading = lanes[movement.source].shape[-1], lanes[movement.source].heading
        inside = [point for lane in movement.via for point in lanes[lane].shape[1:]]
        tail = (x - _TAIL * math.cos(heading), y - _TAIL * math.sin(heading))
        return [tail, (x, y), *(inside or lanes[movement.target].shape[:1])]


def _packed(points: Iterable[Point]) -> list[int]:
    flat = [round(10 * value) for point in points for value in point[:2]]
    return [value - before for value, before in zip(flat, [0, 0, *flat], strict=False)]
