import copy
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import greenspin

from greenspin.cabinet.sequencer import Sequencer
from greenspin.control.interface import Settings
from greenspin.errors import InputError
from greenspin.io.sumo.tools import run_tool
from greenspin.paper.balance.movements import MovementModel
from greenspin.paper.controller import BalanceController
from greenspin.paper.experiments import claims, report
from greenspin.paper.experiments.delay import mean_variance, record_places
from greenspin.paper.experiments.run import run_paper
from greenspin.paper.experiments.scaling import power_law
from greenspin.paper.experiments.subject import of_scenario
from greenspin.paper.experiments.switching import spells
from greenspin.sensing.layout import build_layout
from greenspin.sensing.observation import Observation, Passages, Readings, Vehicles
from greenspin.simulation.executors.executor import run_all
from greenspin.simulation.scenarios.study import open_study
from greenspin.simulation.spec import RunSpec

DEMAND = """<routes>
<flow id="across" from="left0A0" to="A0right0" begin="30" end="330" period="9"/>
<flow id="down" from="top0A0" to="A0bottom0" begin="30" end="330" period="14"/>
</routes>"""


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    """One signal with four legs of 300 m, in a scenario that does not begin at 0."""
    folder = tmp_path_factory.mktemp("crossing")
    shape = ["--grid", "--grid.number", "1", "--grid.attach-length", "300", "--no-turnarounds", "--tls.set", "A0"]
    run_tool("netgenerate", *shape, "-o", "one.net.xml", about=folder, folder=folder)
    (folder / "one.rou.xml").write_text(DEMAND)
    (folder / "one.sumocfg").write_text(
        '<configuration><n value="one.net.xml"/><r value="one.rou.xml"/><b value="30"/><e value="330"/></configuration>'
    )
    return open_study([folder / "one.sumocfg"], None, folder)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "out"
    done = greenspin("paper", "--quick", "--out", out)
    assert done.returncode == 0, done.stderr
    return out, json.loads((out / "results.json").read_text(encoding="utf-8"))


def test_a_quick_run_writes_every_figure_and_a_page_that_needs_nothing_else(quick, tmp_path):
    out, results = quick
    names = ["convergence", "consecutive", "scaling", "phases", "durations", "network", "delay", "dynamics"]
    assert [path.stem for path in sorted(out.glob("*.png"))] == [f"{n}-{name}" for n, name in enumerate(names, 1)]
    assert results.keys() >= {"format", *names}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * len(names)
    assert page.count('class="verdict') == len(results["claims"])
    assert results["delay"]["controllers"].keys() == {"existing", "max-pressure", "balance"}

    report.write(
        {key: results[key] for key in ("version", "quick", "seed", "claims", "network")}
        | {"source": results["source"] | {"name": "<script>"}},
        tmp_path,
    )
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_verdicts_follow_the_results(quick):
    results = copy.deepcopy(quick[1])

    def verdict(start):
        return next(each.verdict for each in claims.judge(results) if each.claim.startswith(start))

    for incremental, rescoring, expected in ((1, 2, claims.BASELINE_ONLY), (2, 2, claims.HOLDS), (1, 1, claims.FAILS)):
        results["scaling"]["curves"]["paper-sa"]["exponent"] = incremental
        results["scaling"]["curves"]["paper-sa, re-scoring"]["exponent"] = rescoring
        assert verdict("Annealing's time") == expected
    for delay, expected in ((0, claims.HOLDS), (1e9, claims.FAILS)):
        results["delay"]["controllers"]["balance"]["delay"] = delay
        assert verdict("Minimising H") == expected
    results["consecutive"]["solvers"]["paper-sb"]["mean"] = 0
    assert verdict("SB ends at a lower H") == claims.HOLDS


def test_phases_served_in_turn_have_an_interval_of_seven_durations():
    _, durations, intervals = spells(np.tile(np.repeat(np.arange(8), 3), (2, 4)))
    assert (set(durations), set(intervals), len(intervals)) == ({3}, {21}, 2 * 8 * 3)


