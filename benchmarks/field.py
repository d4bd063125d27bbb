"""The field link against bench controllers, through real SNMP on loopback.

    python benchmarks/field.py delay SCENARIO [--seeds 5] [--seconds 1800] [--jobs 4] [--out greenspin-field]
    python benchmarks/field.py polling SCENARIO [--controllers 200] [--seconds 120]

`delay` compares control in one process with control through the link, over a good line and a bad one. The bench and
the link share a simulated clock, so no figure depends on the machine. Runs that are in the folder are used again.
`polling` runs in real time, with the bench in a second process and random traffic on its detectors. It wants two cores.
"""

import argparse
import gc
import json
import math
import multiprocessing
import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean, stdev

import greenspin
from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.inputs import Inputs
from greenspin.field.bench.agent import Agent
from greenspin.field.bench.lockstep import LockStep
from greenspin.field.bench.rack import Rack
from greenspin.field.bench.street import Street
from greenspin.field.bench.unit import Unit, equipped
from greenspin.field.engine import Engine
from greenspin.field.ntcip.lines import Lines
from greenspin.field.ntcip.link import Link, linked, means_of, wire_up
from greenspin.field.ntcip.tables import Tables
from greenspin.field.setup import Setup, read_setup
from greenspin.field.warm_up import warm_up
from greenspin.files import write_json
from greenspin.io.settings import field_file
from greenspin.io.sumo import scenario as scenario_format
from greenspin.simulation.check.stored import find_runs
from greenspin.simulation.check.verdict import check_run
from greenspin.simulation.results.provenance import provenance
from greenspin.timing.links import Links
from greenspin.timing.plan import TimedNetwork

LINES = {"In one process": None, "Through SNMP": (0.0, 0.0), "5% lost and 200 ms late, each way": (0.05, 0.2)}
SETTLING = 20  # s, in which the link reads every controller's timing


def through_snmp(options: argparse.Namespace, seed: int, end: float, folder: Path, loss: float, lag: float) -> None:
    scenario = scenario_format.read([options.scenario])
    network = scenario.read_network()
    with tempfile.TemporaryDirectory() as name, closing(Rack(len(network.signals), 0)) as rack:
        street = Street(scenario, network, rack, scratch := Path(name), seed, end)
        field_file.write(scratch / "field.toml", street.field_file())
        setup = read_setup([options.scenario], options.controller, None, scratch, shadow=False, rules="street")
        setup, wired = wire_up(setup, network, scratch / "field.toml")
        (engine := Engine(setup)).simulate(street.sim.begin + 1, 1.0, seed, from_red=False)
        clock = LockStep(rack, street.step, loss, lag, seed)
        link = Link(
            Lines(clock.clock, clock.wait),
            wired,
            means_of(setup),
            lambda got: engine.command(got, street.sim.time),
            len,
        )
        while clock.running:
            link.second(clock.seconds)
        assert not link.faults, link.faults
        street.finish(folder)
    record = provenance("cabinet", [options.scenario], {"seed": seed, "end": end}, scenario, scenario.files)
    write_json(folder / "provenance.json", record)


def trial(options: argparse.Namespace, line: tuple[float, float] | None, seed: int) -> dict:
    """The delay, and the breaches that a replay in plain SUMO finds."""
    name = "process" if line is None else "loss{}-lag{}".format(*line)
    folder = options.out / f"{options.controller}-{options.seconds}s-{name}-seed{seed}"
    if not (kept := folder.with_name(f"{folder.name}.json")).exists():
        end = scenario_format.read([options.scenario]).begin + options.seconds
        if line is None:
            more = {"controller": options.controller, "rules": "street", "sensing": "own"}
            greenspin.run(options.scenario, seed=seed, end=end, out=folder, **more)
        else:
            through_snmp(options, seed, end, folder, *line)
        verdict = check_run(*find_runs(folder))
        assert verdict.reproduced
        breaches = [f"{signal}: {breach}" for signal, own in verdict.breaches.items() for breach in own]
        kept.write_text(json.dumps({"delay": verdict.delay, "breaches": breaches}, indent=1))
    return json.loads(kept.read_text())


