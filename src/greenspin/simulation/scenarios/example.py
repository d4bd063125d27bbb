"""The built-in example: Berlin Adlershof, from the map that ships with SUMO, with seeded demand."""

import gzip
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from scipy.sparse.csgraph import dijkstra

from greenspin.demand.graph import RoadGraph, path_to
from greenspin.demand.synthetic import write_random_demand
from greenspin.files import write_file
from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.buses import with_buses
from greenspin.io.sumo.notes import Notes
from greenspin.io.sumo.scenario import CONFIG_NAME, DEFAULT_PERIOD, Scenario
from greenspin.io.sumo.tools import sumo_home
from greenspin.network.model import Network
from greenspin.network.transit import DWELL, BusLine, BusStop, Transit

VEHICLES_PER_HOUR, PEDESTRIANS_PER_HOUR = 2400, 900
PERIOD = 900.0
_HEADWAY = 300.0
_BUS_LINES = {
    "1": ("52036180#4", "670062907#4", "147859765#2", "143308562#2"),
    "2": ("-31344738#0", "52081075#9", "52036180#4"),
}
"""The roads that each stops on."""
_NOTES = Notes(
    credit="© OpenStreetMap contributors",
    caveats=(
        "The map is real, but the demand is synthetic: seeded random vehicles and pedestrians, not counts.",
        "The existing plans are netconvert's default actuated ones, not those that run in Berlin.",
    ),
)


def write_example(folder: Path) -> Scenario:
    """The demand lasts an hour, of which a run takes the first quarter unless it is given another end."""
    source = sumo_home() / "tools" / "game" / "DRT" / "osm.net.xml"
    net, routes = folder / "adlershof.net.xml.gz", folder / "demand.rou.xml"
    write_file(net, gzip.compress(source.read_bytes(), compresslevel=3, mtime=0))
    network = sumo_net.read(source)
    write_random_demand(network, routes, vehicles_per_hour=VEHICLES_PER_HOUR, pedestrians_per_hour=PEDESTRIANS_PER_HOUR)
    notes = replace(_NOTES, transit=Transit(_bus_lines(network), "two made-up lines"))
    scenario = Scenario("Berlin Adlershof", net, (routes,), end=PERIOD, notes=notes)
    scenario_format.save(with_buses(scenario, folder, DEFAULT_PERIOD), folder)
    return scenario_format.read([folder / CONFIG_NAME])


def _bus_lines(network: Network) -> tuple[BusLine, ...]:
    graph, lines = RoadGraph.of(network, buses=True), []
    for name, served in _BUS_LINES.items():
        calls = [graph.index[road] for road in served]
        route = calls[:1]
        for here, there in pairwise(calls):
            route += path_to(
                there, dijkstra(graph.matrix(graph.turn_seconds), indices=here, return_predecessors=True)[1]
            )[1:]
        stops = tuple(BusStop(graph.lanes[road][0].id, round(graph.length[road] / 2), DWELL) for road in calls)
        lines.append(BusLine(name, tuple(graph.roads[road].id for road in route), stops, headway=_HEADWAY))
    return tuple(lines)
