import math
from collections import Counter
from itertools import groupby, pairwise
from xml.etree import ElementTree

import pytest
from support import shared

from greenspin.errors import InputError
from greenspin.importing.options import Options
from greenspin.io.sumo.tools import run_tool
from greenspin.io.utdf import sections as utdf
from greenspin.io.utdf import timing as utdf_timing
from greenspin.simulation.scenarios.sources import import_scenario


@pytest.fixture
def edited(data, tmp_path):
    def edit(*replacements):
        text = (data / "crossroads.utdf.csv").read_text(encoding="utf-8")
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "edited.csv").write_text(text, encoding="utf-8")
        return tmp_path / "edited.csv"

    return edit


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
    (finding,) = [finding for finding in result.findings if finding.severity in ("error", "warning")]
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
        ("Up ID,1,2,", "Up ID,1,9,", r"line 19, column 'NB': \[Nodes\] has no node 9"),
        ("Yellow,1,3,4,", "Yellow,1,3,four,", "column 'D2': 'four' is not a number"),
        ("Lanes,1,0,1,", "Lanes,1,0,1000000,", "Give a whole number from 0 to 12"),
        ("AllRed,1,2,2,,1,2,2,,1\n", "", "no 'AllRed' row"),
        ("[Nodes]", "[Other]", "--timing"),
    ],
)
def test_faults_name_their_place(load, edited, old, new, message):
    with pytest.raises(InputError, match=message):
        load(edited(old, new))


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
