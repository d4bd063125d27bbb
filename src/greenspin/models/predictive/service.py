"""One signal made ready for planning: how each stage serves each of its busy queues and crossings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.compiled import part
from greenspin.models.predictive.arrivals import GATE, JOBS, SIZE, STOP, TIME, WEIGHT, Arrivals
from greenspin.models.predictive.learning import Knowledge
from greenspin.models.predictive.structure import Structure
from greenspin.models.predictive.tuning import Tuning
from greenspin.network.clearance import MIN_YELLOW
from greenspin.signals.approaches import Approaches
from greenspin.signals.observation import Status
from greenspin.signals.table import PROTECTED, RED, Flags, Floats, Ints, SignalTable
from greenspin.signals.waiting import is_green

HEADWAY, YIELDING, RUN, FIRST_RUN, FIRST_WAIT = range(5)
_UNLIMITED = 1e3
_STOP_SIGN = 1.6  # how much longer the headway is where each vehicle must stop first


class Junction(NamedTuple):
    """Working space for one signal. A row is a queue with jobs, or a crossing with people waiting.

    `service` holds, for a row in a stage: its HEADWAY; the share of it that is YIELDING; the RUN of vehicles that
    pass before one who wants a red turn blocks the lane; and the FIRST_RUN and FIRST_WAIT that hold for the vehicle
    now first in line, of which more is known.
    """

    shape: Ints  # rows, stages
    queue: Ints  # [row] -1 for a crossing
    count: Ints  # [row]
    jobs: Floats  # [row, JOBS, column]
    service: Floats  # [row, stage, column]
    opens: Floats  # [row, stage, next stage] seconds into a change until its first vehicle can pass
    free: Floats  # [row] when its next vehicle can pass in the stage in force
    yields: Flags  # [row, stage, row]
    dwell: Floats  # [stage, next stage] from the start of a change until the next may start
    walk: Floats  # [row] the same, from the start of a crossing's walk
    row_of: Ints  # [queue of this signal]
    busy: NDArray[np.uint64]  # [row]


def new_junction(rows: int, stages: int) -> Junction:
    return Junction(
        shape=np.zeros(2, np.int32),
        queue=np.zeros(rows, np.int32),
        count=np.zeros(rows, np.int32),
        jobs=np.zeros((rows, JOBS, 5)),
        service=np.zeros((rows, stages, 5)),
        opens=np.zeros((rows, stages, stages)),
        free=np.zeros(rows),
        yields=np.zeros((rows, stages, rows), bool),
        dwell=np.zeros((stages, stages)),
        walk=np.zeros(rows),
        row_of=np.zeros(rows, np.int32),
        busy=np.zeros(rows, np.uint64),
    )


@part
def _likelihood(known: Knowledge, turn: int) -> float:
    """How well the first vehicle's standing still fits its wanting this turn."""
    return known.share[turn] * max(0.15 ** known.stalled[turn, 0], 0.005) * max(0.9 ** known.stalled[turn, 1], 0.4)


@part
def _describe_queue(
    table: SignalTable,
    roads: Approaches,
    known: Knowledge,
    tuning: Tuning,
    status: Status,
    junction: Junction,
    row: int,
    now: float,
) -> None:
    queue, stages = junction.queue[row], junction.shape[1]
    current, turns = (
        status.stage[roads.queue_signal[queue]],
        range(roads.first_turn[queue], roads.first_turn[queue + 1]),
    )
    likely = waited = 0.0
    for turn in turns:
        likely += _likelihood(known, turn)
        waited = max(waited, status.waited[roads.turn_link[turn]] * min(4 * known.share[turn], 1.0))
    junction.jobs[row, 0, WEIGHT] *= 1 + (waited / tuning.patience) ** 2
    for stage in range(stages):
        served = yielding = stopping = first_served = first_wait = starts = 0.0
        for before in range(stages):
            junction.opens[row, before, stage] = 0.0
        for turn in turns:
            link, share = roads.turn_link[turn], known.share[turn]
            letter = table.letters[link, stage]
            if letter == RED:
                continue
            served, yielding = served + share, yielding + share * (letter != PROTECTED)
            stopping += share * (letter == ord("s"))
            stalled = known.stalled[turn, 0] + (0.0 if letter == PROTECTED else 0.5 * known.stalled[turn, 1])
            first_served += _likelihood(known, turn) / likely
            first_wait += (
                _likelihood(known, turn) / likely * max(min(stalled, 30.0) - 0.5 * (now - known.stalled_at[turn]), 0.0)
            )
            for before in range(stages):
                opens = table.opens[link, before, stage] if is_green(letter) else 0.0
                moving = table.letters[link, before] != RED and opens == 0
                junction.opens[row, before, stage] += 0.0 if moving else share * (opens + tuning.start_up)
            if stage == current and is_green(letter):
                starts += share * max(status.green_in[link] + tuning.start_up, 0.0)
        service = junction.service[row, stage]
        blocked = 1.0 - served
        service[RUN] = _UNLIMITED if blocked < 0.08 else served / blocked + 0.4
        service[FIRST_RUN] = _UNLIMITED if blocked < 0.08 else first_served / blocked + 0.4
        if first_served < 0.4:
            service[FIRST_RUN] = 0.0
        served = max(served, 1e-9)
        service[HEADWAY] = known.headway[queue] * (1 + (_STOP_SIGN - 1) * stopping / served)
        service[YIELDING], service[FIRST_WAIT] = yielding / served, first_wait / max(first_served, 1e-9)
        for before in range(stages):
            junction.opens[row, before, stage] /= served
        if stage == current:
            junction.free[row] = max(
                starts / served, known.last_passage[queue] - now - 0.5 + known.headway[queue] - 0.5
            )


