"""The search around bifurcation and annealing: reduce the problem, run sixteen replicas, fuse them, descend."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from greenspin.arrays import Flags, Ints, Longs
from greenspin.errors import InputError
from greenspin.optimise.problems import IsingProblem, PairwiseProblem, Problem
from greenspin.optimise.solvers.clock import clock
from greenspin.optimise.solvers.descent import settle
from greenspin.optimise.solvers.elimination import reduce_ising
from greenspin.optimise.solvers.fusion import fuse
from greenspin.optimise.solvers.graph import Graph, State, build_graph, to_state, to_values
from greenspin.optimise.solvers.job import SolverJob
from greenspin.optimise.solvers.lanes import LANES, Shorts
from greenspin.optimise.solvers.packed_spins import PackedSpins, pack_spins
from greenspin.optimise.solvers.packed_tables import CHUNK, PackedTables, pack_tables
from greenspin.optimise.solvers.pruning import is_worth_pruning, open_states
from greenspin.optimise.solvers.stepping import Method, Stretch
from greenspin.optimise.solvers.tiles import Tiling, regions, tile

# Work is counted in processor cycles a step, roughly. It depends on the problem alone, so a run repeats anywhere.
TILE_WORK = 70_000  # about a megabyte of tables, which stays in cache for a round
CALL_WORK = 3_000_000  # a millisecond between looks at the clock and at Ctrl-C
REGION_TILES = 128  # bounds the memory for packed tables and replicas
REGION_OVERLAP = 2
MOST_ROUND_STEPS, LEAST_ROUNDS = 16, 24
RUN_GROWTH = 1.2  # each run over the one before: where fusion gains little, only a long run does
SPIN_RUN = 4  # steps for each spin in a first run
QUENCH_STEPS = 3
FUSION_GROUPS = 4
# After a short run on many spins, fusing every replica would cost more than the run did.
SHORT_RUN, MANY_SPINS, PATIENCE = 500, 200, 1


def default_steps(free_sites: int, warm: bool) -> int:
    steps = min(max(4 * free_sites, 64), 1000)
    return steps // 4 if warm else steps


@dataclass(frozen=True)
class Search:
    """A solver: its method for each kind of problem. Some have none for sites with several states."""

    states: Method | None
    ising: Method
    p_spin: Method

    def __call__(self, problem: Problem, job: SolverJob) -> Longs:
        if isinstance(problem, IsingProblem):
            if not (reduction := reduce_ising(problem)):
                return _search(problem, job, self.ising, job.start)
            start = None if job.start is None else job.start[reduction.kept]
            return reduction.expand(_search(reduction.core, job, self.ising, start))
        if not (method := self.states if isinstance(problem, PairwiseProblem) else self.p_spin):
            raise InputError(
                "this form of bifurcation takes Ising, QUBO and p-spin problems only. Use the solver 'sb'."
            )
        return _search(problem, job, method, job.start)


def _search(problem: Problem, job: SolverJob, method: Method, start: Longs | None) -> Longs:
    began = clock()
    graph = build_graph(problem)
    state = to_state(problem, graph, start)
    try:
        pairwise = isinstance(problem, PairwiseProblem)
        pruning = pairwise and is_worth_pruning(graph, state)
        if pruning or start is not None:
            settle(graph, state)
        left = open_states(graph, state) if pruning else graph.unary < np.inf if pairwise else None
        free = graph.first[1:] > graph.first[:-1] if left is None else left.sum(axis=1) > 1
        if len(sites := free.nonzero()[0].astype(np.int32)):
            # The last descent and the energy take about as long as everything so far.
            deadline = inf if job.deadline is None else job.deadline - (clock() - began)
            _search_regions(graph, left, state, sites, job, method, deadline)
        if len(sites) or not pruning:
            settle(graph, state)
    except KeyboardInterrupt:
        job.interrupted = True
    return to_values(problem, state)


def _work_a_site(graph: Graph) -> float:
    links = len(graph.seats) / len(graph.unary)
    if graph.weights.ndim == 1:
        return 12 + links * graph.others.shape[1]
    chunks = -(-graph.unary.shape[1] // CHUNK)
    return chunks * (60 + 6 * links * chunks)


def _search_regions(
    graph: Graph, left: Flags | None, state: State, sites: Ints, job: SolverJob, method: Method, deadline: float
) -> None:
    work, usual_steps = _work_a_site(graph), default_steps(len(sites), job.start is not None)
    count = round(len(sites) * work / TILE_WORK / REGION_TILES)
    for number, region in enumerate(regions(graph, sites, count, REGION_OVERLAP)):
        began = clock()
        if job.interrupted or (number and began > deadline):
            return
        tiling = tile(graph, region, min(int(len(region) * work / TILE_WORK), 2 * REGION_TILES))
        if left is None and len(tiling.spans) == 1:
            # Among sites of equal degree, the processor foresees where each loop over links ends.
            tiling.sites[:] = region[np.argsort(graph.first[region] - graph.first[region + 1], kind="stable")]
        packed: PackedSpins | PackedTables
        if left is None:
            packed = pack_spins(graph, state, tiling.sites, method.evenness)
        else:
            packed = pack_tables(graph, left, state, tiling.sites, job)
        symmetric = left is None and len(region) == len(sites) and _is_symmetric(graph)
        runner = _Runner(graph, state, tiling, packed, method, job, int(len(region) * work), symmetric)
        # Each region gets an equal share of the time that is left.
        share = 1 if len(region) == len(sites) else 1 / max(count - number, 1)
        runner.improve(began + (deadline - began) * share, clock() - began, usual_steps)


def _is_symmetric(graph: Graph) -> bool:
    """Whether turning every spin over leaves the energy as it is."""
    return not graph.unary.any() and bool(np.logical_xor.reduce(graph.others.T >= 0).all())


@dataclass(slots=True)
class _Runner:
    """Runs replicas of one packed region, and fuses what they find into `state`."""

    graph: Graph
    state: State
    tiling: Tiling
    packed: PackedSpins | PackedTables
    method: Method
    job: SolverJob
    work: int
    symmetric: bool

    def improve(self, deadline: float, reserve: float, usual_steps: int) -> None:
        """`reserve` is a first guess at the time that fusion needs after the last step."""
        job, seed, warm = self.job, self.job.seed, self.job.start is not None
        budget = job.steps or (usual_steps if deadline == inf else inf)
        length = self.method.first_run or SPIN_RUN * len(self.tiling.sites)
        # Where only the clock limits the search, threads that tiles cannot occupy run replicas of their own.
        abreast = job.threads if budget == inf and len(self.tiling.spans) == 1 else 1
        job.steps_done, reserve = 0, reserve * abreast
        while True:
            steps = int(budget if budget < 1.5 * length else length)
            seeds = range(seed, seed + (abreast << 32), 1 << 32)
            found = job.share_out(partial(self._run, steps, deadline - reserve, warm), seeds)
            stopped = clock()
            for states in found:
                self._fuse(states, warm)
                warm = True
            budget, reserve = budget - steps, clock() - stopped
            if not budget or job.interrupted or clock() + 1.5 * reserve > deadline:
                return
            seed, length = seeds.stop % (1 << 62), int(length * RUN_GROWTH)

    def _run(self, steps: int, end: float, warm: bool, seed: int) -> State:
        """Each replica's final state, a row each."""
        job, method = self.job, self.method
        replicas = self.packed.start(self.tiling.sites, self.state if warm else None, seed)

        def play(stretch: Stretch, span: tuple[int, int]) -> None:
            method.advance(self.packed, replicas, stretch, method.noise, seed, span)

        try:
            self.tiling.play(self._rounds(method.curves.warm if warm else method.curves.cold, steps, end), play, job)
        except KeyboardInterrupt:
            job.interrupted = True
        self.tiling.play([Stretch(method.curves.quench, 0, QUENCH_STEPS, 0.0, 0.0)], play, job)
        states = np.empty((LANES, len(self.state)), np.int16)
        states[:] = self.state
        self.packed.read(replicas, self.tiling.sites, states)
        return states

    def _rounds(self, curves: Shorts, steps: int, end: float) -> Iterator[Stretch]:
        """The schedule follows the steps or the clock, whichever runs out first."""
        tiled, began = len(self.tiling.spans) > 1, clock()
        most = MOST_ROUND_STEPS if tiled else CALL_WORK // self.work
        step, progress, pace = 0, 0.0, 1 / steps
        while step < steps and not self.job.interrupted:
            count = min(most, int(1 / pace / (LEAST_ROUNDS if tiled else 8))) if tiled or end < inf else most
            count = 1 if end < inf and not step else min(max(count, 1), steps - step)
            yield Stretch(curves, step, step + count, progress, pace)
            step += count
            self.job.steps_done += count
            progress = step / steps
            if end < inf:
                if (now := clock()) >= end:
                    return
                progress = max(progress, (now - began) / (end - began))
                pace = progress / step

    def _fuse(self, states: State, warm: bool) -> None:
        sites = self.tiling.sites
        if self.symmetric:
            # Of a replica and its mirror image, the nearer to the first leaves the smaller patches.
            mirrored = np.count_nonzero(states != states[0], axis=1) > len(sites) // 2
            states[mirrored] ^= self.graph.first[1:] > self.graph.first[:-1]
        if len(self.tiling.spans) > 1:
            fused = self.job.share_out(partial(self._fuse_group, warm), np.split(states, FUSION_GROUPS))
            fuse(self.graph, sites, self.state, np.array(fused))
        elif isinstance(self.packed, PackedSpins) and self.job.steps_done < SHORT_RUN and len(sites) > MANY_SPINS:
            # These come best first. In a dense graph they differ in one great patch, and the rest add nothing.
            if not warm:
                self.state[:], states = states[0], states[1:]
            fuse(self.graph, sites, self.state, states, PATIENCE)
        else:
            # A second pass finds more, because the patches have shrunk.
            fuse(self.graph, sites, self.state, np.concatenate([states, states]))

    def _fuse_group(self, warm: bool, donors: State) -> State:
        state = (self.state if warm else donors[0]).copy()
        fuse(self.graph, self.tiling.sites, state, donors)
        return state
