"""Dead-end elimination: rule out each state that cannot beat a site's present one, whatever its neighbours do."""

import numpy as np

from greenspin.arrays import Flags, Floats
from greenspin.compiled import kernel
from greenspin.optimise.solvers.graph import ROUNDING, Graph, State, entry, state_costs, strides

MOST_PASSES = 32
SAMPLE, LEAST_SHARE = 128, 0.25
_UNLESS_LEFT = np.array([np.inf, 0.0])  # added, to spare the loop an unpredictable branch


def open_states(graph: Graph, state: State) -> Flags:
    """[sites, states] of a pairwise problem: which states are left. They include `state`, and an optimum."""
    left = graph.unary < np.inf
    pending = np.ones(len(state), np.bool_)
    _prune(graph, state, left, pending, pending, np.empty(left.shape[1]))
    return left


def is_worth_pruning(graph: Graph, state: State) -> bool:
    """Pruning and the descent before it cost as much as fifty steps, so on a large problem a sample decides."""
    if len(state) < 2 * SAMPLE:
        return True
    left, sample = graph.unary < np.inf, np.zeros(len(state), np.bool_)
    sample[np.linspace(0, len(state) - 1, SAMPLE).astype(np.int64)] = True
    before, rivals = np.count_nonzero(left), np.count_nonzero(left[sample]) - SAMPLE
    _prune(graph, state, left, sample, np.empty_like(sample), np.empty(left.shape[1]))
    return bool(before - np.count_nonzero(left) >= LEAST_SHARE * rivals)


@kernel
def _prune(graph: Graph, state: State, left: Flags, pending: Flags, woken: Flags, costs: Floats) -> None:
    """Examine the pending sites. The neighbours of one that loses a state are marked in `woken`."""
    for _ in range(MOST_PASSES):
        for site in range(len(state)):
            if not pending[site]:
                continue
            pending[site], now = False, state[site]
            first, last = np.uint64(graph.first[site]), np.uint64(graph.first[site + 1])
            state_costs(graph, state, site, costs)
            for value in range(len(costs)):
                if value == now or not left[site, value]:
                    continue
                # What the state costs more today, less the most that each neighbour could do for it by moving.
                margin, doubt = costs[value] - costs[now], ROUNDING * (abs(costs[value]) + abs(costs[now]))
                for link in range(first, last):
                    other = np.uint32(graph.others[link, 0])
                    table, own, theirs = strides(graph, link)
                    new, old, at = table + own * value, table + own * now, theirs * state[other]
                    least = today = entry(graph, new + at) - entry(graph, old + at)
                    for reply in range(len(costs)):
                        extra = entry(graph, new + theirs * reply) - entry(graph, old + theirs * reply)
                        extra += _UNLESS_LEFT[np.uint8(left[other, reply])]
                        least = extra if extra < least else least
                    margin, doubt = margin + (least - today), doubt + ROUNDING * (abs(least) + abs(today))
                    if margin < -doubt:
                        break
                if margin >= -doubt:
                    left[site, value] = False
                    for link in range(first, last):
                        woken[graph.others[link, 0]] = True
