"""Writing files whole or not at all, and the versions of the stored formats."""

import errno
import glob
import hashlib
import json
import sys
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from greenspin.errors import InputError

# Lists what greenspin put in a folder, so that it can tell its own files from a user's.
MANIFEST = ".greenspin.json"
# Each stored format by its file's name, or by a word where the user names the file. Raise a version only if an older
# greenspin would misread the file, and then give its reader a migration.
VERSIONS = {
    "scenario.json": 2, "audit.json": 1, "fit.json": 1, "events.json": 1, "counts": 1,
    "metrics.json": 1, "map.json": 1, "traffic.json": 1, "replay.json": 1, "provenance.json": 1,
    "compare.json": 1, "retime.json": 1, "report.json": 1, "results.json": 1, "shadow.json": 1, "field": 1,
    "plan.toml": 1, "problem": 1, "solution": 1, "journal": 2, "memory": 1, "value.json": 1, "history.json": 1,
    MANIFEST: 1,
}  # fmt: skip
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LONGEST_WINDOWS_PATH = 247  # of a folder; a file may have 12 characters more


def scratch_beside(path: Path, ending: str = "part") -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.{ending}")


def left_beside(path: Path, ending: str = "part") -> list[Path]:
    """Every `scratch_beside` that is still there."""
    return list(path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.{ending}"))


def cannot_write(path: Path, error: OSError) -> InputError:
    cure = "Choose another place with --out."
    if error.errno in NO_ROOM:
        cure = "Make room on that disk, or choose another with --out."
    elif sys.platform == "win32" and isinstance(error, PermissionError):
        cure = "Close any program that has it open, or choose another place with --out."
    elif sys.platform == "win32" and len(str(error.filename)) > _LONGEST_WINDOWS_PATH:
        cure = "Choose a shorter path with --out, or enable long paths in Windows."
    return InputError(f"{path}: cannot write there ({error.strerror or error}). {cure}")


def rename(source: Path, target: Path) -> None:
    """Windows refuses to rename what is open, and its virus scanner opens each new file for a moment."""
    for pause in (0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is an input, and inputs are never written to. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")


def write_file(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    """Write a file whole or not at all. A path that is one of `inputs` is refused."""
    check_writable(path, inputs)
    scratch = scratch_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for left in filter(Path.is_file, left_beside(path)):
            left.unlink(missing_ok=True)
        try:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            rename(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def write_json(
    path: Path, data: dict[str, Any], inputs: Iterable[Path] = (), *, kind: str = "", compact: bool = False
) -> None:
    """Store `data` with its format's version. `kind` is its key in `VERSIONS`, if that is not the file's name."""
    version = {"format": VERSIONS[kind or path.name]}
    layout: dict[str, Any] = {"separators": (",", ":")} if compact else {"indent": 1}
    text = json.dumps(version | data | version, ensure_ascii=False, allow_nan=False, **layout)
    write_file(path, text + "\n", inputs)


def read_json(path: Path, *migrations: Callable[[dict[str, Any]], dict[str, Any]]) -> dict[str, Any]:
    """Read a JSON file that `write_json` stored. The first migration turns version 1 into 2, and so on."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Make the file again.") from error
    if not isinstance(data, dict) or not isinstance(data.get("format"), int) or data["format"] < 1:
        raise InputError(f'{path}: it has no "format" number, so greenspin did not write it. Check the path.')
    refuse_newer(path, path.name, data["format"])
    for migrate in migrations[data["format"] - 1 :]:
        data = migrate(data)
    return data


def refuse_newer(path: Path, kind: str, version: int) -> None:
    if version > VERSIONS[kind]:
        raise InputError(f"{path}: format {version} comes from a newer greenspin. Upgrade to read it.")


def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
