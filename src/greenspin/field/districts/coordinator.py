"""A controller that deals each observation out to districts and gathers their answers.

The sequencer stays with the service. So a district that is late or gone costs only its own signals' decisions:
they follow their timing plans until it answers again.
"""

import logging
import time
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Any

import numpy as np

from greenspin.arrays import Ints
from greenspin.cabinet.status import FALL_BACK, Requests, Status
from greenspin.control.interface import Settings
from greenspin.errors import GreenspinError
from greenspin.field.districts.district import Answer, Boundary, Charter, Question
from greenspin.field.districts.hosts import Hosting
from greenspin.field.districts.partition import neighbours, with_halo
from greenspin.sensing.addresses import ranges
from greenspin.sensing.layout import Layout
from greenspin.sensing.observation import Observation, Passages, Readings

ASKED, AFRESH, ANSWERED = 1, 2, 4
"""Flags for what became of a district in one decision."""
_HUNG_AFTER, _RESTART_EVERY = 30.0, 5.0

_log = logging.getLogger(__name__)


class Cutout:
    """The part of the network that one district sees. Lanes keep their numbers; all else is numbered anew."""

    def __init__(self, layout: Layout, signals: Ints) -> None:
        roads = layout.approaches
        self.signals, self.links = signals, ranges(layout.table.first_link, signals)
        self.queues = ranges(roads.first_queue, signals)
        turns = ranges(roads.first_turn, self.queues)
        # The extra last place answers for -1, an unknown turn.
        self._queue, self._turn = (np.full(len(of) + 1, -1, np.int32) for of in (roads.queue_lane, roads.turn_link))
        self._queue[self.queues], self._turn[turns] = np.arange(len(self.queues)), np.arange(len(turns))
        target_lane = np.repeat(np.arange(len(roads.lane_length)), np.diff(roads.first_target))
        self._lanes = np.zeros(len(roads.lane_length), bool)
        self._lanes[target_lane[self._queue[roads.target_queue] >= 0]] = True

    def of(self, observation: Observation) -> Observation:
        readings, status = observation.readings, observation.status
        track, queue, turn = readings.passages
        ours = self._queue[queue] >= 0
        part = Readings(
            readings.vehicles.where(self._lanes[readings.vehicles.lane]),
            Passages(track[ours], self._queue[queue[ours]], self._turn[turn[ours]]),
            readings.pedestrians[self.links],
            readings.blind[self.queues],
            None if readings.doubtful is None else readings.doubtful[self.queues],
            readings.coverage,
        )
        by_signal = {name: getattr(status, name)[self.signals] for name in ("stage", "free_in", "due_in")}
        by_link = {name: getattr(status, name)[self.links] for name in Status._fields if name not in by_signal}
        return Observation(observation.time, part, Status(**by_signal, **by_link))


class _Seat:
    """One district's place at the table, kept filled by starting a new host when the old one is lost."""

    def __init__(self, charter: Charter, hosting: Hosting) -> None:
        self.number, self.charter, self._hosting = charter.number, charter, hosting
        self._open()

    def _open(self) -> None:
        self.host, self.afresh = self._hosting(self.charter), True
        self.busy: Future[Any] = self.host.ready
        self._opened = self._asked = time.monotonic()

    def is_free(self) -> bool:
        now = time.monotonic()
        hung = not self.busy.done() and self.busy is not self.host.ready and now - self._asked > _HUNG_AFTER
        failed = self.busy.done() and self.busy.exception() is not None
        if hung or (failed and now - self._opened > _RESTART_EVERY):
            _log.error("District %d is lost, and restarts. Its signals follow their timing plans.", self.number)
            self.host.close()
            self._open()
        return self.busy.done() and self.busy.exception() is None

    def ask(self, question: Question) -> None:
        self._asked, self.afresh = time.monotonic(), False
        try:
            self.busy = self.host.ask(question)
        except Exception as error:  # A pool whose process has died refuses at once.
            self.busy = Future()
            self.busy.set_exception(error)


