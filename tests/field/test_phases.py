"""Model cabinets that tell the service only their phases and channels, and what it then tells vehicles."""

import json
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from rings import changed, eight_phases
from streets import configured, crossroads, programme

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.forecast import bounds_of
from greenspin.cabinet.inputs import NO_COMMANDS, Commands, Inputs
from greenspin.cabinet.monitor import Monitor
from greenspin.cabinet.reports import PhaseStatus
from greenspin.control.central_system import CentralSystem
from greenspin.control.interface import Settings
from greenspin.control.supervisor import layout_under
from greenspin.field.engine import ConflictError, Engine
from greenspin.field.json_form import JsonForm
from greenspin.field.replay import replay
from greenspin.field.schemas import Advice
from greenspin.field.setup import Setup
from greenspin.io.messages.journal import Journal
from greenspin.io.messages.phases import statuses_of
from greenspin.io.messages.wire import Batch, FieldError
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo import scenario
from greenspin.io.v2x.spat import UNKNOWN
from greenspin.sensing.addresses import Addresses
from greenspin.timing.links import Links
from greenspin.timing.plan import timed

STREET = Policy(rules="street")
STAGES = (
    *(("uuurrruuurrr", 1), ("GGgrrrGGgrrr", 30), ("yygrrryygrrr", 3), ("rrGrrrrrGrrr", 8), ("rryrrrrryrrr", 3)),
    *(("rrruuurrruuu", 2), ("rrrGGgrrrGGg", 20), ("rrryyyrrryyy", 3)),
)


def set_up(network):
    return Setup(layout_under(network, STREET), "greedy", Settings(policy=STREET))


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    net = crossroads(tmp_path_factory.mktemp("walks"), "--sidewalks.guess", "--crossings.guess", lanes=2)
    return scenario.read([net]).read_network()


@pytest.fixture(scope="module")
def ringed(walked):
    return set_up(timed(walked, {"C": eight_phases()}))


@pytest.fixture(scope="module")
def permissive(walked):
    """With permitted lefts, a right-turn overlap, a leading walk and a walk that rests."""
    own = {"p2": {0, 3}, "p6": {8, 11}, "p1": {12}}
    changes = {name: {"permitted": frozenset(links)} for name, links in own.items()}
    changes |= {"p4": {"leading_interval": 3}, "p8": {"rest_in_walk": True, "red_clearance": 3}}
    return set_up(timed(walked, {"C": changed(eight_phases(), **changes)}))


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    net = crossroads(tmp_path_factory.mktemp("stages"))
    return set_up(scenario.read([configured(net, "", additional=programme(*STAGES))]).read_network())


def cabinet_of(setup):
    network = setup.layout.network
    return Cabinet(Links(network, network.signals[0]), network.plans["C"], 0.0)


def traffic(random):
    return Inputs(*(frozenset(n for n in range(k, 9, k) if random.random() < 0.1 / k**3) for k in (1, 2)))


def test_the_engine_gives_the_central_systems_commands_and_replays_them(ringed, tmp_path, monkeypatch):
    cabinet, random = cabinet_of(ringed), np.random.default_rng(0)
    engine = Engine(ringed, Journal(tmp_path / "journal"))
    central, given = CentralSystem(ringed.layout, ringed.build(1, None), 0.0), set()
    engine.simulate(0.0, 1.0, 1, from_red=False)
    for now in range(150):
        heard = [cabinet.status()._replace(counts={2: now % 2} if now > 80 else None) if now % 7 != 6 else None]
        commands = engine.command(heard, float(now))
        assert commands == central.step(now, heard)
        given.add(commands[0])
        cabinet.step(now, traffic(random), commands[0])
    assert len(given) > 10
    monkeypatch.setattr(
        "greenspin.field.replay.read_network", lambda *_: timed(ringed.layout.network, {"C": eight_phases()})
    )
    found = replay(tmp_path / "journal")
    assert (found.decisions, found.different, found.unchecked) == (150, 0, 0)


def test_json_takes_phases_and_channels_and_gives_commands(ringed):
    engine = Engine(ringed, clock=lambda: 1000.5)
    form = JsonForm(ringed.layout, engine.addresses)
    batch = form.batch(b'{"signals": [{"id": "C", "phases": {"green": [2, 6]}, "channels": [{"number": 4}]}]}')
    assert statuses_of(Batch.from_map(batch.to_map())) == {0: PhaseStatus(green={2, 6}, occupied={4})}
    engine.observe(batch)
    commands = form.advice(engine.decisions, [])["signals"][0]["commands"]
    assert (commands["hold"], 4 in commands["call"], commands["pattern"]) == ([2, 6], True, "free")
    assert [phase for phase in range(1, 9) if engine.decisions.command[phase - 1] & 1] == [2, 6]
    patterned = replace(engine.decisions, commands=(Commands(pattern=eight_phases().pattern),))
    (decision,) = Advice.model_validate_json(json.dumps(form.advice(patterned, []))).signals
    assert (decision.commands.pattern.cycle, decision.commands.pattern.splits["2"]) == (100, 35)
    with pytest.raises(ConflictError, match="other form"):
        engine.observe(Batch.of(None, signal=[0], stage=[0]))


