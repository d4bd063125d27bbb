"""Who will reach each stop line and when: vehicles in view, neighbours' platoons, and traffic not yet seen."""

import math

import numpy as np

from greenspin.arrays import Floats
from greenspin.compiled import kernel, part
from greenspin.control.predictive.learning import REMEMBERED, Knowledge
from greenspin.control.predictive.prediction import Arrivals, Packet, Prediction, Singles
from greenspin.control.predictive.topology import Topology
from greenspin.control.predictive.tuning import BIN, BINS, PACKETS, Tuning
from greenspin.sensing.approaches import Approaches
from greenspin.sensing.layout import ACCELERATION, HALTED, SLOW, SPACING
from greenspin.sensing.observation import VIEW, Vehicles

LEAST_SHARE = 0.04
_PULLING_AWAY = 2.0  # seconds that a platoon loses on its way, against the speed limit
_FREE_ROAD = 20.0
_KEPT_CLEAR = 25.0  # metres that a standing queue may leave empty, at a junction or for a vehicle that was missed
_A_MOMENT = 2.0  # seconds of crawling that mean nothing yet
_PULLING_UP = 4.0  # seconds in which a gap closes if nothing holds the vehicle behind it
_BUILD_UP, _EASE_OFF = 60.0, 120.0  # seconds
_WAVE = 6.0  # m/s at which room travels back along a queue


@part
def _copy_packet(old: Packet, new: Packet) -> None:
    new.time, new.size, new.weight, new.stop = old.time, old.size, old.weight, old.stop
    new.distance, new.crawling = old.distance, old.crawling


@part
def _make_room(line: Arrivals, key: float, by_time: bool) -> int:
    """The place for a packet, in order of time or of distance. In a full list the last drops into the spare."""
    place, packets = line.count, line.packets
    while place > 0 and (packets[place - 1].time if by_time else packets[place - 1].distance) > key:
        _copy_packet(packets[place - 1], packets[place])
        place -= 1
    line.count = min(line.count + 1, PACKETS)
    return place


@part
def _travel_time(distance: float, speed: float, limit: float) -> float:
    limit = max(limit, speed)
    speeding_up = (limit * limit - speed * speed) / (2 * ACCELERATION)
    if distance <= speeding_up:
        return (math.sqrt(speed * speed + 2 * ACCELERATION * distance) - speed) / ACCELERATION
    return (limit - speed) / ACCELERATION + (distance - speeding_up) / limit


@kernel
def gather_seen(
    space: np.ndarray,
    roads: Approaches,
    topology: Topology,
    known: Knowledge,
    vehicles: Vehicles,
    crawling: Floats,
    prediction: Prediction,
) -> None:
    """Share each vehicle in view among the queues that it may join, at this workspace's signals."""
    arrivals, tuning, signals = prediction.arrivals, space[0].tuning, space[0].signals
    first, last = roads.first_queue[signals[0]], roads.first_queue[signals[1]]
    for queue in range(first, last):
        arrivals[queue].count, arrivals[queue].overflowing = 0, 0.0
    for n in range(len(vehicles.lane)):
        lane, position, speed = vehicles.lane[n], vehicles.position[n], vehicles.speed[n]
        left = max(roads.lane_length[lane] - position, 0.0)
        # The nearer a vehicle is to the line, the less likely it is to leave its lane.
        settled = 0.0
        for target in range(roads.first_target[lane], roads.first_target[lane + 1]):
            if roads.queue_lane[roads.target_queue[target]] == lane:
                settled = (
                    1.0 if speed < HALTED else 1.0 - np.square(min(left / min(roads.lane_length[lane], VIEW), 1.0))
                )
                settled *= min(2.5 * known.target_share[target], 1.0)  # Unless nearly all who were seen there did.
        for target in range(roads.first_target[lane], roads.first_target[lane + 1]):
            queue, distance = roads.target_queue[target], left + roads.target_distance[target]
            size = known.target_share[target] * (1 - settled) + settled * (roads.queue_lane[queue] == lane)
            place = (
                _make_room(arrivals[queue], distance, False)
                if size >= LEAST_SHARE and first <= queue < last
                else PACKETS
            )
            if place == PACKETS:
                continue
            packet, limit = arrivals[queue].packets[place], roads.lane_speed[roads.queue_lane[queue]]
            if roads.target_distance[target] > 0 and math.isinf(roads.from_stop_line[lane]):
                limit = (limit * roads.target_distance[target] + roads.lane_speed[lane] * left) / distance
            packet.time = _travel_time(distance, speed, limit)
            packet.size, packet.distance, packet.crawling = size, distance, crawling[n]
            packet.weight = size * (tuning.bus if vehicles.bus[n] else 1.0)
            packet.stop = 0.0 if speed < HALTED else min(speed / limit + distance / 60, 1.0)
            at_the_edge = distance > known.overflows_at[queue] or (topology.is_entry[lane] and position < 12)
            # In the junction of the signal before, everyone is slow at first.
            if at_the_edge and speed < SLOW and size > 0.4 and roads.entered_by[lane] < 0:
                # Beyond a road that enters the network, a queue is in nobody else's way.
                arrivals[queue].overflowing = tuning.entry_overflow if topology.is_entry[lane] else 1.0
    for feed in range(topology.first_feed[first], topology.first_feed[last]):
        prediction.fill[feed] = _vehicles_within(arrivals[topology.feed_target[feed]], topology.feed_length[feed])
    for queue in range(first, last):
        line, standing = arrivals[queue], 0.0
        for n in range(line.count):
            standing += line.packets[n].size * (line.packets[n].crawling > _A_MOMENT)
        line.standing += (standing - line.standing) / _EASE_OFF
        _hold_back_stranded(line, 2 * tuning.headway)
        urgency = tuning.overflow * line.overflowing
        line.urgency += (urgency - line.urgency) / (_BUILD_UP if urgency else _EASE_OFF)


