import json
import math
import shutil

import numpy as np
import pyogrio
import pytest
import shapely

from greenspin.errors import InputError
from greenspin.io.projections import transform

UTM, ORIGIN = "EPSG:32633", (390_000, 4_700_000)
CROSS = [[(-200, 0), (0, 0), (200, 0)], [(0, -200), (0, 0), (0, 200)]]


def save(path, shapes, crs=UTM, encoding=None, **columns):
    """`shapes` are lines or points in metres."""
    moved = [transform(np.add(shape, ORIGIN), UTM, crs) for shape in shapes]
    geometry = [shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0]) for points in moved]
    fields = [np.array(values, object if isinstance(values[0], str) else None) for values in columns.values()]
    kind = geometry[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(geometry), fields, list(columns), geometry_type=kind, crs=crs, encoding=encoding
    )
    return path


def streets(result):
    network = result.network
    return [road for road in network.roads if road.kind == "road" and network.lanes[road.lanes[0]].vehicles]


def arms(result):
    """How many neighbours each real junction has."""
    near = {}
    for road in streets(result):
        near.setdefault(road.start, set()).add(road.end)
        near.setdefault(road.end, set()).add(road.start)
    return sorted(len(found) for found in near.values() if len(found) > 2)


@pytest.mark.parametrize(("name", "crs"), [("a.shp", UTM), ("a.gpkg", "EPSG:3857"), ("a.geojson", "EPSG:4326")])
def test_formats_and_coordinate_systems_agree(tmp_path, load, name, crs):
    result = load(save(tmp_path / name, CROSS, crs, ID=[7, 8], SPEED_MPH=[30, 20], LANES=[4, 2]))
    ends = [result.network.junctions[end].position for end in (result.road("7#0").start, result.road("7#1").end)]
    assert math.dist(*ends) == pytest.approx(400, abs=0.1)
    assert len(result.road("7#0").lanes) == 2
    assert result.network.lanes[result.road("8#0").lanes[0]].speed == pytest.approx(8.94, abs=0.01)
    assert arms(result) == [4]
    assert "feature 7, 8" in result.found("guessed-signal")[0].source


@pytest.mark.parametrize(
    ("encoding", "declared", "names"),
    [
        ("GBK", True, ["南三环", "西部大道"]),
        ("GBK", False, ["南三环辅路", "西部大道和长安南路"]),
        ("CP1252", False, ["Müllerstraße", "Rue de l'Église"]),
        ("CP1250", True, ["Świętokrzyska", "Marszałkowska"]),
        ("UTF-8", False, ["Triq il-Ħamrun", "Müllerstraße"]),
    ],
)
def test_text_encodings(tmp_path, load, encoding, declared, names):
    path = save(tmp_path / "roads.shp", CROSS, encoding=encoding, name=names)
    if not declared:
        path.with_suffix(".cpg").unlink()
    assert {road.name for road in streets(load(path))} == set(names)


def test_lines_meet_where_they_cross_or_nearly_touch_but_not_under_a_bridge(tmp_path, load):
    lines = [
        [(-300, 0), (300, 0)],
        [(0, -200), (0, 200)],
        [(100, 0.4), (100, 200)],
        [(0, 200), (200, 200), (200, -200)],
    ]
    assert arms(load(save(tmp_path / "a.gpkg", lines, bridge=["F", "F", "F", "T"]))) == [3, 4]
    assert arms(load(save(tmp_path / "b.gpkg", lines))) == [3, 3, 4, 4]
    assert arms(load(tmp_path / "b.gpkg", crossings_meet=False)) == [3, 3]


def test_a_bridge_with_a_shared_point_still_passes_over(tmp_path, load):
    lines = [*CROSS, [(200, 0), (0, 200)], [(200, 0), (300, 0)]]
    assert arms(load(save(tmp_path / "a.gpkg", lines, layer=[0, 1, 0, 0]))) == [3]


