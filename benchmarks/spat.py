"""How SPaT's times compare with the true end of each vehicles' light: python benchmarks/spat.py SCENARIO

SUMO's cabinets give the service only their phases and channels, and follow its commands unless it runs in shadow.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from greenspin.field.engine import Engine
from greenspin.field.setup import read_setup
from greenspin.io.sumo import scenario as scenario_format
from greenspin.simulation.loop import ClosedLoop
from greenspin.simulation.spec import RunSpec
from greenspin.timing.lights import GREENS, RED, YELLOWS

UNCOUNTED = 180  # s at each end: no spell has been seen yet, or its end is not known


def measure(options: argparse.Namespace, scratch: Path) -> tuple[np.ndarray, np.ndarray]:
    """[second, link] the true light, and the earliest, likely and latest end given, in seconds from the beginning."""
    setup = read_setup([options.scenario], options.controller, None, scratch, options.shadow, "street")
    scenario, engine, random = scenario_format.read([options.scenario]), Engine(setup), np.random.default_rng(1)
    spec = RunSpec(scenario, "greedy", setup.settings, detailed=False)
    loop = ClosedLoop(spec, scenario.read_network(), scratch)  # Only for its street and its cabinets.
    sim, names = loop.sim, [signal.id for signal in setup.layout.signals]
    cabinets, lights, told = [loop.cabinets.cabinets[name] for name in names], [], []
    engine.simulate(sim.time, 1.0, 1, from_red=False)
    for _ in range(options.seconds):
        heard = [None if random.random() < options.loss else cabinet.status() for cabinet in cabinets]
        commands = engine.command(heard, sim.time)
        lights.append(list(b"".join(cabinet.report().lights for cabinet in cabinets)))
        # A message is about the time of its report, so only those of new reports are compared.
        own = (link[1:] if status else (np.nan,) * 3 for n, status in enumerate(heard) for link in engine.showing(n)[1])
        told.append(list(own))
        sim.apply(loop.cabinets.step(sim, sim.walkers(), dict(zip(names, commands, strict=True))))
        sim.advance()
    vehicles, begin = ~setup.layout.table.crossing, sim.begin
    sim.close()
    return np.array(lights)[:, vehicles], np.array(told)[:, vehicles] - (begin - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--controller", default="greenspin")
    parser.add_argument("--seconds", type=int, default=900)
    parser.add_argument("--loss", type=float, default=0.0, help="the share of reports that are lost")
    parser.add_argument("--shadow", action="store_true")
    with tempfile.TemporaryDirectory() as scratch:
        lights, told = measure(parser.parse_args(), Path(scratch))
    ends = np.full(lights.shape, np.inf)
    for now in reversed(range(len(lights) - 1)):
        ends[now] = np.where(lights[now] == lights[now + 1], ends[now + 1], now + 1)
    kept, ahead = slice(UNCOUNTED, -UNCOUNTED), ends - np.arange(len(ends))[:, None]
    print("| Light | Times | Out of bounds | With a latest | With a likely | Median error (s) | In the last 10 s |")
    print("| --- |" + " ---: |" * 6)
    for name, letters in (("Green", GREENS), ("Yellow", YELLOWS), ("Red", [RED])):
        chosen = np.isin(lights[kept], letters) & ~np.isnan(told[kept, :, 0])
        end, soon, (earliest, likely, latest) = ends[kept][chosen], ahead[kept][chosen] <= 10, told[kept][chosen].T
        given = np.isfinite(likely)
        error = np.abs(np.where(given, likely, np.nan) - end)
        print(
            f"| {name} | {len(end):,} | {((end < earliest) | (end > latest)).sum()} | {np.isfinite(latest).mean():.0%} "
            f"| {given.mean():.0%} | {np.nanmedian(error):.1f} | {np.nanmedian(error[soon]):.1f} |"
        )


if __name__ == "__main__":
    main()
