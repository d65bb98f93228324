"""The global attributes of our own files: their version, and the user's metadata."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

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
