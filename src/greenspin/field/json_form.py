"""Between the JSON messages, which use ids, and the columns that the service works on."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from greenspin.cabinet.inputs import Commands
from greenspin.cabinet.reports import PhaseStatus
from greenspin.cabinet.takeover import SILENT_AFTER
from greenspin.field.detectors import LOOPS
from greenspin.field.schemas import Observations, Phases, Report
from greenspin.io.messages.phases import COMMANDS, STATES, status_columns
from greenspin.io.messages.wire import MODES, NOT_GIVEN, Batch, Decisions, FieldError
from greenspin.sensing.addresses import Addresses
from greenspin.sensing.layout import Layout
from greenspin.sensing.loop_zones import ADVANCE, usual_zones
from greenspin.timing.plan import Pattern

Model = TypeVar("Model", bound=BaseModel)
Columns = dict[str, list[Any]]


def parse(model: type[Model], raw: bytes) -> Model:
    try:
        return model.model_validate_json(raw.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in fault["loc"])
        raise FieldError(path.removeprefix(".") or "body", f"{fault['msg']}.") from error


def _number(numbers: Mapping[str, int], name: str, field: str, kind: str) -> int:
    if name not in numbers:
        raise FieldError(field, f"the network has no {kind} {name[:80]!r}. GET /v1/network lists them.")
    return numbers[name]


def _or_none(value: float) -> float | None:
    return None if value == NOT_GIVEN or math.isnan(value) else value


def _given(value: int | None) -> int:
    return NOT_GIVEN if value is None else value


class JsonForm:
    def __init__(self, layout: Layout, addresses: Addresses) -> None:
        self._layout, self._addresses, self._lanes = layout, addresses, layout.network.lane_index
        self._signals = {signal.id: index for index, signal in enumerate(layout.signals)}
        roads, self._plans = layout.approaches, [layout.network.plans[signal.id] for signal in layout.signals]
        self._exits = set(zip(roads.queue_lane[roads.turn_queue].tolist(), roads.turn_exit.tolist(), strict=True))

    def batch(self, raw: bytes) -> Batch:
        message = parse(Observations, raw)
        columns: Columns = defaultdict(list)
        seen, statuses = set(), {}
        for place, report in enumerate(message.signals):
            path = f"signals[{place}]"
            signal = _number(self._signals, report.id, f"{path}.id", "controlled signal")
            if signal in seen:
                raise FieldError(f"{path}.id", f"signal {report.id!r} is given twice. Send one report for it.")
            seen.add(signal)
            if (report.phases is None) != (message.signals[0].phases is None):
                raise FieldError(f"{path}.phases", "give phases for every signal of a batch, or for none.")
            if report.phases is not None:
                statuses[signal] = self._status(signal, report, report.phases, path)
                continue
            self._add_lights(columns, signal, report, path)
            self._add_traffic(columns, signal, report, path)
            self._add_detectors(columns, signal, report, path)
        columns |= status_columns(statuses)
        return Batch.of(message.time, message.complete, message.coverage, message.shared_tracks, **columns)

    def _status(self, signal: int, report: Report, phases: Phases, path: str) -> PhaseStatus:
        for name, value in report:
            if name not in ("id", "phases", "channels") and value not in (None, []):
                raise FieldError(f"{path}.{name}", "a report with phases takes channels, and nothing else.")
        known, sets = self._plans[signal].place, {name: frozenset(getattr(phases, name)) for name in STATES}
        for name, numbers in sets.items():
            if unknown := numbers - known.keys():
                raise FieldError(f"{path}.phases.{name}", f"it has {min(unknown)}; the phases are {sorted(known)}.")
        if both := sets["green"] & sets["yellow"]:
            raise FieldError(f"{path}.phases.yellow", f"phase {min(both)} is also given as green.")
        occupied = frozenset(channel.number for channel in report.channels if channel.occupied)
        counts = {channel.number: channel.count for channel in report.channels if channel.count is not None}
        return PhaseStatus(**sets, occupied=occupied, counts=counts or None, overridden=phases.overridden)

    def _add_lights(self, columns: Columns, signal: int, report: Report, path: str) -> None:
        stages, links = self._layout.table.stages[signal], self._addresses.links[signal]
        if report.channels:
            raise FieldError(f"{path}.channels", "they go with phases. With a stage or a state, give detectors.")
        if report.stage is None and report.state is None:
            raise FieldError(f"{path}.state", "give the phases, the state or the stage that the signal shows.")
        if _given(report.stage) >= stages:
            raise FieldError(f"{path}.stage", f"it is {report.stage}, and this signal has stages 0 to {stages - 1}.")
        if report.state is not None and len(report.state) != links:
            raise FieldError(f"{path}.state", f"it has {len(report.state)} letters, and this signal has {links} links.")
        columns["signal"].append(signal)
        columns["stage"].append(_given(report.stage))
        columns["state"] += report.state.encode() if report.state else bytes(int(links))
        for n, waiting in enumerate(report.pedestrians):
            if waiting.link >= links:
                raise FieldError(f"{path}.pedestrians[{n}].link", f"this signal has links 0 to {links - 1}.")
            _append(columns, "pedestrian", signal=signal, link=waiting.link, count=waiting.count)

    def _add_traffic(self, columns: Columns, signal: int, report: Report, path: str) -> None:
        for n, seen in enumerate(report.vehicles):
            lane = _number(self._lanes, seen.lane, f"{path}.vehicles[{n}].lane", "lane")
            _append(
                columns, "vehicle", signal=signal, lane=lane, position=seen.position, speed=seen.speed,
                track=_given(seen.track), bus=seen.bus,
            )  # fmt: skip
        for n, passage in enumerate(report.passages):
            lane, exit_lane = self._stop_line(signal, passage.lane, f"{path}.passages[{n}].lane"), NOT_GIVEN
            if passage.exit is not None:
                exit_lane = _number(self._lanes, passage.exit, f"{path}.passages[{n}].exit", "lane")
                if (lane, exit_lane) not in self._exits:
                    raise FieldError(f"{path}.passages[{n}].exit", f"no turn leads there from {passage.lane!r}.")
            _append(columns, "passage", lane=lane, exit=exit_lane, track=_given(passage.track))
        for kind, lanes in (("blind", report.blind), ("doubtful", report.doubtful)):
            columns[f"{kind}_lane"] += [
                self._stop_line(signal, id_, f"{path}.{kind}[{n}]") for n, id_ in enumerate(lanes)
            ]

    def _add_detectors(self, columns: Columns, signal: int, report: Report, path: str) -> None:
        for n, detector in enumerate(report.detectors):
            (lane, _, loop), field = detector.id.rpartition(":"), f"{path}.detectors[{n}].id"
            if loop not in LOOPS:
                raise FieldError(field, "write LANE:stop or LANE:advance. GET /v1/network lists the detectors.")
            queue = self._addresses.lane_queue[self._stop_line(signal, lane, field)]
            columns["detector"].append(len(LOOPS) * queue + LOOPS.index(loop))
            _append(columns, "detector", count=detector.count, occupancy=detector.occupancy)

    def _stop_line(self, signal: int, name: str, field: str) -> int:
        lane = _number(self._lanes, name, field, "lane")
        queue = self._addresses.lane_queue[lane]
        if queue < 0 or self._layout.approaches.queue_signal[queue] != signal:
            raise FieldError(field, f"lane {name!r} does not end at this signal. GET /v1/network lists those that do.")
        return lane

    def advice(self, decisions: Decisions | None, only: Iterable[str]) -> dict[str, Any]:
        chosen = list(map(self.signal, dict.fromkeys(only)))
        if decisions is None:
            return {"time": None, "expires": None, "signals": []}
        chosen = chosen or list(range(len(self._signals)))
        names = ("request", "stage", "next_stage", "earliest_change", "likely_change")
        rows = zip(*(map(_or_none, getattr(decisions, name)[chosen].tolist()) for name in names), strict=True)
        letters, first = decisions.state.tobytes().decode(), self._layout.table.first_link
        signals = [
            {
                "id": self._layout.signals[signal].id,
                "mode": MODES[decisions.mode[signal]],
                "state": letters[first[signal] : first[signal + 1]].strip("\0") or None,
                **dict(zip(names, row, strict=True)),
                **({"commands": self._commands(signal, decisions.commands[signal])} if decisions.commands else {}),
            }
            for signal, row in zip(chosen, rows, strict=True)
        ]
        return {"time": decisions.time, "expires": decisions.time + SILENT_AFTER, "signals": signals}

    def _commands(self, signal: int, commands: Commands) -> dict[str, Any]:
        pattern: Any = commands.pattern
        if isinstance(pattern, Pattern):
            splits = dict(zip(map(str, self._plans[signal].place), pattern.splits, strict=True))
            pattern = {"cycle": pattern.cycle, "offset": pattern.offset, "splits": splits, "order": pattern.order}
        return {name: sorted(getattr(commands, name)) for name in COMMANDS} | {"pattern": pattern}

    def signal(self, name: str) -> int:
        return _number(self._signals, name, "signal", "controlled signal")

    def network(self) -> dict[str, Any]:
        table, roads, lanes = self._layout.table, self._layout.approaches, list(self._lanes)
        signals = [
            {
                "id": name,
                "stages": [
                    stage.tobytes().decode()
                    for stage in table.letters[table.first_link[n] : table.first_link[n + 1], : table.stages[n]].T
                ],
                "lanes": [lanes[lane] for lane in roads.queue_lane[roads.first_queue[n] : roads.first_queue[n + 1]]],
                "phases": list(self._plans[n].place),
                "channels": [detector.channel for detector in self._plans[n].detectors],
            }
            for name, n in self._signals.items()
        ]
        names = list(self._signals)
        detectors = [
            {"id": f"{lanes[lane]}:{loop}", "signal": names[signal], "lane": lanes[lane], "distance": distance}
            for lane, signal, back in zip(
                roads.queue_lane, roads.queue_signal, usual_zones(self._layout).far[:, ADVANCE], strict=True
            )
            for loop, distance in zip(LOOPS, (0.0, round(back, 1)), strict=True)
        ]
        return {"fingerprint": self._addresses.fingerprint, "signals": signals, "lanes": lanes, "detectors": detectors}


def _append(columns: Columns, table: str, **row: Any) -> None:
    for name, value in row.items():
        columns[f"{table}_{name}"].append(value)
