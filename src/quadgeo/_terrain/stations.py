"""Stations against the DEM: those that are off it, and those whose heights disagree with it."""

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.errors import CoverageWarning, StationHeightWarning, check_choice
from quadgeo._integrals.grids import Gaps

STATION_HEIGHTS = ("given", "dem", "lift")
# DEMs are often in whole metres, so less than this is no disagreement.
AGREEMENT = 1.0

OFF_GROUND = Kind(
    "off_ground",
    "{count} of {total} stations are more than {limit:g} m from the DEM's surface{rows}, and were "
    "{moved:?moved onto it}{kept:?computed where they are (see {arg:station_height})}; "
    "the furthest is {most:.1f} m {side} it, at {place}",
    StationHeightWarning,
)
BURIED = Kind(
    "buried",
    "{count} of {total} stations are inside the masses{rows}, by up to {most:.1f} m, "
    "and were computed there: see {arg:station_height}",
    UserWarning,
)
_OFF = "{off:?{off} of {total} stations are off the DEM or over a void{fate}; }"
GAPS_IN_DEM = Kind(
    "gaps_in_dem",
    _OFF + "{gaps:?{gaps} of {total} stations have voids (NaN cells) in the DEM, {most:share} of its area; }"
    "the missing area counts as zero{rows}",
    CoverageWarning,
)
GAPS_IN_DEM_CAP = Kind(
    "gaps_in_dem_cap",
    _OFF + "{gaps:?{gaps} of {total} stations have voids (NaN cells) or the DEM's border in their cap; }"
    "the missing area counts as zero, and is {mean:share} of those caps on average{rows} "
    "and {most:share} at {place}",
    CoverageWarning,
)


def placed(points: Points, ground: Array, station_height: str, *, on_ground: bool) -> Points:
    """The points at the heights to compute at. `on_ground` says that they are meant to be on the DEM."""
    check_choice("station_height", station_height, STATION_HEIGHTS)
    excess = np.nan_to_num(points.height - ground)
    if station_height == "lift":
        excess = np.minimum(excess, 0)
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
            )
        )
    if station_height == "given":
        return points
    return points._replace(height=np.where(excess == 0, points.height, ground))


def report_buried(depths: Array) -> None:
    if (rows := np.flatnonzero(depths > AGREEMENT)).size:
        warn(BURIED.at(rows, depths.size, depths[rows]))


def report_coverage(points: Points, ground: Array, gaps: Gaps, cap: float | None, fate: str = "") -> None:
    """One warning for the stations with no `ground` under them and those that lack data around them."""
    off, shares = np.isnan(ground), np.zeros(ground.size)
    shares[gaps.rows] = gaps.shares
    if (rows := np.flatnonzero(off | (shares > 0))).size:
        counts = {"off": int(off.sum()), "gaps": gaps.rows.size}
        worst = {"place": points.describe(rows[shares[rows].argmax()])}
        kind = GAPS_IN_DEM if cap is None else GAPS_IN_DEM_CAP
        warn(kind.at(rows, ground.size, shares[rows], counts=counts, worst=worst, fate=fate))
