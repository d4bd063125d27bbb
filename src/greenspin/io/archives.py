"""Unpacking compressed sources into a scratch folder, within limits."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from greenspin.errors import InputError

MAX_BYTES = 8 << 30
MAX_RATIO = 100  # Map data shrinks 5 to 30 times.
MAX_MEMBERS = 2000
_ALWAYS_ALLOWED = 64 << 20
_CHUNK = 1 << 20
_STREAMS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def first_bytes(path: Path, count: int = 1 << 16) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not an ordinary file. Give the name of a file.")
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error


def unpacked(path: Path, folder: Path) -> Path:
    """A gzip, bzip2 or xz file as a file in `folder`; a zip file as `folder` itself; anything else as it is."""
    start = first_bytes(path, 8)
    opener = next((opener for magic, opener in _STREAMS.items() if start.startswith(magic)), None)
    if opener is None and not start.startswith(b"PK\x03\x04"):
        return path
    allowed = min(MAX_BYTES, max(_ALWAYS_ALLOWED, MAX_RATIO * path.stat().st_size))
    folder.mkdir(parents=True)
    try:
        if opener is None:
            _extract(path, folder, allowed)
            return folder
        with opener(path) as stream, (folder / path.stem).open("wb") as file:
            while chunk := stream.read(_CHUNK):
                if file.tell() + len(chunk) > allowed:
                    raise _too_large(path, allowed)
                file.write(chunk)
        return folder / path.stem
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{path}: the compressed data is cut short or damaged ({error}). Copy it again.") from error


def _extract(path: Path, folder: Path, allowed: int) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir() and "__MACOSX" not in member.filename]
        # zipfile gives no more of a member than its stated size.
        if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > allowed:
            raise _too_large(path, allowed)
        for member in members:
            # Only the last part of a name is used, so nothing can land outside the folder.
            name = member.filename = PurePosixPath(member.filename.replace("\\", "/")).name
            if (folder / name).exists():
                raise InputError(f"{path}: it holds more than one {name}. Unpack it, and name the folder you want.")
            archive.extract(member, folder)


def _too_large(path: Path, allowed: int) -> InputError:
    return InputError(
        f"{path}: it unpacks to more than {allowed >> 20} MB or {MAX_MEMBERS} files, far more than a map of its size. "
        "If you trust it, unpack it yourself and give the result."
    )
