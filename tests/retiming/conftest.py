from itertools import pairwise

import pytest

from greenspin.coordination.traffic import Journeys
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import scenario as scenario_format
from greenspin.io.sumo.programmes import Programme, Step
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.tools import run_tool
from greenspin.retiming.options import RetimingOptions
from greenspin.retiming.problem import RetimingProblem

SPEED = 12.5


class Arterial:
    """An east-west street with signals s0, s1, ... and a cross street at each.

    Without `turn_lanes` all traffic goes straight, under two stages with a 90 s cycle. With them, each approach has a
    left-turn lane and the signals run eight NEMA phases.
    """

    def __init__(self, folder, signals=3, spacing=375.0, name="Main Street", turn_lanes=False, **nema):
        self.folder, self.count = folder, signals
        folder.mkdir(parents=True, exist_ok=True)
        self.main = ["w", *(f"s{n}" for n in range(signals)), "e"]
        places = {node: ((n - 1) * spacing, 0) for n, node in enumerate(self.main)}
        places |= {f"{side}{n}": (n * spacing, y) for n in range(signals) for side, y in (("n", 250), ("b", -250))}
        pairs = [(a, b, name) for a, b in pairwise(self.main)]
        pairs += [(f"s{n}", f"{side}{n}", f"Cross {n}") for n in range(signals) for side in "nb"]
        roads = [road for a, b, street in pairs for road in ((a, b, street), (b, a, street))]
        nodes = "".join(
            f'<node id="{node}" x="{x}" y="{y}" type="{"traffic_light" if node[0] == "s" else "dead_end"}"/>'
            for node, (x, y) in places.items()
        )
        edges = "".join(
            f'<edge id="{a}-{b}" from="{a}" to="{b}" speed="{SPEED}" numLanes="{1 + turn_lanes}" name="{street}"/>'
            for a, b, street in roads
        )
        links = ""
        for a, b, _ in roads:
            for c in (c for start, c, _ in roads if start == b and c != a and b[0] == "s"):
                (ax, ay), (bx, by), (cx, cy) = places[a], places[b], places[c]
                leftwards = (bx - ax) * (cy - by) - (by - ay) * (cx - bx)
                if leftwards == 0 or (leftwards > 0 and turn_lanes):
                    lane = int(leftwards > 0)
                    links += f'<connection from="{a}-{b}" to="{b}-{c}" fromLane="{lane}" toLane="{lane}"/>'
        for tag, text in (("nodes", nodes), ("edges", edges), ("connections", links)):
            (folder / f"{tag}.xml").write_text(f"<{tag}>{text}</{tag}>")
        net = folder / "street.net.xml"
        files = ("-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml")
        run_tool("netconvert", *files, "--no-turnarounds", "-o", net, about=net, folder=folder)
        network = Scenario("street", net).read_network()
        build = _nema if turn_lanes else _stages
        sumo_programmes.write(folder / "own.add.xml", {s.id: build(network, s, nema) for s in network.signals})
        self.scenario = Scenario("street", net, (folder / "flows.rou.xml",), (folder / "own.add.xml",), end=600)

    def routes(self, east, west, cross):
        along = {tuple(self.main): east, tuple(reversed(self.main)): west}
        across = {(f"{a}{n}", f"s{n}", f"{b}{n}"): cross for n in range(self.count) for a, b in ("nb", "bn")}
        return {
            tuple(f"{a}-{b}" for a, b in pairwise(nodes)): hourly
            for nodes, hourly in (along | across).items()
            if hourly
        }

    def problem(self, east=600, west=600, cross=300, **options):
        """For an hour of evenly spaced vehicles."""
        departures = {route: [3600 * n / q for n in range(q)] for route, q in self.routes(east, west, cross).items()}
        return RetimingProblem(
            self.scenario, self.scenario.read_network(), Journeys(departures, 3600.0), RetimingOptions(**options)
        )

    def config(self, east=600, west=400, cross=200):
        flows = "".join(
            f'<flow id="f{n}" end="600" vehsPerHour="{q}" departSpeed="max"><route edges="{" ".join(route)}"/></flow>'
            for n, (route, q) in enumerate(self.routes(east, west, cross).items())
        )
        self.scenario.routes[0].write_text(f"<routes>{flows}</routes>")
        scenario_format.write(self.folder / "street.sumocfg", self.scenario)
        return self.folder / "street.sumocfg"


def _nema_numbers(network, signal):
    """2 runs east and 6 west, 8 north and 4 south; 5, 1, 3 and 7 are their left turns."""
    for (movement,) in signal.links:
        movement = network.movements[movement]
        quarter = round(network.lanes[movement.source].heading / 1.5708) % 4
        yield ((2, 8, 6, 4), (5, 3, 1, 7))[movement.turn != "s"][quarter]


def _stages(network, signal, _):
    main = [number in (2, 6) for number in _nema_numbers(network, signal)]
    shown = [("Gr", 41), ("yr", 3), ("rr", 1), ("rG", 41), ("ry", 3), ("rr", 1)]
    return Programme("own", "static", tuple(Step("".join(s[not m] for m in main), time) for s, time in shown))


def _nema(network, signal, settings):
    numbers, passage = list(_nema_numbers(network, signal)), settings.get("passage", 2)
    phases = tuple(
        Step("".join("rG"[n == own] for n in numbers), 99, 5, 10 if own % 2 else 30, str(own), (), 3, 2, passage)
        for own in range(1, 9)
    )
    parameters = {
        "total-cycle-length": "100",
        "ring1": "1,2,3,4",
        "ring2": "5,6,7,8",
        "barrierPhases": "4,8",
        "barrier2Phases": "2,6",
        "coordinate-mode": "true",
        "minRecall": "2,6",
    }
    return Programme("own", "NEMA", phases, 0, parameters | settings.get("parameters", {}))


@pytest.fixture
def street(tmp_path):
    return lambda **settings: Arterial(tmp_path / "street", **settings)
