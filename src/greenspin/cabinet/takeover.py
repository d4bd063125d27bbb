"""Keeping a sequencer in step with what the signals really show. Where the two differ, the street is right.

Whatever cannot be known about a state, such as how long a green has run, is taken at its worst: as just begun.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from greenspin.arrays import Flags, Floats, Ints
from greenspin.cabinet.sequencer import Sequencer
from greenspin.timing.lights import PERMITTED, PROTECTED, PROTECTED_YELLOW, RED, RED_AMBER, UNSIGNALLED, YELLOW

SILENT_AFTER = 5.0
"""Seconds without a report after which nothing is assumed about a signal."""
LETTERS = "GgyYrsuoO"
Letters = NDArray[np.uint8]

_PLAIN = np.arange(256, dtype=np.uint8)
_PLAIN[[PROTECTED_YELLOW, RED_AMBER]] = YELLOW, RED


def _green(letters: Letters) -> Flags:
    return (letters == PROTECTED) | (letters == PERMITTED)


def _colour(letters: Letters) -> NDArray[np.int_]:
    return 2 * _green(letters) + (letters == YELLOW)


class Takeover:
    """With `from_red`, the signals are known to start as the sequencer does; otherwise each is unknown until heard."""

    def __init__(self, sequencer: Sequencer, now: float, from_red: bool) -> None:
        self._table, self._lights, self._tick = sequencer.table, sequencer.lights, sequencer.tick
        lights, signals = self._lights, len(self._table.stages)
        self._owner = np.repeat(np.arange(signals), np.diff(self._table.first_link))
        # The street as last reported.
        self.stage, self._entered = lights.stage.copy(), lights.entered.copy()
        self._shown, self._since, self._ended = lights.shown.copy(), lights.since.copy(), lights.ended.copy()
        self._heard = np.full(signals, now - self._tick if from_red else -np.inf)
        self._advised = deque([(-np.inf, lights.stage.copy(), lights.shown.copy())], int(SILENT_AFTER) + 3)
        self.known_from = np.full(signals, -np.inf if from_red else np.inf)
        """By signal, the time from which the sequencer's state is the signal's."""

    def note(self, now: float) -> None:
        """Remember what the sequencer shows from `now`, to compare with reports that come late."""
        self._advised.append((now, self._lights.stage.copy(), self._lights.shown.copy()))

    def adopt(self, times: Floats, stage: Ints, state: Letters) -> Flags:
        """Take in each signal's latest report, in which a stage may be -1 or the letters 0. Returns who differed."""
        owner, fresh = self._owner, times > self._heard
        gap = np.where(fresh, times, 0.0) - self._heard
        cold = fresh & ((gap > SILENT_AFTER) | (self.known_from == np.inf))
        advised_stage, advised = self._advised_at(times, fresh)
        spelt = self._any(state > 0)
        state = np.where(spelt[owner], _PLAIN[state], advised)
        differs = fresh & (cold | self._any(state != advised) | ((stage >= 0) & (stage != advised_stage)))
        stage = np.where(differs, stage, advised_stage)
        unfit, hidden = np.zeros_like(fresh), np.zeros_like(fresh)
        if differs.any():
            # A bare stage that is new may be anywhere in its changeover.
            bare = differs & ~spelt
            hidden = bare & (cold | (stage != self.stage))
            whole_stage = self._table.letters[np.arange(len(owner)), stage[owner]]
            state = np.where(hidden[owner], whole_stage, np.where(bare[owner], self._shown, state))
            fitting = self._fitting_stage(state, np.where(stage >= 0, stage, self.stage))
            unfit = differs & (fitting < 0)
            stage = np.where(differs & spelt, fitting, stage)
        changed_at = np.where(differs, times, times - self._tick)
        self._mirror(fresh & ~unfit, cold, stage, state, changed_at, hidden * self._table.entry)
        self._overwrite(differs & ~unfit)
        self._postpone(fresh & ~differs & (gap > 1.5 * self._tick))
        self.known_from[differs & spelt] = -np.inf
        self.known_from[hidden] = (times + self._table.entry)[hidden]
        self.known_from[unfit] = np.inf
        self._heard[fresh] = times[fresh]
        return differs & ~cold

    def _any(self, links: Flags) -> Flags:
        return np.logical_or.reduceat(links, self._table.first_link[:-1])

    def _advised_at(self, times: Floats, fresh: Flags) -> tuple[Ints, Letters]:
        time, stage, shown = self._advised[-1]
        for earlier_time, earlier_stage, earlier in list(self._advised)[-2::-1]:
            if not (older := fresh & (times <= time)).any():
                break
            time = earlier_time
            stage, shown = np.where(older, earlier_stage, stage), np.where(older[self._owner], earlier, shown)
        return stage, shown

    def _fitting_stage(self, state: Letters, likeliest: Ints) -> Ints:
        """The stage that holds every green of a state, or -1. Of several: `likeliest`, if it keeps no yellow link."""
        table, serves = self._table, _green(self._table.letters)

        def count(links: Flags) -> Ints:
            return np.add.reduceat(links, table.first_link[:-1], dtype=np.int32)

        stages = np.arange(serves.shape[1])
        dark = self._any(np.isin(state, UNSIGNALLED) & (table.letters != state[:, None]).all(axis=1))
        fits = (count(_green(state)[:, None] & ~serves) == 0) & (stages < table.stages[:, None]) & ~dark[:, None]
        ahead = (stages - likeliest[:, None]) % table.stages[:, None]
        exact = count(table.letters != state[:, None]) == 0
        misfit = np.where(exact, -1, ahead + len(stages) * count((state == YELLOW)[:, None] & serves))
        return np.where(fits.any(axis=1), np.where(fits, misfit, np.inf).argmin(axis=1), -1).astype(np.int32)

    def _mirror(self, chosen: Flags, cold: Flags, stage: Ints, state: Letters, time: Floats, delay: Floats) -> None:
        owner, before = self._owner, self._shown
        links, unknown = chosen[owner], cold[owner]
        recoloured = np.flatnonzero(links & (unknown | (_colour(state) != _colour(before))))
        lost = np.flatnonzero(links & (state != PROTECTED) & (unknown | (_green(before) & (state != before))))
        self._since[recoloured] = time[owner[recoloured]] + delay[owner[recoloured]] * _green(state[recoloured])
        self._ended[lost] = time[owner[lost]]
        np.copyto(self._entered, time, where=chosen & (cold | (stage != self.stage)))
        np.copyto(self.stage, stage, where=chosen)
        np.copyto(self._shown, state, where=links)

    def _overwrite(self, chosen: Flags) -> None:
        if not chosen.any():
            return
        lights, links = self._lights, chosen[self._owner]
        for _, stage, shown in (*self._advised, (0.0, lights.stage, lights.shown)):
            np.copyto(stage, self.stage, where=chosen)
            np.copyto(shown, self._shown, where=links)
        np.copyto(lights.entered, self._entered, where=chosen)
        np.copyto(lights.since, self._since, where=links)
        np.copyto(lights.ended, self._ended, where=links)
        # A walk that was promised but not shown must be called again, or its stage would be held for ever.
        lights.called[links & np.isneginf(lights.called)] = np.inf

    def _postpone(self, chosen: Flags) -> None:
        """A change that fell between two reports far apart may have come later than it was advised."""
        lights, links = self._lights, chosen[self._owner]
        np.maximum(lights.since, self._since, out=lights.since, where=links)
        np.maximum(lights.ended, self._ended, out=lights.ended, where=links)
