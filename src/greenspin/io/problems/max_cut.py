"""Max-cut graphs in the layout of the Gset collection: `nodes edges`, then `node node weight`, counted from 1."""

import re
from array import array
from pathlib import Path

import numpy as np

from greenspin.errors import InputError
from greenspin.io.tables.sheets import Row, Sheet
from greenspin.optimise.problems import IsingProblem

MOST_NODES = 20_000_000
MOST_TITLE_LINES = 100
_COMMENT = re.compile(r"[#%]|//|^\s*c(\s|$)|^\"?sep=")
_HEADER = re.compile(r"\d+(\.0*)?")
_PLAIN_EDGE = re.compile(r"(\d{1,9})[ \t]+(\d{1,9})[ \t]+(-?\d{1,15})\s*", re.ASCII)


def _cells(line: str) -> list[str]:
    """A comma separates cells unless something else does, in which case it may be a decimal mark."""
    line = _COMMENT.split(line, maxsplit=1)[0].strip().strip("\ufeff")
    if ";" in line or "|" in line:
        cells = re.split("[;|]", line)
    elif re.search(r"^[^\s,]+\s+[^\s,]", line):
        cells = line.split()
    else:
        cells = line.split(",")
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _header(path: Path, lines: list[str]) -> tuple[int, int, int]:
    """The line that gives the size, below any title, with the numbers of nodes and edges."""
    rows = ((number, cells) for number, line in enumerate(lines, 1) if (cells := _cells(line)))
    for _, (number, cells) in zip(range(MOST_TITLE_LINES), rows, strict=False):
        if all(len(cell) < 20 and _HEADER.fullmatch(cell) for cell in cells[:2]) and len(cells) > 1:
            if len(cells) > 2:
                raise InputError(f"{path}, line {number}: an edge comes first. Begin with a line 'nodes edges'.")
            nodes, edges = (int(float(cell)) for cell in cells)
            if nodes > MOST_NODES:
                raise InputError(f"{path}, line {number}: {nodes:,} nodes, and the limit is {MOST_NODES:,}. Split it.")
            return number, nodes, edges
    raise InputError(
        f"{path}: not a problem file. Give a max-cut graph (a line 'nodes edges', then 'node node weight' for each "
        "edge), a JSON problem, or a balance problem in .npz."
    )


def parse(text: str, path: Path) -> IsingProblem:
    """The problem whose energy is minus the cut. If no edge has a weight, each weighs 1."""
    lines = text.splitlines()
    header, nodes, count = _header(path, lines)
    edges, numbers, unusual = array("d"), array("q"), {}
    for number, line in enumerate(lines[header:], header + 1):
        if plain := _PLAIN_EDGE.fullmatch(line):
            edges.extend(map(float, plain.groups()))
        elif cells := _cells(line):
            unusual[len(numbers)] = Row(number, cells)
            edges.extend((0, 0, 1))
        else:
            continue
        numbers.append(number)
    table = np.array(edges).reshape(-1, 3)

    sheet = Sheet(path, "", " ", list(unusual.values()))
    columns = 2 if len(unusual) == len(table) and all(len(row.cells) == 2 for row in sheet.rows) else 3
    for edge, (number, cells) in unusual.items():
        if len(cells) != columns:
            raise InputError(f"{sheet.place(number)}: {len(cells)} values. Write each edge as 'node node weight'.")
        table[edge, :columns] = [sheet.number(cell, number, whole=at < 2) for at, cell in enumerate(cells)]
    ends, weights = table[:, :2], table[:, 2]
    if (wrong := (ends < 1) | (ends > nodes) | (ends != np.rint(ends))).any():
        edge, end = np.argwhere(wrong)[0]
        raise InputError(
            f"{sheet.place(numbers[edge])}: there is no node {ends[edge, end]:.12g}. Number them 1 to {nodes}."
        )
    if len(table) != count:
        raise InputError(
            f"{sheet.place(header)}: it promises {count:,} edges, but the file has {len(table):,}. "
            "Check that the file is whole, or correct that line."
        )
    try:
        return IsingProblem.from_max_cut(nodes, ends - 1, weights)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
