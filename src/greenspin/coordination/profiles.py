"""Cyclic flow profiles: each stream's capacity, arrivals, queue and departures in each second of the cycle.

Queues are vertical, platoons disperse by Robertson's recurrence, and a time-dependent queueing term adds the delay
of random and excess demand. A cost is vehicle-seconds a second, which is the mean number of vehicles held up.
"""

import math
from typing import NamedTuple

import numpy as np

from greenspin.compiled import kernel, part
from greenspin.coordination.painting import Strokes, paint
from greenspin.coordination.streams import SURGE_STEP, Lanes
from greenspin.timing.lights import PERMITTED, PROTECTED, RED, STOP_FIRST, YELLOW

STOP_PENALTY = 4.0  # s, about the time lost in regaining speed
DEMAND_LASTS = 3600.0  # s
_DISPERSION, _HEAD_OF_PLATOON = 0.2, 0.9  # Robertson's α and β
_GAP = 3.3  # s; a yielding turn's capacity falls by e for each oncoming vehicle in this time
_YIELDING, _AFTER_STOPPING, _LEAST_YIELDING = 0.85, 0.4, 0.03
_FIRST_SECOND_OF_YELLOW, _SNEAKING = 0.7, 0.7
_LEAST_CAPACITY = 0.002
_QUEUE_FORMS = 6  # s
# The vehicles held up that are as bad as one lane over the engineer's cap: by a v/c of 1, and by a second of delay.
_OVER_SATURATION, _OVER_DELAY = 2000.0, 5.0


class Profiles(NamedTuple):
    """Signals are in step if they have one `group`, and then they have one `period`. Rows are streams."""

    group: np.ndarray
    period: np.ndarray
    capacity: np.ndarray
    departures: np.ndarray
    delay: np.ndarray
    queue: np.ndarray
    """The vehicles that stop in a cycle, at most: where the queue's back reaches."""
    cost: np.ndarray
    unused: np.ndarray
    """The capacity, in vehicles a second, that a phase gives up by gapping out and takes back when it needs it."""
    lights: np.ndarray
    arrivals: np.ndarray
    platoon: np.ndarray


def blank_profiles(lanes: Lanes, links: int, longest: int) -> Profiles:
    signals, streams = len(lanes.streams) - 1, len(lanes.flow)
    return Profiles(
        group=-1 - np.arange(signals),
        period=np.ones(signals, np.int64),
        capacity=np.zeros((streams, longest)),
        departures=np.zeros((streams, longest)),
        delay=np.zeros(streams),
        queue=np.zeros(streams),
        cost=np.zeros(streams),
        unused=np.zeros(streams),
        lights=np.zeros((links, longest), np.uint8),
        arrivals=np.zeros(longest),
        platoon=np.zeros(longest),
    )


@part
def overflow_queue(lanes: Lanes, stream: int, capacity: float) -> float:
    """The mean queue that green does not clear.

    It is the greater of the Highway Capacity Manual's incremental term and what the demand's own peaks leave.
    """
    flow, surge = lanes.flow[stream], lanes.surge[stream]
    x, served = flow / capacity, capacity * DEMAND_LASTS
    steady = flow * DEMAND_LASTS / 4 * (x - 1 + math.sqrt((x - 1) ** 2 + 4 * lanes.randomness[stream] * x / served))
    place = min(max(math.log(2 / x) / math.log(SURGE_STEP), 0.0), len(surge) - 1.001)
    below = int(place)
    return max(steady, surge[below] + (place - below) * (surge[below + 1] - surge[below]))


@part
def _stopped(light: int) -> bool:
    return (light == RED) | (light == STOP_FIRST)


