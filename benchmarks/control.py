"""Open rules on every public scenario: delay, lock-ups, stress, ablations and sensing, as Markdown tables.

    python benchmarks/control.py [PART ...] [--seeds 5] [--within 1.25] [--ray local] [--work greenspin-control]

Each finished run is kept in the work folder and not repeated, so the benchmark can be stopped and continued.
Empty that folder after changing the controller.
"""

import argparse
import json
import math
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean, geometric_mean, median
from typing import Any
from xml.sax.saxutils import quoteattr

from greenspin.control.interface import RUN_BY_SUMO, Settings
from greenspin.files import read_json, write_file
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.scenario import Scenario
from greenspin.simulation.executors.executor import finished, run_all, spreading
from greenspin.simulation.spec import RunSpec, Sensing

RESCO = ("cologne1", "cologne3", "cologne8", "ingolstadt1", "ingolstadt7", "ingolstadt21", "grid4x4", "arterial4x4")
FOLDERS = {
    **{name: f"sumo/resco-{name}" for name in RESCO},
    **{name: f"sumo/{name}" for name in ("bologna-acosta", "bologna-joined", "hamburg-tavf")},
    "chattanooga": "counts/chattanooga/output/SUMO",
}
TUNED_ON = ("cologne1", "cologne3", "ingolstadt7", "ingolstadt21", "arterial4x4", "bologna-acosta", "hamburg-tavf")
TUNED_ON += ("rural", "downtown", "southern")  # Under street rules.
CLOSE_SIGNALS = ("cologne3", "ingolstadt7", "ingolstadt21", "bologna-acosta", "bologna-joined", "chattanooga")
BASELINES = ("existing", "actuated", "greedy", "max-pressure", "advanced-pressure")
STRESS_SECONDS = 1800  # A jammed hour takes SUMO several times as long.


@dataclass(frozen=True)
class Variant:
    controller: str = "greenspin"
    policy: dict[str, Any] = field(default_factory=dict)
    tuning: dict[str, float] = field(default_factory=dict)
    sensing: str = "cameras"
    detailed: bool = False

    def spec(self, scenario: Scenario, seed: int) -> RunSpec:
        settings = Settings(seed, Policy(**self.policy), tuning=self.tuning)
        return RunSpec(scenario, self.controller, settings, sensing=Sensing.parse(self.sensing), detailed=self.detailed)


VARIANTS = {
    **{name: Variant(name) for name in ("greenspin", *BASELINES)},
    "alone": Variant(policy={"coordination": False}),
    "no-pair-costs": Variant(tuning={"pairs": 0}),
    "descent": Variant(policy={"solver": "descent"}),
    "annealing": Variant(policy={"solver": "sa"}),
    "balance-term": Variant(tuning={"balance": 1}),
    "loops": Variant(sensing="loops"),
    "dead-loops": Variant(sensing="loops:dead=0.1"),
    "connected": Variant(sensing="connected:0.3"),
}
Results = dict[tuple[str, str], list[dict[str, Any]]]


