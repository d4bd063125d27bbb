"""SUMO as the street of a rack of bench controllers."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from greenspin.cabinet.waiting import longest_wait
from greenspin.control.interface import Settings
from greenspin.control.supervisor import layout_under
from greenspin.errors import InputError
from greenspin.field.bench.agent import Agent
from greenspin.field.bench.rack import Rack
from greenspin.field.bench.unit import Unit, equipped
from greenspin.field.ntcip.tables import Tables
from greenspin.files import write_json
from greenspin.io.settings import field_file
from greenspin.io.settings.policy import Policy
from greenspin.io.sumo.scenario import Scenario
from greenspin.simulation.loop import ClosedLoop
from greenspin.simulation.spec import RunSpec
from greenspin.timing.lights import RED, STOP_FIRST
from greenspin.timing.links import Links
from greenspin.timing.plan import TimedNetwork


@contextmanager
def sumo_refusals(scenario: Scenario) -> Iterator[None]:
    """The bench keeps SUMO in its own process, so as to answer between two steps."""
    try:
        yield
    except Exception as error:
        if type(error).__name__ not in ("TraCIException", "FatalTraCIError"):
            raise
        place = scenario.config or scenario.net
        raise InputError(f"{place}: SUMO could not run it: {error} Mend that and run again.") from error


class Street:
    """Each signal's cabinet holds its plan as street rules complete it. `scratch` is a folder for SUMO's files."""

    def __init__(
        self,
        scenario: Scenario,
        network: TimedNetwork,
        rack: Rack,
        scratch: Path,
        seed: int = 1,
        end: float | None = None,
        gui: bool = False,
    ) -> None:
        policy = Policy(rules="street")
        self._rack, self._layout = rack, layout_under(network, policy)
        self._links = {signal.id: Links(network, signal) for signal in network.signals}
        held = self._layout.network.plans
        # A plan with a source is one that a cabinet runs.
        plans = {s: replace(equipped(links, held[s]), source="bench") for s, links in self._links.items()}
        spec = RunSpec(scenario, "existing", Settings(seed, policy), end, gui=gui, detailed=False, plans=plans)
        self._loop = ClosedLoop(spec, network, scratch)
        self.sim, self._cabinets = self._loop.sim, self._loop.cabinets
        self.units = {
            s: Unit(
                s, cabinet, Tables(cabinet.plan, network.plans[s], field_file.usual_phases(plans[s])), self.sim.time
            )
            for s, cabinet in self._cabinets.cabinets.items()
        }
        rack.agents = [Agent(unit) for unit in self.units.values()]
        self._lights, self._shown = dict[str, str](), dict[str, str]()

    def field_file(self) -> str:
        slots = (unit.database.slots for unit in self.units.values())
        reached = dict(zip(self.units, zip(self._rack.addresses, slots, strict=True), strict=True))
        return field_file.text(self._layout.network, reached)

    def step(self) -> bool:
        """Run one second, and say whether there is another."""
        sim, now = self.sim, self.sim.time
        inputs = {signal: unit.inputs(now) for signal, unit in self.units.items()}
        commands, preempting = {s: own[0] for s, own in inputs.items()}, {s: own[1] for s, own in inputs.items()}
        self._lights |= self._cabinets.step(sim, sim.walkers(), commands, preempting)
        shown = {s: self._flash(s) if unit.flashing else self._lights[s] for s, unit in self.units.items()}
        sim.apply({signal: state for signal, state in shown.items() if state != self._shown.get(signal)})
        self._shown = shown
        sim.advance()
        # A controller sees every vehicle, but a poll only those that are over a loop just then.
        for signal, occupied in self._cabinets.occupied(sim.covered).items():
            self.units[signal].follow(now, occupied)
        return sim.time < sim.end

    def _flash(self, signal: str) -> str:
        links = self._links[signal]
        return bytes(RED if link in links.crosswalks else STOP_FIRST for link in range(links.count)).decode()

    def run(self) -> None:
        """In real time, with a step at each whole second of the clock, until the scenario ends."""
        due = time.monotonic() + math.ceil(time.time()) - time.time()
        while True:
            self._rack.serve(due - time.monotonic())
            if (late := time.monotonic() - due) >= 0:
                due += self.sim.tick + math.floor(late)  # Seconds that were lost are not made up in a rush.
                if not self.step():
                    return

    def finish(self, folder: Path) -> dict[str, Any]:
        """Close SUMO and write a run folder for the time so far. Returns its metrics."""
        self.sim.end = self.sim.time
        promised = float(longest_wait(self._layout.table, self.sim.tick).max())
        metrics = self._loop.finish(folder) | {"controller": "bench", "sensing": "own", "guaranteed_wait": promised}
        write_json(folder / "metrics.json", metrics)
        self._cabinets.write_events(folder)
        return metrics
