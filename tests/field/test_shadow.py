"""A model cabinet runs by itself, and is watched through its log and through a service in shadow."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from rings import eight_phases
from streets import crossroads

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.inputs import Inputs
from greenspin.cabinet.status import FALL_BACK
from greenspin.control.decision import Decision
from greenspin.control.interface import Settings
from greenspin.control.supervisor import layout_under
from greenspin.diagnosis.greens import greens
from greenspin.diagnosis.history import History
from greenspin.errors import InputError
from greenspin.field.engine import Engine
from greenspin.field.setup import Setup
from greenspin.field.shadow import journalled, playback
from greenspin.field.shadow.differences import Differences
from greenspin.io.messages.journal import Journal
from greenspin.io.messages.wire import Batch
from greenspin.io.settings import policy as policy_format
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario
from greenspin.io.tables import event_logs
from greenspin.io.tables.detector_table import Use
from greenspin.io.tables.event_logs import SIMULATED_MIDNIGHT
from greenspin.io.tables.time_columns import UNSTATED
from greenspin.timing.links import Links
from greenspin.timing.plan import timed

STREET, SECONDS = Policy(rules="street"), 400


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """The network, a setup in shadow, the cabinet's status after each second, and its log."""
    folder = tmp_path_factory.mktemp("shadow")
    net = crossroads(folder, "--sidewalks.guess", "--crossings.guess", lanes=2)
    network = timed(scenario.read([net]).read_network(), {"C": eight_phases()})
    setup = Setup(layout_under(network, STREET), "greedy", Settings(policy=STREET), shadow=True)
    cabinet = Cabinet(Links(network, network.signals[0]), setup.layout.network.plans["C"], 0.0)
    random, statuses = np.random.default_rng(1), []
    for now in range(SECONDS + 30):
        cabinet.step(
            now, Inputs(*(frozenset(n for n in range(k, 9, k) if random.random() < 0.1 / k**3) for k in (1, 2)))
        )
        statuses.append(cabinet.status())
    event_logs.write(folder / "log.csv", {"C": [(0, 132, 100), *cabinet.events]})
    return network, setup, statuses[:SECONDS], next(event_logs.read(folder / "log.csv"))


def journal_of(path, setup, feed):
    engine = Engine(setup, journal := Journal(path))
    engine.simulate(0.0, 1.0, 1, from_red=False)
    feed(engine)
    journal.close()
    return path


def test_a_log_gives_back_what_the_cabinet_would_have_reported(street):
    network, _, statuses, log = street
    played = list(playback.statuses(History(log, []), network.plans["C"], SIMULATED_MIDNIGHT, SECONDS))
    for name in ("green", "yellow", "walk", "pedestrian_clearance", "occupied"):
        assert [getattr(own, name) for own in played[40:]] == [getattr(own, name) for own in statuses[40:]], name
        assert any(getattr(own, name) for own in played[40:])
    assert played[0].green == statuses[0].green


def test_a_table_wires_other_channels_to_the_scenarios_detectors(street):
    network, *_, log = street
    uses = [
        Use(30, 2, "Presence"),
        Use(31, 2, "Presence"),
        Use(32, 2, "Advance"),
        Use(40, 1, "Presence"),
        Use(40, 6, "Presence"),
    ]
    wired = playback.wiring(History(log, uses), network.plans["C"])
    assert {own: list(channels) for own, channels in wired.items() if channels} == {2: [30, 31], 1: [40], 6: [40]}


def test_a_journal_and_a_log_of_one_street_tell_the_same(street, tmp_path):
    network, setup, _, log = street
    history = History(log, [])
    heard = playback.statuses(history, network.plans["C"], SIMULATED_MIDNIGHT, SECONDS)
    path = journal_of(tmp_path / "j", setup, lambda e: [e.command([own], float(n)) for n, own in enumerate(heard, 1)])
    live = journalled.read(path, network, UNSTATED.zone, tmp_path / "events.csv")
    period = SIMULATED_MIDNIGHT, SIMULATED_MIDNIGHT + SECONDS
    played = playback.play(setup.layout, setup.build(1, None), {"C": history}, *period)
    assert (live.controller, live.sensing, live.differences.endings) == ("greedy", "own", played.endings)
    assert len({ending.verdict for ending in played.endings}) > 1
    shown = {(g.phase, g.green) for g in greens(log) if g.start + g.green < period[1] - 1 and g.start > period[0]}
    assert {(own.phase, own.end - own.start) for own in played.endings} == shown
    assert {(g.phase, g.green) for g in greens(next(event_logs.read(tmp_path / "events.csv")))} == shown


def test_advice_to_run_another_pattern_is_a_difference(street):
    network, setup, _, log = street
    new = network.plans["C"].pattern.shifted(20)
    left_alone = Decision.without_plan(np.array([FALL_BACK], np.int32))
    adviser = SimpleNamespace(patterns=[new], decide=lambda observation: left_alone)
    found = playback.play(setup.layout, adviser, {"C": History(log, [])}, SIMULATED_MIDNIGHT, SIMULATED_MIDNIGHT + 200)
    assert found.patterns == {"C": new} and {own.verdict for own in found.endings} == {"new pattern"}


def test_a_journal_of_stages_is_compared_stage_by_stage(street, tmp_path):
    network = street[0]
    setup = Setup(layout_under(network, Policy()), "greedy", shadow=True)

    def feed(engine):
        for now in range(100):
            engine.observe(Batch.of(float(now), True, signal=[0], stage=[now // 30 % 2], state=np.zeros(20)))

    live = journalled.read(journal_of(tmp_path / "j", setup, feed), network, UNSTATED.zone, tmp_path / "events.csv")
    assert [(own.phase, own.end - own.start) for own in live.differences.endings] == [(2, 30), (1, 30)]
    with pytest.raises(InputError, match="advice was given"):
        journalled.read(
            journal_of(tmp_path / "k", replace(setup, shadow=False), feed), network, UNSTATED.zone, tmp_path / "e"
        )


@pytest.mark.parametrize(
    ("advice", "verdict", "lead"),
    [
        ("hhhhhhhhhh", "later", 0),
        ("hhhhhhhhhe", "agreed", 0),
        ("hhhehhhhhe", "sooner", 6),
        ("hhhhh-----", "no advice", 0),
    ],
)
def test_a_green_is_judged_by_the_first_advice_to_end_it(advice, verdict, lead):
    found, two, four = Differences(), frozenset({2}), frozenset({4})
    seconds = [(four, None), *((two, {"h": two, "e": four, "-": None}[letter]) for letter in advice), (four, four)]
    for time, (green, wanted) in enumerate(seconds):
        found.add(time, "C", green, wanted)
    assert [(own.phase, own.end - own.start, own.verdict, own.lead) for own in found.endings] == [
        (2, 10, verdict, lead)
    ]


def test_a_journals_policy_is_written_as_it_was(tmp_path):
    policy = Policy.model_validate(
        {"rules": "street", "weights": {"bus": 3.0}, "signals": {'A."é': {"leave_alone": True}}}
    )
    (tmp_path / "policy.toml").write_text(policy_format.text_of(policy), encoding="utf-8")
    assert policy_format.read(tmp_path / "policy.toml", {'A."é'}) == policy
