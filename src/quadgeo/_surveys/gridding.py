"""Scattered observations to a grid, by local least-squares collocation."""

import math
from dataclasses import dataclass, replace

import boule
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from quadgeo._base.coordinates import Array, Coordinates, Indices, Mask, Points, check_coordinates
from quadgeo._base.ellipsoid import Ellipsoid
from quadgeo._base.errors import check_choice, check_number
from quadgeo._base.quantities import FIELD_QUANTITIES, QUANTITIES
from quadgeo._grid.axes import even_axis, step_of
from quadgeo._grid.grid import Grid
from quadgeo._surveys.covariance import Covariance, Observations, harmless_box
from quadgeo._surveys.neighbours import SAME_PLACE, NeighbourSearch, boxes, gap_distances, make_sites
from quadgeo._surveys.outliers import screen
from quadgeo._surveys.survey import check_enough_places, checked_observations

SCALAR_QUANTITIES = [name for name in (*FIELD_QUANTITIES, "geoid_height") if not QUANTITIES[name].components]
SURFACE_STENCIL = 24


@dataclass(frozen=True, eq=False)
class Collocation:
    """What `collocate` returns.

    Attributes
    ----------
    grid : Grid
        The predicted values, NaN in gaps. Its `height` is the surface that they lie on.
    error : Grid
        The standard deviation of each predicted value's error, in the same unit.
    outliers : bool array
        True for each observation that was left out, in the shape of the observations.
    residuals : array
        Each observation minus its prediction from the accepted observations at other places.
    """

    grid: Grid
    error: Grid
    outliers: Mask
    residuals: Array


def collocate(
    coordinates: Coordinates,
    values: ArrayLike,
    *,
    longitude: ArrayLike,
    latitude: ArrayLike,
    quantity: str,
    noise: ArrayLike,
    height: ArrayLike | None = None,
    max_distance: float | None = None,
    outlier_threshold: float | None = 5.0,
    ellipsoid: Ellipsoid = boule.GRS80,
) -> Collocation:
    """Grid scattered observations by local least-squares collocation.

    A harmonic covariance function is fitted to the data, so each observation counts at its own height.

    Parameters
    ----------
    coordinates : (longitude, latitude, height)
        Of the observations, in geodetic degrees and metres above the ellipsoid.
    values : array
        The observations, in the quantity's unit. NaN marks a missing one.
    longitude, latitude : 1-D array
        The axes of the grid, in evenly spaced geodetic degrees.
    quantity : str
        What the values are: any quantity of the field but the deflection.
    noise : float or array
        The standard deviation of the observations' errors, in their unit. It may be zero.
    height : float or 2-D array, optional
        In metres: a level height to continue the field to, or the height of the observed surface at
        each node, such as a DEM. The default is a smooth surface through the observations' heights.
    max_distance : float, optional
        Nodes more than this many metres from every observation are NaN. The default is 1.25 times the
        local spacing of the observations, taken in the direction where it is widest.
    outlier_threshold : float or None
        An observation this many standard deviations from what the others predict is left out.
        None keeps all.
    ellipsoid : boule.Ellipsoid or boule.Sphere
        The one that the coordinates refer to.

    Returns
    -------
    Collocation
        The grid, its predicted error, and the observations' outliers and residuals, in the
        quantity's unit. The grids have the shape (latitude, longitude).

    Examples
    --------
    >>> x, y = np.meshgrid(np.linspace(7, 8, 9), np.linspace(46, 47, 9))
    >>> axes = {"longitude": [7.4, 7.6], "latitude": [46.4, 46.6]}
    >>> result = qg.collocate((x, y, 0), 10 * x, **axes, quantity="gravity_anomaly", noise=0.1)
    >>> result.grid.values[0].round().tolist()
    [74.0, 76.0]

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), chapter 10, on least-squares collocation.
    <https://doi.org/10.1007/978-3-211-33545-1>
    """
    quantity = check_choice("quantity to grid", quantity, SCALAR_QUANTITIES)
    shape = even_axis("latitude", latitude)[0].size, even_axis("longitude", longitude)[0].size
    blank = Grid(
        np.full(shape, np.nan),
        longitude=longitude,
        latitude=latitude,
        quantity=quantity,
        height=0.0 if height is None else height,
        ellipsoid=ellipsoid,
    )
    threshold = math.inf
    if outlier_threshold is not None:
        threshold = check_number("outlier_threshold", outlier_threshold, 2)
    if max_distance is not None:
        max_distance = check_number("max_distance", max_distance, 0)
    points = check_coordinates(coordinates)
    data, given = _observations(points, values, noise, ellipsoid)

    stencils = NeighbourSearch(data.sites).stencils(data.sites, leave_out=True)
    level = height is not None and np.ndim(blank.height) == 0
    rejected, misfits, covariance = screen(data, stencils, threshold, terrain=not level)
    reach = _reach(data.sites, stencils, blank) if max_distance is None else max_distance
    accepted = data.subset(~rejected)
    grid, error = _predict_grid(
        blank, accepted, covariance, np.broadcast_to(reach, rejected.shape)[~rejected], height is None
    )

    outliers, residuals = np.zeros(given.size, dtype=bool), np.full(given.size, np.nan)
    outliers[given], residuals[given] = rejected, misfits
    return Collocation(grid, error, outliers.reshape(points.shape), points.shaped(residuals))


