"""No sequence of requests, however hostile, makes the sequencer breach a rule."""

import math
from itertools import groupby

import numpy as np
import pytest
from streets import NEMA, configured, crossroads, generated, programme

from greenspin.cabinet.sequencer import LONGEST_EXTENSION, Sequencer
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.waiting import longest_wait
from greenspin.io.sumo import scenario
from greenspin.sensing.layout import build_layout
from greenspin.timing.links import Links
from greenspin.timing.safety import Limits, safety_times
from greenspin.timing.stages import stages_of

WALKS = ("--sidewalks.guess", "--crossings.guess")
KINDS = {
    "default": lambda folder: configured(crossroads(folder, lanes=2), ""),
    "crossings": lambda folder: configured(crossroads(folder, *WALKS, "--tls.allred.time", "2", lanes=2), ""),
    "scramble": lambda folder: configured(crossroads(folder, *WALKS, "--tls.scramble.time", "8", "--lefthand"), ""),
    "nema": lambda folder: configured(crossroads(folder), "", additional=NEMA),
    "no yellow": lambda folder: configured(
        crossroads(folder), "", additional=programme(("GGGrrrGGGrrr", 9), ("srrGGGsrrGGG", 9))
    ),
    "joined": lambda folder: configured(
        generated(
            folder, "--rand", "--rand.iterations", "25", "--seed", "3", "--tls.join", "--tls.join-dist", "110", *WALKS
        ),
        "",
    ),
}
TEMPERS = {
    "random": lambda random, table, last: random.integers(-3, table.stages + 3),
    "stubborn": lambda random, table, last: np.where(
        random.random(len(last)) < 0.003, random.integers(0, table.stages), last
    ),
    "two stages": lambda random, table, last: random.integers(0, 2, len(last)),
    "fall back": lambda random, table, last: np.full(len(last), FALL_BACK),
}


@pytest.fixture(scope="module", params=KINDS)
def network(request, tmp_path_factory):
    return scenario.read([KINDS[request.param](tmp_path_factory.mktemp("signal"))]).read_network()


