"""The overrides file: a user's corrections to an import's guesses, in TOML."""

import tomllib
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from greenspin.errors import InputError
from greenspin.io.archives import first_bytes
from greenspin.io.road_values import MAX_LANES
from greenspin.io.tables.sheets import decode

NAME = "overrides.toml"
MAX_BYTES = 16 << 20
TEMPLATE = """\
# Corrections to this import. Edit this file, then import again into this folder: it is read and kept.
# Ids are those of your own file, as audit.json gives them.

# left_hand = true
# add_signals = ["4711"]       # junctions
# remove_signals = ["4712"]    # signal nodes, junctions or signals

# [roads."123456"]
# lanes = 2                    # in each direction
# speed_kmh = 40
# remove = true
"""


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class RoadOverride(_Strict):
    lanes: int | None = Field(None, ge=1, le=MAX_LANES)
    speed_kmh: float | None = Field(None, ge=3, le=200)
    oneway: bool | None = None
    remove: bool = False


class Overrides(_Strict):
    left_hand: bool | None = None
    crs: str | None = None
    encoding: str | None = None
    crossings_meet: bool | None = None
    plan: str | None = None
    add_signals: list[str] = []
    remove_signals: list[str] = []
    columns: dict[str, str] = {}
    roads: dict[str, RoadOverride] = {}


def read(path: Path) -> Overrides:
    if len(data := first_bytes(path, MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"{path}: it is over {MAX_BYTES >> 20} MB, too large for overrides. Check the path.")
    try:
        return Overrides.model_validate(tomllib.loads(decode(data, path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Write each setting as name = value.") from error
    except ValidationError as error:
        first = error.errors()[0]
        known = RoadOverride if first["loc"][0] == "roads" else Overrides
        cure = f"Use one of: {', '.join(known.model_fields)}." if first["type"] == "extra_forbidden" else "Correct it."
        raise InputError(f"{path}, {'.'.join(map(str, first['loc']))}: {first['msg']}. {cure}") from error
