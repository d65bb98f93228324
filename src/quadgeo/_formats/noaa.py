"""NOAA's GTX, the .bin and text grids of its National Geodetic Survey, and the like text of Japan's GSI.

All start with the south-west node, the steps and the counts, and go on with rows from the south. GTX is
big-endian, and its oldest files are in double precision. The others have a 1 after the counts, and GSI's
then a version.
"""

import re
import struct
from pathlib import Path

import numpy as np

from quadgeo._formats.binary import read_block
from quadgeo._formats.holes import equals_mark, with_holes
from quadgeo._formats.record import GridRecord, check_shape
from quadgeo._formats.spacing import step_of, stepped_axis
from quadgeo._formats.text import HEAD, NUMBER, printed, read_values

_HEADER = "4d2i"
_HEADER_SIZE = 40
_GTX_HOLE = np.float32(-88.8888)
_GSI_HOLE = 999.0
_TEXT_HEADER = re.compile(
    r"\s*" + rf"({NUMBER})[ \t]+" * 4 + r"(\d+)[ \t]+(\d+)[ \t]+1(?:[ \t]+([A-Za-z].*))?[ \t]*\n"
)


def _has_header(data: bytes, order: str) -> bool:
    if len(data) < _HEADER_SIZE:
        return False
    south, west, *steps, rows, columns = struct.unpack_from(order + _HEADER, data)
    # Wide enough for metres, so that a projected grid is known as one.
    in_range = abs(south) < 1e8 and abs(west) < 1e8 and all(1e-7 < step < 1e5 for step in steps)
    return in_range and rows > 0 and columns > 0


def _ngs_order(data: bytes) -> str | None:
    kind = data[_HEADER_SIZE : _HEADER_SIZE + 4]
    return next(
        (order for order in "<>" if kind == struct.pack(f"{order}i", 1) and _has_header(data, order)), None
    )


def recognises_ngs(data: bytes) -> bool:
    """Whether `data` is an NGS .bin file."""
    return _ngs_order(data) is not None


def recognises_gtx(data: bytes) -> bool:
    """Whether `data`, which is no NGS .bin file, is GTX."""
    return _has_header(data, ">")


def _read(data: bytes, order: str, start: int) -> GridRecord:
    south, west, latitude_step, longitude_step, rows, columns = struct.unpack_from(order + _HEADER, data)
    size = 8 if len(data) - start == 8 * rows * columns else 4
    stored = read_block(data, start, f"{order}f{size}", rows, columns)
    return GridRecord(
        with_holes(stored, equals_mark(stored, float(_GTX_HOLE))),
        stepped_axis(west, longitude_step, columns),
        stepped_axis(south, latitude_step, rows),
    )


def read_ngs(data: bytes) -> GridRecord:
    """Read an NGS .bin file, which names neither quantity nor unit."""
    return _read(data, str(_ngs_order(data)), _HEADER_SIZE + 4)


def read_gtx(data: bytes) -> GridRecord:
    """Read a GTX file, which is in metres."""
    record = _read(data, ">", _HEADER_SIZE)
    record.unit = "m"
    return record


def recognises_text(text: str) -> bool:
    """Whether `text` starts with the header of NGS or GSI. A table would go on with rows of the same kind."""
    header = _TEXT_HEADER.match(text, 0, HEAD)
    return (
        header is not None
        and all(0 < printed("a step", word).value <= 10 for word in header.group(3, 4))
        and min(map(int, header.group(5, 6))) > 1
        and not re.match(r"\s*(\S+[ \t]+){4}\d+[ \t]+\d+[ \t]+\d+\s", text[header.end() : HEAD])
    )


def read_text(text: str) -> GridRecord:
    """Read a file that `recognises_text` accepts."""
    header = _TEXT_HEADER.match(text, 0, HEAD)
    assert header is not None
    south, west, down, across = (printed("a limit or step", word).angle for word in header.group(1, 2, 3, 4))
    rows, columns = check_shape(int(header[5]), int(header[6]))
    values = read_values(text, header.end(), (rows, columns))
    holes = equals_mark(values, float(_GTX_HOLE)) | (values == _GSI_HOLE)
    record = GridRecord(
        with_holes(values, holes), west + across * np.arange(columns), south + down * np.arange(rows)
    )
    if header[7]:
        record.quantity, record.unit, record.metadata = "geoid_height", "m", {"version": header[7].strip()}
    return record


def write_gtx(record: GridRecord, path: Path) -> None:
    """Write a GTX file."""
    if (np.abs(record.values) > np.finfo(np.float32).max).any():
        raise ValueError("the values are too large for GTX, which is in single precision")
    values = record.values.astype(">f4")
    # The geoid does pass through -88.8888 m, south of India.
    values[values == _GTX_HOLE] = np.nextafter(_GTX_HOLE, np.float32(0))
    values[np.isnan(values)] = _GTX_HOLE
    west = record.longitude[0] if -180 <= record.longitude[0] < 360 else record.longitude[0] % 360
    steps = step_of(record.latitude), step_of(record.longitude)
    with path.open("wb") as stream:
        stream.write(struct.pack(f">{_HEADER}", record.latitude[0], west, *steps, *values.shape))
        stream.write(values.tobytes())
