"""The layers of a Shapefile, GeoPackage or GeoJSON file: geometry in degrees, and attributes as text."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from greenspin.errors import InputError
from greenspin.io import jsonfile, projections
from greenspin.io.archives import first_bytes
from greenspin.io.text import encoding_of
from greenspin.network.findings import Finding, bad_cell

POINTS, LINES, AREAS = 0, 1, 2
SHAPEFILE, GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"


@dataclass(frozen=True)
class Layer:
    """The features of one `dimension`. `rows` holds each one's place in the file, from 1.

    `faults` says, by that place, why a feature is left out. Its dimension is unknown, so each part of a layer has them.
    """

    path: Path
    name: str
    dimension: int
    geometry: np.ndarray
    columns: dict[str, list[str]]
    rows: list[int]
    faults: dict[int, str]
    guessed_encoding: str = ""

    def whole(self) -> "Layer":
        """For a use that has no stand-in for a broken feature."""
        if self.faults:
            raise _refusal(self.path, self.faults)
        return self

    def findings(self) -> Iterator[Finding]:
        for row, fault in sorted(self.faults.items()):
            place = f"{self.path}, feature {row}"
            yield bad_cell(f"layer {self.name}", self.path.parent, f"{place}: {fault}.", "it is left out")


def read(path: Path, crs: str | None = None, encoding: str | None = None) -> list[Layer]:
    """`crs` and `encoding` take the place of what the file declares."""
    start = first_bytes(path, 100)
    if not start.startswith((SHAPEFILE, GEOPACKAGE)):
        return list(_geojson(path, crs))
    if start.startswith(SHAPEFILE):
        _check_shapefile(path, start)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            names = [name for name, kind in pyogrio.list_layers(path.absolute()) if kind]
            return [layer for name in names for layer in _gdal_layer(path, name, crs, encoding)]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: cannot read it ({error}). Check that it is whole, or export it again.") from error
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{path}: its text cannot be decoded ({error}). Name the right one with --encoding."
        ) from error


def _beside(path: Path, suffix: str) -> Path | None:
    return next((found for found in map(path.with_suffix, (suffix, suffix.upper())) if found.is_file()), None)


def _check_shapefile(path: Path, start: bytes) -> None:
    """GDAL reads what it can of a short file, and says nothing of the rest."""
    sizes = {path: 2 * int.from_bytes(start[24:28], "big")}
    if table := _beside(path, ".dbf"):
        head = first_bytes(table, 12)
        records, header, record = (int.from_bytes(head[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
        sizes[table] = max(32, header + records * record)
    for part, size in sizes.items():
        if part.stat().st_size < size:
            raise InputError(f"{part}: it is cut short, at {part.stat().st_size} of {size} bytes. Copy it again.")


def _gdal_layer(path: Path, name: str, crs: str | None, encoding: str | None) -> Iterator[Layer]:
    table = _beside(path, ".dbf")
    # Byte 29 names a code page, except for these two values.
    undeclared = table and not encoding and not _beside(path, ".cpg") and first_bytes(table, 32)[29] in (0x00, 0x57)
    chosen = "ISO-8859-1" if undeclared else encoding
    meta, _, shapes, fields = pyogrio.raw.read(path.absolute(), layer=name, encoding=chosen, force_2d=True)
    columns = dict(zip(meta["fields"].tolist(), (list(map(_text, values.tolist())) for values in fields), strict=True))
    if not crs and (not meta["crs"] or "Undefined" in meta["crs"]):
        raise projections.missing_system(path, "it declares none; a Shapefile needs its .prj file")
    geometry = shapely.from_wkb(shapes, on_invalid="ignore")
    broken = (row for row, shape in enumerate(shapes) if shape is not None and geometry[row] is None)
    faults = {row + 1: "its shape is broken" for row in broken}
    layers = _layers(path, name, geometry, columns, crs or meta["crs"], faults)
    yield from map(_decoded, layers) if undeclared else layers


def _decoded(layer: Layer) -> Layer:
    """A layer whose text was read byte for byte: in the encoding that those bytes show."""
    texts = (text for values in (layer.columns, *layer.columns.values()) for text in values if not text.isascii())
    encoding = encoding_of("\n".join(texts).encode("latin-1"))

    def decode(text: str) -> str:
        return text.encode("latin-1").decode(encoding, "replace")

    columns = {decode(title): list(map(decode, values)) for title, values in layer.columns.items()}
    return replace(layer, columns=columns, guessed_encoding="" if encoding == "utf-8" else encoding)


def _geojson(path: Path, crs: str | None) -> Iterator[Layer]:
    data = jsonfile.read(path)
    with jsonfile.expecting(str(path), "GeoJSON"):
        single = data if data["type"] == "Feature" else {"geometry": data}
        features = list(data["features"]) if data["type"] == "FeatureCollection" else [single]
        declared = ((data.get("crs") or {}).get("properties") or {}).get("name")
    shapes, attributes, faults = [], [], {}
    for number, feature in enumerate(features, 1):
        with jsonfile.expecting(f"{path}, feature {number}", "GeoJSON"):
            try:
                shapes.append(shapely.geometry.shape(feature["geometry"]) if feature["geometry"] else None)
            except (shapely.errors.ShapelyError, TypeError, ValueError, IndexError) as error:
                shapes.append(None)
                faults[number] = f"its shape is broken ({str(error).strip()[:100]})"
            own_id = {"id": feature["id"]} if "id" in feature else {}
            attributes.append(own_id | dict(feature.get("properties") or {}))
    titles = dict.fromkeys(title for row in attributes for title in row)
    columns = {title: [_text(row.get(title)) for row in attributes] for title in titles}
    geometry = np.empty(len(shapes), object)
    geometry[:] = shapes
    yield from _layers(path, path.stem, geometry, columns, crs or str(declared or projections.DEGREES), faults)


def _layers(
    path: Path, name: str, geometry: np.ndarray, columns: dict[str, list[str]], crs: str, faults: dict[int, str]
) -> Iterable[Layer]:
    geometry = shapely.transform(geometry, lambda points: projections.to_degrees(points, crs, path, strays=True))
    degrees, owners = shapely.get_coordinates(geometry, return_index=True)
    for row in owners[~projections.on_earth(degrees)].tolist():
        geometry[row], faults[row + 1] = None, "one of its points is not on the Earth"
    dimensions = np.where(shapely.is_empty(geometry), -1, shapely.get_dimensions(geometry))
    if faults and (dimensions < 0).all():
        raise _refusal(path, faults)
    for dimension in (POINTS, LINES, AREAS):
        if rows := np.flatnonzero(dimensions == dimension).tolist():
            kept = {title: [values[row] for row in rows] for title, values in columns.items()}
            yield Layer(path, name, dimension, geometry[rows], kept, [row + 1 for row in rows], faults)


def _refusal(path: Path, faults: dict[int, str]) -> InputError:
    return InputError(f"{path}, feature {min(faults)}: {faults[min(faults)]}. Draw it again.")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else ""
    return "" if value is None else str(value).strip(" \t\r\n")
