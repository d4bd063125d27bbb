"""Between plans and SUMO's programmes, which hold lights as state strings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from greenspin.io.sumo import nema
from greenspin.io.sumo.notes import KeyedPlan
from greenspin.io.sumo.programmes import Programme, Step
from greenspin.network.model import Network
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, exact
from greenspin.timing.stage_plans import Display, stage_plan
from greenspin.timing.timeline import in_whole_seconds, timeline

_KINDS = ("static", "actuated", "delay_based")
_USUAL_GAP = 3.0  # s
_SHORTEST_STEP = 0.1  # s; for one that states no duration


def plan_in_force(links: Links, programme: Programme, keyed: KeyedPlan | None) -> Plan:
    """The agency's plan, at its programme's offset. If more than that was edited, the programme's own."""
    if keyed is None or keyed.checksum not in (None, programme.checksum):
        return plan_of(links, programme)
    plan = keyed.plan if keyed.checksum else nema.as_simulated(links, replace(keyed.plan, links=links.count))
    as_nema = programme.kind == "NEMA" and nema.fits(links, plan)
    expected = nema.programme_of(links, plan, "") if as_nema else fixed_programme(plan, "")
    if keyed.checksum is None:
        stated, made = plan_of(links, programme), plan_of(links, expected)
        if (
            abs(stated.cycle - plan.cycle) >= 1
            or len({frozenset(p.yellow for p in own.phases) for own in (stated, made)}) > 1
        ):
            return stated
    if plan.actuated and not as_nema:
        plan = replace(plan, fixed_in_sumo=True)
    moved = exact(programme.offset - expected.offset)
    return plan.under(plan.running.shifted(moved)) if abs(math.remainder(moved, plan.cycle)) > 0.5 else plan


def plan_of(links: Links, programme: Programme) -> Plan:
    if programme.kind == "NEMA":
        return nema.plan_of(links, programme)
    tour = _tour(programme.steps)
    plan = stage_plan([_display(programme.steps[n]) for n in tour], links.crosswalks, programme.offset)
    if unreached := [_display(step) for n, step in enumerate(programme.steps) if n not in tour]:
        plan = replace(plan, spare=stage_plan(unreached, links.crosswalks).phases)
    actuated, settings = programme.kind != "static", {**programme.parameters, "type": programme.kind}
    passage = nema.number(settings.pop("max-gap", ""), _USUAL_GAP) if actuated else None
    phases = (replace(phase, passage=passage, recall="minimum" if actuated else "maximum") for phase in plan.phases)
    own_logic = "" if programme.kind in _KINDS else f"its programme is of type {programme.kind}"
    if any(step.next for step in programme.steps):
        own_logic = "its programme picks the next phase by its own logic"
    if (in_step := settings.get("coordinated", "").lower() in nema.TRUE) or programme.conditional:
        own_logic = "its programme ends phases by its own conditions"
    return replace(
        plan,
        phases=tuple(phases),
        actuated=actuated,
        coordinated=in_step or not actuated,
        own_logic=own_logic,
        simulator=settings,
    )


def _display(step: Step) -> Display:
    minimum = step.duration if step.minimum is None and step.maximum else step.minimum
    return Display(step.state.encode(), step.duration or _SHORTEST_STEP, minimum or 0.0, step.maximum)


def _tour(steps: Sequence[Step]) -> list[int]:
    """A round from the first step that makes every transition which `next` allows."""
    onward = [[m for m in step.next if m < len(steps)] or [(n + 1) % len(steps)] for n, step in enumerate(steps)]
    untaken, tour = list(map(list, onward)), [0]
    while True:
        paths, reached = [[tour[-1]]], {tour[-1]}
        for path in paths:  # Breadth first, as far as the nearest transition that is still to make.
            if untaken[path[-1]]:
                tour += [*path[1:], untaken[path[-1]].pop(0)]
                break
            paths += [[*path, n] for n in onward[path[-1]] if n not in reached]
            reached.update(onward[path[-1]])
        else:
            return (tour + next((path[1:] for path in paths if path[-1] == 0), []))[:-1]


def programmes_of(network: Network, plans: Mapping[str, Plan], name: str) -> dict[str, Programme]:
    """By signal. To replace those in force, they need a `name` that SUMO has not loaded yet."""
    return {s.id: programme_of(Links(network, s), plans[s.id], name) for s in network.signals if s.id in plans}


def programme_of(links: Links, plan: Plan, name: str) -> Programme:
    """A ring plan that SUMO's NEMA controller cannot run becomes fixed time, with every phase at its split."""
    if nema.fits(links, plan):
        return nema.programme_of(links, plan, name)
    return _stage_programme(plan, name) if plan.staged else fixed_programme(plan, name)


def fixed_programme(plan: Plan, name: str) -> Programme:
    rounded = in_whole_seconds(plan)
    steps = tuple(Step(lights.decode(), seconds) for lights, seconds, _ in timeline(rounded))
    return Programme(name, "static", steps, rounded.running.offset)


def _stage_programme(plan: Plan, name: str) -> Programme:
    steps, begun = [], set()
    for lights, seconds, (number,) in timeline(plan):
        phase, step = plan.phase(number), Step(lights.decode(), seconds)
        if number not in begun and (phase.min_green or phase.max_green is not None):
            longest = phase.max_green and exact(phase.max_green - phase.pedestrian_clearance)
            step = step._replace(minimum=min(phase.min_green, longest or phase.min_green), maximum=longest)
        begun.add(number)
        steps.append(step)
    settings = dict(plan.simulator)
    if (passage := plan.phases[0].passage) not in (None, _USUAL_GAP):
        settings["max-gap"] = f"{passage:g}"
    kind = settings.pop("type", "actuated" if plan.actuated else "static")
    return Programme(name, kind, tuple(steps), plan.running.offset, settings)