@part
def _vehicles_within(line: Arrivals, distance: float) -> float:
    vehicles = 0.0
    for n in range(line.count):
        packet = line.packets[n]
        if packet.distance <= distance:
            vehicles += packet.size
            if packet.stop == 0 and packet.size > 0.5:  # Long vehicles fill more than they count.
                vehicles = max(vehicles, packet.distance / SPACING + 1)
    return vehicles


@part
def _hold_back_stranded(line: Arrivals, slow_headway: float) -> None:
    """A vehicle that crawls with free road ahead is held by something else: a give-way, a bus stop, another queue.

    It is expected to be held about as long again, and those crawling behind it to trickle through.
    """
    packets, ahead, held, free_road, seconds = line.packets, 0.0, 0.0, _FREE_ROAD, 0.0
    for n in range(line.count):
        crawling, gap = packets[n].crawling, packets[n].distance - ahead
        if crawling > _A_MOMENT and (held > 0 or gap > free_road):
            seconds = line.stranded + 1
            if seconds > _PULLING_UP:
                held = held + slow_headway if held > 0 else min(1 + 0.5 * min(crawling, seconds), 20.0)
                packets[n].time += held
                line.overflowing = 0.0
        ahead, free_road = packets[n].distance, _FREE_ROAD + _KEPT_CLEAR * (crawling > 0)
    line.stranded = seconds if seconds else 0.7 * line.stranded
    for n in range(1, line.count):  # Those that are not held overtake, or come from another road.
        place = n
        while place > 0 and packets[place - 1].time > packets[place].time + 3:
            _copy_packet(packets[place], packets[PACKETS])
            _copy_packet(packets[place - 1], packets[place])
            _copy_packet(packets[PACKETS], packets[place - 1])
            place -= 1


@part
def _spread(flow: Singles, slices: float, amount: float) -> None:
    """Add `amount` at a fractional slice, shared between the two slices that it touches."""
    slices = max(slices, 0.0)
    whole = int(slices)
    if whole < BINS:
        flow[whole] += amount * (1 - (slices - whole))
    if whole + 1 < BINS:
        flow[whole + 1] += amount * (slices - whole)


@part
def _platoon_time(travel_time: float) -> float:
    return 1.05 * travel_time + _PULLING_AWAY


@part
def add_platoon(flow: Singles, release: Singles, travel_time: float, share: float) -> None:
    """Add what arrives when `share` of `release` travels for `travel_time` at the speed limit."""
    slices = max(_platoon_time(travel_time), 0.0) / BIN
    whole = int(slices)
    late = np.float32(share * (slices - whole))
    early = np.float32(share) - late
    for t in range(len(release) - whole):
        flow[t + whole] += early * release[t]
    for t in range(len(release) - whole - 1):
        flow[t + whole + 1] += late * release[t]


