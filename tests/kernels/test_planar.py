"""The planar weighting factors, against Gauss-Legendre quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._kernels.integrands import planar
from quadgeo._kernels.integrands.spectra import FUNCTIONALS

# Of x, z and the distance. Poisson's lacks its factor z, so that it has a limit on the plane.
KERNELS = {
    planar.STOKES: lambda x, z, length: 1 / length,
    planar.POISSON: lambda x, z, length: length**-3,
    planar.LAYER_ATTRACTION: lambda x, z, length: z / length**3 + 0.5 / length,
    planar.INVERSE_STOKES: lambda x, z, length: 3 * z * z / length**5 - length**-3,
    planar.DEFLECTION_GEOID: lambda x, z, length: x / (length * (length + z)),
    planar.VENING_MEINESZ: lambda x, z, length: x / length**3,
}
NODES, SHARES = np.polynomial.legendre.leggauss(60)
MINUTE = np.radians(1 / 60)


def by_quadrature(family, cell, z):
    def kernel(x, y):
        return KERNELS[family](x, z, np.sqrt(x * x + y * y + z * z))

    x, y, width, height = cell
    return SHARES @ kernel(x + NODES * width / 2, y + NODES[:, None] * height / 2) @ SHARES / 4 / kernel(x, y)


@pytest.mark.parametrize("z", [0, 0.13, 20])
@pytest.mark.parametrize("place", [(1, 0), (-1, 1), (0.5, 1), (2.3, -0.5), (-0.2, -1.4), (6, 6)])
@pytest.mark.parametrize("family", KERNELS)
def test_factors(family, place, z):
    cell = (0.6 * MINUTE * place[0], MINUTE * place[1], 0.6 * MINUTE, MINUTE)
    expected = by_quadrature(family, cell, z * MINUTE)
    assert planar.weighting_factor(family, cell, z * MINUTE) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("family", [planar.DEFLECTION_GEOID, planar.VENING_MEINESZ])
def test_an_odd_kernel_has_its_limit_on_the_axis(family):
    expected = by_quadrature(family, (1e-6, 1, 1, 1), 0)
    assert planar.weighting_factor(family, (0.0, 1.0, 1.0, 1.0), 0.0) == pytest.approx(expected, rel=1e-6)


@given(st.sampled_from(list(KERNELS)), st.floats(1, 6), st.floats(-6, 6), st.floats(0.2, 3))
def test_any_cell_on_the_plane(family, east, north, width):
    cell = (east * width, north, width, 1.0)
    assert planar.weighting_factor(family, cell, 0.0) == pytest.approx(
        by_quadrature(family, cell, 0), rel=1e-5
    )


@pytest.mark.parametrize(
    ("source", "target", "family"),
    [
        ("vertical_gradient", "gravity_anomaly", planar.STOKES),
        ("potential", "potential", planar.POISSON),
        ("height_anomaly", "gravity_disturbance", planar.INVERSE_STOKES),
        ("deflection", "height_anomaly", planar.DEFLECTION_GEOID),
        ("deflection", "gravity_anomaly", planar.VENING_MEINESZ),
        ("deflection", "deflection", None),
        ("potential", "vertical_gradient", None),
    ],
)
def test_families(source, target, family):
    assert planar.planar_family(FUNCTIONALS[source], FUNCTIONALS[target]) == family
