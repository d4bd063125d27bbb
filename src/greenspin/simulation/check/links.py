"""What each letter of a signal's state controls, and whose way it is in."""

import math
from itertools import product
from typing import NamedTuple

from greenspin.network.model import Movement, Network, Signal
from greenspin.network.names import movement_names


class LinkGeometry(NamedTuple):
    """`length` is that of the crossing, or of the way across the junction. Other links are given by their numbers."""

    name: str
    crossing: bool
    length: float
    speed: float
    foes: set[int]
    """Those that it touches, or may touch for all that the network says."""
    conflicts: set[int]
    """The foes that cross or merge with it."""
    oncoming: set[int]
    """For a turn across traffic, the through links that it waits for."""
    through: bool


def links_of(network: Network, signal: Signal) -> dict[int, LinkGeometry]:
    names, lanes, across = movement_names(network, signal), network.lanes, "rRt" if network.left_hand else "lLt"
    ways = {n: [network.movements[m] for m in link] for n, link in enumerate(signal.links) if link}

    def meet(turn: Movement, through: Movement) -> bool:
        if turn.turn not in across or through.turn != "s" or through.crossing is not None:
            return False
        return math.cos(lanes[turn.source].heading - lanes[through.source].heading) < -0.5

    links = {}
    for n, own in ways.items():
        conflicts = {other for other in ways if (n, other) in signal.crossing_foes}
        links[n] = LinkGeometry(
            name=str(names[signal.links[n][0]]),
            crossing=all(way.crossing is not None for way in own),
            length=max(way.length if way.crossing is None else lanes[way.crossing].length for way in own),
            speed=max(lanes[way.source].speed for way in own),
            foes={other for other in ways.keys() - {n} if (n, other) in signal.foes or signal.unchecked & {n, other}},
            conflicts=conflicts,
            oncoming={other for other in conflicts if any(meet(*pair) for pair in product(own, ways[other]))},
            through=any(way.turn == "s" and way.crossing is None and lanes[way.source].cars for way in own),
        )
    return links
