"""A pairwise problem in 16-bit numbers, laid out for the vector kernels.

A site's open states are cut into chunks of eight, and each table into blocks of 8 × 8, so one kernel with fixed widths
serves any number of states. A row of a block fills half a register, and one shuffle looks it up for all replicas.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.solvers.compiled import inlined, kernel
from greenspin.solvers.graph import Graph, Indices, State, entry
from greenspin.solvers.job import Job
from greenspin.solvers.lanes import FULL, LANES, Lanes, Shorts, aligned, every, load, look_up, store, where
from greenspin.solvers.stepping import WARM_PROGRESS, Replicas
from greenspin.spin.checks import Floats

CHUNK = 8
# A site's scale is the root mean square of what its neighbours add to a state's cost. It is stored as this number.
SCALE = 2048
NO_PICK = -0x7F80  # 0x8080: the replica's state lies in another chunk, or it has none yet


class PackedTables(NamedTuple):
    first_chunk: NDArray[np.uint32]  # by packed site
    first_block: NDArray[np.uint32]  # by chunk
    source: NDArray[np.uint32]  # by block: the neighbour's chunk
    blocks: Shorts  # 64 numbers each: a row for each own state
    bias: Shorts  # [chunks × CHUNK]: the costs that depend on no free neighbour
    states: State  # [chunks × CHUNK]: the problem's own number for each state

    def start(self, sites: Indices, state: State | None, seed: int) -> Replicas:
        chunks = len(self.first_block) - 1
        memory = aligned(chunks * (1 + 2 * CHUNK))
        shown = memory[:chunks]
        shown.fill(NO_PICK)
        if state is not None:
            _show_state(self, sites, state, shown, WARM_PROGRESS)
        return Replicas(shown, memory[chunks : chunks * (1 + CHUNK)], memory[chunks * (1 + CHUNK) :])

    def read(self, replicas: Replicas, sites: Indices, states: State) -> None:
        """Write each replica's states into its row of `states`."""
        _read(self, replicas.shown, sites, states)


