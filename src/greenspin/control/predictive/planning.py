"""The compiled passes over all signals: make their candidates, find last second's among them, adopt the chosen."""

import numpy as np

from greenspin.arrays import Floats, Ints
from greenspin.cabinet.status import Requests
from greenspin.compiled import branching_kernel, kernel, part
from greenspin.control.predictive.arrivals import add_expected, add_seen, limit_by_room, make_packets
from greenspin.control.predictive.candidates import keep_chosen
from greenspin.control.predictive.coupling import carry_departures, copy_slices, predict_departures
from greenspin.control.predictive.learning import Knowledge
from greenspin.control.predictive.prediction import Prediction
from greenspin.control.predictive.rounds import begin_rounds, follow_gaps, search_rounds
from greenspin.control.predictive.search import search
from greenspin.control.predictive.workspace import LOOKS_AHEAD, Inventory, Moment, Workspace, load_signal


@part
def _prepare(
    work: Workspace, inventory: Inventory, known: Knowledge, moment: Moment, prediction: Prediction, signal: int
) -> bool:
    """Load a signal that is to be searched, and say so. Any other carries on with its plan."""
    first, last = inventory.roads.first_queue[signal], inventory.roads.first_queue[signal + 1]
    topology, searched, bins = inventory.topology, moment.searched[signal], prediction.outlook.release.shape[1]
    for queue in range(first, last):
        add_expected(topology, known, work.tuning, prediction, queue, moment.coverage, moment.time)
        if searched:
            make_packets(prediction.arrivals[queue], work.tuning, bins, topology.is_tight[queue])
        if searched and work.tuning.platoons > 0:
            limit_by_room(topology, known, work.tuning, prediction, queue)
        add_seen(prediction.arrivals[queue])
    if not searched:
        keep_chosen(prediction.candidates[signal])
        carry_departures(prediction, first, last)
        return False
    load_signal(work, inventory, known, moment, prediction.arrivals, signal)
    return True


# A kernel for each set of rules, so that neither is compiled for the other's sake.
@branching_kernel
def plan_signals(
    space: np.ndarray, inventory: Inventory, known: Knowledge, moment: Moment, prediction: Prediction
) -> None:
    work, first = space[0], inventory.roads.first_queue
    for signal in range(work.signals[0], work.signals[1]):
        if _prepare(work, inventory, known, moment, prediction, signal):
            search(work, moment.status, signal, moment.flush[signal], prediction.candidates[signal])
            predict_departures(work, prediction, signal, first[signal], first[signal + 1])


@branching_kernel
def plan_rounds(
    space: np.ndarray, inventory: Inventory, known: Knowledge, moment: Moment, prediction: Prediction
) -> None:
    work, first = space[0], inventory.roads.first_queue
    for signal in range(work.signals[0], work.signals[1]):
        if _prepare(work, inventory, known, moment, prediction, signal):
            rings, status, candidates = inventory.table.rings[signal], moment.status, prediction.candidates[signal]
            begin_rounds(work, rings, status, signal, candidates)
            if moment.holds[signal] == LOOKS_AHEAD:
                search_rounds(work, rings, status, signal, candidates)
            else:
                follow_gaps(work, rings, status.free_in[signal], moment.holds[signal], candidates)
            predict_departures(work, prediction, signal, first[signal], first[signal + 1])


@kernel
def most_alike(candidates: np.ndarray, next_stage: Ints, change_in: Floats, start: Ints) -> None:
    for signal in range(len(start)):
        least = np.inf
        for n in range(candidates[signal].count):
            plan = candidates[signal].plans[n]
            unlike = plan.cost  # After a change there is nothing to be like, so the cheapest serves.
            if 0 < change_in[signal] < np.inf:
                unlike = abs(plan.until[0] + 1 - change_in[signal]) + 10 * (plan.stage[1] != next_stage[signal])
            if unlike < least:
                least, start[signal] = unlike, n


@kernel
def adopt_plans(
    prediction: Prediction, first_queue: Ints, choice: Ints, next_stage: Ints, change_in: Floats, requests: Requests
) -> None:
    for signal in range(len(choice)):
        plan = prediction.candidates[signal].plans[choice[signal]]
        prediction.candidates[signal].chosen = choice[signal]
        change_in[signal] = plan.until[0] if plan.length > 1 else np.inf
        next_stage[signal] = plan.stage[1 if plan.length > 1 else 0]
        requests[signal] = next_stage[signal] if change_in[signal] == 0 else plan.stage[0]
        for queue in range(first_queue[signal], first_queue[signal + 1]):
            copy_slices(prediction.departures.release[queue, choice[signal]], prediction.outlook.release[queue])
            copy_slices(prediction.departures.capacity[queue, choice[signal]], prediction.outlook.capacity[queue])
