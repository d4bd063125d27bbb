"""Problem files, known by their content and not by their name."""

import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.problems import max_cut, problem_json
from greenspin.io.tables.sheets import MAX_BYTES
from greenspin.io.text import decode
from greenspin.optimise.problems import Problem

_ZIP, _GZIP = b"PK", b"\x1f\x8b"
# Lines of comment, and the fences of a pasted block. Their line breaks stay, so that messages count lines rightly.
_REMARK = re.compile(r"^[ \t]*(#|//|```)[^\r\n]*", re.MULTILINE)


class ProblemFile(NamedTuple):
    kind: str  # max-cut, pairwise, ising, qubo or pspin
    problem: Problem


def is_archive(path: Path) -> bool:
    """Whether the file is an .npz archive, as balance problems are."""
    return path.suffix.lower() == ".npz" or (path.is_file() and _bytes(path, 2) == _ZIP)


def _bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            return (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file).read(most)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the compressed data is damaged ({error}). Copy the file again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error


def read(path: str | Path) -> ProblemFile:
    """A max-cut graph or a JSON problem, gzipped or not."""
    path = Path(path)
    data = _bytes(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: it holds over {MAX_BYTES >> 20} MB, the limit. Pass arrays to greenspin.solve.")
    try:
        text = decode(data, path).lstrip("\ufeff")
    except InputError as error:
        raise InputError(f"{path}: this is not text. Give a max-cut graph, a JSON problem or an .npz file.") from error
    text = _REMARK.sub("", text)
    if text.lstrip().startswith(("{", "[")):
        return ProblemFile(*problem_json.parse(text, path))
    return ProblemFile("max-cut", max_cut.parse(text, path))
