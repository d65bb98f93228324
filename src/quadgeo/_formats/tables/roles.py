"""Which columns hold the position, where several could. The clearly better one is taken, or else none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from quadgeo._base.coordinates import LONGITUDE_LIMIT, Array
from quadgeo._base.marks import is_usual_mark
from quadgeo._formats.tables.choice import ColumnChoice, role_of
from quadgeo._formats.tables.names import (
    ANGLES,
    COORDINATES,
    PROJECTED,
    coordinate_columns,
    family,
    is_length,
    is_letter,
    matching_columns,
)
from quadgeo._formats.tables.numbers import is_number, parse_numbers
from quadgeo._formats.tables.table import Table

# About a metre: one position, rounded in two ways.
_SAME_PLACE_DEGREES = 1e-5
# A gravimeter's own receiver is nearer than this to the surveyed position that its user typed.
_RECEIVER_DEGREES = 1e-3
_SAMPLE_ROWS = 200


def named_roles(names: list[str], labels: list[str], choice: ColumnChoice) -> dict[str, list[int]]:
    """The columns that the user or the `labels` give each role."""
    roles = {role: matching_columns(names, name) for role, name in choice.by_name.items()}
    for role, name in choice.by_name.items():
        if not roles[role]:
            raise ValueError(f"no column is called {name!r}: the header has {', '.join(names)}")
    for axis in (*COORDINATES, *PROJECTED):
        roles.setdefault(axis, coordinate_columns(choice.in_order, axis) or coordinate_columns(labels, axis))
    in_order = [(name, [at]) for at, name in enumerate(choice.in_order) if name]
    return {role_of(name): at for name, at in in_order} | dict(in_order) | roles


def with_position(table: Table, choice: ColumnChoice) -> Table:
    """The table with one pair of horizontal coordinates, where its names and numbers show which."""
    table = replace(table, roles={role: _with_numbers(table, at) for role, at in table.roles.items()})
    _follow_family(table, choice)
    if (axes := _projected_axes(table, choice)) is not None:
        pair = [table.roles[axis] for axis in axes]
        roles = table.roles | dict(zip((*ANGLES, *PROJECTED), pair * 2, strict=True))
        return replace(table, roles=roles, is_projected=True)
    _take_first_of_equals(table)
    # One projected CRS may be meant for only some of a command's tables.
    is_unused = all(map(table.has, ANGLES)) and table.crs and not table.crs.is_geographic
    return replace(table, crs=None) if is_unused else table


def _with_numbers(table: Table, found: list[int]) -> list[int]:
    """Of several columns, those that hold any number."""
    if len(found) < 2:
        return found
    return [at for at in found if any(map(is_number, filter(None, table.columns[at])))] or found


def _follow_family(table: Table, choice: ColumnChoice) -> None:
    """Whoever names ElevUser means LatUser too, and not LatGPS."""
    named = [axis for axis in (*COORDINATES, *PROJECTED) if axis in choice.by_name]
    families = {family(table.names[table.roles[axis][0]], axis) for axis in named} - {""}
    for axis in (*COORDINATES, *PROJECTED):
        kin = [at for at in table.roles[axis] if family(table.names[at], axis) in families]
        table.roles[axis] = kin or table.roles[axis]


def _projected_axes(table: Table, choice: ColumnChoice) -> tuple[str, ...] | None:
    """The roles that hold an easting and a northing; None if the points are to be placed by degrees."""
    in_crs = table.crs is not None and not table.crs.is_geographic
    has_projected = all(map(table.has, PROJECTED))
    if not all(map(table.has, ANGLES)):
        return PROJECTED if has_projected else None
    is_x = is_letter(table.names[table.roles["longitude"][0]], "longitude")
    if any(map(choice.names, ANGLES)):
        is_x = is_x or any(is_letter(name, "longitude") for name in choice.in_order)
        return ANGLES if _beyond_degrees(table, ANGLES) or (in_crs and is_x) else None
    if has_projected and any(map(choice.names, PROJECTED)):
        return PROJECTED
    if has_projected and (is_x or in_crs) and (_beyond_degrees(table, PROJECTED) or (is_x and in_crs)):
        return PROJECTED
    return ANGLES if _beyond_degrees(table, ANGLES) else None


def _beyond_degrees(table: Table, axes: tuple[str, ...]) -> bool:
    """Whether either axis has a unit of length, or mostly numbers that are too large for degrees."""
    for axis in axes:
        index = table.roles[axis][0]
        if is_length(table.units[index]):
            return True
        cells = table.columns[index]
        with suppress(ValueError):
            values = parse_numbers(cells[:: 1 + len(cells) // _SAMPLE_ROWS], ".,")
            large = [value for value in values[np.abs(values) > LONGITUDE_LIMIT] if not is_usual_mark(value)]
            if len(large) > np.count_nonzero(~np.isnan(values)) / 2:
                return True
    return False


def _take_first_of_equals(table: Table) -> None:
    """Of two positions that agree, the first will serve."""
    found = [table.roles[axis] for axis in ANGLES]
    if not all(found) or max(map(len, found)) == 1:
        return
    try:
        apart = max(differ_by([table.parsed(axis, at) for at in table.roles[axis]]) for axis in ANGLES)
    except ValueError:
        return
    is_users = family(table.names[found[1][0]], "latitude") == "user"
    if apart <= (_RECEIVER_DEGREES if is_users else _SAME_PLACE_DEGREES):
        table.roles.update({axis: at[:1] for axis, at in zip(ANGLES, found, strict=True)})


def differ_by(columns: list[Array]) -> float:
    """The most that the columns differ in a row; infinity if no row has a number in all."""
    spread = np.ptp(columns, axis=0)
    return float(np.nanmax(spread)) if not np.isnan(spread).all() else np.inf
