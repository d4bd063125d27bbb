"""Users' files, gzipped or not, as bytes, and those as text."""

import gzip
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import rs_chardet

from greenspin.errors import InputError

MAX_BYTES = 256 << 20
_EVIDENCE_BYTES = 1 << 16
# The detector uses the web's names, and by these Python means less than the web does.
_CODECS = {"Big5": "cp950", "EUC-KR": "cp949", "GBK": "gb18030", "Shift_JIS": "cp932", "windows-874": "cp874"}
# One or two accents do not tell these from the Western page: Château would become Chāteau.
_OTHER_LATIN = ("windows-1250", "windows-1254", "windows-1257", "ISO-8859-2", "ISO-8859-4", "ISO-8859-13")


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unzipped. Faults met while reading it become an `InputError`."""
    try:
        with path.open("rb") as raw:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file. Check the path.") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the compressed data is cut short or damaged. Copy the file again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error


def read_bytes(path: Path, cure: str = "Cut it down to the part you need", most: int = MAX_BYTES) -> bytes:
    """`cure` is what to do about a file of more than `most` bytes."""
    with opened(path) as file:
        data = file.read(most + 1)
    if len(data) > most:
        raise InputError(f"{path}: it holds more than {most >> 20} MB. {cure}.")
    return data


def encoding_of(data: bytes, path: Path) -> str:
    """A form of Unicode, or the code page that Firefox's detector finds. The detector knows no UTF-16."""
    try:
        data.decode(encoding := json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: byte {error.start} is not valid {encoding}. Save it again as UTF-8.") from error
        encoding = rs_chardet.detect_rs_enc_name(data[: data.find(b"\n", error.start + _EVIDENCE_BYTES) + 1 or None])
    return _CODECS.get(encoding, encoding)


def decode(data: bytes, path: Path) -> str:
    encoding = encoding_of(data, path)
    text = data.decode("cp1252" if encoding in _OTHER_LATIN else encoding, "replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data where text should be. Check that it is the right file.")
    return text


def opening(start: bytes) -> str:
    """The first bytes of any file, as text that is good enough to tell its format by."""
    return start.decode(json.detect_encoding(start), "replace").lstrip()
