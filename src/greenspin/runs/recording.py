"""What a report needs beyond the metrics, stored in the run folder as `traffic.json`."""

from pathlib import Path

import numpy as np

from greenspin.files import write_json
from greenspin.network.model import Network
from greenspin.runs.meter import Meter
from greenspin.runs.trips import Trips, mean
from greenspin.signals.approaches import Approaches
from greenspin.sim.street import Street

_INTERVALS = 30


class Recorder:
    """`roads` are the approaches of all signals, to which the meter's visits refer."""

    def __init__(self, network: Network, roads: Approaches, begin: float, end: float) -> None:
        self._network, self._roads, self._begin, self._end = network, roads, begin, end

    def record(self, street: Street) -> None:
        """Called at every decision."""

    def write(self, folder: Path, meter: Meter, trips: Trips) -> None:
        edges = np.linspace(self._begin, self._end, _INTERVALS + 1)
        interval = np.searchsorted(edges[1:-1], trips.vehicles["due"], "right")
        delays = [mean(trips.vehicles["delay"][interval == n]) for n in range(_INTERVALS)]
        write_json(folder / "traffic.json", {"times": edges[:-1].tolist(), "delay": delays}, compact=True)
