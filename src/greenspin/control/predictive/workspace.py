"""One signal made ready for planning: how each stage serves each of its busy queues and crossings.

The workspace is a single record of fixed-size arrays, so that compiled functions pass one pointer and know every
stride. Each thread has one, and loads its signals into it in turn.
"""

from typing import Any, NamedTuple

import numpy as np

from greenspin.arrays import Flags, Floats, Ints, Longs
from greenspin.cabinet.rounds import PHASES
from greenspin.cabinet.status import Status
from greenspin.cabinet.table import SignalTable
from greenspin.cabinet.waiting import is_green
from greenspin.compiled import part
from greenspin.control.predictive.learning import Knowledge
from greenspin.control.predictive.prediction import PLAN
from greenspin.control.predictive.topology import Topology
from greenspin.control.predictive.tuning import BIN, BINS, LONGEST, PACKETS, PLANS, Tuning
from greenspin.sensing.approaches import Approaches
from greenspin.timing.clearance import MIN_YELLOW
from greenspin.timing.lights import PERMITTED, PROTECTED, RED, STOP_FIRST
from greenspin.timing.stages import MOST_STAGES as STAGES

ROWS = 64
"""A row is a queue with arrivals, or a crossing with people waiting. Any more are left to the maximum wait."""
_UNLIMITED = 1e3
_NOTICE = 20.0  # seconds before the maximum wait at which a turn counts as overdue
_WAIT_AT_THE_KERB = 30.0  # seconds, after which people begin to cross on red
_TURNING = 8.0  # m/s
_STOP_SIGN = 0.6  # how much longer the headway is where each vehicle must stop first
LOOKS_AHEAD = -1
"""In place of the phases to hold: the signal is free to choose."""

Rollout = Any  # one record of _ROLLOUT
Workspace = Any  # one record of _WORKSPACE

# The terms on which a stage serves a row.
_TERMS = [
    ("headway", "f8"),
    ("yielding", "f8"),  # the share that must find gaps
    ("opposing", "u8"),  # a bit for each row in whose traffic it must find them
    ("run", "f8"),  # the vehicles that pass before one who wants a red turn blocks the lane
    ("first_run", "f8"),  # the same from the vehicle now first in line, of which more is known
    ("first_wait", "f8"),  # how much longer that vehicle is expected to stand
    ("calls", "i8"),  # under street rules, the phases that someone who waits there calls
]
# The signal and its queues, part of the way through a plan.
_ROLLOUT = [
    ("plan", PLAN),
    ("next_packet", "i8", ROWS),
    ("free", "f8", ROWS),  # when its next vehicle can pass
    ("served", "f8", LONGEST + 1),  # the weight that t seconds of the stage being tried would serve
    ("ends", "f8", PHASES),  # under street rules, the earliest end of each phase in force
    ("latest", "f8", PHASES),  # and the start that the maximum wait demands of each other one
    ("due", "i8"),  # the phases that are called
    ("waiting", "i8"),  # those at which people wait to cross
]
_WORKSPACE = np.dtype(
    [
        ("tuning", [(name, "f8") for name in Tuning._fields]),
        ("signals", "i8", 2),  # the range that this thread plans
        ("rows", "i8"),
        ("stages", "i8"),
        ("phases", "i8"),  # 0 under open rules
        ("ordered", "i8"),
        ("max_wait", "f8"),
        ("people", "f8", PHASES),  # the weight of those who wait for its walk
        ("walked", "i8"),  # the phases that have had their walk in this green
        ("barred", "i8"),  # those that may not come next
        ("usual_walks", "i8"),  # the phases at which more can be expected
        ("clearing", "i8"),  # those that must run before the junction is clear of turns that yield
        ("protects", "i8", ROWS),  # the phases that would spare its vehicles a wait for gaps
        ("profiled", "u8"),
        ("switch_cost", "f8"),
        ("queue", "i8", ROWS),  # -1 for a crossing
        ("count", "i8", ROWS),
        ("packets", [(name, "f8") for name in ("time", "size", "weight", "stop", "blocked_until")], (ROWS, PACKETS)),
        ("headway", "f8", ROWS),
        ("first_free", "f8", ROWS),  # when its next vehicle can pass in the stage in force
        ("deadline", "f8", ROWS),  # when the maximum wait will begin to force its turn
        ("walk", "f8", ROWS),  # how long a crossing's walk binds the signal
        ("terms", _TERMS, (STAGES, ROWS)),
        ("members", "i8", (STAGES, ROWS)),  # the rows that a stage serves
        ("member_count", "i8", STAGES),
        ("opens", "f4", (STAGES, STAGES, ROWS)),  # seconds into a change until its first vehicle can pass
        ("least_hold", "f8", (STAGES, STAGES)),
        *((name, _ROLLOUT) for name in ("root", "held", "trial")),
        ("ready", "f8", ROWS),
        ("merit", "f8", STAGES),
        ("paired", "i8"),  # the slices that are priced between signals; later ones are too uncertain
        ("discount", "f8", BINS),  # the weight of each slice in the costs between signals
        ("flow", "f4", (2, BINS)),
        ("as_planned", "f8", PLANS),
    ],
    align=True,
)


