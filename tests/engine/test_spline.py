"""The spline's coefficients, evaluated by SciPy's B-splines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from quadgeo._engine.records import MARGIN
from quadgeo._engine.source.spline import Extent, spline_coefficients

REGION = Extent(south=0.7, row_step=0.01, periodic=False)


def spline(values, extent=REGION, means=False, parity=1):
    """A function of rows and columns, counted in cells from the south-western corner."""
    coefficients = np.zeros(np.add(values.shape, 2 * MARGIN))
    spline_coefficients(values, extent, means=means, parity=parity, out=coefficients)

    def basis(places, size):
        return BSpline.design_matrix(places, np.arange(size + 6) - MARGIN - 2.5, 5).toarray()

    return lambda y, x: basis(y, coefficients.shape[0]) @ coefficients @ basis(x, coefficients.shape[1]).T


@pytest.mark.parametrize("shape", [(2, 2), (3, 7), (40, 33), (5, 70)])
@pytest.mark.parametrize("periodic", [False, True])
def test_it_passes_through_the_values(rng, shape, periodic):
    values = rng.normal(size=shape)
    found = spline(values, REGION._replace(periodic=periodic))(*(np.arange(size) + 0.5 for size in shape))
    assert_allclose(found, values, atol=1e-11)


def test_a_quintic_is_exact_to_the_border(rng):
    coefficients = rng.normal(size=(6, 6))

    def quintic(y, x):
        return np.polynomial.polynomial.polygrid2d(y / 12, x / 9, coefficients)

    y, x = np.linspace(0, 12, 31), np.linspace(0, 9, 23)
    assert_allclose(spline(quintic(np.arange(12) + 0.5, np.arange(9) + 0.5))(y, x), quintic(y, x), atol=1e-10)


@pytest.mark.parametrize("extent", [REGION, Extent(-np.pi / 2, np.pi / 9, True)])
def test_it_keeps_the_means_by_area(rng, extent):
    values, (nodes, shares) = rng.normal(size=(9, 14)), np.polynomial.legendre.leggauss(8)
    nodes, shares = np.r_[nodes + 1, nodes + 3] / 4, np.tile(shares, 2) / 4
    y, x = (np.arange(size)[:, None] + nodes for size in values.shape)
    weights = shares * np.cos(extent.south + y * extent.row_step)
    found = spline(values, extent, means=True)(y.ravel(), x.ravel()).reshape(9, 16, 14, 16) @ shares
    assert_allclose(np.einsum("rk,rkc->rc", weights, found) / weights.sum(axis=1)[:, None], values, atol=1e-9)


@pytest.mark.parametrize("parity", [1, -1])
@pytest.mark.parametrize("columns", [60, 61])
@pytest.mark.parametrize("pole_rows", [0, 1])
def test_it_runs_smoothly_over_the_poles_and_the_seam(pole_rows, columns, parity):
    extent = Extent(-np.pi / 2 - pole_rows * np.pi / 60, np.pi / 30, True)

    def field(y, x):
        """A scalar, or its northward slope."""
        lat, lon = extent.south + y[:, None] * extent.row_step + 1e-20j, x * 2 * np.pi / columns
        scalar = np.exp(np.cos(lat) * np.cos(lon - 1) + 0.5 * np.sin(lat))
        return scalar.real if parity == 1 else 1e20 * scalar.imag

    values = field(np.arange(30 + pole_rows) + 0.5, np.arange(columns) + 0.5)
    y, x = np.linspace(0, 30, 71) + pole_rows / 2, np.linspace(0, columns, 83)
    assert_allclose(spline(values, extent, parity=parity)(y, x), field(y, x), atol=1e-7)
