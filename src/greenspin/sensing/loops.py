"""Queues estimated from loop detectors alone, and detectors noticed to be dead or stuck.

Each queue has two loops: one over the last metres before its stop line, and an advance loop further back. A vehicle
counted at the advance loop is moved on towards the line, where it joins the queue; one counted at the stop line
leaves it. What the stop-line loop shows corrects the drift.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints
from greenspin.cabinet.waiting import is_green
from greenspin.compiled import kernel, part
from greenspin.sensing.approaches import likeliest_queues
from greenspin.sensing.layout import SPACING, Layout
from greenspin.sensing.observation import UNTRACKED, VIEW, Passages, Readings, Vehicles

STOP_LINE, ADVANCE = 0, 1
PRESENCE_LENGTH = 10.0
"""Metres before the stop line that its loop covers."""
ADVANCE_DISTANCE = 100.0
"""Metres before the stop line, or as far back as the road goes."""
_MOST = 40
_ACCELERATION = 2.0
# A loop is stuck when occupied, with no count, through this much green.
_STUCK_GREEN = 45.0
_UNSEEN_RATE = 0.05  # vehicles a second assumed in a lane that no loop watches
# It is dead when silent while its partner counts this many, or for this long if it has no partner.
_DEAD_COUNT, _DEAD_SILENCE = 10, 240.0


class Detections(NamedTuple):
    """One second of every loop, as [queue, STOP_LINE or ADVANCE]."""

    count: Ints  # type: ignore[assignment]  # vehicles that left the loop
    occupied: Flags


class _Memory(NamedTuple):
    size: Ints  # [queue]
    distance: Floats  # [queue, _MOST] to the stop line, nearest first
    speed: Floats  # [queue, _MOST]
    green_for: Floats  # [queue]
    empty_for: Floats  # [queue] seconds that the stop-line loop has been empty while it should not be
    rate: Floats  # [queue] vehicles a second
    owed: Floats  # [queue] the fraction of an uncounted vehicle
    passed: Ints  # [queue] in the last second
    held: Floats  # [queue, 2] seconds of green through which the loop has stayed occupied
    missed: Floats  # [queue, 2] its partner's counts since its own last
    silent: Floats  # [queue, 2]
    faulty: Flags  # [queue, 2]


def advance_distances(layout: Layout) -> Floats:
    """How far before each stop line its advance loop lies."""
    roads = layout.approaches
    queue, ahead = likeliest_queues(roads)
    room = np.zeros(len(roads.queue_lane))
    np.maximum.at(room, queue[queue >= 0], (ahead + roads.lane_length)[queue >= 0])
    return np.clip(room - 10, 0, ADVANCE_DISTANCE)


class LoopEstimator:
    """Call `read` once a second."""

    def __init__(self, layout: Layout) -> None:
        roads = self._roads = layout.approaches
        queues = len(roads.queue_lane)
        self._advance, self._limit = advance_distances(layout), roads.lane_speed[roads.queue_lane]
        self._memory = _Memory(
            size=np.zeros(queues, np.int32),
            distance=np.zeros((queues, _MOST)),
            speed=np.zeros((queues, _MOST)),
            green_for=np.zeros(queues),
            empty_for=np.zeros(queues),
            rate=np.full(queues, 0.03),
            owed=np.zeros(queues),
            passed=np.zeros(queues, np.int32),
            held=np.zeros((queues, 2)),
            missed=np.zeros((queues, 2)),
            silent=np.zeros((queues, 2)),
            faulty=np.zeros((queues, 2), bool),
        )

    @property
    def faulty(self) -> Flags:
        """[queue, loop] those that are not believed at present. One that works again is believed again."""
        return self._memory.faulty

    def read(self, detections: Detections, shown: NDArray[np.uint8], pedestrians: Floats) -> Readings:
        """`shown` holds the letter at each link in the second that was detected."""
        roads, memory = self._roads, self._memory
        _estimate(
            memory, detections, roads.first_turn, roads.turn_link, roads.turn_guess, shown, self._advance, self._limit
        )
        queue, place = np.nonzero(np.arange(_MOST) < memory.size[:, None])
        lane = roads.queue_lane[queue]
        position, speed = roads.lane_length[lane] - memory.distance[queue, place], memory.speed[queue, place]
        vehicles = Vehicles(np.full(len(lane), UNTRACKED), lane, position, speed, np.zeros(len(lane), bool))
        passed = np.repeat(np.arange(len(memory.size), dtype=np.int32), memory.passed)
        passages = Passages(np.full(len(passed), UNTRACKED), passed, np.full(len(passed), -1, np.int32))
        # Without its stop-line loop a queue may hide a waiting vehicle, so it is served as if it did.
        unsure = memory.faulty[:, STOP_LINE] | (memory.silent[:, STOP_LINE] > _DEAD_SILENCE / 4) & (
            memory.missed[:, STOP_LINE] > 0
        )
        quiet = memory.silent.min(axis=1) > _DEAD_SILENCE
        return Readings(
            vehicles, passages, pedestrians, memory.faulty[:, STOP_LINE] & memory.faulty[:, ADVANCE], unsure | quiet
        )


@part
def _diagnose(memory: _Memory, detections: Detections, queue: int, green: bool, has_advance: bool) -> None:
    for loop in range(2):
        if detections.count[queue, loop] or not detections.occupied[queue, loop]:
            memory.held[queue, loop] = 0.0
        else:
            memory.held[queue, loop] += green
        memory.missed[queue, loop] += detections.count[queue, 1 - loop]
        memory.silent[queue, loop] += 1
        if detections.count[queue, loop]:
            memory.missed[queue, loop] = 0.0
        if detections.count[queue, loop] or detections.occupied[queue, loop]:
            memory.silent[queue, loop] = 0.0
        # Through red a queue fills without its stop line counting, but then that loop is occupied.
        dead = memory.missed[queue, loop] >= _DEAD_COUNT and memory.silent[queue, loop] > 30
        dead |= loop == STOP_LINE and not has_advance and memory.silent[queue, loop] > _DEAD_SILENCE
        stuck = memory.held[queue, loop] > _STUCK_GREEN
        memory.faulty[queue, loop] = (dead or stuck) and (has_advance or loop == STOP_LINE)


@part
def _add(memory: _Memory, queue: int, distance: float, speed: float) -> None:
    place = memory.size[queue]
    if place < _MOST:
        while place > 0 and memory.distance[queue, place - 1] > distance:
            memory.distance[queue, place], memory.speed[queue, place] = (
                memory.distance[queue, place - 1],
                memory.speed[queue, place - 1],
            )
            place -= 1
        memory.distance[queue, place], memory.speed[queue, place] = distance, speed
        memory.size[queue] += 1


@part
def _drop_first(memory: _Memory, queue: int) -> None:
    memory.size[queue] = max(memory.size[queue] - 1, 0)
    for n in range(memory.size[queue]):
        memory.distance[queue, n], memory.speed[queue, n] = memory.distance[queue, n + 1], memory.speed[queue, n + 1]


@part
def _drive(memory: _Memory, queue: int, limit: float, moving: bool) -> None:
    """Each vehicle closes up on where the one ahead was a second ago (Newell's model)."""
    furthest = -limit if moving else 1.0
    for n in range(memory.size[queue]):
        was = memory.distance[queue, n]
        speed = max(min(memory.speed[queue, n] + _ACCELERATION, limit, was - furthest), 0.0)
        memory.distance[queue, n], memory.speed[queue, n] = max(was - speed, 0.0), speed
        furthest = was + SPACING


@kernel
def _estimate(
    memory: _Memory,
    detections: Detections,
    first_turn: Ints,
    turn_link: Ints,
    turn_share: Floats,
    shown: NDArray[np.uint8],
    advance: Floats,
    limit: Floats,
) -> None:
    for queue in range(len(memory.size)):
        open_share = 0.0
        for turn in range(first_turn[queue], first_turn[queue + 1]):
            open_share += turn_share[turn] * is_green(shown[turn_link[turn]])
        green, has_advance = open_share > 0.5, advance[queue] > 2 * PRESENCE_LENGTH
        _diagnose(memory, detections, queue, open_share > 0.99, has_advance)
        sees_line, sees_back = not memory.faulty[queue, STOP_LINE], has_advance and not memory.faulty[queue, ADVANCE]
        left, occupied = detections.count[queue, STOP_LINE], sees_line and detections.occupied[queue, STOP_LINE]
        memory.green_for[queue] = memory.green_for[queue] + 1 if green else 0.0
        # A loop that stays occupied through green holds a vehicle that cannot go.
        blocked = occupied and memory.empty_for[queue] < -3
        _drive(memory, queue, limit[queue], green and not blocked)
        if not sees_line:
            left = int(green and memory.size[queue] > 0 and memory.distance[queue, 0] == 0)
        for _ in range(left):
            if memory.distance[queue, 0] < 4 * limit[queue]:
                _drop_first(memory, queue)
        memory.passed[queue] = left
        memory.rate[queue] += ((left if sees_line or sees_back else _UNSEEN_RATE) - memory.rate[queue]) / 300

        expected = memory.size[queue] > 0 and memory.distance[queue, 0] < PRESENCE_LENGTH
        if left or not sees_line or not (occupied or expected):
            memory.empty_for[queue] = 0.0
        elif occupied:
            memory.empty_for[queue] = min(memory.empty_for[queue], 0.0) - green
        else:
            memory.empty_for[queue] = max(memory.empty_for[queue], 0.0) + 1
        # Under red, an empty loop proves nothing until it has shown that it works: it may be dead.
        if memory.empty_for[queue] > (1 if green else 5) and (green or memory.missed[queue, STOP_LINE] < 3):
            _drop_first(memory, queue)
            if green and memory.size[queue] > 0 and memory.distance[queue, 0] < 3 * SPACING:
                _drop_first(memory, queue)
        if occupied and not expected:
            if memory.size[queue] > 0 and memory.distance[queue, 0] < 3 * limit[queue]:
                memory.distance[queue, 0] = PRESENCE_LENGTH / 2
            else:
                _add(memory, queue, PRESENCE_LENGTH / 2, 4.0 * green)

        arrived = detections.count[queue, ADVANCE] if sees_back else 0
        covered = (
            sees_back and detections.occupied[queue, ADVANCE] and not arrived and memory.silent[queue, ADVANCE] == 0
        )
        if (not sees_back and not green and (occupied or not sees_line)) or covered:  # Out of sight, it fills as usual.
            memory.owed[queue] += max(memory.rate[queue], 0.02 if sees_line else _UNSEEN_RATE)
        if memory.owed[queue] >= 1:
            memory.owed[queue] -= 1
            _add(memory, queue, min(SPACING * (memory.size[queue] + 1), VIEW), 0.0)
        for _ in range(arrived):
            last = memory.size[queue] - 1
            if (
                last >= 0
                and memory.distance[queue, last] > advance[queue]
                and memory.speed[queue, last] < limit[queue] / 2
            ):
                continue  # It was already reckoned to be standing behind the loop.
            _add(memory, queue, advance[queue] - PRESENCE_LENGTH, limit[queue])