class Inventory(NamedTuple):
    """What planning needs to know of the network. It never changes."""

    table: SignalTable
    roads: Approaches
    topology: Topology
    switch_cost: Floats  # [signal]


class Moment(NamedTuple):
    """What planning needs to know of this second, besides the vehicles."""

    time: float
    coverage: float
    status: Status
    pedestrians: Floats  # [link]
    caught: Flags  # [link] someone who took it stands in the junction
    flush: Ints  # [signal] the stage that must run now, or -1
    searched: Flags  # [signal] the others keep their plans
    holds: Longs  # [signal] under street rules, a mask of the phases to hold while the others end, or LOOKS_AHEAD


def new_workspace(tuning: Tuning, signals: tuple[int, int]) -> np.ndarray:
    """An array of one workspace, which Python can pass to a kernel."""
    space = np.zeros(1, _WORKSPACE)
    space["tuning"], space["signals"], space["paired"] = tuning, signals, tuning.bins * 3 // 4
    space["discount"] = tuning.pairs * np.exp(-(np.arange(BINS) + 0.5) * BIN / tuning.pair_trust)
    return space


@part
def _load_queue(
    work: Workspace, table: SignalTable, roads: Approaches, known: Knowledge, status: Status, row: int, now: float
) -> None:
    queue, tuning = work.queue[row], work.tuning
    current, first, last = status.stage[roads.queue_signal[queue]], roads.first_turn[queue], roads.first_turn[queue + 1]
    waited = 0.0
    for turn in range(first, last):
        waited = max(waited, status.waited[roads.turn_link[turn]] * min(4 * known.first_share[turn], 1.0))
    work.deadline[row] = table.max_wait[roads.queue_signal[queue]] - _NOTICE - waited if waited > 0 else np.inf
    work.packets[row, 0].weight *= 1 + np.square(waited / tuning.patience)
    for stage in range(work.stages):
        served = yielding = stopping = first_served = first_wait = starts = 0.0
        for before in range(work.stages):
            work.opens[before, stage, row] = 0.0
        for turn in range(first, last):
            link, share = roads.turn_link[turn], known.turn_share[turn]
            light = table.letters[link, stage]
            if light == RED:
                continue
            served, yielding = served + share, yielding + share * (light != PROTECTED)
            stopping += share * (light == STOP_FIRST)
            stalled = known.stalled[turn, 0] + (0.0 if light == PROTECTED else 0.5 * known.stalled[turn, 1])
            first_served += known.first_share[turn]
            first_wait += known.first_share[turn] * max(min(stalled, 30.0) - 0.5 * (now - known.stalled_at[turn]), 0.0)
            for before in range(work.stages):
                opens = table.opens[link, before, stage] if is_green(light) else 0.0
                moving = table.letters[link, before] != RED and opens == 0
                work.opens[before, stage, row] += 0.0 if moving else share * (opens + tuning.start_up)
            if stage == current and is_green(light):
                starts += share * max(status.green_in[link] + tuning.start_up, 0.0)
        terms, blocked = work.terms[stage, row], 1.0 - served
        terms.run = _UNLIMITED if blocked < 0.08 else served / blocked + 0.4
        terms.first_run = 0.0 if first_served < 0.4 else _UNLIMITED if blocked < 0.08 else first_served / blocked + 0.6
        served = max(served, 1e-9)
        terms.headway = work.headway[row] * (1 + _STOP_SIGN * stopping / served)
        terms.yielding, terms.first_wait = yielding / served, first_wait / max(first_served, 1e-9)
        for before in range(work.stages):
            work.opens[before, stage, row] /= served
        if stage == current:
            work.first_free[row] = max(starts / served, known.last_passage[queue] - now + work.headway[row] - 1.0)


