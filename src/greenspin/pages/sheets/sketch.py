"""A junction from above: its lanes, their arrows and phases, its crosswalks and its streets."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from greenspin.network.legs import unit
from greenspin.network.names import movement_names
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan

SIZE, _LETTER = 240, 4.4  # pixels
_LANE, _ARM = 3.2, 26.0  # m
_LONGEST_NAME = 22
# In metres ahead of the stop line and to the left of the lane's middle. The last point is the arrow's tip.
_ARROWS = {
    "s": [(-8.0, 0.0), (-2.2, 0.0)],
    "l": [(-8.0, 0.0), (-5.2, 0.0), (-4.4, 0.7)],
    "r": [(-8.0, 0.0), (-5.2, 0.0), (-4.4, -0.7)],
}


@dataclass
class Sketch:
    """In pixels, with north up. Lines are the points of polylines, and `scale` is the pixels of a metre."""

    scale: float
    size: int = SIZE
    lanes: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    arrows: list[str] = field(default_factory=list)
    crosswalks: list[str] = field(default_factory=list)
    phases: list[tuple[float, float, str]] = field(default_factory=list)
    streets: list[tuple[float, float, str, str]] = field(default_factory=list)
    """Each with the text's anchor."""


class _Sketcher:
    def __init__(self, links: Links, plan: Plan) -> None:
        self.links, self.plan, self.network = links, plan, links.network
        self.turns = [(link, m) for link in links.vehicles for m in links.movements[link] if m.crossing is None]
        ends = [self.network.lanes[m.source].shape[-1][:2] for own in links.movements for m in own]
        ends += [self.network.lanes[m.target].shape[0][:2] for _, m in self.turns]
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        self.centre, self.drawn = (low + high) / 2, Sketch(round(SIZE / (max(high - low) + 2 * _ARM), 3))

    def pixel(self, point: Iterable[float]) -> tuple[float, float]:
        x, y = (np.array([*point][:2]) - self.centre) * self.drawn.scale
        return round(SIZE / 2 + float(x), 1), round(SIZE / 2 - float(y), 1)

    def line(self, points: Iterable[Iterable[float]]) -> str:
        return " ".join(f"{x},{y}" for x, y in map(self.pixel, points))

    def beside(self, lane: int, ahead: float, left: float) -> np.ndarray:
        own = self.network.lanes[lane]
        return np.array(own.shape[-1][:2]) + ahead * unit(own.heading) + left * unit(own.heading + math.pi / 2)

    def roads(self) -> None:
        """An outer lane runs straight on to the edge. One between the signal's junctions keeps its shape."""
        network, junctions = self.network, set(self.network.junctions_of(self.links.signal))
        for road in {network.road_of(lane) for _, m in self.turns for lane in (m.source, m.target)}:
            for lane in (network.lanes[n] for n in road.lanes if network.lanes[n].vehicles):
                shape = [np.array(point[:2]) for point in lane.shape]
                if not {road.start, road.end} <= junctions:
                    end, before = shape[::-1][:2] if road.end in junctions else shape[:2]
                    shape = [end, end + (before - end) * SIZE / max(math.dist(end, before), 0.01)]
                self.drawn.lanes.append(self.line(shape))
        self.drawn.lanes.sort()
        self.drawn.paths = [self.line(p for n in m.via for p in network.lanes[n].shape) for _, m in self.turns]

    def arrows(self) -> None:
        phases: dict[int, dict[int, None]] = defaultdict(dict)
        for link, movement in sorted(self.turns, key=lambda turn: turn[1].turn != "s"):
            kind = movement.turn.lower().replace("t", "r" if self.network.left_hand else "l")
            self.drawn.arrows.append(self.line(self.beside(movement.source, *at) for at in _ARROWS.get(kind, ())))
            phases[movement.source] |= dict.fromkeys(phase.number for phase in self.plan.serving(link))
        for lane, numbers in phases.items():
            for n, number in enumerate(list(numbers)[:3]):
                self.drawn.phases.append((*self.pixel(self.beside(lane, -10.5 - 3.4 * n, 0)), str(number)))

    def crosswalks(self) -> None:
        for road, link in {self.links.crosswalk_road(link): link for link in self.links.crosswalks}.items():
            shape = self.network.lanes[self.network.roads[road].lanes[0]].shape
            self.drawn.crosswalks.append(self.line(shape))
            if numbers := ",".join(str(phase.number) for phase in self.plan.serving(link)):
                self.drawn.phases.append((*self.pixel(np.mean(shape, axis=0)), f"P{numbers}"))

    def streets(self) -> None:
        """Each approach's name stands at the edge, in the corner by its kerb."""
        network, names = self.network, movement_names(self.network, self.links.signal)
        junctions = network.junctions_of(self.links.signal)
        approaches = {network.road_of(m.source): names[self.links.signal.links[link][0]] for link, m in self.turns}
        for road, name in ((road, name) for road, name in approaches.items() if road.start not in junctions):
            side = (1 if network.left_hand else -1) * 1.6 * _LANE
            x, y = (min(max(at, 2), SIZE - 2) for at in self.pixel(self.beside(road.lanes[0], -_ARM + 2, side)))
            heading = network.lanes[road.lanes[0]].heading
            across = abs(math.cos(heading)) > abs(math.sin(heading))
            anchor = "start" if (x < SIZE / 2) == across else "end"
            text = f"{name.direction} {road.name}".strip()[:_LONGEST_NAME]
            x = min(x, SIZE - _LETTER * len(text)) if anchor == "start" else max(x, _LETTER * len(text))
            self.drawn.streets.append((x, min(max(y, 8), SIZE - 6), text, anchor))


def sketch(links: Links, plan: Plan) -> Sketch:
    if not links.movement:
        return Sketch(1.0)
    sketcher = _Sketcher(links, plan)
    for part in (sketcher.roads, sketcher.arrows, sketcher.crosswalks, sketcher.streets):
        part()
    return sketcher.drawn
