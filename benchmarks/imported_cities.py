"""Whether imported maps carry traffic, and how two controllers do on them. No figure depends on the clock.

    python benchmarks/imported_cities.py MAP [MAP ...]

Light traffic enters for 15 minutes and has 40 more to finish, under the generated plans with teleporting off.
Moderate traffic runs for 15 minutes.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Literal

from greenspin.api.runs import run
from greenspin.demand.synthetic import suggested_rate, write_random_demand
from greenspin.importing.options import Options
from greenspin.io.sumo import scenario as scenario_format
from greenspin.simulation.scenarios.sources import ImportResult, import_scenario

PERIOD, TIME_TO_FINISH = 900, 2400


def with_traffic(imported: ImportResult, level: Literal["light", "moderate"]) -> Path:
    routes = imported.scenario.net.with_name(f"{level}.rou.xml")
    write_random_demand(imported.network, routes, vehicles_per_hour=suggested_rate(imported.network, level), end=PERIOD)
    config = routes.with_name(f"{level}.sumocfg")
    scenario_format.write(config, replace(imported.scenario, routes=(routes,)))
    return config


def main(maps: list[Path]) -> None:
    print("| Map | Signals | Light: trips finished | Moderate: delay under actuated, s | Under greenspin, s |")
    print("| --- | --- | --- | --- | --- |")
    for path in maps:
        with tempfile.TemporaryDirectory() as folder:
            imported = import_scenario([path], Path(folder), Options(crosswalks=False, buses=False))
            light = run(with_traffic(imported, "light"), controller="existing", end=PERIOD + TIME_TO_FINISH).metrics
            moderate = with_traffic(imported, "moderate")
            delays = [run(moderate, controller=name, end=PERIOD).metrics["delay"] for name in ("actuated", "greenspin")]
        finished = f"{light['vehicles'] - light['unfinished']:,} of {light['vehicles']:,}"
        print(f"| {path.name} | {len(imported.network.signals)} | {finished} | {delays[0]:.1f} | {delays[1]:.1f} |")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or sys.exit(__doc__))
