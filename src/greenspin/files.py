"""Writing results so that nothing is lost: whole or not at all, and never over something of the user's."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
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
    "compare.json": 1, "retime.json": 1, "report.json": 1, "results.json": 1,
    "problem": 1, "solution": 1, "journal": 1, "value.json": 1, MANIFEST: 1,
}  # fmt: skip


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write there ({error.strerror}). Choose another place with --out.")


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is an input, and inputs are never written to. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")


def write_file(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    """Write a file whole or not at all. A path that is one of `inputs` is refused."""
    check_writable(path, inputs)
    scratch = _scratch_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from error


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


def _contents(folder: Path) -> list[str]:
    found = (Path(root, name) for root, _, names in os.walk(folder) for name in names if name != MANIFEST)
    return sorted(path.relative_to(folder).as_posix() for path in found)


def check_replaceable(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that holds an input or any file that greenspin did not put there."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and the results need a folder. Choose another with --out.")
    for source in inputs:
        if source.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{folder}: it holds the input {source.name}. Choose another folder with --out.")
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(f"{folder}: the results cannot replace the current folder. Name a new one with --out.")
    ours = set(read_json(folder / MANIFEST).get("files", ())) if (folder / MANIFEST).is_file() else set()
    if foreign := [name for name in _contents(folder) if name not in ours and not name.endswith(".DS_Store")]:
        raise InputError(
            f"{folder}: it holds {foreign[0]}, which greenspin did not write, so the folder is left alone. "
            "Choose a new or empty folder with --out."
        )


@contextmanager
def output_folder(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder that becomes `folder` if the block succeeds, and vanishes if it does not."""
    sources = list(inputs)
    check_replaceable(folder, sources)
    target = folder.resolve()
    scratch, previous = _scratch_beside(target), _scratch_beside(target)
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise _cannot_write(folder, error) from error
    try:
        yield scratch
        write_json(scratch / MANIFEST, {"files": _contents(scratch)})
        check_replaceable(folder, sources)
        if target.exists():
            target.rename(previous)
        scratch.rename(target)
    finally:
        if previous.exists() and not target.exists():
            previous.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
