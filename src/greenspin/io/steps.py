"""The steps of a long job, for whoever watches it, and its time limit. Outside `watched`, neither has any effect."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from greenspin.errors import InputError

StepProgress = Callable[[str, float], None]
"""It is told the name of each step as it begins, and roughly the share of the job that is done."""


@dataclass
class _Job:
    end: float
    overdue: str
    progress: StepProgress
    step: str = "Starting"


_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextmanager
def watched(seconds: float, overdue: str, progress: StepProgress) -> Iterator[None]:
    """`overdue` is the message for a job that runs out of time."""
    token = _JOB.set(_Job(time.monotonic() + seconds, overdue, progress))
    try:
        yield
    finally:
        _JOB.reset(token)


def begin(step: str, share: float) -> None:
    seconds_left()
    if job := _JOB.get():
        job.step = step
        job.progress(step, share)


def seconds_left() -> float | None:
    """It stops the job if there are none."""
    if (job := _JOB.get()) is None:
        return None
    if (left := job.end - time.monotonic()) <= 0:
        raise out_of_time()
    return left


def out_of_time() -> InputError:
    job = _JOB.get()
    return InputError(f"{job.overdue} It was stopped at this step: {job.step.lower()}." if job else "Out of time.")
