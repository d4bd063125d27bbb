"""An engineer's own plans beside those in force, judged without simulating them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from greenspin.coordination.traffic import Traffic
from greenspin.io.sumo.scenario import Scenario
from greenspin.network.findings import Finding
from greenspin.network.model import Turn
from greenspin.retiming.appraisal import Appraisal
from greenspin.retiming.counted import counted
from greenspin.retiming.routes import journeys_of
from greenspin.simulation.spec import RunSpec
from greenspin.timing.capacity import total
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, TimedNetwork
from greenspin.timing.standards import Standard
from greenspin.timing.validation import faults

_IN_THE_WORKSHEET = ("short-yellow", "short-pedestrian-clearance")


class Evaluator:
    """The traffic is read once, for any number of plans. `phf` is a peak-hour factor that replaces all others."""

    def __init__(self, scenario: Scenario, network: TimedNetwork, standard: Standard, phf: float | None = None) -> None:
        self.scenario, self.network, self.standard = scenario, network, standard
        self.hours = scenario.begin, RunSpec(scenario).ends_at
        self.journeys = journeys_of(scenario, self.hours[1])
        self.traffic = Traffic(network, self.journeys)
        self.links = [Links(network, signal) for signal in network.signals]
        self.counted = counted(scenario, network, self.traffic, phf)

    def plans(self, changes: Mapping[str, Plan]) -> list[Plan]:
        return [changes.get(signal.id, self.network.plans[signal.id]) for signal in self.network.signals]

    def appraisal(self, changes: Mapping[str, Plan], volumes: Mapping[Turn, float], chosen: Sequence[int]) -> Appraisal:
        """With `volumes` in place of those counted."""
        traffic = self.counted
        if volumes:
            edited = {turn: replace(traffic.counts[turn], volume=volume) for turn, volume in volumes.items()}
            said = f" Volumes that the plan file replaces, for the old timing and the new alike: {len(volumes)}."
            traffic = replace(traffic, counts=traffic.counts | edited, basis=traffic.basis + said)
        return Appraisal(self.links, self.plans(changes), chosen, traffic, self.standard)


def all_findings(appraisal: Appraisal, signals: Iterable[int]) -> list[Finding]:
    """Of capacity, of the worksheets and of the validator."""
    found = []
    for n in signals:
        name = appraisal.links[n].signal.id
        found += appraisal.findings_at(n) + [
            fault.at(f"signal {name}", name)
            for fault in faults(appraisal.links[n], appraisal.plans[n])
            if fault.severity == "error" or fault.code not in _IN_THE_WORKSHEET
        ]
    return found


def mean_delay(appraisal: Appraisal) -> float:
    return total("", [row for analysis in appraisal.analyses.values() for row in analysis.movements]).delay


def verdict(old: Appraisal, new: Appraisal, file: str, changed: int) -> list[str]:
    def overloads(appraisal: Appraisal) -> int:
        return sum(row.over_capacity for analysis in appraisal.analyses.values() for row in analysis.movements)

    if not changed:
        said = f"Delay is {mean_delay(new):.1f} s a vehicle at a signal. Movements over capacity: {overloads(new)}."
        return [f"{file} has the timing that is in force already."] * bool(file) + [said]
    return [
        f"{file} changes {changed} of {len(new.chosen)} signals. Delay goes from {mean_delay(old):.1f} to "
        f"{mean_delay(new):.1f} s a vehicle at a signal, "
        f"and movements over capacity from {overloads(old)} to {overloads(new)}."
    ]


def capacity_rows(appraisal: Appraisal) -> list[dict[str, Any]]:
    return [
        {"signal": appraisal.links[n].signal.id} | row.rounded()
        for n, analysis in appraisal.analyses.items()
        for row in analysis.rows
    ]
