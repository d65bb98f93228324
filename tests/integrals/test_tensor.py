"""The gradient tensor from every source and by every route, against point masses and spectra."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import boule
import numpy as np
import pytest
from boundary import worlds
from hypothesis import given
from hypothesis import strategies as st
from integrals.test_pairs import DEEP, LAT, LON, global_source
from integrals.truth import GLOBE, SOURCES, Masses, R, centres, grid_of, misfit, rms
from numpy.polynomial import Legendre

import quadgeo as qg

TENSOR = "gradient_tensor"
LOCAL = Masses.local(179.9, 52, 20e3, 20e3, boule.GRS80)
AXES = 179.9 + 0.042 * np.arange(-70, 71), 52 + 0.026 * np.arange(-70, 71)
POINTS = 179.9 + np.array([0, 0.021, 0.14, -0.3]), 52 + np.array([0, 0.013, -0.11, 0.15]), [0, 0, 0.01, 5e3]


@pytest.mark.parametrize("height", [0, 0.01, 400e3])
@pytest.mark.parametrize("source", SOURCES)
def test_from_every_source_on_the_sphere(source, height):
    found = global_source(source).integrate((LON, LAT, height), [TENSOR, "vertical_gradient"])
    # The spline's own error, on 2° cells, grows with each derivative of the data.
    limit = 5e-4 if source == "potential" and height < 1 else 4e-5
    assert misfit(found[TENSOR], DEEP.field(TENSOR, LON, LAT, height)) < limit
    np.testing.assert_array_equal(found[TENSOR][2], found["vertical_gradient"])


@pytest.mark.parametrize("source", [*SOURCES, "height_anomaly"])
def test_from_every_source_on_the_ellipsoid(source):
    found = qg.integrate(LOCAL.grid(source, *AXES), POINTS, TENSOR)
    assert misfit(found, LOCAL.field(TENSOR, *np.array(POINTS))) < 1e-3


@given(st.floats(-360, 360), st.floats(-90, 90), st.floats(-4, 6))
def test_anywhere(longitude, latitude, exponent):
    point = (longitude, latitude, 10**exponent)
    found = global_source("gravity_anomaly").integrate(point, TENSOR)
    assert np.abs(found - DEEP.field(TENSOR, *point)).max() < 2e-5 * rms(DEEP.field(TENSOR, LON, LAT, 0))


@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
def test_six_components_lead_the_points_axes(shape):
    found = global_source("gravity_anomaly").integrate(
        (np.zeros(shape), 10, 0), ["deflection", TENSOR, "potential"]
    )
    assert [each.shape for each in found.values()] == [(2, *shape), (6, *shape), shape]


def test_the_exact_boundary_on_mountains():
    grid = worlds.on_hills("gravity_disturbance")
    points = worlds.stations(grid)
    found, truth = qg.integrate(grid, points, TENSOR), worlds.DEEP.field(TENSOR, *points)
    assert worlds.error(found, truth) < 3e-3
    assert worlds.error(qg.integrate(grid, points, TENSOR, boundary="level"), truth) > 0.1


def test_the_exact_boundary_on_the_whole_ellipsoid():
    masses, points = replace(DEEP, ellipsoid=boule.GRS80), (LON, LAT, 300e3)
    grid = masses.grid("gravity_disturbance", centres(0, 360, 3), centres(-90, 90, 3))
    found = qg.integrate(grid, points, TENSOR, boundary="exact")
    assert misfit(found, masses.field(TENSOR, *points)) < 3e-5


def test_nested_grids():
    coarse = LOCAL.grid("gravity_anomaly", *(axis[::2] for axis in AXES))
    fine = LOCAL.grid("gravity_anomaly", *(axis[40:100] for axis in AXES))
    truth = LOCAL.field(TENSOR, *np.array(POINTS))
    nested, alone = (misfit(qg.integrate(grids, POINTS, TENSOR), truth) for grids in ([coarse, fine], coarse))
    assert nested < min(1e-3, alone / 3)


@pytest.mark.parametrize("cap", [None, 0.3])
@pytest.mark.parametrize("source", ["gravity_anomaly", "deflection"])
@pytest.mark.filterwarnings("ignore::quadgeo.CoverageWarning", "ignore::quadgeo.BoundaryWarning")
def test_the_fft_gives_what_the_zones_do(source, cap):
    grid = LOCAL.grid(source, AXES[0][55:90], AXES[1][58:86])
    nodes = (*np.meshgrid(grid.longitude, grid.latitude[::9]), 0.0)
    by_fft, by_zones = (qg.integrate(grid, nodes, TENSOR, cap=cap, method=way) for way in ("fft", "zones"))
    assert misfit(by_fft, by_zones) < 1e-5


@pytest.mark.parametrize("height", [0, 4e3])
@pytest.mark.filterwarnings("ignore::quadgeo.BoundaryWarning")
def test_the_reference_sum(height):
    grid, points = (
        LOCAL.grid("vertical_gradient", AXES[0][60:80], AXES[1][60:80]),
        ([179.91, 180.1], [52.005, 51.9], height),
    )
    plain, zones = (
        qg.integrate(grid, points, TENSOR, quadrature="glq", method=way, cap=0.12)
        for way in ("reference", "zones")
    )
    assert misfit(zones, plain) < 1e-5


def zonal(source, degrees, latitude, height):
    """The field of Σ (R/r)ⁿ⁺¹ Pₙ(sin φ) m²/s², as a source or as its tensor."""
    r, sine, cosine, total = R + height, np.sin(np.radians(latitude)), np.cos(np.radians(latitude)), 0.0
    for n in degrees:
        value, slope, bend = (Legendre.basis(n).deriv(k)(sine) * (R / r) ** (n + 1) for k in range(3))
        ee, nz = -(n + 1) * value - sine * slope, (n + 2) * cosine * slope
        fields = {
            "gravity_anomaly": 1e5 * (n - 1) * value / r,
            "deflection": np.degrees([-cosine * slope, 0 * slope]) * 3600 * r / 3.986e14,
            TENSOR: np.array([ee, ee + cosine**2 * bend, (n + 1) * (n + 2) * value, 0 * ee, 0 * ee, nz])
            * 1e9
            / r**2,
        }
        total = total + fields[source]
    return total


@pytest.mark.parametrize("source", ["gravity_anomaly", "deflection"])
def test_a_modification_removes_its_degrees(source):
    grid = grid_of(zonal(source, (3, 9), GLOBE[1][:, None], 0), *GLOBE, source)
    latitude, height = np.array([-63.3, 12.1, 45.6]), np.array([0, 9e3, 200e3])
    found = qg.integrate(grid, (20.3, latitude, height), TENSOR, modification=qg.WongGore(5))
    assert misfit(found, zonal(TENSOR, (9,), latitude, height)) < 1e-5


def test_a_trend_goes_on_beyond_the_border():
    axes, latitude = (centres(10, 11, 0.05), centres(-0.5, 0.5, 0.05)), np.array([-0.3, 0.2])
    disturbance = 1e5 / R * (1 + 2 * np.sin(np.radians(axes[1][:, None])))
    found = qg.integrate(grid_of(disturbance, *axes), (10.4, latitude, 8e3), TENSOR)
    assert misfit(found, zonal(TENSOR, (0, 1), latitude, 8e3)) < 1e-6


def test_in_tiles(tmp_path):
    grid, targets = LOCAL.grid("gravity_anomaly", *AXES), [TENSOR, "deflection"]
    grid.save(tmp_path / "grid.h5")
    with ThreadPoolExecutor(2) as pool:
        tiled = qg.integrate(tmp_path / "grid.h5", POINTS, targets, cap=1.0, executor=pool)
    for target, whole in qg.integrate(grid, POINTS, targets, cap=1.0).items():
        assert misfit(tiled[target], whole) < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quadrature": "glq"}, "only from 1 cell heights"),
        ({"quadrature": "analytic"}, "no planar weighting"),
    ],
)
def test_constant_cells_are_refused_on_the_surface(options, message):
    with pytest.raises(ValueError, match=message):
        qg.integrate(LOCAL.grid("gravity_anomaly", *AXES), (179.9, 52, 0), TENSOR, **options)


def test_the_tensor_is_no_single_kernel():
    with pytest.raises(ValueError, match="several kernels"):
        qg.Kernel("gravity_anomaly", TENSOR)
