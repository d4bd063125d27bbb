"""Street rules on city networks and on corridors with their own detectors, as Markdown tables.

    python benchmarks/street.py [PART ...] [--seeds 5] [--scenarios rural,cologne8] [--work greenspin-control]

Runs are kept in the work folder, as by control.py. So are the imports and the retimed plans, which take minutes each.
"""

import math
import random
import xml.etree.ElementTree as ET
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from control import FOLDERS, Bench, Variant, against, judge, lockups, main, means, print_table

import greenspin
from greenspin.importing.options import Options
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario import CONFIG_NAME, Scenario
from greenspin.optimise.solvers import solve
from greenspin.simulation.loop import ClosedLoop
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.simulation.spec import RunSpec

CITIES = ("cologne3", "cologne8", "ingolstadt7", "ingolstadt21", "bologna-joined", "hamburg-tavf")
TEMPE = {
    "rural": "49,517,63,64,76,82,93,94",
    "downtown": "23,27,28,30,31,40,41,43,44,45",
    "southern": "124,125,127,128,129,126,130,131",
    "baseline-road": "152,153,154,155,355,250,156,157",
    "tempe": "",
}
CORRIDORS = ("rural", "downtown", "southern", "chattanooga", "baseline-road")
TEN_MINUTES, HALF_AN_HOUR = 600, 1800
SHIFT = 0.4
_STREET = {"rules": "street"}


class StreetBench(Bench):
    variants = {  # noqa: RUF012
        "existing": Variant("existing", detailed=True),
        "actuated": Variant("actuated"),
        "retimed": Variant("existing"),
        "street-cameras": Variant(policy=_STREET),
        "street-loops": Variant(policy=_STREET, sensing="loops"),
        "street-own": Variant(policy=_STREET, sensing="own", detailed=True),
        "street-alone": Variant(policy=_STREET | {"coordination": False}, sensing="own"),
        "street-descent": Variant(policy=_STREET | {"solver": "descent"}, sensing="own"),
        "patterns": Variant("patterns", _STREET, sensing="own"),
        "patterns-descent": Variant("patterns", _STREET | {"solver": "descent"}, sensing="own"),
        "max-pressure": Variant("max-pressure", _STREET, sensing="own"),
        "cyclic-pressure": Variant("cyclic-pressure", _STREET, sensing="own"),
    }

    def among(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in self.names if name in names]

    def source(self, name: str) -> Path:
        if name in FOLDERS:
            return self.data / FOLDERS[name]
        if not ((folder := self.work.absolute() / name) / CONFIG_NAME).exists():
            folder.mkdir(parents=True)
            only = tuple(filter(None, TEMPE[name].split(",")))
            import_scenario([self.data / "utdf/tempe/UTDF.csv"], folder, Options(only=only), 1)
        return folder

    def scenario(self, name: str, stress: str = "") -> Scenario:
        scenario = scenario_format.read([self.source(name)])
        if name not in CITIES:
            scenario = replace(scenario, end=scenario.begin + HALF_AN_HOUR)
        if stress == "lane-closed":
            return self._with_a_lane_closed(name, scenario)
        return self._with_shifted_demand(name, scenario) if stress else scenario

    def _with_shifted_demand(self, name: str, scenario: Scenario) -> Scenario:
        """After ten minutes, traffic that enters heading east or west rises by two fifths, and the rest falls so."""
        network, draws, routes = scenario.read_network(), random.Random(1), ET.Element("routes")
        for element in ET.parse(scenario.routes[0]).getroot():
            copies = 1
            if element.tag == "vehicle" and float(element.attrib["depart"]) > scenario.begin + TEN_MINUTES:
                road = network.roads[network.road_index[element[0].attrib["edges"].split()[0]]]
                rising = abs(math.cos(network.lanes[road.lanes[-1]].heading)) > math.sqrt(0.5)
                copies += (draws.random() < SHIFT) * (1 if rising else -1)
            routes.extend([element, deepcopy(element)][:copies])
            if copies > 1:
                routes[-1].set("id", f"{element.get('id')}.again")
        ET.ElementTree(routes).write(path := self.work.absolute() / f"{name}-shifted.rou.xml")
        return replace(scenario, routes=(path, *scenario.routes[1:]))

    def spec(self, name: str, scenario: Scenario, label: str, seed: int) -> RunSpec:
        if label == "retimed":  # For the usual demand, whatever this run's is.
            if not (folder := self.work.absolute() / f"{name}-retimed").exists():
                greenspin.retime(self.source(name), end=scenario.end, seeds=(), out=folder)
            scenario = replace(scenario_format.read([folder]), routes=scenario.routes, end=scenario.end)
        return super().spec(name, scenario, label, seed)


