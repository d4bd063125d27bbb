"""Reading a user's TOML file, and checking it against a model."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from greenspin.errors import InputError, unknown_name
from greenspin.io.text import decode, read_bytes

MAX_BYTES = 16 << 20
Model = TypeVar("Model", bound=BaseModel)


def read(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, "That is too much for settings; check the path", MAX_BYTES), path)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Write each setting as key = value.") from error


def read_any_case(path: Path) -> dict[str, Any]:
    try:
        return _lower_keys(read(path), path)
    except RecursionError as error:
        raise InputError(f"{path}: its tables are nested too deep for settings. Check the path.") from error


def _lower_keys(table: dict[str, Any], path: Path, ids: bool = False) -> dict[str, Any]:
    """Keys may be written in any case and with hyphens. Signal ids are kept as they are."""
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = written if ids else written.lower().replace("-", "_")
        if key in found:
            raise InputError(f"{path}: {key!r} is given twice in one table. Keep one.")
        found[key] = _lower_keys(value, path, key == "signals" and not ids) if isinstance(value, dict) else value
    return found


def validated(model: type[Model], content: dict[str, Any], path: Path, quoting: bool = True) -> Model:
    """Without `quoting`, no message repeats a value, which might be a secret."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        *tables, key = map(str, fault["loc"])
        place = f"{path}, [{'.'.join(tables)}]" if tables else str(path)
        if fault["type"] != "extra_forbidden":
            value = repr(fault["input"]) if quoting else "not valid"
            raise InputError(f"{place}: {key} is {value}. {fault['msg']}.") from error
        # A table is a model, or a mapping from ids to one.
        table: Any = model.model_fields[tables[0]].annotation if tables else model
        raise unknown_name("key", key, (table, *get_args(table))[-1].model_fields, place) from error
