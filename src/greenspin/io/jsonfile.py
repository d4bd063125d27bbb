"""Reading other programs' JSON, with faults turned into messages."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.io.archives import first_bytes
from greenspin.io.text import decode

MAX_BYTES = 1 << 30


def read(path: Path) -> Any:
    first_bytes(path, 1)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: it holds more than {MAX_BYTES >> 30} GB of JSON. Cut it down to the area you need.")
    text = decode(path.read_bytes(), path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not complete, valid JSON ({error.msg}). "
            "Check that the file is not cut short, and has no comments or stray commas."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: the JSON is nested too deep or holds an absurd number. Check the file.") from error


@contextmanager
def expecting(place: str, standard: str) -> Iterator[None]:
    """Turn a missing key, or a value of the wrong kind, into a message about `place`."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{place}: {error} is missing or unknown. Correct it to follow {standard}.") from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{place}: a value is of the wrong kind ({error}). Correct it to follow {standard}."
        ) from error


def number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(result := float(value)):
        raise ValueError(f"{value!r} is not a finite number")
    return result
