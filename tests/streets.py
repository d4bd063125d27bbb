"""Small street networks for tests, built by SUMO's own netconvert and netgenerate."""

from pathlib import Path

import numpy as np

from greenspin.io.sumo import scenario
from greenspin.io.sumo.tools import run_tool
from greenspin.sensing.layout import build_layout
from greenspin.sensing.observation import Passages, Readings, Vehicles

ARMS = {"N": (0, 300), "E": (300, 0), "S": (0, -300), "W": (-300, 0)}


def crossroads(folder, *options, lanes=1, speed=13.89):
    """One signal, C, with roads in (NC, EC, SC, WC) and out (CN, CE, CS, CW)."""
    folder.mkdir(parents=True, exist_ok=True)
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in ARMS.items())
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="{lanes}" speed="{speed}"/>'
        for arm in ARMS
        for a, b in ((arm, "C"), ("C", arm))
    )
    (folder / "n.nod.xml").write_text(f'<nodes><node id="C" x="0" y="0" type="traffic_light"/>{nodes}</nodes>')
    (folder / "n.edg.xml").write_text(f"<edges>{edges}</edges>")
    net = folder / "crossroads.net.xml"
    run_tool(
        "netconvert",
        "-n",
        folder / "n.nod.xml",
        "-e",
        folder / "n.edg.xml",
        "--no-turnarounds",
        *options,
        "-o",
        net,
        about=net,
    )
    return net


def generated(folder, *options):
    folder.mkdir(parents=True, exist_ok=True)
    net = folder / "generated.net.xml"
    run_tool(
        "netgenerate",
        "--default-junction-type",
        "traffic_light",
        "--tls.discard-simple",
        *options,
        "-o",
        net,
        about=net,
    )
    return net


def two_signals(folder, spacing):
    """A0 and B0, each with a stage for every approach."""
    sizes = ("--grid.x-number", "2", "--grid.y-number", "1", "--grid.length", spacing, "--grid.attach-length", "200")
    net = generated(folder, "--grid", *sizes, "--tls.layout", "incoming")
    return build_layout(scenario.read([net]).read_network())


def readings(layout, *vehicles):
    """Each vehicle is (lane id, metres to the lane's end, speed)."""
    lanes = np.array([layout.network.lane_index[lane] for lane, _, _ in vehicles], np.int32)
    left, speed = (np.array([vehicle[column] for vehicle in vehicles], float) for column in (1, 2))
    seen = Vehicles(
        np.arange(len(lanes)), lanes, layout.approaches.lane_length[lanes] - left, speed, np.zeros(len(lanes), bool)
    )
    none = Passages(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))
    return Readings(seen, none, np.zeros(len(layout.table.home)), np.zeros(len(layout.approaches.queue_lane), bool))


def queue(lane, length):
    return [(lane, 1 + 7.0 * n, 0.0) for n in range(length)]


def flows(hourly, end=600):
    """Random arrivals for `hourly`, which maps "FROM TO" to vehicles an hour."""
    return "".join(
        f'<flow id="f{n}" from="{ends.split()[0]}" to="{ends.split()[1]}" begin="0" end="{end}" '
        f'probability="{rate / 3600}" departLane="best" departSpeed="max"/>'
        for n, (ends, rate) in enumerate(hourly.items())
    )


def configured(net: Path, demand, *, end=300, additional="", **options):
    """A .sumocfg beside `net`, with `demand` as the body of its route file."""
    routes, extra = net.with_name("demand.rou.xml"), net.with_name("extra.add.xml")
    routes.write_text(f"<routes>{demand}</routes>")
    extra.write_text(f"<additional>{additional}</additional>")
    written = {name.replace("_", "-"): str(value) for name, value in options.items()}
    config = net.with_name("test.sumocfg")
    scenario.write(config, scenario.Scenario("test", net, (routes,), (extra,), end=end, options=written))
    return config


def programme(*phases, kind="static", parameters=""):
    """A programme for signal C. A phase is (state, duration) or (state, duration, more attributes)."""
    body = "".join(
        f'<phase state="{state}" duration="{duration}" {"".join(more)}/>' for state, duration, *more in phases
    )
    return f'<tlLogic id="C" programID="own" type="{kind}" offset="0">{parameters}{body}</tlLogic>'


# For a one-lane crossroads, whose links are right, straight and left from north, east, south and west.
NEMA = programme(
    ("rrrrrrrrGrrr", 99, 'name="1" minDur="5" maxDur="10" vehext="2" yellow="3.2" red="1.5"'),
    ("GGgrrrrrrrrr", 99, 'name="2" minDur="12" maxDur="30" vehext="2" yellow="4.3" red="2"'),
    ("rrrGGgrrrrrr", 99, 'name="4" minDur="7" maxDur="25" vehext="2" yellow="3.5" red="1"'),
    ("rrGrrrrrrrrr", 99, 'name="5" minDur="5" maxDur="10" vehext="2" yellow="3.2" red="1.5"'),
    ("rrrrrrGGgrrr", 99, 'name="6" minDur="12" maxDur="30" vehext="2" yellow="4.3" red="2"'),
    ("rrrrrrrrrGGg", 99, 'name="8" minDur="7" maxDur="25" vehext="2" yellow="3.5" red="1"'),
    kind="NEMA",
    parameters="".join(
        f'<param key="{key}" value="{value}"/>'
        for key, value in {
            "ring1": "1,2,0,4",
            "ring2": "5,6,0,8",
            "barrierPhases": "4,8",
            "barrier2Phases": "2,6",
        }.items()
    ),
)
BUSY = {"NC CS": 450, "SC CN": 400, "EC CW": 200, "WC CE": 150, "NC CE": 50, "WC CS": 50}