@pytest.mark.parametrize(
    ("report", "field"),
    [
        ('"phases": {"green": [9]}', "phases.green"),
        ('"phases": {"green": [2], "yellow": [2]}', "phases.yellow"),
        ('"phases": {}, "stage": 0', "stage"),
        ('"stage": 0, "channels": [{"number": 1}]', "channels"),
    ],
)
def test_a_mistake_in_phases_is_named(ringed, report, field):
    with pytest.raises(FieldError, match=rf"signals\[0\].{field}:"):
        JsonForm(ringed.layout, Addresses(ringed.layout)).batch(b'{"signals": [{"id": "C", %s}]}' % report.encode())


def test_shadow_gives_no_commands_and_open_rules_take_no_phases(ringed, greedy):
    status = cabinet_of(ringed).status()
    assert Engine(replace(ringed, shadow=True)).command([status]) == [NO_COMMANDS]
    with pytest.raises(ConflictError, match="--rules street"):
        Engine(greedy).command([status])


def test_a_signal_with_no_listed_detector_is_blind_so_every_link_is_served(staged):
    cabinet, engine, greens = cabinet_of(staged), Engine(staged), set()
    engine.simulate(0.0, 1.0, 1, from_red=False)
    for now in range(150):
        shown = cabinet.step(now, commands=engine.command([cabinet.status() if now else None], float(now))[0])
        greens |= {link for link, light in enumerate(shown) if light in b"Gg"}
    assert len(greens) == 12


def test_the_advised_state_has_the_plans_red_amber(staged):
    engine, states = Engine(staged), [b"r" * 12]
    engine.simulate(0.0, 1.0, 1, from_red=True)
    blind = staged.layout.approaches.queue_lane
    for now in range(120):
        engine.observe(Batch.of(now, True, signal=[0], state=list(states[-1]), blind_lane=blind))
        states.append(engine.decisions.state.tobytes())
    spells = [(chr(light), len(list(run))) for light, run in groupby(state[4] for state in states)]
    assert {spells[n - 1] for n, (light, _) in enumerate(spells) if light == "G"} == {("u", 2)}


def true_ends(lights):
    """[second, link] when the light of that second ended, or NaN if it outlasted the run."""
    ends = np.full(lights.shape, np.nan)
    for now in reversed(range(len(lights) - 1)):
        ends[now] = np.where(lights[now] == lights[now + 1], ends[now + 1], now + 1)
    return ends


@pytest.mark.parametrize("kind", ["ringed", "permissive", "staged"])
@pytest.mark.parametrize("commanded", [False, True])
def test_every_light_ends_between_its_earliest_and_its_latest_time(kind, commanded, request):
    setup, random = request.getfixturevalue(kind), np.random.default_rng(1)
    cabinet, found, commands = cabinet_of(setup), [], NO_COMMANDS
    monitor = Monitor(Links(setup.layout.network, setup.layout.signals[0]), cabinet.plan)
    for now in range(600):
        if commanded and random.random() < 0.2:
            sets = (frozenset(n for n in cabinet.plan.place if random.random() < p) for p in (0.2, 0.6, 0.2, 0.5))
            commands = Commands(*sets, pattern="free")
        inputs = traffic(random)
        shown = cabinet.step(
            now, inputs._replace(occupied=(), pushed=frozenset()) if kind == "staged" else inputs, commands
        )
        assert monitor.hear(now, cabinet.status(), commands, 0.0 if now else np.inf).lights == shown or now < 10
        found.append(bounds_of(monitor, now))
    lights, earliest, latest = np.moveaxis(np.array(found), 2, 0)
    ends = true_ends(lights)
    assert not np.argwhere((ends < earliest) | (ends > latest)).tolist()
    # Neither bound is empty: both are often met to the second.
    assert min((ends == earliest).mean(), (ends == latest).mean()) > 0.05


def test_times_hold_when_reports_are_lost_and_nothing_is_said_of_a_silent_or_overridden_signal(ringed):
    cabinet, engine, random = cabinet_of(ringed), Engine(ringed), np.random.default_rng(2)
    engine.simulate(0.0, 1.0, 1, from_red=False)
    told, shown = [], []
    for now in range(300):
        lost = now > 0 and random.random() < 0.2
        (commands,) = engine.command([None if lost else cabinet.status()], float(now))
        told += [] if lost or not now else [(now - 1, engine.showing(0)[1][:16])]
        shown.append(list(cabinet.step(now, traffic(random), commands))[:16])
    ends = true_ends(np.array(shown))
    for now, links in told:
        assert not [
            (now, n, ends[now, n], own)
            for n, own in enumerate(links)
            if ends[now, n] < own.earliest or ends[now, n] > own.latest
        ]
        assert all(own.earliest <= own.likely <= own.latest or own.likely == np.inf for own in links)
    for now, status in ((300.0, cabinet.status()._replace(overridden=True)), (301.0, cabinet.status()), (310.0, None)):
        engine.command([status], now)
        assert ({own.light for own in engine.showing(0)[1]} == {UNKNOWN}) == (now != 301)
    assert engine.faults() == ["Signals silent for over 5 s: 1 of 1."]
