"""What the masses are: checked DEMs, with the reference and the densities on their cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.errors import CoverageWarning, check_number
from quadgeo._engine.source.coefficients import Surface
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import check_grids, surface_of
from quadgeo._terrain.resample import on_cells

Dems = Grid | Sequence[Grid]
Field = float | Array

CRUST_DENSITY = 2670.0
# In kg/m³ nothing solid is this light, and in g/cm³ no rock is this heavy.
LIGHTEST = 10.0
VOID_MARKS = (-999999, -99999, -32768, -32767, 32767, 65535)
# These mark voids too, but a trench or another planet can have them as heights.
DOUBTFUL_MARKS = (-9999, 9999)
# A point within this share of a cell from an edge is on it.
ON_EDGE = 1e-8

_MARK = "{arg:{name}} holds {mark:g}, which usually marks voids: set those cells to NaN"
VOID_MARK, DOUBTFUL_MARK = Kind("void_mark", _MARK), Kind("doubtful_mark", _MARK, UserWarning)
TOO_LIGHT = Kind(
    "too_light",
    "{arg:{name}} is at most {most:g} kg/m³: if that is in g/cm³, multiply it by 1000",
    UserWarning,
)
CELLS_LACKING = Kind(
    "cells_lacking", "{most:.0f} cells of the DEM have no {arg:{name}}, and count as voids", CoverageWarning
)
OTHER_QUANTITY = Kind("other_quantity", "{arg:{name}} must be a {type:Grid} of {wanted}, not of {quantity}")


class AllVoidsError(ValueError):
    """No cell has all that the masses need."""


class Layer(NamedTuple):
    """Masses on the cells of a DEM, negative where the top lies below the bottom. Voids have NaN density."""

    cells: Grid
    top: Field
    bottom: Field
    density: Field

    def surface(self, height: Field) -> Surface:
        """The density on a surface."""
        return surface_of(self.cells, np.broadcast_to(self.density, self.cells.values.shape), height)


class Ground(NamedTuple):
    """What a DEM's cells hold, or what lies under some points."""

    height: Array
    reference: Field
    density: Field
    water_density: Field


class Masses:
    """Rock up to the DEM and water from there up to zero, minus the same for the reference."""

    def __init__(
        self,
        dem: Dems,
        density: float | Grid = CRUST_DENSITY,
        reference: float | Grid = 0.0,
        water_density: float | Grid | None = None,
    ) -> None:
        self.dems = check_dems(dem)
        self.ellipsoid = self.dems[0].ellipsoid
        given = {
            "reference": check_field("reference", reference, "elevation"),
            "density": check_density("density", density),
            "water_density": 0.0 if water_density is None else check_density("water_density", water_density),
        }
        self.grounds = [_ground(grid, given) for grid in self.dems]
        if all(np.isnan(ground.height).all() for ground in self.grounds):
            grids = [name for name, field in given.items() if isinstance(field, Grid)]
            raise AllVoidsError(
                f"no cell of the DEM has a height{''.join(f' and a {name}' for name in grids)}"
            )

    def rock(self) -> list[Layer]:
        """Nested layers of the rock alone."""
        return [
            _layer(grid, ground, ground.height, ground.reference, ground.density)
            for grid, ground in zip(self.dems, self.grounds, strict=True)
        ]

    def water(self) -> list[list[Layer]]:
        """Nested layers of the water that the DEM has and the reference has not, if there is any."""
        layers = [
            _layer(grid, ground, np.minimum(ground.reference, 0), np.minimum(ground.height, 0), density)
            for grid, ground in zip(self.dems, self.grounds, strict=True)
            for density in [ground.water_density]
            if self._wet
        ]
        return [layers] if any(np.any(np.abs(layer.top - layer.bottom) > 0) for layer in layers) else []

    def bodies(self) -> list[list[Layer]]:
        """All the masses, as few sets of nested layers as will hold them."""
        if not self._wet or any(np.any(ground.height * ground.reference < 0) for ground in self.grounds):
            return [self.rock(), *self.water()]
        contrasts = (ground.water_density * (ground.height + ground.reference < 0) for ground in self.grounds)
        return [
            [
                layer._replace(density=layer.density - contrast)
                for layer, contrast in zip(self.rock(), contrasts, strict=True)
            ]
        ]

    def under(self, points: Points) -> Ground:
        """The finest cell with data under each point, or NaN."""
        found = np.full((len(Ground._fields), points.height.size), np.nan)
        for grid, ground in zip(self.dems, self.grounds, strict=True):
            row, column, inside = cell_of(grid, points)
            new = inside & np.isnan(found[0]) & ~np.isnan(ground.height[row, column])
            for plane, field in zip(found, ground, strict=True):
                plane[new] = np.broadcast_to(field, grid.values.shape)[row[new], column[new]]
        return Ground(*found)

    @property
    def _wet(self) -> bool:
        return any(np.any(ground.water_density) for ground in self.grounds)


