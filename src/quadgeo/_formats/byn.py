"""Natural Resources Canada's BYN: an 80-byte header, then scaled integers in rows from the north."""

import struct
from typing import NamedTuple

import numpy as np

from quadgeo._formats import ellipsoids
from quadgeo._formats.binary import read_block
from quadgeo._formats.holes import with_holes
from quadgeo._formats.record import GridRecord

_LAYOUT = "4i4hdh6x6h16xh6xh2x"
_HEADER_SIZE = 80

# By the header's type and subtype.
_QUANTITIES = {
    (1, 0): "geoid_height",
    (1, 1): "height_anomaly",
    (1, 2): "geoid_height",
    (4, 2): "gravity_anomaly",
}
_QUANTITIES |= {(5, subtype): "elevation" for subtype in range(5)}
_OTHER_QUANTITIES = {(2, 0): "xi without eta", (3, 0): "eta without xi", (4, 1): "absolute gravity"}
# By its type.
_UNITS = {1: "m", 2: "arcsec", 3: "arcsec", 4: "mGal", 5: "m", 6: "m", 7: "m"}
_DESCRIPTIONS = {1: "error estimates", 2: "velocities", 3: "error estimates of velocities"}
_TIDE_SYSTEMS = {0: "tide_free", 1: "mean_tide", 2: "zero_tide"}
# Name, semi-major axis, inverse flattening, GM and angular velocity, in the order of their codes.
_ELLIPSOIDS = (
    ("GRS80", 6378137.0, 298.257222101, 3.986005e14, 7.292115e-5),
    ("WGS84", 6378137.0, 298.257223564, 3.986004418e14, 7.292115e-5),
    ("ALT1", 6378136.3, 298.256415099, 3.986004415e14, 7.292115e-5),
    ("GRS67", 6378160.0, 298.247167427, 3.98603e14, 7.2921151467e-5),
    ("ELLIP1", 6378136.46, 298.256415099, 3.986004415e14, 7.292115e-5),
    ("ALT2", 6378136.3, 298.257, 3.986004415e14, 7.292115e-5),
    ("ELLIP2", 6378136.0, 298.257, 3.9860044e14, 7.292115e-5),
    ("Clarke 1866", 6378206.4, 294.9786982, 3.9860044e14, 7.292115e-5),
)


class _Header(NamedTuple):
    south: int
    north: int
    west: int
    east: int
    latitude_step: int
    longitude_step: int
    is_global: int
    type: int
    factor: float
    item_size: int
    description: int
    subtype: int
    datum: int
    ellipsoid: int
    little_endian: int
    is_scaled: int
    tide_system: int
    is_mean: int


def _header(data: bytes) -> _Header | None:
    # The header's byte order need not be that of the values.
    for order in "<>" if len(data) >= _HEADER_SIZE else "":
        header = _Header(*struct.unpack_from(order + _LAYOUT, data))
        flags = {header.is_global, header.little_endian, header.is_scaled}
        steps = header.latitude_step, header.longitude_step
        if header.item_size in (2, 4) and flags <= {0, 1} and min(steps) > 0 and 1e-9 < header.factor < 1e12:
            return header
    return None


def recognises(data: bytes) -> bool:
    """Whether `data` is a BYN file."""
    return _header(data) is not None


def read(data: bytes) -> GridRecord:
    """Read a file that `recognises` accepts."""
    header = _header(data)
    assert header is not None
    rows = round((header.north - header.south) / header.latitude_step) + 1
    columns = round((header.east - header.west) / header.longitude_step) + 1
    order = "<" if header.little_endian else ">"
    stored = read_block(data, _HEADER_SIZE, f"{order}i{header.item_size}", rows, columns)
    hole = 32767 if header.item_size == 2 else round(9999 * header.factor)
    per_degree = 3600 * _units_per_second(header)
    kind = header.type, header.subtype
    record = GridRecord(
        with_holes(stored, stored == hole) / header.factor,
        (header.west + header.longitude_step * np.arange(columns)) / per_degree,
        (header.north - header.latitude_step * np.arange(rows)) / per_degree,
        quantity=None if header.description else _QUANTITIES.get(kind),
        other_quantity=_DESCRIPTIONS.get(header.description) or _OTHER_QUANTITIES.get(kind),
        unit=_UNITS.get(header.type),
        sampling="mean" if header.is_mean == 1 else None,
    )
    if header.type == 1 and header.tide_system in _TIDE_SYSTEMS:
        record.metadata["tide_system"] = _TIDE_SYSTEMS[header.tide_system]
    if 0 <= header.ellipsoid < len(_ELLIPSOIDS):
        name, axis, inverse_flattening, gm, rotation = _ELLIPSOIDS[header.ellipsoid]
        record.ellipsoid = ellipsoids.from_constants(name, axis, 1 / inverse_flattening, gm, rotation)
    return record


def _units_per_second(header: _Header) -> float:
    """The specification says only that a scale of 1000 "is applied" to the limits and steps.

    GDAL multiplies by it. Limits that stay on the globe that way would, if divided, lie within 1.3" of
    0°N 0°E. So the limits themselves show which way the scale was applied.
    """
    if not header.is_scaled:
        return 1
    latitude, longitude = max(map(abs, header[:2])), max(map(abs, header[2:4]))
    return 1e-3 if latitude <= 324 and longitude <= 1296 else 1e3
