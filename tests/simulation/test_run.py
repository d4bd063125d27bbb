"""`run` on the kinds of scenario that people have, checked by replaying its log in plain SUMO."""

import gzip
import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from streets import BUSY, NEMA, configured, crossroads, flows, generated, programme
from support import shared

import greenspin
from greenspin.files import checksum
from greenspin.io.sumo import scenario

REPLAY = """
import csv, sys, libsumo
config, log, trips = sys.argv[1:]
libsumo.start(["sumo", "-c", config, "--seed", "1", "--time-to-teleport", "-1", "--tripinfo-output", trips,
               "--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"])
for row in csv.DictReader(open(log)):
    if float(row["time"]) > libsumo.simulation.getTime():
        libsumo.simulationStep(float(row["time"]))
    libsumo.trafficlight.setRedYellowGreenState(row["signal"], row["state"])
libsumo.simulationStep(libsumo.simulation.getEndTime())
libsumo.close()
"""
WALKERS = '<personFlow id="p" begin="0" end="200" period="9" departPos="260">'
WALKERS += '<walk from="NC" to="CS" arrivalPos="20"/></personFlow>'
WALKERS += WALKERS.replace('"p"', '"q"').replace('from="NC" to="CS"', 'from="SC" to="CW"')
JOINED = (
    "--grid",
    "--grid.number",
    "2",
    "--grid.length",
    "30",
    "--grid.attach-length",
    "200",
    "--tls.join",
    "--tls.join-dist",
    "40",
)
KINDS = {
    "tenths of a second": lambda f: configured(crossroads(f), flows(BUSY), step_length=0.1, seed=77),
    "an odd step": lambda f: configured(crossroads(f), flows(BUSY), step_length=0.3),
    "nema": lambda f: configured(crossroads(f), flows(BUSY), additional=NEMA),
    "no yellow": lambda f: configured(
        crossroads(f), flows(BUSY), additional=programme(("GGgrrrGGgrrr", 30), ("rrrGGgrrrGGg", 30))
    ),
    "crossings": lambda f: configured(
        crossroads(f, "--sidewalks.guess", "--crossings.guess", "--tls.default-type", "actuated"), WALKERS + flows(BUSY)
    ),
    "several nodes": lambda f: configured(
        generated(f, *JOINED), flows({"left0A0 B0right0": 400, "top0A1 A0bottom0": 300})
    ),
    "over capacity": lambda f: configured(crossroads(f), flows({"NC CS": 3000, "EC CW": 3000})),
}


@pytest.mark.parametrize("kind", KINDS)
def test_plain_sumo_replays_the_log_to_the_same_delay(kind, tmp_path):
    config = KINDS[kind](tmp_path)
    result = greenspin.run(config, out=tmp_path / "out")
    arguments = [config, result.folder / "signals.csv", tmp_path / "trips.xml"]
    subprocess.run([sys.executable, "-c", REPLAY, *arguments], check=True, capture_output=True)
    trips = list(ElementTree.parse(tmp_path / "trips.xml").iter("tripinfo"))
    delays = [float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips]
    assert result.delay == pytest.approx(sum(delays) / len(delays), abs=1e-3)
    assert result.metrics["unfinished"] == sum(float(trip.get("arrival")) < 0 for trip in trips)
    assert result.metrics["controller_failures"] == 0
    if kind == "crossings":
        (signal,) = result.metrics["signals"].values()
        assert signal["pedestrians"] >= 40
        assert 0 < signal["longest_pedestrian_wait"] <= 120


@pytest.mark.parametrize(
    ("config", "end"),
    [
        ("sumo/resco-cologne3/cologne3.sumocfg", 25800),
        ("sumo/resco-grid4x4/grid4x4.sumocfg", 300),
        ("sumo/resco-ingolstadt21/ingolstadt21.sumocfg", 57900),
        ("sumo/bologna-acosta/run.sumocfg", 300),
        ("sumo/hamburg-tavf/run_simulation.sumocfg", 120),
        ("counts/chattanooga/output/SUMO/chatt.sumocfg", 29100),
    ],
)
def test_the_independent_judge_finds_the_same_delay_and_no_breach(config, end, tmp_path):
    config = shared(f"data/{config}")
    result = greenspin.run(config, end=end, out=tmp_path / "out")
    command = [sys.executable, shared("tools/judge.py"), config, result.folder / "signals.csv", "--end", str(end)]
    verdict = json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()[-1])
    assert verdict["first_breaches"] == []
    assert verdict["delay"] == pytest.approx(result.delay, abs=0.006)


