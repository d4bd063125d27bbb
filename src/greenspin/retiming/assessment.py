"""What a new plan could not achieve, and what it assumed or mended."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from greenspin.coordination.model import SystemPattern
from greenspin.coordination.optimiser import Bounds
from greenspin.importing.audit_file import edited_plans
from greenspin.network.findings import SEVERITIES, Finding
from greenspin.retiming.problem import RetimingProblem
from greenspin.timing.crossings import time_given
from greenspin.timing.validation import faults, keyed_faults


def findings(problem: RetimingProblem, system: SystemPattern | None, others: Iterable[Finding]) -> list[Finding]:
    """With the `others`: bounds not met, faults that remain, and what was mended. Gravest first."""
    found = [
        *others,
        *_unmet(problem, system),
        *_unsteered(problem, system),
        *_assumed_crosswalks(problem, system),
        *edited_plans(problem.network, problem.scenario.notes),
    ]
    found += problem.mendings if system else map(_not_delivered, problem.mendings)
    chosen = {None, *(problem.network.signals[n].id for n in problem.chosen)}
    return sorted(
        (finding for finding in found if finding.signal in chosen),
        key=lambda finding: SEVERITIES.index(finding.severity),
    )


def _not_delivered(mending: Finding) -> Finding:
    message = f"Today's plan is kept, so this repair was not made and is still to be keyed: {mending.message}"
    return replace(mending, severity="warning", code="to-mend", message=message)


def _unsteered(problem: RetimingProblem, system: SystemPattern | None) -> Iterator[Finding]:
    """The caps and groups that the plan does not meet."""
    model, signals, in_force = problem.model, problem.network.signals, system or problem.model.existing
    model.load(in_force)
    for flag, values, caps in (
        ("--max-vc", model.saturations().round(2), model.lanes.most_saturation),
        ("--max-side-delay", model.state.delay.round(), model.lanes.most_delay),
    ):
        for turn, streams in enumerate(model.streams.of_turn):
            if over := [stream for stream in streams if values[stream] > caps[stream]]:
                signal, (movement, street) = signals[problem.traffic.turns[turn].signal].id, problem.traffic.label(turn)
                worst, cap = values[over].max(), caps[over[0]]
                message = f"{movement} from {street} has {worst:g} in the flow model, over {flag} {cap:g}."
                yield Finding("over-cap", "warning", f"signal {signal}", message, signal)
    for group in (*problem.groups, *(band.signals for band in problem.bands)):
        if len(periods := {in_force.periods[n] for n in group}) > 1 or periods == {0}:
            names = [signals[n].id for n in group]
            message = f"Signals {', '.join(names)} share no cycle: their locks, bounds or minimum times leave none."
            yield Finding("group-apart", "error", f"signal {names[0]}", message, names[0])


def _assumed_crosswalks(problem: RetimingProblem, system: SystemPattern | None) -> Iterator[Finding]:
    for links, crossings, plan in zip(problem.links, problem.crossings, problem.plans(system), strict=True):
        signal, given = links.signal.id, [time_given(links, plan, crossing) for crossing in crossings]
        said = [
            f"{own.name}, {own.length:g} m, needs {own.needed} s and has {time:g} s"
            for own, time in zip(crossings, given, strict=True)
        ]
        if short := [text for text, own, time in zip(said, crossings, given, strict=True) if time < own.needed]:
            message = f"Pedestrians would lack time on an assumed crosswalk: {'; '.join(short)}."
            yield Finding("no-time-to-cross", "warning", f"signal {signal}", message, signal)
        if said:
            message = f"The map has no crosswalks, so pedestrians are assumed to cross each leg: {'; '.join(said)}."
            yield Finding("assumed-crosswalks", "guess", f"signal {signal}", message, signal)


def _unmet(problem: RetimingProblem, system: SystemPattern | None) -> Iterator[Finding]:
    plans = problem.plans(system)
    for links, own, plan in ((problem.links[n], problem.constraints[n], plans[n]) for n in problem.chosen):
        signal, cycle = links.signal, plan.cycle
        source = f"signal {signal.id}"
        if own.lock:
            yield Finding("unchanged", "note", source, f"Its timing is kept, because {own.lock}.", signal.id)
        shortest, longest = problem.options.bounds_of(signal.id)
        if not shortest <= cycle <= longest:
            bounds = Bounds(*own.cycles) if own.cycles else problem.bounds
            cause = "its timing is kept"
            if system and not own.lock and own.least_cycle > bounds.longest:
                cause = f"its minimum greens, pedestrian times and clearances come to {own.least_cycle:g} s"
            message = f"Its cycle of {cycle:g} s is outside {bounds.shortest} to {bounds.longest} s, because {cause}."
            yield Finding("cycle-bounds", "error", source, message, signal.id)
        if problem.scenario.agency_file and not plan.source and plan != problem.network.plans[signal.id]:
            message = "Its plan is not one of the UTDF's, so the new timing is on this sheet but not in that file."
            yield Finding("not-in-utdf", "warning", source, message, signal.id)
        keyed, old = list(keyed_faults(plan)), {fault.code for fault in faults(links, problem.network.plans[signal.id])}
        for fault in faults(links, plan):
            if fault in keyed:
                yield fault.at(source, signal.id)
            elif fault.severity == "error" or fault.code == "yellow-trap":
                origin = "Retiming does not cure this" if fault.code in old else "The new plan brings this"
                yield fault._replace(message=f"{origin}: {fault.message}").at(source, signal.id)
