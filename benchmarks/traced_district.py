"""The paper's real-data experiment: a district's map, and five-minute flows from GPS traces.

As in the paper, every junction of three or four roads gets a signal, whether or not it has one in the street.

    python benchmarks/traced_district.py porto.osm.pbf train.csv --crop=-8.629,41.141,-8.594,41.164 --out porto
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from greenspin.demand.graph import RoadGraph
from greenspin.demand.places import Places
from greenspin.files import read_json, write_file
from greenspin.io.projections import network_degrees
from greenspin.io.sumo import scenario


def greenspin(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "greenspin", *map(str, arguments)], check=True, stdout=sys.stderr)


def write_signal_layer(folder: Path, path: Path) -> None:
    places = Places(RoadGraph.of(scenario.read([folder]).read_network()))
    junctions = [junction for junction in places.crossroads if len(places.neighbours[junction]) <= 4]
    points = network_degrees(places.network, [places.position(junction) for junction in junctions]).tolist()
    features = [{"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": p}} for p in points]
    write_file(path, json.dumps({"type": "FeatureCollection", "features": features}))


def print_tables(fit: dict, results: dict) -> None:
    run = results["consecutive"]
    print(
        "| Signals | Steps | Routes | Traces a used road and step | Empty road-steps |\n| --- | --- | --- | --- | --- |"
    )
    print(
        f"| {run['signals']} | {run['steps']} | {fit['vehicles'] * fit['sampling_rate']:,.0f} "
        f"| {fit['traces_per_road_and_step']:.2f} | {fit['empty_road_steps_share']:.0%} |"
    )
    print("\n| Solver | Mean energy over the best found | Forbidden codes |\n| --- | --- | --- |")
    for solver, found in run["solvers"].items():
        print(f"| {solver} | {found['over_best_found']:.3f} | {found['forbidden_share']:.0%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("map", type=Path)
    parser.add_argument("traces", type=Path)
    parser.add_argument("--crop", required=True, help="WEST,SOUTH,EAST,NORTH")
    parser.add_argument(
        "--sampling-rate", type=float, default=0.02, help="the share of all traffic assumed to be traced"
    )
    parser.add_argument("--out", type=Path, default=Path("traced-district"))
    options = parser.parse_args()
    streets, signals, traced, paper = (options.out / name for name in ("streets", "signals", "traced", "paper"))
    layer = options.out / "signals.geojson"
    greenspin("import", options.map, "--no-crosswalks", "--no-buses", "--crop", options.crop, "--out", streets)
    write_signal_layer(streets, layer)
    greenspin(
        "import",
        options.map,
        "--no-crosswalks",
        "--no-buses",
        "--crop",
        options.crop,
        "--signals",
        layer,
        "--out",
        signals,
    )
    greenspin("demand", signals, "--gps", options.traces, "--sampling-rate", options.sampling_rate, "--out", traced)
    greenspin("paper", traced, "--no-simulate", "--out", paper)
    print_tables(read_json(traced / "fit.json"), read_json(paper / "results.json"))


if __name__ == "__main__":
    main()
