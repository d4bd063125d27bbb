import shutil
from collections import Counter
from itertools import groupby
from xml.etree import ElementTree

import pytest
from support import shared

from greenspin.demand.build import add_demand
from greenspin.demand.result import Request
from greenspin.importing.options import Options
from greenspin.io.sumo.tools import run_tool
from greenspin.network.names import movement_names
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.timing.links import Links

FOOT = 0.3048


def crosswalks(network, signal):
    """The link and the length of each, by its side of the junction."""
    names, found = movement_names(network, signal), Links(network, signal).crosswalks
    return {str(names[signal.links[link][0]]).split()[0]: (link, length) for link, length in found.items()}


def phases(network, signal):
    plan = network.plans[signal.id]
    return {side: [p.number for p in plan.serving(link)] for side, (link, _) in crosswalks(network, signal).items()}


def crossed(scenario, network):
    """How many people SUMO walks over each crosswalk of the only signal."""
    folder, (signal,) = scenario.config.parent, network.signals
    options = ("--fcd-output", "fcd.xml", "--device.fcd.probability", "0", "--person-device.fcd.probability", "1")
    run_tool("sumo", "-c", scenario.config.name, *options, about=scenario.config, folder=folder)
    seen = {(e.get("id"), e.get("edge")) for e in ElementTree.parse(folder / "fcd.xml").iter("person")}
    people, links = Counter(edge for _, edge in seen), Links(network, signal)
    return {s: people[network.roads[links.crosswalk_road(n)].id] for s, (n, _) in crosswalks(network, signal).items()}


def departures(scenario):
    return [float(e.get("depart")) for e in ElementTree.parse(scenario.routes[0]).iter("person")]


@pytest.fixture
def folder(tmp_path):
    return lambda name: (tmp_path / name).mkdir() or tmp_path / name


def test_a_walk_phase_has_the_crosswalk_on_its_right_and_vehicles_keep_their_lanes(load, edited):
    path = edited("Walk,1,,7,,7,,7,,7", "Walk,1,,7,,,,7,,7", "Speed,1,25", "Median,1,0,0,20,0\nSpeed,1,25")
    network, plain = load(path).network, load(path, crosswalks=False).network
    (signal,) = network.signals
    assert phases(network, signal) == {"south": [2], "north": [6], "east": [8]}
    assert crosswalks(network, signal)["east"][1] == pytest.approx(5 * 12 * FOOT, abs=0.05)
    assert not crosswalks(plain, plain.signals[0])

    def ways(net):
        ends = ((net.lanes[m.source], net.lanes[m.target], m.turn) for m in net.movements if net.carries_vehicles(m))
        return {(source.id, round(source.length), target.id, turn) for source, target, turn in ends}

    assert ways(network) == ways(plain)


def test_an_exclusive_phase_has_every_crosswalk(load, edited):
    path = edited(
        *("Walk,1,,7,,7,,7,,7", "Walk,1,,,7", "DontWalk,1,,12,,22,,12,,11", "DontWalk,1,,,15", "211,212", "311,212"),
        *("34,,20.5,10", "34,22,20.5,10", "Yellow,1,3,4,,", "Yellow,1,3,4,3,", "AllRed,1,2,2,,", "AllRed,1,2,2,1,"),
    )
    network = load(path).network
    assert phases(network, network.signals[0]) == {side: [3] for side in ("north", "east", "south", "west")}


def test_peds_cross_where_their_turn_leaves_and_calls_stand_in_elsewhere(edited, folder):
    """NBR and SBL both leave by the east leg, so their 60 are the same people. Phase 2 is eastbound."""
    path = edited(
        "Volume,1,20,100,30,25,90,35,60,1020,40,50,600,45",
        "Volume,1,0,10,10,10,0,0,0,10,0,0,0,0\nPeds,1,0,0,60,60",
        *("DontWalk,1", "PedCalls,1,,30,,0,,0,,99\nDontWalk,1"),
    )
    result = import_scenario([path], folder("out"))
    assert crossed(result.scenario, result.network) == pytest.approx(
        {"east": 60, "south": 30, "north": 0, "west": 0}, abs=3
    )
    bad = import_scenario([edited("Volume,1", "Peds,1,0,0,-4\nVolume,1")], folder("bad"))
    assert any("'NBR': Peds is -4" in finding.message for finding in bad.findings)


