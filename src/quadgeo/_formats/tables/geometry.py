"""The features of a GIS file as rows: their attributes, and then their coordinates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from quadgeo._formats.crs import Crs
from quadgeo._formats.tables.cells import TableCells
from quadgeo._formats.tables.names import ANGLES, PROJECTED


def feature_cells(
    attributes: Mapping[str, Sequence[Any]], places: Sequence[Sequence[float]], crs: str | None
) -> TableCells:
    """`places` are x, y and perhaps z, and empty for a feature with no geometry."""
    header, columns = list(attributes), [list(map(_text, values)) for values in attributes.values()]
    are_large = any(abs(value) > 360 for place in places for value in place[:2])
    axes = PROJECTED if (not Crs(crs).is_geographic if crs else are_large) else ANGLES
    geometry = []
    for at, name in enumerate([*axes, "height"][: 2 + any(len(place) > 2 for place in places)]):
        cells = [_text(float(place[at])) if at < len(place) else "" for place in places]
        if name not in header or not _same_numbers(columns[header.index(name)], cells):
            header.append(name := f"geometry_{name}" if name in header else name)
            columns.append(cells)
        geometry.append(header.index(name))
    rows = range(1, len(places) + 1)
    return TableCells(
        header, columns, [""] * len(header), rows, [], "feature", geometry=tuple(geometry), crs=crs
    )


def not_a_point(number: int, kind: str) -> ValueError:
    return ValueError(f"feature {number} is a {kind}, not a point: extract its vertices as points first")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value)
    return "" if value is None else str(value).strip()


def _same_numbers(one: list[str], other: list[str]) -> bool:
    try:
        return all(
            a == b or math.isclose(float(a), float(b), abs_tol=1e-9) for a, b in zip(one, other, strict=True)
        )
    except ValueError:
        return False
