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

from greenspin.arrays import Ints, columns_of, ranges
from greenspin.cabinet.status import FALL_BACK, Status
from greenspin.control.decision import Boundary, Decision
from greenspin.control.interface import Settings
from greenspin.errors import GreenspinError
from greenspin.field.districts.district import Answer, DistrictSpec, Question
from greenspin.field.districts.hosts import Hosting
from greenspin.field.districts.partition import neighbours, with_halo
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
            None if readings.sight is None else readings.sight[self.queues],
        )
        signals, links = self.signals, self.links
        lights = Status(
            stage=status.stage[signals],
            free_in=status.free_in[signals],
            due_in=status.due_in[signals],
            shown=status.shown[links],
            green_in=status.green_in[links],
            waited=status.waited[links],
            phasing=status.phasing[signals] if len(status.phasing) else status.phasing,
        )
        return Observation(observation.time, part, lights)


class DistrictHandle:
    """The service's end of one district. It starts a new host when the old one is lost."""

    def __init__(self, spec: DistrictSpec, hosting: Hosting) -> None:
        self.number, self.spec, self._hosting = spec.number, spec, hosting
        self._open()

    def _open(self) -> None:
        self.host, self.afresh = self._hosting(self.spec), True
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

    def __init__(
        self, layout: Layout, controller: str, settings: Settings, district_of: Ints, hosting: Hosting
    ) -> None:
        graph, count = neighbours(layout), int(district_of.max()) + 1
        self.district_of, self._seed = district_of, settings.seed
        self.cutouts = [Cutout(layout, with_halo(graph, np.flatnonzero(district_of == n))) for n in range(count)]
        owner = district_of[layout.approaches.queue_signal]
        in_a_halo = np.zeros(len(owner), bool)
        for number, cutout in enumerate(self.cutouts):
            in_a_halo[cutout.queues[owner[cutout.queues] != number]] = True
        self._boundary_row = np.cumsum(in_a_halo) - 1
        self._boundary: Boundary | None = None
        self.handles = []
        for number, cutout in enumerate(self.cutouts):
            own = owner[cutout.queues] == number
            halo, shared = (np.flatnonzero(kept).astype(np.int32) for kept in (~own, own & in_a_halo[cutout.queues]))
            ids = frozenset(layout.signals[signal].id for signal in cutout.signals)
            spec = DistrictSpec(number, ids, controller, replace(settings, threads=1), halo, shared)
            self.handles.append(DistrictHandle(spec, hosting))
        self.deadline: float | None = None
        self.script: Ints | None = None
        self.attendance = np.zeros(count, np.uint8)

    def wait_until_ready(self) -> None:
        for handle in self.handles:
            if error := handle.host.ready.exception():
                raise GreenspinError(f"District {handle.number} could not start: {error}")

    def reset(self, seed: int) -> None:
        self._seed, self._boundary = seed, None
        for handle in self.handles:
            handle.afresh = True

    def close(self) -> None:
        for handle in self.handles:
            handle.host.close()

    @property
    def absent(self) -> int:
        return int(np.count_nonzero(self.attendance & ANSWERED == 0))

    def decide(self, observation: Observation) -> Decision:
        began, script = time.monotonic(), self.script
        attendance = np.zeros_like(self.attendance)
        for handle, cutout in zip(self.handles, self.cutouts, strict=True):
            if handle.is_free() if script is None else script[handle.number] & ASKED:
                afresh = handle.afresh if script is None else bool(script[handle.number] & AFRESH)
                rows = self._boundary_row[cutout.queues[handle.spec.halo_queues]]
                halo = None if self._boundary is None else self._boundary[:, rows]
                handle.ask(Question(cutout.of(observation), halo, self._seed, afresh))
                attendance[handle.number] = ASKED | AFRESH * afresh
        asked = [handle for handle in self.handles if attendance[handle.number]]
        wait([handle.busy for handle in asked], began + (self.deadline or _HUNG_AFTER) - time.monotonic())
        decision = Decision.without_plan(np.full(len(self.district_of), FALL_BACK, np.int32))
        for handle in asked:
            in_time = handle.busy.done() and (script is None or script[handle.number] & ANSWERED)
            if in_time and handle.busy.exception() is None:
                attendance[handle.number] |= ANSWERED
                self._take(handle, handle.busy.result(), decision)
        self.attendance = attendance
        return decision

    def _take(self, handle: DistrictHandle, answer: Answer, decision: Decision) -> None:
        cutout = self.cutouts[handle.number]
        own = self.district_of[cutout.signals] == handle.number
        for whole, part in zip(columns_of(decision), columns_of(answer.decision), strict=True):
            whole[cutout.signals[own]] = part[own]
        if self._boundary is None:
            self._boundary = np.zeros((2, self._boundary_row[-1] + 1, answer.shared.shape[2]), np.float32)
            self._boundary[1] = 1.0  # Until a queue is heard of, it releases nothing and blocks nobody.
        self._boundary[:, self._boundary_row[cutout.queues[handle.spec.shared_queues]]] = answer.shared
