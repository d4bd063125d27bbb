"""What the service tells vehicles: the lights as they were reported, and when each will end."""

import math

import numpy as np

from greenspin.arrays import Floats
from greenspin.cabinet.forecast import Bounds, bounds_of
from greenspin.cabinet.status import FALL_BACK
from greenspin.cabinet.takeover import Letters
from greenspin.field.phase_session import PhaseSession
from greenspin.field.session import Session
from greenspin.io.v2x.spat import UNKNOWN, Showing
from greenspin.sensing.layout import Layout
from greenspin.timing.lights import GREENS, PROTECTED, PROTECTED_YELLOW, RED, YELLOW, YELLOWS

_REMEMBERED = 7  # spells of each colour at each link
_ROUNDED = 1.0  # s; the plan's clearances are rounded up, and a report falls anywhere in its second

_COLOUR = np.zeros(256, np.uint8)
_COLOUR[list(GREENS)], _COLOUR[list(YELLOWS)] = 1, 2


class Broadcast:
    """Call `note` after each decision. In `shadow` the controller's plans say nothing of what will happen."""

    def __init__(self, layout: Layout, shadow: bool) -> None:
        self._table, self._shadow, links = layout.table, shadow, len(layout.table.home)
        self._shown, self._before = np.zeros((2, links), np.uint8)
        self._since, self._now = np.full(links, np.nan), 0.0
        self._lasted = np.zeros((links, 3, _REMEMBERED), np.uint16)

    def note(self, now: float, shown: Letters) -> None:
        """`shown` is what was reported before the decision for `now`, with UNKNOWN where nothing was."""
        links = np.flatnonzero(shown != self._shown)
        old, seconds = self._shown[links], now - 1 - self._since[links]
        self._since[links] = np.where((old == UNKNOWN) | (shown[links] == UNKNOWN), np.nan, now - 1)
        self._before[links], self._shown[links], self._now = old, shown[links], now
        whole = (seconds > 0) & (shown[links] != UNKNOWN)
        spells = links[whole], _COLOUR[old[whole]]
        self._lasted[spells] = np.column_stack([self._lasted[spells][:, 1:], np.minimum(seconds[whole], 3600)])

    def showing(self, session: Session | PhaseSession, signal: int) -> tuple[float, list[Showing]]:
        """The time of the last report that a decision has used, and each link's light."""
        first, last = self._table.first_link[signal : signal + 2].tolist()
        now, shown = self._now - 1, self._shown[first:last].tolist()
        if not any(shown) or (isinstance(session, PhaseSession) and session.central.statuses[signal].overridden):
            return now, [Showing(UNKNOWN, now)] * len(shown)
        if isinstance(session, PhaseSession):
            seen, bounds = min(now, session.central.heard[signal]), bounds_of(session.central.monitors[signal], now)
        else:  # A cabinet that times its own changes may make one at any moment.
            seen = min(now, session.inbox.times[signal])
            bounds = [Bounds(light, seen, math.inf) for light in shown]
        planned, found = self._planned(session, signal, slice(first, last)), []
        for link, (light, earliest, latest), plan in zip(range(first, last), bounds, planned.tolist(), strict=True):
            likely = latest if latest < math.inf else max(plan if plan < math.inf else self._usual(link), earliest)
            if light == YELLOW and self._before[link] == PROTECTED:
                light = PROTECTED_YELLOW
            # What may end in the next second may have ended since an older report.
            earliest = earliest - _ROUNDED if earliest > now + 1 else seen
            found.append(Showing(light, earliest, likely, latest + _ROUNDED))
        return seen, found

    def _planned(self, session: Session | PhaseSession, signal: int, links: slice) -> Floats:
        """When the controller's next change ends each green that it stops, and each red that it serves."""
        supervisor, shown = session.supervisor, self._shown[links]
        request, following, seconds = (column[signal] for column in supervisor.decision)
        if request != (stage := supervisor.sequencer.lights.stage[signal]):
            following, seconds = request, 0.0
        if self._shadow or request == FALL_BACK or not 0 <= following < self._table.stages[signal]:
            return np.full(len(shown), np.inf)
        opens = self._table.opens[links, stage, following].astype(float)
        starts = (shown == RED) & (opens > 0) & ~self._table.crossing[links]
        stops = np.isin(shown, GREENS) & (opens > 0) & ~self._table.crossing[links]
        return self._now + seconds + np.select([stops, starts], [0.0, opens], np.inf)

    def _usual(self, link: int) -> float:
        """By the median of this light's last spells, among those that lasted longer than it has now."""
        spells = self._lasted[link, _COLOUR[self._shown[link]]]
        longer = spells[spells >= self._now - self._since[link]]
        return float(self._since[link] + np.median(longer)) if len(longer) else math.inf
