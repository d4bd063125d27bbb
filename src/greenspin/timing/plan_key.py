"""A plan as the key of a cache."""

from typing import NamedTuple

from greenspin.timing.plan import Plan


class PlanKey(NamedTuple):
    """A plan holds mappings, so it has no hash of its own."""

    plan: Plan

    def __hash__(self) -> int:
        return hash(self.plan.pattern)
