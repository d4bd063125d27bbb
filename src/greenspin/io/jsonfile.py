"""Reading other programs' JSON, with faults turned into messages."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from greenspin.errors import InputError
from greenspin.io.text import decode, read_bytes

MAX_BYTES = 1 << 30


def read(path: Path) -> Any:
    return parse(decode(read_bytes(path, "Cut it down to the area you need", MAX_BYTES), path), path)


def parse(text: str, path: Path, make_object: Callable[[list[tuple[str, Any]]], Any] | None = None) -> Any:
    try:
        return json.loads(text, object_pairs_hook=make_object)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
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
