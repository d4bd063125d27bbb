"""The crosswalks that a UTDF intersection may have. Its pedestrian phases say which of them it has."""

from collections.abc import Iterator

from greenspin.io.draft import Crossing
from greenspin.io.utdf.sections import DIRECTIONS, FOOT, Utdf
from greenspin.network.legs import USUAL_WIDTH, WIDTHS

_USUAL_LANE = 12 * FOOT


def crossings(utdf: Utdf, node: str, exit_lanes: dict[str, int]) -> Iterator[Crossing]:
    """One for each neighbour. `exit_lanes` holds the number of lanes that lead to each."""
    approaches = {utdf.links.text(node, "Up ID", direction): direction for direction in DIRECTIONS}
    for neighbour in dict.fromkeys(filter(None, [*approaches, *exit_lanes])):
        direction, left, rest = approaches.get(neighbour, ""), 0.0, exit_lanes.get(neighbour, 0) * _USUAL_LANE
        for group in utdf.groups(node, direction) if direction else ():
            lane = utdf.lanes.number(node, "Width", group) * utdf.metres or _USUAL_LANE
            if group[2] in "LU":
                left += utdf.lanes.number(node, "Lanes", group) * lane
            else:
                rest += utdf.lanes.number(node, "Lanes", group) * lane
        median, width = (utdf.links.number(node, row, direction) * utdf.metres for row in ("Median", "Crosswalk Width"))
        # Synchro's median includes the left-turn lanes.
        length = rest + max(left, median)
        yield Crossing(node, neighbour, length, min(max(width or USUAL_WIDTH, WIDTHS[0]), WIDTHS[1]))
