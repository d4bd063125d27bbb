"""The overrides of an import: read from the user's file or from the last import's folder, and never lost."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.files import MANIFEST
from greenspin.formats import overrides
from greenspin.formats.overrides import Overrides


@dataclass(frozen=True)
class KeptOverrides:
    """`content` goes into the new folder. `inputs` is the file it came from, unless that is the folder's own."""

    settings: Overrides
    content: bytes
    inputs: list[Path]


def find_overrides(given: Path | None, out: Path, options: dict[str, Any]) -> KeptOverrides:
    """`options` from the command line go before the file's settings."""
    own = out / overrides.NAME
    path = given or (own if own.is_file() else None)
    settings = overrides.read(path) if path else Overrides()
    content = path.read_bytes() if path else overrides.TEMPLATE.encode()
    elsewhere = given is not None and not (own.is_file() and own.samefile(given))
    if elsewhere and own.is_file() and _edited(own) and overrides.read(own) != settings:
        raise InputError(f"{own}: it holds corrections that {given} would replace. Merge the two, or delete one.")
    stated = {name: value for name, value in options.items() if value not in (None, {})}
    stated["columns"] = settings.columns | stated.get("columns", {})
    return KeptOverrides(settings.model_copy(update=stated), content, [given] if given and elsewhere else [])


def _edited(path: Path) -> bool:
    """Whether the file has been written since the import that made its folder."""
    manifest = path.with_name(MANIFEST)
    return not manifest.is_file() or path.stat().st_mtime_ns > manifest.stat().st_mtime_ns
