"""A journal's decisions as a table, with a row whenever the advice to a signal changes."""

import csv
import io

import numpy as np

from greenspin.io.messages.wire import MODES, Decisions
from greenspin.sensing.layout import Layout


class AdviceLog:
    def __init__(self) -> None:
        self._text = io.StringIO()
        self._writer = csv.writer(self._text, lineterminator="\n")
        self._writer.writerow(("time", "signal", "state", "mode", "request"))
        self._last: tuple[Layout, Decisions] | None = None

    def add(self, layout: Layout, now: Decisions) -> None:
        first, changed = layout.table.first_link, np.ones(len(now.mode), bool)
        if self._last and self._last[0] is layout:
            before = self._last[1]
            changed = np.logical_or.reduceat(now.state != before.state, first[:-1]) | (now.request != before.request)
        for n in np.flatnonzero(changed):
            state = now.state[first[n] : first[n + 1]].tobytes().decode().strip("\0")
            name, request = layout.signals[n].id, now.request[n] if now.request[n] >= 0 else ""
            self._writer.writerow((f"{now.time:.15g}", name, state, MODES[now.mode[n]], request))
        self._last = layout, now

    def text(self) -> str:
        return self._text.getvalue()
