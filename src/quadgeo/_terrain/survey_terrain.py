"""The terrain correction of a survey: from level ground under each station to the DEM's relief."""

import math

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, ignoring, warn
from quadgeo._base.errors import CoverageWarning
from quadgeo._base.quantities import MEAN_RADIUS
from quadgeo._terrain.bouguer import rigorous_correction
from quadgeo._terrain.columns import level_faces
from quadgeo._terrain.layers import Ground
from quadgeo._terrain.masses import Masses
from quadgeo._terrain.platforms import Notes, Places, doubt
from quadgeo._terrain.sea import SHALLOW
from quadgeo._terrain.station_set import StationSet
from quadgeo._terrain.stations import AGREEMENT

# Under a ship or an aircraft the sum holds a whole plate, of some hundred mGal.
TOLERANCE = 1e-5
# A station is noted if this share of the area within so many metres has no data.
NEAR_SHARE, NEAR = 0.1, 2000.0

OFF_DEM = doubt(
    "off_dem", "off the DEM", "are off the DEM or over a void, and get no terrain correction", CoverageWarning
)
UNDERGROUND = doubt(
    "underground",
    "flown {:.1f} m below the DEM",
    "were flown up to {most:.0f} m below the DEM, and get no terrain correction: see {arg:heights}",
)
DROWNED = doubt(
    "drowned",
    "on land, but under the DEM's sea",
    "are on land below sea level, where the DEM counts as sea, and get no terrain correction: "
    "give 0 as {arg:water_density}, or a grid of it that is 0 on land",
)
NEAR_A_GAP = doubt(
    "near_a_gap",
    "near the DEM's border or a void",
    "have the DEM's border or a void within {within:.3g} km, so their terrain correction may be too small",
    CoverageWarning,
)
SHORT_DEM = Kind(
    "short_dem",
    "the DEM lacks on average {mean:share} of the area within {within:.4g} km of {count} of {total} "
    "stations, which counts as level: add a wider {arg:dem}, or end the correction sooner with {arg:cap}",
    CoverageWarning,
)


def survey_correction(
    masses: Masses, points: Points, under: Ground, places: Places, cap: float, notes: Notes, progress: bool
) -> Array:
    """In mGal: the attraction of ground level with the DEM under each station, minus that of the DEM.

    It is computed on the DEM or its sea, whatever a station's own height, except in the air.
    """
    land, seabed, air = (places.platform == name for name in ("land", "seabed", "air"))
    on_floor = seabed | ((under.water_density == 0) & (places.platform != "ship"))
    top = np.where(on_floor, under.height, np.maximum(under.height, 0))
    usable = ~notes.add(OFF_DEM, np.isnan(under.height)) & ~np.isnan(places.ground)
    usable &= ~notes.add(UNDERGROUND, air & (places.height < top - AGREEMENT), top - places.height)
    usable &= ~notes.add(DROWNED, land & (places.height < -AGREEMENT) & (top - under.height > SHALLOW))
    corrections, rows = np.full(usable.size, np.nan), np.flatnonzero(usable)
    if not rows.size:
        return corrections

    at = points._replace(height=np.where(air, np.maximum(places.height, top), top)).take(rows)
    station_set = StationSet(masses, at, cap, TOLERANCE, progress)
    faces = level_faces(masses, at.height, station_set.precision)
    with ignoring(CoverageWarning):
        corrections[rows] = sum(rigorous_correction(station_set, faces))
    coverage = faces[0].engine

    def missing(degrees: float) -> Array:
        shares = np.zeros(usable.size)
        shares[rows] = coverage.missing_share(at, math.radians(degrees))
        return shares

    kilometres = math.radians(cap) * MEAN_RADIUS / 1e3
    if (short := rows[coverage.lacks_data(at, math.radians(cap))]).size:
        warn(SHORT_DEM.at(short, usable.size, missing(cap)[short], within=kilometres))
        near = min(NEAR / 1e3, kilometres)
        notes.add(NEAR_A_GAP, missing(cap * near / kilometres) > NEAR_SHARE, within=near)
    return corrections
