"""Geosoft's .grd, version 2: a 512-byte header, then vectors of values from the south-west corner."""

import math
import struct
import zlib
from typing import NamedTuple

import numpy as np

from quadgeo._formats.binary import read_block
from quadgeo._formats.holes import with_holes
from quadgeo._formats.record import GridRecord, check_shape
from quadgeo._formats.spacing import stepped_axis

_LAYOUT, _HEADER_SIZE = "<5i7d", 512
# Added to the size of an element if the values are compressed.
_COMPRESSED = 1024
# By the sign flag. The fourth kind is colours.
_KINDS = "uif"
_FLOAT_DUMMY = -1e32


class _Header(NamedTuple):
    element_size: int
    sign_flag: int
    elements: int
    vectors: int
    sense: int  # 1 if the vectors are rows, -1 if they are columns
    element_step: float
    vector_step: float
    x: float
    y: float
    rotation: float  # degrees anticlockwise, about the first node
    base: float
    multiplier: float


def recognises(data: bytes) -> bool:
    """Whether `data` starts like a Geosoft grid."""
    if len(data) < _HEADER_SIZE:
        return False
    header = _Header(*struct.unpack_from(_LAYOUT, data))
    steps = header.element_step, header.vector_step
    return (
        header.element_size in (1, 2, 4, 8, 1025, 1026, 1028, 1032)
        and header.sign_flag in (0, 1, 2, 3)
        and header.sense in (1, -1)
        and all(1e-9 < step < 1e7 for step in steps)
    )


def read(data: bytes) -> GridRecord:
    """Read a file that `recognises` accepts."""
    header = _Header(*struct.unpack_from(_LAYOUT, data))
    size, shape = header.element_size % _COMPRESSED, check_shape(header.vectors, header.elements)
    if header.sign_flag == 3:
        raise ValueError("this Geosoft grid holds colours, not values: get the grid that it was drawn from")
    kind = "f" if size == 8 else _KINDS[header.sign_flag]
    if (kind == "f" and size < 4) or not (header.multiplier and np.isfinite(header[7:]).all()):
        raise ValueError("the header of the Geosoft grid is damaged")
    start = _HEADER_SIZE
    if header.element_size > _COMPRESSED:
        data, start = _decompressed(data, math.prod(shape) * size), 0
    stored = read_block(data, start, f"<{kind}{size}", *shape, last=False)
    if kind == "f":
        holes = stored <= 0.999 * _FLOAT_DUMMY
    else:
        holes = stored == np.iinfo(stored.dtype).max * (1 if kind == "u" else -1)
    values = with_holes(stored, holes) / header.multiplier + header.base
    width, height = header.element_step, header.vector_step
    if header.sense == -1:
        values, width, height = values.T, height, width
    cosine, sine = math.cos(math.radians(header.rotation)), math.sin(math.radians(header.rotation))
    return GridRecord(
        values,
        stepped_axis(header.x, width * cosine, values.shape[1]),
        stepped_axis(header.y, height * cosine, values.shape[0]),
        skew=(-height * sine + 0.0, width * sine),
    )


def _decompressed(data: bytes, size: int) -> bytes:
    """After the header come a count of blocks, their places and lengths, and blocks of zlib data."""
    parts = bytearray()
    try:
        (count,) = struct.unpack_from("<8xI", data, _HEADER_SIZE)
        table = struct.unpack_from(f"<{count}q{count}i", data, _HEADER_SIZE + 16)
        for start, length in zip(table[:count], table[count:], strict=True):
            # Each block has 16 bytes of its own before its data.
            parts += zlib.decompressobj().decompress(
                data[start + 16 : start + length], max(size - len(parts), 1)
            )
    except (struct.error, zlib.error) as error:
        raise ValueError(f"the compressed Geosoft grid is truncated or damaged: {error}") from None
    return bytes(parts)
