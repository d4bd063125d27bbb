import json
import shutil
from xml.etree import ElementTree

import pytest
from support import shared

from greenspin.errors import InputError
from greenspin.io.gis import geojson as geojson_export
from greenspin.io.gmns import export as gmns_export
from greenspin.timing.links import Links


@pytest.fixture
def gmns(data, tmp_path):
    def edit(table="config", old="", new=""):
        folder = shutil.copytree(data / "gmns", tmp_path / "gmns", dirs_exist_ok=True)
        text = (folder / f"{table}.csv").read_text(encoding="utf-8")
        assert old in text
        (folder / f"{table}.csv").write_text(text.replace(old, new), encoding="utf-8")
        return folder

    return edit


def test_gmns_movements_and_timing(load, gmns):
    result = load(gmns())
    assert result.turns(41) == ["rs", "ls"]
    assert result.turns(21) == ["s"]
    assert result.seconds("41", "s") == "G" * 30 + "y" * 4 + "r" * 26
    assert result.seconds("41", "l").count("g") == 30
    assert not [finding for finding in result.findings if finding.severity in ("error", "warning")]


def test_gmns_faults(load, gmns):
    assert "nearest to a mile" in load(gmns("config", "mile", "kilometer")).found("wrong-units")[0].message
    assert load(gmns("movement", "41,2,,12", "41,2,,99")).found("unknown-id")[0].source == "movement 6"
    with pytest.raises(InputError, match="coordinate system is unknown"):
        load(gmns("config", "32619", ""))
    with pytest.raises(InputError, match="line 9: the file stops in the middle"):
        load(gmns("link", "1,5,1,0.1864,arterial,35,2\n", "1,5,1,0.18"))


@pytest.mark.parametrize(
    ("edit", "message", "keeps_its_plan"),
    [
        (("link", "\n12,", "\n21,"), "line 2 has the id 21 too", True),
        (("link", "collector,25,1", "collector,slow,1"), "'slow' is not a number", True),
        (("node", "1,322000.5,4698000", "1,322000.5,4.698"), "placed between its neighbours", True),
        (("signal_timing_phase", "2,30,6", "2,-30,6"), "line 2, column 'min_green': it is -30", False),
    ],
)
def test_a_bad_gmns_cell_gets_a_stand_in(load, gmns, edit, message, keeps_its_plan):
    result = load(gmns(*edit), crosswalks=False)
    assert message in result.found("bad-cell")[0].message
    assert (len(result.network.car_roads()), bool(result.network.plans["1"].source)) == (8, keeps_its_plan)


def test_gmns_timing_with_a_row_for_each_movement(load, gmns):
    folder = gmns()
    expected = load(folder).programmes
    header, *rows = (folder / "signal_timing_phase.csv").read_text().splitlines()
    served = [row.split(",")[1:3] for row in (folder / "signal_phase_mvmt.csv").read_text().splitlines()[1:]]
    rows = [f"{movement},{rows[int(phase) - 1]}" for phase, movement in served]
    (folder / "signal_timing_phase.csv").write_text("\n".join([f"mvmt_id,{header}", *rows]))
    assert load(folder).programmes == expected
    (folder / "signal_timing_plan.csv").unlink()  # signal4gmns writes none, and counts the yellow as green.
    stages = load(folder, crosswalks=False)
    assert stages.network.plans["1"].cycle == 30 + 19 and not stages.found("generated-plan")


def test_gmns_detectors_cover_their_lanes(load, gmns):
    rows = "detector_id,controller_id,signal_phase_num,link_id,start_lane,end_lane,det_zone_lr,"
    rows += "det_zone_front,det_zone_back\na,1,2,41,1,2,-20,10,-40\nb,1,4,21,1,,300,,\nc,1,9,31,1,,0,,\n"
    ((folder := gmns()) / "signal_detector.csv").write_text(rows)
    result = load(folder)
    links, (wide, advance) = Links(result.network, result.network.signals[0]), result.network.plans["1"].detectors
    assert [{links.lane[n].id for n in own.links} for own in (wide, advance)] == [{"41_0", "41_1"}, {"21_0"}]
    assert (wide[1:6], advance[1:6]) == ((12.19, 0, {2}, {2}, 1), (1.8, 91.44, {4}, {4}, 2))
    assert result.found("left-out")[0].source == "signal_detector c"


