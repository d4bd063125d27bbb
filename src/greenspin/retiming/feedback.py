"""What a simulation shows of each turn's delay, and the flow model corrected by it."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from greenspin.coordination.model import Model, SystemPattern
from greenspin.coordination.profiles import overflow_queue
from greenspin.coordination.traffic import Traffic
from greenspin.io.sumo import xmlfile

_APPROACH = 300.0  # m; delay farther from the stop line is taken to have other causes
_FEWEST_VEHICLES = 10
_CHANGES = 1.02 ** np.arange(-18, 26)
_EFFICIENCIES = (0.45, 1.5)
_DAMPING = 0.7
_MORE_THAN_EXPECTED = 1.1
_TOLERANCE = 4.0  # s; about what dawdling and slowing for the turn cost without any signal


class Seen(NamedTuple):
    """The mean seconds lost on the way to a turn's stop line, and the share of its demand that got there."""

    delay: float
    served: float


def turns_seen(traffic: Traffic, driven: Path, end: float) -> dict[int, Seen]:
    """For each turn with enough vehicles, from SUMO's routes with exit times."""
    network, lost = traffic.network, defaultdict(list)
    for vehicle in xmlfile.children(driven, "vehicle"):
        route = vehicle.find(".//route")
        if route is None or vehicle.find("stop") is not None:  # A bus's dwell time is not the signal's doing.
            continue
        roads = [network.road_index[name] for name in route.get("edges", "").split()]
        exits = [time for time in map(float, route.get("exitTimes", "").split()) if time >= 0]
        first = network.lanes[network.roads[roads[0]].lanes[-1]]
        clock, metres = float(vehicle.get("depart", "0")), first.length
        seconds = first.length / max(first.speed, 1.0)
        stretch: list[tuple[float, float]] = []
        for n, pair in enumerate(pairwise(roads)):
            left = exits[n] if n < len(exits) else end
            stretch.append((metres, left - clock - seconds))
            if (turn := traffic.turn_at.get(pair)) is not None:
                lost[turn].append(_near_the_end(stretch))
                stretch = []
            if n >= len(exits):
                break
            clock, (metres, seconds) = left, traffic.passage.get(pair, (0.0, 0.0))
    due = {
        turn: traffic.turns[turn].flow * traffic.seconds for turn, own in lost.items() if len(own) >= _FEWEST_VEHICLES
    }
    return {turn: Seen(round(float(np.mean(lost[turn])), 2), len(lost[turn]) / max(n, 1.0)) for turn, n in due.items()}


def _near_the_end(stretch: list[tuple[float, float]]) -> float:
    driven, lost = 0.0, 0.0
    for metres, seconds in reversed(stretch):
        if driven < _APPROACH:
            driven, lost = driven + metres, lost + seconds
    return max(lost, 0.0)


def calibrate(model: Model, system: SystemPattern, turns: Mapping[int, Seen]) -> None:
    """Move each stream's saturation flow towards the one at which the model gives the delay seen under `system`.

    The comparison is for the traffic that got through, since vehicles held up elsewhere add no delay here.
    """
    lanes = model.lanes
    known, delays, served = np.zeros((3, len(lanes.flow)))
    for turn, seen in turns.items():
        for stream, flow in model.streams.of_turn[turn].items():
            known[stream] += flow
            delays[stream] += flow * seen.delay
            served[stream] += flow * seen.served
    # SUMO routes trips by the traffic of the moment, so a lane may get more than the quickest routes bring it.
    np.copyto(lanes.flow, served, where=served > _MORE_THAN_EXPECTED * lanes.flow)
    model.load(system)
    capacities = model.capacities()
    for stream in np.flatnonzero(np.maximum(known, served) > lanes.flow / 2).tolist():
        if model.constraints[lanes.signal[stream]].plan.runs_free:
            continue  # A free-running signal's delay says little of what its longest greens would serve.
        flow, capacity, delay = lanes.flow[stream], capacities[stream], delays[stream] / known[stream]
        cyclic = model.state.delay[stream] - overflow_queue(lanes, stream, capacity) / flow
        relative = capacity * max(1.0, known[stream] / max(served[stream], 1e-9))
        expected = cyclic + np.array([overflow_queue(lanes, stream, relative * c) for c in _CHANGES]) / flow
        misfit = np.maximum(np.abs(expected - delay) - _TOLERANCE - 0.1 * delay, 0.0)
        change = _CHANGES[np.argmin(misfit + np.abs(np.log(_CHANGES)))]
        lanes.efficiency[stream] = np.clip(lanes.efficiency[stream] * change**_DAMPING, *_EFFICIENCIES)
