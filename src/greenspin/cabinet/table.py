"""Every signal's plan, compiled to flat arrays for the sequencer. Links are numbered across the whole network."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints, Longs, offsets
from greenspin.cabinet.rounds import RINGS, fill_rings, mask_of
from greenspin.timing.clearance import MIN_YELLOW, whole_seconds
from greenspin.timing.lights import GREENS, PERMITTED, PROTECTED, RED
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.safety import Limits, safety_times
from greenspin.timing.stages import stages_of, street_stages
from greenspin.timing.timeline import Interval

MAX_WAIT = 120.0


class SignalTable(NamedTuple):
    """Times are rounded up to whole seconds. Stages are numbered within their signal."""

    first_link: Ints  # [signal + 1]
    stages: Ints  # [signal]
    duration: Floats  # [signal, stage] of fixed time, for falling back
    entry: Floats  # [signal] the longest changeover
    dwell: Floats  # [signal, stage, 2] the longest that a stage binds once entered: without and with a walk
    max_wait: Floats  # [signal]
    max_green: Floats  # [signal]
    ordered: Flags  # [signal]
    letters: NDArray[np.uint8]  # [link, stage]
    opens: NDArray[np.float32]  # [link, stage, next stage] seconds into a change at which the link turns green
    home: Ints  # [link] the stage that serves it best, or -1
    crossing: Flags  # [link]
    yellow: Floats  # [link]
    min_green: Floats  # [link]
    clearance: Floats  # [link] the longest intergreen after it
    first_foe: Ints  # [link + 1]
    foe: Ints
    intergreen: Floats  # from that foe's green to this link's
    rings: np.ndarray  # [signal] of RINGS under street rules, and else empty
    caller: Ints  # [link] the phase that someone waiting there calls under street rules, or -1
    protectors: Longs  # [link] a mask of the phases that protect it, if another only permits it
    restarts: Longs  # [link, stage] a mask of the phases on the way to which it stops and starts again


class _SignalRules:
    def __init__(self, links: Links, plan: Plan, limits: Limits) -> None:
        plan = self.plan = replace(plan, actuated=False) if plan.fixed_in_sumo else plan
        self.oncoming, self.limits = links.oncoming, limits
        self.stages = (
            street_stages(links, plan) if limits.street else list(starmap(Interval, stages_of(links, plan).items()))
        )
        self.times = safety_times(links, plan, [stage.lights for stage in self.stages], limits)
        self.crossing = [link in links.crosswalks for link in range(links.count)]
        self.max_wait = limits.max_wait or max(MAX_WAIT, plan.cycle)


def build_table(timed: Iterable[tuple[Links, Plan, Limits]]) -> SignalTable:
    signals = [_SignalRules(*signal) for signal in timed]
    first_link = offsets([len(rules.crossing) for rules in signals])
    count, links, widest = len(signals), int(first_link[-1]), max((len(r.stages) for r in signals), default=1)
    foes: list[list[tuple[int, float]]] = [[] for _ in range(links)]
    clearance = np.zeros(links)
    for rules, first in zip(signals, first_link, strict=False):
        for (ending, starting), seconds in rules.times.intergreen.items():
            foes[first + starting].append((first + ending, whole_seconds(seconds)))
            clearance[first + ending] = max(clearance[first + ending], whole_seconds(seconds))
    table = SignalTable(
        first_link=first_link,
        stages=np.array([len(rules.stages) for rules in signals], np.int32),
        duration=np.zeros((count, widest)),
        entry=np.zeros(count),
        dwell=np.zeros((count, widest, 2)),
        max_wait=np.array([rules.max_wait for rules in signals], float),
        max_green=np.array([rules.limits.max_green for rules in signals], float),
        ordered=np.array([rules.limits.fixed_order for rules in signals], bool),
        letters=np.full((links, widest), RED, np.uint8),
        opens=np.full((links, widest, widest), np.inf, np.float32),
        home=np.full(links, -1, np.int32),
        crossing=np.array([flag for rules in signals for flag in rules.crossing], bool),
        yellow=np.array([whole_seconds(time) for rules in signals for time in rules.times.yellow]),
        min_green=np.array([whole_seconds(time) for rules in signals for time in rules.times.min_green]),
        clearance=clearance,
        first_foe=offsets([len(found) for found in foes]),
        foe=np.array([foe for found in foes for foe, _ in found], np.int32),
        intergreen=np.array([seconds for found in foes for _, seconds in found], float),
        rings=np.zeros(count * any(rules.limits.street for rules in signals), RINGS),
        caller=np.full(links, -1, np.int32),
        protectors=np.zeros(links, np.int64),
        restarts=np.zeros((links, widest), np.int64),
    )
    for signal, rules in enumerate(signals):
        _fill(table, signal, rules)
    return table


def _fill(table: SignalTable, signal: int, rules: _SignalRules) -> None:
    links = slice(table.first_link[signal], table.first_link[signal + 1])
    stages = [stage.lights for stage in rules.stages]
    letters = np.array(list(map(list, stages)), np.uint8).T
    table.letters[links, : len(stages)] = letters
    table.duration[signal, : len(stages)] = [stage.seconds for stage in rules.stages]
    green = (letters == PROTECTED) | (letters == PERMITTED)
    # Protection first, then the stage that serves most others too.
    merit = green * (green.sum(axis=0) + len(letters) * (letters == PROTECTED))
    table.home[links] = np.where(green.any(axis=1), merit.argmax(axis=1), -1)
    for before, after in product(range(len(stages)), repeat=2):
        table.opens[links, before, after] = _opening_times(rules, rules.stages[before], rules.stages[after])
    crossing = table.crossing[links]
    vehicle_gaps = (table.clearance[links][~crossing], table.yellow[links] + 1)
    table.entry[signal] = max(MIN_YELLOW, *(gaps.max(initial=0) for gaps in vehicle_gaps))
    binds = table.min_green[links] + crossing * np.maximum(table.clearance[links] - MIN_YELLOW, 0)
    table.dwell[signal, : len(stages), 0] = (green * (binds * ~crossing)[:, None]).max(axis=0)
    table.dwell[signal, : len(stages), 1] = (green * binds[:, None]).max(axis=0)
    if rules.limits.street:
        _fill_phases(table, signal, rules)


def _fill_phases(table: SignalTable, signal: int, rules: _SignalRules) -> None:
    """A link calls the phase that gives it most green, so a turn that may also take gaps needs no phase of its own."""
    plan, rings, first = rules.plan, table.rings[signal], table.first_link[signal]
    fill_rings(rings, plan, [stage.phases for stage in rules.stages], table.dwell[signal, :, 0].tolist())
    if rules.limits.fixed_order:
        rings["recalled"], table.ordered[signal] = mask_of(plan, plan.place), False
    for phase in sorted(plan.phases, key=plan.green):
        table.caller[[first + link for link in phase.served]] = plan.place[phase.number]
    for link in {link for phase in plan.phases for link in phase.permitted}:
        table.protectors[first + link] = mask_of(plan, (p.number for p in plan.phases if link in p.protected))
    links, count = slice(first, table.first_link[signal + 1]), len(rules.stages)
    opens, masks = table.opens[links, :count, :count], rings["phases"][:count]
    restarting = np.isin(table.letters[links, :count, None], list(GREENS)) & (opens > 0) & np.isfinite(opens)
    table.restarts[links, :count] = np.bitwise_or.reduce(restarting * (masks & ~masks[:, None]), axis=2)


def _opening_times(rules: _SignalRules, old: Interval, new: Interval) -> list[float]:
    """Zero for a link that stays green, and infinity for one that the next stage leaves out."""
    before, after = old.lights, new.lights
    ending = {link for link, light in enumerate(before) if light in GREENS and after[link] not in GREENS}
    if rules.limits.street:  # A protected turn ends with its own yellow.
        ending |= {link for link, light in enumerate(before) if (light, after[link]) == (PROTECTED, PERMITTED)}
    # No yellow trap: oncoming traffic stops with a turn that yields to it, and then starts again.
    while (
        trapped := {j for i, j in rules.oncoming if i in ending and before[i] == PERMITTED and before[j] in GREENS}
        - ending
    ):
        ending |= trapped
    times = [
        math.inf if light not in GREENS else whole_seconds(rules.times.yellow[link]) + 1 if link in ending else 0.0
        for link, light in enumerate(after)
    ]
    for (link, foe), seconds in rules.times.intergreen.items():
        losing = link in ending or (before[link], after[link]) == (PROTECTED, PERMITTED)
        if losing and not rules.crossing[link] and (foe in ending or before[foe] not in GREENS):
            times[foe] = max(times[foe], whole_seconds(seconds))
    if ending and rules.limits.street:  # The phases' own clearances hold too.
        change = max((rules.plan.phase(number).clearance for number in {*old.phases} - {*new.phases}), default=0.0)
        times = [max(time, change) if time or before[n] not in GREENS else 0.0 for n, time in enumerate(times)]
    return times
