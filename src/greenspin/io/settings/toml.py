"""Reading a user's TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.io.text import decode, read_bytes

MAX_BYTES = 16 << 20


def read(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_BYTES, "That is too much for settings; check the path"), path)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Write each setting as key = value.") from error
