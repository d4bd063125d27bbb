"""Small networks that a person can picture, placed in UTM zone 32 near 48° north, 9° east."""

import pytest

from greenspin.io.sumo import scenario
from greenspin.io.sumo.tools import run_tool

PROJECTION = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Nodes are {id: (x, y)}; a road `a-b` runs both ways and `a>b` one way, and each way's id is `a_b`."""

    def build(nodes, roads, signals=(), names=None):
        folder = tmp_path_factory.mktemp("net")
        location = (
            '<location netOffset="-500000,-5316000" convBoundary="0,0,1,1" origBoundary="0,0,1,1" '
            f'projParameter="{PROJECTION}"/>'
        )
        points = (
            f'<node id="{n}" x="{x}" y="{y}" type="{"traffic_light" if n in signals else "priority"}"/>'
            for n, (x, y) in nodes.items()
        )
        edges = []
        for road in roads.split():
            ends = road.replace(">", "-").split("-")
            for a, b in [ends, ends[::-1]][: 1 + ("-" in road)]:
                edges.append(
                    f'<edge id="{a}_{b}" from="{a}" to="{b}" numLanes="2" speed="13.9" '
                    f'name="{(names or {}).get(road, "Unnamed")}"/>'
                )
        (folder / "n.xml").write_text(f"<nodes>{location}{''.join(points)}</nodes>")
        (folder / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
        options = ("--offset.disable-normalization", "--output.street-names", "--no-turnarounds")
        run_tool(
            "netconvert", "-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", *options, about=folder, folder=folder
        )
        return scenario.read([folder / "town.net.xml"])

    return build


@pytest.fixture(scope="session")
def corridor(build):
    """Main Street runs west to east through the signals A and B, with the driveway D between them."""
    nodes = {"W": (-300, 0), "A": (0, 0), "M": (200, 0), "B": (400, 0), "E": (700, 0), "D": (200, -60)}
    nodes |= {"AN": (0, 300), "AS": (0, -300), "BN": (400, 300), "BS": (400, -300)}
    names = dict.fromkeys(("W-A", "A-M", "M-B", "B-E"), "Main Street")
    names |= dict.fromkeys(("AN-A", "AS-A"), "First Avenue") | dict.fromkeys(("BN-B", "BS-B"), "Second Avenue")
    return build(nodes, " ".join([*names, "M-D"]), signals=("A", "B"), names=names)
