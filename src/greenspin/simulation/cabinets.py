"""Agencies' plans in SUMO, each run by a cabinet from its own detectors and push buttons."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from greenspin.cabinet.controller import Cabinet
from greenspin.cabinet.detection import AT_THE_LINE, stand_ins
from greenspin.cabinet.inputs import NO_COMMANDS, NONE, Commands, Inputs
from greenspin.io.sumo import detectors as sumo_detectors
from greenspin.io.tables import event_logs
from greenspin.io.tables.csv_out import write_csv
from greenspin.simulation.sumo import SumoSimulator
from greenspin.timing.links import Links
from greenspin.timing.plan import Plan, TimedNetwork
from greenspin.timing.timeline import in_whole_seconds

EVENTS_NAME = "events.csv"


class Cabinets:
    """For the signals in `plans`. SUMO must load the detectors that `write_detectors` gives it before `start`."""

    def __init__(self, network: TimedNetwork, plans: Mapping[str, Plan], seed: int) -> None:
        self._network, self.plans, self._random = network, plans, np.random.default_rng([seed, 0xCAB])
        self._links = {signal.id: Links(network, signal) for signal in network.signals if signal.id in plans}
        self.cabinets: dict[str, Cabinet] = {}
        self._shown: dict[str, bytes] = {}
        self._loops: list[tuple[str, int]] = []
        self._loop_ids: list[str] = []
        self._buttons = {
            movement: (signal, phase.number)
            for signal, links in self._links.items()
            for phase in plans[signal].phases
            for link in phase.crosswalks
            for movement in links.signal.links[link]
        }
        # Calls that the file counts on a phase with no crosswalk, such as one that stands for a tram, come at random.
        counted = ((s, p) for s, plan in plans.items() for p in plan.phases if p.pedestrian_calls and not p.crosswalks)
        self._rates = {(signal, phase.number): phase.pedestrian_calls / 3600 for signal, phase in counted}

    def write_detectors(self, path: Path) -> None:
        zones = []
        for signal, links in self._links.items():
            plan = self.plans[signal]
            for detector in (*plan.detectors, *stand_ins(links, plan)):
                lanes = sorted({movement.source for link in detector.links for movement in links.movements[link]})
                found = [
                    z for n in lanes for z in sumo_detectors.zones(self._network, n, detector.setback, detector.length)
                ]
                zones += found
                self._loops += [(signal, detector.channel)] * len(found)
        self._loop_ids = sumo_detectors.write(path, self._network, zones)

    def start(self, now: float, tick: float) -> None:
        self._chances = tick * np.array(list(self._rates.values()))
        for signal, links in self._links.items():
            self.cabinets[signal] = Cabinet(links, in_whole_seconds(self.plans[signal]), now, tick)

    def occupied(self, read: Callable[[list[str]], Iterable[int]]) -> dict[str, set[int]]:
        """Each signal's channels at whose loops `read` finds a vehicle."""
        occupied: dict[str, set[int]] = {signal: set() for signal in self.cabinets}
        for (signal, channel), vehicles in zip(self._loops, read(self._loop_ids), strict=True):
            if vehicles:
                occupied[signal].add(channel)
        return occupied

    def step(
        self,
        sim: SumoSimulator,
        awaited: Collection[int],
        commands: Mapping[str, Commands],
        preempting: Mapping[str, Collection[int]] | None = None,
    ) -> dict[str, str]:
        """The new state of each signal that changes now. People wait at the `awaited` movements."""
        occupied = self.occupied(sim.vehicles_on)
        pushed: dict[str, frozenset[int]] = {}
        for signal, phase in self._pushed(awaited):
            pushed[signal] = pushed.get(signal, frozenset()) | {phase}
        now, changes = sim.time, {}
        for signal, cabinet in self.cabinets.items():
            inputs = Inputs(occupied[signal], pushed.get(signal, NONE), preempting[signal] if preempting else NONE)
            lights = cabinet.step(now, inputs, commands.get(signal, NO_COMMANDS))
            if lights != self._shown.get(signal):
                self._shown[signal], changes[signal] = lights, lights.decode()
        return changes

    def _pushed(self, awaited: Collection[int]) -> Iterator[tuple[str, int]]:
        yield from (self._buttons[movement] for movement in awaited if movement in self._buttons)
        calling = self._random.random(len(self._chances)) < self._chances
        yield from (button for button, calls in zip(self._rates, calling.tolist(), strict=True) if calls)

    def write_events(self, folder: Path) -> None:
        event_logs.write(folder / EVENTS_NAME, {signal: cabinet.events for signal, cabinet in self.cabinets.items()})
        listed = (
            (signal, detector.channel, phase, "Advance" if detector.setback > AT_THE_LINE else "Presence")
            for signal, cabinet in self.cabinets.items()
            for detector in cabinet.detectors
            for phase in sorted(detector.calls or detector.extends)
        )
        write_csv(folder / "detectors.csv", ("DeviceId", "Parameter", "Phase", "Function"), listed, exact=True)