@part
def _find_opposing(work: Workspace, inventory: Inventory, share: Floats, arrivals: np.ndarray, row: int) -> None:
    queue, lights, roads, topology = work.queue[row], inventory.table.letters, inventory.roads, inventory.topology
    for stage in range(work.stages):
        terms, opposing = work.terms[stage, row], np.uint64(0)
        for turn in range(roads.first_turn[queue], roads.first_turn[queue + 1]):
            light = lights[roads.turn_link[turn], stage]
            if (light == PROTECTED) | (light == RED) or share[turn] < 0.05:
                continue
            for n in range(topology.first_opposing[turn], topology.first_opposing[turn + 1]):
                other = topology.opposing[n]
                other_row = arrivals[roads.turn_queue[other]].row
                if other_row >= 0 and lights[roads.turn_link[other], stage] == PROTECTED and share[other] > 0.3:
                    opposing |= np.uint64(1) << np.uint64(other_row)
        terms.opposing, terms.yielding = opposing, terms.yielding if opposing else 0.0
        if topology.is_tight[queue]:
            terms.headway *= 1 + work.tuning.tight * terms.yielding


@part
def _load_crossing(work: Workspace, table: SignalTable, row: int, link: int, weight: float, green_in: float) -> None:
    people = work.packets[row, 0]
    people.time = people.stop = people.blocked_until = work.headway[row] = 0.0
    people.size, people.weight = 1.0, weight
    # Outside the stage in force, only the change that a plan makes holds its walk back.
    work.queue[row], work.count[row], work.first_free[row] = -1, 1, min(green_in, 60.0) if green_in < np.inf else 0.0
    work.walk[row] = table.min_green[link] + max(table.clearance[link] - MIN_YELLOW, 0.0)
    for stage in range(work.stages):
        terms = work.terms[stage, row]
        terms.headway = terms.yielding = terms.first_wait = terms.opposing = 0
        terms.run = terms.first_run = _UNLIMITED * is_green(table.letters[link, stage])
        for before in range(work.stages):
            work.opens[before, stage, row] = min(table.opens[link, before, stage], 60.0)


@part
def _impatience(work: Workspace, known: Knowledge, rows: int, walk: float, waited: float) -> float:
    """The extra weight of a crossing, which grows as people wait.

    Traffic that is further off counts for less, so to put a walk off always seems to pay. This cancels that, unless
    vehicles that stand in line will bring the change about anyway.
    """
    flow = standing = 0.0
    for row in range(rows):
        if work.queue[row] >= 0:
            flow += known.flow[work.queue[row]]
            for n in range(work.count[row]):
                standing += work.packets[row, n].size * (work.packets[row, n].stop == 0)
    growth = min(max(waited, 0.0) / _WAIT_AT_THE_KERB, 1.0) / max(standing * standing, 1.0)
    return 2 * flow * walk * walk / work.tuning.trust * growth


@part
def _clearing_phases(table: SignalTable, roads: Approaches, known: Knowledge, moment: Moment, signal: int) -> int:
    """In a wide junction a turn that yields cannot leave during the change, and needs its protected phase for that."""
    rings, stage, phases = table.rings[signal], moment.status.stage[signal], 0
    for turn in range(roads.first_turn[roads.first_queue[signal]], roads.first_turn[roads.first_queue[signal + 1]]):
        link, seconds = roads.turn_link[turn], roads.turn_length[turn] / _TURNING
        if table.letters[link, stage] == PERMITTED and seconds > 2 * rings.change[table.caller[link]]:
            recent = moment.time - known.last_passage[roads.turn_queue[turn]] < 2 * seconds
            phases |= table.protectors[link] * (moment.caught[link] or (recent and known.turn_share[turn] > 0.3))
    return phases & rings.phases[rings.following[stage]]