def delay(options: argparse.Namespace) -> None:
    seeds, first = range(1, options.seeds + 1), None
    print(
        "| Control | Delay (s), by seed | Mean | Against one process | Breaches |\n| --- | --- | ---: | ---: | ---: |"
    )
    with ProcessPoolExecutor(options.jobs, max_tasks_per_child=1) as pool:
        trials = {name: pool.map(partial(trial, options, line), seeds) for name, line in LINES.items()}
        for name, found in ((name, list(own)) for name, own in trials.items()):
            first = first or [run["delay"] for run in found]
            delays = [run["delay"] for run in found]
            more = [100 * (own - base) / fmean(first) for own, base in zip(delays, first, strict=True)]
            error = f" ± {stdev(more) / math.sqrt(len(more)):.1f}" if len(more) > 1 and any(more) else ""
            cells = ", ".join(f"{own:.1f}" for own in delays), f"{fmean(delays):.1f}", f"{fmean(more):+.1f}{error}%"
            print(f"| {name} | {' | '.join(cells)} | {sum(len(run['breaches']) for run in found)} |", flush=True)


def run_bench(rack: Rack, network: TimedNetwork, setup: Setup) -> None:
    """Each detector changes its state once in five seconds."""
    benches, draw = [], random.Random(1)
    for signal in setup.layout.signals:
        links, own = Links(network, signal), network.plans[signal.id]
        cabinet = Cabinet(links, equipped(links, setup.layout.network.plans[signal.id]), 0.0)
        unit = Unit(signal.id, cabinet, Tables(cabinet.plan, own, field_file.usual_phases(own)), 0.0)
        benches.append((cabinet, unit, set()))
    rack.agents = [Agent(unit) for _, unit, _ in benches]
    gc.freeze()
    for now in range(10**6):
        for cabinet, unit, occupied in benches:
            occupied ^= {own.channel for own in cabinet.detectors if draw.random() < 0.2}
            cabinet.step(now, Inputs(frozenset(occupied)), unit.inputs(now)[0])
            unit.follow(now, frozenset(occupied))
        due = math.floor(time.time() + 0.1) + 0.9
        while (left := due - time.time()) > 0:
            rack.serve(left)


def polling(options: argparse.Namespace) -> None:
    network = scenario_format.read([options.scenario]).read_network()
    signals = network.signals[: options.controllers]
    with tempfile.TemporaryDirectory() as scratch, closing(Rack(len(signals), 0)) as rack:
        reached = {signal.id: (address, 32) for signal, address in zip(signals, rack.addresses, strict=True)}
        field_file.write(
            path := Path(scratch, "field.toml"), field_file.text(replace(network, signals=signals), reached)
        )
        setup = read_setup([options.scenario], options.controller, None, Path(scratch), shadow=False, rules="street")
        setup, wired = wire_up(setup, network, path)
        bench = multiprocessing.get_context("fork").Process(target=run_bench, args=(rack, network, setup), daemon=True)
        bench.start()
        warm_up(setup.layout, setup.controller, setup.settings)
        engine = Engine(setup)
        gc.freeze()
        with linked(engine, wired, len) as link:

            def counted() -> tuple[float, list[int]]:
                time.sleep(1 - time.time() % 1)
                return time.process_time(), [station.polls for station in link.stations.values()]

            time.sleep(SETTLING)
            began, before = counted()
            time.sleep(options.seconds - 0.5)
            ended, after = counted()
            commanded = sum("under control" in station.condition()[0] for station in link.stations.values())
        bench.terminate()
    shares = [(new - old) / options.seconds for old, new in zip(before, after, strict=True)]
    print(f"{len(signals)} controllers for {options.seconds} s, {commanded} of them commanded by {options.controller}.")
    print(f"Seconds with a poll that was answered: {fmean(shares):.1%}, and {min(shares):.1%} at the worst controller.")
    print(f"Processor time of the service: {(ended - began) / options.seconds:.2f} s a second.")
    print(*link.faults[:5], sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("delay", "polling"))
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--controller", default="greenspin")
    parser.add_argument("--controllers", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=int, help="default: 1800 for delay, 120 for polling")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("greenspin-field"))
    options = parser.parse_args()
    options.seconds = options.seconds or {"delay": 1800, "polling": 120}[options.part]
    {"delay": delay, "polling": polling}[options.part](options)


if __name__ == "__main__":
    main()
