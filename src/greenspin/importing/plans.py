"""Giving each signal a programme: its source's where there is one, else a generated one."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from greenspin.importing.options import Built
from greenspin.network.findings import Finding
from greenspin.network.model import Signal
from greenspin.network.programme import Programme
from greenspin.timing.clearance import MIN_GREEN
from greenspin.timing.generation import Links, generate_programme
from greenspin.timing.ring_programmes import CrossingGreens, crossing_phases, fixed_programme, nema_programme, resolved
from greenspin.timing.rings import RingPlan, Service, Turn


def generate_missing(built: Built) -> None:
    missing = [signal for signal in built.network.signals if signal.id not in built.programmes]
    for signal in missing:
        built.programmes[signal.id] = programme = generate_programme(built.network, signal)
        if len(programme.phases) > 1:
            message = (
                f"The source has no timing for it. It gets a generated plan with a cycle of {programme.cycle:g} s."
            )
        else:
            message = "No two of its movements conflict, so it stays green."
        built.findings.append(Finding("generated-plan", "guess", built.source_of(signal.id), message, signal.id))
    if missing:
        total = len(built.network.signals)
        built.caveats.append(f"The plans of {len(missing)} of {total} signals are generated, not those in the street.")


def apply_rings(built: Built, signal: Signal, plan: RingPlan) -> Programme:
    """Put a ring plan in force, actuated if it can be. Its turns are the network's. Returns its fixed-time form."""
    links = Links(built.network, signal)
    built.findings += plan.findings(signal.id)
    if not plan.phases or plan.sum_of_splits < MIN_GREEN:
        return _replaced(built, signal, "empty-plan", "Its plan has no phase with any green")
    services = _link_services(built, links, plan)
    try:
        fixed = fixed_programme(links, plan, services)
    except CrossingGreens as error:
        return _replaced(built, signal, "conflicting-greens", _crossing(links, error))
    try:
        actuated = nema_programme(links, plan, services) if plan.actuated else None
    except CrossingGreens:  # Two phases that the splits keep apart could meet under actuation.
        actuated = None
    if plan.actuated and actuated is None:
        message = "Its rings do not fit SUMO's NEMA controller, so it runs fixed time with every phase at its maximum."
        built.findings.append(Finding("fixed-time", "guess", plan.source, message, signal.id))
    built.programmes[signal.id] = actuated or fixed
    walks = {
        link: (p.walk, p.pedestrian_clearance) for link, p in crossing_phases(links, plan, services).items() if p.walk
    }
    if walks:
        built.notes.setdefault("pedestrian_times", {})[signal.id] = walks
    built.notes.setdefault("ring_plans", {})[signal.id] = asdict(replace(plan, services={})) | {
        "services": {
            link: {
                "protected": sorted(s.protected),
                "permitted": sorted(s.permitted),
                "on_red": s.on_red,
                "free": s.free,
            }
            for link, s in services.items()
        }
    }
    return fixed


def apply_stages(built: Built, signal: Signal, stages: Sequence[tuple[set[Turn], float]]) -> Programme:
    """Put a list of stages in force. Yellow and all-red are taken out of each stage's time."""
    links = Links(built.network, signal)
    always = set.intersection(*(green for green, _ in stages))
    # A stage of only the turns that are always green is the source's stand-in for a yellow.
    stages = [(green, time) for green, time in stages if green != always] or stages[:1]

    def letter(link: int, green: set[Turn]) -> str:
        turn = _turn(links, link) if link in links.movement else None
        return "g" if turn in always and links.foes[link] else "G" if turn in green else "r"

    try:
        states = [resolved(links, "".join(letter(n, green) for n in range(len(signal.links)))) for green, _ in stages]
    except CrossingGreens as error:
        return _replaced(built, signal, "conflicting-greens", _crossing(links, error))
    lost = [sum(phase.duration for phase in change) for change in links.changes(states)]
    greens = [max(MIN_GREEN, round(time - taken)) for (_, time), taken in zip(stages, lost, strict=True)]
    message = f"Its stages have no yellow. Up to {max(lost):g} s of each are turned into yellow and all-red."
    built.findings.append(Finding("guessed-clearance", "guess", built.source_of(signal.id), message, signal.id))
    built.programmes[signal.id] = links.programme(states, greens)
    return built.programmes[signal.id]


def _turn(links: Links, link: int) -> Turn:
    movement = links.movement[link]
    return links.network.road_of(movement.source).id, links.network.road_of(movement.target).id


def _link_services(built: Built, links: Links, plan: RingPlan) -> dict[int, Service]:
    """A turn that the plan never serves goes with its approach, giving way; failing that it is a stop sign."""
    timed = frozenset(phase.number for phase in plan.phases)
    stated = {
        link: plan.services.get(_turn(links, link), Service())
        for link, movement in links.movement.items()
        if movement.crossing is None
    }
    known = {n: replace(s, protected=s.protected & timed, permitted=s.permitted & timed) for n, s in stated.items()}
    services, reported = dict(known), set()
    for link in (link for link, service in known.items() if not (service.phases or service.free)):
        beside = [n for n in known if links.lane[n].road == links.lane[link].road and known[n].phases]
        if beside:
            host = min(beside, key=lambda n: (links.lane[n] is not links.lane[link], links.movement[n].turn != "s"))
            services[link] = replace(known[link], permitted=known[host].phases)
        else:
            services[link] = Service(on_red=True)
        if (turn := _turn(links, link)) not in reported and links.movement[link].turn not in "tT":
            reported.add(turn)
            ends = [built.source_ids["roads"].get(road, f"road {road}") for road in turn]
            cure = "It goes with its approach, giving way" if beside else "It is treated as a stop sign"
            message = f"The plan gives no phase to the turn from {ends[0]} to {ends[1]}. {cure}."
            built.findings.append(Finding("unserved-turn", "error", plan.source, message, links.signal.id))
    return services


def _crossing(links: Links, error: CrossingGreens) -> str:
    one, two = (_turn(links, link)[0] for link in error.links)
    return f"Its plan gives green at once to through traffic from roads {one} and {two}, which cross"


def _replaced(built: Built, signal: Signal, code: str, cause: str) -> Programme:
    message = f"{cause}. It gets a generated plan instead."
    built.findings.append(Finding(code, "error", built.source_of(signal.id), message, signal.id))
    built.programmes[signal.id] = generate_programme(built.network, signal)
    return built.programmes[signal.id]