def pack_tables(graph: Graph, left: NDArray, state: State, sites: Indices, job: Job) -> PackedTables:
    """Pack the open states of `sites`, in that order. Every other site is held at `state`."""
    counts, chunk_of = np.zeros(len(state), np.int32), np.zeros(len(state), np.int32)
    most = len(sites) * -(-left.shape[1] // CHUNK)
    first_chunk, first_block = np.zeros(len(sites) + 1, np.uint32), np.zeros(most + 1, np.uint32)
    states = np.empty(most * CHUNK, np.int16)
    chunks, blocks = _lay_out(graph, left, sites, counts, chunk_of, first_chunk, first_block, states)
    bias = np.full(chunks * CHUNK, FULL, np.int16)
    packed = PackedTables(
        first_chunk, first_block[: chunks + 1], np.empty(blocks, np.uint32), aligned(4 * blocks), bias, states
    )
    # Splitting pays only when there is far more to do than to wake a thread.
    parts = job.threads if blocks > 2000 else 1

    def fill(part: int) -> None:
        first, last = part * len(sites) // parts, (part + 1) * len(sites) // parts
        links = 2 * np.max(graph.first[sites + 1] - graph.first[sites])
        _fill(graph, packed, state, sites, counts, chunk_of, first, last, np.empty((links + 1, left.shape[1])))

    job.share_out(fill, range(parts))
    return packed


@kernel
def _lay_out(
    graph: Graph,
    left: NDArray,
    sites: Indices,
    counts: Indices,
    chunk_of: Indices,
    first_chunk: NDArray,
    first_block: NDArray,
    states: State,
) -> tuple[int, int]:
    chunks = blocks = 0
    for index in range(len(sites)):
        site, at = sites[index], chunks * CHUNK
        for value in range(left.shape[1]):
            if left[site, value]:
                states[at] = value
                at += 1
        counts[site], chunk_of[site] = at - chunks * CHUNK, chunks
        while at % CHUNK:
            states[at] = states[at - 1]
            at += 1
        chunks = first_chunk[index + 1] = at // CHUNK
    for index in range(len(sites)):
        for chunk in range(first_chunk[index], first_chunk[index + 1]):
            for link in range(graph.first[sites[index]], graph.first[sites[index] + 1]):
                blocks += (counts[graph.others[link, 0]] + CHUNK - 1) // CHUNK
            first_block[chunk + 1] = blocks
    return chunks, blocks


@inlined
def _short(value: float) -> np.int16:
    return np.int16(np.rint(FULL if value > FULL else -FULL if value < -FULL else value))


@kernel
def _fill(
    graph: Graph,
    packed: PackedTables,
    state: State,
    sites: Indices,
    counts: Indices,
    chunk_of: Indices,
    first: int,
    last: int,
    means: Floats,
) -> None:
    """Store each table less its row and column means. Row means go to the bias; column means exert no force."""
    states, tables = packed.states, graph.weights
    for index in range(first, last):
        site = sites[index]
        count, own = np.uint64(counts[site]), np.uint64(chunk_of[site] * CHUNK)
        for a in range(count):
            means[0, a] = graph.unary[site, states[own + a]]
        variance = 0.0
        for link in range(graph.first[site], graph.first[site + 1]):
            seat, other = graph.seats[link], graph.others[link, 0]
            replies, theirs = np.uint64(counts[other]), np.uint64(chunk_of[other] * CHUNK)
            if not replies:
                for a in range(count):
                    means[0, a] += entry(tables, seat, states[own + a], state[other])
                continue
            rows = np.uint64(1 + 2 * (link - graph.first[site]))
            columns = rows + np.uint64(1)
            for b in range(replies):
                total = 0.0
                for a in range(count):
                    total += entry(tables, seat, states[own + a], states[theirs + b])
                means[columns, b] = total / count
            for a in range(count):
                total = squares = 0.0
                for b in range(replies):
                    value = entry(tables, seat, states[own + a], states[theirs + b]) - means[columns, b]
                    total, squares = total + value, squares + value * value
                means[rows, a] = mean = total / replies
                means[0, a] += mean
                variance += (squares / replies - mean * mean) / count

        lowest = highest = means[0, 0]
        for a in range(count):
            lowest = means[0, a] if means[0, a] < lowest else lowest
            highest = means[0, a] if means[0, a] > highest else highest
        scale = np.sqrt(variance) if variance > 0 else highest - lowest
        unit = SCALE / scale if scale > 0 else 0.0
        for a in range(count):
            packed.bias[own + a] = _short((means[0, a] - lowest) * unit - 2 * SCALE)

        block = packed.first_block[chunk_of[site]] + 0
        for chunk in range(0, counts[site], CHUNK):
            for link in range(graph.first[site], graph.first[site + 1]):
                seat, other = graph.seats[link], graph.others[link, 0]
                rows = np.uint64(1 + 2 * (link - graph.first[site]))
                columns, theirs = rows + np.uint64(1), np.uint64(chunk_of[other] * CHUNK)
                for source in range(0, counts[other], CHUNK):
                    packed.source[block] = chunk_of[other] + source // CHUNK
                    height = CHUNK if counts[site] - chunk > CHUNK else counts[site] - chunk
                    width = CHUNK if counts[other] - source > CHUNK else counts[other] - source
                    for row in range(height):
                        a, at = np.uint64(chunk + row), (block * CHUNK + row) * CHUNK
                        for column in range(width):
                            b = np.uint64(source + column)
                            value = entry(tables, seat, states[own + a], states[theirs + b])
                            packed.blocks.flat[np.uint64(at + column)] = _short(
                                (value - means[columns, b] - means[rows, a]) * unit
                            )
                    block += 1


@kernel
def _show_state(packed: PackedTables, sites: Indices, state: State, shown: Shorts, warm: Floats) -> None:
    for index in range(len(sites)):
        at = packed.first_chunk[index] * CHUNK
        while packed.states[at] != state[sites[index]]:
            at += 1
        for lane in range(LANES):
            if warm[lane]:
                shown[at // CHUNK, lane] = 0x0100 + 0x0202 * (at % CHUNK)


@kernel
def _read(packed: PackedTables, shown: Shorts, sites: Indices, states: State) -> None:
    for index in range(len(sites)):
        for chunk in range(packed.first_chunk[index], packed.first_chunk[index + 1]):
            for lane in range(LANES):
                if shown[chunk, lane] != NO_PICK:
                    states[lane, sites[index]] = packed.states[chunk * CHUNK + (shown[chunk, lane] >> 9)]


@inlined
def sum_costs(packed: PackedTables, shown: Shorts, chunk: int, costs: Any) -> None:
    """The cost of each of a chunk's states in each replica, given what the neighbours show."""
    for row in range(CHUNK):
        costs[row] = every(packed.bias[np.uint64(chunk * CHUNK + row)])
    for block in range(packed.first_block[chunk], packed.first_block[chunk + 1]):
        picks = load(shown, packed.source[block] * LANES)
        for row in range(CHUNK):
            costs[row] = costs[row] + look_up(packed.blocks, (np.int64(block) * CHUNK + row) * CHUNK, picks)


@inlined
def pick_of(row: Lanes) -> Lanes:
    """The pick with which `look_up` finds entry `row`."""
    return (row << every(9)) | (row << every(1)) | every(0x0100)


@inlined
def show(shown: Shorts, chunk: int, row: Lanes) -> None:
    """Let the neighbours see the site's state, which is `row` counted from the top of this chunk."""
    store(shown, chunk * LANES, where((row & every(-CHUNK)) == every(0), pick_of(row), every(NO_PICK)))
