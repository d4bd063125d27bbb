"""Writing SUMO route files."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from greenspin.files import write_file

VEHICLE_CLASSES = {"car": "passenger", "truck": "truck", "bus": "bus"}


class Journey(NamedTuple):
    """`kind` is car, truck, bus or walk. The `roads` of a walk are only its ends, with any `places` along them."""

    depart: float
    roads: tuple[str, ...]
    kind: str = "car"
    places: tuple[float, ...] = ()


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
