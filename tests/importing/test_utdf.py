import math
import re
from collections import Counter
from itertools import groupby, pairwise
from xml.etree import ElementTree

import pytest
from support import shared

from greenspin import retime, run
from greenspin.demand.build import add_demand
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.importing.options import Options
from greenspin.io.sumo.tools import run_tool
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf import timing as utdf_timing
from greenspin.simulation.scenarios.sources import import_scenario
from greenspin.timing.links import Links


def runs(seconds):
    return [(letter, len(list(run))) for letter, run in groupby(seconds)]


def test_lanes_pockets_and_units(load, edited):
    result = load(edited())
    assert result.turns("4-1") == ["rs", "s", "l"]
    assert result.turns("2-1") == ["lrs"]
    assert len(result.road("4-1.up").lanes) == 2
    pocket = result.network.lanes[result.road("4-1").lanes[2]]
    assert pocket.length == pytest.approx(200 * 0.3048, abs=6)
    assert pocket.speed == pytest.approx(35 * 0.44704, abs=0.01)


def test_a_pretimed_plan_shows_its_splits_phasing_and_right_on_red(load, edited):
    result = load(edited())
    assert runs(result.seconds("4-1", "l")) == [("G", 10), ("y", 3), ("r", 67)]
    assert runs(result.seconds("4-1", "s")) == [("r", 15), ("G", 34), ("y", 4), ("r", 27)]
    assert runs(result.seconds("5-1", "l")) == [("G", 10), ("y", 3), ("r", 2), ("g", 34), ("y", 4), ("r", 27)]
    assert runs(result.seconds("2-1", "r")) == [("s", 55), ("g", 20), ("y", 4), ("s", 1)]
    assert "s" not in result.seconds("3-1", "r")
    short, finding = sorted((f for f in result.findings if f.severity in ("error", "warning")), key=lambda f: f.code)[
        ::-1
    ]
    # Five lanes of 12 ft at 3.5 ft/s.
    assert short.message.startswith("Phase 8: pedestrian clearance is 11 s") and short.message.endswith("needs 18 s.")
    assert (finding.code, finding.source, finding.message[:7]) == ("pedestrian-time", "intersection 1", "Phase 4")


@pytest.mark.parametrize("control", [0, 3])
def test_in_sumo_the_main_green_keeps_the_offset_and_volumes_are_carried(edited, tmp_path, control):
    """Phases 2 and 6 start at 25 s and last 34 s. Under actuation they may start early, but end on time."""
    path = edited("Control Type,1,0", f"Control Type,1,{control}", "Recall,1,0,1,,0,0,1,,0", "Recall,1,1,1,,1,1,1,,1")
    (out := tmp_path / "out").mkdir()
    result = import_scenario([path], out, Options(crosswalks=False))
    (signal,) = result.network.signals
    assert result.scenario.read_programmes()[signal.id].kind == ("NEMA" if control else "static")
    movements = [result.network.movements[link[0]] for link in signal.links]
    through = next(n for n, m in enumerate(movements) if m.turn == "s" and result.network.road_of(m.source).id == "4-1")
    (out / "log.xml").write_text('<additional><timedEvent type="SaveTLSStates" dest="states.xml"/></additional>')
    run_tool("sumo", "-c", "scenario.sumocfg", "-a", "signals.add.xml,log.xml", "--end", "480", about=path, folder=out)
    shown = [(float(e.get("time")), e.get("state")[through]) for e in ElementTree.parse(out / "states.xml").getroot()]
    ends = [time for (_, before), (time, now) in pairwise(shown) if before + now == "Gy" and time > 160]
    assert [time % 80 for time in ends] == pytest.approx([59] * 4, abs=1)
    routes = Counter(route.get("edges") for route in ElementTree.parse(out / "demand.rou.xml").iter("route"))
    assert sum(n for edges, n in routes.items() if "4-1 1-5" in edges) == pytest.approx(1020, abs=15)


def test_a_single_ring_with_a_very_short_phase_runs_actuated_as_stated(edited, tmp_path):
    path = edited(
        *("Control Type,1,0", "Control Type,1,3", "MaxGreen,1,10,34,,20.5,10,34,,20.5", "MaxGreen,1,,70,,1"),
        *("Yellow,1,3,4,,3.5", "Yellow,1,3,4,,2", "BRP,1,111,112,211,212", "BRP,1,113,111,114,112"),
        *(
            "Phase1,1,,8,,,4,,5,2,,1,6,",
            "Phase1,1,,4,,,4,,,2,,,2,",
            "PermPhase1,1,8,,,4,,,,,,6",
            "PermPhase1,1,4,,,4,,,2,,,2",
        ),
    )
    (out := tmp_path / "out").mkdir()
    result = import_scenario([path], out, Options(crosswalks=False))
    assert result.scenario.read_programmes()["1"].kind == "NEMA"
    assert {"short-yellow", "minimum-over-maximum"} <= {finding.code for finding in result.findings}
    run_tool("sumo", "-c", "scenario.sumocfg", "--end", "200", "--tripinfo-output", "trips.xml", about=path, folder=out)
    entries = {trip.get("departLane").partition("-")[0] for trip in ElementTree.parse(out / "trips.xml").getroot()}
    assert entries >= {"2", "3", "4", "5"}


