"""The overrides of an import: read from the user's file or from the last import's folder, and never lost."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.io.settings import overrides
from greenspin.io.settings.overrides import Overrides
from greenspin.io.text import decode


@dataclass(frozen=True)
class KeptOverrides:
    """`content` goes into the new folder. `inputs` are the files that it stands for."""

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
    inputs = [path] if path else []
    if elsewhere and own.is_file() and _edited(own):
        if overrides.read(own) != settings:
            raise InputError(f"{own}: it holds corrections that {given} would replace. Merge the two, or delete one.")
        inputs.append(own)
    if given and elsewhere:
        content = decode(content, given).encode()
        content = _stamp(content) + content
    stated = {name: value for name, value in options.items() if value not in (None, {})}
    stated["columns"] = settings.columns | stated.get("columns", {})
    return KeptOverrides(settings.model_copy(update=stated), content, inputs)


def _stamp(content: bytes) -> bytes:
    return b"# A copy of the file that --overrides named (%08x).\n" % zlib.crc32(content)


def _edited(path: Path) -> bool:
    """Whether the file holds anything that exists nowhere else: it is neither the template nor an untouched copy."""
    content = path.read_bytes()
    first, newline, rest = content.partition(b"\n")
    return first + newline != _stamp(rest) and overrides.read(path) != Overrides()
