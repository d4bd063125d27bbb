"""The part of a map to keep: an area and road classes."""

import re
from collections.abc import Callable
from pathlib import Path

import shapely

from greenspin.errors import InputError, unknown_name
from greenspin.io.gis import layers as gis_layers
from greenspin.network.model import Point
from greenspin.network.streets import ALL_CLASSES, CLASSES


def inside_test(crop: str) -> Callable[[Point], bool]:
    """`crop` is WEST,SOUTH,EAST,NORTH in degrees, or a GIS file with polygons."""
    if not re.fullmatch(r"[-+\d.,;\s]+", crop):
        areas = [layer.whole().geometry for layer in gis_layers.read(Path(crop)) if layer.dimension == gis_layers.AREAS]
        if not areas:
            raise InputError(f"{crop}: it holds no polygon to crop by. Give one that does, or WEST,SOUTH,EAST,NORTH.")
        area = shapely.union_all([shapely.make_valid(polygon) for layer in areas for polygon in layer])
        shapely.prepare(area)
        return lambda point: bool(shapely.intersects_xy(area, *point))
    try:
        west, south, east, north = map(float, re.split(r"[,;\s]+", crop.strip()))
    except ValueError:
        west = south = east = north = 0.0
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError(f"--crop {crop}: give WEST,SOUTH,EAST,NORTH in degrees, such as -0.14,51.50,-0.10,51.52.")
    return lambda point: west <= point[0] <= east and south <= point[1] <= north


def kept_classes(listed: str) -> tuple[str, ...]:
    """A class with a plus, as in `tertiary+`, stands for itself and all above it."""
    kept: list[str] = []
    for word in re.findall(r"[^,\s]+", listed.lower()):
        if (name := word.removesuffix("+")) not in ALL_CLASSES:
            raise unknown_name("road class", name, ALL_CLASSES, "--classes")
        kept += ALL_CLASSES[: ALL_CLASSES.index(name) + 1] if word.endswith("+") else [name]
    return tuple(kept) or CLASSES