def test_a_map_gives_its_crossings_and_a_town_junction_without_any_gets_guessed_ones(new_map, load):
    city = new_map()
    city.way((-200, 0), (-12, 0), (0, 0), (300, 0), (312, 0), (600, 0), (800, 0))
    for x, speed in ((0, 50), (300, 50), (600, 90)):
        city.way((x, -200), (x, 0), (x, 200), maxspeed=speed)
        city.signal((x, 0))
    city.node((-12, 0), highway="crossing")
    city.node((312, 0), highway="crossing", crossing="no")
    result = load(city)
    found = {s.id: set(crosswalks(result.network, s)) for s in result.network.signals}
    mapped, town, fast = (str(city.ids[x, 0]) for x in (0, 300, 600))
    assert found == {mapped: {"west"}, town: {"north", "south", "west"}, fast: set()}
    assert [finding.signal for finding in result.found("guessed-crosswalks")] == [town]


@pytest.mark.parametrize("oneway", ["no", "yes"])
def test_a_mid_block_crossing_stops_traffic_for_its_walk_and_clearance(new_map, load, oneway):
    """Four lanes are 12.8 m, or 42 ft: 12 s at 3.5 ft/s."""
    city = new_map()
    city.way((-400, 0), (-208, 0), (-200, 0), (0, 0), (200, 0), lanes=4, oneway=oneway)
    city.way((0, -200), (0, 0), (0, 200))
    city.signal((0, 0)), city.signal((-208, 0))
    node = str(city.node((-200, 0), highway="crossing", crossing="traffic_signals"))
    result = load(city)
    assert [finding.signal for finding in result.found("pedestrian-signal")] == [node, node]
    shown = [(step.state[0] + step.state[-1], step.duration) for step in result.programmes[node].steps]
    assert [lights for lights, _ in groupby(lights for lights, _ in shown)] == ["Gr", "yr", "rr", "rG", "rr"]
    assert shown[-2:] == [("rG", 7), ("rr", 12)]
    assert len(load(city, remove_signals=[node]).network.signals) == 1


def test_arlingtons_crosswalk_links_keep_their_phases_and_lengths(load, tmp_path):
    """Link 2122 runs 23 m east and 20 m south. Its phase is changed to one that its place would not give it."""
    source = shutil.copytree(shared("data/gmns/arlington"), tmp_path / "gmns", copy_function=shutil.copyfile)
    table = source / "signal_phase_mvmt.csv"
    table.write_text(table.read_text().replace("28,6,,2122", "28,1,,2122"))
    network = load(source).network
    assert [phases(network, signal) for signal in network.signals] == [
        {"north": [1], "east": [8], "south": [2], "west": [4]},
        {"east": [9]},
    ]
    assert crosswalks(network, network.signals[0])["north"][1] == pytest.approx((23**2 + 20**2) ** 0.5, abs=0.3)


def test_counted_people_cross_their_leg_and_new_traffic_keeps_them(new_map, folder, tmp_path):
    city = new_map()
    city.crossroads()
    city.signal((0, 0))
    counts = tmp_path / "counts.csv"
    counts.write_text("start,end,NBT,SBL,EBT,WBR,N peds,EB Peds CW,EB Peds CCW\n08:00,08:15,5,5,5,5,20,4,6\n")
    result = import_scenario([city.save(tmp_path / "map.osm")], folder("synthetic"))
    assert len(departures(result.scenario)) == 4 * 20
    assert "pedestrians are random" in result.scenario.notes.demand_caveat

    counted, demand = add_demand(result.scenario, Request(counts=counts, simulate=False), folder("counted"))
    assert "80 of the scenario's own people" in demand.warnings[-1]
    assert "random" not in demand.caveat
    assert crossed(counted, result.network) == pytest.approx({"north": 20, "west": 10, "south": 0, "east": 0}, abs=2)

    same, _ = add_demand(counted, Request(random=50), folder("same"))
    assert departures(same) == departures(counted)
    longer, _ = add_demand(counted, Request(random=50, period="17:00-18:00"), folder("longer"))
    assert Counter((time - 17 * 3600) // 900 for time in departures(longer)) == dict.fromkeys(range(4), 30)

    bare = import_scenario([tmp_path / "map.osm"], folder("bare"), Options(demand=counts, crosswalks=False))
    assert not departures(bare.scenario)
    assert "20 people cross the SB approach, which has no crosswalk" in (tmp_path / "bare" / "fit.json").read_text()
