import numpy as np
import pytest
from integrals.truth import rms
from scipy.ndimage import gaussian_filter
from terrain.worlds import RHO, G, R, cap_attraction, globe, grid, shell

import quadgeo as qg
from quadgeo.terrain import far_zone_effect

DOWN = "gravity_disturbance"


@pytest.mark.parametrize("cap", [0.1, 1.5, 100, 180])
def test_a_shell_less_its_cap(cap):
    want = shell(0, 3000, 3000)[DOWN] - cap_attraction(3000, cap)
    assert far_zone_effect(globe(3000), (20, 50, 3000), DOWN, cap=cap) == pytest.approx(want, abs=1e-6)


@pytest.mark.parametrize("cap", [2, 15, 120])
def test_near_plus_far_is_the_whole_earth(rng, cap):
    heights = gaussian_filter(rng.normal(size=(36, 72)), 2, mode="wrap")
    dem = globe(2000 * heights / heights.std(), 36)
    points = rng.uniform(0, 360, 12), np.append(rng.uniform(-90, 90, 11), 90), rng.uniform(0, 9000, 12)
    limits = {
        "potential": 3e-4,
        DOWN: 2e-4,
        "gravity_anomaly": 1e-4,
        "deflection": 3e-3,
        "vertical_gradient": 1e-4,
    }
    whole, near = (
        qg.terrain_effect(dem, points, list(limits), cap=c, surface="columns") for c in (None, cap)
    )
    far = far_zone_effect(dem, points, list(limits), cap=cap, degree=240, surface="columns")
    errors = {name: rms(near[name] + far[name] - whole[name]) / rms(whole[name]) for name in limits}
    assert all(errors[name] < limit for name, limit in limits.items()), errors


@pytest.mark.parametrize("cap", [8, 100])
def test_the_tensor_of_smooth_relief_is_a_sum_over_points_beyond_the_cap(cap):
    def relief(x, y, z):
        return 1000 + 3000 * x * y + 2000 * z**3 - 1500 * x * z * y**2

    def direction(longitude, latitude):
        x, y = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
        return np.array([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])

    cells = globe(0)
    dem = globe(relief(*direction(cells.longitude, cells.latitude[:, None])))
    for longitude, latitude, height in (33, 41, 2000), (250, -90, 3e5):
        frame = np.array(
            [
                direction(longitude + 90, 0),
                direction(longitude, latitude + 90),
                -direction(longitude, latitude),
            ]
        )
        nodes, weights = np.polynomial.legendre.leggauss(60)
        half = np.radians(180 - cap) / 2
        psi, alpha = np.meshgrid(np.pi - half * (1 - nodes), np.arange(40) * np.pi / 20)
        local = np.array([np.sin(psi) * np.sin(alpha), np.sin(psi) * np.cos(alpha), -np.cos(psi)])
        top, want = relief(*np.tensordot(frame.T, local, 1)), 0
        for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            r = R + top * (node + 1) / 2
            mass = RHO * r**2 * weight * top / 2 * np.sin(psi) * half * weights * np.pi / 20
            want = want + point_tensor(G * mass, r * local + np.reshape([0, 0, R + height], (3, 1, 1)))
        got = far_zone_effect(dem, (longitude, latitude, height), "gradient_tensor", cap=cap, water_density=0)
        np.testing.assert_allclose(got, want, atol=1e-6 * np.abs(want).max())


def point_tensor(gm, offset):
    square = (offset**2).sum(axis=0)
    pairs = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
    return np.array(
        [1e9 * np.sum(gm * (3 * offset[i] * offset[j] - square * (i == j)) / square**2.5) for i, j in pairs]
    )


def test_heights_from_the_ground_to_orbit():
    heights = np.geomspace(1, 5e5, 60)
    points = (20, 50, heights)
    near = qg.terrain_effect(globe(3000), points, DOWN, cap=1, tolerance=1e-7)
    want = [shell(0, 3000, height)[DOWN] for height in heights]
    np.testing.assert_allclose(
        near + far_zone_effect(globe(3000), points, DOWN, cap=1, degree=2), want, atol=3e-4
    )


@pytest.mark.parametrize(
    ("dem", "cap", "cause"),
    [
        (grid(100), 1, "cover the globe"),
        (globe(np.where(np.arange(36), 1, np.nan)), 1, "18 voids"),
        (globe(8000), 0.05, "at least 0.145"),
        ([globe(100)], 1, "one global Grid"),
        (globe(100), None, "a cap"),
    ],
)
def test_refusals(dem, cap, cause):
    with pytest.raises(ValueError, match=cause):
        far_zone_effect(dem, (10, 45, 0), DOWN, cap=cap)
