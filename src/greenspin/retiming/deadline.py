"""The time budget of a retiming."""

import time

from greenspin.simulation.executors.processes import Progress


class OutOfTime(Exception):
    """The time budget ended during a simulation."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._at - time.monotonic()

    def enforced(self, progress: Progress = lambda share: None) -> Progress:
        """`progress`, made to stop the simulations that report to it once the time is spent."""

        def report(share: float) -> None:
            if self.left <= 0:
                raise OutOfTime
            progress(share)

        return report
