"""Where SUMO's NEMA controller is right, the cabinet gives its phase times to a second, from the same inputs."""

import random
from itertools import groupby

import libsumo
import pytest
from rings import EIGHT
from streets import crossroads

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.inputs import Inputs
from greenspin.io.sumo import net as sumo_net
from greenspin.io.sumo import programmes
from greenspin.io.sumo.plans import programme_of
from greenspin.timing.links import Links
from greenspin.timing.plan import Detector, Pattern, Phase, Plan, Reference

SECONDS = 450
PHASES = (2, 5, 4, 7, 6, 1, 8, 3)
"""By link: through and left from the north, east, south and west, each with a lane of its own."""


@pytest.fixture(scope="module")
def junction(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nema")
    ways = [
        (f"{a}C", f"C{b}", lane)
        for a, through, left in ("NSE", "EWS", "SNW", "WEN")
        for lane, b in enumerate((through, left))
    ]
    listed = "".join(f'<connection from="{a}" to="{b}" fromLane="{lane}" toLane="{lane}"/>' for a, b, lane in ways)
    (folder / "n.con.xml").write_text(f"<connections>{listed}</connections>")
    net = crossroads(folder, "-x", folder / "n.con.xml", lanes=2)
    network = sumo_net.read(net)
    return net, Links(network, network.signals[0])


def plan_with(mode):
    """SUMO always has dual entry, and under coordination only force-offs."""
    phases = tuple(
        Phase(
            n,
            frozenset({link}),
            min_green=5 if n % 2 else 8,
            passage=2,
            yellow=3,
            red_clearance=2,
            dual_entry=not n % 2,
            inhibit_max=True,
        )
        for link, n in enumerate(PHASES)
    )
    detectors = (Detector(p.protected, 20, 0, *[frozenset({p.number})] * 2, p.number) for p in phases)
    pattern = Pattern(100, tuple(18 if n % 2 else 32 for n in PHASES), EIGHT, 20, Reference((2, 6), "first green"))
    return Plan(
        8,
        phases,
        pattern,
        actuated=True,
        coordinated=mode != "free",
        floating_force_offs="floating" in mode,
        detectors=tuple(detectors),
        simulator={"fixForceOff": str("fixed" in mode).lower()},
    )


def last_cycle(step, queues):
    """Each phase's last green, as start and length. `step` takes the time and the occupied channels to a state.

    A phase in `queues` is always called, and its detector stays occupied for so many seconds of its green.
    """
    states, held = [], dict.fromkeys(PHASES, 0)
    for now in range(SECONDS):
        states.append(step(now, {n for n in queues if held[n] <= queues[n]}))
        held = {n: held[n] + 1 if light == "G" else 0 for n, light in zip(PHASES, states[-1], strict=True)}
    found = {}
    for link, number in enumerate(PHASES):
        runs = [
            list(run) for green, run in groupby(range(SECONDS), lambda t, link=link: states[t][link] == "G") if green
        ]
        if whole := [run for run in runs[1:] if run[-1] < SECONDS - 1]:
            found[number] = whole[-1][0], len(whole[-1])
    return found


def in_sumo(net, links, plan, queues):
    programmes.write(additional := net.with_name("plan.add.xml"), {"C": programme_of(links, plan, "nema")})
    libsumo.start(["sumo", "-n", str(net), "-a", str(additional), "--no-step-log", "--no-warnings"])
    try:
        phase_on = {lane.id: PHASES[link] for link, lane in links.lane.items()}
        zones = {zone: phase_on[libsumo.lanearea.getLaneID(zone)] for zone in libsumo.lanearea.getIDList()}

        def step(_, occupied):
            for zone, phase in zones.items():
                libsumo.lanearea.overrideVehicleNumber(zone, int(phase in occupied))
            libsumo.simulationStep()
            return libsumo.trafficlight.getRedYellowGreenState("C")

        return last_cycle(step, queues)
    finally:
        libsumo.close()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mode", ["free", "fixed force-offs", "floating force-offs"])
def test_the_same_phase_times(junction, mode, seed):
    (net, links), rng = junction, random.Random(seed)
    plan = plan_with(mode)
    called = (n for n in PHASES if mode == "free" or not n % 2 or rng.random() < 0.7)
    queues = {n: rng.choice([rng.randint(1, 22), rng.randint(1, 22), 99]) for n in called}
    if mode == "free":  # Running free, SUMO skips called phases unless both rings' left turns end together.
        queues |= {5: queues[1], 7: queues[3]}
    cabinet = Cabinet(links, plan, 0)
    theirs, ours = (
        in_sumo(net, links, plan, queues),
        last_cycle(lambda now, on: cabinet.step(now, Inputs(on)).decode(), queues),
    )
    assert theirs.keys() == ours.keys() == queues.keys()
    for number, (start, green) in theirs.items():
        assert ours[number][1] == pytest.approx(green, abs=1), number
        assert mode == "free" or (ours[number][0] - start + 1) % 100 <= 2, number