def test_spells_do_not_run_on_from_one_signal_to_the_next():
    phase, durations, intervals = spells(np.array([[1, 2, 2, 1], [1, 1, 1, 2]]))
    assert (phase.tolist(), durations.tolist(), intervals.tolist()) == ([1, 2, 1, 1, 2], [1, 2, 1, 3, 1], [2])


def test_a_power_law_is_recovered():
    assert power_law([10, 100, 1000], [3 * size**1.35 for size in (10, 100, 1000)]) == pytest.approx((1.35, 3))


@pytest.mark.parametrize("road", ["left0A0", "top0A0"])
def test_the_balance_controller_serves_the_one_full_approach(crossing, road):
    layout = build_layout(crossing.network)
    lane, links = crossing.network.lane_index[f"{road}_0"], len(layout.table.home)
    queue = Vehicles(np.arange(8), np.full(8, lane, np.int32), 290 - 7.0 * np.arange(8), np.zeros(8), np.zeros(8, bool))
    nobody = Passages(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))
    readings = Readings(queue, nobody, np.zeros(links), np.zeros(4, bool))
    sequencer = Sequencer(layout.table, 0)
    sequencer.observe(0, layout.calls(readings))
    sequencer.advance(0, np.zeros(1, np.int32), np.zeros(len(layout.table.home), bool))
    observation = Observation(30, readings, sequencer.observe(30, layout.calls(readings)))
    (stage,) = BalanceController(layout, Settings()).decide(observation).requests
    roads = layout.approaches
    shown = layout.table.letters[roads.turn_link[roads.queue_lane[roads.turn_queue] == lane], stage]
    assert set(shown.tobytes().decode()) <= set("Gg")


def test_a_replay_repeats_the_run(crossing, tmp_path):
    spec = RunSpec(crossing.scenario, "balance", Settings(), detailed=False)
    (metrics,) = run_all([(spec, tmp_path)])
    assert metrics["controller_failures"] == 0
    record_places(spec, tmp_path)
    trips = ElementTree.parse(tmp_path / "trips.xml").getroot()
    delays = [float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips]
    assert np.mean(delays) == pytest.approx(metrics["delay"], abs=1e-3)


def test_the_measured_variance_counts_the_vehicles_in_view(crossing, tmp_path):
    layout = build_layout(crossing.network)
    places = [("left0A0_0", 280), ("left0A0_0", 150), ("left0A0_0", 20), ("top0A0_0", 250), ("A0right0_0", 5)]
    vehicles = "".join(f'<vehicle lane="{lane}" pos="{position}"/>' for lane, position in places)
    (tmp_path / "places.xml").write_text(f"<fcd-export><timestep>{vehicles}</timestep><timestep/></fcd-export>")
    assert mean_variance(tmp_path / "places.xml", layout, MovementModel.of(layout)) == np.var([2, 1, 0, 0]) / 2


def test_a_scenario_takes_its_flows_from_a_file(crossing, tmp_path):
    np.savez(tmp_path / "flows.npz", roads=["top0A0", "left0A0"], q=[[1, 2], [3, 4], [5, 6]])
    subject = of_scenario(crossing, tmp_path / "flows.npz", 2, "measured", "counted", 1)
    assert subject.history.q[:, 0].tolist() == [[0, 1, 2, 0], [0, 3, 4, 0]]
    assert subject.source["shares"].startswith("ratios")
    np.savez(tmp_path / "flows.npz", roads=["A0top0"], q=[[1], [2]])
    with pytest.raises(InputError, match=r"flows\.npz: no vehicle reaches a signal"):
        of_scenario(crossing, tmp_path / "flows.npz", 2, "measured", "counted", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": "periodc"}, "Did you mean 'periodic'"),
        ({"flows": Path("flows.npz")}, "Give the scenario too"),
        ({"seed": -1}, "the seed is -1"),
    ],
)
def test_mistakes_are_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_paper([], tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