@part
def limit_by_room(topology: Topology, known: Knowledge, tuning: Tuning, prediction: Prediction, queue: int) -> None:
    """Block each packet until the lanes that it leads to have room."""
    line, fill, crowding = prediction.arrivals[queue], prediction.fill, 0.0
    for outlet in range(topology.first_outlet[queue], topology.first_outlet[queue + 1]):
        feed = topology.outlet[outlet]
        target, storage = topology.feed_target[feed], topology.feed_storage[feed]
        crowding += known.feed_share[feed] * np.square(min(fill[feed] / max(storage, 8.0), 1.0))
        if known.feed_share[feed] < 0.3 or topology.feed_edge[feed] < 0:
            continue
        share = 0.0  # Lanes side by side fill the same room at once.
        for other in range(topology.first_feed[target], topology.first_feed[target + 1]):
            source = topology.feed_source[other]
            if topology.queue_road[source] == topology.queue_road[queue]:
                share += known.feed_share[other] * min(known.flow[source] / known.flow[queue], 1.0)
        capacity, excess, t, left = prediction.outlook.capacity[target], fill[feed] - storage, 0, 0.0
        wave = min(fill[feed] * SPACING, topology.feed_length[feed]) / _WAVE * (capacity[0] == 0)
        for n in range(line.count):
            excess += line.packets[n].size * share
            if excess <= 0:
                continue
            while t < len(capacity) and left + capacity[t] < excess:
                left += capacity[t]
                t += 1
            line.packets[n].blocked_until = max(line.packets[n].blocked_until, t * BIN - 1 + wave)
    for n in range(line.count):
        line.packets[n].weight *= 1 - tuning.metering * min(crowding, 1.0)


@part
def add_expected(
    topology: Topology,
    known: Knowledge,
    tuning: Tuning,
    prediction: Prediction,
    queue: int,
    coverage: float,
    now: float,
) -> None:
    """Start the flow with what neighbours have released and plan to, and whatever else is out of sight."""
    line, rate, bins = prediction.arrivals[queue], known.flow[queue], prediction.outlook.release.shape[1]
    sight = known.sight[queue]
    flow = line.flow[:]  # As a plain array, or numba would compile the parts below a second time.
    for t in range(bins):
        flow[t] = 0.0
    for feed in range(topology.first_feed[queue], topology.first_feed[queue + 1]):
        source, share = topology.feed_source[feed], known.feed_share[feed]
        if tuning.platoons > 0 and share > LEAST_SHARE:  # The outlook is a second old.
            add_platoon(flow, prediction.outlook.release[source], topology.feed_time[feed] - 1, share)
            rate -= share * known.flow[source]
            travel = _platoon_time(topology.feed_time[feed])
            for ago in range(known.seen_leaving[source], min(int(travel - sight), REMEMBERED)):
                _spread(
                    flow, (travel - ago - 1) / BIN - 0.5, share * known.released[source, int(now - ago) % REMEMBERED]
                )
    if line.overflowing:
        rate = max(rate, 0.8 / known.headway[queue])
    for t in range(bins):
        beyond_view = min(max((t + 1) * BIN - sight, 0.0), BIN)
        flow[t] += max(rate, 0.0) * beyond_view + (1 - coverage) * known.flow[queue] * (BIN - beyond_view)
    flow[0] += (1 - coverage) * known.backlog[queue]


@part
def add_seen(line: Arrivals) -> None:
    """Add the vehicles in view to the flow."""
    flow = line.flow[:]
    for n in range(line.count):
        if line.packets[n].distance < np.inf:
            _spread(flow, line.packets[n].time / BIN - 0.5, np.float64(line.packets[n].size))


@part
def make_packets(line: Arrivals, tuning: Tuning, bins: int, tight: bool) -> None:
    """Turn the expected flow into packets, among those of the vehicles in view, and weigh them all."""
    flow, size, moment, first = line.flow, 0.0, 0.0, 0
    for t in range(bins):  # Thin flows are gathered into fewer packets.
        if size < 1e-3:
            first = t
        size, moment = size + flow[t], moment + flow[t] * (t + 0.5) * BIN
        if size > 0.7 + t / 32 or (size > LEAST_SHARE and t - first >= 2 + t // 3):
            time = moment / size
            packet = line.packets[_make_room(line, time, True)]
            packet.time, packet.size, packet.stop, packet.distance = time, size, 1.0, np.inf
            packet.weight = size * tuning.unseen * math.exp(-time / tuning.trust)
            size = moment = 0.0
    for n in range(line.count):
        packet = line.packets[n]
        packet.blocked_until = 0.0
        packet.weight *= (1 + line.urgency) * (1 + tuning.tight * tight)
