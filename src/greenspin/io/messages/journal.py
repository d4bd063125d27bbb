"""The service's journal: a magic line, then records that each carry their length and checksum."""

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
from greenspin.files import VERSIONS, refuse_newer
from greenspin.folders import claim
from greenspin.io.messages import wire

MAGIC = b"greenspin journal, format %d\n" % VERSIONS["journal"]
# The length, the length's own checksum, and the record's. A damaged length thus never passes for a torn end.
_HEAD = struct.Struct("<III")


class Journal:
    """Appends to a journal, after cutting off a last record that a crash left torn."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as opened:
            try:
                opened.enter_context(claim(path, "Choose another --journal."))
                self._file = opened.enter_context(path.open("a+b", buffering=0))
            except OSError as error:
                raise InputError(f"{path}: cannot write there ({error.strerror}). Choose another --journal.") from error
            self._find_end(path)
            self._opened = opened.pop_all()

    def _find_end(self, path: Path) -> None:
        if not path.stat().st_size:
            self._file.write(MAGIC)
        end = len(MAGIC)
        for start, length, checksum in deque(_spans(self._file, path), maxlen=1):
            self._file.seek(start)
            end = start + length if zlib.crc32(self._file.read(length)) == checksum else start - _HEAD.size
        self._file.truncate(end)

    def write(self, record: dict[str, Any]) -> None:
        """Once this returns, the record outlives the process."""
        body = wire.pack(record)
        rest = memoryview(_HEAD.pack(len(body), _length_checksum(len(body)), zlib.crc32(body)) + body)
        while rest:
            rest = rest[self._file.write(rest) :]

    def close(self) -> None:
        self._opened.close()


def read(path: Path) -> Iterator[dict[str, Any]]:
    """Every whole record. If the last is torn, `{"kind": "torn"}` stands in for it."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    with file:
        size, end = path.stat().st_size, len(MAGIC)
        for start, length, checksum in _spans(file, path):
            body = file.read(length)
            if zlib.crc32(body) != checksum:
                if not _only_zeros(file):
                    raise _damaged(path, start - _HEAD.size)
                break
            end = start + length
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
