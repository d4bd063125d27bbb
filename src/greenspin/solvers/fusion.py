"""Fusion: where two answers differ, split the sites into connected patches and take the better side of each."""

import numpy as np
from numpy.typing import NDArray

from greenspin.solvers.compiled import kernel
from greenspin.solvers.graph import Graph, Indices, State, change
from greenspin.spin.pspin import UNUSED


def fuse(graph: Graph, sites: Indices, state: State, donors: State) -> None:
    """Improve `state` in place until it is no worse than any row of `donors`, which differ from it only at `sites`."""
    _fuse(graph, sites, state, donors, np.zeros(len(state), np.int32), np.empty((2, len(sites)), np.int32))


@kernel
def _fuse(graph: Graph, sites: Indices, state: State, donors: State, seen: Indices, patch: NDArray) -> None:
    for donor in range(len(donors)):
        for index in range(len(sites)):
            root = sites[index]
            if seen[root] > donor or state[root] == donors[donor, root]:
                continue
            # Take the donor's side while walking the patch, and note the old states to go back to.
            patch[0, 0], seen[root] = root, donor + 1
            walked, size, total, doubt = 0, 1, 0.0, 0.0
            while walked < size:
                site = np.int64(patch[0, walked])
                added, rounding = change(graph, graph.weights, state, site, np.int64(donors[donor, site]))
                total, doubt = total + added, doubt + rounding
                patch[1, walked], state[site] = state[site], donors[donor, site]
                walked += 1
                for link in range(np.uint64(graph.first[site]), np.uint64(graph.first[site + 1])):
                    for column in range(graph.others.shape[1]):
                        if graph.others[link, column] != UNUSED:
                            other = np.uint32(graph.others[link, column])
                            if (seen[other] <= donor) & (state[other] != donors[donor, other]):
                                patch[0, size], seen[other] = other, donor + 1
                                size += 1
            if total + doubt >= 0:
                for walked in range(size):
                    state[patch[0, walked]] = patch[1, walked]
