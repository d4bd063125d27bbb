"""One signal made ready for planning: how each stage serves each of its busy queues and crossings."""

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.status import Status
from greenspin.cabinet.table import SignalTable
from greenspin.cabinet.waiting import is_green
from greenspin.compiled import part
from greenspin.control.predictive.arrivals import GATE, SIZE, STOP, TIME, WEIGHT, Arrivals
from greenspin.control.predictive.junction import FIRST_RUN, FIRST_WAIT, HEADWAY, ROWS, RUN, YIELDING, Junction
from greenspin.control.predictive.learning import Knowledge
from greenspin.control.predictive.structure import Structure
from greenspin.control.predictive.tuning import Tuning
from greenspin.sensing.approaches import Approaches
from greenspin.timing.clearance import MIN_YELLOW
from greenspin.timing.lights import PROTECTED, RED, STOP_FIRST

_UNLIMITED = 1e3
_NOTICE = 20.0
_STOP_SIGN = 0.6  # how much longer the headway is where each vehicle must stop first


@part
def _describe_queue(
    table: SignalTable,
    roads: Approaches,
    known: Knowledge,
    tuning: Tuning,
    status: Status,
    at: Junction,
    row: int,
    now: float,
) -> None:
    queue = at.queue[row]
    current, first, last = status.stage[roads.queue_signal[queue]], roads.first_turn[queue], roads.first_turn[queue + 1]
    waited = 0.0
    for turn in range(first, last):
        waited = max(waited, status.waited[roads.turn_link[turn]] * min(4 * known.first_share[turn], 1.0))
    at.deadline[row] = table.max_wait[roads.queue_signal[queue]] - _NOTICE - waited if waited > 0 else np.inf
    at.jobs[row, 0, WEIGHT] *= 1 + (waited / tuning.patience) ** 2
    for stage in range(at.stages):
        served = yielding = stopping = first_served = first_wait = starts = 0.0
        for before in range(at.stages):
            at.opens[before, stage, row] = 0.0
        for turn in range(first, last):
            link, share = roads.turn_link[turn], known.share[turn]
            letter = table.letters[link, stage]
            if letter == RED:
                continue
            served, yielding = served + share, yielding + share * (letter != PROTECTED)
            stopping += share * (letter == STOP_FIRST)
            stalled = known.stalled[turn, 0] + (0.0 if letter == PROTECTED else 0.5 * known.stalled[turn, 1])
            first_served += known.first_share[turn]
            first_wait += known.first_share[turn] * max(min(stalled, 30.0) - 0.5 * (now - known.stalled_at[turn]), 0.0)
            for before in range(at.stages):
                opens = table.opens[link, before, stage] if is_green(letter) else 0.0
                moving = table.letters[link, before] != RED and opens == 0
                at.opens[before, stage, row] += 0.0 if moving else share * (opens + tuning.start_up)
            if stage == current and is_green(letter):
                starts += share * max(status.green_in[link] + tuning.start_up, 0.0)
        service, blocked = at.service[stage, row], 1.0 - served
        service[RUN] = _UNLIMITED if blocked < 0.08 else served / blocked + 0.4
        service[FIRST_RUN] = (
            0.0 if first_served < 0.4 else _UNLIMITED if blocked < 0.08 else first_served / blocked + 0.6
        )
        served = max(served, 1e-9)
        service[HEADWAY] = at.headway[row] * (1 + _STOP_SIGN * stopping / served)
        service[YIELDING], service[FIRST_WAIT] = yielding / served, first_wait / max(first_served, 1e-9)
        for before in range(at.stages):
            at.opens[before, stage, row] /= served
        if stage == current:
            at.first_free[row] = max(starts / served, known.last_passage[queue] - now + at.headway[row] - 1.0)


@part
def _find_priors(
    table: SignalTable, roads: Approaches, structure: Structure, known: Knowledge, row_of: Ints, at: Junction, row: int
) -> None:
    queue = at.queue[row]
    for stage in range(at.stages):
        priors = np.uint64(0)
        for turn in range(roads.first_turn[queue], roads.first_turn[queue + 1]):
            letter = table.letters[roads.turn_link[turn], stage]
            if (letter == PROTECTED) | (letter == RED) or known.share[turn] < 0.05:
                continue
            for n in range(structure.first_prior[turn], structure.first_prior[turn + 1]):
                prior = structure.prior[n]
                other, protected = (
                    row_of[roads.turn_queue[prior]],
                    table.letters[roads.turn_link[prior], stage] == PROTECTED,
                )
                if other >= 0 and protected and known.share[prior] > 0.3:
                    priors |= np.uint64(1) << np.uint64(other)
        at.priors[stage, row] = priors
        if not priors:
            at.service[stage, row, YIELDING] = 0.0


@part
def _describe_crossing(table: SignalTable, at: Junction, row: int, link: int, weight: float, green_in: float) -> None:
    job = at.jobs[row, 0]
    job[TIME] = job[STOP] = job[GATE] = at.headway[row] = 0.0
    job[SIZE], job[WEIGHT] = 1.0, weight
    at.queue[row], at.count[row], at.first_free[row] = -1, 1, min(green_in, 60.0)
    at.walk[row] = table.min_green[link] + max(table.clearance[link] - MIN_YELLOW, 0.0)
    for stage in range(at.stages):
        service, at.priors[stage, row] = at.service[stage, row], 0
        service[HEADWAY] = service[YIELDING] = service[FIRST_WAIT] = 0.0
        service[RUN] = service[FIRST_RUN] = _UNLIMITED * is_green(table.letters[link, stage])
        for before in range(at.stages):
            at.opens[before, stage, row] = min(table.opens[link, before, stage], 60.0)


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
    at: Junction,
    signal: int,
    now: float,
) -> None:
    rows, at.stages, at.ordered = 0, table.stages[signal], table.ordered[signal]
    for queue in range(roads.first_queue[signal], roads.first_queue[signal + 1]):
        arrivals.row[queue] = rows if arrivals.number[queue] and rows < ROWS else -1
        if arrivals.row[queue] >= 0:
            at.queue[rows], at.count[rows], at.headway[rows] = queue, arrivals.number[queue], known.headway[queue]
            for n in range(arrivals.number[queue]):
                for column in range(5):
                    at.jobs[rows, n, column] = arrivals.jobs[queue, n, column]
            _describe_queue(table, roads, known, tuning, status, at, rows, now)
            rows += 1
    for row in range(rows):
        _find_priors(table, roads, structure, known, arrivals.row, at, row)
        for stage in range(at.stages if structure.is_tight[at.queue[row]] else 0):
            at.service[stage, row, HEADWAY] *= 1 + tuning.wary * at.service[stage, row, YIELDING]
    for link in range(table.first_link[signal], table.first_link[signal + 1]):
        if pedestrians[link] > 0 and status.waited[link] >= 0 and table.crossing[link] and rows < ROWS:
            weight = pedestrians[link] * tuning.pedestrian * (1 + (status.waited[link] / tuning.patience) ** 2)
            _describe_crossing(table, at, rows, link, weight, status.green_in[link])
            at.deadline[rows] = table.max_wait[signal] - _NOTICE - status.waited[link]
            rows += 1
    at.rows = rows
    for stage in range(at.stages):
        at.member_count[stage] = 0
        for row in range(rows):
            if max(at.service[stage, row, RUN], at.service[stage, row, FIRST_RUN]) >= 0.5:
                at.members[stage, at.member_count[stage]] = row
                at.member_count[stage] += 1
        for before in range(at.stages):
            at.dwell[before, stage] = structure.dwell[signal, before, stage]
