"""The paper's model built from road networks: generated ones, and ones that netconvert makes."""

from itertools import product

import numpy as np
import pytest
import shapely

from greenspin.errors import InputError
from greenspin.io import flows_npz
from greenspin.io.flows_npz import Flows
from greenspin.io.sumo import scenario
from greenspin.io.sumo.tools import run_tool
from greenspin.paper.balance import CODES, torus
from greenspin.paper.balance.encoding import EAST, GREEN, NORTH, SOUTH, WEST
from greenspin.paper.balance.from_network import fit, four_legs_of, history_of
from greenspin.paper.balance.generate import planar_network, random_history
from greenspin.paper.balance.history import shares_from_changes
from greenspin.paper.balance.movements import MovementModel
from greenspin.paper.balance.signal_roads import SignalRoads
from greenspin.paper.experiments.demand import flows_of
from greenspin.sensing.layout import build_layout

# Signal A has four legs, B has five with a one-way one, and C two. The plain junction m lies between A and B.
NODES = {
    **{"A": (0, 0), "m": (150, 0), "B": (300, 0), "C": (600, 0), "w": (-200, 0), "n": (0, 200), "s": (0, -200)},
    **{"x": (150, 100), "p": (300, 200), "r": (450, -200), "t": (200, -200), "e": (800, 0)},
}
TWO_WAY = ["Aw", "An", "As", "Am", "mx", "mB", "Bp", "Br", "BC", "Ce"]
DEMAND = """<routes>
<flow id="on" from="wA" to="Ce" begin="0" end="900" period="10"/>
<flow id="north" from="wA" to="An" begin="0" end="900" period="30"/>
</routes>"""


