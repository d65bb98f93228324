"""Many points by interpolation. `test_model.py` holds every quantity against point masses."""

from unittest.mock import Mock

import boule
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadgeo import Model
from quadgeo._harmonics import lattice, synthesis

SPHERE = boule.Sphere(name="sphere", radius=6e6, geocentric_grav_const=6e6, angular_velocity=0)


def planned(latitude, height, degree):
    coefficients, height = np.ones((degree + 1, degree + 1)), np.broadcast_to(height, latitude.shape)
    return list(lattice.plan_lattices(coefficients, 6378137.0, latitude, height, "potential", boule.GRS80))


@settings(max_examples=30)
@given(
    degree=st.integers(1, 150),
    longitude=st.sampled_from([-180, 0, 180, 355, 77]),
    latitude=st.sampled_from([-90, -33, 0, 61, 90]),
    size=st.sampled_from([1e-9, 3, 200]),
    relief=st.sampled_from([0, 1e-3, 9e3, 3e6]),
    piece=st.sampled_from([1, lattice.PIECE_SIZE]),
)
def test_a_flat_spectrum_in_any_region_matches_ducc(
    random_series, ducc_series, degree, longitude, latitude, size, relief, piece
):
    rng, series = np.random.default_rng(degree), random_series(degree)
    x, y = rng.uniform(-size, size, (2, 300)) + np.array([[longitude], [latitude]])
    x, y, height = x % 360, np.clip(y, -90, 90), relief * rng.choice([0, 0.002, 0.03, 0.6, 1], 300)
    model = Model(*series, geocentric_grav_const=6e6, radius=6e6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lattice, "_direct_cost", lambda *_: np.inf)
        patch.setattr(lattice, "PIECE_SIZE", piece)
        got = model.evaluate((x, y, height), "potential", degrees=(1, degree), ellipsoid=SPHERE)
    n = np.arange(degree + 1)[:, None]
    for level in np.unique(height):
        here, factors = height == level, (1 + level / 6e6) ** -(n + 1) * (n > 0)
        want = ducc_series(*(each * factors for each in series), x[here], y[here])
        np.testing.assert_allclose(got[here], want, rtol=0, atol=2e-7 * (degree + 1))


@pytest.mark.parametrize(("quantity", "limit"), [("height_anomaly", 1e-5), ("deflection", 1e-5)])
def test_a_grid_on_terrain_is_like_its_single_nodes(egm2008, rng, quantity, limit):
    axes = {"longitude": 84 + np.arange(40) / 10, "latitude": 26 + np.arange(300) / 100}
    height = rng.uniform(0, 8800, (300, 40))
    assert planned(np.repeat(axes["latitude"], 40), height.ravel(), 360)
    grid = egm2008.grid(quantity, **axes, height=height)
    want = egm2008.evaluate((axes["longitude"][7], axes["latitude"][::10], height[::10, 7]), quantity)
    np.testing.assert_allclose(grid.values[..., ::10, 7], want, rtol=0, atol=limit)


def test_few_points_and_level_grids_keep_the_direct_sum(rng):
    assert not planned(rng.uniform(35, 40, 100), rng.uniform(0, 4000, 100), 720)
    assert not planned(rng.uniform(-90, 90, 2000), rng.uniform(0, 4000, 2000), 720)
    assert not planned(np.repeat(np.arange(-90.0, 90), 360), 0.0, 360)
    height = np.append(rng.uniform(0, 4000, 5000), [4e5, 3e7])
    (only,) = planned(rng.uniform(35, 40, 5002), height, 720)
    assert sorted(only.points) == list(range(5000))


def test_points_in_orbit_need_fewer_degrees(rng):
    (only,) = planned(rng.uniform(-90, 90, 20_000), rng.uniform(4e5, 4.5e5, 20_000), 1000)
    assert 400 < only.degree < 700


def test_threads_change_no_digit_and_slabs_few(egm2008, rng, monkeypatch):
    points = rng.uniform([170, -8, 0], [190, 8, 9e3], (6000, 3)).T
    points[2, ::1000] = 1e6
    want = egm2008.evaluate(points, "gravity_anomaly")
    for threads in (1, 5):
        monkeypatch.setattr(numba, "get_num_threads", lambda count=threads: count)
        np.testing.assert_array_equal(egm2008.evaluate(points, "gravity_anomaly"), want)
    monkeypatch.setattr(synthesis, "SLAB", 3500)
    np.testing.assert_allclose(egm2008.evaluate(points, "gravity_anomaly"), want, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("quantity", "longitude", "latitude", "relief", "flattening", "tabulated"),
    [
        ("gravity_anomaly", 360, -33, 0, 0, True),
        ("deflection", 180, 61, 9e3, 0.1, True),
        ("gradient_tensor", 77, 0, 2e5, 0.003, True),
        ("deflection", 77, 89, 9e3, 0.003, False),
        ("height_anomaly", 77, 45, 3e6, 0.003, False),
    ],
)
def test_dense_points_are_like_single_ones(
    random_series, rng, monkeypatch, quantity, longitude, latitude, relief, flattening, tabulated
):
    body = (
        boule.Ellipsoid(
            name="body",
            semimajor_axis=6e6,
            flattening=flattening,
            geocentric_grav_const=4e14,
            angular_velocity=0,
        )
        if flattening
        else SPHERE
    )
    model = Model(
        *random_series(100),
        geocentric_grav_const=body.geocentric_grav_const,
        radius=6e6,
        normal_field="absent",
    )
    points = rng.uniform(
        [longitude - 2, latitude - 1, 0], [longitude + 2, latitude + 1, relief], (60_000, 3)
    ).T
    points[0] %= 360
    look_up = Mock(wraps=synthesis.share_out)
    monkeypatch.setattr(synthesis, "share_out", look_up)
    got = model.evaluate(points, quantity, ellipsoid=body)
    assert look_up.called == tabulated
    some = np.concatenate([points.argmin(axis=1), points.argmax(axis=1), np.arange(-20, 0)])
    want = model.evaluate(points[:, some], quantity, ellipsoid=body)
    np.testing.assert_allclose(got[..., some], want, rtol=0, atol=1e-7 * np.abs(want).max())
