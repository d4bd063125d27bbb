"""The service's journal: a magic line, then records that each carry their length and checksum.

The file that is named holds the newest records. Older ones are in parts beside it, numbered from NAME.000001 on.
"""

import glob
import os
import re
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from greenspin.errors import InputError
from greenspin.files import VERSIONS, refuse_newer, rename
from greenspin.folders import claim
from greenspin.io.messages import wire

MAGIC = b"greenspin journal, format %d\n" % VERSIONS["journal"]
USUAL_LIMIT = 10_000 * 10**6
_PARTS = 10
# The length, the length's own checksum, and the record's. A damaged length thus never passes for a torn end.
_HEAD = struct.Struct("<III")
# A record is plain MessagePack, as in format 1, or else one of these bytes and the next piece of a zlib stream.
_NEW_STREAM, _SAME_STREAM = b"\1", b"\2"
_LARGEST_COMPRESSED = 1 << 20  # A larger record would hold up the decision.


class Journal:
    """Appends to a journal, after cutting off a last record that a crash left torn.

    The oldest parts are deleted to keep within `limit` bytes. One of format 1 is set aside whole, and never deleted.
    """

    def __init__(self, path: Path, limit: int = USUAL_LIMIT) -> None:
        self._path, self._limit = path, limit
        self._start: dict[str, Any] | None = None
        self.rotated = False
        """Since the last record of a start."""
        with ExitStack() as opened:
            try:
                opened.enter_context(claim(path, "Choose another --journal."))
                self._open()
                opened.callback(lambda: self._file.close())
                self._find_end()
            except OSError as error:
                raise InputError(f"{path}: cannot write there ({error.strerror}). Choose another --journal.") from error
            self._opened = opened.pop_all()

    def _open(self) -> None:
        self._file, self._compressor = self._path.open("a+b", buffering=0), zlib.compressobj(3)
        self._mark = _NEW_STREAM
        if not self._file.tell():
            self._file.write(MAGIC)

    def _find_end(self) -> None:
        end = len(MAGIC)
        for start, length, checksum in deque(_spans(self._file, self._path), maxlen=1):
            self._file.seek(start)
            end = start + length if zlib.crc32(self._file.read(length)) == checksum else start - _HEAD.size
        if _first_line(self._path) == MAGIC:
            self._file.seek(self._file.truncate(end))
        else:
            self._rotate()

    def write(self, record: dict[str, Any]) -> None:
        """Once this returns, the record outlives the process."""
        starting = record["kind"] == "start"
        if self._file.tell() > self._limit / _PARTS:
            self._rotate()
            if self._start and not starting:  # So that the part can be read once those before it are gone.
                self._append(self._start | {"continued": True, "learnt": None})
        if starting:
            self._start, self.rotated = record, False
        self._append(record)

    def _append(self, record: dict[str, Any]) -> None:
        if len(body := wire.pack(record)) <= _LARGEST_COMPRESSED:
            body = self._mark + self._compressor.compress(body) + self._compressor.flush(zlib.Z_SYNC_FLUSH)
            self._mark = _SAME_STREAM
        rest = memoryview(_HEAD.pack(len(body), _length_checksum(len(body)), zlib.crc32(body)) + body)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _rotate(self) -> None:
        self._file.close()
        number = max(numbered_parts(self._path), default=0) + 1
        rename(self._path, self._path.with_name(f"{self._path.name}.{number:06}"))
        self._open()
        self.rotated, room = True, self._limit - self._limit / _PARTS
        for part in reversed(numbered_parts(self._path).values()):
            if _first_line(part) == MAGIC and (room := room - part.stat().st_size) < 0:
                part.unlink()

    def close(self) -> None:
        self._opened.close()


def read(path: Path) -> Iterator[dict[str, Any]]:
    """Every whole record of every part. `{"kind": "torn"}` stands in for one that a crash cut short.

    Where earlier records are gone, a copy of their start comes first, marked as `continued`.
    """
    try:
        parts = {n: part for n, part in numbered_parts(path).items() if _first_line(part).startswith(MAGIC[:18])}
        if path.exists() or not parts:
            parts[max(parts, default=0) + 1] = path
        for number, part in parts.items():
            yield from (record for record in _records(part) if not (record.get("continued") and number - 1 in parts))
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot read it ({error.strerror}). Check the path.") from error


def numbered_parts(path: Path) -> dict[int, Path]:
    """The files that are named like its parts, in order."""
    found = (part for part in path.parent.glob(f"{glob.escape(path.name)}.*") if part.stem == path.name)
    return dict(sorted((int(part.suffix[1:]), part) for part in found if re.fullmatch(r"\.[0-9]{6,9}", part.suffix)))


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(2 * len(MAGIC))


def _records(path: Path) -> Iterator[dict[str, Any]]:
    with path.open("rb") as file:
        size, end, stream = path.stat().st_size, len(MAGIC), zlib.decompressobj()
        for start, length, checksum in _spans(file, path):
            body = file.read(length)
            if zlib.crc32(body) != checksum:
                if not _only_zeros(file):
                    raise _damaged(path, start - _HEAD.size)
                break
            end = start + length
            if body.startswith((_NEW_STREAM, _SAME_STREAM)):
                stream = zlib.decompressobj() if body.startswith(_NEW_STREAM) else stream
                try:
                    body = stream.decompress(body[1:], _LARGEST_COMPRESSED + 1)
                except zlib.error as error:
                    raise _damaged(path, start - _HEAD.size) from error
            yield wire.unpack(body)
        if end < size:
            yield {"kind": "torn"}


def _spans(file: BinaryIO, path: Path) -> Iterator[tuple[int, int, int]]:
    """The start, length and checksum of each record that fits the file, which is left at that start."""
    size = os.fstat(file.fileno()).st_size
    file.seek(0)
    if not (magic := re.fullmatch(rb"greenspin journal, format (\d+)\n", file.readline(2 * len(MAGIC)))):
        raise InputError(f"{path}: this is not a journal of greenspin serve, so it is left alone. Check the path.")
    refuse_newer(path, "journal", int(magic[1]))
    start = len(MAGIC) + _HEAD.size
    while start <= size:
        file.seek(start - _HEAD.size)
        length, check, checksum = _HEAD.unpack(file.read(_HEAD.size))
        if check != _length_checksum(length):
            if _only_zeros(file):  # What a power cut leaves.
                return
            raise _damaged(path, start - _HEAD.size)
        if start + length > size:
            return
        yield start, length, checksum
        start += length + _HEAD.size


def _only_zeros(file: BinaryIO) -> bool:
    return not any(block.strip(b"\0") for block in iter(lambda: file.read(1 << 20), b""))


def _length_checksum(length: int) -> int:
    return zlib.crc32(length.to_bytes(4, "little"))


def _damaged(path: Path, place: int) -> InputError:
    return InputError(f"{path}: the record at byte {place} is damaged. A copy of the bytes before it can be replayed.")
