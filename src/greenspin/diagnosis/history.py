"""What happened at one signal, event by event: greens, arrivals, queues left over, waits and interruptions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from greenspin.cabinet.event_codes import CycleState, Event
from greenspin.diagnosis import detectors
from greenspin.diagnosis.greens import Green, follow
from greenspin.diagnosis.spells import NEVER, Spells
from greenspin.io.tables.detector_table import ADVANCE, PRESENCE, Use
from greenspin.io.tables.event_logs import Log

RED_SECONDS, FULL = 5.0, 0.8
"""A split fails if its stop line is occupied for that share of the green, and of so many first seconds of red."""
NOT_FLASHING, PLANNED_FLASH = 2, 3
"""Values of NTCIP's unitFlashStatus, which the log repeats."""
_TRANSITIONS = (CycleState.LENGTHENING, CycleState.SHORTENING, CycleState.DWELLING)
_ENDS = Event.END_GREEN, Event.BEGIN_YELLOW
_LONGEST = 400 * 86400
_NO_EVENTS = np.zeros(0), np.zeros(0, int)


class History:
    """Times are the log's steady ones. Each table has the columns `phase` and `time`."""

    def __init__(self, log: Log, uses: Sequence[Use]) -> None:
        self.log, self.uses = log, uses
        self.channels = log.by_parameter(Event.DETECTOR_OFF, Event.DETECTOR_ON)
        self.logged = Spells(log.times[np.append(0, log.silences + 1)], log.times[np.append(log.silences, -1)])

    def serving(self, phase: int, kind: str) -> list[int]:
        return sorted({use.channel for use in self.uses if (use.phase, use.kind) == (phase, kind)})

    def phases_of(self, channel: int) -> list[int]:
        return sorted({use.phase for use in self.uses if use.channel == channel})

    def actuations(self, channel: int) -> np.ndarray:
        times, codes = self.channels.get(channel, _NO_EVENTS)
        return times[codes == Event.DETECTOR_ON]

    def occupied(self, channel: int) -> Spells:
        return detectors.occupied(self.log, *self.channels[channel]) if channel in self.channels else NEVER

    @cached_property
    def minutes(self) -> np.ndarray:
        """The start of each. A signal in flash may log nothing, so silent ones count, unless they are years'."""
        first, last = self.log.times[0], self.log.times[-1]
        return 60 * (
            np.arange(first // 60, last // 60 + 1) if last - first < _LONGEST else np.unique(self.log.times // 60)
        )

    @cached_property
    def followed(self) -> tuple[list[Green], list[float]]:
        return follow(self.log)

    @cached_property
    def greens(self) -> pl.DataFrame:
        seconds = dict.fromkeys(("time", "green", "yellow", "red_clearance"), pl.Float64)
        rows = [(g.phase, g.start, g.green, g.yellow, g.red_clearance, g.ending) for g in self.followed[0]]
        table = pl.DataFrame(rows, pl.Schema({"phase": pl.Int64, **seconds, "ending": pl.String}), orient="row")
        return table.with_columns(split=pl.col("green") + pl.col("yellow") + pl.col("red_clearance"))

    def spells(self, begun: Sequence[int], ended: Sequence[int]) -> dict[int, Spells]:
        """For each parameter, from one of the first codes to one of the second, or else past the log's last event."""
        found = {}
        for parameter, (times, codes) in self.log.by_parameter(*begun, *ended).items():
            # A green or a walk may start again at the moment that its clearance ends.
            codes = codes[np.lexsort((np.isin(codes, [Event.BEGIN_GREEN, Event.BEGIN_WALK]), times))]
            found[parameter] = Spells.of_states(times, np.isin(codes, begun), self.log.times[-1] + 0.001)
        return found

    @cached_property
    def green_spells(self) -> dict[int, Spells]:
        """Unlike `greens`, these are not checked for lost records."""
        return self.spells([Event.BEGIN_GREEN], [*_ENDS, Event.BEGIN_RED_CLEARANCE]) if self.log.has_seconds else {}

    @cached_property
    def shown_greens(self) -> dict[int, Spells]:
        """With those that were running when the log began."""
        changes, found = self.log.by_parameter(Event.BEGIN_GREEN, *_ENDS), dict(self.green_spells)
        for phase, (times, codes) in changes.items():
            if phase in found and codes[0] != Event.BEGIN_GREEN:
                found[phase] = Spells.union([found[phase], Spells(self.log.times[:1], times[:1])])
        return found

    @cached_property
    def faults(self) -> list[detectors.Fault]:
        return list(detectors.faults(self.log, self.logged, self.channels, {use.channel for use in self.uses}))

    def faulty(self, channels: Sequence[int]) -> Spells:
        return Spells.union(fault.spells for fault in self.faults if fault.channel in channels)

    @cached_property
    def arrivals(self) -> pl.DataFrame:
        """At advance detectors, with no allowance for the drive from there to the stop line."""
        found = [table(0, np.zeros(0), on_green=np.zeros(0, bool))]
        for phase, green in self.green_spells.items():
            times = np.sort(np.concatenate([np.zeros(0), *map(self.actuations, self.serving(phase, ADVANCE))]))
            found.append(table(phase, times, on_green=green.holds(times)))
        return pl.concat(found)

    @cached_property
    def occupancies(self) -> pl.DataFrame:
        """Of each green's presence detectors together. `time` ends the red that is looked at."""
        none = np.zeros(0)
        found = [table(0, none, green_occupancy=none, red_occupancy=none, trusted=none.astype(bool))]
        for (phase,), greens in self.greens.group_by("phase", maintain_order=True):
            channels = [channel for channel in self.serving(phase, PRESENCE) if channel in self.channels]
            start, green, yellow = (greens[name].to_numpy() for name in ("time", "green", "yellow"))
            end = np.round(start + green + yellow + RED_SECONDS, 3)
            whole = (end <= np.append(start[1:], self.log.times[-1])) & (green > 0) & bool(channels)
            start, green, end = start[whole], green[whole], end[whole]
            zone = Spells.union(map(self.occupied, channels))
            shares = {
                "green_occupancy": np.round(zone.seconds(start, start + green) / green, 6),
                "red_occupancy": np.round(zone.seconds(end - RED_SECONDS, end) / RED_SECONDS, 6),
            }
            found.append(table(phase, end, **shares, trusted=self.faulty(channels).seconds(start, end) == 0))
        full = pl.min_horizontal("green_occupancy", "red_occupancy") >= FULL
        return pl.concat(found).with_columns(failed=full)

    @cached_property
    def pedestrian_waits(self) -> pl.DataFrame:
        """From the first push after a walk to the next walk, which is the `time`. Without pushes, calls count."""
        found = [table(0, np.zeros(0), wait=np.zeros(0))]
        walking = Event.BEGIN_WALK, Event.BEGIN_PEDESTRIAN_CLEARANCE
        events = self.log.by_parameter(*walking, Event.PEDESTRIAN_CALL, Event.BUTTON_ON) if self.log.has_seconds else {}
        for phase, (times, codes) in events.items():
            asking = Event.BUTTON_ON if Event.BUTTON_ON in codes else Event.PEDESTRIAN_CALL
            pushes, changes = (
                np.append(times[codes == asking], np.inf),
                np.append(-np.inf, times[np.isin(codes, walking)]),
            )
            walks = times[codes == Event.BEGIN_WALK]
            first = pushes[np.searchsorted(pushes, changes[np.searchsorted(changes, walks) - 1])]
            walks, first = walks[first <= walks], first[first <= walks]
            wait = np.round(walks - first, 3)
            unbroken = self.logged.seconds(first, walks) > wait - 1
            found.append(table(phase, walks[unbroken], wait=wait[unbroken]))
        return pl.concat(found)

    @cached_property
    def interruptions(self) -> dict[str, Spells]:
        """When the signal was not running its plan, by the cause."""
        return {
            "preemption": Spells.union(self.spells([Event.PREEMPTION_CALL_ON], [Event.PREEMPTION_CALL_OFF]).values()),
            "flash": self.in_state(Event.FLASH_STATUS, set(range(1, 9)) - {NOT_FLASHING}),
            "manual": self.in_state(Event.MANUAL_CONTROL, {1}),
            "transition": self.in_state(Event.CYCLE_STATE, set(_TRANSITIONS), highest=CycleState.DWELLING),
        }

    def in_state(self, code: Event, states: set[int], highest: int = 255) -> Spells:
        """For an event whose parameter is a state. Values above the `highest` mark other things."""
        own = np.flatnonzero(self.log.codes == code)
        own = own[self.log.parameters[own] <= highest]
        return Spells.of_states(self.log.times[own], np.isin(self.log.parameters[own], [*states]), self.log.times[-1])


def table(phase: int | None, times: np.ndarray, **columns: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame({"time": times, **columns}).select(pl.lit(phase, pl.Int64).alias("phase"), pl.all())
