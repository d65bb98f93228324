"""A table or a grid of gravity, as one flat list of observations."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import boule
import numpy as np
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array, Mask, Points
from quadgeo._base.diagnostics import collected
from quadgeo._base.errors import check_word
from quadgeo._base.words import PLATFORMS
from quadgeo._formats.datums import HEIGHTS_NOTE, kind_in_name, names_potsdam
from quadgeo._formats.labels import named_quantity, other_quantity
from quadgeo._formats.tables.observations import Observations, WantedColumn, observations_in, value_column
from quadgeo._formats.tables.read import read_table
from quadgeo._formats.tables.table import Table
from quadgeo._geoid.keys import TABLE_KEYS
from quadgeo._geoid.settings import Settings
from quadgeo._geoid.surfaces import nodes_of
from quadgeo._grid.given import as_grid
from quadgeo._grid.grid import Grid
from quadgeo._grid.read import find_grid, read_grid
from quadgeo._normal.field import gravity
from quadgeo._terrain.sea import SEA_DENSITY
from quadgeo._terrain.stations import PLATE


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
        return "gravity_disturbance" if self.stated["heights"] == "ellipsoidal" else "gravity_anomaly"

    @property
    def is_flown(self) -> bool:
        return bool(self.stated["platform"] == "air")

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
    stated = stated | {"heights": stated["heights"] or grid.metadata.get(HEIGHTS_NOTE)}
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
    options = {name: stated[name] for name in (*TABLE_KEYS, "heights")}
    table = read_table(path, further=["value"], missing=stated["nodata"], **options)
    name = value_column(table, stated["quantity"]) or "value"
    _check_names(label, table, name, stated)
    noise, line = (name if isinstance(name, str) else None for name in (stated["noise"], stated["bias"]))
    value = WantedColumn("value", [name], "mGal", stated_unit=stated["units"])
    wanted = [
        value,
        *(WantedColumn(name, unit=unit) for name, unit in ((noise, "mGal"), (line, None)) if name),
    ]
    afloat = stated["platform"] == "ship" and table.heights != "ellipsoidal"
    found = observations_in(
        table, wanted, height=0.0 if afloat and stated["height"] is None else stated["height"]
    )
    observed = stated["quantity"] == "gravity"
    values = found.absolute_gravity(value, stated["gravity_datum"]) if observed else found.values["value"]
    deviations = found.values[noise] if noise else np.full(values.size, stated["noise"])
    for row in found.rows[deviations < 0][:1]:
        raise ValueError(
            f"{path}: {table.line_word} {table.lines[row]}: {noise} is negative, so it is no noise"
        )
    platforms, points = _platforms(found, stated), found.points
    stated = stated | {"platform": _one_platform(label, platforms), "heights": _kind(label, found, stated)}
    if (sunk := platforms == "seabed").any():
        if stated["heights"] != "orthometric" or (observed and (points.height[sunk] >= 0).any()):
            raise ValueError("stations on the sea bed need negative orthometric heights")
        level = points._replace(height=np.where(sunk, 0, points.height))
        # At the surface normal gravity is less, and the water pulls down where it pulled up.
        rise = (
            gravity(level[:3])
            - gravity(points[:3])
            + 2 * PLATE * SEA_DENSITY * (level.height - points.height)
        )
        points, values = level, values + rise * observed
    lines = found.values[line] if line else None
    return GravityFile(label, stated, points, values, deviations, lines, found.rows, table=table)


def _platforms(found: Observations, stated: Settings) -> NDArray[np.str_]:
    typed, which = np.unique(np.full(len(found), stated["platform"] or found.platform), return_inverse=True)
    platforms = np.array(
        [check_word("platform", each or "land", PLATFORMS) for each in typed.tolist()], "U6"
    )[which]
    sunk = (found.given[2] < 0) & (stated["negative_heights"] == "seabed")
    return np.where(sunk, "seabed", platforms)


def _one_platform(label: str, platforms: NDArray[np.str_]) -> str:
    """That of the whole file. Ships' rows are at sea level by now, so they may count as stations on land."""
    if (flown := platforms == "air").any() and not flown.all():
        raise ValueError(
            f"only some rows are from the air: give those a [[gravity]] of their own, or {label}.platform"
        )
    return "air" if flown.any() else "land" if (platforms == "land").any() else "ship"


def _kind(label: str, found: Observations, stated: Settings) -> str:
    is_implied = stated["platform"] in ("ship", "seabed") or not found.table.has("height")
    if not (kind := stated["heights"] or found.heights or ("orthometric" if is_implied else None)):
        raise ValueError(
            f"{label}.heights is missing, and the table does not say: orthometric or ellipsoidal"
        )
    return str(kind)


def _check_names(label: str, table: Table, value: str, stated: Settings) -> None:
    """Catch columns of gravity and of heights whose names say that they hold something else."""
    at = table.index(value)
    name = table.names[at]
    meaning = f"Bouguer anomalies ({name})" if named_quantity([name]) == "bouguer_anomaly" else None
    if names_potsdam(f"{name} {table.units[at]}") and stated["quantity"] != "gravity" and not stated["bias"]:
        meaning = f"anomalies on the Potsdam datum ({name}), which need {label}.bias"
    if meaning := meaning or other_quantity([name]):
        raise ValueError(
            f"by its name the column holds {meaning}, and no {stated['quantity']}: "
            "pick another, or rename it if its name is wrong"
        )
    if stated["heights"] and stated["height"] is None and len(table.roles["height"]) == 1:
        at = table.index("height")
        kind = kind_in_name(f"{table.names[at]} {table.units[at]}")
        if kind not in (None, stated["heights"]) and len(set(table.columns[at])) > 1:
            raise ValueError(
                f"{label}.heights is {stated['heights']}, but by its name the column {table.names[at]} is "
                f"{kind}: change the key, or rename the column"
            )
