"""What a simulation shows of each turn's delay, and the flow model corrected by it."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from greenspin.formats import xmlfile
from greenspin.models.timing.model import Model, Plan
from greenspin.models.timing.profiles import overflow_queue
from greenspin.models.timing.traffic import Traffic

_APPROACH = 300.0  # m; delay farther from the stop line is taken to have other causes
_FEWEST_VEHICLES = 10
_CHANGES = np.geomspace(0.7, 1.15, 26)
_EFFICIENCIES = (0.45, 1.2)
_DAMPING = 0.6
_TOLERANCE = 4.0  # s; about what dawdling and slowing for the turn cost without any signal


def turn_delays(traffic: Traffic, driven: Path, end: float) -> dict[int, float]:
    """Mean seconds lost on the way to each turn's stop line, from SUMO's routes with exit times."""
    network, lost = traffic.network, defaultdict(list)
    for vehicle in xmlfile.children(driven, "vehicle"):
        route = vehicle.find(".//route")
        if route is None or vehicle.find("stop") is not None:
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
    return {turn: round(float(np.mean(own)), 2) for turn, own in lost.items() if len(own) >= _FEWEST_VEHICLES}


def _near_the_end(stretch: list[tuple[float, float]]) -> float:
    driven, lost = 0.0, 0.0
    for metres, seconds in reversed(stretch):
        if driven < _APPROACH:
            driven, lost = driven + metres, lost + seconds
    return max(lost, 0.0)


def calibrate(model: Model, plan: Plan, delays: Mapping[int, float]) -> None:
    """Move each stream's saturation flow towards the one at which the model gives the delay seen under `plan`."""
    model.load(plan)
    lanes, capacities = model.lanes, np.maximum(model.capacities(), 1e-3)
    seen, known = np.zeros((2, len(lanes.flow)))
    for turn, delay in delays.items():
        for stream, flow in model.streams.of_turn[turn].items():
            seen[stream] += flow * delay
            known[stream] += flow
    for stream in np.flatnonzero(known > lanes.flow / 2):
        flow, capacity = lanes.flow[stream], capacities[stream]
        if model.phasings[lanes.signal[stream]].control != "fixed-time":
            continue  # An actuated signal's delay says little of what its longest greens would serve.
        error = seen[stream] / known[stream] - model.state.delay[stream]
        error = np.sign(error) * max(abs(error) - _TOLERANCE - 0.1 * model.state.delay[stream], 0.0)
        queues = np.array([overflow_queue(lanes, stream, capacity * change) for change in (1.0, *_CHANGES)])
        change = _CHANGES[np.argmin(np.abs((queues[1:] - queues[0]) / flow - error))] if error else 1.0
        lanes.efficiency[stream] = np.clip(lanes.efficiency[stream] * change**_DAMPING, *_EFFICIENCIES)
