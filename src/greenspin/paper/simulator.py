"""What the closed loop needs from a simulator."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

Seen_co = TypeVar("Seen_co", covariant=True)
Command_contra = TypeVar("Command_contra", contravariant=True)


class Simulator(Protocol[Seen_co, Command_contra]):
    @property
    def time(self) -> float:
        """The simulation clock, in seconds."""

    def observe(self) -> Seen_co:
        """The traffic as it is now."""

    def apply(self, commands: Mapping[int, Command_contra]) -> None:
        """Set the lights of the signals with these indices, from now on."""

    def advance(self) -> None:
        """Move on to the next decision."""
