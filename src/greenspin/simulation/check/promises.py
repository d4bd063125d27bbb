"""What the manual promises at one signal: its programme's times, the standards, and the policy's limits."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from greenspin.simulation.check.links import LinkGeometry
from greenspin.simulation.check.programmes import LONGEST_RED, StatedTimes
from greenspin.timing.lights import GREENS, Lights

# The manual's figures, written out again so that a slip in the sequencer's does not pass.
_MIN_YELLOW, _MAX_YELLOW, _MIN_GREEN, _MAX_WAIT = 3.0, 6.0, 5.0, 120.0
_BRAKING, _VEHICLE_LENGTH, _WALKING_SPEED = 3.05, 6.1, 1.2
_THROUGH_GREEN, _WALK, _CLEARING_SPEED = 10.0, 7.0, 3.5 * 0.3048


class Promises(NamedTuple):
    """`links` are those that the programme serves. A crossing's `green` is its walk, its `intergreen` its clearance."""

    links: dict[int, LinkGeometry]
    states: list[Lights]
    together: set[tuple[int, int]]
    """The pairs of links to which the programme shows green at once."""
    yellow: dict[int, float]
    green: dict[int, float]
    intergreen: dict[tuple[int, int], float]
    """From the end of one link's green to the start of another's."""
    max_wait: float
    max_green: float
    fixed_order: bool
    street: bool
    rings: bool


def promises_of(
    links: dict[int, LinkGeometry],
    stated: Sequence[StatedTimes],
    walks: Mapping[int, Sequence[float]],
    policy: Mapping[str, Any],
) -> Promises:
    """Of several programmes, the most lenient binds. `walks` holds the imported walk and clearance of crossings."""
    states = [state for times in stated for state in times.states]
    greens = [[n for n in links if state[n] in GREENS] for state in set(states)]
    together = {(a, b) for shown in greens for a in shown for b in shown}
    links = {n: link for n, link in links.items() if (n, n) in together}
    yellow, green, intergreen = {}, {}, {}
    street = policy.get("rules") == "street"
    for n, link in links.items():
        own_yellow, own_green = min(times.yellow[n] for times in stated), min(times.green[n] for times in stated)
        if link.crossing:
            standard = policy.get("walk", _WALK), (link.length - 0.005) / policy.get("walking_speed", _CLEARING_SPEED)
            walk, clearance = walks.get(n, standard if street else (own_green, link.length / _WALKING_SPEED))
            yellow[n], green[n], least_red = own_yellow, max(walk, _MIN_GREEN), clearance - own_yellow
        else:
            braking = min(1 + link.speed / (2 * _BRAKING), _MAX_YELLOW)
            clearing = min(max((link.length + _VEHICLE_LENGTH) / max(link.speed, 1) - 1, 1), LONGEST_RED)
            yellow[n] = max(own_yellow or braking, policy.get("yellow", _MIN_YELLOW))
            green[n] = max(own_green, policy.get("min_green", _MIN_GREEN))
            if street and link.through:
                green[n] = max(green[n], min(_THROUGH_GREEN, *(times.shortest[n] for times in stated)))
            least_red = max(0 if own_yellow else clearing, policy.get("all_red", 0))
        for foe in link.foes & links.keys():
            if foe in link.conflicts or (n, foe) not in together:
                intergreen[n, foe] = yellow[n] + max(min(times.red[n, foe] for times in stated), least_red)
    max_wait = policy.get("max_wait", max(_MAX_WAIT, *(times.cycle for times in stated)))
    limits = policy.get("max_green", math.inf), policy.get("fixed_order", False)
    return Promises(
        links, states, together, yellow, green, intergreen, max_wait, *limits, street, any(t.rings for t in stated)
    )


def longest_visits(promises: Promises) -> tuple[float, float]:
    """The longest that the minimum times can hold a stage, its changeover included: without and with a walk."""
    greens, gaps = ({False: [0.0], True: [0.0]} for _ in range(2))
    for n, link in promises.links.items():
        greens[link.crossing].append(promises.green[n])
        gaps[link.crossing] += [promises.yellow[n] + 1, *(promises.intergreen.get((n, foe), 0) for foe in link.foes)]
    change, green, clearance, walk = (
        math.ceil(max(times[on_foot])) for on_foot in (False, True) for times in (gaps, greens)
    )
    return change + 1 + green, change + 1 + max(green, walk + clearance)
