"""No work of the user's is lost to a folder of results."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from greenspin.errors import InputError
from greenspin.files import write_file
from greenspin.folders import corrected, output_folder, own_temporary_folder


def write(out, text="new", inputs=()):
    with output_folder(out, inputs) as folder:
        for name in ("match.csv", "inner/plan.csv"):
            write_file(folder / name, text)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out [1]", "old")
    return tmp_path / "out [1]"


def test_untouched_results_are_replaced_even_with_new_dates_and_missing_files(out):
    (out / "match.csv").write_text("old")
    (out / "inner/plan.csv").unlink()
    (out / "Thumbs.db").touch()
    write(out)
    assert ((out / "match.csv").read_text(), names(out.parent)) == ("new", [out.name])


@pytest.mark.parametrize("name", ["match.csv", "inner/plan.csv", "notes.txt"])
def test_a_file_that_was_edited_or_added_stops_the_command(out, name):
    (out / name).write_text("own")
    os.utime(out / name, (0, 0))
    with pytest.raises(InputError, match=name):
        write(out)
    assert ((out / name).read_text(), names(out.parent)) == ("own", [out.name])


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_to_a_folder_is_the_users(out):
    (out / "data").symlink_to(out.parent)
    with pytest.raises(InputError, match="holds data"):
        write(out)


def test_a_correction_that_is_used_is_kept_and_stays_the_users(out):
    assert corrected(out / "match.csv") is None
    (out / "match.csv").write_text("own")
    for _ in range(2):
        write(out, inputs=[corrected(out / "match.csv")])
    assert [(out / name).read_text() for name in ("match.csv", "inner/plan.csv")] == ["own", "new"]
    with pytest.raises(InputError, match=r"match\.csv"):
        write(out)


def test_without_checksums_a_later_date_shows_an_edit(out):
    manifest = out / ".greenspin.json"
    manifest.write_text(json.dumps({"format": 1, "files": ["match.csv", "inner/plan.csv"]}))
    made = manifest.stat().st_mtime
    os.utime(out / "inner/plan.csv", (made + 60, made + 60))
    with pytest.raises(InputError, match="was edited"):
        write(out)
    os.utime(out / "inner/plan.csv", (made - 1, made - 1))
    write(out)


def test_an_edit_during_the_command_loses_neither_it_nor_the_results(out):
    with pytest.raises(InputError, match="new results are in") as refusal, output_folder(out) as folder:
        write_file(folder / "match.csv", "new")
        (out / "match.csv").write_text("own")
    spare = Path(str(refusal.value).rpartition(" are in ")[2].removesuffix("."))
    assert [(place / "match.csv").read_text() for place in (out, spare)] == ["own", "new"]


def test_a_full_disk_is_named_and_the_old_results_stay(out):
    with pytest.raises(InputError, match="Make room"), output_folder(out):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert ((out / "match.csv").read_text(), names(out.parent)) == ("old", [out.name])


SLOW_COMMAND = """
import pathlib, sys, tempfile
from greenspin.folders import output_folder, own_temporary_folder
with own_temporary_folder(), output_folder(pathlib.Path(sys.argv[1])):
    print(tempfile.mkdtemp(), flush=True)
    input()
"""


def test_a_second_command_refuses_while_the_first_lives_and_clears_up_once_it_is_killed(out, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(out.parent))
    monkeypatch.setattr("tempfile.tempdir", None)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SLOW_COMMAND, out], text=True, **pipes) as first:
        temporary = Path(first.stdout.readline().strip())
        with pytest.raises(InputError, match="another greenspin"), own_temporary_folder():
            write(out)
        assert temporary.exists()
        first.kill()
    with own_temporary_folder():
        write(out)
    assert names(out.parent) == [out.name]


def test_a_folder_that_was_set_aside_when_the_command_was_killed_comes_back(out):
    (out / "match.csv").write_text("own")
    out.rename(out.with_name(f".{out.name}.0123abcd.old"))
    with pytest.raises(InputError, match="was edited"):
        write(out)
    assert (out / "match.csv").read_text() == "own"
