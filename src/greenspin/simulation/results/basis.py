"""What a result rests on, in plain words: its sensing, rules, existing plans, traffic and people."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from greenspin.io.sumo.notes import Notes
from greenspin.simulation.spec import Sensing
from greenspin.timing.plan import TimedNetwork

Runs = Sequence[Mapping[str, Any]]
"""The metrics of one run for each controller."""
TOPICS = {"sensing": "Sensing", "rules": "Rules", "plans": "Existing plans", "traffic": "Traffic", "people": "People"}
_RULES = {
    "open": "open rules, which no agency allows: stages in any order, and greens as short as 5 s",
    "street": "street rules: phases in order, with real minimum greens and pedestrian times",
}
_SENSING = {
    "cameras": "cameras on every approach of every signal",
    "loops": "two loop detectors in every lane of every signal",
    "own": "only the detectors that the source lists",
    "connected": "that {:.0%} of vehicles report where they are, and no detectors",
}
_CAVEAT_ON = {"plans": "The (existing )?plans ", "traffic": "The traffic |.* the demand is "}


def basis(runs: Runs, network: TimedNetwork, notes: Notes, policy: Path | None = None) -> dict[str, str]:
    """A statement on each of `TOPICS`."""
    found = conditions(runs)
    if policy and live(runs):
        found["rules"] += f" The policy in {policy.name} may set other limits."
    origin = "It comes with the scenario, which does not say whether it was counted or made up."
    traffic = notes.demand_caveat or caveats_on("traffic", notes.caveats) or origin
    return found | {"plans": _plans(network, notes), "traffic": traffic, "people": people(runs[0])}


def live(runs: Runs) -> Runs:
    return [run for run in runs if run.get("decision_ms") is not None]


def conditions(runs: Runs) -> dict[str, str]:
    """The statements on sensing and rules."""
    if not (controlled := live(runs)):
        sensing = "No live controller ran, so no new sensors are assumed."
        if any(run["controller"] == "actuated" for run in runs):
            sensing = "No live controller ran. The actuated baseline gives fixed-time signals a loop in every lane."
        return {"sensing": sensing, "rules": "Each signal keeps to the phases and limits of its plan."}
    by_rules = {rules: [run["controller"] for run in controlled if run["rules"] == rules] for rules in _RULES}
    stated = (
        f"{'Live control' if len(names) == len(controlled) else ', '.join(names)} ran under {_RULES[rules]}."
        for rules, names in by_rules.items()
        if names
    )
    sensors = Sensing.parse(controlled[0]["sensing"])
    faults = f", {sensors.dead:.0%} of them dead and {sensors.stuck:.0%} stuck" * bool(sensors.dead or sensors.stuck)
    seen = _SENSING[sensors.kind].format(sensors.share)
    return {"sensing": f"Live control assumes {seen}{faults}.", "rules": " ".join(stated)}


def people(run: Mapping[str, Any]) -> str:
    walks, buses = run["pedestrians"], run["buses"]
    on_foot = f"People on foot were simulated: {walks:,} walks."
    if not walks:
        on_foot = "Nobody on foot was simulated, so the figures leave out their delay and their effect on traffic."
    return f"{on_foot} Buses and trams: {f'{buses:,}' if buses else 'none'}."


def caveats_on(topic: str, caveats: Iterable[str]) -> str:
    return " ".join(caveat for caveat in caveats if re.match(_CAVEAT_ON[topic], caveat))


def other_caveats(caveats: Iterable[str], stated: Mapping[str, str]) -> list[str]:
    """Those that no statement of a basis holds."""
    return [caveat for caveat in caveats if not any(caveat in text for text in stated.values())]


def _plans(network: TimedNetwork, notes: Notes) -> str:
    plans = [network.plans[signal.id] for signal in network.signals]
    kinds = Counter("actuated" if plan.actuated else "fixed time" for plan in plans).most_common()
    said = [" and ".join(f"{kind} at {count:,} signal{'s' * (count > 1)}" for kind, count in kinds).capitalize() + "."]
    if keyed := sum(bool(plan.source) for plan in plans):
        said.append(f"{'They' if keyed == len(plans) else f'{keyed:,} of them'} come from an agency's timing file.")
    if guessed := caveats_on("plans", notes.caveats):
        said.append(guessed)
    elif keyed < len(plans):
        which = "The others" if keyed else "They"
        said.append(f"{which} come with the scenario, which does not say whether they run in the street.")
    if notes.retimings:
        said.append("They have since been retimed with greenspin.")
    return " ".join(said)