@part
def _load_phases(
    work: Workspace, table: SignalTable, roads: Approaches, known: Knowledge, moment: Moment, signal: int, rows: int
) -> None:
    """Under street rules people wait for a phase, and have no row."""
    rings = table.rings[signal]
    work.phases, work.usual_walks, work.max_wait = rings.phase_count, 0, table.max_wait[signal]
    for phase in range(work.phases):
        work.people[phase], work.root.latest[phase] = 0.0, np.inf
        work.root.ends[phase] = moment.status.phasing[signal].ends[phase]
    for link in range(table.first_link[signal], table.first_link[signal + 1]):
        phase = table.caller[link]
        if phase >= 0 and moment.status.waited[link] >= 0:
            work.root.latest[phase] = min(work.root.latest[phase], work.max_wait - moment.status.waited[link])
        if table.crossing[link] and phase >= 0:
            extra = _impatience(work, known, rows, rings.walking[phase], moment.status.waited[link])
            work.people[phase] += moment.pedestrians[link] * work.tuning.pedestrian + extra
            work.usual_walks |= np.int64(moment.time - known.last_walker[link] < work.tuning.horizon) << phase
    work.clearing = _clearing_phases(table, roads, known, moment, signal)
    for row in range(rows):
        work.protects[row] = 0
        for stage in range(work.stages):
            work.terms[stage, row].calls = 0
        for turn in range(roads.first_turn[work.queue[row]], roads.first_turn[work.queue[row] + 1]):
            link = roads.turn_link[turn]
            work.protects[row] |= table.protectors[link] * (known.first_share[turn] > 0.3)
            for stage in range(work.stages if table.caller[link] >= 0 else 0):
                work.terms[stage, row].calls |= np.int64(not is_green(table.letters[link, stage])) << table.caller[link]


@part
def load_signal(
    work: Workspace, inventory: Inventory, known: Knowledge, moment: Moment, arrivals: np.ndarray, signal: int
) -> None:
    table, roads, status, tuning = inventory.table, inventory.roads, moment.status, work.tuning
    rows, backlog, work.stages, work.ordered = 0, 0.0, table.stages[signal], table.ordered[signal]
    for queue in range(roads.first_queue[signal], roads.first_queue[signal + 1]):
        line = arrivals[queue]
        backlog += max(line.standing - tuning.usual_queue, 0.0)
        line.row = rows if line.count and rows < ROWS else -1
        if line.row >= 0:
            work.queue[rows], work.count[rows], work.headway[rows] = queue, line.count, known.headway[queue]
            for n in range(line.count):
                old, new = line.packets[n], work.packets[rows, n]
                new.time, new.size, new.weight, new.stop = old.time, old.size, old.weight, old.stop
                new.blocked_until = old.blocked_until
            _load_queue(work, table, roads, known, status, rows, moment.time)
            rows += 1
    for row in range(rows):
        _find_opposing(work, inventory, known.turn_share, arrivals, row)
    if len(table.rings):
        _load_phases(work, table, roads, known, moment, signal, rows)
    for link in range(table.first_link[signal], 0 if len(table.rings) else table.first_link[signal + 1]):
        people, waited = moment.pedestrians[link], status.waited[link]
        if people > 0 and waited >= 0 and table.crossing[link] and rows < ROWS:
            walk = table.min_green[link] + table.clearance[link]
            weight = people * tuning.pedestrian + _impatience(work, known, rows, walk, waited)
            _load_crossing(work, table, rows, link, weight, status.green_in[link])
            work.deadline[rows] = table.max_wait[signal] - _NOTICE - waited
            rows += 1
    work.rows, work.switch_cost = rows, inventory.switch_cost[signal] + tuning.inertia * backlog
    for stage in range(work.stages):
        work.member_count[stage] = 0
        for row in range(rows):
            if max(work.terms[stage, row].run, work.terms[stage, row].first_run) >= 0.5:
                work.members[stage, work.member_count[stage]] = row
                work.member_count[stage] += 1
        for before in range(work.stages):
            work.least_hold[before, stage] = inventory.topology.least_hold[signal, before, stage]
