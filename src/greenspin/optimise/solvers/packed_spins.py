"""An Ising or p-spin problem in 16-bit numbers, laid out for the vector kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Floats, Ints, Longs
from greenspin.compiled import inlined, kernel
from greenspin.optimise.solvers.graph import Graph, State, weight_of
from greenspin.optimise.solvers.lanes import FULL, LANES, Lanes, Shorts, aligned, every, load, pairs, store
from greenspin.optimise.solvers.stepping import WARM_PROGRESS, Replicas, to_short

# A site's scale is the root mean square of its neighbours' pull, ‖J_i‖. It is stored as this number.
SCALE = 4096
WIDEST_FIELD = 7.0  # in scales
WALL = 2048  # the position that stands for a spin of +1
# Evening out the sites' scales stops at this factor, so that very weak and very strong sites still move.
MOST_EVENING = 3.0


class PackedSpins(NamedTuple):
    """Rows 0 to n − 1 of `shown` are the packed sites. Two more hold −1 and +1, for held sites and short terms."""

    first: NDArray[np.uint32]
    others: NDArray[np.uint32]  # [links, order − 1]: flat positions in `shown`
    weights: NDArray[np.int32]  # each number twice over, as a plain load spreads 32 bits but not 16
    bias: Shorts
    share: Ints  # the size of each site's unit of field, against the others

    def start(self, sites: Ints, state: State | None, seed: int) -> Replicas:
        count = len(sites)
        shown, position, momentum = np.split(aligned(3 * count + 2), [count + 2, 2 * count + 2])
        shown[count:] = [[-FULL], [FULL]]
        kicks = np.random.PCG64(seed).random_raw(count * LANES // 4).view(np.int16).reshape(count, LANES)
        np.right_shift(kicks, 7, out=momentum)
        if state is not None:
            spins = np.outer(2 * state[sites] - 1, WARM_PROGRESS > 0)
            shown[:count], position[:] = spins * FULL, spins * WALL
        return Replicas(shown, position, momentum)

    def read(self, replicas: Replicas, sites: Ints, states: State) -> None:
        """Write the replicas' states into the rows of `states`, lowest energy first."""
        _sum_energies(self, replicas.shown, replicas.momentum, energies := np.zeros(LANES, np.int64))
        states[:, sites] = (replicas.shown[: len(sites)].T > 0)[np.argsort(energies, kind="stable")]


def pack_spins(graph: Graph, state: State, sites: Ints, evenness: float) -> PackedSpins:
    """Pack `sites`, in that order. Every other site is held at `state`."""
    count = len(sites)
    row_of = np.append(state + np.int32(count), count + 1).astype(np.uint32)  # UNUSED finds the last
    row_of[sites] = np.arange(count)
    first = np.zeros(count + 1, np.uint32)
    first[1:] = np.cumsum(graph.first[sites + 1] - graph.first[sites])
    others, weights = np.empty((first[-1], graph.others.shape[1]), np.uint32), np.empty(first[-1], np.int32)
    packed, units = (
        PackedSpins(first, others, weights, np.empty(count, np.int16), np.empty(count, np.int32)),
        np.empty(count),
    )
    # For an Ising problem, Goto's c0 = 0.5·√(N − 1) / ‖J‖ is 0.5 over this typical norm.
    typical = np.sqrt(np.square(graph.weights).mean() * len(graph.seats) / len(graph.unary))
    _fill(graph, packed, sites, row_of, typical, evenness, units)
    packed.share[:] = np.rint(units.min() / units * 65521)
    return packed


@kernel
def _fill(
    graph: Graph, packed: PackedSpins, sites: Ints, row_of: NDArray, typical: float, evenness: float, units: Floats
) -> None:
    columns = graph.others.shape[1]
    for index in range(len(sites)):
        first, last = np.uint64(graph.first[sites[index]]), np.uint64(graph.first[sites[index] + 1])
        field, squares, reach = graph.unary[sites[index], 1], 1e-300, 0.0
        for link in range(first, last):
            squares, reach = squares + weight_of(graph, link) ** 2, reach + abs(weight_of(graph, link))
        evening = (typical / np.sqrt(squares)) ** evenness
        evening = (
            MOST_EVENING if evening > MOST_EVENING else evening if evening > 1 / MOST_EVENING else 1 / MOST_EVENING
        )
        # A field that the neighbours could cancel, as under a QUBO's constraint, must fit without being clipped.
        scale, fitting = np.sqrt(squares) * evening, (abs(field) if abs(field) < reach else reach) / WIDEST_FIELD
        units[index] = unit = SCALE / (scale if scale > fitting else fitting)
        packed.bias[index] = to_short(field * unit)
        at = np.uint64(packed.first[index])
        for link in range(first, last):
            packed.weights[at] = np.uint16(to_short(weight_of(graph, link) * unit)) * 0x10001
            packed.others[at, 0] = row_of[graph.others[link, 0]] * LANES
            for column in range(1, columns):
                packed.others[at, column] = row_of[graph.others[link, column]] * LANES
            at += np.uint64(1)


@inlined
def sum_field(packed: PackedSpins, shown: Shorts, site: int) -> Lanes:
    """The energy's slope along one spin in each replica, given what the neighbours show."""
    field = every(packed.bias[site])
    if packed.others.shape[1] == 1:
        for link in range(np.uint64(packed.first[site]), np.uint64(packed.first[site + 1])):
            field = field + pairs(packed.weights[link]) * load(shown, packed.others.flat[link])
    else:
        for link in range(np.uint64(packed.first[site]), np.uint64(packed.first[site + 1])):
            product = pairs(packed.weights[link])
            for column in range(packed.others.shape[1]):
                product = product * load(shown, packed.others[link, column])
            field = field + product
    return field


@kernel
def _sum_energies(packed: PackedSpins, shown: Shorts, scratch: Shorts, energies: Longs) -> None:
    """A multiple of each replica's energy, close enough to rank them. Each site of a term counts it once."""
    for site in range(len(packed.bias)):
        store(scratch, 0, sum_field(packed, shown, site))
        bias = packed.bias[site] * packed.others.shape[1]
        for lane in range(LANES):
            energies[lane] += (scratch[0, lane] + bias) * packed.share[site] * (2 * (shown[site, lane] > 0) - 1)