def test_metrics_follow_from_one_car_at_a_red_light(tmp_path):
    car = (
        '<vType id="t" sigma="0" speedDev="0"/><trip id="car" type="t" from="EC" to="CW" depart="0" departSpeed="max"/>'
    )
    plan = programme(("GGgrrrGGgrrr", 57), ("yyyrrryyyrrr", 3), ("rrrGGgrrrGGg", 57), ("rrryyyrrryyy", 3))
    metrics = greenspin.run(
        configured(crossroads(tmp_path), car, additional=plan, end=120), controller="existing"
    ).metrics
    # It would reach the line after 288 m at 13.89 m/s, leaves at 60 s, and loses v / 2a more in speeding up.
    at_red = 60 - 288 / 13.89
    assert metrics["delay"] == pytest.approx(at_red + 13.89 / (2 * 2.6), abs=1.5)
    assert (metrics["vehicles"], metrics["stops"], metrics["unfinished"], metrics["throughput"]) == (1, 1, 0, 30)
    signal = metrics["signals"]["C"]
    assert (signal["vehicles"], signal["stops"]) == (1, 1)
    assert signal["delay"] == pytest.approx(at_red, abs=2)
    assert metrics["longest_wait"] == signal["longest_wait"] == pytest.approx(at_red - 13.89 / (2 * 4.5), abs=2)
    assert 0 < signal["co2_kg"] < metrics["co2_kg"]


def test_a_zipped_network_with_routes_runs_like_its_configuration_and_nothing_is_written_beside_them(tmp_path):
    home = tmp_path / "my city, 100%"
    detector = '<inductionLoop id="d" lane="NC_0" pos="10" file="loop.xml"/>'
    config = configured(crossroads(tmp_path / "plain"), flows(BUSY), additional=detector, summary_output="summary.xml")
    config.parent.rename(home)
    (home / "zipped.net.xml.gz").write_bytes(gzip.compress((home / "crossroads.net.xml").read_bytes()))
    before = {path: checksum(path) for path in home.iterdir()}
    by_files = greenspin.run([home / "demand.rou.xml", home / "zipped.net.xml.gz"], controller="existing", end=300)
    assert by_files.delay == greenspin.run(home / config.name, controller="existing").delay
    assert {path: checksum(path) for path in home.iterdir()} == before


def test_teleporting_is_off_unless_asked(tmp_path):
    config = configured(crossroads(tmp_path), flows(BUSY), time_to_teleport=5)
    assert greenspin.run(config, controller="existing").metrics["teleports"] == 0
    metrics = greenspin.run(config, controller="existing", teleport=10).metrics
    assert metrics["teleports"] >= metrics["signals"]["C"]["teleports"] > 0


def test_a_timetable_cannot_take_a_controlled_signal_back(tmp_path):
    timetable = (
        '<WAUT id="w" startProg="0"><wautSwitch time="50" to="own"/></WAUT><wautJunction wautID="w" junctionID="C"/>'
    )
    switched = configured(crossroads(tmp_path / "a"), flows(BUSY), additional=programme(("r" * 12, 99)) + timetable)
    plain = configured(crossroads(tmp_path / "b"), flows(BUSY))
    assert greenspin.run(switched, controller="greedy").delay == greenspin.run(plain, controller="greedy").delay


def test_no_option_hides_a_vehicle_that_is_due(tmp_path):
    cars = '<flow id="f" from="EC" to="CW" begin="0" end="100" number="200"/>'
    hiding = {"max_depart_delay": 10, "device.tripinfo.probability": 0.5, "time_to_teleport.remove": "true"}
    result = greenspin.run(configured(crossroads(tmp_path), cars, end=120, **hiding), controller="existing", teleport=5)
    assert result.metrics["vehicles"] == 200
    (caveat,) = result.caveats
    assert all(name.replace("_", "-") in caveat for name in hiding)


def test_what_cannot_be_overruled_is_reported(tmp_path):
    unseen = '<vType id="t"><param key="has.tripinfo.device" value="false"/></vType>'
    options = {"ignore_route_errors": "true", "scale": 0.5, "max_depart_delay": -1, "collision.action": "warn"}
    config = configured(crossroads(tmp_path), unseen, additional='<vaporizer id="NC" end="9"/>', **options)
    caveats = scenario.read([config]).notes.caveats
    for words, caveat in zip(("ignore-route-errors", "0.5", "uncounted", "vaporizers"), caveats, strict=True):
        assert words in caveat
