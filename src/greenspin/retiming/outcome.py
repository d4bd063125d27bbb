"""What a retiming found, and the files in which machines take it: a scenario, UTDF, GMNS and retime.json."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from greenspin.coordination.model import SystemPattern
from greenspin.io.gmns import export as gmns_export
from greenspin.io.tables import clock
from greenspin.io.utdf import export as utdf_export
from greenspin.io.utdf import sections as utdf
from greenspin.network.findings import Finding
from greenspin.retiming import assessment
from greenspin.retiming.assessment import Performance
from greenspin.retiming.feedback import Seen
from greenspin.retiming.problem import RetimingProblem
from greenspin.retiming.trials import Trial
from greenspin.retiming.verification import write_scenario
from greenspin.timing.plan import Plan, timed

UTDF_NAME, GMNS_NAME = "timing.utdf.csv", "gmns"


@dataclass(frozen=True)
class Outcome:
    """`system` is None if the existing plans are kept. Each pair holds the old, then the new."""

    problem: RetimingProblem
    system: SystemPattern | None
    verdict: Sequence[str]
    trials: Sequence[Trial] = ()
    compared: Mapping[str, Any] | None = None

    @cached_property
    def plans(self) -> tuple[list[Plan], list[Plan]]:
        return self.problem.plans(None), self.problem.plans(self.system)

    @cached_property
    def served(self) -> tuple[dict[int, Performance], dict[int, Performance]]:
        return assessment.performance(self.problem, None), assessment.performance(self.problem, self.system)

    @cached_property
    def simulated(self) -> list[Mapping[int, Seen]]:
        """What SUMO showed of each turn."""
        return [next((trial.turns for trial in self.trials if trial.system == own), {}) for own in (None, self.system)]

    @cached_property
    def findings(self) -> list[Finding]:
        return assessment.findings(self.problem, self.system, self.served[1])

    @cached_property
    def turns(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for n, turn in enumerate(self.problem.traffic.turns):
            found[turn.signal].append(n)
        return found

    @cached_property
    def utdf_numbers(self) -> list[int]:
        """UTDF numbers its intersections: by the signals' own ids where all are numbers, else in order."""
        ids = [signal.id for signal in self.problem.network.signals]
        numeric = all(name.isdecimal() and name == str(int(name)) and int(name) < 100_000 for name in ids)
        return [int(name) for name in ids] if numeric else list(range(1, len(ids) + 1))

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
                for signal, plan in zip(self.problem.network.signals, self.plans[1], strict=True)
            },
            "findings": list(map(asdict, self.findings)),
            "trials": [{"existing": t.system is None, "seed": t.seed, "delay": t.delay} for t in self.trials],
        }

    def write(self, folder: Path, period: tuple[float, float]) -> None:
        """`period` is the time of day for which the plans are meant."""
        scenario, network = self.problem.scenario, self.problem.network
        changes = self.problem.changes(self.system)
        hours = "_".join(clock.hhmm(time).replace(":", "") for time in period)
        gmns_export.write(folder / GMNS_NAME, timed(network, {**network.plans, **changes}), scenario.name, hours)
        self._write_utdf(folder / UTDF_NAME, changes)
        write_scenario(self.problem, self.system, folder, scenario.notes.utdf and UTDF_NAME)

    def _write_utdf(self, path: Path, changes: Mapping[str, Plan]) -> None:
        if (given := self.problem.scenario.agency_file) is None:
            utdf_export.write(path, dict(zip(self.utdf_numbers, self.plans[1], strict=True)))
            return
        source, named = utdf.read(given), {plan.source.removeprefix("intersection "): plan for plan in changes.values()}
        utdf_export.write_into(path, source, {name: named[name] for name in source.timeplans if name in named})
