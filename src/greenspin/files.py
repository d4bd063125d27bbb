"""Writing results so that nothing is lost: whole or not at all, and never over something of the user's."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from greenspin.errors import InputError

FORMAT = 1
# Lists what greenspin put in a folder, so that it can tell its own files from a user's.
MANIFEST = ".greenspin.json"


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write there ({error.strerror}). Choose another place with --out.")


def write_file(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    """Write a file whole or not at all. A path that is one of `inputs` is refused."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is an input, and inputs are never written to. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")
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


def write_json(path: Path, data: dict[str, Any], inputs: Iterable[Path] = (), *, compact: bool = False) -> None:
    """Store `data` with the format number that every stored JSON file carries."""
    layout: dict[str, Any] = {"separators": (",", ":")} if compact else {"indent": 1}
    text = json.dumps({"format": FORMAT, **data}, ensure_ascii=False, allow_nan=False, **layout)
    write_file(path, text + "\n", inputs)


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON file that `write_json` stored."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Make the file again.") from error
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f'{path}: it has no "format" number, so greenspin did not write it. Check the path.')
    if data["format"] > FORMAT:
        raise InputError(f"{path}: format {data['format']} comes from a newer greenspin. Upgrade to read it.")
    return data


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
