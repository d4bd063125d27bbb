"""Who will reach each stop line and when: vehicles in view, neighbours' platoons, and traffic not yet seen."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Floats, Ints
from greenspin.compiled import kernel, part
from greenspin.control.predictive.learning import Knowledge
from greenspin.control.predictive.structure import Structure
from greenspin.control.predictive.tuning import BIN, BINS, Tuning
from greenspin.sensing.approaches import Approaches
from greenspin.sensing.layout import HALTED, SPACING
from greenspin.sensing.observation import VIEW, Vehicles

JOBS = 48
TIME, SIZE, WEIGHT, STOP, GATE, DISTANCE = range(6)
CRAWLING = GATE  # Until gates are set, their column holds how long the vehicle has crawled.
LEAST = 0.04
_PULLING_AWAY = 2.0  # seconds that a platoon loses on its way, against the speed limit
_FREE_ROAD = 20.0
_KEPT_CLEAR = 25.0  # metres that a standing queue may leave empty, at a junction or for a vehicle that was missed
_A_MOMENT = 2.0  # seconds of crawling that mean nothing yet
_PULLING_UP = 4.0  # seconds in which a gap closes if nothing holds the vehicle behind it
_BUILD_UP, _EASE_OFF = 60.0, 120.0  # seconds
_WAVE = 6.0  # m/s at which room travels back along a queue

Singles = NDArray[np.float32]


class Arrivals(NamedTuple):
    """A job is a vehicle, or a share of one, bound for one queue.

    Its columns: the earliest TIME at the stop line; its SIZE in vehicles; its WEIGHT in the cost; the share of a
    STOP that it has to lose; the GATE time before which there is no room for it downstream; its DISTANCE now.
    """

    number: Ints  # [queue]
    row: Ints  # [queue] its row while its signal is planned, or -1
    jobs: Singles  # [queue, JOBS, column] in order of arrival
    overflowing: Floats  # [queue] how much it matters that it reaches back out of sight; 0 if it does not
    urgency: Floats  # [queue] extra weight, which builds up for as long as it overflows
    standing: Floats  # [queue] its standing vehicles, averaged over the last minutes
    stranded: Floats  # [queue] for how long someone has crawled towards it with free road ahead
    held: Floats  # [queue] when its first vehicle has room to leave
    fill: Floats  # [feed] the vehicles between its two stop lines
    flow: Singles  # [queue, BINS] all arrivals, by slice of time


class Outlook(NamedTuple):
    """What each queue does under the plan chosen a second ago."""

    release: Singles  # [queue, BINS]
    capacity: Singles  # [queue, BINS]


@part
def _insert(jobs: Singles, count: Ints, queue: int, column: int, key: float) -> int:
    """Make room for a job, keeping the order of `column`. When the list is full the last job drops out."""
    place = count[queue]
    while place > 0 and jobs[queue, place - 1, column] > key:
        if place < JOBS:
            for field in range(6):
                jobs[queue, place, field] = jobs[queue, place - 1, field]
        place -= 1
    count[queue] = min(count[queue] + 1, JOBS)
    return place


@part
def _travel_time(distance: float, speed: float, limit: float, acceleration: float) -> float:
    limit = max(limit, speed)
    speeding_up = (limit * limit - speed * speed) / (2 * acceleration)
    if distance <= speeding_up:
        return (math.sqrt(speed * speed + 2 * acceleration * distance) - speed) / acceleration
    return (limit - speed) / acceleration + (distance - speeding_up) / limit


@kernel
def gather_seen(
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    vehicles: Vehicles,
    crawling: Floats,
    arrivals: Arrivals,
) -> None:
    """Share each vehicle in view among the queues that it may join."""
    jobs = arrivals.jobs
    for queue in range(len(arrivals.number)):
        arrivals.number[queue], arrivals.overflowing[queue] = 0, 0.0
    for n in range(len(vehicles.lane)):
        lane, speed = vehicles.lane[n], vehicles.speed[n]
        left = max(roads.lane_length[lane] - vehicles.position[n], 0.0)
        # The nearer a vehicle is to the line, the less likely it is to leave its lane.
        settled = 0.0
        for target in range(roads.first_target[lane], roads.first_target[lane + 1]):
            if roads.queue_lane[roads.target_queue[target]] == lane:
                settled = 1.0 if speed < HALTED else 1.0 - min(left / min(roads.lane_length[lane], VIEW), 1.0) ** 2
                settled *= min(2.5 * known.chance[target], 1.0)  # Unless nearly all who were seen there did.
        for target in range(roads.first_target[lane], roads.first_target[lane + 1]):
            queue, distance = roads.target_queue[target], left + roads.target_distance[target]
            size = known.chance[target] * (1 - settled) + settled * (roads.queue_lane[queue] == lane)
            place = _insert(jobs, arrivals.number, queue, DISTANCE, distance) if size >= LEAST else JOBS
            if place == JOBS:
                continue
            limit = roads.lane_speed[roads.queue_lane[queue]]
            if roads.target_distance[target] > 0 and math.isinf(roads.from_stop_line[lane]):
                limit = (limit * roads.target_distance[target] + roads.lane_speed[lane] * left) / distance
            jobs[queue, place, TIME] = _travel_time(distance, speed, limit, tuning.acceleration)
            jobs[queue, place, SIZE], jobs[queue, place, DISTANCE] = size, distance
            jobs[queue, place, CRAWLING] = crawling[n]
            jobs[queue, place, WEIGHT] = size * (tuning.bus if vehicles.bus[n] else 1.0)
            jobs[queue, place, STOP] = 0.0 if speed < HALTED else min(speed / limit + distance / 60, 1.0)
            at_the_edge = distance > VIEW - 2 * SPACING or (structure.is_source[lane] and vehicles.position[n] < 12)
            if at_the_edge and speed < 3 and size > 0.4 and vehicles.position[n] >= 0:
                # Beyond a road that enters the network, a queue is in nobody else's way.
                arrivals.overflowing[queue] = tuning.harmless if structure.is_source[lane] else 1.0
    for feed in range(len(arrivals.fill)):
        target, arrivals.fill[feed] = structure.feed_target[feed], 0.0
        for n in range(arrivals.number[target]):
            if jobs[target, n, DISTANCE] <= structure.feed_length[feed]:
                arrivals.fill[feed] += jobs[target, n, SIZE]
                if (
                    jobs[target, n, STOP] == 0 and jobs[target, n, SIZE] > 0.5
                ):  # Long vehicles fill more than they count.
                    arrivals.fill[feed] = max(arrivals.fill[feed], jobs[target, n, DISTANCE] / SPACING + 1)
    for queue in range(len(arrivals.number)):
        standing = 0.0
        for n in range(arrivals.number[queue]):
            standing += jobs[queue, n, SIZE] * (jobs[queue, n, CRAWLING] > _A_MOMENT)
        arrivals.standing[queue] += (standing - arrivals.standing[queue]) / _EASE_OFF
        _hold_back_stranded(arrivals, queue, tuning.slow_headway)
        target = tuning.overflow * arrivals.overflowing[queue]
        arrivals.urgency[queue] += (target - arrivals.urgency[queue]) / (_BUILD_UP if target else _EASE_OFF)


@part
def _hold_back_stranded(arrivals: Arrivals, queue: int, slow_headway: float) -> None:
    """A vehicle that crawls with free road ahead is held by something else: a give-way, a bus stop, another queue.

    It is expected to be held about as long again, and those crawling behind it to trickle through.
    """
    jobs, ahead, held, free_road, seconds = arrivals.jobs, 0.0, 0.0, _FREE_ROAD, 0.0
    for n in range(arrivals.number[queue]):
        crawling, gap = jobs[queue, n, CRAWLING], jobs[queue, n, DISTANCE] - ahead
        if crawling > _A_MOMENT and (held > 0 or gap > free_road):
            seconds = arrivals.stranded[queue] + 1
            if seconds > _PULLING_UP:
                held = held + slow_headway if held > 0 else min(1 + 0.5 * min(crawling, seconds), 20.0)
                jobs[queue, n, TIME] += held
                arrivals.overflowing[queue] = 0.0
        ahead, free_road = jobs[queue, n, DISTANCE], _FREE_ROAD + _KEPT_CLEAR * (crawling > 0)
    arrivals.stranded[queue] = seconds if seconds else 0.7 * arrivals.stranded[queue]
    for n in range(1, arrivals.number[queue]):  # Those that are not held overtake, or come from another road.
        place = n
        while place > 0 and jobs[queue, place - 1, TIME] > jobs[queue, place, TIME] + 3:
            for field in range(6):
                later = jobs[queue, place - 1, field]
                jobs[queue, place - 1, field], jobs[queue, place, field] = jobs[queue, place, field], later
            place -= 1


@part
def spread(flow: Singles, slices: float, amount: float) -> None:
    """Add `amount` at a fractional slice, shared between the two slices that it touches."""
    slices = max(slices, 0.0)
    whole = int(slices)
    if whole < BINS:
        flow[whole] += amount * (1 - (slices - whole))
    if whole + 1 < BINS:
        flow[whole + 1] += amount * (slices - whole)


@part
def add_platoon(flow: Singles, release: Singles, travel_time: float, share: float) -> None:
    """Add what arrives when `share` of `release` travels for `travel_time` at the speed limit."""
    slices = max(1.05 * travel_time + _PULLING_AWAY, 0.0) / BIN
    whole = int(slices)
    late = np.float32(share * (slices - whole))
    early = np.float32(share) - late
    for t in range(BINS - whole):
        flow[t + whole] += early * release[t]
    for t in range(BINS - whole - 1):
        flow[t + whole + 1] += late * release[t]


@part
def limit_by_room(
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    outlook: Outlook,
    arrivals: Arrivals,
    queue: int,
) -> None:
    """Gate each job until the lanes that it leads to have room."""
    jobs, count, fill, crowding = arrivals.jobs, arrivals.number[queue], arrivals.fill, 0.0
    for outlet in range(structure.first_outlet[queue], structure.first_outlet[queue + 1]):
        feed = structure.outlet[outlet]
        target, storage = structure.feed_target[feed], structure.feed_storage[feed]
        crowding += known.feed[feed] * min(fill[feed] / max(storage, 8.0), 1.0) ** 2
        if known.feed[feed] < 0.3 or structure.feed_edge[feed] < 0:
            continue
        share = 0.0  # Lanes side by side fill the same room at once.
        for other in range(structure.first_feed[target], structure.first_feed[target + 1]):
            if structure.queue_road[structure.feed_source[other]] == structure.queue_road[queue]:
                share += known.feed[other] * min(known.flow[structure.feed_source[other]] / known.flow[queue], 1.0)
        excess, t, left = fill[feed] - storage, 0, 0.0
        wave = min(fill[feed] * SPACING, structure.feed_length[feed]) / _WAVE * (outlook.capacity[target, 0] == 0)
        for n in range(count):
            excess += jobs[queue, n, SIZE] * share
            if excess <= 0:
                continue
            while t < BINS and left + outlook.capacity[target, t] < excess:
                left += outlook.capacity[target, t]
                t += 1
            jobs[queue, n, GATE] = max(jobs[queue, n, GATE], t * BIN - 1 + wave)
    for n in range(count):
        jobs[queue, n, WEIGHT] *= 1 - tuning.metering * min(crowding, 1.0)
    arrivals.held[queue] = jobs[queue, 0, GATE] if count else 0.0


@part
def add_expected(
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    outlook: Outlook,
    arrivals: Arrivals,
    queue: int,
    coverage: float,
) -> None:
    """Add the platoons that neighbours plan to release, and the learnt flow of whatever else is out of sight."""
    flow, jobs, rate = arrivals.flow[queue], arrivals.jobs, known.flow[queue]
    for t in range(BINS):
        flow[t] = 0.0
    for feed in range(structure.first_feed[queue], structure.first_feed[queue + 1]):
        if tuning.platoons > 0 and known.feed[feed] > LEAST:
            source = structure.feed_source[feed]
            add_platoon(flow, outlook.release[source], structure.feed_time[feed] - 1, known.feed[feed])
            rate -= known.feed[feed] * known.flow[source]
    unseen_from = structure.warning[queue]
    if arrivals.overflowing[queue]:
        rate = max(rate, 0.8 / known.headway[queue])
    for t in range(BINS):
        beyond_view = min(max((t + 1) * BIN - unseen_from, 0.0), BIN)
        flow[t] += max(rate, 0.0) * beyond_view + (1 - coverage) * known.flow[queue] * (BIN - beyond_view)
    flow[0] += (1 - coverage) * known.backlog[queue]

    size, moment, first = 0.0, 0.0, 0
    for t in range(BINS):  # Thin flows are gathered into fewer jobs.
        if size < 1e-3:
            first = t
        size, moment = size + flow[t], moment + flow[t] * (t + 0.5) * BIN
        if size > 0.7 + t / 32 or (size > LEAST and t - first >= 2 + t // 3):
            time = moment / size
            place = _insert(jobs, arrivals.number, queue, TIME, time)
            if place < JOBS:
                jobs[queue, place, TIME], jobs[queue, place, SIZE], jobs[queue, place, STOP] = time, size, 1.0
                jobs[queue, place, WEIGHT] = size * tuning.unseen * math.exp(-time / tuning.trust)
                jobs[queue, place, DISTANCE] = np.inf
            size = moment = 0.0
    for n in range(arrivals.number[queue]):
        jobs[queue, n, GATE] = 0.0
        jobs[queue, n, WEIGHT] *= (1 + arrivals.urgency[queue]) * (1 + tuning.tight * structure.is_tight[queue])
        if jobs[queue, n, DISTANCE] < np.inf:
            spread(flow, jobs[queue, n, TIME] / BIN - 0.5, jobs[queue, n, SIZE])
