"""The first terms of Molodensky's series, in planar approximation."""

import math
from dataclasses import replace

import numpy as np

from quadgeo._base.coordinates import Array, Coordinates
from quadgeo._base.quantities import MGAL
from quadgeo._grid.grid import Grid
from quadgeo._terrain.masses import Masses, check_dems
from quadgeo._terrain.planar import Relief
from quadgeo._terrain.resample import on_cells
from quadgeo._terrain.spline import Spline
from quadgeo._terrain.station_set import LOOSE_TOLERANCE, StationSet, at_height_zero


def molodensky_g1(
    dem: Grid,
    anomaly: Grid,
    coordinates: Coordinates,
    *,
    cap: float | None = None,
    quadrature: str = "spline",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Array:
    """G1 = (1/2π) ∬ (H - H_P) Δg/l³ dx dy, in mGal: add it to the anomaly in Stokes's integral.

    Parameters
    ----------
    dem : Grid
        Elevations. They are interpolated or averaged to the cells of `anomaly`.
    anomaly : Grid
        Gravity anomalies on the terrain, or disturbances for Hotine's integral.
    coordinates : (longitude, latitude)
        A third item, the height, is allowed and has no effect. Points off the data get NaN.
    cap, quadrature, tolerance, progress
        As in `quadgeo.integrate`.
    """
    station_set = StationSet(_terrain(dem, anomaly), at_height_zero(coordinates), cap, tolerance, progress)
    return station_set.points.shaped(
        Relief(station_set, quadrature).differences(1, anomaly.values) / (2 * math.pi)
    )


def molodensky_g2(
    dem: Grid,
    anomaly: Grid,
    coordinates: Coordinates,
    *,
    cap: float | None = None,
    quadrature: str = "spline",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Array:
    """G2 = (1/2π) ∬ (H - H_P) G1/l³ dx dy + Δg tan²β, in mGal, where β is the terrain's slope.

    It goes into Stokes's integral with G1, and `molodensky_height_term` completes the second order.
    G1 is computed at every node first. The parameters are those of `molodensky_g1`.
    """
    masses = _terrain(dem, anomaly)
    station_set = StationSet(masses, at_height_zero(coordinates), cap, tolerance, progress)
    nodes = StationSet(masses, (anomaly.longitude, anomaly.latitude[:, None], 0.0), cap, tolerance, progress)
    first = nodes.points.shaped(Relief(nodes, quadrature).differences(1, anomaly.values, report=False))
    relief = Relief(station_set, quadrature)
    under = Spline(masses.dems[0], anomaly.values)(station_set.points.longitude, station_set.points.latitude)
    return station_set.points.shaped(
        relief.differences(1, first) / (2 * math.pi) ** 2 + under * relief.squared_slope()
    )


def molodensky_height_term(
    dem: Grid,
    anomaly: Grid,
    coordinates: Coordinates,
    *,
    cap: float | None = None,
    quadrature: str = "spline",
    tolerance: float = LOOSE_TOLERANCE,
    progress: bool = False,
) -> Array:
    """-(1/4πγ) ∬ (H - H_P)² Δg/l³ dx dy, in metres: add it to the height anomaly from Δg + G1 + G2.

    The parameters are those of `molodensky_g1`.
    """
    station_set = StationSet(_terrain(dem, anomaly), at_height_zero(coordinates), cap, tolerance, progress)
    potential = -MGAL / (4 * math.pi) * Relief(station_set, quadrature).differences(2, anomaly.values)
    return station_set.points.shaped(station_set.in_unit("height_anomaly", potential))


def _terrain(dem: Grid, anomaly: Grid) -> Masses:
    """The DEM on the anomaly's cells, with a void wherever either has one."""
    if not isinstance(anomaly, Grid) or anomaly.quantity not in ("gravity_anomaly", "gravity_disturbance"):
        raise ValueError(f"anomaly must be a Grid of gravity_anomaly or gravity_disturbance, not {anomaly!r}")
    heights = np.full(anomaly.values.shape, np.nan)
    for grid in check_dems(dem):
        heights = np.where(np.isnan(heights), on_cells(grid, anomaly, smooth=True), heights)
    heights[np.isnan(anomaly.values)] = np.nan
    if np.isnan(heights).all():
        raise ValueError(f"the DEM has no heights under the anomalies in {anomaly!r}")
    return Masses(replace(anomaly, values=heights, quantity="elevation", height=0.0))
