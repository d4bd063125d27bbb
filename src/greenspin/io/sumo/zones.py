"""Traffic zones as a SUMO additional file."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from greenspin.files import write_file
from greenspin.network.model import Network


def write(path: Path, network: Network, zones: Mapping[str, Collection[str]]) -> None:
    """A zone's trips start on the roads that leave its junctions, and end on those that reach them."""
    ends = defaultdict(list)
    for road in (road for road in network.roads if road.kind == "road"):
        ends[network.junctions[road.start].id].append(("tazSource", road.id))
        ends[network.junctions[road.end].id].append(("tazSink", road.id))
    root = Element("additional")
    for name, junctions in zones.items():
        if roads := [end for junction in junctions for end in ends[junction]]:
            zone = SubElement(root, "taz", id=name)
            zone.extend(Element(tag, id=road, weight="1") for tag, road in roads)
    ElementTree.indent(root)
    write_file(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
