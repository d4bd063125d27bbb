"""Delay under the existing plans, SUMO's timing tools and `greenspin retime`, on seeds that the search never saw.

    python benchmarks/retime.py WORK_FOLDER SCENARIO.sumocfg... [--seeds 5] [--plans existing,retimed] [--ray local]

Every plan and finished simulation is kept in WORK_FOLDER, so the same command continues where it stopped.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean, mode

from greenspin.api.retime import retime
from greenspin.control.interface import Settings
from greenspin.files import read_json
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo import tools as sumo_tools
from greenspin.io.sumo.routing import write_routes
from greenspin.io.sumo.scenario import CONFIG_NAME, Scenario
from greenspin.simulation.executors.executor import finished, run_all, spreading
from greenspin.simulation.spec import RunSpec


def under_sumo_tools(scenario: Scenario, folder: Path) -> Scenario:
    """Webster's splits on one common cycle, then offsets, with the scenario's usual yellow and 5 s minimum green.

    The tools read programmes from the network alone, so those in force are put there, and NEMA ones rebuilt as stages.
    They crash on a signal with an unused link, so that one keeps its splits.
    """
    routes, splits, offsets = (folder / name for name in ("routes.xml", "splits.add.xml", "offsets.add.xml"))
    signals, net, programmes = scenario.read_network().signals, scenario.net, scenario.read_programmes()
    if any(programmes[signal.id].kind == "NEMA" for signal in signals):
        net = folder / "stages.net.xml"
        rebuild = ("--tls.rebuild", "--tls.default-type", "static")
        sumo_tools.run_tool("netconvert", "-s", scenario.net, *rebuild, "-o", net, about=scenario.net)
    elif scenario.additional:
        net, in_force = folder / "in-force.net.xml", folder / "in-force.add.xml"
        own = replace(scenario, additional=()).read_programmes()
        sumo_programmes.write(in_force, {s.id: replace(programmes[s.id], id=own[s.id].id) for s in signals})
        sumo_tools.run_tool("netconvert", "-s", scenario.net, "--tllogic-files", in_force, "-o", net, about=in_force)
    if not offsets.exists():
        write_routes(scenario, RunSpec(scenario).ends_at, routes)
        yellow = mode(
            round(p.yellow or p.duration) for s in signals for p in programmes[s.id].steps if p.yellow or "y" in p.state
        )
        skipped = ",".join(signal.id for signal in signals if not all(signal.links))
        for tool, *options in (
            (
                "tlsCycleAdaptation.py",
                "-b",
                scenario.begin,
                "-u",
                "-y",
                yellow,
                "-g",
                5,
                "--skip",
                skipped,
                "-o",
                splits,
            ),
            ("tlsCoordinator.py", "-a", splits, "-o", offsets),
        ):
            command = [sys.executable, sumo_tools.sumo_home() / "tools" / tool, "-n", net, "-r", routes]
            words = [str(word) for word in (*command, *options)]
            subprocess.run(words, check=True, stdout=subprocess.DEVNULL, env=sumo_tools.environment())
    return replace(scenario, net=net, additional=(*scenario.additional, splits, offsets))


def retimed(scenario: Scenario, folder: Path, trials: int, jobs: int | None) -> Scenario:
    if not (folder / "out").exists():
        retime(scenario.config, out=folder / "out", trials=trials, seeds=(), minutes=600, jobs=jobs)
    return scenario_format.read([folder / "out"])


def plan_makers(jobs: int | None) -> dict[str, Callable[[Scenario, Path], Scenario]]:
    return {
        "existing": lambda scenario, folder: scenario,
        "sumo-tools": under_sumo_tools,
        "model-only": partial(retimed, trials=0, jobs=jobs),
        "retimed": partial(retimed, trials=12, jobs=jobs),
    }


def mean_delay(scenario: Scenario, plan: str, folder: Path, seeds: int, jobs: int | None) -> float:
    folder.mkdir(parents=True, exist_ok=True)
    timed = plan_makers(jobs)[plan](scenario, folder)
    runs = {seed: folder / f"seed{seed}" for seed in range(1, seeds + 1)}
    specs = {run: RunSpec(timed, "existing", Settings(seed), detailed=False) for seed, run in runs.items()}
    run_all([(spec, run) for run, spec in specs.items() if not finished(run)], jobs)
    return fmean(read_json(run / "metrics.json")["delay"] for run in runs.values())


def breaches(judge: Path, scenario: Scenario, folder: Path) -> int:
    """The judge records what the new plans show, and replays that under the rules of the original scenario."""
    for arguments in ((folder / "out" / CONFIG_NAME, "--record"), (scenario.config,)):
        said = subprocess.run([sys.executable, judge, *arguments, folder / "shown.csv"], capture_output=True, text=True)
    return json.loads(said.stdout.splitlines()[-1])["breaches"]


def main(options: argparse.Namespace) -> None:
    header = ["Scenario", *options.plans, *["Breaches"] * bool(options.judge)]
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    rows = []
    for path in options.scenarios:
        scenario = scenario_format.read([path])
        home = options.work.absolute() / scenario.name
        rows.append([mean_delay(scenario, plan, home / plan, options.seeds, options.jobs) for plan in options.plans])
        judged = f" {breaches(options.judge, scenario, home / 'retimed')} |" if options.judge else ""
        print(f"| {scenario.name} | {' | '.join(f'{delay:.1f}' for delay in rows[-1])} |{judged}", flush=True)
    ratios = (geometric_mean(row[n] / row[0] for row in rows) for n in range(len(options.plans)))
    print(f"| Geometric mean, over {options.plans[0]} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("scenarios", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plans", type=lambda text: text.split(","), default=list(plan_makers(None)))
    parser.add_argument("--judge", type=Path, help="judge.py, to replay the retimed plans on seed 1")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--ray", help="local, or the address of a Ray cluster")
    parsed = parser.parse_args()
    with spreading(parsed.ray):
        main(parsed)
