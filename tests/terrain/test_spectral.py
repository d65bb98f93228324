from dataclasses import replace

import boule
import numpy as np
import pytest
from terrain.worlds import RHO, SPHERE, G, R, globe, shell

import quadgeo as qg
from quadgeo.terrain import dem_from_harmonics, topographic_model


def position(ellipsoid, longitude, latitude, height):
    x, y, height = np.broadcast_arrays(np.radians(longitude), np.radians(latitude), height)
    squared = ellipsoid.first_eccentricity**2
    normal = ellipsoid.semimajor_axis / np.sqrt(1 - squared * np.sin(y) ** 2)
    outward = (normal + height) * np.cos(y)
    return np.stack(
        [outward * np.cos(x), outward * np.sin(x), (normal * (1 - squared) + height) * np.sin(y)], -1
    )


def test_a_shifted_ball_is_a_point_mass():
    """Its heights are of degree 1 at first order, so the higher degrees test the higher powers."""
    centre, cells = np.array([3e5, -2e5, 4e5]), globe(0)
    towards = position(SPHERE, cells.longitude, cells.latitude[:, None], 0) @ centre / R
    dem = globe(towards + np.sqrt(R**2 - centre @ centre + towards**2) - R)
    points = np.array([[10, 200, 0], [35, -60, 90], [6e5, 8e5, 2e6]])
    at = position(SPHERE, *points)
    want = 4 / 3 * np.pi * G * RHO * R**3 * (1 / np.linalg.norm(at - centre, axis=1) - 1 / (R + points[2]))
    np.testing.assert_allclose(
        topographic_model(dem).evaluate(points, "potential", ellipsoid=SPHERE), want, rtol=1e-8
    )


def test_columns_on_the_ellipsoid_are_a_sum_of_point_masses(rng):
    heights = rng.uniform(-5000, 5000, (6, 12))
    model = topographic_model(
        replace(globe(heights, 6), ellipsoid=boule.GRS80),
        max_degree=90,
        water_density=1030,
        surface="columns",
    )
    nodes, weights = np.polynomial.legendre.leggauss(12)
    longitude = (np.arange(15, 360, 30)[:, None] + 15 * nodes).ravel()
    latitude, top = longitude[:72, None] - 90, np.kron(heights, np.ones((12, 12)))
    angles = np.outer(np.tile(weights, 6), np.tile(weights, 12)) * np.radians(15) ** 2
    points, want = np.array([[10, 200, 0], [35, -60, 90], [1.5e6, 2e6, 1.5e6]]), 0
    for share in 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3):
        at, north = (position(boule.GRS80, longitude, latitude + step, share * top) for step in (0, 1e-6))
        area = (
            angles * np.hypot(at[..., 0], at[..., 1]) * np.linalg.norm(north - at, axis=-1) / np.radians(1e-6)
        )
        distance = np.linalg.norm(at - position(boule.GRS80, *points)[:, None, None], axis=-1)
        want = want + G * np.sum((RHO - 1030 * (top < 0)) * area * top / 2 / distance, axis=(1, 2))
    np.testing.assert_allclose(model.evaluate(points, "potential"), want, atol=3e-5 * np.abs(want).max())


def test_a_reference_and_a_density_from_files(tmp_path):
    replace(globe(2000), quantity="density").save(tmp_path / "density.h5")
    globe(3000).save(tmp_path / "dem.h5")
    model = topographic_model(tmp_path / "dem.h5", density=tmp_path / "density.h5", reference=500)
    got = model.evaluate((7, 46, 4000), "gravity_disturbance", ellipsoid=SPHERE)
    assert got == pytest.approx(shell(500, 3000, 4000, 2000)["gravity_disturbance"], rel=1e-7)


def test_height_coefficients_from_a_table(tmp_path):
    (path := tmp_path / "heights").write_text(
        "0 0 -2000 0\n1 0 0 0\n1 1 0 300\n2 0 500 0\n2 1 0 0\n2 2 0 0\n"
    )
    dem = dem_from_harmonics(path, spacing=10)
    x, y = np.radians(np.meshgrid(dem.longitude, dem.latitude))
    tilt = -2000 + 300 * np.sqrt(3) * np.cos(y) * np.sin(x)
    np.testing.assert_allclose(dem.values, tilt + 500 * np.sqrt(5) * (1.5 * np.sin(y) ** 2 - 0.5))
    again = dem_from_harmonics(qg.harmonic_analysis(dem), max_degree=1, spacing=10)
    np.testing.assert_allclose(again.values, tilt)
    with pytest.raises(ValueError, match="dem_from_harmonics"):
        qg.read_model(path)
    path.write_text("0 0 -2.38 0\n1 0 0.64 0\n1 1 0.6 0.4\n")
    with pytest.raises(ValueError, match="not heights in metres"):
        dem_from_harmonics(path)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dem_from_harmonics([[[6371e3]], [[0]]]), "radii"),
        (lambda: dem_from_harmonics(np.ones((3, 3))), "cosine, sine"),
        (lambda: dem_from_harmonics(np.ones((2, 3, 3))), "transposed"),
        (lambda: dem_from_harmonics([[[1]], [[0]]], spacing=7), "divide 180"),
        (lambda: topographic_model(globe(100), max_degree=18), "at most degree 17"),
        (lambda: topographic_model(globe(100), surface="flat"), "unknown surface"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
