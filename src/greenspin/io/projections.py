"""Coordinate systems: naming them, and getting to degrees and to metres."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyproj

from greenspin.errors import InputError
from greenspin.network.model import Network, Point

DEGREES = "EPSG:4326"


def missing_system(about: Path, cause: str) -> InputError:
    return InputError(f"{about}: its coordinate system is unknown ({cause}). Name it, as in --crs EPSG:4326.")


def transform(points: np.ndarray | Sequence[Point], source: pyproj.CRS | str, target: pyproj.CRS | str) -> np.ndarray:
    xs, ys = np.asarray(points, float).reshape(-1, 2).T
    return np.column_stack(_transformer(source, target).transform(xs, ys))


@lru_cache
def _transformer(source: pyproj.CRS | str, target: pyproj.CRS | str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def on_earth(degrees: np.ndarray) -> np.ndarray:
    return (np.abs(degrees) <= (180, 90)).all(axis=-1)


def are_degrees(points: np.ndarray) -> bool:
    return bool(on_earth(points).all())


def to_degrees(points: np.ndarray | Sequence[Point], name: str, about: Path, *, strays: bool = False) -> np.ndarray:
    """With `strays`, up to a quarter of the points may be off the Earth. More show that the system is the wrong one."""
    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{about}: {name[:60]!r} is not a known coordinate system. Give one with --crs EPSG:NUMBER."
        ) from error
    try:
        degrees = transform(points, crs, DEGREES)
    except pyproj.exceptions.ProjError as error:
        raise missing_system(about, f"{crs.name} is not tied to the Earth") from error
    if (~on_earth(degrees)).sum() > strays * len(degrees) / 4:
        raise missing_system(about, f"some coordinates lie outside {crs.name}")
    return degrees


def metric_system(degrees: np.ndarray) -> str:
    """The UTM zone in the middle of the points."""
    longitude, latitude = np.median(degrees, axis=0)
    zone = math.floor((longitude + 180) / 6) % 60 + 1
    return f"+proj=utm +zone={zone}{' +south' if latitude < 0 else ''} +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


def network_degrees(network: Network, points: np.ndarray | Sequence[Point]) -> np.ndarray:
    """Longitudes and latitudes of points of a network that has a projection."""
    return transform(np.asarray(points, float).reshape(-1, 2) - network.offset, network.projection or "", DEGREES)


def to_network(network: Network, degrees: np.ndarray, place: str) -> np.ndarray:
    """Rows of longitude and latitude as the network's metres."""
    try:
        return transform(degrees, DEGREES, (network.projection or "").strip()) + network.offset
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{place}: the network has no map projection, so longitude and latitude cannot be found on it. "
            "Import the network from a source that has coordinates."
        ) from error
