"""Problem files, known by their content and not by their name."""

import re
from pathlib import Path
from typing import NamedTuple

from greenspin.errors import InputError
from greenspin.io.archives import first_bytes
from greenspin.io.problems import max_cut, problem_json
from greenspin.io.text import decode, read_bytes
from greenspin.optimise.problems import Problem

# Lines of comment, and the fences of a pasted block. Their line breaks stay, so that messages count lines rightly.
_REMARK = re.compile(r"^[ \t]*(#|//|```)[^\r\n]*", re.MULTILINE)


class ProblemFile(NamedTuple):
    kind: str  # max-cut, pairwise, ising, qubo or pspin
    problem: Problem


def is_archive(path: Path) -> bool:
    """Whether the file is an .npz archive, as balance problems are."""
    return path.suffix.lower() == ".npz" or (path.is_file() and first_bytes(path, 2) == b"PK")


def read(path: str | Path) -> ProblemFile:
    """A max-cut graph or a JSON problem, gzipped or not."""
    path = Path(path)
    data = read_bytes(path, "Pass arrays to greenspin.solve")
    try:
        text = decode(data, path).lstrip("\ufeff")
    except InputError as error:
        raise InputError(f"{path}: this is not text. Give a max-cut graph, a JSON problem or an .npz file.") from error
    text = _REMARK.sub("", text)
    if text.lstrip().startswith(("{", "[")):
        return ProblemFile(*problem_json.parse(text, path))
    return ProblemFile("max-cut", max_cut.parse(text, path))
