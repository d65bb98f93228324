"""A table or a grid of gravity, as one flat list of observations."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import boule
import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Mask, Points, check_coordinates
from quadgeo._base.diagnostics import collected
from quadgeo._formats.labels import other_quantity
from quadgeo._formats.tables.stations import Column, read_stations
from quadgeo._formats.tables.table import Table
from quadgeo._geoid.keys import TABLE_KEYS
from quadgeo._geoid.plausibility import check_column_names
from quadgeo._geoid.settings import Settings
from quadgeo._geoid.surfaces import nodes_of
from quadgeo._grid.given import as_grid
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import find_grid, read_grid

_USUAL_COLUMNS = {
    "gravity": ("gravity", "g", "observed"),
    "gravity_anomaly": ("gravity_anomaly", "anomaly", "free_air", "faa"),
    "gravity_disturbance": ("gravity_disturbance", "disturbance"),
}


@dataclass(frozen=True)
class GravityFile:
    """The observations of the section `label`, whose keys are `stated`, with values and noise in mGal.

    `rows` says which rows of the `table`, or which of the `grid`'s flattened nodes, they are.
    """

    label: str
    stated: Settings
    points: Points
    values: Array
    noise: Array
    lines: NDArray[np.str_] | None
    rows: NDArray[np.intp]
    table: Table | None = None
    grid: Grid | None = None

    @property
    def quantity(self) -> str:
        """Observed gravity gives disturbances if its heights count from the ellipsoid, and else anomalies."""
        if self.stated["quantity"] != "gravity":
            return self.stated["quantity"]
        return "gravity_disturbance" if self.stated["heights"] == "ellipsoid" else "gravity_anomaly"

    def only(self, kept: Mask) -> Self:
        """Some of the observations."""
        at = np.flatnonzero(kept)
        arrays = {name: getattr(self, name)[at] for name in ("values", "noise", "rows")}
        lines = None if self.lines is None else self.lines[at]
        return replace(self, points=self.points.take(at), lines=lines, **arrays)

    def at_heights(self, height: Array) -> Self:
        """The same observations at other heights."""
        return replace(self, points=self.points._replace(height=height))

    def spread(self, values: Array | Mask) -> Array:
        """A value for each observation as one for each row or node, with NaN for the others."""
        whole = np.full(self.grid.values.shape if self.grid else len(self.table or ()), np.nan)
        whole.reshape(-1)[self.rows] = values
        return whole


def read_gravity(label: str, stated: Settings, path: Path, ellipsoid: boule.Ellipsoid) -> GravityFile:
    """Read the file of one gravity section, without its missing values."""
    file = (
        _grid(label, stated, path, ellipsoid) if stated["layout"] == "grid" else _table(label, stated, path)
    )
    if not file.rows.size:
        raise ValueError(f"{path} holds no value")
    return file


def _grid(label: str, stated: Settings, path: Path, ellipsoid: boule.Ellipsoid) -> GravityFile:
    options = {
        name: stated[name] for name in ("columns", "variable", "nodata", "units", "height", "sampling")
    }
    # A grid has no quantity for observed gravity, which has the unit of a disturbance.
    quantity = "gravity_disturbance" if stated["quantity"] == "gravity" else stated["quantity"]
    grid = as_grid("the file", read_grid(path, quantity=quantity, ellipsoid=ellipsoid, **options))
    if stated["units"]:
        _check_label(stated, path)
    points, values = nodes_of(grid.longitude, grid.latitude, np.nan_to_num(grid.height)), grid.values.ravel()
    noise, rows = np.full(values.size, stated["noise"]), np.arange(values.size)
    return GravityFile(label, stated, points, values, noise, None, rows, grid=grid).only(~np.isnan(values))


def _check_label(stated: Settings, path: Path) -> None:
    """Given units overrule all that a grid says of itself, but a job may state them out of habit."""
    try:
        with collected():
            found = find_grid(path, columns=stated["columns"], variable=stated["variable"])
    except ValueError:
        return
    bouguer = found.grid.quantity == "bouguer_anomaly"
    if held := "Bouguer anomalies" if bouguer else other_quantity([found.label or ""]):
        raise ValueError(
            f"{path} says that it holds {held}, and no {stated['quantity']}: "
            "if it is wrong, relabel it with `quadgeo convert --quantity --units`"
        )


def _table(label: str, stated: Settings, path: Path) -> GravityFile:
    noise, line = (name if isinstance(name, str) else None for name in (stated["noise"], stated["bias"]))
    wanted = [Column("value", _USUAL_COLUMNS[stated["quantity"]], "mGal", stated_unit=stated["units"])]
    wanted += [Column(name, unit=unit) for name, unit in ((noise, "mGal"), (line, None)) if name]
    at_sea_level = stated["platform"] == "sea" and stated["heights"] == "sea_level"
    stations = read_stations(
        path,
        wanted,
        **{name: stated[name] for name in TABLE_KEYS},
        missing=stated["nodata"],
        height=0.0 if at_sea_level and stated["height"] is None else stated["height"],
    )
    table, values = stations.table, stations.values["value"]
    if values.size:
        check_column_names(label, stations, stated)
    deviations = stations.values[noise] if noise else np.full(values.size, stated["noise"])
    for row in stations.rows[deviations < 0][:1]:
        raise ValueError(
            f"{path}: {table.line_word} {table.lines[row]}: {noise} is negative, so it is no noise"
        )
    points, lines = check_coordinates(stations.coordinates), stations.values[line] if line else None
    return GravityFile(label, stated, points, values, deviations, lines, stations.rows, table=table)
