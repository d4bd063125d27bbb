"""The capacity analysis, against the Highway Capacity Manual's worked examples and against theory."""

from dataclasses import replace

import pytest
from streets import crossroads, generated

from greenspin.io.sumo import scenario
from greenspin.network.names import movement_names
from greenspin.timing.capacity import Feed, analyse
from greenspin.timing.links import Links
from greenspin.timing.plan import Detector, Pattern, Phase, Plan
from greenspin.timing.saturation import Count


class Junction:
    def __init__(self, network, signal=0):
        self.links = Links(network, network.signals[signal])
        names = movement_names(network, self.links.signal)
        self.names = {link: str(names[own[0]]) for link, own in enumerate(self.links.signal.links)}
        self.roads = {name: self.links.road_ids(link) for link, name in self.names.items()}

    def phase(self, number, protected, permitted="", **times):
        served = (
            frozenset(n for n, own in self.names.items() if own in text.split()) for text in (protected, permitted)
        )
        return Phase(number, *served, **{"yellow": 4, **times})

    def two_phases(self, *splits, offset=0):
        phases = self.phase(2, "EBT WBT EBR WBR", "EBL WBL"), self.phase(4, "NBT SBT NBR SBR", "NBL SBL")
        return Plan(self.links.count, phases, Pattern(sum(splits), splits, (((2, 4),),), offset))

    def rows(self, plan, **counts):
        (found,) = analyse([self.links], [plan], {self.roads[name]: own for name, own in counts.items()}, {})
        return {row.name: row for row in found.rows}, found.mean


@pytest.fixture(scope="module")
def simple(tmp_path_factory):
    return Junction(scenario.read([crossroads(tmp_path_factory.mktemp("simple"))]).read_network())


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """Example problem 1 of the manual's chapter 31: on each approach a left-turn lane, a through and a shared one."""
    folder = tmp_path_factory.mktemp("example")
    ways = "".join(
        f'<connection from="{arm}C" to="C{"NESW"[(n + turn) % 4]}" fromLane="{lane}" toLane="{target}"/>'
        for n, arm in enumerate("NESW")
        for turn, lane, target in ((3, 0, 0), (2, 0, 0), (2, 1, 1), (1, 2, 0))
    )
    (folder / "lanes.con.xml").write_text(f"<connections>{ways}</connections>")
    at = Junction(
        scenario.read([crossroads(folder, "-x", folder / "lanes.con.xml", lanes=3, speed=15.6)]).read_network()
    )
    times = {"min_green": 5, "passage": 2}
    phases = (
        at.phase(2, "EBT EBR", "EBL", **times), at.phase(6, "WBT WBR", "WBL", **times),
        at.phase(3, "NBL", **times), at.phase(4, "SBT SBR", "SBL", **times),
        at.phase(7, "SBL", **times), at.phase(8, "NBT NBR", "NBL", **times),
    )  # fmt: skip
    zones = tuple(Detector(phase.protected, 12.2, extends=frozenset({phase.number})) for phase in phases)
    pattern = Pattern(101.8, (34, 34, 10.2, 57.6, 13.8, 54), (((2,), (6,)), ((3, 4), (7, 8))))
    # Volumes after right turns on red, and the example's saturation flows, which allow for its parking and its people.
    stated = {
        "EB": (71, 318, 106, 1565, 1643 + 1201), "WB": (118, 600, 24, 1565, 1643 + 1398),
        "NB": (133, 1644, 89, 1603, 1683 + 1648), "SB": (194, 933, 78, 1603, 1683 + 1630),
    }  # fmt: skip
    counts = {}
    for way, (left, through, right, left_flow, flow) in stated.items():
        counts[way + "L"], counts[way + "R"] = Count(left, saturation=left_flow), Count(right)
        counts[way + "T"] = Count(through, saturation=flow)
    return at, Plan(at.links.count, phases, pattern, detectors=zones), counts


def test_the_manuals_actuated_example(example):
    """Its published results are in exhibits 31-79 to 31-82. The controller's maximum greens are 30, 25 and 50 s."""
    at, plan, counts = example
    longest = replace(plan.pattern, cycle=117, splits=(34, 34, 29, 54, 29, 54))
    rows, mean = at.rows(replace(plan, pattern=longest, actuated=True, coordinated=False), **counts)
    assert mean.running.splits == pytest.approx(plan.pattern.splits, abs=1)
    ratios = {"EBL": 0.47, "WBL": 0.57, "NBL": 0.41, "SBL": 0.86, "EBT": 0.50, "WBT": 0.70, "NBT": 1.06, "SBT": 0.58}
    assert {name: rows[name].ratio for name in ratios} == pytest.approx(ratios, abs=0.025)
    delays = {"EB": 32.4, "WB": 37.0, "NB": 70.0, "SB": 19.6, "all": 45.9}
    assert {name: rows[name].delay for name in delays} == pytest.approx(delays, rel=0.04)
    assert [rows[name].level for name in (*delays, "NBT")] == list("CDEBDF")


def test_a_pretimed_lane_has_websters_uniform_delay_and_the_peak_hours_flow(simple):
    rows, _ = simple.rows(simple.two_phases(34, 26), EBT=Count(720, 0.9, saturation=1800))
    ratio = 800 / (1800 * 30 / 60)
    uniform = 0.5 * 60 * 0.5**2 / (1 - 0.5 * ratio)
    random = 225 * (ratio - 1 + ((ratio - 1) ** 2 + 4 * ratio / 225) ** 0.5)
    assert rows["EBT"][1:6] == pytest.approx((720, 800, 900, ratio, uniform + random), rel=1e-3)


def test_a_permitted_left_into_a_full_lane_has_only_its_two_sneakers(example):
    at, plan, counts = example
    rows, _ = at.rows(plan, **counts | {"WBT": Count(2000)})
    assert rows["EBL"].capacity == pytest.approx(2 * 3600 / 101.8, rel=0.01)


def test_a_platoon_that_arrives_on_green_is_hardly_delayed(tmp_path):
    sizes = "--grid.x-number", "2", "--grid.y-number", "1", "--grid.length", "200", "--grid.attach-length", "200"
    network = scenario.read([generated(tmp_path, "--grid", *sizes)]).read_network()
    first, second = Junction(network, 0), Junction(network, 1)
    counts = {own.roads["EBT"]: Count(500) for own in (first, second)}
    feeds = {second.roads["EBT"]: [Feed(first.roads["EBT"], 1.0, 200, 15)]}

    def delay(offset, cycle=60):
        plans = first.two_phases(34, 26), second.two_phases(cycle / 2 + 4, cycle / 2 - 4, offset=offset)
        return analyse([first.links, second.links], plans, counts, feeds)[1].rows[-1].delay

    assert min(range(0, 60, 15), key=delay) == 15
    assert delay(15) < 0.45 * delay(15, cycle=62) < 0.45 * 0.6 * delay(45)


def test_two_shared_lanes_with_left_turns_do_not_lock_each_other(simple):
    counts = {
        way + turn: Count(volume) for way in ("NB", "SB") for turn, volume in zip("LTR", (90, 60, 100), strict=True)
    }
    rows, _ = simple.rows(simple.two_phases(76, 34), **counts)
    # Unopposed, the lane would carry about 1700 * 30 / 110 = 460. Its lefts wait for 15 s of opposing queue at most.
    assert 230 < rows["NB"].capacity < 460