class Districts:
    """`deadline` is the seconds to wait for answers. Setting `script` makes the next decision repeat an attendance."""

    def __init__(self, layout: Layout, settings: Settings, district_of: Ints, hosting: Hosting) -> None:
        graph, count, signals = neighbours(layout), int(district_of.max()) + 1, len(layout.signals)
        self.district_of, self._seed = district_of, settings.seed
        self.cutouts = [Cutout(layout, with_halo(graph, np.flatnonzero(district_of == n))) for n in range(count)]
        owner = district_of[layout.approaches.queue_signal]
        in_a_halo = np.zeros(len(owner), bool)
        for number, cutout in enumerate(self.cutouts):
            in_a_halo[cutout.queues[owner[cutout.queues] != number]] = True
        self._boundary_row = np.cumsum(in_a_halo) - 1
        self._boundary: Boundary | None = None
        self.seats = []
        for number, cutout in enumerate(self.cutouts):
            own = owner[cutout.queues] == number
            halo, shared = (np.flatnonzero(kept).astype(np.int32) for kept in (~own, own & in_a_halo[cutout.queues]))
            ids = frozenset(layout.signals[signal].id for signal in cutout.signals)
            self.seats.append(_Seat(Charter(number, ids, replace(settings, threads=1), halo, shared), hosting))
        self.deadline: float | None = None
        self.script: Ints | None = None
        self.attendance = np.zeros(count, np.uint8)
        self.next_stage, self.change_in = np.zeros(signals, np.int32), np.full(signals, np.inf)

    def wait_until_ready(self) -> None:
        for seat in self.seats:
            if error := seat.host.ready.exception():
                raise GreenspinError(f"District {seat.number} could not start: {error}")

    def reset(self, seed: int) -> None:
        self._seed, self._boundary = seed, None
        for seat in self.seats:
            seat.afresh = True

    def close(self) -> None:
        for seat in self.seats:
            seat.host.close()

    @property
    def absent(self) -> int:
        return int(np.count_nonzero(self.attendance & ANSWERED == 0))

    def decide(self, observation: Observation) -> Requests:
        began, script = time.monotonic(), self.script
        attendance = np.zeros_like(self.attendance)
        for seat, cutout in zip(self.seats, self.cutouts, strict=True):
            if seat.is_free() if script is None else script[seat.number] & ASKED:
                afresh = seat.afresh if script is None else bool(script[seat.number] & AFRESH)
                rows = self._boundary_row[cutout.queues[seat.charter.halo_queues]]
                halo = None if self._boundary is None else self._boundary[:, rows]
                seat.ask(Question(cutout.of(observation), halo, self._seed, afresh))
                attendance[seat.number] = ASKED | AFRESH * afresh
        asked = [seat for seat in self.seats if attendance[seat.number]]
        wait([seat.busy for seat in asked], began + (self.deadline or _HUNG_AFTER) - time.monotonic())
        requests = np.full(len(self.district_of), FALL_BACK, np.int32)
        for seat in asked:
            in_time = seat.busy.done() and (script is None or script[seat.number] & ANSWERED)
            if in_time and seat.busy.exception() is None:
                attendance[seat.number] |= ANSWERED
                self._take(seat, seat.busy.result(), requests)
        self.attendance = attendance
        return requests

    def _take(self, seat: _Seat, answer: Answer, requests: Requests) -> None:
        cutout = self.cutouts[seat.number]
        own = self.district_of[cutout.signals] == seat.number
        signals = cutout.signals[own]
        requests[signals] = answer.requests[own]
        self.next_stage[signals], self.change_in[signals] = answer.next_stage[own], answer.change_in[own]
        if self._boundary is None:
            self._boundary = np.zeros((2, self._boundary_row[-1] + 1, answer.shared.shape[2]), np.float32)
            self._boundary[1] = 1.0  # Until a queue is heard of, it releases nothing and blocks nobody.
        self._boundary[:, self._boundary_row[cutout.queues[seat.charter.shared_queues]]] = answer.shared