@part
def _rate(lanes: Lanes, state: Profiles, use: int, t: int, period: int) -> float:
    """How fast a queue of this use's vehicles alone would leave in second t."""
    row, full = state.lights[lanes.use_link[use]], lanes.use_saturation[use]
    now = row[t]
    if now == RED:
        return 0.0
    before, earlier = row[t - 1 if t > 0 else period - 1], row[t - 2 if t > 1 else max(t - 2 + period, 0)]
    if now == YELLOW:
        if before == PERMITTED or (before == YELLOW and earlier == PERMITTED):
            return full * _SNEAKING
        return full * _FIRST_SECOND_OF_YELLOW if before == PROTECTED else 0.0
    if now != STOP_FIRST:
        full *= 0.0 if _stopped(before) else 0.5 if _stopped(earlier) else 1.0
    if now == PROTECTED:
        return full
    oncoming = 0.0
    for foe in range(lanes.foes[use], lanes.foes[use + 1]):
        other = lanes.foe_use[foe]
        if not _stopped(state.lights[lanes.use_link[other], t]):
            oncoming += state.departures[lanes.foe_stream[foe], t] * lanes.use_share[other]
    if oncoming > 0:
        full *= max(_YIELDING * math.exp(-_GAP * oncoming), _LEAST_YIELDING)
    return full * _AFTER_STOPPING if now == STOP_FIRST else full


@part
def _set_capacity(lanes: Lanes, state: Profiles, stream: int, period: int) -> None:
    row, held, partly = state.capacity[stream], state.platoon, False
    for t in range(period):
        held[t], headway = 0.0, 0.0
        for use in range(lanes.uses[stream], lanes.uses[stream + 1]):
            rate = _rate(lanes, state, use, t, period)
            if rate > 0:
                headway += lanes.use_share[use] / rate
            else:
                held[t] += lanes.use_share[use]
        row[t] = lanes.efficiency[stream] * (1 - held[t]) / headway if headway > 0 else 0.0
        partly = partly or (headway > 0 and held[t] > 0)
    if partly:
        _block(row, held, period, lanes.flow[stream] * lanes.peaking[stream])


@part
def _block(capacity: np.ndarray, held: np.ndarray, period: int, flow: float) -> None:
    """In a shared lane, vehicles leave until the first whose turn is `held` at red reaches the stop line.

    They come to it at saturation if a queue has stood there, and otherwise only as fast as they arrive.
    """
    before, since, clear, queued = -1.0, 0, 1.0, False
    for step in range(2 * period):
        t = step if step < period else step - period
        if held[t] != before:
            queued = before > held[t] and step - since > _QUEUE_FORMS
            before, since, clear = held[t], step, 1 - held[t]
        rate = capacity[t] if queued or held[t] == 0 else min(capacity[t], flow)
        if step >= period:
            capacity[t] = rate * clear
        clear *= 1 - held[t] * rate


@part
def _disperse(lanes: Lanes, departures: np.ndarray, platoon: int, period: int, out: np.ndarray) -> int:
    """One platoon as it arrives, but for its lag, which is returned."""
    for t in range(period):
        out[t] = 0.0
    for item in range(lanes.parts[platoon], lanes.parts[platoon + 1]):
        row, share = departures[lanes.part_stream[item]], lanes.part_share[item]
        for t in range(period):
            out[t] += share * row[t]
    lag = _HEAD_OF_PLATOON * lanes.platoon_time[platoon]
    smoothing, level = 1 / (1 + _DISPERSION * lag), 0.0
    for t in range(period):
        level += smoothing * (out[t] - level)
    level /= 1 - (1 - smoothing) ** period  # The level that repeats from cycle to cycle.
    for t in range(period):
        level += smoothing * (out[t] - level)
        out[t] = level
    return int(lag + 0.5)


@part
def _add_shifted(total: np.ndarray, platoon: np.ndarray, shift: int, period: int) -> None:
    """Move the platoon's share of even arrivals to when it comes."""
    mean = 0.0
    for t in range(period):
        mean += platoon[t] / period
    shift %= period
    for t in range(period):
        total[t] += platoon[t - shift if t >= shift else t - shift + period] - mean


