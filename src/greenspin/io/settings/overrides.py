"""The overrides file: a user's corrections to an import's guesses, in TOML."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from greenspin.io.archives import first_bytes
from greenspin.io.road_values import MAX_LANES
from greenspin.io.settings import toml

NAME = "overrides.toml"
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


class _OverridesTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class RoadOverride(_OverridesTable):
    lanes: int | None = Field(None, ge=1, le=MAX_LANES)
    speed_kmh: float | None = Field(None, ge=3, le=200)
    oneway: bool | None = None
    remove: bool = False


class Overrides(_OverridesTable):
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
    first_bytes(path, 1)  # It is read again to be kept, so it cannot be a pipe.
    return toml.validated(Overrides, toml.read(path), path)
