"""Which column holds the height, where several could, and what is in doubt about it."""

import re
from dataclasses import replace

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Diagnostic, Kind
from quadgeo._formats.labels import speaks_of_feet
from quadgeo._formats.tables.choice import ColumnChoice
from quadgeo._formats.tables.names import (
    coordinate_columns,
    family,
    matching_columns,
    metres_in,
    ranked_columns,
    split_unit,
    unit_column,
    unknown_words,
)
from quadgeo._formats.tables.roles import differ_by
from quadgeo._formats.tables.table import Table

ALL_ZERO = Kind(
    "all_zero",
    "the heights are those of {taken}, which are all 0: for {other}, give {arg:columns} height={other}",
    UserWarning,
)
TWO_HEIGHTS = Kind(
    "two_heights",
    "the heights are those of {taken}, though {other} could be meant: "
    "settle it with {arg:columns} height=NAME",
    UserWarning,
)
UNKNOWN_REMARK = Kind(
    "unknown_remark",
    "{name} is read as a height in metres, and its {words!r} is not understood: "
    "settle it with {arg:columns} height_m=NAME or height_ft=NAME",
    UserWarning,
)
ABOVE_GROUND = Kind(
    "above_ground",
    "{name} is used as it stands, though it seems to count from the ground: add the ground's height to it",
    UserWarning,
)
PERHAPS_FEET = Kind(
    "perhaps_feet",
    "{name} states no unit and is read as metres, though {reason}: "
    "settle it with {arg:columns} height_ft={name} or height_m={name}",
    UserWarning,
)

# Half a foot: one height, rounded in two units.
_SAME_HEIGHT = 0.16
_TALLEST_TRIPOD = 3.0
_ABOVE_GROUND = re.compile(r"(?i)\bm?[ab]gl\b|(above|below) (the )?(ground|terrain)")


def with_height(table: Table, choice: ColumnChoice, z: int | None = None) -> Table:
    """The table with every column that rivals its height. `z` is that of a GIS file's own geometry."""
    found = table.roles["height"]
    if not choice.names("height"):
        if z is not None:
            rivals = [at for at in coordinate_columns(table.names[:z], "height") if any(table.columns[at])]
            found = rivals if rivals and not np.any(_heights(table, z)) else [*rivals, z]
        found = _with_rivals(table, found) if len(found) == 1 else found
    if len(found) > 1 and differ_by([_heights(table, at) for at in found]) <= _SAME_HEIGHT:
        found = [min(found, key=lambda at: (table.columns[at].count(""), metres_in(table.units[at]) != 1))]
    if len(found) == 1 and (doubt := _doubt_of_unit(table, found[0])):
        table.doubts["height"] = doubt
    return replace(table, roles=table.roles | {"height": found})


def _with_rivals(table: Table, found: list[int]) -> list[int]:
    """A likelier name is in doubt if it is a bare Z, or if its numbers are the height of a tripod."""
    (best,) = found
    others = [at for rank in ranked_columns(table.names, "height") for at in rank if at != best]
    others = [at for at in others if np.any(np.abs(_heights(table, at)) > _TALLEST_TRIPOD)]
    if not others:
        return found
    highest = np.fmax.reduce(np.abs(_heights(table, best)), initial=0)
    taken, other = table.names[best], table.names[others[0]]
    # A Burris gravimeter writes its own height over the mark as Height, and the mark's as Elevation.
    if highest < _TALLEST_TRIPOD and table.has("dial"):
        return others
    if highest == 0:
        table.doubts["height"] = ALL_ZERO(taken=taken, other=other)
    elif highest < _TALLEST_TRIPOD:
        return [best, *others]
    elif split_unit(taken)[0] == "z":
        # Beside LatUser and LonUser, ElevUser has as good a claim.
        if family(other, "height") in {family(table.names[at], "latitude") for at in table.roles["latitude"]}:
            return [best, *others]
        table.doubts["height"] = TWO_HEIGHTS(taken=taken, other=other)
    return found


def _heights(table: Table, index: int) -> Array:
    try:
        return table.parsed("height", index) * (metres_in(table.units[index]) or 1)
    except ValueError:
        return np.full(len(table), np.nan)


def _doubt_of_unit(table: Table, index: int) -> Diagnostic | None:
    crs, name, unit = table.crs, table.names[index], table.units[index]
    if _ABOVE_GROUND.search(unit):
        return ABOVE_GROUND(name=name)
    if metres_in(unit) or (crs and crs.vertical):
        return None
    if unit_column(table.names, table.columns, index, is_height=True) is not None:
        return None
    if words := unknown_words(unit):
        return UNKNOWN_REMARK(name=name, words=" ".join(words))
    if table.is_projected:
        metres = metres_in(table.units[table.roles["easting"][0]]) or (crs and crs.unit) or 1
        if 0.3 < metres < 0.31:
            return PERHAPS_FEET(name=name, reason="the eastings and northings are in feet")
    if speaks_of_feet(table.title):
        return PERHAPS_FEET(name=name, reason="a line above the header speaks of feet")
    for at in matching_columns(table.names, "units") + matching_columns(table.names, "unit"):
        if any(map(speaks_of_feet, set(table.columns[at]))):
            return PERHAPS_FEET(name=name, reason=f"the column {table.names[at]} speaks of feet")
    return None
