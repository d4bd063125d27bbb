"""The service's rules of time and safety, without HTTP."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from greenspin.errors import InputError
from greenspin.field.engine import ConflictError, Engine
from greenspin.field.memory import Memory
from greenspin.field.replay import replay
from greenspin.field.setup import read_setup
from greenspin.io.messages import journal
from greenspin.io.messages.journal import Journal
from greenspin.io.messages.wire import ADAPTIVE, FALLBACK, SHADOW, Batch, FieldError
from greenspin.timing.timeline import timeline

NOON = 1_800_000_000.0


class Street:
    """Cabinets that show whatever they are advised, with no safety logic of their own, and restless traffic."""

    def __init__(self, setup, seed=1):
        self.setup, self.layout, self.random = setup, setup.layout, np.random.default_rng(seed)
        self.first = self.layout.table.first_link
        self.owner = np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))
        self.shown = np.full(self.first[-1], ord("r"), np.uint8)
        self.stage = np.zeros(len(self.first) - 1, np.int32)
        self.history = []

    def batch(self, time, heard=None, spelt=True, complete=True):
        roads = self.layout.approaches
        heard = np.ones(len(self.stage), bool) if heard is None else heard
        queues = np.flatnonzero(heard[roads.queue_signal] & (self.random.random(len(roads.queue_lane)) < 0.4))
        lane = roads.queue_lane[queues]
        lights = {"state": self.shown[heard[self.owner]]} if spelt else {"stage": self.stage[heard]}
        return Batch.of(
            time, complete, signal=np.flatnonzero(heard), vehicle_signal=roads.queue_signal[queues], vehicle_lane=lane,
            vehicle_position=roads.lane_length[lane] - 5, vehicle_speed=np.zeros(len(lane)), **lights,
        )  # fmt: skip

    def follow(self, decisions):
        self.shown = np.where(decisions.state > 0, decisions.state, self.shown)
        self.stage = np.where(decisions.stage >= 0, decisions.stage, self.stage)
        self.history.append(self.shown)

    def states(self, signal):
        return [shown[self.first[signal] : self.first[signal + 1]].tobytes().decode() for shown in self.history]


def simulating(setup, begin=0.0, from_red=True, log=None):
    engine = Engine(setup, log)
    engine.simulate(begin, 1.0, 1, from_red)
    return engine


def assert_safe_and_moving(street, breaches):
    for signal in range(len(street.stage)):
        assert breaches(signal, street.states(signal)) == []
        assert len(set(street.states(signal))) >= 4


def test_the_watch_on_safety_sees_cut_greens_and_yellows(greedy, breaches):
    phases = [interval.lights.decode() for interval in timeline(next(iter(greedy.layout.network.plans.values())))]
    assert any("G for" in breach for breach in breaches(0, phases * 2))
    assert any("y for 1 s" in breach for breach in breaches(0, phases * 2))


@pytest.mark.parametrize("seed", range(3))
def test_restarts_at_any_moment_cut_no_clearance_and_no_minimum_green(greedy, breaches, seed):
    street, engine = Street(greedy, seed), simulating(greedy)
    for second in range(300):
        if street.random.random() < 0.04:
            engine = simulating(greedy, second, from_red=False)
        engine.observe(street.batch(second))
        street.follow(engine.decisions)
    assert_safe_and_moving(street, breaches)


def test_a_bare_stage_gets_no_state_until_its_changeover_must_be_over(greedy):
    street, engine = Street(greedy), simulating(greedy, from_red=False)
    street.stage[:] = 1
    first_state = None
    for second in range(12):
        engine.observe(street.batch(second, spelt=False))
        assert (engine.decisions.stage == 1).all() or second >= 4 + 2 + 5  # yellow, all-red and minimum green
        if first_state is None and engine.decisions.state.any():
            first_state = second
    assert first_state >= 4 + 2


@pytest.mark.parametrize("spelt", [True, False])
def test_lost_reports_and_long_silences_stay_safe(greedy, breaches, spelt):
    street, engine = Street(greedy), simulating(greedy)
    for second in range(300):
        heard = street.random.random(6) > 0.25
        heard[0] &= second % 60 < 40
        engine.observe(street.batch(second, heard, spelt))
        street.follow(engine.decisions)
    assert_safe_and_moving(street, breaches)


def test_a_silent_signal_falls_back_alone_and_rejoins_once_it_is_steady(greedy):
    street, engine, modes = Street(greedy), simulating(greedy), []
    for second in range(50):
        engine.observe(street.batch(second, (np.arange(6) != 2) | (not 10 <= second < 30)))
        street.follow(engine.decisions)
        assert (np.delete(engine.decisions.mode, 2) == ADAPTIVE).all()
        modes.append(engine.decisions.mode[2])
        assert engine.faults() == ["Signals silent for over 5 s: 1 of 6."] * (15 <= second < 30)
    assert np.flatnonzero(np.array(modes) == FALLBACK).tolist() == list(range(15, 36))


def test_repeated_and_overtaken_batches_change_no_decision(greedy):
    street, clean, noisy, sent = Street(greedy), simulating(greedy), simulating(greedy), []
    for second in range(60):
        sent.append(street.batch(second))
        assert clean.observe(sent[-1]) == noisy.observe(sent[-1]) == (6, 0, 0)
        assert noisy.observe(sent[-1]) == (0, 6, 0)
        assert second < 2 or noisy.observe(sent[-3]) == (0, 0, 6)
        assert noisy.decisions.to_map() == clean.decisions.to_map()
        street.follow(clean.decisions)


def test_a_second_is_decided_when_its_last_signal_has_reported(greedy):
    street, engine = Street(greedy), simulating(greedy)
    for signal in range(6):
        assert engine.decisions is None
        engine.observe(street.batch(0, np.arange(6) == signal, complete=False))
    assert engine.decisions.time == 0


def test_no_change_begins_before_the_earliest_time_given(greedy):
    street, engine, promised, changes = Street(greedy), simulating(greedy), np.zeros(6), 0
    for second in range(200):
        engine.observe(street.batch(second))
        changed = engine.decisions.stage != street.stage
        assert (promised[changed] <= second).all()
        assert not (engine.decisions.likely_change < engine.decisions.earliest_change).any()
        promised, changes = engine.decisions.earliest_change, changes + (changed & (promised == second)).sum()
        street.follow(engine.decisions)
    assert changes > 20


def test_a_cabinet_on_its_own_programme_is_followed_and_never_told_to_cut_it_short(greedy, breaches):
    signals, street, engine = greedy.layout.signals, Street(greedy), simulating(greedy, from_red=False)
    cycles = [
        [i.lights.decode() for i in timeline(greedy.layout.network.plans[s.id]) for _ in range(int(i.seconds))]
        for s in signals
    ]
    for second in range(120):
        street.shown = np.frombuffer("".join(cycle[second % len(cycle)] for cycle in cycles).encode(), np.uint8)
        street.history.append(street.shown)
        engine.observe(street.batch(second))
        advised = engine.decisions.state[: street.first[1]].tobytes().decode()
        assert breaches(0, [*street.states(0)[-12:], advised]) == []


@pytest.mark.parametrize("letter", "Go")
def test_a_signal_that_is_dark_or_shows_no_known_stage_gets_no_state(greedy, letter):
    street, engine = Street(greedy), simulating(greedy)
    street.shown[: street.first[1]] = ord(letter)
    engine.observe(street.batch(0))
    assert engine.decisions.mode.tolist() == [FALLBACK] + [ADAPTIVE] * 5
    assert not engine.decisions.state[: street.first[1]].any()


@pytest.mark.parametrize("lag", [0, 2])
def test_on_the_street_the_clock_decides_and_late_reports_do_not_undo_a_change(greedy, breaches, lag, tmp_path):
    now, street, under_way = [NOON], Street(greedy), []
    engine = Engine(greedy, Journal(tmp_path / "journal"), clock=lambda: now[0])
    for second in range(200):
        now[0] = NOON + second + 0.1
        under_way.append(street.batch(now[0], complete=False))
        if second >= lag:
            engine.observe(under_way.pop(0))
            now[0] += 0.45
            engine.keep_time()
            assert engine.decisions.time == NOON + second + 1
            street.follow(engine.decisions)
    assert_safe_and_moving(street, breaches)
    now[0] += 6
    engine.keep_time()
    assert (engine.decisions.mode == FALLBACK).all()
    found = replay(tmp_path / "journal")
    assert (found.decisions, found.different) == (201 - lag, 0)


def test_a_decision_made_after_its_time_is_journalled_as_missed(greedy, tmp_path):
    ticks = iter(NOON + 0.9 * np.arange(100))
    engine = Engine(greedy, Journal(tmp_path / "journal"), clock=lambda: float(next(ticks)))
    engine.observe(Street(greedy).batch(None))
    assert replay(tmp_path / "journal").missed == 1


@pytest.mark.parametrize("step", [10, -7200])
def test_a_correction_of_the_clock_is_followed_and_cuts_no_interval(greedy, breaches, step, monkeypatch, tmp_path):
    passed, street = [0.1], Street(greedy)
    system = SimpleNamespace(monotonic=lambda: passed[0], perf_counter=lambda: 0.0)
    system.time = lambda: NOON + passed[0] + step * (passed[0] // 41)
    monkeypatch.setattr("greenspin.field.engine.time", system)
    engine = Engine(greedy, Journal(tmp_path / "journal"))
    for second in range(200):
        passed[0] = second + 0.1
        assert engine.observe(street.batch(system.time())).accepted == len(street.stage)
        assert engine.decisions.time == int(system.time()) + 1
        street.follow(engine.decisions)
    assert_safe_and_moving(street, breaches)
    assert replay(tmp_path / "journal").different == 0


def test_the_street_refuses_other_clocks_and_simulations(greedy):
    engine = Engine(greedy, clock=lambda: NOON)
    for time in (0, NOON + 10):
        with pytest.raises(FieldError, match=r"time: .*Unix seconds"):
            engine.observe(Street(greedy).batch(time))
    assert (engine.session, "clock" in engine.faults()[0]) == (None, True)
    engine.observe(Street(greedy).batch(None))
    assert not engine.faults()
    with pytest.raises(ConflictError):
        engine.simulate(0, 1, 1, True)


def test_shadow_mode_journals_the_advice_and_gives_none(greedy, tmp_path):
    shadow, open_ = simulating(replace(greedy, shadow=True), log=Journal(tmp_path / "journal")), simulating(greedy)
    batch = Street(greedy).batch(0)
    shadow.observe(batch), open_.observe(batch)
    assert (shadow.decisions.mode == SHADOW).all()
    assert (shadow.decisions.request == -1).all()
    assert not shadow.decisions.state.any()
    assert list(journal.read(tmp_path / "journal"))[-1]["state"] == open_.decisions.state.tobytes()


def test_replay_notices_a_decision_that_the_observations_do_not_give(greedy, tmp_path):
    street, engine = Street(greedy), simulating(greedy, log=Journal(tmp_path / "journal"))
    for second in range(5):
        engine.observe(street.batch(second))
    forged = Journal(tmp_path / "forged")
    for record in journal.read(tmp_path / "journal"):
        altered = record["kind"] == "decision" and record["time"] == 3
        forged.write(record | {"state": record["state"].swapcase()} if altered else record)
    assert replay(tmp_path / "journal").different == 0
    assert replay(tmp_path / "forged").first_difference == 3


def test_a_journal_that_has_lost_its_oldest_parts_is_replayed_from_its_first_start(
    greedy, breaches, tmp_path, monkeypatch
):
    monkeypatch.setattr("greenspin.field.engine._RENEW_AFTER", 40)
    now, street = [NOON], Street(greedy)
    engine = Engine(greedy, Journal(tmp_path / "journal", 25_000), clock=lambda: now[0])
    for second in range(300):
        now[0] = NOON + second + 0.1
        engine.observe(street.batch(None))
        street.follow(engine.decisions)
    assert_safe_and_moving(street, breaches)
    found = replay(tmp_path / "journal")
    assert (found.different, found.unchecked) == (0, 0)
    assert found.unstarted < found.decisions / 2 < 150


def test_what_a_street_taught_survives_a_restart_and_reaches_no_simulation(town, tmp_path):
    setup, now, path = read_setup([town], "max-pressure", None, tmp_path, shadow=False), [NOON], tmp_path / "learnt"
    lane = setup.layout.approaches.queue_lane[0]

    def flow_after(seconds, begin=None):
        with closing(Engine(setup, log, clock=lambda: now[0], memory=Memory(setup.layout, path))) as engine:
            if begin is not None:
                engine.simulate(begin, 1.0, 1, False)
            for _ in range(seconds):
                now[0] += 1
                engine.observe(Batch.of(now[0], True, signal=[0], stage=[0], passage_lane=[lane] * (int(now[0]) % 2)))
        return engine.session.supervisor.controller._learner.knowledge.flow[0]

    log = Journal(tmp_path / "journal")
    guess, learnt = flow_after(1), flow_after(200)
    assert learnt == pytest.approx(0.5, abs=0.08) != guess
    assert flow_after(1, begin=now[0]) < 0.2
    assert flow_after(1) == pytest.approx(learnt, abs=0.02)
    assert replay(tmp_path / "journal").different == 0
    path.write_text("mine")
    with pytest.raises(InputError, match="left alone"):
        Memory(setup.layout, path)


def test_a_full_disk_stops_the_journal_and_not_the_advice(greedy):
    class Full:
        def write(self, record):
            raise OSError(28, "No space left on device")

    engine = simulating(greedy, log=Full())
    engine.observe(Street(greedy).batch(0))
    assert (engine.decisions.mode == ADAPTIVE).all()
    assert "No space left" in engine.faults()[0]