@part
def _find_priors(
    table: SignalTable, roads: Approaches, structure: Structure, known: Knowledge, junction: Junction, row: int
) -> None:
    """In each stage, the rows whose traffic this row has to find gaps in."""
    queue = junction.queue[row]
    first_queue = roads.first_queue[roads.queue_signal[queue]]
    for stage in range(junction.shape[1]):
        opposed = False
        for other in range(junction.shape[0]):
            junction.yields[row, stage, other] = False
        for turn in range(roads.first_turn[queue], roads.first_turn[queue + 1]):
            letter = table.letters[roads.turn_link[turn], stage]
            if letter == PROTECTED or letter == RED or known.share[turn] < 0.05:
                continue
            for n in range(structure.first_prior[turn], structure.first_prior[turn + 1]):
                prior = structure.prior[n]
                other = junction.row_of[roads.turn_queue[prior] - first_queue]
                if (
                    other >= 0
                    and known.share[prior] > 0.3
                    and table.letters[roads.turn_link[prior], stage] == PROTECTED
                ):
                    junction.yields[row, stage, other] = opposed = True
        if not opposed:
            junction.service[row, stage, YIELDING] = 0.0


@part
def _describe_crossing(
    table: SignalTable, tuning: Tuning, status: Status, junction: Junction, row: int, link: int, people: float
) -> None:
    job = junction.jobs[row, 0]
    job[TIME] = job[STOP] = job[GATE] = 0.0
    job[SIZE], job[WEIGHT] = 1.0, people * tuning.pedestrian * (1 + (status.waited[link] / tuning.patience) ** 2)
    junction.queue[row], junction.count[row], junction.free[row] = -1, 1, min(status.green_in[link], 60.0)
    junction.walk[row] = table.min_green[link] + max(table.clearance[link] - MIN_YELLOW, 0.0)
    for stage in range(junction.shape[1]):
        service = junction.service[row, stage]
        service[HEADWAY] = service[YIELDING] = service[FIRST_WAIT] = 0.0
        service[RUN] = service[FIRST_RUN] = _UNLIMITED * is_green(table.letters[link, stage])
        for before in range(junction.shape[1]):
            junction.opens[row, before, stage] = min(table.opens[link, before, stage], 60.0)


@part
def describe(
    table: SignalTable,
    roads: Approaches,
    structure: Structure,
    known: Knowledge,
    tuning: Tuning,
    status: Status,
    pedestrians: Floats,
    arrivals: Arrivals,
    junction: Junction,
    signal: int,
    now: float,
) -> None:
    rows, stages, first_queue = 0, table.stages[signal], roads.first_queue[signal]
    junction.shape[1] = stages
    for queue in range(first_queue, roads.first_queue[signal + 1]):
        junction.row_of[queue - first_queue] = rows if arrivals.count[queue] else -1
        if arrivals.count[queue]:
            junction.queue[rows], junction.count[rows], junction.walk[rows] = queue, arrivals.count[queue], 0.0
            for n in range(arrivals.count[queue]):
                for column in range(5):
                    junction.jobs[rows, n, column] = arrivals.jobs[queue, n, column]
            _describe_queue(table, roads, known, tuning, status, junction, rows, now)
            rows += 1
    queues = rows
    for before in range(stages):
        for stage in range(stages):
            junction.dwell[before, stage] = 1.0
    for link in range(table.first_link[signal], table.first_link[signal + 1]):
        if not table.crossing[link]:
            for before in range(stages):
                for stage in range(stages):
                    opens = table.opens[link, before, stage]
                    if opens < np.inf and (opens > 0 or not is_green(table.letters[link, before])):
                        junction.dwell[before, stage] = max(
                            junction.dwell[before, stage], opens + table.min_green[link]
                        )
        elif pedestrians[link] > 0 and status.waited[link] >= 0:
            _describe_crossing(table, tuning, status, junction, rows, link, pedestrians[link])
            rows += 1
    junction.shape[0] = rows
    for row in range(queues):
        _find_priors(table, roads, structure, known, junction, row)
