"""Stations against the DEM: those that are off it, and those whose heights disagree with it."""

import math

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.errors import CoverageWarning, StationHeightWarning, check_choice
from quadgeo._base.quantities import GRAVITATIONAL_CONSTANT, MGAL
from quadgeo._integrals.grids import Gaps
from quadgeo._terrain.layers import Field, Ground

STATION_HEIGHTS = ("given", "dem", "lift", "plate")
# The targets that a plate changes. It has no deflection and no gradient, and its potential is infinite.
PLATE_TARGETS = ("gravity_disturbance", "gravity_anomaly")
# The attraction of a plate in mGal, for each metre and each kg/m³.
PLATE = 2 * math.pi * GRAVITATIONAL_CONSTANT / MGAL
# DEMs are often in whole metres, so less than this is no disagreement.
AGREEMENT = 1.0
# In metres. DEMs of low coasts dip this far below zero by error alone.
SHALLOW = 10.0

OFF_GROUND = Kind(
    "off_ground",
    "{count} of {total} stations are more than {limit:g} m from the DEM's surface{rows}, and were "
    "{moved:?moved onto it}{plate:?, with a plate for the difference}"
    "{kept:?computed where they are (see {arg:station_height})}; "
    "the furthest is {most:.1f} m {side} it, at {place}",
    StationHeightWarning,
)
BURIED = Kind(
    "buried",
    "{count} of {total} stations are inside the masses{rows}, by up to {most:.1f} m, "
    "and were computed there: see {arg:station_height}",
    UserWarning,
)
DRY_SEA = Kind(
    "dry_sea",
    "{count} of {total} stations are above a sea floor{rows}, up to {most:.0f} m deep, which counts as a dry "
    "basin: give {arg:water_density}, about 1030 for the sea or 0 for dry land",
    UserWarning,
)
_OFF = "{off:?{off} of {total} stations are off the DEM or over a void{fate}; }"
GAPS_IN_DEM = Kind(
    "gaps_in_dem",
    _OFF + "{gaps:?{gaps} of {total} stations have voids (NaN cells) in the DEM, {most:share} of its area; }"
    "the missing area counts as {missing}{rows}",
    CoverageWarning,
)
GAPS_IN_DEM_CAP = Kind(
    "gaps_in_dem_cap",
    _OFF + "{gaps:?{gaps} of {total} stations have voids (NaN cells) or the DEM's border in their cap; }"
    "the missing area counts as {missing}, and is {mean:share} of those caps on average{rows} "
    "and {most:share} at {place}",
    CoverageWarning,
)


def placed(
    points: Points, ground: Array, station_height: str, *, on_ground: bool, water_density: Field = 0.0
) -> Points:
    """The points at the heights to compute at. `on_ground` says that they are meant to be on the DEM."""
    check_choice("station_height", station_height, STATION_HEIGHTS)
    excess = np.nan_to_num(points.height - ground)
    if station_height == "lift":
        excess = np.minimum(excess, 0)
    if station_height == "plate":
        excess[_afloat(points, ground) & (water_density > 0)] = 0
    rows, kept = np.flatnonzero(np.abs(excess) > AGREEMENT), station_height == "given"
    if rows.size and (on_ground or not kept):
        furthest = int(np.abs(excess).argmax())
        worst = {"side": "above" if excess[furthest] > 0 else "below", "place": points.describe(furthest)}
        warn(
            OFF_GROUND.at(
                rows,
                excess.size,
                np.abs(excess[rows]),
                worst=worst,
                limit=AGREEMENT,
                kept=kept,
                moved=not kept,
                plate=station_height == "plate",
            )
        )
    if station_height == "given":
        return points
    return points._replace(height=np.where(excess == 0, points.height, ground))


def _afloat(points: Points, ground: Array) -> NDArray[np.bool_]:
    """Whether the DEM is below height zero, and the station nearer to that height than to the DEM."""
    return (ground < 0) & (points.height > ground / 2)


def plate_attraction(ground: Ground, given: Array, moved: Array) -> Array:
    """In mGal, what a station on level ground gains if both go from the height `moved` to that `given`."""

    def attraction(height: Array) -> Array:
        floor, reference_floor = np.minimum(height, 0), np.minimum(ground.reference, 0)
        water = np.abs(height - floor) - np.abs(height - reference_floor)
        return np.asarray(ground.density * np.abs(height - ground.reference) + ground.water_density * water)

    return np.nan_to_num(PLATE * (attraction(given) - attraction(moved)))


def report_dry_sea(points: Points, ground: Array) -> None:
    """For masses with no water. A station on the ground below height zero is on dry land."""
    if (rows := np.flatnonzero(_afloat(points, ground) & (ground < -SHALLOW))).size:
        warn(DRY_SEA.at(rows, ground.size, -ground[rows]))


def report_buried(depths: Array) -> None:
    if (rows := np.flatnonzero(depths > AGREEMENT)).size:
        warn(BURIED.at(rows, depths.size, depths[rows]))


def report_coverage(
    points: Points, ground: Array, gaps: Gaps, cap: float | None, fate: str = "", missing: str = "zero"
) -> None:
    """One warning for the stations with no `ground` under them and those that lack data around them."""
    off, shares = np.isnan(ground), np.zeros(ground.size)
    shares[gaps.rows] = gaps.shares
    if (rows := np.flatnonzero(off | (shares > 0))).size:
        counts = {"off": int(off.sum()), "gaps": gaps.rows.size}
        worst = {"place": points.describe(rows[shares[rows].argmax()])}
        kind = GAPS_IN_DEM if cap is None else GAPS_IN_DEM_CAP
        warn(kind.at(rows, ground.size, shares[rows], counts=counts, worst=worst, fate=fate, missing=missing))
