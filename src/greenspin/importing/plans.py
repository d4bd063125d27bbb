"""Giving each signal a plan: its source's where there is one, else a generated one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from greenspin.cabinet.detection import STAND_IN_LENGTH, stand_ins
from greenspin.importing.options import Built
from greenspin.io.sumo import nema
from greenspin.network.findings import Finding
from greenspin.network.model import Signal, Turn
from greenspin.network.names import movement_names
from greenspin.timing import placing
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.generation import generate_plan, lost_times, plan_of_stages
from greenspin.timing.lights import PERMITTED, PROTECTED, RED, Light, Lights
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan
from greenspin.timing.timeline import timeline
from greenspin.timing.validation import keyed_faults


def generate_missing(built: Built) -> None:
    missing = [signal for signal in built.network.signals if signal.id not in built.plans]
    for signal in missing:
        built.plans[signal.id] = plan = generate_plan(Links(built.network, signal))
        if len(plan.phases) > 1:
            message = f"The source has no usable timing for it. Its generated plan has a cycle of {plan.cycle:g} s."
        else:
            message = "No two of its movements conflict, so it stays green."
        built.findings.append(Finding("generated-plan", "guess", built.source_of(signal.id), message, signal.id))
    if missing:
        total = len(built.network.signals)
        built.add_caveat(f"The plans of {len(missing)} of {total} signals are generated, not those in the street.")


def place(built: Built, signal: Signal, keyed: Plan, link_of: Mapping[Turn, int]) -> None:
    """Put an agency's plan in force. `link_of` holds the plan's link for each turn of the network that it knows."""
    links = Links(built.network, signal)
    if sum(keyed.group_lengths()) < MIN_GREEN:
        return _replace(built, links, "empty-plan", "Its plan has no phase with any green")
    turns = {link: links.road_ids(link) for link in links.movement}
    relinked = placing.relinked(keyed, links, {link: link_of[turn] for link, turn in turns.items() if turn in link_of})
    plan, omitted = placing.serve_omitted(links, relinked)
    for turn, with_approach in {
        turns[n]: own for n, own in omitted.items() if links.movement[n].turn not in "tT"
    }.items():
        origin, target = (built.notes.source_ids.roads.get(road, f"road {road}") for road in turn)
        cure = "It goes with its approach, giving way" if with_approach else "It is treated as a stop sign"
        message = f"The plan gives no phase to the turn from {origin} to {target}. {cure}."
        built.findings.append(Finding("unserved-turn", "error", plan.source, message, signal.id))
    if cause := _head_on(links, [interval.lights for interval in timeline(plan)]):
        built.findings += [fault.at(plan.source, signal.id) for fault in keyed_faults(plan)]
        return _replace(built, links, "conflicting-greens", cause)
    _settle(built, links, plan)


def add_crosswalks(built: Built) -> None:
    """Extend the plans to the crosswalks that their signals have gained."""
    for signal in built.network.signals:
        if (plan := built.plans.get(signal.id)) and plan.links < len(signal.links):
            links = Links(built.network, signal)
            if plan.source:
                _settle(built, links, replace(plan, links=links.count))
            else:
                built.plans[signal.id] = generate_plan(links)


def _settle(built: Built, links: Links, plan: Plan) -> None:
    signal = links.signal
    built.plans[signal.id] = plan = nema.as_simulated(links, plan)
    if plan.fixed_in_sumo:
        message = "Its rings do not fit SUMO's NEMA controller. Outside greenspin, SUMO runs it as fixed time."
        built.findings.append(Finding("fixed-time", "note", plan.source, message, signal.id))
    if undetected := [link for detector in stand_ins(links, plan) for link in sorted(detector.links)]:
        names = movement_names(built.network, signal)
        listed = ", ".join(dict.fromkeys(str(names[signal.links[link][0]]) for link in undetected))
        message = (
            f"No detector would call a phase for a vehicle waiting at {listed}. Each gets a {STAND_IN_LENGTH:g} m zone."
        )
        built.findings.append(Finding("guessed-detector", "guess", plan.source, message, signal.id))


def place_stages(built: Built, signal: Signal, stages: Sequence[tuple[set[Turn], float]]) -> None:
    """Put a list of stages in force. Yellow and all-red are taken out of each stage's time."""
    links = Links(built.network, signal)
    always = set.intersection(*(green for green, _ in stages))
    # A stage of only the turns that are always green is the source's stand-in for a yellow.
    stages = [(green, time) for green, time in stages if green != always] or stages[:1]

    def light(link: int, green: set[Turn]) -> Light:
        turn = links.road_ids(link) if link in links.movement else None
        return PERMITTED if turn in always and links.foes[link] else PROTECTED if turn in green else RED

    shown = [placing.give_way(links, bytes(light(n, green) for n in range(links.count))) for green, _ in stages]
    if cause := _head_on(links, shown):
        return _replace(built, links, "conflicting-greens", cause)
    lost = lost_times(links, shown)
    greens = [max(MIN_GREEN, round(time - taken)) for (_, time), taken in zip(stages, lost, strict=True)]
    message = f"Its stages have no yellow. Up to {max(lost):g} s of each are turned into yellow and all-red."
    built.findings.append(Finding("guessed-clearance", "guess", built.source_of(signal.id), message, signal.id))
    built.plans[signal.id] = plan_of_stages(links, shown, greens)


def _head_on(links: Links, shown: Sequence[Lights]) -> str:
    for pair in filter(None, map(links.head_on, shown)):
        one, two = (links.road_ids(link)[0] for link in pair)
        return f"Its plan gives green at once to through traffic from roads {one} and {two}, which cross"
    return ""


def _replace(built: Built, links: Links, code: str, cause: str) -> None:
    signal = links.signal.id
    built.findings.append(
        Finding(code, "error", built.source_of(signal), f"{cause}. It gets a generated plan instead.", signal)
    )
    built.plans[signal] = generate_plan(links)