@part
def _queue(lanes: Lanes, state: Profiles, stream: int, capacity: np.ndarray, period: int, record: bool) -> float:
    """The cost of `state.arrivals` at this capacity."""
    arrivals, flow, mean = state.arrivals, lanes.flow[stream], 0.0
    for t in range(period):
        mean += capacity[t]
    mean = max(mean / period, _LEAST_CAPACITY)
    most = mean + state.unused[stream]
    overflow, admitted, queue = overflow_queue(lanes, stream, most), min(lanes.peaking[stream], mean / flow), 0.0
    for t in range(period):
        queue = max(0.0, queue + admitted * arrivals[t] - capacity[t])
    room, back = lanes.storage[stream] - min(overflow, lanes.storage[stream]), queue
    waiting, stops, beyond, farthest = 0.0, 0.0, 0.0, 0.0
    for t in range(period):
        came = admitted * arrivals[t]
        leaving = min(queue + came, capacity[t])
        queue += came - leaving
        if queue > 1e-9:
            waiting, stops, back = waiting + queue, stops + came, back + came
            beyond, farthest = beyond + max(0.0, queue - room), max(farthest, back)
        else:
            back = 0.0
        if record:
            state.departures[stream, t] = leaving / max(admitted, 1.0)
    held_up = (waiting + STOP_PENALTY * stops) / (period * admitted) + overflow
    cost = lanes.weight[stream] * held_up + lanes.blocking[stream] * beyond / period
    cost += _OVER_SATURATION * max(0.0, flow / most - lanes.most_saturation[stream])
    cost += _OVER_DELAY * max(0.0, held_up / flow - lanes.most_delay[stream])
    if record:
        state.delay[stream], state.queue[stream] = held_up / flow, min(farthest, stops) + overflow
        state.cost[stream] = cost
    return cost


@part
def _serve(lanes: Lanes, state: Profiles, stream: int, record: bool) -> float:
    signal = lanes.signal[stream]
    period = state.period[signal]
    for t in range(period):
        state.arrivals[t] = lanes.flow[stream]
    for platoon in range(lanes.platoons[stream], lanes.platoons[stream + 1]):
        if state.group[lanes.platoon_signal[platoon]] == state.group[signal]:
            lag = _disperse(lanes, state.departures, platoon, period, state.platoon)
            _add_shifted(state.arrivals, state.platoon, lag, period)
    return _queue(lanes, state, stream, state.capacity[stream], period, record)


@kernel
def evaluate(
    lanes: Lanes, state: Profiles, signal: int, strokes: Strokes, spans: np.ndarray, offset: float, cycle: int
) -> float:
    """Put a pattern in force. Returns the cost at the signal and in the streams that it feeds in step."""
    period, cost = state.period[signal], 0.0
    first, last = lanes.streams[signal], lanes.streams[signal + 1]
    paint(state.lights, strokes, spans, offset, cycle, period)
    for stream in range(first, last):
        for t in range(period):
            state.departures[stream, t] = 0.0
    # The second round sees the oncoming traffic, and the platoons inside a signal of several junctions.
    for _ in range(2):
        cost = 0.0
        for stream in range(first, last):
            _set_capacity(lanes, state, stream, period)
            cost += _serve(lanes, state, stream, True)
    for follower in range(lanes.followers[signal], lanes.followers[signal + 1]):
        stream = lanes.follower_stream[follower]
        if state.group[lanes.signal[stream]] == state.group[signal]:
            cost += _serve(lanes, state, stream, False)
    return cost


class Pairing(NamedTuple):
    """The departures under a pattern upstream, the capacities under one downstream, and the offsets to try."""

    departures: np.ndarray
    capacity: np.ndarray
    shifts: np.ndarray


@kernel
def add_pair_costs(lanes: Lanes, state: Profiles, platoon: int, stream: int, pairing: Pairing, out: np.ndarray) -> None:
    """Add to out[k] what a stream's cost changes by if a platoon comes, not evenly, but shifts[k] seconds late."""
    departures, capacity, shifts = pairing
    period = capacity.shape[1]
    lag, even = _disperse(lanes, departures, platoon, period, state.platoon), 0.0
    for k in range(-1, len(shifts)):
        for t in range(period):
            state.arrivals[t] = lanes.flow[stream]
        if k >= 0:
            _add_shifted(state.arrivals, state.platoon, lag + shifts[k], period)
        cost = _queue(lanes, state, stream, capacity[stream], period, k < -1)
        if k < 0:
            even = cost
        else:
            out[k] += cost - even