def test_named_columns_directions_and_a_layer_of_signals(tmp_path, load):
    roads = save(tmp_path / "roads.shp", CROSS, id=[1, 2], VMAX=[36, 72], oneway=["B", "T"])
    points = save(tmp_path / "lsa.shp", [[(6, 8)], [(150, 150)]], id=["K12", "K13"])
    result = load(roads, signals=points, columns={"speed": "vmax"})
    southbound = result.network.lanes[result.road("2#0").lanes[0]]
    assert (southbound.speed, math.sin(southbound.heading)) == pytest.approx((20, -1), abs=0.01)
    assert "-2#0" not in result.network.road_index
    assert result.found("generated-plan")[0].source == "point K12"
    assert result.found("signal-off-road")[0].source == "point K13"
    with pytest.raises(InputError, match="unknown column 'vmx'"):
        load(roads, columns={"speed": "vmx"})


def test_an_unmarked_roundabout_gets_no_signal(tmp_path, load):
    ring = [(round(25 * math.cos(n * math.pi / 6), 2), round(25 * math.sin(n * math.pi / 6), 2)) for n in range(13)]
    spokes = [[ring[n], (8 * ring[n][0], 8 * ring[n][1])] for n in (0, 3, 6, 9)]
    result = load(save(tmp_path / "a.gpkg", [ring, *spokes], oneway=["yes", *["no"] * 4], fclass=["primary"] * 5))
    assert result.found("guessed-roundabout")[0].source == "feature 1"
    assert not result.network.signals


def test_a_zipped_shapefile_a_missing_system_and_a_short_file(tmp_path, load):
    (tmp_path / "set").mkdir()
    path = save(tmp_path / "set" / "roads.shp", CROSS, id=[1, 2])
    shutil.make_archive(tmp_path / "set", "zip", tmp_path, "set")
    assert arms(load(tmp_path / "set.zip")) == [4]
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"coordinate system is unknown.*--crs"):
        load(path)
    assert arms(load(path, crs=UTM)) == [4]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        load(path, crs=UTM)
    (tmp_path / "metres.json").write_text(
        json.dumps({"type": "LineString", "coordinates": [ORIGIN, (390_100, 4_700_000)]})
    )
    with pytest.raises(InputError, match="coordinate system is unknown"):
        load(tmp_path / "metres.json")


@pytest.mark.parametrize(
    ("copies", "columns"),
    [
        (CROSS, {}),
        ([line[::-1] for line in CROSS], {"oneway": ["yes"] * 4}),
        ([[(-200, 0.3), (-90, 0.3), (200, 0.3)], CROSS[1]], {}),
        ([CROSS[0][:2], CROSS[0][1:]], {}),
    ],
)
def test_streets_drawn_twice_become_one(tmp_path, load, copies, columns):
    result = load(save(tmp_path / "twice.geojson", CROSS + copies, "EPSG:4326", **columns), crosswalks=False)
    assert [len(road.lanes) for road in streets(result)] == [1] * 8
    assert arms(result) == [4] and result.found("doubled-roads")


def test_a_broken_feature_is_named_and_left_out(tmp_path, load):
    path = save(tmp_path / "roads.geojson", CROSS, "EPSG:4326")
    data = json.loads(path.read_text())
    for points in ([[13, 42]], [[13, 42], [13, 420]], [[13, 42], ["east", 42]]):
        data["features"].append({"type": "Feature", "geometry": {"type": "LineString", "coordinates": points}})
    path.write_text(json.dumps(data))
    result = load(path, crosswalks=False)
    assert arms(result) == [4]
    assert [f.message.partition(":")[0] for f in result.found("bad-cell")] == [
        f"roads.geojson, feature {n}" for n in (3, 4, 5)
    ]
    path.write_text(json.dumps(data["features"][2]))
    with pytest.raises(InputError, match="feature 1: its shape is broken"):
        load(path)