def test_crossing_greens_and_unserved_turns_are_named(load, edited):
    result = load(edited("Phase1,1,,8,", "Phase1,1,,2,"))
    assert "generated plan instead" in result.found("conflicting-greens")[0].message
    result = load(edited("Phase1,1,,8,,,4,,5,", "Phase1,1,,8,,,4,,7,"))
    assert "from link 4-1 to link 1-3" in result.found("unserved-turn")[0].message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("AllRed,1,2,2,,1,2,2,,1\n", "", "no 'AllRed' row"),
        ("[Nodes]", "[Other]", "--timing"),
    ],
)
def test_faults_name_their_place(load, edited, old, new, message):
    with pytest.raises(InputError, match=message):
        load(edited(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message", "keeps_its_plan"),
    [
        ("Up ID,1,2,", "Up ID,1,9,", r"line 19, column 'NB': \[Nodes\] has no node 9.*link is left out", True),
        ("Yellow,1,3,4,", "Yellow,1,3,four,", "column 'D2': 'four' is not a number.*signal 1 runs a generated", False),
        ("MaxGreen,1,", "MaxGreen,1,-", "column 'D1': MaxGreen is -.*signal 1 runs a generated", False),
        ("Lanes,1,0,1,", "Lanes,1,0,1000000,", "whole number from 0 to 12.*Lanes is taken as 1", True),
        ("Speed,1,", "Speed,1,fast", "is not a number.*Speed is taken as 50 km/h", True),
        ("Node 0,1,1", "Offset,1,7", "repeats line.*the first is used", True),
    ],
)
def test_a_bad_cell_gets_a_stand_in(load, edited, old, new, message, keeps_its_plan):
    result = load(edited(old, new), crosswalks=False)
    (finding,) = result.found("bad-cell")
    assert re.fullmatch(f"edited.csv, .*{message}.*", finding.message) and finding.severity == "error"
    assert bool(result.network.plans["1"].source) == keeps_its_plan


@pytest.mark.parametrize("end", ["[Lanes]", "Storage", "[Timeplans]", "[Phases]", "Yellow"])
def test_a_file_cut_short_is_refused(load, edited, end):
    path = edited()
    path.write_bytes(path.read_bytes().partition(end.encode())[0])
    with pytest.raises(InputError, match="cut short"):
        load(path)


def test_timing_is_laid_over_a_map_by_compass_direction(new_map, load, edited):
    city = new_map()
    west, east, south, _ = map(str, city.crossroads(lanes=4))
    city.signal((0, 0))
    result = load(city, timing=edited())
    assert runs(result.seconds(west, "s")) == [("r", 15), ("G", 34), ("y", 4), ("r", 27)]
    assert runs(result.seconds(south, "s")) == [("r", 55), ("G", 20), ("y", 4), ("r", 1)]
    assert "g" in result.seconds(east, "l")
    assert "g" not in result.seconds(west, "l")
    assert result.scenario.notes.plans[result.network.signals[0].id].plan.cycle == 80


def test_phase_starts_worked_out_from_offsets_agree_with_synchros_own():
    file = utdf.read(shared("data/utdf/tempe/UTDF.csv"))
    assert len(file.timeplans.rows) == 227
    for controller in file.timeplans:
        plan, _ = utdf_timing.read_plan(file, controller)
        for phase, span in zip(plan.phases, plan.spans(plan.running), strict=True):
            stated = file.phases.number(controller, "Start", f"D{phase.number}")
            assert abs(math.remainder(plan.running.offset + span.start - stated, plan.cycle)) < 0.2, controller


def test_chattanoogas_never_green_approach_and_four_pedestrian_phases(load):
    folder = shared("data/counts/chattanooga")
    net, timing = folder / "updated_net", folder / "Control" / "Synchro_signal.csv"
    assert [finding.signal for finding in load(net).found("never-green")] == ["10"]
    result = load(net, timing=timing, match=folder / "MatchupTable.xlsx")
    found = sorted((finding.source, finding.message[:7]) for finding in result.found("pedestrian-time"))
    assert found == [(f"intersection {node}", f"Phase {phase}") for node, phase in ((16, 4), (16, 6), (19, 4), (22, 4))]
    assert [letter for letter, phase in result.letters("-319", "s") if phase.name == "3"] == ["G"]
    with pytest.raises(InputError, match="--match"):
        load(net, timing=timing)


def with_rows(edited, **sections):
    """The sample with more rows at the end of [Lanes], [Timeplans] or [Phases]."""
    last = {"lanes": "600,45\n", "timeplans": "Node 0,1,1\n", "phases": "DontWalk,1,,12,,22,,12,,11\n"}
    return edited(*(text for name, rows in sections.items() for text in (last[name], last[name] + rows + "\n")))


def test_detectors_and_actuation_are_read(load, edited):
    zones = {
        "numDetects": "1,2",
        "DetectPhase1": "5,2",
        "DetectPhase2": "2,0",
        "DetectPos1": "-10,0",
        "DetectSize1": "60,20",
        "DetectType1": "3,1",
        "DetectDelay1": "4,0",
        "DetectQueue1": "0,12",
        "DetectPos2": ",250",
        "DetectSize2": ",6",
        "DetectType2": ",2",
        "DetectExtend2": ",1.5",
    }
    phases = (
        "TimeBeforeReduce,1,0,10\nTimeToReduce,1,0,8\nMinGap,1,2,1\nDualEntry,1,0,1\nInhibitMax,1,0,1\nPedCalls,1,,30"
    )
    path = with_rows(edited, lanes="\n".join(f"{name},1,,,,,,,{cells}" for name, cells in zones.items()), phases=phases)
    path.write_text(path.read_text(encoding="utf-8").replace("Recall,1,0,1", "Recall,1,0,4"), encoding="utf-8")
    network = load(path).scenario.read_network()
    plan, links = network.plans["1"], Links(network, network.signals[0])
    left, stop, advance = plan.detectors
    assert left[1:] == (15.24, 0, {2, 5}, {2, 5}, 1, 4, 0, 0)
    assert stop[1:] == (6.1, 0, {2}, set(), 2, 0, 0, 12)
    assert advance[1:] == (1.83, 76.2, set(), {2}, 3, 0, 1.5, 0)
    assert [sorted(links.movement[n].turn for n in own.links) for own in (left, stop)] == [["l"], ["r", "s", "s"]]
    first, second = plan.phase(1), plan.phase(2)
    assert (first.gap_reduction, first.dual_entry, first.inhibit_max, first.rest_in_walk) == (None, False, False, False)
    assert (second.gap_reduction, second.dual_entry, second.inhibit_max) == ((10, 8, 1), True, True)
    assert (second.recall, second.rest_in_walk, second.pedestrian_calls) == ("pedestrian", True, 30)


def test_a_controller_on_the_files_own_detectors_serves_every_lane(edited, tmp_path):
    """Northbound has no detector, southbound an advance loop alone, and Main Street one zone across its lanes."""
    zones = "DetectPos1,1,,,,,60,,0,0,,0,0\nDetectSize1,1,,,,,6,,50,50,,50,50"
    metrics = run(with_rows(edited, lanes=zones), controller="max-pressure", sensing="own", end=400).metrics
    assert (metrics["controller_failures"], metrics["faulty_detectors"]) == (0, 0)
    assert metrics["longest_wait"] <= metrics["guaranteed_wait"]


def test_growth_and_heavy_vehicles_reach_the_traffic(edited, tmp_path):
    (out := tmp_path / "out").mkdir()
    import_scenario([with_rows(edited, lanes="Growth,1,,,,,,,,150\nHeavyVehicles,1,,,,,,,,20")], out)
    vehicles = ElementTree.parse(out / "demand.rou.xml").findall("vehicle")
    kinds = Counter(vehicle.get("type") for vehicle in vehicles if "4-1 1-5" in vehicle[0].get("edges"))
    assert kinds.total() == pytest.approx(1530, abs=15)
    assert kinds["greenspin_truck"] == pytest.approx(306, abs=50)  # Three standard deviations.


def test_a_downhill_approach_calls_for_a_longer_yellow(load, edited):
    """1 + 15.65 / (2 (3.05 - 0.981 * 1.2)) is 5.2 s, against 3.6 s on the level."""
    (finding,) = load(edited("Speed,1,", "Grade,1,0,0,-12,12\nSpeed,1,")).found("short-yellow")
    assert "EBT" in finding.message and "WBT" not in finding.message
    assert "on a grade of -12% calls for 5.2 s" in finding.message


def test_every_record_that_holds_a_value_and_is_not_read_is_named(load, edited):
    lanes, phases = "Bicycles,1,,9\nBusStops,1,0,0\nGrowth,1,90\nLostTime,1,4", "Novelty,1,,2\n[Remarks]\nA,B"
    (note,) = load(with_rows(edited, lanes=lanes, phases=phases)).found("unused-records")
    unused, derived = note.message.split("Results that Synchro derives")
    assert "[Lanes] Bicycles; [Phases] Novelty; [Remarks] the whole section." in unused
    assert "[Lanes] LostTime." in derived


@pytest.fixture
def row_of_signals(tmp_path):
    """From the west: edge 1, bend 2, signal 3, a junction 4 without one, signals 5, 6 and 7, and edge 8."""
    nodes, links, lanes, plans, phases = [], [], [], [], []
    for n in range(1, 9):
        nodes.append(f"{n},{ {1: 1, 2: 2, 4: 3, 8: 1}.get(n, 0) },{600 * n},0")
        south, west, east = n + 10 if 2 < n < 8 else "", n - 1 or "", n + 1 if n < 8 else ""
        links += [f"Up ID,{n},{south},{west},{east},", f"Lanes,{n},1,1,1,"]
        if south:
            nodes.append(f"{south},1,{600 * n},-600")
            links += [f"Up ID,{south},,,,{n}", f"Lanes,{south},,,,1"]
            lanes += [f"Dest Node,{n},{east},{east},{south},{west}", f"Lanes,{n},1,1,0,1", f"Shared,{n},0,2,0,0"]
            lanes += [f"Volume,{n},50,400,50,300", f"Phase1,{n},4,2,,2"]
        if south and n != 4:
            plans += [f"Cycle Length,{n},100", f"Reference Phase,{n},2", f"Offset,{n},{7 * n}"]
            plans += [f"Lock Timings,{n},0", f"Master,{n},0"]
            times = {"BRP": "111,211", "MaxGreen": "30,60", "Yellow": "4,4", "AllRed": "1,1", "MinSplit": "10,33"}
            phases += [f"{name},{n},{cells}" for name, cells in times.items()]
    sections = [
        *("[Nodes]", "INTID,TYPE,X,Y", *nodes, "[Links]", "RECORDNAME,INTID,NB,EB,WB,SB", *links),
        *("[Lanes]", "RECORDNAME,INTID,NBR,EBT,EBR,WBT", *lanes, "[Timeplans]", "RECORDNAME,INTID,DATA", *plans),
        *("[Phases]", "RECORDNAME,INTID,D2,D4", *phases, ""),
    ]
    (path := tmp_path / "row.csv").write_text("\n".join(sections))
    return path


def test_a_cut_keeps_approaches_and_what_lies_between_its_signals(load, row_of_signals):
    result = load(row_of_signals, only=("3", "5"))
    assert [signal.id for signal in result.network.signals] == ["3", "5"]
    pairs = ("1-2", "2-3", "3-4", "4-5", "5-6", "3-13", "4-14", "5-15")
    both_ways = {"-".join(ends) for pair in pairs for ends in (pair.split("-"), pair.split("-")[::-1])}
    assert {road.id for road in result.network.roads if road.kind == "road"} == both_ways
    assert not result.found("unused-plan") + result.found("signal-left-out")
    assert load(row_of_signals, only=("5", "7")).found("signal-left-out")[0].source == "intersection 6"
    with pytest.raises(InputError, match="--only: unknown intersection '99'"):
        load(row_of_signals, only=("3", "99"))


def test_retiming_a_cut_keeps_locks_masters_minimum_splits_and_the_whole_file(row_of_signals, tmp_path):
    text = (
        row_of_signals.read_text().replace("Lock Timings,3,0", "Lock Timings,3,1").replace("Master,5,0", "Master,5,1")
    )
    row_of_signals.write_text(text)
    (cut := tmp_path / "cut").mkdir(), (busier := tmp_path / "busier").mkdir()
    scenario = import_scenario([row_of_signals], cut, Options(only=("3", "5", "6"))).scenario
    add_demand(scenario, Request(counts=row_of_signals, match=cut / "match.csv", simulate=False), busier)
    retime(busier, out=tmp_path / "new", trials=0, seeds=(), min_cycle=60, max_cycle=70)
    old, new = utdf.read(row_of_signals), utdf.read(tmp_path / "new" / "timing.utdf.csv")
    assert len(new.sheet.rows) == len(old.sheet.rows)
    was, now = ({name: utdf_timing.read_plan(file, name)[0] for name in "3567"} for file in (old, new))
    assert (now["3"], now["7"]) == (was["3"], was["7"])
    assert now["5"].cycle <= 70 and now["5"].pattern.offset == 35
    assert min(now[name].pattern.splits[1] for name in "56") >= 33
