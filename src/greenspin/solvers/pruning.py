"""Dead-end elimination: rule out each state that cannot beat a site's present one, whatever its neighbours do."""

import numpy as np
from numpy.typing import NDArray

from greenspin.solvers.compiled import kernel
from greenspin.solvers.graph import Graph, State, change, entry

Flags = NDArray[np.bool_]
MOST_PASSES = 32


def open_states(graph: Graph, state: State) -> Flags:
    """[sites, states] of a pairwise problem: which states are left. They include `state`, and an optimum."""
    left = graph.unary < np.inf
    _prune(graph, state, left, np.ones(len(state), np.bool_))
    return left


@kernel
def _prune(graph: Graph, state: State, left: Flags, pending: Flags) -> None:
    tables, width = graph.weights, left.shape[1]
    for _ in range(MOST_PASSES):
        for site in range(len(state)):
            if not pending[site]:
                continue
            pending[site], now = False, state[site]
            for value in range(width):
                if value == now or not left[site, value]:
                    continue
                # What the state costs more today, less the most that each neighbour could do for it by moving.
                margin, doubt = change(graph, tables, state, site, value)
                for link in range(graph.first[site], graph.first[site + 1]):
                    if margin < -doubt:
                        break
                    seat, other = graph.seats[link], graph.others[link, 0]
                    least = today = entry(tables, seat, value, state[other]) - entry(tables, seat, now, state[other])
                    for reply in range(width):
                        extra = entry(tables, seat, value, reply) - entry(tables, seat, now, reply)
                        least = extra if left[other, reply] & (extra < least) else least
                    margin += least - today
                if margin >= -doubt:
                    left[site, value] = False
                    for link in range(graph.first[site], graph.first[site + 1]):
                        pending[graph.others[link, 0]] = True
