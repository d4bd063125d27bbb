"""The names of a signal's movements, as Synchro and count sheets write them: NBL is the northbound left turn."""

import math
import re
from collections import Counter, defaultdict
from typing import NamedTuple

from greenspin.network.model import Network, Signal

DIRECTIONS = {
    **{"EB": "East", "NE": "North-east", "NB": "North", "NW": "North-west"},
    **{"WB": "West", "SW": "South-west", "SB": "South", "SE": "South-east"},
}
"""Anticlockwise from east."""
TURNS = {"U": "U-turn", "L2": "hard left", "L": "left", "T": "through", "R": "right", "R2": "hard right"}
"""From left to right across an approach."""
_NAME = re.compile(f"({'|'.join(DIRECTIONS)})({'|'.join(TURNS)})")
_TURN_OF_LETTER = {"s": "T", "l": "L", "L": "L", "r": "R", "R": "R"}


class MovementName(NamedTuple):
    """A crosswalk has no `turn`, and its `direction` is its side of the junction. Repeats are numbered from 2."""

    direction: str
    turn: str
    number: int = 1

    def __str__(self) -> str:
        name = self.direction + self.turn if self.turn else f"{DIRECTIONS[self.direction].lower()} crosswalk"
        return name + self._repeat

    @property
    def _repeat(self) -> str:
        return f" ({self.number})" if self.number > 1 else ""

    @property
    def in_words(self) -> tuple[str, str]:
        """Such as ("North", "left")."""
        return DIRECTIONS[self.direction], TURNS.get(self.turn, "crosswalk") + self._repeat


def movement_names(network: Network, signal: Signal) -> dict[int, MovementName]:
    """By lane-to-lane movement. Those between the same two roads, or over one crosswalk, alone share a name.

    The source's name is kept. Otherwise an approach is named by the nearest of four compass points, or of eight where
    that tells two approaches apart.
    """
    ways = defaultdict(list)
    for n in (n for link in signal.links for n in link):
        movement = network.movements[n]
        lanes = (movement.source, movement.target) if movement.crossing is None else (movement.crossing,) * 2
        ways[network.road_of(lanes[0]).id, network.road_of(lanes[1]).id].append(n)
    first = {roads: network.movements[own[0]] for roads, own in ways.items()}
    headings = {origin: network.lanes[m.source].heading for (origin, _), m in first.items() if m.crossing is None}
    crowded = Counter(compass(heading, 4) for heading in headings.values())
    letters = {(origin, movement.turn) for (origin, _), movement in first.items()}
    stated = {roads: found for roads in ways if (found := _NAME.fullmatch(network.turn_names.get(roads, "")))}
    names, used = dict[int, MovementName](), Counter[tuple[str, str]]()
    for roads in sorted(ways, key=lambda roads: roads not in stated):
        origin, movement = roads[0], first[roads]
        if roads in stated:
            name = stated[roads][1], stated[roads][2]
        elif movement.crossing is not None:
            (x, y), shape = network.junctions[movement.junction].position[:2], network.lanes[movement.crossing].shape
            name = compass(math.atan2(shape[0][1] + shape[-1][1] - 2 * y, shape[0][0] + shape[-1][0] - 2 * x), 4), ""
        else:
            hard = movement.turn in "lr" and (origin, movement.turn.upper()) in letters
            points = 8 if crowded[compass(headings[origin], 4)] > 1 else 4
            name = compass(headings[origin], points), _TURN_OF_LETTER.get(movement.turn, "U") + "2" * hard
        used[name] += 1
        names |= dict.fromkeys(ways[roads], MovementName(*name, used[name]))
    return names


def compass(heading: float, points: int) -> str:
    return list(DIRECTIONS)[round(heading / math.tau * points) % points * (8 // points)]
