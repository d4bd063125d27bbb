"""What the cabinets add to SUMO's time: a run of the existing plans against the same lights replayed from a list.

    python benchmarks/cabinet_cost.py SCENARIO [--minutes 10]

Both have the same traffic. The cabinets' share includes their loops in SUMO, reading them, and the push buttons.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import staging
from greenspin.simulation.loop import ClosedLoop
from greenspin.simulation.options import sumo_arguments
from greenspin.simulation.spec import RunSpec
from greenspin.simulation.sumo import SumoSimulator

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    scenario = scenario_format.read([options.scenario])
    network, spec = (
        scenario.read_network(),
        RunSpec(scenario, "existing", end=scenario.begin + 60 * options.minutes, detailed=False),
    )
    with tempfile.TemporaryDirectory() as scratch:
        loop = ClosedLoop(spec, network, Path(scratch))
        began = time.process_time()
        while loop.step():
            pass
        with_cabinets = time.process_time() - began
        loop.sim.close()
        states: dict[float, dict[str, str]] = defaultdict(dict)
        for now, signal, state in loop.sim.log:
            states[now][signal] = state
        arguments = sumo_arguments(spec.seed, spec.ends_at, None, Path(scratch, "trips.xml"), {})
        sim = SumoSimulator(staging.stage(scenario, Path(scratch)), network, network.plans, arguments)
        began = time.process_time()
        while sim.time < sim.end:
            sim.apply(states[sim.time])
            sim.advance()
        replayed = time.process_time() - began
        sim.close()
    print(f"| Cabinets | With them | Replayed | They add |\n{'| --- ' * 4}|")
    added = with_cabinets / replayed - 1
    print(f"| {len(loop.cabinets.plans)} | {with_cabinets:.1f} s | {replayed:.1f} s | {added:.0%} |")
