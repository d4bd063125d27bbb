"""A plan as a cabinet holds it under street rules: real minimum greens, pedestrian times and the policy's limits."""

from dataclasses import replace

from greenspin.timing.clearance import MIN_GREEN, THROUGH_GREEN
from greenspin.timing.interstages import Interstages
from greenspin.timing.lights import PERMITTED
from greenspin.timing.links import Links
from greenspin.timing.plan import Phase, Plan, exact
from greenspin.timing.safety import Limits, safety_times, through_greens
from greenspin.timing.stages import stages_of, street_stages
from greenspin.timing.standards import standard_named
from greenspin.timing.timeline import combinations, concurrent, in_whole_seconds
from greenspin.timing.validation import yellow_traps


def least_green(links: Links, plan: Plan, phase: Phase) -> float:
    """The phase's own minimum or else the usual one, which is never more than today's green.

    Pretimed rings never run their keyed minimum, so it cannot lower the usual one.
    """
    usual = min(THROUGH_GREEN if phase.served & links.through else MIN_GREEN, plan.green(phase))
    if plan.actuated and not plan.fixed_in_sumo:
        return phase.min_green or usual
    stated = min(phase.min_green, plan.green(phase))
    return stated if stated and plan.staged else max(stated, usual)


def street_plan(links: Links, plan: Plan, limits: Limits) -> Plan:
    """Its splits are the plan's own, lengthened where they cannot hold the times that the rules add."""
    phases = _giving_way(links, plan, [_with_minimums(links, plan, phase, limits) for phase in plan.phases])
    if not all(detector.channel for detector in plan.detectors):  # SUMO's own have no channels.
        plan = replace(plan, detectors=tuple(own._replace(channel=n) for n, own in enumerate(plan.detectors, 1)))
    if plan.staged:
        return _with_safe_changes(links, plan, phases, limits)
    # A turn that the keyed order would trap keeps only its protected phase.
    trapped = yellow_traps(links, plan) & {link for phase in phases for link in phase.protected}
    for n, phase in enumerate(phases):
        yellow, red = max(phase.yellow, limits.yellow), max(phase.red_clearance, limits.all_red)
        phases[n] = replace(phase, yellow=yellow, red_clearance=red, permitted=phase.permitted - trapped)
    if len(concurrent(links, plan)) != len(list(combinations(plan))):
        # Only the splits keep some phases apart, so rings that change together must also start together.
        longest = max(phase.clearance for phase in phases)
        phases = [replace(phase, red_clearance=exact(longest - phase.yellow)) for phase in phases]
    return in_whole_seconds(_refitted(plan, phases))


def _with_minimums(links: Links, plan: Plan, phase: Phase, limits: Limits) -> Phase:
    """Every crosswalk walks on a call. Its times are the standard's unless the plan keys them."""
    green = least_green(links, plan, phase)
    if plan.staged and phase.min_green and phase.served & links.through:
        # A stage states its minimum for the walk, and its vehicles stay green through the clearance too.
        green = max(green, min(THROUGH_GREEN, phase.min_green + phase.pedestrian_clearance))
    if phase.served & links.vehicles and limits.min_green > MIN_GREEN:
        green = max(green, limits.min_green)
    phase = replace(phase, min_green=green)
    if not (crosswalks := phase.served & links.crosswalks.keys()):
        return phase
    longest = max(links.crosswalks[link] for link in crosswalks)
    walk, clearance = standard_named(walking_speed=limits.walking_speed, walk=limits.walk).pedestrian_times(longest)
    if phase.walk:
        walk, clearance = walk * bool(limits.walk), clearance * bool(limits.walking_speed)
    return replace(
        phase,
        protected=phase.protected - crosswalks,
        permitted=phase.permitted - crosswalks,
        crosswalks=frozenset(crosswalks),
        walk=max(phase.walk, walk),
        pedestrian_clearance=max(phase.pedestrian_clearance, clearance),
    )


def _giving_way(links: Links, plan: Plan, phases: list[Phase]) -> list[Phase]:
    """Of two protected greens that cross and may run together, the one that must yield becomes permitted."""
    for stage in street_stages(links, plan):
        for n in map(plan.place.__getitem__, stage.phases):
            own = phases[n]
            demoted = {link for link in own.protected if stage.lights[link] == PERMITTED}
            phases[n] = replace(own, protected=own.protected - demoted, permitted=own.permitted | demoted)
    return phases


def _with_safe_changes(links: Links, plan: Plan, stages: list[Phase], limits: Limits) -> Plan:
    """A change that breaks a rule, or in which people walk, gives way to one made from the intergreens."""
    owed = through_greens(links, _refitted(plan, stages))
    changes = Interstages(links, plan, safety_times(links, plan, stages_of(links, plan), limits))
    for n, stage in enumerate(stages):
        following = stages[(n + 1) % len(stages)]
        switches = tuple(switch for switch in stage.switches if switch.link not in links.crosswalks)
        stage = replace(stage, switches=switches)
        stages[n] = stage if changes.is_safe(stage, following) else changes.between(stage, [following])
    # A link that ran on into the plan's own change has lost those seconds.
    while short := {n for n, green in through_greens(links, _refitted(plan, stages)).items() if green < owed[n]}:
        serving = [n for n, stage in enumerate(stages) if stage.served & short and stage.min_green < THROUGH_GREEN]
        if not serving:
            break
        n = min(serving, key=lambda n: stages[n].min_green)
        stages[n] = replace(stages[n], min_green=stages[n].min_green + 1)
    return _refitted(plan, stages)


def _refitted(plan: Plan, phases: list[Phase]) -> Plan:
    """A longer clearance comes out of the green, as far as the minimum and the pedestrians allow."""

    def split(old: Phase, new: Phase) -> float:
        keyed = not plan.staged and (old.walk, old.pedestrian_clearance) == (new.walk, new.pedestrian_clearance)
        walking = 0.0 if keyed else new.walk + new.pedestrian_clearance
        return exact(max(plan.split(old), max(new.min_green, walking) + new.clearance))

    pattern = replace(plan.pattern, splits=tuple(map(split, plan.phases, phases)))
    return replace(plan, phases=tuple(phases), pattern=pattern, fixed_in_sumo=False, own_logic="", spare=())
