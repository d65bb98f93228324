"""GeoJSON points (RFC 7946). They are read without GDAL, which would fetch a linked coordinate system."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from quadgeo._base.coordinates import Array
from quadgeo._base.words import ELLIPSOIDAL
from quadgeo._formats.tables.cells import TableCells, feature_cells, not_a_point

_START = re.compile(r'[\s\x1e]*(\[\s*)?\{\s*"')
_HEAD = 1000
_GAP = re.compile(r"[\s\x1e]*")
_DEGREES = re.compile(r"CRS:?84h?$|EPSG:+4326$")


def recognises(text: str) -> bool:
    return _START.match(text) is not None or '"FeatureCollection"' in text[:_HEAD]


def read(text: str) -> TableCells:
    """A collection of features, or a sequence of them."""
    try:
        objects = list(_objects(text))
        features = [feature for each in objects for feature in each.get("features", [each])]
        if any(feature.get("type") != "Feature" for feature in features):
            raise ValueError(
                "this JSON is no GeoJSON collection of features: save the table as GeoJSON or CSV"
            )
        properties = [feature.get("properties") or {} for feature in features]
        if any("id" in feature for feature in features):
            properties = [
                {"id": feature.get("id")} | own for feature, own in zip(features, properties, strict=True)
            ]
        names = dict.fromkeys(name for own in properties for name in own)
        attributes = {name: [_plain(own.get(name)) for own in properties] for name in names}
        places = [_place(number, feature.get("geometry")) for number, feature in enumerate(features, 1)]
        crs = _named_crs(objects[0].get("crs"))
    except json.JSONDecodeError as error:
        raise ValueError(f"the JSON is broken or cut short at line {error.lineno}: {error.msg}") from None
    except (AttributeError, KeyError, IndexError, TypeError, RecursionError):
        raise ValueError("this JSON does not follow the GeoJSON standard") from None
    cells = feature_cells(attributes, places, crs)
    # RFC 7946, section 4: a third coordinate is the height above the WGS 84 ellipsoid.
    cells.kind_of_z = (
        ELLIPSOIDAL if crs is None and cells.header[cells.geometry[0]].endswith("longitude") else None
    )
    return cells


def _objects(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(), 0
    while (at := _GAP.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        found, at = decoder.raw_decode(text, at)
        yield from found if isinstance(found, list) else [found]


def _plain(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list | bool) else value


def _place(number: int, geometry: Any) -> list[float]:
    if not geometry:
        return []
    kind, place = geometry["type"], geometry.get("coordinates") or []
    if kind == "MultiPoint" and len(place) == 1:
        kind, place = "Point", place[0]
    if kind != "Point":
        raise not_a_point(number, kind)
    try:
        return [math.nan if value is None else float(value) for value in place[:3]]
    except (ValueError, OverflowError):
        raise ValueError(f"feature {number} has the coordinates {str(place)[:60]}, not numbers") from None


def _named_crs(member: Any) -> str | None:
    """The coordinate system that files from before the standard may name."""
    if not member:
        return None
    if member.get("type") != "name":
        raise ValueError("its coordinate system is a link, which is not followed: remove it from the file")
    name = str(member["properties"]["name"])
    return None if _DEGREES.search(name) else name


def write(
    path: Path, names: Sequence[str], columns: Sequence[Sequence[Any]], longitude: Array, latitude: Array
) -> None:
    """One feature on each line. Heights stay among the properties, whatever they are above."""
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for at, (x, y, *row) in enumerate(zip(longitude.tolist(), latitude.tolist(), *columns, strict=True)):
            point = None if math.isnan(x + y) else {"type": "Point", "coordinates": [x, y]}
            feature = {"type": "Feature", "geometry": point, "properties": dict(zip(names, row, strict=True))}
            stream.write(
                ("," if at else "") + "\n" + json.dumps(feature, ensure_ascii=False, allow_nan=False)
            )
        stream.write("\n]}\n")