@pytest.mark.parametrize("clearance", [6, 7])
def test_gmns_plans_that_share_their_phases_become_a_schedule(load, gmns, clearance):
    """Plan 2 runs from Friday at 22:00 to Saturday at 02:00, unless its phase 2 has another clearance."""
    folder = gmns(
        "signal_timing_plan", "cycle_length\n1,1,60", "cycle_length,time_day\n1,1,60,\n2,1,45,00000100_2200_0200"
    )
    with (folder / "signal_timing_phase.csv").open("a") as phases, (folder / "signal_phase_mvmt.csv").open("a") as uses:
        phases.write(f"4,2,4,14,5,1,2,1\n3,2,2,20,{clearance},1,1,1\n")
        uses.write(
            "7,4,3,protected\n8,4,4,protected\n9,3,1,protected\n10,3,2,protected\n11,3,5,permitted\n12,3,6,protected\n"
        )
    result = load(folder)
    schedule = result.scenario.read_network().plans["1"].schedule
    night = [(entry.start / 3600, entry.days, entry.pattern.splits) for entry in schedule if entry.pattern.cycle == 45]
    assert night == ([(0, {5}, (26, 19)), (22, {4}, (26, 19))] if clearance == 6 else [])
    assert bool(result.found("guessed-plan")) == (clearance == 7)
    assert not load(folder, plan="2").network.plans["1"].schedule


def test_a_cut_of_cityflow_keeps_the_part_of_each_route_that_is_in_it(load, data):
    result = load(data / "cityflow", only=("n",))
    (vehicle,) = ElementTree.parse(result.scenario.routes[0]).iter("vehicle")
    assert vehicle[0].get("edges") == "to_n beyond"
    assert float(vehicle.get("depart")) > 5  # It left at 5 s, one road earlier.
    with pytest.raises(InputError, match="--only is for cityflow, gmns, utdf sources, not sumo"):
        load(result.scenario.net, only=("n",))


def test_arlingtons_deliberate_errors_are_named(load):
    clean, faulty = (load(shared(f"data/gmns/{name}")) for name in ("arlington", "arlington-errors"))
    added = " ".join(f"{finding.source}: {finding.message}" for finding in set(faulty.findings) - set(clean.findings))
    for fault in ("nearest to a foot", "movement 1: ctrl_type 'Bike signals'", "314: lane_num 40", "333: r_barrier"):
        assert fault in added
    assert faulty.programmes == clean.programmes


@pytest.mark.parametrize("source", ["gmns", "crossroads.utdf.csv"])
def test_exported_gmns_imports_as_the_same_network(load, data, tmp_path, source):
    first = load(data / source)
    gmns_export.write(tmp_path / "export", first.network, "test")
    second, road = load(tmp_path / "export"), "41" if source == "gmns" else "4-1"
    assert second.turns(road) == first.turns(road)
    assert second.seconds(road, "s") == first.seconds(road, "s")
    assert [p.offset for p in second.programmes.values()] == [p.offset for p in first.programmes.values()]


def test_exported_geojson_is_in_place_and_imports_again(new_map, load, tmp_path):
    city = new_map(origin=(-0.1, 51.5))
    city.crossroads(lanes=4)
    city.signal((0, 0))
    geojson_export.write(tmp_path / "out.geojson", load(city).network)
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert features[-1]["geometry"]["coordinates"] == pytest.approx([-0.1, 51.5], abs=1e-6)
    again = load(tmp_path / "out.geojson", crosswalks=False)
    assert [len(road.lanes) for road in again.network.roads if road.kind == "road"] == [2] * 8
    assert not again.found("guessed-signal")


def test_cityflow_lanes_stages_and_routes(load, data):
    result = load(data / "cityflow")
    assert result.turns("from_w") == ["s", "l"]
    west, south = result.seconds("from_w", "s"), result.seconds("from_s", "s")
    assert len(west) == 50
    assert west[:30].startswith("G") and "Gyyyr" in west[:30] and set(west[30:]) == {"r"}
    assert south.index("G") == 30
    assert "2 of 4 routes (50.0%)" in result.found("unusable-routes")[0].message
    vehicles = ElementTree.parse(result.scenario.routes[0]).findall("vehicle")
    assert [float(vehicle.get("depart")) for vehicle in vehicles] == [0, 5, 10, 20]
    assert vehicles[1][0].get("edges") == "from_s to_n beyond"


def test_cityflow_faults_name_their_place(load, data, tmp_path):
    text = (data / "cityflow" / "roadnet.json").read_text()
    (tmp_path / "a.json").write_text(text.replace('"startIntersection": "s"', '"startIntersection": "nowhere"'))
    assert "road number 2: 'nowhere' is missing or unknown" in load(tmp_path / "a.json").found("bad-cell")[0].message
    (tmp_path / "a.json").write_text(text[:-40])
    with pytest.raises(InputError, match=r"line \d+, column \d+: not valid JSON"):
        load(tmp_path / "a.json")
