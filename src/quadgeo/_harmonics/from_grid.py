"""The harmonic analysis of a global `Grid`: of its values as they are, or of the potential behind them."""

import numpy as np
from scipy.special import poch

from quadgeo._base.coordinates import Array
from quadgeo._base.ellipsoid import Ellipsoid, si_factor
from quadgeo._base.errors import check_degree
from quadgeo._base.quantities import FIELD_QUANTITIES
from quadgeo._grid.given import GridLike, as_grid
from quadgeo._grid.grid import Grid
from quadgeo._harmonics.analysis import analyse, analyse_on_ellipsoid, resolved_degree
from quadgeo._harmonics.legendre import packed
from quadgeo._harmonics.operators import field_operators

# The flattening couples each degree to its neighbours, so this many more are solved for than are kept.
_MARGIN = 8
_PRECISION = 1e-11
_MOST_STEPS = 60


def harmonic_analysis(grid: GridLike, *, max_degree: int | None = None) -> Array:
    """The spherical harmonic coefficients of a global grid of any one quantity, such as heights.

    The grid is taken as a function on a sphere, and its latitudes as spherical ones. For the coefficients
    of the potential from a field on the ellipsoid, use `Model.from_grid`.

    Parameters
    ----------
    grid : Grid, DataArray or path
        It covers the globe with no holes, and its outer rows lie on the poles or half a step from them.
        Cell means are turned into values at points first.
    max_degree : int, optional
        The highest degree. By default the highest that the grid resolves: 179 for steps of 1°.

    Returns
    -------
    array (2, degree, order)
        Cₙₘ and Sₙₘ in the grid's unit, fully (4π) normalised and without the Condon-Shortley sign. They are
        exact if the grid resolves the function.

    References
    ----------
    Hofmann-Wellenhof and Moritz (2006), eqs. 2-320 and 2-323. <https://doi.org/10.1007/978-3-211-33545-1>

    Examples
    --------
    >>> axes = {"longitude": np.arange(0, 360, 30), "latitude": np.arange(-75, 90, 30)}
    >>> heights = np.outer(100 + 50 * np.sin(np.radians(axes["latitude"])), np.ones(12))
    >>> cosine, sine = qg.harmonic_analysis(qg.Grid(heights, **axes, quantity="elevation"))
    >>> cosine[:2, 0].round(3).tolist()
    [100.0, 28.868]
    """
    grid = as_grid("grid", grid)
    degree, _ = _degrees(grid, max_degree)
    return np.array(
        analyse(grid.values, grid.longitude, grid.latitude, degree, means=grid.sampling == "mean")
    )


def potential_behind(grid: Grid, max_degree: int | None) -> Array:
    """[cosine or sine, degree, order] of the potential whose field the grid holds.

    They are in m²/s² at the radius a. Exterior harmonics are orthogonal to interior ones on any surface but
    for terms in its flattening, whatever their degree, so a few corrections by the residual suffice.
    """
    quantity = "height_anomaly" if grid.quantity == "geoid_height" else grid.quantity
    degree, resolved = _degrees(grid, max_degree)
    if quantity not in FIELD_QUANTITIES:
        raise ValueError(f"a grid of {quantity} is not of the field: harmonic_analysis takes any quantity")
    if np.ptp(grid.height) > 1e-3:
        raise ValueError("the grid must lie at one height: bring it to a level with continue_down first")
    ellipsoid, height, solved = grid.ellipsoid, float(np.mean(grid.height)), min(degree + _MARGIN, resolved)
    values = grid.values * si_factor(quantity, ellipsoid, grid.latitude[:, None], height)
    surface: dict = {"means": grid.sampling == "mean", "ellipsoid": ellipsoid, "height": height}
    data = np.array(analyse(values, grid.longitude, grid.latitude, solved, **surface))
    inverse = _inverse_spectrum(quantity, ellipsoid, height, solved)[:, None]
    found = data * inverse
    for _ in range(_MOST_STEPS):
        field = analyse_on_ellipsoid(
            packed(*found), ellipsoid.semimajor_axis, quantity, ellipsoid, height, solid=True
        )
        step = (data - np.array(field)) * inverse
        found += step
        if np.abs(step).max() <= _PRECISION * np.abs(found).max():
            return found[:, : degree + 1, : degree + 1]
    raise ValueError(
        f"the analysis does not converge at degree {degree} on {ellipsoid.name}: lower max_degree"
    )


def _degrees(grid: Grid, max_degree: int | None) -> tuple[int, int]:
    """The degree wanted, and the highest that the grid resolves."""
    if grid.values.ndim > 2:
        raise ValueError(f"only a grid of one component can be analysed, not one of {grid.quantity}")
    resolved = resolved_degree(grid.longitude, grid.latitude)
    if holes := np.count_nonzero(np.isnan(grid.values)):
        raise ValueError(f"an analysis needs the whole globe, but the grid has {holes} holes (NaN cells)")
    degree = resolved if max_degree is None else check_degree("max_degree", max_degree)
    if degree > resolved:
        raise ValueError(f"max_degree is {degree}, but the grid resolves only degree {resolved}")
    return degree, resolved


def _inverse_spectrum(quantity: str, ellipsoid: Ellipsoid, height: float, degree: int) -> Array:
    """Each degree of the potential over its analysed quantity, at a pole; 0 where the data hold none."""
    pole = np.array([90.0]), np.array([height])
    rings, (operator,) = field_operators(quantity, ellipsoid, ellipsoid.semimajor_axis, *pole, si=True)
    n = np.arange(degree + 1)
    terms = [
        np.real(weight) * poch(n + 1, k) * rings[2] ** (k - 1)
        for (k, s), weight in operator.items()
        if s == 0
    ]
    spectrum = np.sum(terms, axis=0)
    held = np.abs(spectrum) > 1e-9 * np.abs(terms).sum(axis=0)
    return np.divide(1, spectrum, out=np.zeros(n.size), where=held)
