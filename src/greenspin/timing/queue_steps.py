"""The loops of the capacity analysis. Arrays have a row for each turn or lane, and a column for each step."""

import math
from typing import NamedTuple

import numpy as np

from greenspin.compiled import allocating_kernel, kernel, part
from greenspin.timing.saturation import SNEAKERS, pedestrian_share, permitted_share

STEPS = 240
UNSTATED, HELD, AFTER_A_STOP, GIVING_WAY, UNOPPOSED = range(5)
"""How freely a light lets a turn go."""
_TINY = 1e-9

part(permitted_share)
part(pedestrian_share)


class Turns(NamedTuple):
    """`uses` and `saturation` are by turn and lane. `foes` says whether the first waits for gaps in the second."""

    flow: np.ndarray
    across: np.ndarray
    people: np.ndarray
    lost_time: np.ndarray
    uses: np.ndarray
    saturation: np.ndarray
    foes: np.ndarray


class Shown(NamedTuple):
    """A row for each phase's green and for each part of its change, which lasts from and to a share of its clearance.

    A green starts at -1. `freedom` and `after_arrow` are by part and turn. `resting` is a turn's freedom while no part
    states one.
    """

    phase: np.ndarray
    shares: np.ndarray
    freedom: np.ndarray
    after_arrow: np.ndarray
    resting: np.ndarray
    needed: np.ndarray
    """The freedom that counts as a turn's green."""


class Cycle(NamedTuple):
    """By turn: shares of each step that are effective green, arrivals against their mean rate, and vehicles that leave.

    `lane_flows` are vehicles an hour, by turn and lane. The rest are by lane; `busy` is the share of a step in which
    there is a queue.
    """

    green: np.ndarray
    protected: np.ndarray
    arrivals: np.ndarray
    leaving: np.ndarray
    lane_flows: np.ndarray
    queue: np.ndarray
    busy: np.ndarray
    blocking: np.ndarray
    ratio: np.ndarray
    capacity: np.ndarray
    uniform_delay: np.ndarray
    back_of_queue: np.ndarray


def blank_cycle(lane_flows: np.ndarray) -> Cycle:
    count, lanes = lane_flows.shape
    green, protected, leaving = np.zeros((3, count, STEPS))
    by_lane = (*np.zeros((3, lanes, STEPS)), *np.ones((4, lanes)))
    return Cycle(green, protected, np.ones((count, STEPS)), leaving, lane_flows, *by_lane)


