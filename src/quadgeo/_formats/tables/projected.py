"""Degrees and metres from coordinates in a named coordinate system."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind
from quadgeo._formats.crs import Crs
from quadgeo._formats.extras import import_extra, pyproj_offline
from quadgeo._formats.tables.names import counts_down, metres_in, split_unit
from quadgeo._formats.tables.numbers import CellError

SWAPPED = Kind(
    "swapped_axes",
    "the points lie far outside the area of {crs}, and inside it if easting and northing change places: "
    "say which is which with {arg:columns} easting=NAME,northing=NAME, or check {arg:crs}",
)
OUTSIDE_AREA = Kind(
    "outside_area",
    "in {crs}, {count} of {total} points{rows} lie far outside the area that it is made for, the first at "
    "longitude {longitude:.4f}, latitude {latitude:.4f}: check these rows, {arg:crs} and the unit. "
    "A CRS that is given as a PROJ string holds everywhere",
)

# Surveys often keep one zone's grid beyond its border, so only a gap this wide shows a mistake.
_MARGIN_DEGREES = 4.0
_ZONE_IN_NAME = re.compile(r"(?:UTM|MGA|AMG) zone (\d+)")
_ZONE_COLUMN = re.compile(r"(utm|mga|amg|grid)?zone")
_ZONE = re.compile(r"0?(\d\d?) ?[A-Za-z]?")


def in_degrees(x: Array, y: Array, crs: Crs, metres: float | None) -> tuple[Array, Array]:
    """Longitude and latitude on WGS84. `metres` is the size of any unit that the table states."""
    # A header's "ft" does not say which foot, and the coordinate system does.
    if metres and crs.unit and not np.isclose(metres, crs.unit, rtol=1e-3):
        x, y = x * metres / crs.unit, y * metres / crs.unit
    longitude, latitude = crs.to_geographic(x, y)
    given = ~np.isnan(x + y)
    outside = given & ~_reached(crs, longitude, latitude)
    are_all_outside = outside.any() and np.array_equal(outside, given)
    if are_all_outside and _reached(crs, *crs.to_geographic(y[given], x[given], quietly=True)).all():
        raise SWAPPED(crs=crs.name).exception()
    for row in np.flatnonzero(given & np.isnan(longitude + latitude))[:1]:
        raise CellError(int(row), f"is nowhere on the Earth in {crs.name}")
    for row in np.flatnonzero(outside)[:1]:
        place = {"longitude": longitude[row], "latitude": latitude[row]}
        raise OUTSIDE_AREA.at(np.flatnonzero(outside), x.size, worst=place, crs=crs.name).exception()
    return longitude, latitude


def _reached(crs: Crs, longitude: Array, latitude: Array) -> NDArray[np.bool_]:
    """The points in the area of a CRS, and those that go on from it without a gap."""
    with pyproj_offline():
        area = import_extra("pyproj", "gis").CRS(crs.text).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    half = (east - west + 360 * (east < west)) / 2
    aside = np.abs((longitude - west - half + 180) % 360 - 180) - half
    beyond = np.max([aside, south - latitude, latitude - north], axis=0).clip(0)
    steps = np.sort(np.append(beyond, 0))
    return beyond <= steps[:-1][np.diff(steps) > _MARGIN_DEGREES].min(initial=np.inf)


def check_zones(names: Sequence[str], columns: Sequence[list[str]], crs: Crs) -> None:
    """Refuse a row whose column of UTM zones names another zone than the one CRS of the table."""
    own = _ZONE_IN_NAME.search(crs.name)
    for name, cells in zip(names, columns, strict=True):
        if own and _ZONE_COLUMN.fullmatch(split_unit(name)[0]):
            zones = {cell: found[1] for cell in set(cells) if (found := _ZONE.fullmatch(cell))}
            if others := [cells.index(cell) for cell, zone in zones.items() if zone != own[1]]:
                row = min(others)
                reason = f"is in {name} {cells[row]}, not in {crs.name}: give each zone its own table and CRS"
                raise CellError(row, reason)


def height_factor(unit: str, crs: Crs | None) -> float:
    """What makes metres upward of a height: the header's unit, or else that of a CRS that has a height."""
    vertical = crs.vertical if crs else None
    metres, down = vertical or (1.0, False)
    return (metres_in(unit) or metres) * (-1 if down or counts_down(unit) else 1)
