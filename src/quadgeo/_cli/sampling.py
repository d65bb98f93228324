"""The work of `quadgeo sample`: a grid's values at points, and heights converted with a geoid."""

import re
from pathlib import Path

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, calling, warn
from quadgeo._cli.inputs import GRID_OPTION_NAMES, load_any_grid, refuse_as_points
from quadgeo._cli.options import Options
from quadgeo._formats.record import NotAGridError
from quadgeo._formats.tables.stations import Stations, optional_numbers
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import FoundGrid

NOT_COVERED = Kind(
    "not_covered",
    "{count} of {total} points{rows} lie off the grid or in its holes, and get no value",
    UserWarning,
)
KIND_OF_HEIGHT = Kind(
    "kind_of_height",
    "{name} could be above the ellipsoid or above sea level: "
    "say which with {set:heights=ellipsoidal} or {set:heights=orthometric}",
)

# What a height above the ellipsoid becomes, less each kind of grid.
HEIGHTS_ABOVE = {"geoid_height": "orthometric_height", "height_anomaly": "normal_height"}

# Names that people give to heights above sea level at least as often as to those from GNSS.
_LIKE_SEA_LEVEL = re.compile(r"H(?![A-Za-z])|(?i:elev|alt)")


def grid_to_sample(path: Path, points: Path | None, options: Options) -> FoundGrid:
    try:
        with calling(GRID_OPTION_NAMES):
            return load_any_grid(path, options)
    except NotAGridError:
        if points:
            refuse_as_points(points, even_xyz=True)
        raise


def name_of_values(found: FoundGrid, *, is_geoid: bool) -> str:
    """The grid's quantity, or else its file's own word. A GTX file is taken for a geoid, as PROJ takes it."""
    if found.label not in ("value", "value (m)"):
        return found.label or found.grid.quantity + "_error" * found.grid.is_error
    return "geoid_height" if is_geoid or found.format == "GTX" else found.label


def values_at(grid: Grid, coordinates: tuple[Array, ...], method: str) -> Array:
    """The grid's values, with a warning that names the points which get none."""
    values = grid.sample(coordinates, method=method)
    lacking = np.isnan(values if grid.values.ndim == 2 else values.sum(axis=0))
    if lacking.any():
        warn(NOT_COVERED.at(np.flatnonzero(lacking), lacking.size))
    return values


def other_heights(stations: Stations, quantity: str, separation: Array, kind: str | None) -> dict[str, Array]:
    """The stations' heights above the geoid, or above the ellipsoid if their `kind` is "orthometric"."""
    table = stations.table
    if not (kind or table.has("height")):
        return {}
    heights = optional_numbers(table, "height")[stations.rows]
    name = table.names[table.index("height")]
    if not (kind or stations.height_datum) and _LIKE_SEA_LEVEL.match(name):
        raise table.error(KIND_OF_HEIGHT(name=name).exception())
    if kind == "orthometric" or (not kind and stations.height_datum == "sea_level"):
        return {"ellipsoidal_height": heights + separation}
    return {HEIGHTS_ABOVE[quantity]: heights - separation}
