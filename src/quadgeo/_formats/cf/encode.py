"""A record as a CF dataset, and the global attributes of our own files: their version and the metadata."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.quantities import QUANTITIES
from quadgeo._formats import ellipsoids
from quadgeo._formats.cf.dataset import Dataset, Variable
from quadgeo._formats.crs import Crs
from quadgeo._formats.labels import layer_names
from quadgeo._formats.record import GridRecord

VERSIONS = (1, 2)
VERSION_ATTRIBUTE = "quadgeo_format_version"
# Holds as JSON whatever cannot be an attribute of its own.
_OVERFLOW = "quadgeo_metadata"

# Names that mean something to netCDF, GDAL, GMT or xarray, on a file or on a variable.
_RESERVED = re.compile(
    r"quadgeo_.*|_.*|Conventions|CLASS|NAME|(DIMENSION|REFERENCE)_LIST|node_offset|coordinates|grid_mapping"
    r"|units?|(long|standard)_name|cell_methods|(actual|valid)_range|valid_m(in|ax)|missing_value|positive"
    r"|scale_factor|add_offset|AREA_OR_POINT"
)

PLANE = ("latitude", "longitude")
ELLIPSOID_ATTRIBUTE = "quadgeo_ellipsoid"

_LONG_NAMES = {
    "potential": "disturbing potential",
    "xi": "deflection of the vertical, north-south",
    "eta": "deflection of the vertical, east-west",
}


def version_of(record: GridRecord) -> int:
    """The oldest version that holds a record. The second added error grids and projected axes."""
    return 2 if record.is_error or record.crs else 1


def encode_metadata(record: GridRecord) -> dict[str, Any]:
    """The attributes that mark a file as ours and hold a record's metadata."""
    metadata = record.metadata
    plain = {
        key: text
        for key, text in metadata.items()
        if re.fullmatch(r"[A-Za-z]\w{0,99}", key, re.ASCII)
        and not _RESERVED.fullmatch(key)
        and 0 < len(text) < 10_000
        and text.replace("\n", "").isprintable()
    }
    rest = {key: text for key, text in metadata.items() if key not in plain}
    overflow = {_OVERFLOW: json.dumps(rest)} if rest else {}
    return {VERSION_ATTRIBUTE: np.int32(version_of(record)), **plain, **overflow}


def decode_metadata(attributes: Mapping[str, Any]) -> dict[str, str]:
    """The notes among a file's attributes, whoever wrote it."""
    notes = {
        key: str(value)
        for key, value in attributes.items()
        if isinstance(value, str | int | float | np.number) and not _RESERVED.fullmatch(key)
    }
    try:
        return notes | json.loads(attributes.get(_OVERFLOW, "{}"))
    except (TypeError, ValueError):
        raise ValueError(f"the attribute {_OVERFLOW} is damaged") from None


def is_native(attributes: Mapping[str, Any]) -> bool:
    """Whether we wrote the file. One from a later version is refused."""
    if VERSION_ATTRIBUTE not in attributes:
        return False
    version = " ".join(map(str, np.ravel(attributes[VERSION_ATTRIBUTE])))
    if version not in map(str, VERSIONS):
        raise ValueError(
            f"the file has format version {version}, but this quadgeo reads up to version {VERSIONS[-1]}: "
            "upgrade quadgeo"
        )
    return True


def encode(record: GridRecord) -> Dataset:
    """The dataset of a complete record. Values come before heights, since GMT opens the first grid."""
    quantity = QUANTITIES[str(record.quantity)]
    crs = Crs(record.crs) if record.crs else None
    variables = _map_axes(record, crs) if crs else _geographic_axes(record)
    plane = tuple(variables)
    layers = record.values.reshape(-1, *record.values.shape[-2:])
    names = layer_names(quantity.name, record.is_error)
    for name, column, values in zip(names, quantity.columns, layers, strict=True):
        attributes = {
            "long_name": "standard deviation of " * record.is_error
            + _LONG_NAMES.get(column, column.replace("_", " ")),
            "units": quantity.unit,
            "cell_methods": f"area: {record.sampling}",
            "grid_mapping": "crs",
            "coordinates": "height",
            "actual_range": np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)]),
        }
        variables[name] = Variable(plane, values, attributes)
    height = np.asarray(record.height, dtype=np.float64)
    variables["height"] = Variable(
        plane if height.ndim else (),
        height,
        {"standard_name": "height_above_reference_ellipsoid", "units": "m", "positive": "up"},
    )
    mapping = crs.grid_mapping() if crs else _grid_mapping(record.ellipsoid)
    mapping[ELLIPSOID_ATTRIBUTE] = ellipsoids.to_json(record.ellipsoid)
    variables["crs"] = Variable((), np.array(0, dtype=np.int32), mapping)
    return Dataset(variables, {"Conventions": "CF-1.8", **encode_metadata(record)})


def _geographic_axes(record: GridRecord) -> dict[str, Variable]:
    return {
        "latitude": _axis("latitude", "latitude", record.latitude, "degrees_north", "Y"),
        "longitude": _axis("longitude", "longitude", record.longitude, "degrees_east", "X"),
    }


def _map_axes(record: GridRecord, crs: Crs) -> dict[str, Variable]:
    unit = "1" if crs.unit is None else "m" if crs.unit == 1 else f"{crs.unit:.15g} m"
    return {
        "y": _axis("y", "projection_y_coordinate", record.latitude, unit, "Y"),
        "x": _axis("x", "projection_x_coordinate", record.longitude, unit, "X"),
    }


def _axis(name: str, standard_name: str, nodes: Array, unit: str, letter: str) -> Variable:
    attributes = {"standard_name": standard_name, "long_name": name, "units": unit, "axis": letter}
    return Variable((name,), nodes, {**attributes, "actual_range": nodes[[0, -1]]})


def _grid_mapping(ellipsoid: Ellipsoid) -> dict[str, Any]:
    radius = float(ellipsoid.semimajor_axis)
    shape = (
        {"semi_major_axis": radius, "inverse_flattening": 1 / ellipsoid.flattening}
        if ellipsoid.flattening
        else {"earth_radius": radius}
    )
    return {"grid_mapping_name": "latitude_longitude", "longitude_of_prime_meridian": 0.0, **shape}