class Bench:
    variants = VARIANTS

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.data, self.work, self.jobs = arguments.data, arguments.work, arguments.jobs
        self.seeds = range(1, arguments.seeds + 1)
        self.names: list[str] = arguments.scenarios.split(",")
        self.within: float = arguments.within

    def scenario(self, name: str, stress: str = "") -> Scenario:
        scenario = scenario_format.read([self.data / FOLDERS[name]])
        if not stress:
            return scenario
        scenario = replace(scenario, end=scenario.begin + STRESS_SECONDS)
        if stress == "more-demand":
            return replace(scenario, options={**scenario.options, "scale": "1.5"})
        return self._with_a_lane_closed(name, scenario)

    def _with_a_lane_closed(self, name: str, scenario: Scenario) -> Scenario:
        """From five minutes in, a broken-down car stands for ten on a lane of the largest signal's widest approach."""
        network = scenario.read_network()
        signal = max(network.signals, key=lambda signal: sum(map(len, signal.links)))
        sources = {network.movements[movement].source for link in signal.links for movement in link}
        lanes = [network.lanes[lane] for lane in sorted(sources) if network.lanes[lane].cars]
        width = Counter(lane.road for lane in lanes)
        lane = max(lanes, key=lambda lane: (lane.length > 30, width[lane.road], lane.length))
        path = self.work.absolute() / f"{name}-closure.rou.xml"
        write_file(
            path,
            f'<routes><vehicle id="breakdown" depart="{scenario.begin + 300}" departPos="stop" '
            'insertionChecks="collision">'
            f"<route edges={quoteattr(network.roads[lane.road].id)}/>"
            f'<stop lane={quoteattr(lane.id)} endPos="{lane.length / 2}" duration="600"/></vehicle></routes>',
        )
        return replace(scenario, routes=(*scenario.routes, path))

    def folder(self, name: str, variant: str, seed: int, stress: str = "") -> Path:
        return self.work / "_".join(filter(None, (name, stress, variant, str(seed))))

    def spec(self, name: str, scenario: Scenario, label: str, seed: int) -> RunSpec:
        return self.variants[label].spec(scenario, seed)

    def results(
        self, names: Sequence[str], variants: Sequence[str], seeds: Iterable[int] = (), stress: str = ""
    ) -> Results:
        chosen, jobs = list(seeds or self.seeds), []
        for name in names:
            scenario = self.scenario(name, stress)
            for label, seed in ((label, seed) for seed in chosen for label in variants):
                folder = self.folder(name, label, seed, stress)
                jobs += [] if finished(folder) else [(self.spec(name, scenario, label, seed), folder)]
        run_all(jobs, self.jobs)
        return {
            (name, label): [read_json(self.folder(name, label, seed, stress) / "metrics.json") for seed in chosen]
            for name in names
            for label in variants
        }


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def means(results: Results, key: str = "delay") -> dict[tuple[str, str], float]:
    return {job: fmean(run[key] for run in runs) for job, runs in results.items()}


def against(
    title: str,
    values: dict[tuple[str, str], float],
    ours: Sequence[str],
    others: Sequence[str],
    best: Callable = min,
    bracketed: Collection[tuple[str, str]] = (),
) -> None:
    """Each variant's figure, and each of `ours` over the best of `others`."""
    names = list(dict.fromkeys(name for name, _ in values))
    ratio = {(n, own): values[n, own] / best(values[n, other] for other in others) for n in names for own in ours}
    cells = {job: f"({value:.1f})" if job in bracketed else f"{value:.1f}" for job, value in values.items()}
    rows = [[n, *(cells[n, v] for v in (*others, *ours)), *(f"{ratio[n, own]:.2f}" for own in ours)] for n in names]
    groups = {
        "all": names,
        "tuned on": [n for n in names if n in TUNED_ON],
        "held out": [n for n in names if n not in TUNED_ON],
    }
    for label, group in groups.items():
        if group:
            figures = (f"{geometric_mean(values[n, v] for n in group):.1f}" for v in (*others, *ours))
            rows.append(
                [
                    f"Geometric mean, {label}",
                    *figures,
                    *(f"{geometric_mean(ratio[n, own] for n in group):.2f}" for own in ours),
                ]
            )
    print_table(
        title, ["Scenario", *others, *ours, *(f"{own} / {'best' if others[1:] else others[0]}" for own in ours)], rows
    )


def baselines(bench: Bench) -> Results:
    """On every seed, but for the adaptive rules that the first seed puts out of the running."""
    results = bench.results(bench.names, BASELINES, [1])
    first = means(results)
    for name in bench.names:
        limit = bench.within * min(first[name, label] for label in BASELINES)
        results |= bench.results([name], [b for b in BASELINES if b in RUN_BY_SUMO or first[name, b] <= limit])
    return results


