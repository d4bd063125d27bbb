"""The built-in example: Berlin Adlershof, from the map that ships with SUMO, with seeded demand."""

import gzip
from pathlib import Path

from greenspin.demand.synthetic import write_random_demand
from greenspin.files import write_file
from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.notes import Notes
from greenspin.io.sumo.scenario import CONFIG_NAME, Scenario
from greenspin.io.sumo.tools import sumo_home

VEHICLES_PER_HOUR, PEDESTRIANS_PER_HOUR = 2400, 900
PERIOD = 900.0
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
    write_random_demand(
        sumo_net.read(source), routes, vehicles_per_hour=VEHICLES_PER_HOUR, pedestrians_per_hour=PEDESTRIANS_PER_HOUR
    )
    scenario_format.save(Scenario("Berlin Adlershof", net, (routes,), end=PERIOD, notes=_NOTES), folder)
    return scenario_format.read([folder / CONFIG_NAME])
