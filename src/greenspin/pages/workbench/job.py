"""Work that goes on in the background, shows its progress and can be cancelled."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from greenspin.errors import GreenspinError
from greenspin.retiming.search import Progress

_log = logging.getLogger(__name__)


class _Cancelled(Exception):
    """Raised in the work at its next word of progress. The executor then ends the simulations."""


class Job:
    """`work` is given a function to tell its progress, and returns a sentence for the user."""

    def __init__(self, kind: str, alternative: str, work: Callable[[Progress], str]) -> None:
        self.kind, self.alternative = kind, alternative
        self.cancelled, self._failed, self._said, self._share = False, False, "Starting", 0.0
        self._thread = threading.Thread(target=self._run, args=[work], name=kind, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def state(self) -> dict[str, Any]:
        running = self.running
        said = "Stopping" if running and self.cancelled else self._said
        found = {"kind": self.kind, "alternative": self.alternative, "running": running, "failed": self._failed}
        return found | {"said": said, "share": self._share}

    def cancel(self, wait: float = 0.0) -> None:
        self.cancelled = True
        self._thread.join(wait)

    def _progress(self, step: str, share: float) -> None:
        if self.cancelled:
            raise _Cancelled
        self._said, self._share = step, share

    def _run(self, work: Callable[[Progress], str]) -> None:
        try:
            self._said = work(self._progress)
        except _Cancelled:
            self._said = "Cancelled. Nothing was changed."
        except (GreenspinError, OSError) as error:
            self._said, self._failed = str(error), True
        except Exception as error:  # The page must learn that the work has ended.
            _log.exception("The job failed.")
            self._said, self._failed = f"It failed ({error!r}). The terminal has the details.", True
