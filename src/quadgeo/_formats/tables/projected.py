"""Degrees and metres from coordinates in a named coordinate system."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind
from quadgeo._formats.crs import Area, Crs
from quadgeo._formats.tables.names import counts_down, metres_in, split_unit
from quadgeo._formats.tables.numbers import CellError

SWAPPED = Kind(
    "swapped_axes",
    "the points lie far outside the area of {crs}, and inside it if easting and northing change places: "
    "say which is which with {arg:columns} easting=NAME,northing=NAME, or check {arg:crs}",
)
WHICH_WAY = Kind(
    "which_way",
    "X points north in {crs}, but east in most programs, and the points do not show which is meant: "
    "say so with {arg:columns} northing=X,easting=Y or easting=X,northing=Y",
)
OUTSIDE_AREA = Kind(
    "outside_area",
    "in {crs}, {count} of {total} points{rows} lie far outside the area that it is made for, the first at "
    "longitude {longitude:.4f}, latitude {latitude:.4f}: check these rows, {arg:crs} and the unit. "
    "A CRS that is given as a PROJ string holds everywhere",
)

# Surveys often keep one zone's grid beyond its border, so only a gap this wide shows a mistake.
_MARGIN_DEGREES = 4.0
# In degrees: a survey whose middle lies this far outside the area was not read the right way round.
_CLEARLY_OUTSIDE = 0.5
_ZONE_IN_NAME = re.compile(r"(?:UTM|MGA|AMG) zone (\d+)")
_ZONE_COLUMN = re.compile(r"(utm|mga|amg|grid)?zone")
_ZONE = re.compile(r"0?(\d\d?) ?[A-Za-z]?")


def in_degrees(x: Array, y: Array, crs: Crs) -> tuple[Array, Array]:
    """Longitude and latitude on WGS84."""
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


def _beyond_area(area: Area, longitude: Array, latitude: Array) -> Array:
    """How many degrees each point lies outside the area of a CRS."""
    west, south, east, north = area
    half = (east - west + 360 * (east < west)) / 2
    aside = np.abs((longitude - west - half + 180) % 360 - 180) - half
    return np.asarray(np.max([aside, south - latitude, latitude - north], axis=0).clip(0))


def _reached(crs: Crs, longitude: Array, latitude: Array) -> NDArray[np.bool_]:
    """The points in the area of a CRS, and those that go on from it without a gap."""
    beyond = _beyond_area(crs.area, longitude, latitude)
    steps = np.sort(np.append(beyond, 0))
    return beyond <= steps[:-1][np.diff(steps) > _MARGIN_DEGREES].min(initial=np.inf)


def x_points_north(x: Array, y: Array, crs: Crs) -> bool:
    """For columns X and Y. Where a CRS has X as its northing, a GIS writes the easting as X all the same."""
    given, area = ~np.isnan(x + y), crs.area_of_northward_x
    if not (area and given.any()):
        return False
    as_gis, as_defined = (
        np.median(np.nan_to_num(_beyond_area(area, *crs.to_geographic(*pair, quietly=True)), nan=180))
        for pair in ((x[given], y[given]), (y[given], x[given]))
    )
    if min(as_gis, as_defined) > 0 or max(as_gis, as_defined) < _CLEARLY_OUTSIDE:
        raise WHICH_WAY(crs=crs.name).exception()
    return bool(as_defined == 0)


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