def cities(bench: StreetBench) -> None:
    plans, ours = ["existing", "actuated", "retimed"], ["street-cameras", "street-loops"]
    against("Delay, seconds a vehicle", means(bench.results(bench.among(CITIES), [*plans, *ours])), ours, plans)


def corridors(bench: StreetBench) -> None:
    names = bench.among(CORRIDORS)
    results = bench.results(names, ["existing", "retimed", "street-own", "street-alone"])
    for other in ("existing", "retimed", "street-alone"):
        against("Delay with the source's own detectors", means(results), ["street-own"], [other])
    for key in ("side_street_delay", "pedestrian_delay"):
        known = {job: runs for job, runs in results.items() if results[job[0], "existing"][0][key] is not None}
        detailed = {job: runs for job, runs in known.items() if bench.variants[job[1]].detailed}
        against(key.replace("_", " ").capitalize(), means(detailed, key), ["street-own"], ["existing"])


def others(bench: StreetBench) -> None:
    labels = ["patterns", "patterns-descent", "street-descent", "max-pressure", "cyclic-pressure"]
    results = bench.results(bench.among(CORRIDORS), ["existing", *labels])
    against("Other controllers and solvers", means(results), labels, ["existing"])


def stale(bench: StreetBench) -> None:
    for kind in ("shifted-demand", "lane-closed"):
        results = bench.results(
            bench.among(CORRIDORS[:3]), ["existing", "retimed", "patterns", "street-own"], stress=kind
        )
        against(f"Delay, {kind.replace('-', ' ')}", means(results), ["patterns", "street-own"], ["existing", "retimed"])


def whole_city(bench: StreetBench) -> None:
    bench.variants = {label: replace(own, detailed=False) for label, own in bench.variants.items()}
    results = bench.results(["tempe"], ["existing", "street-own"], [1])
    against("All of Tempe", means(results), ["street-own"], ["existing"])
    (run,) = results["tempe", "street-own"]
    print(f"\nA decision took {run['decision_ms']:.0f} ms on average, and {run['decision_ms_max']:.0f} ms at most.")


def energies(bench: StreetBench) -> None:
    """The network layer's own problems, from the first quarter of an hour under `patterns`."""
    rows = []
    for name in bench.among(CORRIDORS):
        scenario, revisions = bench.scenario(name), {}
        spec = bench.spec(name, replace(scenario, end=scenario.begin + HALF_AN_HOUR / 2), "patterns", 1)
        with TemporaryDirectory() as scratch:
            loop = ClosedLoop(spec, scenario.read_network(), Path(scratch))
            while loop.step():
                if revision := loop.supervisor.controller.layer.revision:
                    revisions[id(revision)] = revision
            loop.sim.close()
        ratios: dict[str, list[float]] = {"start": [], "descent": [], "sb": []}
        for revision in revisions.values():
            bound = solve(revision.problem, "exact", seconds=20).bound
            ratios["start"].append(revision.problem.energy(revision.start) / bound)
            for solver in ("descent", "sb"):
                ratios[solver].append(solve(revision.problem, solver, steps=200, start=revision.start).energy / bound)
        rows.append([name, len(revisions), *(f"{fmean(own):.4f}" for own in ratios.values())])
    print_table("Energy over a proven bound", ["Scenario", "Problems", "Last answer", "Descent", "SB"], rows)


def breaches(bench: StreetBench) -> None:
    every = bench.names
    for names, label in ((CITIES, "street-cameras"), (CITIES, "street-loops"), (CORRIDORS, "street-own")):
        bench.names = [name for name in every if name in names]
        judge(bench, label, "--street")


def loop_lockups(bench: StreetBench) -> None:
    lockups(bench, "street-loops")


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (cities, corridors, others, stale, energies, breaches, loop_lockups, whole_city)
}

if __name__ == "__main__":
    main(StreetBench, PARTS, (*CITIES, *CORRIDORS), __doc__)