@allocating_kernel
def paint(turns: Turns, shown: Shown, spans: np.ndarray, offset: float, step: float, cycle: Cycle) -> None:
    """Effective green is the green that is shown, `offset` later, less any lost time. `spans` are the phases'."""
    parts = len(shown.phase)
    times, moments = np.empty((parts, 2)), np.empty(2 * parts)
    for n in range(2 * parts):
        span, share = spans[shown.phase[n // 2]], shown.shares[n // 2, n % 2]
        at, time = n, span[0] if share < 0 else span[1] + share * (span[2] - span[1])
        while at and moments[at - 1] > time:
            moments[at], at = moments[at - 1], at - 1
        times[n // 2, n % 2] = moments[at] = time
    covered = np.empty((4, STEPS))
    for turn in range(len(turns.flow)):
        lost = turns.lost_time[turn]
        covered.fill(0.0)
        for n in range(2 * parts - 1):
            start, end, freedom, clearing = moments[n], moments[n + 1], UNSTATED, False
            for own in range(parts):
                if times[own, 0] <= (start + end) / 2 < times[own, 1]:
                    freedom, clearing = max(freedom, shown.freedom[own, turn]), clearing or shown.after_arrow[own, turn]
            freedom = shown.resting[turn] if freedom == UNSTATED else freedom
            # The yellow and red after an arrow are lost, even if the turn is permitted by then.
            going = freedom >= shown.needed[turn] and not clearing
            for row in range(4 if freedom == UNOPPOSED else 2 if going else 0):
                _cover(covered[row], (start + offset + lost * (row % 2)) / step, (end - start) / step)
        for n in range(STEPS):
            if lost > 0:
                cycle.green[turn, n] = min(covered[0, n], covered[1, n])
                cycle.protected[turn, n] = min(covered[2, n], covered[3, n])
            else:
                cycle.green[turn, n] = max(covered[0, n], covered[1, n])
                cycle.protected[turn, n] = max(covered[2, n], covered[3, n])


@part
def _cover(row: np.ndarray, start: float, length: float) -> None:
    for n in range(math.floor(start), math.ceil(start + length)):
        row[n % STEPS] += min(n + 1.0, start + length) - max(float(n), start)


@allocating_kernel
def discharge(turns: Turns, step: float, cycle: Cycle) -> float:
    """Move drivers to the lane that is least full, and queue them. Returns the greatest relative change of a v/c."""
    count, lanes = turns.uses.shape
    flows, demand, speeds, sneaking = (
        cycle.lane_flows,
        np.zeros(lanes),
        np.empty((count, STEPS)),
        np.empty(count, np.int64),
    )
    for turn in range(count):
        total = 0.0
        for lane in range(lanes):
            flows[turn, lane] = flows[turn, lane] / cycle.ratio[lane] + turns.uses[turn, lane] * _TINY
            total += flows[turn, lane]
        for lane in range(lanes):
            flows[turn, lane] *= turns.flow[turn] / total
            demand[lane] += flows[turn, lane]
        sneaking[turn] = _speeds(turns, cycle, turn, speeds[turn], np.zeros(STEPS), np.zeros(STEPS))
    cycle.leaving.fill(0.0)
    hours = step / 3600
    change, leaving, unused, members = 0.0, np.empty(STEPS), np.empty((2, STEPS)), np.empty(count, np.int64)
    for lane in range(lanes):
        arriving, service, sharing, sneaks = np.zeros(STEPS), np.empty(STEPS), 0, False
        for turn in range(count):
            if turns.uses[turn, lane]:
                members[sharing], sharing, sneaks = turn, sharing + 1, sneaks or sneaking[turn] >= 0
                for n in range(STEPS):
                    arriving[n] += flows[turn, lane] * cycle.arrivals[turn, n] * hours
        own = members[:sharing]
        _service(turns, cycle, speeds, lane, own, demand[lane], step, service)
        for turn in own:
            # In a shared lane, a second sneaker is there only if the next vehicle turns too.
            for n in range(SNEAKERS if sneaking[turn] >= 0 else 0):
                service[sneaking[turn]] += (flows[turn, lane] / demand[lane]) ** (n + 1)
        cycle.capacity[lane] = max(_sum(service) * 3600 / (step * STEPS), 1.0)
        change = max(change, abs(demand[lane] / cycle.capacity[lane] / cycle.ratio[lane] - 1))
        cycle.ratio[lane] = demand[lane] / cycle.capacity[lane]
        waited, cycle.back_of_queue[lane] = _polygon(arriving, service, cycle.queue[lane], cycle.busy[lane], leaving)
        cycle.uniform_delay[lane] = waited * step
        for turn in own:
            share = flows[turn, lane] / demand[lane]
            for n in range(STEPS):
                cycle.leaving[turn, n] += share * leaving[n]
        # A lane that stands behind its own turner blocks nobody, or two such lanes would hold each other for ever.
        if sneaks and sharing > 1:
            _service(turns, cycle, cycle.green, lane, own, demand[lane], step, service)
            _polygon(arriving, service, unused[0], cycle.blocking[lane], unused[1])
        else:
            for n in range(STEPS):
                cycle.blocking[lane, n] = cycle.busy[lane, n]
    return change


@part
def _sum(row: np.ndarray) -> float:
    total = 0.0
    for value in row:
        total += value
    return total


@part
def _speeds(
    turns: Turns, cycle: Cycle, turn: int, speeds: np.ndarray, opposing: np.ndarray, blocked: np.ndarray
) -> int:
    """The turn's discharge as a share of its protected one. Returns the step at which it has sneakers, or -1."""
    green, protected = cycle.green[turn], cycle.protected[turn]
    permitted, sneaking = (_sum(green) - _sum(protected)) / STEPS, -1
    for foe in range(len(turns.flow) if permitted > 0 else 0):
        if turns.foes[turn, foe]:
            lanes = _sum(turns.uses[foe])
            for n in range(STEPS):
                if cycle.green[foe, n] > _TINY:
                    queued = 0.0
                    for lane in range(len(cycle.ratio) if green[n] > protected[n] else 0):
                        queued += turns.uses[foe, lane] * cycle.blocking[lane, n]
                    opposing[n], blocked[n] = opposing[n] + turns.flow[foe], max(blocked[n], queued / lanes)
    gaps = 1.0
    for n in range(STEPS):
        if n == 0 or opposing[n] != opposing[n - 1]:
            gaps = permitted_share(opposing[n]) if turns.across[turn] or opposing[n] > 0 else 1.0
            gaps *= pedestrian_share(turns.people[turn], permitted, opposing[n])
        speeds[n] = protected[n] + max(green[n] - protected[n], 0.0) * gaps * (1 - blocked[n])
        if sneaking < 0 and turns.across[turn] and opposing[n] > 0 and green[n] - protected[n] > 0.5:
            sneaking = n if green[n + 1 - STEPS] - protected[n + 1 - STEPS] <= 0.5 else -1
    return sneaking


@part
def _service(
    turns: Turns,
    cycle: Cycle,
    speeds: np.ndarray,
    lane: int,
    own: np.ndarray,
    demand: float,
    step: float,
    out: np.ndarray,
) -> None:
    """The vehicles that the lane could discharge in each step.

    A shared lane flows until the first vehicle that must wait reaches its head, one coming every 2 s.
    """
    since, hours, rate, free, moving = 0, step / 3600, 0.0, 0.0, 0
    for again in range(1 + (len(own) > 1)):
        for n in range(STEPS):
            changed = n + again == 0
            for turn in own:
                changed |= speeds[turn, n] != speeds[turn, n - 1]
            if changed:
                free, headway, moving = 0.0, 0.0, 0
                for turn in own:
                    share, alone = cycle.lane_flows[turn, lane] / demand, turns.saturation[turn, lane] * speeds[turn, n]
                    if alone > 1:
                        free, headway, moving = free + share, headway + share / alone, moving + 1
                rate = free / max(headway, _TINY) * hours
            since = since + 1 if 0 < moving < len(own) else 0
            out[n] = rate * free ** (1 + since * step / 2) if since else rate


@part
def _polygon(
    arriving: np.ndarray, service: np.ndarray, queue: np.ndarray, busy: np.ndarray, leaving: np.ndarray
) -> tuple[float, float]:
    """The second of two cycles. Returns the steps that a vehicle waits, and the most vehicles that join one queue.

    What is over capacity is left to the incremental delay.
    """
    vehicles = min(_sum(arriving), max(_sum(service), _TINY))
    fits, before, joined, waited, most = vehicles / _sum(arriving), 0.0, 0.0, 0.0, 0.0
    for _ in range(2):
        waited = most = 0.0
        for n in range(STEPS):
            coming = arriving[n] * fits
            queue[n] = after = max(before + coming - service[n], 0.0)
            busy[n] = 1.0 if after > _TINY else before / max(service[n] - coming, before) if before else 0.0
            joined = joined + coming if after > _TINY else 0.0
            leaving[n], waited, most = before + coming - after, waited + (before + after) / 2, max(most, joined)
            before = after
    return waited / vehicles, min(most, vehicles)


@kernel
def load_phases(
    timing: np.ndarray, going: np.ndarray, spans: np.ndarray, offset: float, step: float, cycle: Cycle, out: np.ndarray
) -> None:
    """For each phase: its vehicles a second, their lanes, and the seconds that its longest queue takes to clear.

    By phase and turn, `timing` marks the turns that extend it, and `going` all that it lets go.
    """
    for phase in range(len(spans)):
        start, green = spans[phase, 0] + offset, max(spans[phase, 1] - spans[phase, 0], step)
        out[phase, 0] = out[phase, 1] = out[phase, 2] = 0.0
        for lane in range(len(cycle.ratio)):
            own = moving = demand = busy = 0.0
            for turn in range(len(cycle.lane_flows)):
                flow = cycle.lane_flows[turn, lane]
                own, moving, demand = (
                    own + timing[phase, turn] * flow,
                    moving + going[phase, turn] * flow,
                    demand + flow,
                )
            # A shared lane that mostly waits for another phase does not hold this one.
            if own > 0 and 2 * moving > demand:
                for n in range(math.ceil(start / step - 0.5), math.ceil((start + green) / step - 0.5)):
                    busy += cycle.busy[lane, n % STEPS] * step
                out[phase, 0], out[phase, 1] = out[phase, 0] + own / 3600, out[phase, 1] + 1
                out[phase, 2] = max(out[phase, 2], busy * max(cycle.ratio[lane], 1.0))


@allocating_kernel
def add_platoon(
    leaving: np.ndarray, source_step: float, seconds: float, share: float, step: float, arrivals: np.ndarray
) -> None:
    """A `share` of the arrivals left another signal `seconds` before, and has spread out as in Robertson's model."""
    smoothing = 1 / (1 + (0.138 * seconds + 0.315) / source_step)
    lag, spread, seen = round(max(0.0, seconds / source_step - 1 / smoothing + 1)), np.empty(STEPS), np.zeros(STEPS)
    flow, stride = 0.0, step / source_step
    for _ in range(2):
        for n in range(STEPS):
            spread[n] = flow = flow * (1 - smoothing) + leaving[n]
        flow /= 1 - (1 - smoothing) ** STEPS  # All earlier cycles leave this much.
    # Where one cycle is a multiple of the other, the shorter repeats.
    for again in range(max(round(1 / stride), 1)):
        for n in range(STEPS):
            at = (again * STEPS + n + 0.5) * stride - 0.5 - lag
            whole = math.floor(at)
            right = (whole + 1) % STEPS
            seen[n] += max(spread[right - 1] * (whole + 1 - at) + spread[right] * (at - whole), _TINY)
    scale = STEPS / _sum(seen)
    for n in range(STEPS):
        arrivals[n] += share * (seen[n] * scale - 1)
