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
OLD_DATUM = Kind(
    "old_datum",
    "its degrees are on an old datum, which may lie some hundred metres from WGS 84: to shift them, "
    "pip install 'quadgeo[gis]'; if your points are on that datum too, give {arg:crs} 4326",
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
    crs = _crs_of(record, record.crs) if stated is None else _stated_crs(record, stated)
    if crs is None:
        return _once_round(record), None
    factor = record.axis_unit / crs.unit if record.axis_unit and crs.unit else 1.0
    # Files say just "feet" for the US survey foot.
    factor = 1.0 if abs(factor - 1) < 1e-5 else factor
    return replace(record, **_straight_axes(record, factor)), crs


def _stated_crs(record: GridRecord, stated: Any) -> Crs | None:
    """One option may serve several files, such as nested DEMs, and be meant for only some of them."""
    own = record.crs if isinstance(record.crs, str) else ""
    if not is_in_degrees(str(stated)) and not Crs(stated).is_geographic:
        if not _evidence(record) and (record.native or is_in_degrees(own) or _looks_like_degrees(record)):
            return _crs_of(record, own if is_in_degrees(own) else None)
        if own and not is_in_degrees(own) and _metres_apart(record, Crs(own), Crs(stated)) > SAME_DATUM:
            record.doubts["overruled"] = f"its own CRS, {Crs(own).name}, gives way to {Crs(stated).name}"
    return _crs_of(record, stated)


def _crs_of(record: GridRecord, given: Any) -> Crs | None:
    """The CRS that is given for a record, unless that leaves it where it is."""
    evidence = _evidence(record)
    if given is None:
        if evidence:
            raise NO_CRS(evidence=evidence).exception()
        return None
    plain = is_in_degrees(str(given))
    if plain and (_is_beyond_degrees(record) or record.axis_unit):
        raise WRONG_CRS(said="in degrees", evidence=f"the grid is projected ({evidence})").exception()
    if plain and not _may_be_shifted(record, str(given)):
        return None
    # A .prj may well be that of another file with the same stem.
    if _looks_like_degrees(record) and (name := re.search(r'PROJ(?:CS|CRS)\["([^"]*)', str(given))):
        said = f"a projected one ({name[1][:60]})"
        raise WRONG_CRS(said=said, evidence="its coordinates look like degrees").exception()
    try:
        crs = Crs(given)
    except ValueError:
        if plain:
            return None
        raise
    if crs.is_geographic and np.abs(record.latitude).max() > LONGITUDE_LIMIT:
        raise WRONG_CRS(said=crs.name, evidence=evidence).exception()
    return None if is_in_degrees(crs.wkt) and _metres_apart(record, crs) < SAME_DATUM else crs


def _reach(record: GridRecord) -> tuple[float, float]:
    return float(np.abs(record.longitude).max(initial=0)), float(np.abs(record.latitude).max(initial=0))


def _is_beyond_degrees(record: GridRecord) -> bool:
    # With only the northings beyond 90, the axes may just be swapped.
    reach = _reach(record)
    return math.isfinite(sum(reach)) and (max(reach) > LONGITUDE_LIMIT or min(reach) > 91)


def _evidence(record: GridRecord) -> str | None:
    """Why the axes cannot be longitudes and latitudes."""
    sizes = f"its coordinates reach {max(_reach(record)):.7g}, as metres would"
    return record.not_degrees or (sizes if _is_beyond_degrees(record) else None)


def _looks_like_degrees(record: GridRecord) -> bool:
    """As metres, it would be a garden at the very origin of its map."""
    east, north = _reach(record)
    steps = [abs(step_of(axis)) for axis in (record.longitude, record.latitude) if axis.size > 1]
    return not record.not_degrees and east <= 361 and north <= 90.5 and max(steps, default=0) <= 1


def _straight_axes(record: GridRecord, factor: float = 1.0) -> dict[str, Any]:
    return {name: factor * straightened(name, getattr(record, name)) for name in ("longitude", "latitude")}


def _once_round(record: GridRecord) -> GridRecord:
    if any(record.skew):
        return replace(record, **_straight_axes(record))
    return record.window(slice(None), slice(columns_before_overlap(record.longitude)))


def _may_be_shifted(record: GridRecord, wkt: str) -> bool:
    """Whether to ask PROJ how far a datum lies from WGS 84."""
    radius = radius_of(wkt)
    if radius is None or not is_earth(radius) or (_NO_SHIFT.search(wkt) and "TOWGS84" not in wkt):
        return False
    try:
        import pyproj  # noqa: F401
    except ImportError:
        if abs(radius - 6378137) > 1 and not re.search(r"SPHEROID\[[^\]]*,0(\.0*)?[,\]]", wkt):
            raise OLD_DATUM().exception() from None
        return False
    return True


def _metres_apart(record: GridRecord, first: Crs, second: Crs | None = None) -> float:
    """How far apart two systems put the middle of a record. The second is WGS 84 by default."""
    x, y = (float(axis[axis.size // 2]) for axis in (record.longitude, record.latitude))
    here = first.to_geographic(x, y, quietly=True)
    there = second.to_geographic(x, y, quietly=True) if second else (x, y)
    east = ((here[0] - there[0] + 180) % 360 - 180) * np.cos(np.radians(here[1]))
    return float(np.nan_to_num(np.hypot(east, here[1] - there[1]))) * _METRES_PER_DEGREE


def on_degrees(record: GridRecord, crs: Crs | None, origin: str) -> GridRecord:
    """A record that was `placed`, on even axes of longitude and latitude."""
    if crs is None and not any(record.skew):
        return on_even_rows(record)
    if record.values.ndim == 3 and not record.native:
        warn(TRUE_NORTH(origin=origin))
    return on_geographic_cells(record, crs)
