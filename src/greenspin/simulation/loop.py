"""The closed loop: SUMO, sensors, a controller and the sequencer, second by second. It writes one run folder."""

import csv
import io
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.waiting import longest_wait
from greenspin.control.commander import Commander
from greenspin.control.interface import RUN_BY_SUMO, build_controller
from greenspin.control.supervisor import Supervisor, layout_under
from greenspin.errors import InputError
from greenspin.files import write_file, write_json
from greenspin.io.sumo import programmes as sumo_programmes
from greenspin.io.sumo import staging
from greenspin.io.sumo.actuation import actuated_programmes
from greenspin.io.sumo.plans import programmes_of
from greenspin.io.sumo.scenario import Scenario
from greenspin.sensing.approaches import build_approaches
from greenspin.simulation.cabinets import Cabinets
from greenspin.simulation.options import sumo_arguments
from greenspin.simulation.remote import RemoteController
from greenspin.simulation.results.meter import Meter
from greenspin.simulation.results.recording import Recorder
from greenspin.simulation.results.starvation import starved
from greenspin.simulation.results.trips import mean, read_trips
from greenspin.simulation.sensors import build_sensor
from greenspin.simulation.snapshot import Snapshot
from greenspin.simulation.spec import DRIVEN, RunSpec
from greenspin.simulation.sumo import SumoSimulator
from greenspin.timing.plan import TimedNetwork

Progress = Callable[[float], None]