def build(folder, *options):
    kinds = {name: "traffic_light" if name.isupper() else "priority" for name in NODES}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}" type="{kinds[name]}"/>' for name, (x, y) in NODES.items())
    roads = [*TWO_WAY, *(road[::-1] for road in TWO_WAY), "tB"]
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="{3 if b == "A" else 1}"/>' for a, b in roads)
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    (folder / "town.rou.xml").write_text(DEMAND)
    arguments = ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds", *options]
    run_tool("netconvert", *arguments, about=folder, folder=folder)
    return scenario.read([folder / "town.net.xml", folder / "town.rou.xml"])


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return build(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def streets(town):
    return SignalRoads(town.read_network())


def ids(streets, roads):
    return [streets.network.roads[road].id if road >= 0 else None for road in roads]


def test_roads_are_named_by_quadrant_and_followed_through_plain_junctions(streets):
    layout = four_legs_of(streets)
    assert ids(streets, layout.incoming[0]) == ["mA", "nA", "wA", "sA"]
    assert ids(streets, layout.outgoing[2]) == ["Ce", None, "CB", None]
    assert layout.reaches[0].tolist() == [4 * 1 + WEST, -1, -1, -1]
    assert "tB" not in ids(streets, layout.incoming[1])
    assert layout.lanes[0].tolist() == [3, 3, 3, 3]


def test_signals_that_do_not_fit_the_paper_are_counted(streets):
    counts = fit(streets)
    assert [counts[key] for key in ("signals", "under_three_legs", "over_four_legs", "one_way_leg")] == [3, 1, 1, 1]
    assert counts["fit"] == 1


@pytest.mark.parametrize(("options", "share"), [((), "alpha"), (("--lefthand",), "beta")])
def test_flows_and_turns_come_from_the_demand_on_either_side_of_the_road(tmp_path, options, share):
    town = build(tmp_path, *options)
    streets = SignalRoads(town.read_network())
    history = history_of(streets, four_legs_of(streets), flows_of(town, streets.network, steps=12, seed=1))
    # The second five minutes: 30 vehicles go on and 10 turn north, which crosses oncoming traffic only on the right.
    assert history.q[1, 0].tolist() == [0, 0, 40, 0]
    assert getattr(history, share)[1, 0, WEST] == history.alpha[1, 0, WEST] + history.beta[1, 0, WEST] == 0.25


def test_measured_boundaries_take_in_what_the_next_step_counts(streets):
    flows = Flows(np.array(["wA", "mB"]), np.array([[40, 5], [25, 7]]))
    model = history_of(streets, four_legs_of(streets), flows).model(0)
    assert model.inflow[0, WEST] == model.inflow.sum() == 25


def test_the_ratio_estimator_is_clipped():
    arriving, leaving = np.zeros((2, 4, 4))
    arriving[:, WEST] = [10, 20, 21, 21]
    leaving[:, NORTH], leaving[:, SOUTH] = [0, 3, 9, 9], [0, -1, 4, 8]
    alpha, beta = shares_from_changes(arriving, leaving)
    assert alpha[1:, WEST] == pytest.approx([0.3, 0.5, 1 / 3])
    assert beta[1:, WEST] == pytest.approx([0, 0.5, 1 / 3])


def test_flows_survive_their_file_and_bad_ones_are_named(tmp_path, streets):
    path = tmp_path / "flows.npz"
    flows_npz.write(path, Flows.count([(["wA", "An"], [10, 310]), (["wA"], [299])], np.array([0, 300])))
    flows = flows_npz.read(path)
    assert (flows.q.tolist(), flows.turns.tolist(), flows.turned.tolist()) == ([[2, 0], [0, 1]], [[0, 1]], [[1], [0]])
    for change, cause in (
        ({"q": [[1, np.nan], [0, 0]]}, "q is nan at step 0, road 1"),
        ({"turned": [[-1], [0]]}, "turned is -1"),
        ({"q": [1, 2]}, "q has shape"),
        ({"turns": [[0, 2]]}, "pairs of places"),
        ({"roads": ["wA", "wA"]}, "each once"),
    ):
        np.savez(path, **vars(flows) | change)
        with pytest.raises(InputError, match=f"flows.npz: .*{cause}"):
            flows_npz.read(path)
    with pytest.raises(InputError, match="'elsewhere'"):
        history_of(streets, four_legs_of(streets), Flows(np.array(["elsewhere"]), np.ones((1, 1))))


@pytest.mark.parametrize("seed", range(3))
def test_generated_roads_do_not_cross_and_joining_closes_the_boundary(seed):
    layout = planar_network(150, seed)
    junction, leg = np.nonzero(layout.reaches // 4 > np.arange(150)[:, None])
    ends = layout.positions[np.stack([junction, layout.reaches[junction, leg] // 4], axis=1)]
    assert shapely.MultiLineString(ends.tolist()).is_simple
    assert (np.diff(ends, axis=1)[leg == EAST, 0, 0] > 0).all()
    joined = layout.joined(seed)
    assert layout.exits.sum() > 20
    assert joined.exits.sum() == layout.exits.sum() % 2
    slots = np.flatnonzero(joined.reaches >= 0)
    assert (joined.reaches.ravel()[joined.reaches.ravel()[slots]] == slots).all()


def test_each_answer_is_the_next_steps_previous_state():
    steps = list(random_history(planar_network(12).joined(), steps=3).follow("paper-sb", eta=10))
    assert [model.previous.tolist() for model, _ in steps[1:]] == [found.state.tolist() for _, found in steps[:-1]]


def test_the_general_model_has_the_papers_energy_on_four_legs():
    paper = torus(3, eta=0).replace(lanes=np.random.default_rng(1).integers(1, 4, (9, 4)))
    signal, leg, turn = np.indices((9, 4, 3)).reshape(3, -1)
    exit_leg = (leg + turn + 1) % 4
    target = 4 * paper.neighbours[signal, exit_leg] + (exit_leg + 2) % 4
    green = GREEN[CODES][:, leg, turn].T > 0
    general = MovementModel(np.arange(36) // 4, paper.lanes.ravel(), 4 * signal + leg, target, green, np.full(9, 8))
    problem = general.to_pairwise((paper.q[:, :, None] * paper.shares()).ravel(), np.zeros(9, int), 0.0)
    for phases in np.random.default_rng(2).integers(8, size=(20, 9)):
        assert problem.energy(phases) == pytest.approx(paper.energy(CODES[phases]))


@pytest.mark.parametrize("options", [(), ("--lefthand",), ("--tls.join", "--tls.join-dist", "400")])
def test_the_general_model_takes_two_and_five_legs_and_signals_over_several_junctions(tmp_path, options):
    layout = build_layout(build(tmp_path, *options).read_network())
    model = MovementModel.of(layout)
    assert len(model.signal) == 4 + 5 + 2
    vehicles = np.random.default_rng(3).uniform(0, 9, len(model.source))
    previous = np.zeros(len(layout.signals), int)
    problem = model.to_pairwise(vehicles, previous, 5.0)
    for stages in map(np.array, product(*map(range, layout.table.stages))):
        shown = [model.green[np.arange(len(vehicles)), each[model.signal[model.source]]] for each in (previous, stages)]
        changed = len(set(model.source[shown[0] != shown[1]]))
        q = np.zeros(len(model.signal) + 1)  # The last entry takes those that leave.
        np.add.at(q, np.where(shown[1], model.target, model.source), vehicles)
        variances = [np.var((q[:-1] / model.lanes)[model.signal == signal]) for signal in range(len(stages))]
        assert problem.energy(stages) == pytest.approx(sum(variances) + 5 * changed)