def _observations(
    points: Points, values: ArrayLike, noise: ArrayLike, ellipsoid: Ellipsoid
) -> tuple[Observations, Mask]:
    """The observations that are not missing, and which those are."""
    values, noise = checked_observations(points.shape, values, noise)
    given = ~np.isnan(values.ravel())
    sites = make_sites(ellipsoid, points.longitude, points.latitude, points.height)[given]
    check_enough_places(sites[:, :3])
    variances = noise.ravel()[given] ** 2
    return Observations(sites, values.ravel()[given], variances, np.ones(variances.size)), given


def _reach(sites: Array, stencils: Indices, grid: Grid) -> Array:
    """How far from each observation the gaps begin, in metres. A cell with one in it is no gap."""
    east = np.hypot(sites[:, 0], sites[:, 1]) * np.radians(step_of(grid.longitude))
    return np.maximum(gap_distances(sites, stencils), np.hypot(east, _north_step(grid)) / 2)


def _north_step(grid: Grid) -> float:
    return grid.ellipsoid.semimajor_axis * math.radians(step_of(grid.latitude))


def _predict_grid(
    blank: Grid, data: Observations, covariance: Covariance, reach: Array, draped: bool
) -> tuple[Grid, Grid]:
    """The values and their errors at the nodes within `reach`; if `draped`, at the data's heights."""
    shape = blank.values.shape
    longitude, latitude = (axis.ravel() for axis in np.meshgrid(blank.longitude, blank.latitude))
    nodes = make_sites(blank.ellipsoid, longitude, latitude, np.broadcast_to(blank.height, shape).ravel())
    distance, nearest = KDTree(data.sites[:, :3]).query(nodes[:, :3])
    covered = (distance <= reach[nearest] + SAME_PLACE) & np.isfinite(nodes[:, 3])
    if not covered.any():
        raise ValueError(
            f"no node of the grid is near an observation (the closest is {distance.min():.0f} m away): "
            "check the axes, the order of longitude and latitude, and max_distance"
        )
    if draped:
        nodes[:, 3] = data.sites[nearest, 3]
    merged = _merged(data, covariance, _north_step(blank) / 2)
    search = NeighbourSearch(merged.sites)
    values, errors = np.full((2, covered.size), np.nan)
    # In parts, so that the stencils of a large grid never fill the memory.
    for part in np.array_split(np.flatnonzero(covered), 1 + covered.sum() // 50_000):
        stencils = search.stencils(nodes[part])
        if draped and np.ptp(data.sites[:, 3]) > 0:
            nodes[part, 3] = _surface(merged.sites, nodes[part], stencils)
        predicted = covariance.predict_rescaled(merged, nodes[part], stencils)
        values[part] = predicted.values
        errors[part] = np.sqrt(predicted.variances)
    if draped:
        blank = replace(blank, height=nodes[:, 3].reshape(shape) if np.ptp(nodes[:, 3]) else nodes[0, 3])
    return replace(blank, values=values.reshape(shape)), replace(blank, values=errors.reshape(shape))


def _merged(data: Observations, covariance: Covariance, widest: float) -> Observations:
    """Weighted means of observations that lie close together, so that all of them lower the noise."""
    variances = data.variances + covariance.nugget
    # The horizontal Laplacian of a layer has the variance 120/D⁴.
    curvature = math.sqrt(120 * np.sum(covariance.variances / covariance.depths**4))
    size = harmless_box(math.sqrt(np.median(variances)), curvature)
    first, box = boxes(data.sites, max(min(size, widest), SAME_PLACE))
    weights = 1 / variances / np.bincount(box, 1 / variances)[box]
    averaging = csr_array((weights, (box, np.arange(box.size))))
    # Offsets from each box's first member, so that a lone observation keeps every digit.
    sites = data.sites[first] + averaging @ (data.sites - data.sites[first][box])
    squared = averaging.power(2)
    return Observations(sites, averaging @ data.values, squared @ data.variances, squared @ data.nuggets)


def _surface(sites: Array, nodes: Array, stencils: Indices) -> Array:
    """The height at each node of a smooth surface through the sites, within the range of their heights."""
    stencils = np.ascontiguousarray(stencils[:, :SURFACE_STENCIL])
    heights, feet = sites[:, 3].copy(), sites * [1, 1, 1, 0]
    sample = feet[:: max(1, len(feet) // 500), :3]
    spacing = max(np.median(KDTree(feet[:, :3]).query(sample, k=2)[0][:, 1]), 1.0)
    # Variance in proportion to depth is the spectrum of a random walk, which hardly overshoots.
    ladder = 2 * 5.0 ** np.arange(4)
    smooth = Covariance(spacing * ladder, ladder, nugget=1e-6)
    flat = Observations(feet, heights, np.zeros(heights.size), np.ones(heights.size))
    surface = smooth.predict(flat, nodes * [1, 1, 1, 0], stencils).values
    around = np.append(heights, np.nan)[stencils]
    return np.clip(surface, np.nanmin(around, axis=1), np.nanmax(around, axis=1))
