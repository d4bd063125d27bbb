"""Between ring plans and SUMO's NEMA controller, which has two rings and two barriers, and knows no pedestrians.

In greenspin the cabinet runs an agency's plan. The programme is what plain SUMO runs, and what a replay is judged by.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import count

from greenspin.io.sumo.programmes import Programme, Step
from greenspin.timing.clearance import MIN_YELLOW
from greenspin.timing.lights import GREENS, PERMITTED, PROTECTED, RED, STOP_FIRST
from greenspin.timing.links import Links
from greenspin.timing.placing import with_crosswalks, with_right_of_way
from greenspin.timing.plan import BarrierGroup, Detector, Pattern, Phase, PhaseOrder, Plan, Recall, Reference, exact
from greenspin.timing.timeline import combinations, together

_USUAL_ZONE = 20.0  # m
_USUAL_PASSAGE = 2.0  # s
_ZONES = ("detector-length", "detector-length-leftTurnLane")
TRUE = ("true", "1", "yes", "on", "t", "x")


def number(text: str, default: float) -> float:
    """A parameter's value. For one that is not stated, SUMO's `default` applies."""
    return float(text) if text.strip().replace(".", "", 1).isdecimal() else default


def plan_of(links: Links, programme: Programme) -> Plan:
    settings, names = dict(programme.parameters), [step.name for step in programme.steps]
    numeric = all(map(str.isdecimal, names)) and len(set(map(int, names))) == len(names)
    numbered = {name: int(name) if numeric else n for n, name in enumerate(names, 1)}

    def taken(key: str, default: str = "") -> list[int]:
        """The phases that a parameter lists, with 0 for an empty place."""
        return [numbered.get(name, 0) for name in settings.pop(key, default).replace(" ", "").split(",")]

    held = taken("coordinatePhases", settings.pop("barrier2Phases", ""))
    order, regular = _order([taken("ring1"), taken("ring2")], {*held, *taken("barrierPhases")} - {0}, numbered.values())
    recalls: dict[int, Recall] = dict.fromkeys(taken("minRecall", ",".join(names)), "minimum")
    recalls |= dict.fromkeys(taken("maxRecall"), "maximum")
    running = {n for group in order for ring in group for n in ring}
    steps = {numbered[step.name]: step for step in programme.steps if numbered[step.name] in running}
    columns = zip(*(step.state.encode() for step in steps.values()), strict=True)
    on_red = frozenset(link for link, shown in enumerate(columns) if set(shown) - set(GREENS) == {STOP_FIRST})
    phases = tuple(_phase(n, step, on_red, recalls.get(n, "")) for n, step in steps.items())
    splits = (
        exact((step.maximum or step.duration) + p.clearance) for p, step in zip(phases, steps.values(), strict=True)
    )
    zones = [number(settings.pop(key, ""), _USUAL_ZONE) for key in _ZONES]
    coordinated = settings.pop("coordinate-mode", "").lower() in TRUE
    settings.pop("total-cycle-length", None)
    plan = Plan(
        links.count,
        phases,
        Pattern(0.0, tuple(splits), order, programme.offset, _reference(settings, filter(None, held))),
        actuated=True,
        coordinated=coordinated,
        on_red=on_red,
        detectors=tuple(Detector(own, zones[_turns_across(links, own)]) for own in _by_lane(links)),
        own_logic="" if regular else "its rings do not hold each phase once, on two sides of a barrier",
        simulator=settings,
    )
    return replace(plan, pattern=replace(plan.pattern, cycle=plan.cycle))


def _order(rings: list[list[int]], last: set[int], phases: Iterable[int]) -> tuple[PhaseOrder, bool]:
    """The order, and whether it is regular. A phase that stands in both rings runs alone."""
    cuts = [
        2 if len(ring) == 4 else next((n + 1 for n, own in enumerate(ring) if own in last), len(ring)) for ring in rings
    ]
    groups: list[BarrierGroup] = []
    placed = {0}
    for half in (0, 1):
        one, two = (
            [n for n in dict.fromkeys(ring[cut:] if half else ring[:cut]) if n not in placed]
            for ring, cut in zip(rings, cuts, strict=True)
        )
        placed |= {*one, *two}
        both = tuple(n for n in one if n in two)
        groups += filter(any, [tuple(tuple(n for n in ring if n not in both) for ring in (one, two)), (both, ())])
    return tuple(groups) or ((tuple(phases),),), len(groups) == 2


def _phase(number: int, step: Step, on_red: frozenset[int], recall: Recall) -> Phase:
    lights = dict(enumerate(step.state.encode()))
    return Phase(
        number,
        protected=frozenset(link for link in lights if lights[link] == PROTECTED),
        permitted=frozenset(link for link in lights if lights[link] == PERMITTED),
        min_green=step.minimum or 0.0,
        passage=step.passage,
        yellow=MIN_YELLOW if step.yellow is None else step.yellow,
        red_clearance=step.red or 0.0,
        recall=recall,
        others={link: light for link, light in lights.items() if light not in (*GREENS, RED) and link not in on_red},
    )


def _reference(settings: dict[str, str], held: Iterable[int]) -> Reference:
    return Reference(tuple(sorted(set(held))), "end" if "170" in settings.get("controllerType", "") else "first green")


def _by_lane(links: Links) -> list[frozenset[int]]:
    lanes = defaultdict(list)
    for link, movement in links.movement.items():
        lanes[movement.source].append(link)
    return list(map(frozenset, lanes.values()))


def _turns_across(links: Links, own: Iterable[int]) -> bool:
    return all(map(links.turns_across, own))


def fits(links: Links, plan: Plan) -> bool:
    """Whether the plan is actuated, and SUMO's controller can run it."""
    if plan.staged or not plan.actuated:
        return False
    groups = _two_groups(plan)
    if len(groups) != 2 or any(len(group) > 2 or max(map(len, group)) > 2 for group in groups):
        return False
    # Two phases that only their splits keep apart could meet under actuation.
    return not any(links.head_on(combination.lights) for combination in combinations(plan))


