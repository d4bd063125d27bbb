"""What a workbench was started with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from greenspin.errors import InputError
from greenspin.io.sumo.notes import NOTES_NAME
from greenspin.pages.sheets.document import Units
from greenspin.timing.standards import Standard

_HOME = Path("greenspin-workbench")


@dataclass(frozen=True)
class Setup:
    """`plan` becomes a new alternative. `end` is that of a check in SUMO. Without `units`, they are the source's.

    With `crosswalks`, people are assumed to cross at a town junction whose map has none.
    """

    sources: Sequence[Path] = ()
    out: Path | None = None
    plan: Path | None = None
    standard: Standard = field(default_factory=Standard)
    crosswalks: bool = True
    units: Units | None = None
    end: float | None = None

    @property
    def name(self) -> str:
        """Not the scenario's own name, which all that were cut from one file share."""
        path = self.sources[0].resolve() if self.sources else Path("example")
        return path.parent.name if path.stem in ("scenario", "run") and path.is_file() else path.stem

    @property
    def folder(self) -> Path:
        """For the alternatives, never inside a scenario's own folder. Started there, the default goes beside it."""
        folder, sources = (self.out or _HOME / self.name).resolve(), [path.resolve() for path in self.sources]
        homes = [path for path in sources if path.is_dir()]
        homes += [path.parent for path in sources if (path.parent / NOTES_NAME).is_file()]
        if not (home := next((own for own in homes if folder.is_relative_to(own)), None)):
            return folder
        if self.out:
            raise InputError(
                f"{self.out}: this is inside the scenario, which is never written to. Choose another with --out."
            )
        return home.parent / _HOME / self.name
