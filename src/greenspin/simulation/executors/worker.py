"""One run in a process of its own: `python -m greenspin.simulation.executors.worker SCRATCH`.

SUMO allows one simulation a process, prints as it likes and can crash, so the caller keeps it at arm's length.
The job is read from SCRATCH; progress goes to standard output, and all that SUMO prints to standard error.
"""

import os
import pickle
import sys
from pathlib import Path

from greenspin.errors import GreenspinError, InputError

JOB, MISTAKE, LOG = "job.pickle", "mistake.txt", "log.txt"
BAD_INPUT, SUMO_REFUSED, STOPPED = 2, 3, 4


def main(scratch: Path) -> int:
    from greenspin.simulation.loop import run_loop

    channel = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    spec, folder = pickle.loads((scratch / JOB).read_bytes())
    reported = -1

    def progress(share: float) -> None:
        # Once the caller is gone this write fails, which ends the worker too.
        nonlocal reported
        if int(200 * share) > reported:
            reported = int(200 * share)
            print(share, file=channel)

    try:
        run_loop(spec, folder, scratch, progress)
    except Exception as error:
        refused = type(error).__name__ in ("TraCIException", "FatalTraCIError")
        if not refused and not isinstance(error, GreenspinError):
            raise
        (scratch / MISTAKE).write_text(str(error), encoding="utf-8")
        return SUMO_REFUSED if refused else BAD_INPUT if isinstance(error, InputError) else STOPPED
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
