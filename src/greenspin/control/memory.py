"""What a controller has learnt, as named arrays that another one can start from."""

from collections.abc import Mapping

import numpy as np

from greenspin.arrays import Floats
from greenspin.control.interface import Controller
from greenspin.control.predictive.learning import Learner


def learnt_by(controller: Controller) -> dict[str, Floats]:
    """Its evidence, from which all of its knowledge follows. Empty if it learns nothing in this process."""
    if not (learner := _learner_of(controller)):
        return {}
    evidence, slots = learner._evidence._asdict(), len(learner._evidence.track)
    # The vehicles that it is following will be gone.
    counts = {name: own for name, own in evidence.items() if own.dtype.kind == "f" and len(own) != slots}
    return {name: own.flatten() for name, own in counts.items()} | {"seconds": np.array([learner._seconds])}


def teach(controller: Controller, learnt: Mapping[str, Floats]) -> None:
    """Arrays that do not fit, such as those of another version, are left out as a whole."""
    fits = {name: len(own) for name, own in learnt_by(controller).items()} == {n: len(learnt[n]) for n in learnt}
    if fits and (learner := _learner_of(controller)):
        learner._seconds = float(learnt["seconds"][0])
        for name in learnt.keys() - {"seconds"}:
            getattr(learner._evidence, name).flat = learnt[name]


def _learner_of(controller: Controller) -> Learner | None:
    owner = getattr(controller, "model", controller)
    return next((part for part in getattr(owner, "__dict__", {}).values() if isinstance(part, Learner)), None)
