import gzip
import json
import zipfile
from types import SimpleNamespace

import osmium
import pytest
from support import greenspin

from greenspin.errors import InputError
from greenspin.importing.kept_overrides import find_overrides
from greenspin.importing.options import Options
from greenspin.io import archives, steps
from greenspin.io.settings import overrides
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.tools import run_tool
from greenspin.simulation.scenarios.sources import import_scenario, open_scenario


@pytest.fixture
def city(new_map):
    city = new_map()
    city.crossroads(name='<b> & "$(touch hacked)"')
    city.signal((0, 0))
    return city


def test_import_audit_override_and_import_again(city, tmp_path):
    source = city.save(tmp_path / "a,b %d $(touch hacked); `touch hacked`.osm")
    out = tmp_path / "out"
    done = greenspin("import", source, "--out", out, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Imported 1 signals and 8 roads" in done.stdout
    assert "Building roads and junctions" in done.stderr
    assert not list(tmp_path.rglob("hacked"))
    run_tool("sumo", "-c", out / "scenario.sumocfg", "--end", "60", about=source)
    assert greenspin("audit", out, "--out", tmp_path / "again.json").returncode == 0
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads((out / "audit.json").read_text())

    corrections = "[roads.1000]\nlanes = 3\nspeed_kmh = 36\n[roads.77]\nremove = true\n"
    (out / "overrides.toml").write_text(corrections)
    assert "unused-override" in greenspin("import", source, "--out", out).stdout
    network = scenario_format.read([out]).read_network()
    assert [network.lanes[lane].speed for lane in network.roads[network.road_index["1000"]].lanes] == [10] * 3
    refused = greenspin("export", source, "--out", out)
    assert (refused.returncode, "overrides.toml" in refused.stderr) == (2, True)
    assert (out / "overrides.toml").read_text() == corrections


def test_an_import_stops_at_its_time_limit_even_inside_a_tool(city, tmp_path, monkeypatch):
    """The clock stands still, with less time left than a program needs to start."""
    monkeypatch.setattr(steps, "time", SimpleNamespace(monotonic=lambda: 0.0))
    with pytest.raises(InputError, match=r"more --minutes.*building roads"):
        import_scenario([city.save(tmp_path / "map.osm")], tmp_path, Options(minutes=1e-9))


def test_edited_overrides_are_not_replaced_by_another_file(tmp_path):
    (tmp_path / "overrides.toml").write_text("left_hand = true")
    (tmp_path / "other.toml").write_text("left_hand = false")
    with pytest.raises(InputError, match="would replace"):
        find_overrides(tmp_path / "other.toml", tmp_path, {})
    (tmp_path / "overrides.toml").write_bytes(find_overrides(tmp_path / "other.toml", tmp_path / "new", {}).content)
    (tmp_path / "other.toml").write_text("left_hand = true")
    assert find_overrides(tmp_path / "other.toml", tmp_path, {}).settings.left_hand
    (tmp_path / "other.toml").write_text("lefthand = false")
    with pytest.raises(InputError, match=r"lefthand.*Did you mean 'left_hand'"):
        overrides.read(tmp_path / "other.toml")


def test_signals_can_be_added_and_removed(city, load, data):
    city.way((200, -100), (200, 0), (200, 100))
    result = load(city, add_signals=[city.ids[200, 0]], remove_signals=[city.ids[0, 0]])
    assert [signal.id for signal in result.network.signals] == [str(city.ids[200, 0])]
    assert result.found("dropped-signal")[0].source == f"node {city.ids[0, 0]}"
    widened = load(data / "gmns", roads={"21": {"lanes": 2}, "31": {"remove": True}})
    assert widened.turns(21) == ["s", "s"]
    assert "31" not in widened.network.road_index


def test_open_scenario_labels_synthetic_demand_and_leaves_a_full_scenario_alone(city, tmp_path):
    imported = open_scenario([city.save(tmp_path / "town.osm")], tmp_path / "one")
    assert imported.name == "town"
    assert any("synthetic" in caveat for caveat in imported.notes.caveats)
    assert open_scenario([tmp_path / "one"], tmp_path / "two").routes == imported.routes
    assert not (tmp_path / "two").exists()
    bare = open_scenario([imported.net], tmp_path / "three")
    assert bare.routes[0].parent == tmp_path / "three"
    assert "synthetic" in bare.notes.caveats[0]


def test_damaged_and_hostile_files_are_refused(city, load, tmp_path, monkeypatch):
    xml = city.save(tmp_path / "whole.osm").read_bytes()
    with osmium.SimpleWriter(str(tmp_path / "whole.pbf")) as writer:
        osmium.apply(str(tmp_path / "whole.osm"), writer)
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    monkeypatch.setattr(archives, "_ALWAYS_ALLOWED", 1 << 20)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../map.osm", b" " * (8 << 20))
    cases = {
        "short.osm": (xml[:-60], "not a complete OpenStreetMap file"),
        "short.pbf": ((tmp_path / "whole.pbf").read_bytes()[:-30], "not a complete OpenStreetMap file"),
        "short.osm.gz": (gzip.compress(xml)[:-30], "cut short"),
        "laughs.osm": (f'<!DOCTYPE osm [<!ENTITY e0 "a">{entities}]><osm>&e9;</osm>'.encode(), "XML entities"),
        "bomb.osm.gz": (gzip.compress(xml + b" " * (8 << 20)), "unpacks to more than"),
        "bomb.zip": ((tmp_path / "bomb.zip").read_bytes(), "unpacks to more than"),
        "deep.json": (b'{"intersections": ' + b"[" * 100_000, "nested too deep"),
        "empty.csv": (b"", "not recognised"),
    }
    for name, (content, message) in cases.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            load(tmp_path / name)


def test_a_refusal_has_status_2_and_leaves_nothing(data, tmp_path):
    done = greenspin("import", data / "cityflow", "--crop", "0,0,1,1", "--out", tmp_path / "out")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "--crop is for osm, gis sources" in done.stderr
    assert not list(tmp_path.iterdir())
