"""A run's lights shown again in plain SUMO, with no controller, sensor or sequencer taking part."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from greenspin.errors import InputError
from greenspin.io.sumo import staging
from greenspin.io.sumo.scenario import Scenario
from greenspin.simulation.check.log import LoggedLights
from greenspin.simulation.executors.executor import available_cores
from greenspin.simulation.sumo import load_sumo

_AT_THE_LINE = 20.0  # m
_Place = tuple[str, int]


class Wait(NamedTuple):
    """Someone stands at a link's stop line or kerb, whatever it shows."""

    link: int
    since: float
    until: float


def in_processes(task: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
    """Like `map`, for a task that replays: a process can hold only one simulation."""
    with ProcessPoolExecutor(available_cores(), max_tasks_per_child=1) as processes:
        yield from processes.map(task, *arguments)


def replay(
    scenario: Scenario, log: Mapping[str, Sequence[LoggedLights]], arguments: Sequence[str]
) -> dict[str, list[Wait]]:
    """Run SUMO to its end under the logged lights, and note who stands at each signal."""
    sumo, changes = load_sumo("libsumo"), defaultdict(list)
    for signal, shown in log.items():
        for showing in shown:
            changes[showing.start].append((signal, showing.lights.decode()))
    with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
        try:
            sumo.start(["sumo", "-c", str(staging.stage(scenario, Path(scratch), log)), *arguments])
            watch, end = _Watch(sumo, log), sumo.simulation.getEndTime()
            for time in sorted({*changes, *range(int(scenario.begin), int(end)), end}):
                if time > sumo.simulation.getTime():
                    sumo.simulationStep(time)
                    watch.look()
                for signal, state in changes[time]:
                    sumo.trafficlight.setRedYellowGreenState(signal, state)
            sumo.close()
        except (sumo.TraCIException, sumo.FatalTraCIError) as error:
            raise InputError(f"{scenario.net}: SUMO cannot replay the run ({error}). Give its own scenario.") from None
    return watch.waits()


class _Watch:
    def __init__(self, sumo: Any, signals: Iterable[str]) -> None:
        self._sumo = sumo
        # By who stands and since when: at which link, if any, and until when.
        self._stands: dict[tuple[Any, str, float], tuple[_Place | None, float]] = {}
        # By walking area and crossing. For a kerb without a link of its own, the crossing is listed alone too.
        self._kerbs: dict[tuple[str, str], _Place] = {}
        for signal in signals:
            for link, ways in enumerate(sumo.trafficlight.getControlledLinks(signal)):
                ends = [[lane.rpartition("_")[0] for lane in way[:2]] for way in ways]
                for area, crossing in (*ends, *map(reversed, ends)):
                    if re.fullmatch(r":.*_c\d+", crossing):
                        self._kerbs[area, crossing] = self._kerbs["", crossing] = signal, link

    def look(self) -> None:
        now = self._sumo.simulation.getTime()
        for kind, place in ((self._sumo.vehicle, self._stop_line), (self._sumo.person, self._kerb)):
            for name in kind.getIDList():
                if stood := kind.getWaitingTime(name):
                    stand = kind, name, round(now - stood, 3)
                    self._stands[stand] = self._stands[stand][0] if stand in self._stands else place(name), now

    def _stop_line(self, name: str) -> _Place | None:
        return next((light[:2] for light in self._sumo.vehicle.getNextTLS(name) if light[2] < _AT_THE_LINE), None)

    def _kerb(self, name: str) -> _Place | None:
        area, crossing = self._sumo.person.getRoadID(name), self._sumo.person.getNextEdge(name)
        return self._kerbs.get((area, crossing), self._kerbs.get(("", crossing)))

    def waits(self) -> dict[str, list[Wait]]:
        found = defaultdict(list)
        for (_, _, since), (place, until) in self._stands.items():
            if place:
                found[place[0]].append(Wait(place[1], since, until))
        return found
