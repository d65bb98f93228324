"""GeographicLib's geoids: a PGM picture of the globe from 90°N 0°E, with scale and offset in comments."""

import re

import boule
import numpy as np

from quadgeo._formats.binary import read_block
from quadgeo._formats.record import GridRecord
from quadgeo._formats.text import Header

_HEADER = re.compile(rb"P5\r?\n((?:#.*\n)+)\s*(\d{1,9})\s+(\d{1,9})\s+(65535|4294967295)\s")


def recognises(data: bytes) -> bool:
    """Whether `data` is such a geoid. GDAL would take it for a picture with no place."""
    header = _HEADER.match(data)
    return header is not None and b"Offset" in header[1]


def read(data: bytes) -> GridRecord:
    """Read a file that `recognises` accepts."""
    found = _HEADER.match(data)
    assert found is not None
    header = Header(re.findall(r"#[ \t]*(\w+)[ \t]+(.*\S)", found[1].decode("latin-1")))
    if header.get("Origin", "90N 0E") != "90N 0E":
        raise ValueError(f"the origin is {header['Origin']}, but only geoids of the whole globe are read")
    rows, columns = int(found[3]), int(found[2])
    stored = read_block(data, found.end(), ">u2" if found[4] == b"65535" else ">u4", rows, columns)
    return GridRecord(
        header.number("Offset") + header.number("Scale") * stored,
        np.arange(columns) * 360 / columns,
        np.linspace(90, -90, rows),
        quantity="geoid_height",
        unit="m",
        ellipsoid=boule.WGS84,
        metadata={"description": header["Description"]} if "Description" in header else {},
    )