def delay(bench: Bench) -> None:
    results = baselines(bench) | bench.results(bench.names, ["greenspin"])
    once = {job for job, runs in results.items() if len(runs) < len(bench.seeds)}
    against("Delay, seconds a vehicle", means(results), ["greenspin"], BASELINES, bracketed=once)
    against("95th percentile of delay", means(results, "delay_p95"), ["greenspin"], BASELINES, bracketed=once)


def judge(bench: Bench, label: str = "greenspin", *flags: str) -> None:
    rows, script = [], bench.data.parent / "tools" / "judge.py"
    for (name, _), runs in bench.results(bench.names, [label]).items():
        found = []
        for run in runs:
            log, config = bench.folder(name, label, run["seed"]) / "signals.csv", bench.scenario(name).config
            command = [
                sys.executable,
                script,
                config,
                log,
                "--seed",
                str(run["seed"]),
                "--end",
                str(run["end"]),
                *flags,
            ]
            found.append(json.loads(subprocess.run(command, capture_output=True, text=True).stdout.splitlines()[-1]))
        apart = max(abs(run["delay"] - replay["delay"]) for run, replay in zip(runs, found, strict=True))
        rows.append([name, len(runs), f"{apart:.2f}", sum(replay["breaches"] for replay in found)])
    print_table("Replayed in plain SUMO", ["Scenario", "Runs", "Largest difference in delay (s)", "Breaches"], rows)


def lockups(bench: Bench, label: str = "greenspin") -> None:
    delays = [run["delay"] for run in bench.results(["ingolstadt21"], [label], range(1, 21)).popitem()[1]]
    row = [f"{figure:.2f}" for figure in (min(delays), median(delays), max(delays), max(delays) / median(delays))]
    print_table("ingolstadt21 over 20 seeds", ["Least", "Median", "Most", "Most / median"], [row])


def stress(bench: Bench) -> None:
    for kind, title in (("more-demand", "at 1.5 times the demand"), ("lane-closed", "with a lane closed")):
        results = bench.results(bench.names, ("greenspin", *BASELINES), stress=kind)
        against(f"Vehicles through an hour {title}", means(results, "throughput"), ["greenspin"], BASELINES, max)


def _with_one_part_changed(bench: Bench, title: str, parts: Sequence[str]) -> None:
    results = bench.results([name for name in bench.names if name in CLOSE_SIGNALS], ["greenspin", *parts])
    against(f"Delay {title}, where signals are close", means(results), parts, ["greenspin"])


def coordination(bench: Bench) -> None:
    _with_one_part_changed(bench, "with less coordination", ["no-pair-costs", "alone"])


def ablations(bench: Bench) -> None:
    _with_one_part_changed(bench, "with another solver or the paper's term", ["descent", "annealing", "balance-term"])


def sensing(bench: Bench) -> None:
    kinds = ["loops", "dead-loops", "connected"]
    results = means(bench.results(bench.names, ["existing", "actuated", *kinds]))
    against("Delay with other sensors", results, kinds, ["actuated"])
    against("Delay with a tenth of the loops dead", results, ["dead-loops"], ["existing"])


PARTS = {part.__name__: part for part in (delay, judge, lockups, stress, coordination, ablations, sensing)}


def main(
    kind: type[Bench], parts: Mapping[str, Callable[[Any], None]], names: Collection[str], usage: str | None
) -> None:
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--within", type=float, default=math.inf, help="drop a rule that seed 1 puts this many times behind the best"
    )
    parser.add_argument("--ray", help="local, or the address of a Ray cluster")
    parser.add_argument("--scenarios", default=",".join(names))
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--work", type=Path, default=Path("greenspin-control"))
    parser.add_argument("--jobs", type=int)
    parsed = parser.parse_args()
    if unknown := ({*parsed.parts} - {*parts}) | ({*parsed.scenarios.split(",")} - {*names}):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join([*parts, *names])}.")
    with spreading(parsed.ray):
        for part in parsed.parts or parts:
            parts[part](kind(parsed))


if __name__ == "__main__":
    main(Bench, PARTS, FOLDERS, __doc__)
