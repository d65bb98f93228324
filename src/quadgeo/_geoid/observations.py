"""From gravity as it was given to anomalies or disturbances at heights above sea level."""

from dataclasses import replace

import numpy as np

from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.quantities import LARGEST_ANOMALY
from quadgeo._geoid.gravity_files import GravityFile
from quadgeo._geoid.job import Job
from quadgeo._geoid.plausibility import LOWEST_GROUND, check_heights, check_on_ground
from quadgeo._geoid.reference import ReferenceModel, in_tide_system
from quadgeo._geoid.surfaces import covers, extent
from quadgeo._geoid.terrain import Terrain
from quadgeo._geoid.wording import naming
from quadgeo._grid.grid import Grid
from quadgeo._normal import reductions
from quadgeo._normal.atmosphere import atmospheric_correction

DEPTHS = Kind(
    "depths",
    "{label}.file has heights down to {lowest:.0f} m, below any land, so its {count} negative heights are "
    "taken as the water's depth under a ship, and those stations as at sea level",
    UserWarning,
)
OFF_THE_DEMS = Kind(
    "off_the_dems",
    "{label}.file: {count} of {total} observations are left out, since the DEM has no height there, as at "
    "{place}. It spans {span}: to keep them, list a wider DEM too in terrain.file, or else cut the data with "
    "gridding.region",
    UserWarning,
)
IMPOSSIBLE = Kind(
    "impossible",
    "{label}.file: {count} of {total} values are left out, since no {quantity} is so large, as at {place}: "
    "if they mark missing data, give {label}.nodata",
    UserWarning,
)
GRID_AT_SEA_LEVEL = Kind(
    "grid_at_sea_level",
    "{label}.file has no heights and there is no DEM, so it is taken to lie at sea level, which in mountains "
    "puts the result metres off: give [terrain], or at sea {label}.height = 0",
    UserWarning,
)


def observations(
    job: Job, file: GravityFile, nodes: Grid, terrain: Terrain | None, reference: ReferenceModel
) -> GravityFile:
    """The data within the cells of `nodes`, as the file's `quantity` and in the model's tide system."""
    label, stated = file.label, file.stated
    file = _without_depths(file).only(covers(nodes, file.points))
    if not file.rows.size:
        order = ": gridding.region is [west, east, south, north]" if job["gridding"] else ""
        raise ValueError(f"{label}.file holds no value within {extent(nodes)}{order}")
    if terrain and not file.is_flown:
        file = _on_the_dems(file, terrain)
    if file.grid and stated["height"] is None and not file.points.height.any():
        file = _on_ground(file, terrain)
    elif not stated["heights"]:
        raise ValueError(f"{label}.heights is missing: the grid's heights are orthometric or ellipsoidal")

    if stated["quantity"] == "gravity":
        with naming(f"{label}.file"):
            reduced = getattr(reductions, file.quantity)(
                file.points[:3], file.values, ellipsoid=job.ellipsoid
            )
        file = replace(file, values=reduced)
    file = _possible(file)
    if stated["heights"] == "ellipsoidal":
        file = file.at_heights(file.points.height - reference.sea_level(file.points))
    points, values = file.points, file.values
    ground = terrain.height(points) if terrain and not file.is_flown else 0.0
    check_heights(label, points, stated, ground)
    if stated["atmosphere"]:
        values = values + atmospheric_correction(points.height)
    if terrain and not file.is_flown:
        check_on_ground(label, points.height - ground)
    systems = stated["tide_system"], reference.model.tide_system
    return replace(file, values=in_tide_system(values, points, file.quantity, *systems))


def _without_depths(file: GravityFile) -> GravityFile:
    """Archives give a station at sea the depth of the water as its height."""
    stated, height = file.stated, file.points.height
    if stated["heights"] != "orthometric" or stated["height"] is not None or file.is_flown:
        return file
    if stated["platform"] == "ship":
        return file.at_heights(np.zeros(height.size))
    if stated["negative_heights"] is None and height.min() < LOWEST_GROUND:
        warn(DEPTHS.at(np.flatnonzero(height < 0), height.size, label=file.label, lowest=height.min()))
    elif stated["negative_heights"] != "ship":
        return file
    return file.at_heights(np.maximum(height, 0))


def _on_the_dems(file: GravityFile, terrain: Terrain) -> GravityFile:
    off = np.isnan(terrain.height(file.points))
    if off.all():
        raise ValueError(
            f"terrain.file: the DEM spans {extent(terrain.merged)}, and has no height at any observation of "
            f"{file.label}.file, such as that at {file.points.describe(0)}. "
            "If it leaves out the sea, give terrain.bathymetry or list a wider DEM too"
        )
    if (rows := np.flatnonzero(off)).size:
        place, span = file.points.describe(rows[0]), extent(terrain.merged)
        warn(OFF_THE_DEMS.at(rows, off.size, label=file.label, place=place, span=span))
    return file.only(~off)


def _on_ground(file: GravityFile, terrain: Terrain | None) -> GravityFile:
    """The nodes of a grid that has no heights of its own."""
    stated, at_sea = file.stated, file.stated["platform"] == "ship"
    unknown = stated["quantity"] == "gravity" and not (terrain or at_sea)
    if file.is_flown or stated["heights"] == "ellipsoidal" or unknown:
        raise ValueError(f"{file.label}.file is a grid without heights: give {file.label}.height")
    if at_sea:
        return file
    if terrain:
        return file.at_heights(terrain.height(file.points))
    warn(GRID_AT_SEA_LEVEL(label=file.label))
    return file


def _possible(file: GravityFile) -> GravityFile:
    huge = np.abs(file.values) > LARGEST_ANOMALY
    if huge.mean() > 0.5:
        raise ValueError(
            f"{file.label}.file gives values near {np.median(file.values):.0f}, which are no {file.quantity} "
            f"in mGal: check {file.label}.quantity, units and columns"
        )
    if (rows := np.flatnonzero(huge)).size:
        place, quantity = file.points.describe(rows[0]), file.quantity.replace("_", " ")
        warn(IMPOSSIBLE.at(rows, huge.size, label=file.label, place=place, quantity=quantity))
    return file.only(~huge)
