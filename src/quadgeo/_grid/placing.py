"""Deciding whether a record's axes are longitudes and latitudes, and making them so."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from quadgeo._base.coordinates import LONGITUDE_LIMIT
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._formats.crs import SAME_DATUM, Crs, is_in_degrees, radius_of
from quadgeo._formats.ellipsoids import is_earth
from quadgeo._formats.record import GridRecord
from quadgeo._formats.spacing import step_of
from quadgeo._grid.axes import columns_before_overlap, straightened
from quadgeo._grid.projection import on_even_rows, on_geographic_cells

NO_CRS = Kind(
    "no_crs",
    "the grid is projected ({evidence}), but the file names no coordinate system (CRS): "
    "give it with {arg:crs}, such as EPSG:32613 for UTM zone 13 north",
)
WRONG_CRS = Kind(
    "wrong_crs", "its CRS is {said}, but {evidence}: give the right coordinate system with {arg:crs}"
)
TRUE_NORTH = Kind(
    "true_north",
    "{origin}: the components are taken as those of true north and east, not of the projection's axes",
    UserWarning,
)

_METRES_PER_DEGREE = 111_195
_NO_SHIFT = re.compile(r'(?i)(DATUM|ENSEMBLE)\["(D_)?(WGS.?(19)?84|World Geodetic System 1984|unknown)')


def placed(record: GridRecord, stated: Any) -> tuple[GridRecord, Crs | None]:
    """A record with its axes in the unit of the CRS that it has to be resampled from, and that CRS."""
    given = record.crs if stated is None else stated
    east, north = (float(np.abs(axis).max(initial=0)) for axis in (record.longitude, record.latitude))
    # With only the northings beyond 90, the axes may just be swapped.
    too_large = np.isfinite(east + north) and (max(east, north) > LONGITUDE_LIMIT or min(east, north) > 91)
    evidence = record.not_degrees or (
        f"its coordinates reach {max(east, north):.7g}, as metres would" if too_large else None
    )
    if given is None:
        if evidence:
            raise NO_CRS(evidence=evidence).exception()
        return _once_round(record), None
    plain = isinstance(given, str | int) and is_in_degrees(str(given))
    if plain and (too_large or record.axis_unit):
        raise WRONG_CRS(said="in degrees", evidence=f"the grid is projected ({evidence})").exception()
    if plain and not _may_be_shifted(record, str(given)):
        return _once_round(record), None
    looks_like_degrees = not evidence and all(
        axis.size > 1 and np.abs(axis).max() <= limit and abs(step_of(axis)) <= 0.5
        for axis, limit in ((record.longitude, 361), (record.latitude, 90.5))
    )
    # A .prj may well be that of another file with the same stem.
    if stated is None and looks_like_degrees and re.search(r"PROJ(CS|CRS)\[", str(given)):
        name = re.findall(r'PROJ(?:CS|CRS)\["([^"]*)', str(given))
        said = f"a projected one ({''.join(name[:1])[:60]})"
        raise WRONG_CRS(said=said, evidence="its coordinates look like degrees").exception()
    try:
        crs = Crs(given)
    except ValueError:
        if not plain:
            raise
        return _once_round(record), None
    if crs.is_geographic and max(east, north) > LONGITUDE_LIMIT:
        raise WRONG_CRS(said=crs.name, evidence=evidence).exception()
    if is_in_degrees(crs.wkt) and _shift(record, crs) < SAME_DATUM:
        return _once_round(record), None
    factor = record.axis_unit / crs.unit if record.axis_unit and crs.unit else 1.0
    # Files say just "feet" for the US survey foot.
    factor = 1.0 if abs(factor - 1) < 1e-5 else factor
    return replace(record, **_straight_axes(record, factor)), crs


def _straight_axes(record: GridRecord, factor: float = 1.0) -> dict[str, Any]:
    return {name: factor * straightened(name, getattr(record, name)) for name in ("longitude", "latitude")}


def _once_round(record: GridRecord) -> GridRecord:
    if any(record.skew):
        return replace(record, **_straight_axes(record))
    return record.window(slice(None), slice(columns_before_overlap(record.longitude)))


def _may_be_shifted(record: GridRecord, wkt: str) -> bool:
    """Whether to ask PROJ how far a datum lies from WGS 84. Without pyproj, an old one is a doubt."""
    radius = radius_of(wkt)
    if radius is None or not is_earth(radius) or (_NO_SHIFT.search(wkt) and "TOWGS84" not in wkt):
        return False
    try:
        import pyproj  # noqa: F401
    except ImportError:
        if abs(radius - 6378137) > 1 and not re.search(r"SPHEROID\[[^\]]*,0(\.0*)?[,\]]", wkt):
            record.doubts["crs"] = (
                "its degrees are on an old datum, and may be some hundred metres from those of WGS 84: "
                "they are shifted only after pip install 'quadgeo[gis]'"
            )
        return False
    return True


def _shift(record: GridRecord, crs: Crs) -> float:
    """The metres by which the datum moves the middle of a record."""
    x, y = (float(axis[axis.size // 2]) for axis in (record.longitude, record.latitude))
    longitude, latitude = crs.to_geographic(x, y, quietly=True)
    east = ((longitude - x + 180) % 360 - 180) * math.cos(math.radians(y))
    return float(np.nan_to_num(np.hypot(east, latitude - y))) * _METRES_PER_DEGREE


def on_degrees(record: GridRecord, crs: Crs | None, origin: str) -> GridRecord:
    """A record that was `placed`, on even axes of longitude and latitude."""
    if crs is None and not any(record.skew):
        return on_even_rows(record)
    if record.values.ndim == 3 and not record.native:
        warn(TRUE_NORTH(origin=origin))
    return on_geographic_cells(record, crs)
