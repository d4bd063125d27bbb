"""A cabinet that does as the manual says keeps the policy's limits, though it knows none of them."""

from collections import deque
from functools import partial
from itertools import groupby, pairwise

import numpy as np
import pytest
from streets import configured, crossroads, programme

from greenspin.control.decision import Decision
from greenspin.field.districts.coordinator import Districts
from greenspin.field.districts.hosts import InlineHost
from greenspin.field.engine import Engine
from greenspin.field.json_form import JsonForm
from greenspin.field.session import Session
from greenspin.field.setup import read_setup
from greenspin.io.messages.wire import Batch, Decisions
from greenspin.sensing.addresses import Addresses

# One arm at a time: north, east and south.
STAGES, YELLOW, SECONDS = ("GGGrrrrrrrrr", "rrrGGGrrrrrr", "rrrrrrGGGrrr"), 3, 300


class Cabinet:
    """It times its own yellow and nothing else. The north arm is full; on the south, one car at a time waits."""

    def __init__(self, layout):
        self.north, self.south = (layout.network.lane_index[lane] for lane in ("NC_0", "SC_0"))
        self.length = layout.approaches.lane_length[self.north]
        self.stage, self.changed, self.arrives = 0, -YELLOW, 10
        self.stages, self.waits = [], []

    def report(self, now):
        green = now - self.changed > YELLOW
        state = STAGES[self.stage] if green else STAGES[self.stages[self.changed - 1] if now > 0 else 0]
        state = state if green or self.changed < 0 else state.replace("G", "y")
        if green and self.stage == 2 and now >= self.arrives:
            self.waits.append(now - 1 - self.arrives)  # A report tells of the second before it.
            self.arrives = now + 25
        flowing = green and self.stage == 0
        cars = [(self.north, self.length - 1 - 15 * n, 8 * flowing) for n in range(12)]
        lane, position, speed = zip(*cars, *[(self.south, self.length - 1, 0)] * (now >= self.arrives), strict=True)
        return Batch.of(
            now, True, signal=[0], stage=[self.stage], state=list(state.encode()), vehicle_signal=[0] * len(lane),
            vehicle_lane=lane, vehicle_position=position, vehicle_speed=speed,
            passage_lane=[self.north] * (flowing and now % 2),
        )  # fmt: skip

    def follow(self, now, advice):
        due = advice["likely_change"] is not None and advice["likely_change"] <= now
        wanted = advice["next_stage"] if due else advice["request"]
        if wanted != self.stage and now - self.changed > YELLOW:
            self.stage, self.changed = wanted, now
        self.stages.append(self.stage)


@pytest.fixture(scope="module")
def under(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three arms")
    phases = [phase for state in STAGES for phase in ((state, 30), (state.replace("G", "y"), YELLOW))]
    config = configured(crossroads(folder, speed=8), "", additional=programme(*phases))

    def setup(policy):
        (folder / "policy.toml").write_text(f"[defaults]\n{policy}")
        return read_setup([config], "greenspin", folder / "policy.toml", folder, shadow=False)

    return setup


def followed(layout, decide, lag=0):
    """The longest wait, and each stage with its seconds, where advice takes `lag` seconds to arrive."""
    cabinet, form, under_way = Cabinet(layout), JsonForm(layout, Addresses(layout)), deque(maxlen=lag + 1)
    for now in range(SECONDS):
        compact = Decisions.from_map(decide(cabinet.report(now)).to_map())
        under_way.append(form.advice(compact, ["C"])["signals"][0])
        cabinet.follow(now, under_way[0])
    spells = [(stage, len(list(run))) for stage, run in groupby(cabinet.stages)]
    return max([*cabinet.waits, SECONDS - cabinet.arrives]), spells


def service(setup, districts=False):
    hosting, alone = partial(InlineHost, setup.layout.network), np.zeros(1, np.int32)
    split = Districts(setup.layout, setup.controller, setup.settings, alone, hosting) if districts else None
    engine = Engine(setup, districts=split)
    engine.simulate(0.0, 1.0, 1, from_red=False)
    return lambda batch: engine.observe(batch) and engine.decisions


def advised_by(layout, wish):
    class Wilful:
        def decide(self, observation):
            return Decision(*(np.array([value]) for value in wish(observation.status.stage[0])))

    session = Session(layout, Addresses(layout), Wilful(), 0.0, 1.0, from_red=False)
    return lambda batch: session.inbox.take(batch, batch.time) or session.decide(batch.time)


@pytest.mark.parametrize("districts", [False, True])
def test_a_green_that_has_had_its_maximum_ends_as_soon_as_a_car_calls(under, districts):
    setup = under("max_green = 10")
    wait, spells = followed(setup.layout, service(setup, districts))
    assert len(spells) > 10
    assert wait == YELLOW  # Every car comes when the north has had 10 s or more.


@pytest.mark.parametrize("lag", [0, 3])
@pytest.mark.parametrize("plan", [(0, np.inf), (2, 500), (1, 500)], ids=["none", "too late", "for nobody"])
def test_a_controller_that_never_leaves_the_main_street_cannot_hold_a_car(under, plan, lag):
    layout = under("max_wait = 40").layout
    wait, _ = followed(layout, advised_by(layout, lambda stage: (0, *plan)), lag)
    assert 15 < wait <= 40


@pytest.mark.parametrize("lag", [0, 3])
def test_a_controller_that_holds_any_stage_cannot_pass_the_maximum_green(under, lag):
    layout = under("max_green = 45").layout
    _, spells = followed(layout, advised_by(layout, lambda stage: (stage, stage, np.inf)), lag)
    assert {seconds for _, seconds in spells[1:-1]} == {45}


@pytest.mark.parametrize("lag", [0, 3])
def test_a_hasty_controller_can_neither_cut_a_green_nor_skip_a_stage(under, lag):
    layout = under("min_green = 12\nfixed_order = true").layout
    _, spells = followed(layout, advised_by(layout, lambda stage: ((stage + 2) % 3, (stage + 2) % 3, 0)), lag)
    assert len(spells) > 10
    assert min(seconds for _, seconds in spells[1:-1]) >= YELLOW + 12
    assert all(after == (before + 1) % 3 for (before, _), (after, _) in pairwise(spells))
