"""GRASS ASCII grids: the edges and counts, then rows from the north. GDAL would read their holes as zeros."""

import re

import numpy as np

from quadgeo._formats.record import GridRecord, check_shape
from quadgeo._formats.spacing import east_of
from quadgeo._formats.text import HEAD, Header, read_values

_HEADER = re.compile(r"(?i)(\s*(north|south|east|west|rows|cols|null|type|multiplier):[ \t]*\S+){6,}")


def recognises(text: str) -> bool:
    """Whether `text` starts like a GRASS ASCII grid."""
    return _HEADER.match(text, 0, HEAD) is not None


def read(text: str) -> GridRecord:
    """Read a file that `recognises` accepts."""
    found = _HEADER.match(text, 0, HEAD)
    assert found is not None
    header = Header(re.findall(r"(\w+):[ \t]*(\S+)", found[0].lower()))
    rows, columns = check_shape(header.number("rows"), header.number("cols"))
    body = re.sub(rf"(?i)(?<!\S){re.escape(header.get('null', '*'))}(?!\S)", "nan", text[found.end() :])
    values = read_values(body, 0, (rows, columns)) * (
        header.number("multiplier") if "multiplier" in header else 1
    )
    north, south, east, west = (header.printed(edge).angle for edge in ("north", "south", "east", "west"))
    return GridRecord(
        values,
        west + (east_of(west, east) - west) * (np.arange(columns) + 0.5) / columns,
        north + (south - north) * (np.arange(rows) + 0.5) / rows,
    )
