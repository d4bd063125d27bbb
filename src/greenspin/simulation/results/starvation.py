"""Movements that a signal's programme starves: someone stands at the stop line for far longer than the cycle."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from greenspin.network.model import Movement
from greenspin.network.names import movement_names
from greenspin.timing.lights import PROTECTED
from greenspin.timing.plan import TimedNetwork

LEAST_WAIT = 120.0  # s
_CYCLES = 1.5
_ONE_CAR = 7.0  # m; further from a stop line, another vehicle may stand in between
_NAMED = 3
Change = tuple[float, str, str]
"""A time, a signal and its new state."""


class Standstill(NamedTuple):
    """`movement` is the signalled one that the vehicle made next, if it got that far."""

    lane: int
    position: float
    start: float
    end: float
    movement: int | None


def starved(network: TimedNetwork, standstills: Sequence[Standstill], log: Iterable[Change]) -> list[dict[str, Any]]:
    """Longest wait first. An agency's own plan runs as it does in the street, so only SUMO's programmes are judged."""
    states, on_lane = defaultdict(list), defaultdict(list)
    for time, name, state in log:
        states[name].append((time, state))
    for stand in standstills:
        on_lane[stand.lane].append(stand)

    def blocked(movement: Movement, stand: Standstill) -> bool:
        ahead = [s for lane in movement.via for s in on_lane[lane]]
        ahead += [s for s in on_lane[movement.target] if s.position < 3 * _ONE_CAR]
        return any(min(s.end, stand.end) - max(s.start, stand.start) > (stand.end - stand.start) / 2 for s in ahead)

    found = []
    for signal in (signal for signal in network.signals if not network.plans[signal.id].source):
        cycle, names = network.plans[signal.id].cycle, movement_names(network, signal)
        link_of = {index: link for link, own in enumerate(signal.links) for index in own}
        for lane in sorted({network.movements[index].source for index in link_of}):
            turns = [index for index in network.leaving[lane] if index in link_of]
            for stand in (s for s in on_lane[lane] if turns and network.lanes[lane].length - s.position < _ONE_CAR):
                # Where its turn is unknown, it is taken to want the one that was held longest.
                wanted = [stand.movement] if stand.movement in turns else turns
                wait, index = max((_held(states[signal.id], link_of[n], stand), n) for n in wanted)
                if wait > max(LEAST_WAIT, _CYCLES * cycle) and not blocked(network.movements[index], stand):
                    place = {"signal": signal.id, "name": network.name_of(signal), "movement": str(names[index])}
                    found.append(place | {"wait": round(wait), "cycle": round(cycle)})
    return worst_waits(found)


def _held(states: Sequence[tuple[float, str]], link: int, stand: Standstill) -> float:
    """The longest part of a standstill in which the link had no protected green."""
    longest, since = 0.0, stand.start
    for (time, state), (until, _) in pairwise([*states, (stand.end, "")]):
        if ord(state[link]) == PROTECTED and time < stand.end and until > stand.start:
            longest, since = max(longest, time - since), until
    return max(longest, stand.end - since)


def worst_waits(rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """One row for each movement."""
    worst: dict[tuple[str, str], dict[str, Any]] = {}
    for row in sorted(rows, key=lambda row: -row["wait"]):
        worst.setdefault((row["signal"], row["movement"]), row)
    return list(worst.values())


def warning(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """What to tell the reader, if anything is starved."""
    if not rows:
        return []
    named = [
        f"{row['movement']} at {row['name'] or 'signal ' + row['signal'][:30]} "
        f"({row['wait']:,} s at the stop line, in a {row['cycle']} s cycle)"
        for row in rows[:_NAMED]
    ]
    more = f" and {len(rows) - _NAMED} more" * (len(rows) > _NAMED)
    return [
        f"Any gain over the existing plans is overstated: as SUMO runs them, they starve {', '.join(named)}{more}. "
        "Mend the programme or its detectors, and compare again."
    ]
