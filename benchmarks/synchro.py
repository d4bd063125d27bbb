"""How near a Synchro file's simulation under its own plans comes to the file's volumes and actuated greens.

    python benchmarks/synchro.py WORK_FOLDER UTDF [--only 49,517,63] [--seed 1] [--end 3600] [--warm-up 300]

Both are measured after the warm-up. Synchro's ActGreen is a mean over all cycles, a skipped phase counting as 0,
so a phase's simulated green is its total over the number of cycles.
"""

import argparse
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import numpy as np

from greenspin.control.interface import Settings
from greenspin.demand.build import FIT_NAME
from greenspin.demand.volumes import geh
from greenspin.diagnosis.greens import greens
from greenspin.importing.options import Options
from greenspin.io.sumo import xmlfile
from greenspin.io.tables import event_logs
from greenspin.io.utdf import sections as utdf
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.simulation.spec import DRIVEN, RunSpec
from greenspin.timing.plan import TimedNetwork


def turns_driven(path: Path, after: float) -> Counter[tuple[str, str]]:
    """By its two roads, the vehicles that made each turn after that time."""
    turns: Counter[tuple[str, str]] = Counter()
    for route in (route for vehicle in xmlfile.children(path, "vehicle") for route in vehicle.iter("route")):
        left = zip(pairwise(route.attrib["edges"].split()), route.get("exitTimes", "").split(), strict=False)
        turns.update(turn for turn, time in left if float(time) > after)
    return turns


def report_volumes(movements: list[dict], turns: Counter[tuple[str, str]], hours: float) -> None:
    counted = np.array([movement["counted"] for movement in movements])
    simulated = np.array([turns[tuple(movement["roads"])] for movement in movements]) / hours
    scores = geh(simulated, counted)
    for n in np.flatnonzero(scores >= 5):
        name = f"{movements[n]['site']} {movements[n]['movement']}"
        print(f"{name:>10}: counted {counted[n]:5.0f}, simulated {simulated[n]:5.0f}, GEH {scores[n]:4.1f}")
    print(f"GEH under 5: {np.mean(scores < 5):.1%} of {len(scores)} counted movements.")


def mean_greens(events: Path, network: TimedNetwork, warm_up: float) -> Iterator[tuple[str, int, float]]:
    """Each signal's phases. Its cycles are counted by the phase that runs most often, unless it is coordinated."""
    for log in event_logs.read(events):
        plan, by_phase = network.plans[log.device], defaultdict(list)
        shown = [green for green in greens(log) if green.start >= log.times[0] + warm_up]
        for green in shown:
            by_phase[green.phase].append(green.green)
        if shown:
            span = max(green.start + green.green for green in shown) - shown[0].start
            cycles = span / plan.cycle if plan.coordinated else max(map(len, by_phase.values()))
            yield from ((log.device, phase.number, sum(by_phase[phase.number]) / cycles) for phase in plan.phases)


def report_greens(file: utdf.Utdf, simulated: Iterator[tuple[str, int, float]]) -> None:
    differences = []
    print("signal phase ActGreen simulated")
    for signal, phase, green in simulated:
        if file.phases.text(signal, "ActGreen", f"D{phase}"):
            stated = file.phases.number(signal, "ActGreen", f"D{phase}")
            differences.append(abs(green - stated))
            print(f"{signal:>6} {phase:5} {stated:8.1f} {green:9.1f}")
    if differences:
        within = fmean(difference <= 5 for difference in differences)
        print(f"Greens differ by a mean {fmean(differences):.1f} s; {within:.1%} of {len(differences)} are within 5 s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("utdf", type=Path)
    parser.add_argument("--only", default="")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--end", type=float, default=3600.0)
    parser.add_argument("--warm-up", type=float, default=300.0)
    given = parser.parse_args()
    if not 0 <= given.warm_up < given.end <= 3600:
        parser.error("the warm-up must be shorter than the run, and the file's volumes last an hour")
    folder, run = given.work.absolute() / "scenario", given.work.absolute() / "run"
    for own in (folder, run):
        own.mkdir(parents=True)
    options = Options(only=tuple(filter(None, given.only.split(","))))
    imported = import_scenario([given.utdf], folder, options, given.seed)
    spec = RunSpec(imported.scenario, "existing", Settings(given.seed), given.end, keep_routes=True)
    (metrics,) = run_all([(spec, run)])
    print(f"Delay is {metrics['delay']} s a vehicle.")
    fit = json.loads((folder / FIT_NAME).read_text(encoding="utf-8"))
    # A counted movement that the network lacks carries nothing.
    movements = fit["movements"] + [movement | {"roads": ()} for movement in fit["unmatched"]]
    report_volumes(movements, turns_driven(run / DRIVEN, given.warm_up), (given.end - given.warm_up) / 3600)
    report_greens(utdf.read(given.utdf), mean_greens(run / "events.csv", imported.network, given.warm_up))


if __name__ == "__main__":
    main()