def as_simulated(links: Links, plan: Plan) -> Plan:
    """An agency's plan, settled on the signal, and marked if this controller cannot run it."""
    plan = with_crosswalks(links, plan)
    return with_right_of_way(links, replace(plan, fixed_in_sumo=plan.actuated and not fits(links, plan)))


def _two_groups(plan: Plan) -> PhaseOrder:
    """A third barrier group is left out if it serves nothing. In a single ring, barriers can stand anywhere."""
    order = plan.pattern.order
    serving = tuple(group for group in order if any(plan.phase(n).served for ring in group for n in ring))
    if len(order) > 2 and len(serving) == 2:
        return serving
    if len(plan.phases) < 2 or any(ring for group in order for ring in group[1:]):
        return order
    ring = tuple(number for group in order for number in group[0])
    return (ring[: len(ring) // 2],), (ring[len(ring) // 2 :],)


def _recalled(links: Links, plan: Plan) -> set[int]:
    """The phases on recall in SUMO. For an agency's plan that includes all that SUMO's detectors would not call."""
    found = {phase.number for phase in plan.phases if phase.recall}
    if not plan.source:
        return found
    owners = [[phase.number for phase in plan.phases if phase.protected & lane] for lane in _by_lane(links)]
    undetected = {p.number for p in plan.phases if p.crosswalks or (p.served and [p.number] not in owners)}
    return found | undetected | {ring[-1] for ring in _main_first(plan)[0] if ring}


def _main_first(plan: Plan) -> PhaseOrder:
    """SUMO holds the last phases of one group to the offset. The group with the coordinated phases plays that part."""
    groups = _two_groups(plan)
    return groups[::-1] if set(plan.pattern.reference.phases) & set().union(*groups[1]) else groups


def programme_of(links: Links, plan: Plan, name: str) -> Programme:
    """For a plan that `fits`."""
    dual = _with_idle_phases(plan)
    main, side = _main_first(dual)
    held, spans = [ring[-1] for ring in main], dict(zip(dual.place, dual.spans(dual.running), strict=True))
    rings = [(*ring, *other) for ring, other in zip(main, side, strict=True)]
    listed = [dual.phase(number) for ring in rings for number in ring]
    on_recall = _recalled(links, plan) | (set(held) - plan.place.keys())

    def numbers(phases: Iterable[int]) -> str:
        return ",".join(map(str, phases))

    def zone(across: bool) -> str:
        lengths = (d.length for d in plan.detectors if not plan.source and _turns_across(links, d.links) == across)
        return f"{min(lengths, default=_USUAL_ZONE):g}"

    settings = {
        **{key: zone(across) for key, across in zip(_ZONES, (False, True), strict=True)},
        "total-cycle-length": f"{plan.cycle:.1f}",
        **{f"ring{n + 1}": numbers((0, *main[n])[-2:] + (0, *side[n])[-2:]) for n in (0, 1)},
        "barrierPhases": numbers(ring[-1] for ring in side),
        "barrier2Phases": numbers(held),
        "coordinate-mode": str(plan.coordinated).lower(),
        "controllerType": "TS2",
        "ignore-errors": "true",
        "minRecall": numbers(phase.number for phase in listed if phase.number in on_recall),
        # A coordinated phase that leads is not held to the offset, and keeps its window only on maximum recall.
        "maxRecall": numbers(
            p.number for p in listed if p.recall == "maximum" or not (plan.gaps_out(p) or p.number in held)
        ),
        **plan.simulator,
    }
    steps = tuple(_step(dual, phase, spans[phase.number].yellow - spans[phase.number].start) for phase in listed)
    offset = dual.offset_to(_reference(settings, held)) if plan.coordinated else 0.0
    return Programme(name, "NEMA", steps, round(offset, 1), settings)


def _with_idle_phases(plan: Plan) -> Plan:
    """Two full rings: one that is empty between two barriers gets a phase that serves nothing."""
    spare = (number for number in count(1) if number not in plan.place)
    kept = [
        n for n, phase in enumerate(plan.phases) if any(phase.number in ring for g in _two_groups(plan) for ring in g)
    ]
    phases, splits, groups = [plan.phases[n] for n in kept], [plan.running.splits[n] for n in kept], []
    for group in _two_groups(plan):
        rings = [*group, ()][:2]
        if not all(rings):
            beside = [plan.phase(number) for ring in rings for number in ring]
            idle = replace(
                beside[-1],
                number=next(spare),
                protected=frozenset(),
                permitted=frozenset(),
                crosswalks=frozenset(),
                others={},
                recall="",
            )
            phases.append(replace(idle, min_green=min(phase.min_green for phase in beside), passage=beside[0].passage))
            splits.append(exact(sum(plan.running.splits[plan.place[phase.number]] for phase in beside)))
        groups.append(tuple(ring or (phases[-1].number,) for ring in rings))
    pattern = replace(
        plan.pattern,
        cycle=plan.cycle,
        splits=tuple(splits),
        order=tuple(groups),
        offset=plan.offset_to(plan.pattern.reference),
    )
    return replace(plan, phases=tuple(phases), pattern=pattern)


def _step(plan: Plan, phase: Phase, green: float) -> Step:
    least = max(phase.min_green, phase.walk + phase.pedestrian_clearance if phase.recall == "pedestrian" else 0.0)
    state, green = together(plan, [phase.lights]).decode(), max(0.1, round(green, 1))
    times = phase.yellow, phase.red_clearance, phase.passage or _USUAL_PASSAGE
    return Step(state, green, min(least, green), green, str(phase.number), (), *times)
