"""GeographicLib's format: a text header NAME.egm, and binary coefficients in NAME.egm.cof.

After an 8-byte ID, the coefficient file holds two sets: the potential, and a correction from height
anomaly to geoid height, which is not used here. A set is its degree N and order M as 32-bit integers, then
the Cₙₘ order by order, then the Sₙₘ from order 1, as 64-bit floats. All are little-endian.
"""

import struct
from pathlib import Path

import numpy as np

from quadgeo._base.files import read_bytes
from quadgeo._formats.tables.decoding import decode
from quadgeo._formats.text import fortran_float
from quadgeo._harmonics.record import ModelRecord, degree_to_read, tide_system_named

_ID_BYTES = 8
_SIZES = struct.Struct("<2i")
_COMPRESSED = ("", ".gz", ".xz")

# The format has no field for the tide system, so this is what NGA states for the models it distributes.
_TIDE_SYSTEMS = {"EGM2008A": "tide_free", "EGM1996A": "tide_free"}


def is_egm(text: str) -> bool:
    """Whether `text` is a header."""
    return text.lstrip().startswith("EGMF-")


def is_cof(data: bytes) -> bool:
    """Whether `data` starts like a coefficient file."""
    if len(data) < _ID_BYTES + _SIZES.size or not all(32 <= byte < 127 for byte in data[:_ID_BYTES]):
        return False
    degree, order = _SIZES.unpack_from(data, _ID_BYTES)
    return 0 <= order <= degree < 2**16


def read_egm(path: Path, text: str, max_degree: int | None) -> ModelRecord:
    """The model whose header, at `path`, is `text`."""
    return _read(text, _companion(path, _plain_name(path) + ".cof", "coefficients"), max_degree)


def read_cof(path: Path, data: bytes, max_degree: int | None) -> ModelRecord:
    """The model whose coefficient file, at `path`, holds `data`."""
    name = _plain_name(path)
    name = name.removesuffix(".cof") if name.endswith(".cof") else name + ".egm"
    return _read(decode(_companion(path, name, "GM and radius")), data, max_degree)


def _plain_name(path: Path) -> str:
    return path.stem if path.suffix in _COMPRESSED else path.name


def _companion(path: Path, name: str, content: str) -> bytes:
    for suffix in _COMPRESSED:
        if path.with_name(name + suffix).is_file():
            return read_bytes(path.with_name(name + suffix))
    raise ValueError(f"a GeographicLib model is two files, and {name}, with its {content}, is not beside it")


def _read(text: str, data: bytes, max_degree: int | None) -> ModelRecord:
    header = _header(text)
    found = data[:_ID_BYTES].decode("latin-1")
    if found != header["ID"]:
        raise ValueError(
            f"the header has the ID {header['ID'][:40]!r} and the coefficients {found!r}: "
            "they are of different models, or damaged"
        )
    held, top_order, end = _set_at(data, _ID_BYTES)
    if _set_at(data, end)[2] != len(data) or held < 0:
        raise ValueError("the coefficient file is damaged: its length does not fit its degrees")
    degree = degree_to_read(held, max_degree)
    values = np.frombuffer(data, "<f8", (end - _ID_BYTES - _SIZES.size) // 8, _ID_BYTES + _SIZES.size)
    coefficients = np.zeros((2, degree + 1, degree + 1))
    start = 0
    for part in (0, 1):
        for m in range(part, top_order + 1):
            if m <= degree:
                coefficients[part, m:, m] = values[start : start + degree + 1 - m]
            start += held + 1 - m
    if header.get("Normalization", "full").lower() == "schmidt":
        coefficients /= np.sqrt(2 * np.arange(degree + 1) + 1)[:, None]
    return ModelRecord(
        coefficients,
        geocentric_grav_const=fortran_float(header["ModelMass"]),
        radius=fortran_float(header["ModelRadius"]),
        tide_system=tide_system_named(header.get("TideSystem")) or _TIDE_SYSTEMS.get(header["ID"]),
        name=header.get("Name"),
    )


def _header(text: str) -> dict[str, str]:
    version, *lines = text.strip().split("\n")
    if version.strip() != "EGMF-1":
        raise ValueError(f"the header starts with {version[:20]!r}, and only the format EGMF-1 is known")
    pairs = (line.partition("#")[0].split(maxsplit=1) for line in lines)
    header = {pair[0]: pair[1].strip() for pair in pairs if len(pair) == 2}
    for key in ("ModelRadius", "ModelMass", "ID"):
        if key not in header:
            raise ValueError(f"the header is truncated or damaged: it has no {key}")
    for key, known in (("Normalization", ("full", "schmidt")), ("ByteOrder", ("little",))):
        if header.get(key, known[0]).lower() not in known:
            raise ValueError(f"{key} is {header[key][:40]!r}, but must be {' or '.join(known)}")
    return header


def _set_at(data: bytes, start: int) -> tuple[int, int, int]:
    """The degree and order of the set at `start`, both -1 if it is empty, and where it ends."""
    if start + _SIZES.size > len(data):
        raise ValueError(f"the coefficient file is truncated: it ends after {len(data):,} bytes")
    degree, order = _SIZES.unpack_from(data, start)
    if not (0 <= order <= degree or order == degree == -1):
        raise ValueError(f"the coefficient file is damaged: it gives degree {degree} and order {order}")
    end = start + _SIZES.size + 8 * ((order + 1) * (2 * degree - order + 2) - (degree + 1))
    if end > len(data):
        raise ValueError(
            f"the coefficient file is truncated: degree {degree} needs {end:,} bytes, not {len(data):,}"
        )
    return degree, order, end
