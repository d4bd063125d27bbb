"""Detection zones as SUMO's induction loops."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from greenspin.files import write_file
from greenspin.network.model import Network

_MOST_LANES_BACK = 4


class LoopPlace(NamedTuple):
    """A stretch of one lane, in metres from its start."""

    lane: int
    start: float
    end: float


def zones(network: Network, lane: int, setback: float, length: float) -> Iterator[LoopPlace]:
    """The stretches that a zone covers, back from a lane's end. It runs on up the road as far as the next signal."""
    for _ in range(_MOST_LANES_BACK):
        own = network.lanes[lane].length
        if setback < own:
            yield LoopPlace(lane, max(own - setback - length, 0.0), own - max(setback, 0.0))
        feeding = [network.movements[n] for n in network.entering[lane]]
        feeding = [m for m in feeding if m.turn == "s" and network.junctions[m.junction].kind != "traffic_light"]
        if setback + length <= own or not feeding:
            return
        lane, setback = feeding[0].source, setback - own - feeding[0].length


def write(path: Path, network: Network, covered: Sequence[LoopPlace]) -> list[str]:
    """An additional file with a loop on each zone. Returns their ids."""
    root, ids = ElementTree.Element("additional"), [f"greenspin-zone-{n}" for n in range(len(covered))]
    for name, (lane, start, end) in zip(ids, covered, strict=True):
        place = {"lane": network.lanes[lane].id, "pos": f"{start:.2f}", "length": f"{max(end - start - 0.02, 0):.2f}"}
        ElementTree.SubElement(root, "inductionLoop", place, id=name, friendlyPos="true", period="300", file="NUL")
    write_file(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
    return ids
