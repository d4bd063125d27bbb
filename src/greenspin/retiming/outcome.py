"""What a retiming found, and the files in which machines take it: a scenario, UTDF, GMNS and retime.json."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from greenspin.coordination.model import SystemPattern
from greenspin.coordination.optimiser import CycleCost
from greenspin.coordination.traffic import Journeys, Traffic
from greenspin.io.gmns import export as gmns_export
from greenspin.io.sumo.scenario import Scenario
from greenspin.io.sumo.scenario_copy import with_plans
from greenspin.io.tables import clock
from greenspin.io.utdf import export as utdf_export
from greenspin.io.utdf import network_export
from greenspin.io.utdf import sections as utdf
from greenspin.network.findings import Finding
from greenspin.retiming import assessment
from greenspin.retiming.appraisal import Appraisal
from greenspin.retiming.counted import counted
from greenspin.retiming.day_periods import EVERY_DAY
from greenspin.retiming.feedback import Seen
from greenspin.retiming.problem import RetimingProblem
from greenspin.retiming.trials import Trial
from greenspin.timing.plan import Plan, TimedNetwork, timed

UTDF_NAME, GMNS_NAME = "timing.utdf.csv", "gmns"


@dataclass(frozen=True)
class Outcome:
    """`system` is None if the existing plans are kept. Each pair holds the old, then the new."""

    problem: RetimingProblem
    system: SystemPattern | None
    verdict: Sequence[str]
    trials: Sequence[Trial] = ()
    compared: Mapping[str, Any] | None = None
    cycles: Sequence[CycleCost] = ()
    hours: tuple[float, float] = (0.0, 86_400.0)
    """The time of day, and the `days` from Monday, for which the plans are meant."""
    days: frozenset[int] = EVERY_DAY

    @cached_property
    def plans(self) -> tuple[list[Plan], list[Plan]]:
        return self.problem.plans(None), self.problem.plans(self.system)

    @cached_property
    def appraisals(self) -> tuple[Appraisal, Appraisal]:
        """Under all the scenario's traffic, even where the search had only a cut of it."""
        problem, network = self.problem, self.problem.network
        counts = counted(problem.scenario, network, Traffic(network, problem.journeys))
        old = Appraisal(problem.links, self.plans[0], problem.chosen, counts, problem.options.standard)
        return old, replace(old, plans=self.plans[1]) if self.system else old

    @property
    def checks(self) -> list[tuple[int, float, float]]:
        """Each seed of the check in SUMO, with the delay under the old plan and the new."""
        if not self.compared:
            return []
        old, new = (self.compared["controllers"][name]["by_seed"] for name in ("existing", "retimed"))
        return list(zip(self.compared["seeds"], old, new, strict=True))

    @cached_property
    def simulated(self) -> list[Mapping[int, Seen]]:
        """What SUMO showed of each turn."""
        return [next((trial.turns for trial in self.trials if trial.system == own), {}) for own in (None, self.system)]

    @cached_property
    def findings(self) -> list[Finding]:
        worse = (
            Finding("worse-seed", "error", f"seed {seed}", f"On seed {seed}, delay rose from {old:.1f} to {new:.1f} s.")
            for seed, old, new in self.checks
            if self.system and new > old
        )
        return assessment.findings(self.problem, self.system, [*worse, *self.appraisals[1].findings])

    @cached_property
    def utdf_numbers(self) -> list[int]:
        return network_export.signal_numbers(self.problem.network)

    def summary(self) -> dict[str, Any]:
        changed = self.problem.changes(self.system)
        return {
            "verdict": self.verdict,
            "kept_existing": self.system is None,
            "delay": self.compared and {name: found["delay"] for name, found in self.compared["controllers"].items()},
            "signals": {
                signal.id: {
                    "changed": signal.id in changed,
                    "cycle": plan.cycle,
                    "offset": round(plan.pattern.offset, 1),
                }
                for signal, plan in ((self.problem.network.signals[n], self.plans[1][n]) for n in self.problem.chosen)
            },
            "cycles": [row._asdict() for row in self.cycles],
            "findings": list(map(asdict, self.findings)),
            "trials": [{"existing": t.system is None, "seed": t.seed, "delay": t.delay} for t in self.trials],
        }

    def write(self, folder: Path) -> None:
        problem, changes = self.problem, self.problem.changes(self.system)
        write_for_machines(folder, problem.scenario, problem.network, problem.journeys, changes, self.hours, self.days)


def write_for_machines(
    folder: Path,
    scenario: Scenario,
    network: TimedNetwork,
    journeys: Journeys,
    changes: Mapping[str, Plan],
    hours: tuple[float, float],
    days: frozenset[int] = EVERY_DAY,
) -> None:
    period = "_".join(clock.hhmm(time).replace(":", "") for time in hours)
    retimed = timed(network, {**network.plans, **changes})
    gmns_export.write(folder / GMNS_NAME, retimed, scenario.name, period, days)
    if given := scenario.agency_file:
        source = utdf.read(given)
        utdf_export.write_into(folder / UTDF_NAME, source, utdf_export.plans_in(source, changes.values()))
    else:
        network_export.write(folder / UTDF_NAME, retimed, journeys.hourly_turns())
    with_plans(scenario, network, changes, folder, scenario.notes.utdf and UTDF_NAME)
