"""From gravity as it was given to anomalies or disturbances at heights above sea level."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Points
from quadgeo._geoid.inputs import TableRows
from quadgeo._geoid.job import Job
from quadgeo._geoid.layout import extent
from quadgeo._geoid.plausibility import check_heights, check_on_ground
from quadgeo._geoid.reference import Reference, in_tide_system
from quadgeo._geoid.surfaces import covers, nodes_of, sample
from quadgeo._geoid.wording import naming
from quadgeo._grid.grid import Grid
from quadgeo._normal import reductions
from quadgeo._normal.atmosphere import atmospheric_correction

# No anomaly on Earth comes near this many mGal.
LARGEST_ANOMALY = 5000.0


@dataclass(frozen=True)
class GravityData:
    """The data that count. `used` says which rows of the table, or nodes of the grid, they are."""

    points: Points
    values: Array
    used: NDArray[np.intp]


def integrated_quantity(job: Job) -> str:
    """Observed gravity gives disturbances if its heights count from the ellipsoid, and else anomalies."""
    stated = job["gravity"]
    if stated["quantity"] != "gravity":
        return stated["quantity"]
    return "gravity_disturbance" if stated["heights"] == "ellipsoid" else "gravity_anomaly"


def ground_height(dem: Grid | None, points: Points) -> Array:
    """The DEM at the points, which must all be on it; sea level if there is none."""
    if dem is None:
        return np.zeros(points.height.size)
    heights = sample(dem, points)
    for index in np.flatnonzero(np.isnan(heights))[:1]:
        raise ValueError(
            f"terrain.file: the DEM spans {extent(dem)}, and has no height at longitude "
            f"{points.longitude[index]:g}, latitude {points.latitude[index]:g}, where there is gravity"
        )
    return heights


def observations(
    job: Job, gravity: TableRows | Grid, nodes: Grid, dem: Grid | None, reference: Reference
) -> GravityData:
    """The data within the cells of `nodes`, in the model's tide system."""
    stated, quantity = job["gravity"], integrated_quantity(job)
    if isinstance(gravity, Grid):
        points = nodes_of(gravity.longitude, gravity.latitude, np.nan_to_num(gravity.height))
    else:
        points = gravity.points
    used = np.flatnonzero(~np.isnan(gravity.values.ravel()) & covers(nodes, points))
    if not used.size:
        order = ": gridding.region is [west, east, south, north]" if job["gridding"] else ""
        raise ValueError(f"gravity.file holds no value within {extent(nodes)}{order}")
    points, values = points.take(used), gravity.values.ravel()[used]
    if isinstance(gravity, Grid) and stated["height"] is None and not points.height.any():
        points = _on_ground(job, points, dem)
    elif not stated["heights"]:
        raise ValueError("gravity.heights is missing: the grid has heights, from sea_level or the ellipsoid")

    if stated["quantity"] == "gravity":
        with naming("gravity.file"):
            values = getattr(reductions, quantity)(points[:3], values, ellipsoid=job.ellipsoid)
    elif np.median(np.abs(values)) > LARGEST_ANOMALY:
        raise ValueError(
            f"gravity.file holds values near {np.median(values):.0f}, which are no {quantity} in mGal: "
            "check gravity.quantity, units and columns"
        )
    if stated["heights"] == "ellipsoid":
        points = points._replace(height=points.height - reference.sea_level(points))
    check_heights(points, airborne=stated["airborne"])
    if stated["atmosphere"]:
        values = values + atmospheric_correction(points.height)
    values = in_tide_system(values, points, quantity, stated["tide_system"], reference.model.tide_system)
    if dem is not None and not stated["airborne"]:
        check_on_ground(points.height - ground_height(dem, points))
    return GravityData(points, values, used)


def _on_ground(job: Job, points: Points, dem: Grid | None) -> Points:
    """The nodes of a grid that has no heights of its own."""
    stated = job["gravity"]
    if (
        stated["airborne"]
        or stated["heights"] == "ellipsoid"
        or (stated["quantity"] == "gravity" and not dem)
    ):
        raise ValueError("gravity.file is a grid without heights: give gravity.height")
    return points._replace(height=ground_height(dem, points))