def drive(layout, temper, seed, tick=1.0, steps=900):
    """Each signal's state at each step, and the longest that a caller waited at it. Callers stay until served."""
    random, table = np.random.default_rng(seed), layout.table
    sequencer, states = Sequencer(table, 0.0, tick), []
    called, longest = np.full(len(table.home), np.inf), np.zeros(len(table.home))
    requests = np.zeros(len(table.stages), np.int32)
    for step in range(steps):
        now = step * tick
        called = np.where(
            (random.random(len(called)) < (0.3, 0.01)[seed % 2]) & (table.home >= 0), np.minimum(called, now), called
        )
        longest = np.maximum(longest, now - called)
        sequencer.observe(now, np.isfinite(called))
        requests = TEMPERS[temper](random, table, requests).astype(np.int32)
        sequencer.advance(now, requests, random.random(len(called)) < (0.0, 0.1, 1.0)[step // 300 % 3])
        called[np.isin(sequencer.lights.shown, list(b"Gg"))] = np.inf
        states.append([sequencer.state(signal) for signal in range(len(requests))])
    return list(zip(*states, strict=True)), np.maximum.reduceat(longest, table.first_link[:-1])


def breaches(network, signal, limits, states, tick):
    links, plan = Links(network, signal), network.plans[signal.id]
    stages = stages_of(links, plan)
    rules = safety_times(links, plan, stages, limits)
    found, ended = [], {}
    for link in range(len(signal.links)):
        colours = ("G" if state[link] in "Gg" else "y" if state[link] == "y" else "r" for state in states)
        runs = [(colour, len(list(run)) * tick) for colour, run in groupby(colours)]
        for (colour, length), (after, _) in zip(runs, runs[1:], strict=False):  # noqa: RUF007
            if length + 1e-6 < {"G": max(rules.min_green[link], 5), "y": rules.yellow[link], "r": 0}[colour]:
                found.append(f"link {link}: {colour} for {length}")
            if colour + after == "yG" or (colour + after == "Gr" and link not in links.crosswalks):
                found.append(f"link {link}: {colour} then {after}")
    for step, (old, new) in enumerate(zip(states, states[1:], strict=False)):  # noqa: RUF007
        if old == new:
            continue
        ended |= {link: step * tick for link in range(len(new)) if old[link] in "Gg" and new[link] not in "Gg"}
        ended = {link: time for link, time in ended.items() if not (link in links.crosswalks and new[link] in "Gg")}
        found += [f"{new}: {i} and {j} protected" for i, j in signal.crossing_foes if new[i] == new[j] == "G"]
        for (i, j), gap in rules.intergreen.items():
            if new[j] in "Gg" and old[j] not in "Gg" and step * tick - ended.get(i, -math.inf) + 1e-6 < gap:
                found.append(f"{new}: {j} too soon after {i}")
            if new[i] in "Gg" and new[j] in "Gg" and not any(s[i] in b"Gg" and s[j] in b"Gg" for s in stages):
                found.append(f"{new}: {i} and {j} green")
        found += [
            f"{new}: {i} trapped"
            for i, j in links.oncoming
            if old[i] + new[i] == "gy" and old[j] in "Gg" and new[j] in "Gg"
        ]
    return found


@pytest.mark.parametrize("temper", TEMPERS)
@pytest.mark.parametrize(
    ("seed", "tick", "limits"), [(0, 1.0, Limits()), (1, 1.2, Limits()), (2, 1.0, Limits(fixed_order=True))]
)
def test_no_requests_cause_a_breach(network, temper, seed, tick, limits):
    layout = build_layout(network, {signal.id: limits for signal in network.signals})
    shown, waits = drive(layout, temper, seed, tick)
    for signal, states in zip(network.signals, shown, strict=True):
        assert breaches(network, signal, limits, states, tick) == []
    assert (waits <= longest_wait(layout.table, tick)).all()


def test_the_checker_sees_a_cut_yellow_a_conflict_and_a_trap(tmp_path):
    network = scenario.read([KINDS["nema"](tmp_path)]).read_network()
    signal = network.signals[0]
    start = ["GGgrrrGGgrrr"] * 20
    for ending, cause in (("rrrGGgrrrGGg", "too soon"), ("GGGrrrGGgrrr", "protected"), ("yyyrrrGGgrrr", "trapped")):
        assert any(cause in breach for breach in breaches(network, signal, Limits(), [*start, ending], 1.0))


def test_an_ordinary_signal_guarantees_two_minutes(tmp_path):
    layout = build_layout(scenario.read([KINDS["default"](tmp_path)]).read_network())
    assert longest_wait(layout.table).tolist() == [120]
    assert 60 < drive(layout, "stubborn", 0)[1][0] <= 120


@pytest.mark.parametrize("limits", [Limits(fixed_order=True), Limits(max_green=20)])
def test_an_agency_s_order_and_maximum_green_hold(tmp_path, limits):
    layout = build_layout(scenario.read([KINDS["default"](tmp_path)]).read_network(), {"C": limits})
    sequencer, stages, count = Sequencer(layout.table, 0.0), [], layout.table.stages[0]
    for now in range(600):
        sequencer.observe(now, np.ones(len(layout.table.home), bool))
        sequencer.advance(now, np.array([now // 50 * 2 % count], np.int32), np.zeros(len(layout.table.home), bool))
        stages.append(int(sequencer.lights.stage[0]))
    runs = [(stage, len(list(run))) for stage, run in groupby(stages)]
    assert len(runs) > 8
    if limits.fixed_order:
        assert [stage for stage, _ in runs] == [n % count for n in range(len(runs))]
    else:
        assert max(length for _, length in runs) <= 20


@pytest.mark.parametrize(("leaves_at", "extension"), [(0, 0), (25, 2), (math.inf, LONGEST_EXTENSION)])
def test_the_cross_street_waits_a_little_for_a_turn_caught_in_the_junction(tmp_path, leaves_at, extension):
    phases = programme(("GGgrrrGGgrrr", 20), ("yyyrrryyyrrr", 3), ("rrrGGgrrrGGg", 20), ("rrryyyrrryyy", 3))
    layout = build_layout(scenario.read([configured(crossroads(tmp_path), "", additional=phases)]).read_network())
    sequencer, states, turn = Sequencer(layout.table, 0.0), [], np.arange(12) == 2
    for now in range(40):
        sequencer.observe(now, np.zeros(12, bool))
        sequencer.advance(now, np.array([now >= 20], np.int32), turn & (now < leaves_at))
        states.append(sequencer.state(0))
    first_green = {link: [state[link] for state in states].index("G") for link in (4, 9)}
    assert first_green == {4: 23 + extension, 9: 23}  # The right turn from the west does not cross its path.
