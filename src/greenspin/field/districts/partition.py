"""Splitting a network into districts with METIS, and finding the halo of signals that each must watch."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from greenspin.arrays import Ints
from greenspin.control.predictive.topology import build_topology
from greenspin.errors import InputError
from greenspin.extras import require
from greenspin.sensing.layout import Layout

MOST_DISTRICTS = 256


def neighbours(layout: Layout) -> sparse.csr_array:
    """Signals are neighbours if one feeds the other. The matrix is symmetric."""
    edges, count = build_topology(layout).edges, len(layout.signals)
    one_way = sparse.csr_array((np.ones(len(edges), np.int32), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return one_way + one_way.T


def split(layout: Layout, districts: int) -> Ints:
    """Each signal's district: about equal numbers of queues in each, and few roads between them."""
    most = min(len(layout.signals), MOST_DISTRICTS)
    if not 1 <= districts <= most:
        raise InputError(f"--districts is {districts}. For this network give a number from 1 to {most}.")
    metis = require("pymetis", "cluster", "Splitting a network into districts")
    graph = neighbours(layout)
    _, parts = metis.part_graph(
        districts,
        metis.CSRAdjacency(graph.indptr.tolist(), graph.indices.tolist()),
        vweights=(1 + np.diff(layout.approaches.first_queue)).tolist(),
        eweights=graph.data.tolist() or None,
        options=metis.Options(seed=1),
    )
    # On a small network METIS may leave a district empty.
    return np.unique(parts, return_inverse=True)[1].astype(np.int32)


def with_halo(graph: sparse.csr_array, own: NDArray[np.intp]) -> Ints:
    """The signals `own` and their neighbours, in the network's order."""
    return np.union1d(own, graph[own].indices).astype(np.int32)
