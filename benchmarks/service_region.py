"""Who takes the time in a large closed loop: python benchmarks/service_region.py SCENARIO

Both run on one thread, and are timed in processor time once the roads have filled. The controller's time holds the
sequencer's; SUMO's is its steps alone.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from greenspin.io.sumo import scenario as scenario_format
from greenspin.simulation.loop import ClosedLoop
from greenspin.simulation.spec import RunSpec


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--filling", type=int, default=600, help="seconds before timing starts")
    parser.add_argument("--seconds", type=int, default=60)
    options = parser.parse_args()
    scenario, spent = scenario_format.read([options.scenario]), Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.process_time()
            result = function(*arguments)
            spent[name] += 1000 * (time.process_time() - began) / options.seconds
            return result

        return call

    with tempfile.TemporaryDirectory() as scratch:
        loop = ClosedLoop(RunSpec(scenario, detailed=False), scenario.read_network(), Path(scratch))
        for _ in range(options.filling):
            loop.step()
        loop.sim.advance, loop.supervisor.step = timed("sumo", loop.sim.advance), timed("ours", loop.supervisor.step)
        for _ in range(options.seconds):
            loop.step()
        vehicles = len(loop.sim.observe().vehicles.lane)
        loop.sim.close()
    assert not loop.supervisor.failures
    print("| Scenario | Signals | Vehicles at the end | Controller (ms a second) | SUMO (ms a second) | Ratio |")
    print("| --- " + "| ---: " * 5 + "|")
    times = f"{spent['ours']:.1f} | {spent['sumo']:.1f} | {spent['ours'] / spent['sumo']:.2f}"
    print(f"| {scenario.name} | {len(loop.supervisor.layout.signals):,} | {vehicles:,} | {times} |")


if __name__ == "__main__":
    main()
