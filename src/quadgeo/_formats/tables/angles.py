"""Longitude and latitude from the columns that hold them."""

import re
from collections.abc import Sequence

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._formats.tables.names import degrees_in
from quadgeo._formats.tables.numbers import HEMISPHERES, CellError, parse_angles

_AXIS = r"(lat(itude)?|lon(g|gitude)?)?[\W_]*"
_MINUTES = re.compile(_AXIS + r"(min(ute)?s?|mm?|')\W*", re.IGNORECASE)
_SECONDS = re.compile(_AXIS + r"(sec(ond)?s?|ss?|\")\W*", re.IGNORECASE)
_HEMISPHERE = re.compile(
    r"(lat|lon)\w*[\W_]*(dir|ref)\w*|column\d+|" + _AXIS + r"(n\W?s|e\W?w|hemi?(sphere)?)", re.IGNORECASE
)
_SEXAGESIMAL_UNIT = re.compile(r"dms|d+\W?mm", re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?\d+[.,]\d+")


def read_angles(
    axis: str, index: int, names: Sequence[str], columns: Sequence[list[str]], unit: str
) -> Array:
    """Degrees from column `index`, with any minutes, seconds and hemisphere that have their own columns."""
    parts = [columns[index]]
    if not any(map(_DECIMAL.fullmatch, parts[0][:100])):
        for pattern, name, column in zip(
            (_MINUTES, _SECONDS), names[index + 1 :], columns[index + 1 :], strict=False
        ):
            if not pattern.fullmatch(name):
                break
            parts.append(column)
    elif _SEXAGESIMAL_UNIT.search(unit):
        raise ValueError(f"{names[index]} packs minutes into its decimals: write its angles as 45 12 30.5")
    for at in (index + len(parts), index - 1):
        if 0 <= at < len(names) and _HEMISPHERE.fullmatch(names[at]) and _holds_letters(columns[at], axis):
            parts.append(columns[at])
            break
    cells = (
        parts[0]
        if len(parts) == 1
        else [" ".join(row) if all(row) else "" for row in zip(*parts, strict=True)]
    )
    degrees, factor = parse_angles(cells, axis), degrees_in(unit)
    if factor < 0 and (degrees < 0).any():
        raise CellError(int(np.argmax(degrees < 0)), f"has a sign, and so has its unit {unit}")
    return factor * degrees


def _holds_letters(column: list[str], axis: str) -> bool:
    letters = {cell.upper() for cell in set(column)} - {""}
    return bool(letters) and letters <= set(HEMISPHERES[axis])
