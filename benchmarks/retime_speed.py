"""The time to optimise a scenario's plans in the flow model, against that of simulating one hour of it.

    python benchmarks/retime_speed.py SCENARIO.sumocfg [MINUTES]

With MINUTES only the hour's start is simulated, which gives a lower bound on SUMO's time.
"""

import os
import sys
import tempfile
from pathlib import Path

from greenspin.coordination.optimiser import Optimiser
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import staging
from greenspin.io.sumo.tools import run_tool
from greenspin.retiming.options import RetimingOptions
from greenspin.retiming.problem import RetimingProblem
from greenspin.retiming.routes import journeys_of


def processor_seconds() -> float:
    """Of this process and of the programs that it has run."""
    return sum(os.times()[:4])


def main(path: Path, minutes: int = 60) -> None:
    scenario, began = scenario_format.read([path]), processor_seconds()
    end = scenario.begin + 3600
    problem = RetimingProblem(scenario, scenario.read_network(), journeys_of(scenario, end), RetimingOptions())
    prepared = processor_seconds()
    (plan,) = Optimiser(problem.model, problem.bounds).proposals(1)
    optimised = processor_seconds()
    changed = len(problem.changes(plan))
    print("| Step | Processor seconds |\n| --- | --- |")
    print(f"| Reading the network and routing the traffic | {prepared - began:.1f} |")
    print(
        f"| Optimising: {changed} of {len(problem.constraints)} plans changed | {optimised - prepared:.1f} |",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as scratch:
        stop = scenario.begin + 60 * minutes
        options = ("--end", f"{stop:g}", "--seed", "1", "--time-to-teleport", "-1", "--no-warnings", "--no-step-log")
        run_tool("sumo", "-c", staging.stage(scenario, Path(scratch)), *options, about=path)
    simulated = processor_seconds() - optimised
    print(f"| The first {minutes} minutes in SUMO | {simulated:.1f} |")
    print(f"| The first two over the third | {(optimised - began) / simulated:.2f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