class ClosedLoop:
    """`scratch` is a folder for SUMO's own files."""

    def __init__(self, spec: RunSpec, network: TimedNetwork, scratch: Path) -> None:
        self.spec, self.network = spec, network
        layout = None if spec.controller in RUN_BY_SUMO else layout_under(network, spec.settings.policy)
        commanded = [signal.id for signal in layout.signals] if layout else []
        self._street = {s: layout.network.plans[s] for s in commanded} if layout and layout.street else {}
        self._commanded, self._trips, self._driven = commanded, scratch / "trips.xml", scratch / DRIVEN
        scenario, rewritten = self._with_own_plans(scratch)
        driven = list(dict.fromkeys([*commanded, *self.cabinets.plans]))
        config = staging.stage(scenario, scratch, {*driven, *rewritten})
        self.sim = SumoSimulator(config, network, driven, self._options(), gui=spec.gui)
        self.cabinets.start(self.sim.time, self.sim.tick)
        self.supervisor: Supervisor | None = None
        self._remote: RemoteController | None = None
        self._decision_seconds: list[float] = []
        if layout and commanded:
            if spec.remote:
                self._remote = RemoteController(
                    layout, spec.remote, spec.controller, spec.seed, self.sim.time, self.sim.tick
                )
            controller = self._remote or build_controller(spec.controller, layout, spec.settings)
            self.supervisor = Supervisor(layout, controller, self.sim.time, self.sim.tick)
            self._commander = Commander(self.supervisor)
            self._sensor = build_sensor(layout, spec.seed, spec.sensing)
        self.meter: Meter | None = None
        if spec.detailed:
            covers_all = layout and len(commanded) == len(network.signals)
            roads = layout.approaches if layout and covers_all else build_approaches(network, network.signals)
            self.meter = Meter(network, roads, self.sim.tick)
            self._recorder = Recorder(network, roads, self.sim.begin, self.sim.end)

    def _with_own_plans(self, scratch: Path) -> tuple[Scenario, Collection[str]]:
        """Prepare the signals that no controller commands. Cabinets run agencies' plans, and SUMO the others."""
        spec, network, files = self.spec, self.network, list[Path]()
        own = {
            signal: plan for signal, plan in {**network.plans, **spec.plans}.items() if signal not in self._commanded
        }
        keyed = {s: plan for s, plan in own.items() if plan.source and (plan.actuated or spec.controller != "actuated")}
        self.cabinets = Cabinets(network, keyed | self._street, spec.seed)
        if self.cabinets.plans:
            files.append(scratch / "detectors.add.xml")
            self.cabinets.write_detectors(files[-1])
        if spec.controller == "actuated":
            programmes = actuated_programmes(spec.scenario, network)
        else:
            programmes = programmes_of(
                network, {s: plan for s, plan in spec.plans.items() if s not in keyed}, "greenspin"
            )
        if programmes:
            files.append(scratch / "programmes.add.xml")
            sumo_programmes.write(files[-1], programmes)
        return replace(spec.scenario, additional=(*spec.scenario.additional, *files)), programmes

    def _options(self) -> list[str]:
        options: dict[str, object] = {}
        if self.spec.detailed:  # Deterministic, so that no random number is drawn and the traffic stays the same.
            options |= {"device.emissions.probability": 1, "device.emissions.deterministic": "true"}
        if self.spec.keep_routes:
            options["vehroute-output"] = self._driven
            options |= {f"vehroute-output.{flag}": "true" for flag in ("exit-times", "write-unfinished", "last-route")}
        return sumo_arguments(self.spec.seed, self.spec.ends_at, self.spec.teleport, self._trips, options)

    def step(self) -> bool:
        """Run to the next decision, and say whether there is one."""
        snapshot = self.sim.observe(emissions=self.meter is not None) if self.supervisor or self.meter else None
        if snapshot and self.meter:
            self.meter.record(snapshot)
            self._recorder.record(snapshot)
        commands = self._control(self.supervisor, snapshot) if snapshot and self.supervisor else {}
        if self.cabinets.plans:
            walkers = snapshot.walkers if snapshot else self.sim.walkers()
            self.sim.apply(self.cabinets.step(self.sim, walkers, commands))
        self.sim.advance()
        return self.sim.time < self.sim.end

    def _control(self, supervisor: Supervisor, snapshot: Snapshot) -> dict[str, Commands]:
        """Under street rules the cabinets get commands. Under open rules the sequencer's lights go straight out."""
        reports = [self.cabinets.cabinets[signal].report() for signal in self._street]
        shown = np.frombuffer(bytearray().join(report.lights for report in reports), np.uint8)
        readings = self._sensor.read(snapshot, shown if reports else supervisor.sequencer.lights.shown)
        began = time.perf_counter()
        commands = self._commander.command(snapshot.time, readings, reports) if reports else []
        changes = {} if reports else supervisor.step(snapshot.time, readings)
        self._decision_seconds.append(time.perf_counter() - began)
        self.sim.apply({self._commanded[n]: state for n, state in changes.items()})
        if self._remote and self._remote.failure:
            raise self._remote.failure
        return dict(zip(self._street, commands, strict=True))

    def finish(self, folder: Path) -> dict[str, Any]:
        """Close SUMO and write the run folder. Returns the metrics."""
        spec, sim, period = self.spec, self.sim, self.sim.end - self.sim.begin
        bus_types, teleports, ended = sim.bus_types(), sim.teleports(), sim.time
        sim.close()
        trips = read_trips(self._trips, ended, bus_types)
        if not len(trips.vehicles):
            raise InputError(
                f"{spec.scenario.config or spec.scenario.net}: no vehicle is due between {sim.begin:g} and "
                f"{sim.end:g} s. Check the route files' departure times against the beginning and --end."
            )
        metrics = {
            "scenario": spec.scenario.name,
            "controller": spec.controller,
            "rules": spec.settings.policy.rules,
            "sensing": str(spec.sensing),
            "seed": spec.seed,
            "begin": sim.begin,
            "end": sim.end,
            **trips.metrics(period),
            "teleports": teleports,
            **self._control_metrics(),
        }
        if self.meter:
            waits = [wait for found in self.meter.crossing_waits().values() for wait in found]
            metrics |= {
                "longest_wait": round(self.meter.longest_wait, 1),
                "side_street_delay": self.meter.side_street_delay(self.network.plans),
                "pedestrian_wait": mean(waits),
                "longest_pedestrian_wait": round(max(waits), 1) if waits else None,
                "signals": self.meter.by_signal(period),
            }
            if spec.controller == "existing":
                metrics["starved"] = starved(self.network, self._recorder.long_standstills(), sim.log)
            self._recorder.write(folder, self.meter, trips)
        if spec.detailed and self.cabinets.plans:
            self.cabinets.write_events(folder)
        if spec.keep_routes:
            write_file(folder / DRIVEN, self._driven.read_bytes())
        write_file(folder / "signals.csv", _signal_log(sim.log))
        write_json(folder / "metrics.json", metrics)
        return metrics

    def _control_metrics(self) -> dict[str, Any]:
        if self.supervisor is None:
            return dict.fromkeys(("decision_ms", "decision_ms_p99", "decision_ms_max")) | {"controller_failures": 0}
        times = 1000 * np.array(self._decision_seconds[1:] or self._decision_seconds)  # The first loads compiled code.
        return {
            "decision_ms": mean(times),
            "decision_ms_p99": round(float(np.quantile(times, 0.99)), 3),
            "decision_ms_max": round(float(times.max()), 3),
            "controller_failures": self.supervisor.failures,
            "first_failure": self.supervisor.first_failure,
            "guaranteed_wait": float(longest_wait(self.supervisor.layout.table, self.sim.tick).max()),
            "faulty_detectors": self._sensor.faults,
        }


def run_loop(spec: RunSpec, folder: Path, scratch: Path, progress: Progress) -> dict[str, Any]:
    loop = ClosedLoop(spec, spec.scenario.read_network(spec.ends_at), scratch)
    while loop.step():
        progress((loop.sim.time - loop.sim.begin) / (loop.sim.end - loop.sim.begin))
    return loop.finish(folder)


def _signal_log(rows: list[tuple[float, str, str]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("time", "signal", "state"))
    writer.writerows((f"{now:.3f}".rstrip("0").rstrip("."), signal, state) for now, signal, state in rows)
    return text.getvalue()
