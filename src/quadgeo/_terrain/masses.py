"""What the masses are: checked DEMs, with the reference and the densities on their cells."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from quadgeo._base.coordinates import Points
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.errors import CoverageWarning, check_choice, check_number
from quadgeo._grid.axes import step_of
from quadgeo._grid.given import GridLike, as_grid, is_grid_like
from quadgeo._grid.grid import Grid
from quadgeo._integrals.grids import check_grids
from quadgeo._terrain.layers import Body, Columns, Field, Ground, Layer, Slopes
from quadgeo._terrain.resample import cell_of, on_cells
from quadgeo._terrain.spline import Spline

Dems = GridLike | Sequence[GridLike]

SURFACES = ("columns", "smooth")
CRUST_DENSITY = 2670.0
# In kg/m³ nothing solid is this light, and in g/cm³ no rock is this heavy.
LIGHTEST = 10.0
VOID_MARKS = (-999999, -99999, -32768, -32767, 32767, 65535)
# These mark voids too, but a trench or another planet can have them as heights.
DOUBTFUL_MARKS = (-9999, 9999)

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


class Masses:
    """Rock up to the DEM and water from there up to zero, minus the same for the reference.

    A smooth `surface` is a spline, but for the cells where that would ring, which stay flat-topped columns.
    """

    def __init__(
        self,
        dem: Dems,
        density: float | GridLike = CRUST_DENSITY,
        reference: float | GridLike = 0.0,
        water_density: float | GridLike | None = None,
        surface: str = "columns",
    ) -> None:
        self.dems = check_dems(dem)
        self.ellipsoid = self.dems[0].ellipsoid
        self.smooth = check_choice("surface", surface, SURFACES) == "smooth"
        self.water_given = water_density is not None
        given = {
            "reference": check_field("reference", reference, "elevation"),
            "density": check_density("density", density),
            "water_density": 0.0 if water_density is None else check_density("water_density", water_density),
        }
        self.grounds = [_ground(grid, given, self.smooth) for grid in self.dems]
        if all(np.isnan(ground.height).all() for ground in self.grounds):
            grids = [name for name, field in given.items() if isinstance(field, Grid)]
            raise AllVoidsError(
                f"no cell of the DEM has a height{''.join(f' and a {name}' for name in grids)}"
            )
        self._columns = [Columns(*pair) for pair in zip(self.dems, self.grounds, strict=True)]

    def rock(self) -> list[Layer]:
        """Nested layers of the rock alone, as flat-topped columns whatever the surface."""
        return [each.rock() for each in self._columns]

    def rocks(self) -> list[Body]:
        """The rock alone."""
        return self._bodies(lambda each: [each.rock()])

    def water(self) -> list[Body]:
        """The water that the DEM has and the reference has not, if there is any."""
        bodies = self._bodies(lambda each: each.water()) if self._wet else []
        return [body for body in bodies if any(np.any(np.abs(each.top - each.bottom) > 0) for each in body)]

    def bodies(self) -> list[Body]:
        """All the masses, as few sets of nested layers as will hold them."""
        if not self._wet or any(np.any(ground.height * ground.reference < 0) for ground in self.grounds):
            return [*self.rocks(), *self.water()]
        return self._bodies(lambda each: each.contrasts())

    def under(self, points: Points) -> Ground:
        """The finest cell with data under each point, or NaN. A smooth surface has its own heights there."""
        found = np.full((len(Ground._fields), points.height.size), np.nan)
        for index, (grid, ground) in enumerate(zip(self.dems, self.grounds, strict=True)):
            row, column, inside = cell_of(grid, points)
            new = np.flatnonzero(inside & np.isnan(found[0]) & ~np.isnan(ground.height[row, column]))
            for plane, field in zip(found, ground, strict=True):
                plane[new] = field[row[new], column[new]] if isinstance(field, np.ndarray) else field
            if self.smooth:
                slopes = self._slopes[index]
                new = new[~slopes.unfit[row[new], column[new]]]
                for plane, spline in zip(found, slopes.splines, strict=False):
                    plane[new] = spline(points.longitude[new], points.latitude[new])
        return Ground(*found)

    def _bodies(self, layers_of: Callable[[Columns | Slopes], list[Layer]]) -> list[Body]:
        """Nest the layers that each DEM gives, and leave out the bodies that fill no cell."""
        kinds: list[Sequence[Columns | Slopes]] = [self._columns]
        if self.smooth:
            kinds = [self._slopes]
            if any(each.unfit.any() for each in self._slopes):
                kinds.append([Columns(each.cells, each.ground, each.unfit) for each in self._slopes])
        bodies = (list(body) for kind in kinds for body in zip(*map(layers_of, kind), strict=True))
        return [body for body in bodies if any(layer.part is None or layer.part.any() for layer in body)]

    @cached_property
    def _slopes(self) -> list[Slopes]:
        return [Slopes(*pair) for pair in zip(self.dems, self.grounds, strict=True)]

    @property
    def _wet(self) -> bool:
        return any(np.any(ground.water_density) for ground in self.grounds)


def check_dems(dem: Dems) -> list[Grid]:
    """Nested DEMs, finest first."""
    grids = check_grids("dem", dem, "elevation")
    for grid in grids:
        check_field("dem", grid, "elevation")
    return sorted(grids, key=lambda grid: round(np.log(step_of(grid.latitude) * step_of(grid.longitude)), 6))


def check_density(name: str, given: float | GridLike) -> float | Grid:
    density = check_field(name, given, "density")
    largest = np.fmax.reduce(np.abs(density.values if isinstance(density, Grid) else [density]), axis=None)
    if 0 < largest < LIGHTEST:
        warn(TOO_LIGHT(largest, name=name))
    return density


def check_field(name: str, given: Any, quantity: str) -> float | Grid:
    if not is_grid_like(given):
        if np.ndim(given):
            raise ValueError(f"{name} must be a number or a Grid of {quantity}, not an array")
        return check_number(name, given)
    field = as_grid(name, given, quantity)
    if field.quantity != quantity:
        raise OTHER_QUANTITY(name=name, wanted=quantity, quantity=field.quantity).exception()
    for extreme in np.fmin.reduce(field.values, axis=None), np.fmax.reduce(field.values, axis=None):
        if extreme in VOID_MARKS or abs(extreme) >= field.ellipsoid.semiminor_axis:
            raise VOID_MARK(name=name, mark=float(extreme)).exception()
        if extreme in DOUBTFUL_MARKS:
            warn(DOUBTFUL_MARK(name=name, mark=float(extreme)))
    return field


def _is_interpolated(field: Grid, dem: Grid) -> bool:
    """Whether a grid has other nodes than the DEM, and cells that are no smaller."""
    axes = (field.longitude, dem.longitude), (field.latitude, dem.latitude)
    same = all(np.array_equal(own, other) for own, other in axes)
    return not same and all(step_of(own) > 0.999 * step_of(other) for own, other in axes)


def _ground(dem: Grid, given: dict[str, float | Grid], smooth: bool) -> Ground:
    height = dem.values
    fields: dict[str, Field] = {}
    for name, field in given.items():
        if not isinstance(field, Grid):
            fields[name] = field
            continue
        fields[name] = values = on_cells(field, dem, smooth=name == "reference")
        if smooth and name == "reference" and _is_interpolated(field, dem):
            spline = Spline(field, field.values, means=field.sampling == "mean", cliffs=True)
            values = np.where(np.isnan(values), np.nan, spline.at_nodes(dem.longitude, dem.latitude))
            fields[name] = values
        if name == "water_density":
            fields[name] = np.nan_to_num(values)
        elif lacking := np.count_nonzero(np.isnan(values) & ~np.isnan(dem.values)):
            warn(CELLS_LACKING(int(lacking), name=name))
            height = np.where(np.isnan(values), np.nan, height)
    return Ground(height, **fields)