def check_dems(dem: Dems) -> list[Grid]:
    """Nested DEMs, finest first."""
    grids = check_grids("dem", dem)
    for grid in grids:
        check_field("dem", grid, "elevation")
    return sorted(grids, key=lambda grid: round(np.log(step_of(grid.latitude) * step_of(grid.longitude)), 6))


def check_density(name: str, density: float | Grid) -> float | Grid:
    density = check_field(name, density, "density")
    largest = np.fmax.reduce(np.abs(density.values if isinstance(density, Grid) else [density]), axis=None)
    if 0 < largest < LIGHTEST:
        warn(TOO_LIGHT(largest, name=name))
    return density


def check_field(name: str, field: float | Grid, quantity: str) -> float | Grid:
    if not isinstance(field, Grid):
        if np.ndim(field):
            raise ValueError(f"{name} must be a number or a Grid of {quantity}, not an array")
        return check_number(name, field)
    if field.quantity != quantity:
        raise OTHER_QUANTITY(name=name, wanted=quantity, quantity=field.quantity).exception()
    for extreme in np.fmin.reduce(field.values, axis=None), np.fmax.reduce(field.values, axis=None):
        if extreme in VOID_MARKS or abs(extreme) >= field.ellipsoid.semiminor_axis:
            raise VOID_MARK(name=name, mark=float(extreme)).exception()
        if extreme in DOUBTFUL_MARKS:
            warn(DOUBTFUL_MARK(name=name, mark=float(extreme)))
    return field


def _ground(dem: Grid, given: dict[str, float | Grid]) -> Ground:
    height = dem.values
    fields: dict[str, Field] = {}
    for name, field in given.items():
        if not isinstance(field, Grid):
            fields[name] = field
            continue
        fields[name] = values = on_cells(field, dem, smooth=name == "reference")
        if name == "water_density":
            fields[name] = np.nan_to_num(values)
        elif lacking := np.count_nonzero(np.isnan(values) & ~np.isnan(dem.values)):
            warn(CELLS_LACKING(int(lacking), name=name))
            height = np.where(np.isnan(values), np.nan, height)
    return Ground(height, **fields)


def _layer(cells: Grid, ground: Ground, top: Field, bottom: Field, density: Field) -> Layer:
    voids = np.isnan(ground.height)
    return Layer(cells, top, bottom, np.where(voids, np.nan, density) if voids.any() else density)


def cell_of(grid: Grid, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and column under each point, and whether there is one.

    An edge between two cells belongs to the northern or eastern one, however the coordinates were rounded.
    """
    (rows, columns), column_step = grid.values.shape, step_of(grid.longitude)
    y = (points.latitude - grid.latitude[0]) / step_of(grid.latitude) + 0.5 + ON_EDGE
    x = ((points.longitude - grid.longitude[0] + (0.5 + ON_EDGE) * column_step) % 360) / column_step
    inside = (y >= 0) & (y <= rows + 2 * ON_EDGE) & (x <= columns + 2 * ON_EDGE)
    return np.clip(y, 0, rows - 1).astype(int), np.clip(x, 0, columns - 1).astype(int), inside
