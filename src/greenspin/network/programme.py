"""A signal's own timing plan, in SUMO's terms: phases of one letter for each link."""

from collections.abc import Mapping
from dataclasses import dataclass, field

GREEN, YELLOW = "Gg", "yY"
# From most to least permissive, for showing two NEMA phases at once.
_PRECEDENCE = "GgOosyYur"


@dataclass(frozen=True, slots=True)
class Phase:
    """One state string and how long it lasts. The last three times belong to NEMA phases."""

    state: str
    duration: float
    minimum: float | None = None
    maximum: float | None = None
    name: str = ""
    next: tuple[int, ...] = ()
    yellow: float | None = None
    red: float | None = None
    passage: float | None = None


@dataclass(frozen=True, slots=True)
class Programme:
    """`kind` is SUMO's type: static, actuated, delay_based, NEMA and so on."""

    id: str
    kind: str
    phases: tuple[Phase, ...]
    offset: float = 0.0
    parameters: Mapping[str, str] = field(default_factory=dict)

    @property
    def cycle(self) -> float:
        """The nominal cycle, in seconds."""
        if self.kind != "NEMA":
            return sum(phase.duration for phase in self.phases)
        return sum(
            max(sum((p.maximum or p.duration) + (p.yellow or 0) + (p.red or 0) for p in ring) for ring in side)
            for side in self.barrier_sides()
        )

    def barrier_sides(self) -> list[tuple[list[Phase], list[Phase]]]:
        """For each side of a NEMA programme's barrier, the phases of ring 1 and of ring 2."""

        def listed(key: str) -> list[str]:
            return self.parameters.get(key, "").replace(" ", "").split(",")

        by_name = {phase.name: phase for phase in self.phases}
        ends = {
            *listed("barrierPhases"),
            *(listed("barrier2Phases" if "barrier2Phases" in self.parameters else "coordinatePhases")),
        }
        halves = []
        for ring in (listed("ring1"), listed("ring2")):
            cut = 2 if len(ring) == 4 else next((n + 1 for n, name in enumerate(ring) if name in ends), len(ring))
            halves.append([[by_name[name] for name in half if name in by_name] for half in (ring[:cut], ring[cut:])])
        return [(halves[0][side], halves[1][side]) for side in (0, 1)]

    def shown(self) -> list[Phase]:
        """What the lights can show: the phases, or for NEMA each pair of phases that may run together."""
        if self.kind != "NEMA":
            return list(self.phases)
        pairs = [
            (a, b)
            for one, two in self.barrier_sides()
            for a in one or two
            for b in two or one
            if a is b or (a not in two and b not in one)  # A phase in both rings runs alone.
        ]
        return [
            Phase(
                "".join(min(x, y, key=_PRECEDENCE.index) for x, y in zip(a.state, b.state, strict=True)),
                min(a.maximum or a.duration, b.maximum or b.duration),
                name=a.name if a is b else f"{a.name}+{b.name}",
            )
            for a, b in pairs
        ] or list(self.phases)
