"""Each of greenspin's own parsers, with the files that it starts from."""

import json
import shutil
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from greenspin.api.events import diagnose
from greenspin.demand.count_summary import summarise
from greenspin.field import setup
from greenspin.field.checks import check_batch
from greenspin.field.engine import Addresses
from greenspin.field.json_form import JsonForm
from greenspin.importing import own_plan, recipe
from greenspin.importing.area import kept_classes
from greenspin.importing.options import Options
from greenspin.io import flows_npz, gtfs
from greenspin.io.cityflow import roadnet
from greenspin.io.counts import reading as counts
from greenspin.io.gmns import network as gmns
from greenspin.io.messages import journal, wire
from greenspin.io.osm import streets as osm
from greenspin.io.problems import reading as problems
from greenspin.io.settings import field_file, overrides, plan_file, policy
from greenspin.io.sumo import routes, scenario
from greenspin.io.tables import detector_table, match_table, traces, trip_tables
from greenspin.io.utdf import network as utdf_network
from greenspin.io.utdf import sections as utdf
from greenspin.pages.report.build import rebuild_report
from greenspin.simulation.check.log import read_log

_HERE = Path(__file__).parent
_TESTS = _HERE.parents[1] / "tests"


def lay_out_samples(folder: Path) -> None:
    shutil.copytree(_HERE / "samples", folder, dirs_exist_ok=True)
    shutil.copytree(_TESTS / "importing/data", folder, dirs_exist_ok=True)
    with tarfile.open(_TESTS / "release/files.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    network = scenario.read([folder / "actuated"]).read_network()
    plan_file.write(folder / "plan.toml", network, network.plans)
    field_file.write(folder / "field.toml", field_file.text(network, dict.fromkeys(network.plans, ("127.0.0.1", 9))))
    (folder / "people.rou.xml").write_text(
        '<routes>\n<person id="p" depart="5"><walk from="a" to="b" departPos="3" arrivalPos="4"/></person>\n</routes>\n'
    )
    flows_npz.write(folder / "flows.npz", flows_npz.Flows(np.array(["a"]), np.ones((2, 1))))
    signal = network.signals[0]
    lane = network.lanes[network.movements[signal.links[0][0]].source].id
    report = {
        "id": signal.id,
        "stage": 0,
        "vehicles": [{"lane": lane, "position": 3.5, "speed": 2, "track": 7}],
        "passages": [{"lane": lane}],
        "detectors": [{"id": f"{lane}:stop", "count": 1, "occupancy": 0.5}],
    }
    (folder / "readings.json").write_text(json.dumps({"time": 100, "signals": [report]}, indent=1))
    (folder / "readings.msgpack").write_bytes(
        wire.pack(_json_form(folder)[0].batch(json.dumps({"signals": [report]}).encode()).to_map())
    )


@cache
def _signal(folder: Path) -> tuple:
    found = scenario.read([folder / "actuated"])
    return found, found.read_network()


@cache
def _json_form(folder: Path) -> tuple:
    layout = setup.read_setup([folder / "actuated"], "greedy", None, folder, shadow=False).layout
    return JsonForm(layout, addresses := Addresses(layout)), layout, addresses


def _readings(path: Path) -> None:
    form, *network = _json_form(path.parent)
    raw = path.read_bytes()
    check_batch(form.batch(raw) if path.suffix == ".json" else wire.Batch.from_map(wire.unpack(raw)), *network)


def _events(path: Path) -> None:
    diagnose(path, out=path.with_name("diagnosis"))


def _imported(path: Path) -> None:
    recipe.read_network([path.parent if path.parent.name in ("gmns", "cityflow") else path], Options())


def _gtfs(path: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        gtfs.read(path.parent, None, Path(scratch))


# By name: the patterns of the samples, and what reads one of them.
TARGETS: dict[str, tuple[str, Callable[[Path], object]]] = {
    "counts": (
        "wide.csv long.csv roads.csv crossroads.utdf.csv",
        lambda path: json.dumps(summarise(counts.read(path)), allow_nan=False),
    ),
    "events": ("events.csv", _events),
    "detectors": ("detectors.csv", detector_table.read),
    "traces": ("points.csv polylines.csv track.gpx", traces.read),
    "trips": ("pairs.csv matrix.csv", trip_tables.read),
    "match": ("actuated/match.csv", match_table.read),
    "utdf": ("crossroads.utdf.csv actuated.csv", lambda path: utdf_network.read(utdf.read(path))),
    "gmns": ("gmns/*", lambda path: gmns.read(path.parent)),
    "cityflow": (
        "cityflow/*",
        lambda path: roadnet.read_flows(
            path.with_name("flow.json"), roadnet.read_network(path.with_name("roadnet.json"))
        ),
    ),
    "osm": ("streets.osm", lambda path: osm.read(path, kept_classes(""))),
    "import": ("streets.osm streets.geojson crossroads.utdf.csv gmns/* cityflow/roadnet.json", _imported),
    "gtfs": ("gtfs/*", _gtfs),
    "sumo": (
        "pretimed/scenario.* pretimed/network.net.xml pretimed/signals.add.xml actuated-retimed/plans.add.xml",
        lambda path: scenario.read([path.parent]).read_network(),
    ),
    "walks": ("people.rou.xml", lambda path: routes.read_walks([path])),
    "plans": ("plan.toml actuated.csv", lambda path: own_plan.read_plans(path, *_signal(path.parent))),
    "policy": ("policy.toml", lambda path: policy.read(path, _town_signals(path.parent))),
    "field": ("field.toml", lambda path: field_file.read(path, _signal(path.parent)[1].plans)),
    "overrides": ("corrections.toml", overrides.read),
    "problems": ("ising.json pspin.json pairwise.json max-cut.txt", problems.read),
    "flows": ("flows.npz", flows_npz.read),
    "lights": ("run/signals.csv", lambda path: read_log(path, 120)),
    "report": ("run/*.json", lambda path: rebuild_report(path.parent)),
    "journal": ("town.journal", lambda path: list(journal.read(path))),
    "readings": ("readings.*", _readings),
}


@cache
def _town_signals(folder: Path) -> set[str]:
    return set(scenario.read([folder / "town"]).read_programmes())
