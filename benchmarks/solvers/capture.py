"""The spin problems that the predictive controller meets, for solver benchmarks."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from greenspin.arrays import Ints
from greenspin.control.predictive.controller import PredictiveController
from greenspin.io.sumo.scenario import Scenario
from greenspin.optimise.problems.pairwise import PairwiseProblem
from greenspin.simulation.loop import ClosedLoop
from greenspin.simulation.spec import RunSpec


def capture_problems(scenario: Scenario, after: float = 600) -> Iterator[tuple[PairwiseProblem, Ints]]:
    """Each second's problem and its warm start, from `after` seconds into a run. SUMO runs in this process."""
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        loop = ClosedLoop(RunSpec(scenario, detailed=False), scenario.read_network(), Path(scratch))
        controller = loop.supervisor and loop.supervisor.controller
        try:
            while isinstance(controller, PredictiveController) and loop.step():
                if loop.sim.time > loop.sim.begin + after and controller.last:
                    yield controller.last
        finally:
            loop.sim.close()
