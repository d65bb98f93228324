"""Data on a grid, and the coefficients through which the engine reads them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import MARGIN, Box
from quadgeo._engine.source.hole_filling import fill_with_mean, without_holes
from quadgeo._engine.source.spline import Extent, spline_coefficients

TURN = 2 * math.pi
# Cells around a hole that tell how two grids differ there.
RIM = 3


@dataclass(frozen=True)
class Surface:
    """Data on a surface over an even grid, with angles in radians."""

    values: Array  # [component, row, column], NaN in holes
    height: float | Array
    south: float  # of the first cell's edge
    west: float
    row_step: float
    column_step: float
    periodic: bool
    semimajor_axis: float
    squared_eccentricity: float
    means: bool = False
    mirrored: bool = False  # see `Extent`
    uniform_value: float | None = None  # if given, the data have this one value, and `values` only mark holes
    part: NDArray[np.bool_] | None = None  # the cells to sum. The others still replace coarser surfaces.
    coefficients: Array | None = None  # as `nested_coefficients` gives them, if the caller has its own
    most_missing: float = 1.0  # of its area, that counts as missing; less if resampling left empty corners

    @property
    def turn(self) -> float:
        """How many columns would go round the globe."""
        return self.values.shape[2] if self.periodic else TURN / self.column_step

    @property
    def region(self) -> Box:
        rows, columns = self.values.shape[1:]
        north = min(self.south + rows * self.row_step, math.pi / 2)
        return Box(max(self.south, -math.pi / 2), north, self.west, self.west + columns * self.column_step)

    @property
    def rough(self) -> bool:
        return np.ndim(self.height) > 0


def _coefficients(surface: Surface, values: Array, smooth: bool) -> Array:
    if surface.coefficients is not None:
        return surface.coefficients
    components, rows, columns = values.shape
    data = list(values) if surface.uniform_value is None else []
    planes = [*data, np.asarray(surface.height)] if surface.rough else data
    coefficients = np.empty((len(planes), rows + 2 * MARGIN, columns + 2 * MARGIN))
    extent = Extent(surface.south, surface.row_step, surface.periodic, surface.mirrored)
    for index, (plane, out) in enumerate(zip(planes, coefficients, strict=True)):
        if smooth:
            whole = without_holes(plane, periodic=surface.periodic)
            is_data = index < len(data)
            parity = -1 if is_data and components == 2 else 1
            spline_coefficients(whole, extent, means=surface.means and is_data, parity=parity, out=out)
        else:
            _pad(plane, out)
    return coefficients


def _pad(plane: Array, out: Array) -> None:
    """Constant cells, with their mean in holes and the border's in the margins."""
    out[MARGIN:-MARGIN, MARGIN:-MARGIN] = plane
    fill_with_mean(out[MARGIN:-MARGIN, MARGIN:-MARGIN])
    for lines in out, out.T:
        lines[:MARGIN], lines[-MARGIN:] = lines[MARGIN], lines[-MARGIN - 1]


def _patched(surface: Surface, values: Array, other: Surface, other_coefficients: Array) -> Array:
    """`values` with their holes filled from another surface, shifted to meet them at the rim."""
    holes = np.isnan(values).any(axis=0)
    row, column = np.nonzero(scipy.ndimage.maximum_filter(holes, 2 * RIM + 1, mode="wrap"))
    y = (surface.south + (row + 0.5) * surface.row_step - other.south) / other.row_step
    x = (surface.west + (column + 0.5) * surface.column_step - other.west) % TURN / other.column_step
    known = (y >= 0) & (y < other.values.shape[1]) & (x < other.values.shape[2])
    known[known] = ~np.isnan(other.values[:, y[known].astype(int), x[known].astype(int)]).any(axis=0)
    places = np.array([y[known], x[known]]) + (MARGIN - 0.5)
    patched = values.copy()
    for plane, coefficients in zip(patched, other_coefficients, strict=False):
        borrowed = np.full(plane.shape, np.nan)
        borrowed[row[known], column[known]] = scipy.ndimage.map_coordinates(
            coefficients, places, order=5, prefilter=False
        )
        borrowed += without_holes(plane - borrowed, periodic=surface.periodic)
        np.copyto(plane, borrowed, where=np.isnan(plane))
    return patched


def nested_coefficients(surfaces: Sequence[Surface], smooth: bool) -> list[Array]:
    """[plane, y + MARGIN, x + MARGIN] for each surface: its components, then its height if that varies.

    A spline feels the cells around it, so a hole that another surface covers is filled from that one.
    """
    alone = [_coefficients(surface, surface.values, smooth) for surface in surfaces]
    joined = []
    for surface, own in zip(surfaces, alone, strict=True):
        values = surface.values
        for other, coefficients in zip(surfaces, alone, strict=True):
            if smooth and surface.coefficients is None and other is not surface and np.isnan(values).any():
                values = _patched(surface, values, other, coefficients)
        joined.append(own if values is surface.values else _coefficients(surface, values, smooth))
    return joined
