"""Writing SUMO route files, and reading the walks in them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from greenspin.files import write_file
from greenspin.io.sumo import xmlfile

VEHICLE_CLASSES = {"car": "passenger", "truck": "truck", "bus": "bus"}
_NUMBER = re.compile(r"\d+(\.\d*)?")


class Journey(NamedTuple):
    """`kind` is car, truck, bus or walk. The `roads` of a walk are only its ends, with any `places` along them."""

    depart: float
    roads: tuple[str, ...]
    kind: str = "car"
    places: tuple[float, ...] = ()


def read_walks(paths: Iterable[Path]) -> tuple[list[Journey], int]:
    """The people who only walk from one road to another, and the number of other people and flows of them."""
    walks, others = [], 0
    for person in (person for path in paths for person in xmlfile.children(path, "person", "personFlow")):
        walk, depart = person.find("walk"), person.get("depart", "")
        if walk is None or len(person) > 1 or "type" in person.attrib or not _NUMBER.fullmatch(depart):
            others += 1
            continue
        roads = walk.get("edges", "").split() or [walk.get("from", ""), walk.get("to", "")]
        places = person.get("departPos", ""), walk.get("arrivalPos", "")
        if all(roads):
            stated = tuple(map(float, places)) if all(map(_NUMBER.fullmatch, places)) else ()
            walks.append(Journey(float(depart), (roads[0], roads[-1]), "walk", stated))
        else:
            others += 1
    return walks, others


def write(path: Path, journeys: Iterable[Journey]) -> None:
    ordered = sorted(journeys)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<routes>", *_elements(ordered), "</routes>", ""]
    write_file(path, "\n".join(lines))


def _elements(journeys: list[Journey]) -> Iterator[str]:
    for kind in sorted({journey.kind for journey in journeys} - {"car", "walk"}):
        yield f'  <vType id="greenspin_{kind}" vClass="{VEHICLE_CLASSES[kind]}"/>'
    for n, (depart, roads, kind, places) in enumerate(journeys):
        start = f'id="{kind}{n}" depart="{depart:.2f}"'
        if kind == "walk":
            ends = f"from={quoteattr(roads[0])} to={quoteattr(roads[-1])}"
            first, last = places or ("random", "random")
            yield f'  <person {start} departPos="{first}"><walk {ends} arrivalPos="{last}"/></person>'
            continue
        start += ' departLane="best" departSpeed="max"' + ("" if kind == "car" else f' type="greenspin_{kind}"')
        yield f"  <vehicle {start}><route edges={quoteattr(' '.join(roads))}/></vehicle>"
