"""The crosswalk links of a GMNS network, as crossings of its roads."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import shapely

from greenspin.io.draft import Crossing, Draft
from greenspin.io.gmns.tables import Tables
from greenspin.io.tables.records import key
from greenspin.network.legs import USUAL_WIDTH, WIDTHS
from greenspin.network.model import Point

_REACH = 50.0  # m from a crosswalk to its signal


def names(tables: Tables) -> set[str]:
    """The links that are called crosswalks, or that a phase serves by themselves and not through a movement."""
    called = {
        name for name, row in tables["link"].items() if key(row.text("facility_type")) in ("crosswalk", "crossing")
    }
    return called | {row.id("link_id") for row in tables["signal_phase_mvmt"].values()}


def crossings(
    tables: Tables, draft: Draft, shapes: Mapping[str, Sequence[Point]], phases: Mapping[str, list[int]], unit: float
) -> Iterator[Crossing]:
    """`unit` is the metres in a short length. A signal without crosswalk links may have one on any leg."""
    legs: dict[str, dict[str, shapely.LineString]] = defaultdict(dict)
    for link in draft.links.values():
        for node, neighbour in ((link.start, link.end), (link.end, link.start)):
            if draft.nodes[node].control == "traffic_light":
                legs[node][neighbour] = shapely.LineString(link.shape)
    signals, stated = list(legs), set()
    tree = shapely.STRtree([shapely.Point(draft.nodes[node].position) for node in signals])
    for name, shape in shapes.items():
        line = shapely.LineString(shape)
        if not len(near := tree.query_nearest(line.centroid, max_distance=_REACH)):
            tables.fault("left-out", "note", "link", name, "Crosswalks that are at no signal are left out.")
            continue
        stated.add(node := signals[near[0]])
        neighbour = min(legs[node], key=lambda other: legs[node][other].distance(line.centroid))
        width = min(max(tables["link"][name].number("row_width", 0) * unit or USUAL_WIDTH, WIDTHS[0]), WIDTHS[1])
        yield Crossing(node, neighbour, line.length, width, stated=True, phases=tuple(phases.get(name, ())))
    for node in (node for node in signals if node not in stated):
        yield from (Crossing(node, neighbour, 0.0, USUAL_WIDTH) for neighbour in legs[node])
