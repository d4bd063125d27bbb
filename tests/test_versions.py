import json

import pytest

from greenspin.errors import InputError
from greenspin.files import VERSIONS, read_json, write_json


@pytest.fixture(autouse=True)
def a_third_version_of_fit(monkeypatch):
    monkeypatch.setitem(VERSIONS, "fit.json", 3)
    monkeypatch.setitem(VERSIONS, "map.json", 1)


@pytest.mark.parametrize(("name", "kind", "version"), [("fit.json", "", 3), ("map.json", "", 1), ("x", "fit.json", 3)])
def test_a_file_gets_its_own_formats_version_whatever_its_data_was_read_with(tmp_path, name, kind, version):
    write_json(tmp_path / name, {"a": 1, "format": 2}, kind=kind)
    assert json.loads((tmp_path / name).read_text()) == {"format": version, "a": 1}


@pytest.mark.parametrize(("version", "steps"), [(1, "ab"), (2, "b"), (3, "")])
def test_only_the_later_migrations_run_and_in_order(tmp_path, version, steps):
    (path := tmp_path / "fit.json").write_text(json.dumps({"format": version, "steps": ""}))
    found = read_json(path, lambda old: {"steps": old["steps"] + "a"}, lambda old: {"steps": old["steps"] + "b"})
    assert found["steps"] == steps


@pytest.mark.parametrize(
    ("name", "version", "fault"), [("fit.json", 4, "newer"), ("map.json", 2, "newer"), ("fit.json", 0, "did not write")]
)
def test_a_version_that_this_greenspin_never_wrote_is_refused(tmp_path, name, version, fault):
    (tmp_path / name).write_text(json.dumps({"format": version}))
    with pytest.raises(InputError, match=f"{name}: .*{fault}"):
        read_json(tmp_path / name)
