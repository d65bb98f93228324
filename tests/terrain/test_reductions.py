from dataclasses import replace

import numpy as np
import pytest
from integrals.truth import rms
from terrain.worlds import GAMMA, RHO, G, R, cap_attraction, globe, grid, hills, on_nodes, prisms, shell

import quadgeo as qg
from quadgeo import terrain

DOWN = "gravity_disturbance"
PLATE = 2e5 * np.pi * G * RHO


def test_bullard_b():
    # LaFehr (1991) has G = 6.67e-11.
    table = {100: 0.143, 500: 0.644, 1000: 1.111, 2000: 1.516, 4000: 0.211, 5000: -1.497, 6300: -4.768}
    got = terrain.curvature_correction(list(table), density=RHO * 6.67e-11 / G)
    np.testing.assert_allclose(got, list(table.values()), atol=6e-4)


def test_complete_bouguer_of_a_plateau_is_the_plate_and_bullard_b():
    assert terrain.complete_bouguer(globe(2000), (7, 46, 2000)) == pytest.approx(
        2000 * PLATE + 1.517, abs=1e-3
    )
    assert terrain.curvature_correction(900, cap=3) == pytest.approx(
        cap_attraction(900, 3) - 900 * PLATE, abs=1e-6
    )


@pytest.mark.parametrize("shift", [0, -1200])
def test_complete_bouguer_is_the_attraction_within_the_cap(shift):
    dem = grid(lambda x, y: hills(x, y) + shift)
    points, options = on_nodes(dem, [18, 22, 25], [20, 17, 23]), {"cap": 0.1, "water_density": 1030}
    want = qg.terrain_effect(dem, points, DOWN, **options)
    np.testing.assert_allclose(terrain.complete_bouguer(dem, points, **options), want, atol=3e-4)


def test_terrain_correction_is_prisms_from_the_station_s_level(rng):
    dem = grid(rng.uniform(100, 140, (12, 12)), 12, 1e-4)
    points = on_nodes(dem, [5], [7])
    want = -prisms(dem, points, points[2], RHO, "g_z")
    np.testing.assert_allclose(terrain.terrain_correction(dem, points), want, rtol=2e-4)


def test_a_station_off_the_surface_is_reported():
    with pytest.warns(terrain.StationHeightWarning, match="1 of 2 stations .* 30.0 m below"):
        got = terrain.terrain_correction(grid(500), (10.002, 45.002, [500, 470]))
    np.testing.assert_allclose(got, [0, 30 * PLATE], atol=0.02)


@pytest.mark.parametrize(
    ("quadrature", "low", "high"),
    [("spline", -1e-4, 1e-4), ("glq", -0.01, 0), ("analytic", -0.01, 0), ("point", -0.12, -0.02)],
)
def test_linear_terrain_correction_on_a_slope(quadrature, low, high):
    dem = grid(lambda x, y: 2000 + 0.05 * np.radians(y) * R, 41, centre=(10, 0))
    got = terrain.terrain_correction(dem, (10, 0, 2000), form="linear", cap=0.15, quadrature=quadrature)
    assert low < got / (PLATE / 4 * 0.05**2 * np.radians(0.15) * R) - 1 < high


def test_linear_terrain_correction_of_rough_terrain_is_positive(rng):
    dem = grid(rng.uniform(0, 100, (16, 16)), 16)
    points = on_nodes(dem, *np.indices((16, 16)))
    got = terrain.terrain_correction(dem, points, form="linear")
    assert 0 < got.min() < got.max() < 10 * np.median(got)


def test_linear_terrain_correction_is_smaller_on_the_border_than_inside(rng):
    """A station on the border has little more than half of the terrain around it."""
    dem = grid(rng.uniform(0, 100, (24, 24)), 24)
    got = terrain.terrain_correction(dem, on_nodes(dem, *np.indices((24, 24))), form="linear")
    border = np.r_[got[0], got[-1], got[:, 0], got[:, -1]]
    assert 0.5 < border.mean() / got[3:-3, 3:-3].mean() < 1


def test_the_harmonic_correction_continues_the_reference_down():
    got = terrain.residual_terrain_effect(
        globe(2000), (10, 45, 2000), ["potential", DOWN, "vertical_gradient"], reference=2500, tolerance=1e-6
    )
    mass, r = 4 / 3 * np.pi * G * RHO * ((R + 2000) ** 3 - (R + 2500) ** 3), R + 2000
    np.testing.assert_allclose(
        list(got.values()), [mass / r, 1e5 * mass / r**2, 2e9 * mass / r**3], rtol=2e-5
    )


def test_there_is_no_harmonic_correction_above_the_reference():
    got = terrain.residual_terrain_effect(globe(2000), (10, 45, 2000), DOWN, reference=globe(1500, 6))
    assert got == pytest.approx(shell(1500, 2000, 2000)[DOWN], abs=1e-3)


def test_helmert_on_a_shell():
    dem = globe(2000)
    assert terrain.helmert_direct_effect(dem, (10.3, 45.2, 2000), tolerance=0.1) == pytest.approx(0, abs=1e-3)
    want = -2 * np.pi * G * RHO * 2000**2 * (1 + 4000 / (3 * R)) / GAMMA
    # Rounding in the thin layer leaves about 0.01 mm.
    assert terrain.helmert_indirect_effect(dem, (10.3, 45.2), tolerance=1e-5) == pytest.approx(want, abs=3e-5)


def test_helmert_against_prisms(rng):
    dem = grid(rng.uniform(10, 40, (12, 12)), 12, 1e-4)
    points, layer = on_nodes(dem, [3, 6], [8, 5]), replace(dem, values=0 * dem.values)
    below = (*points[:2], np.zeros(2))

    def terrain_minus_layer(at, field):
        return prisms(dem, at, 0, RHO, field) - prisms(layer, at, -1e-3, RHO * dem.values / 1e-3, field)

    np.testing.assert_allclose(
        terrain.helmert_direct_effect(dem, points), -terrain_minus_layer(points, "g_z"), atol=2e-4
    )
    want = terrain_minus_layer(below, "potential") / GAMMA
    np.testing.assert_allclose(terrain.helmert_indirect_effect(dem, points), want, rtol=2e-3)


def test_planar_indirect_effect_of_a_wave():
    # For H = H₀ + a cos kx, (1/2π) ∬ (f - f_P)/l³ multiplies each wave of f = H³ by minus its wavenumber.
    k = 2 * np.pi / np.radians(0.2) / R
    dem = grid(lambda x, y: 800 + 200 * np.cos(2 * np.pi * x / 0.2), 121, 0.02, (0, 0))
    waves = 3 * 800**2 * 200 + 0.75 * 200**3 + 2 * 1.5 * 800 * 200**2 + 3 * 0.25 * 200**3
    want = -np.pi * G * RHO * (1000**2 - k * waves / 3) / GAMMA
    assert terrain.helmert_indirect_effect(dem, (0, 0), form="planar") == pytest.approx(want, rel=2e-3)


def test_each_of_molodensky_s_terms_comes_nearer_to_the_potential():
    def mountain(x, y):
        return 2500 * np.exp(-(x * x + y * y) / 0.07**2)

    def field(x, y, height):
        """T and δg of a vertical quadrupole 15 km down, which is small at the grid's border."""
        potential = attraction = 0
        for mass, depth in (1, 10e3), (-2, 15e3), (1, 20e3):
            distance = np.sqrt((np.radians(x) * R) ** 2 + (np.radians(y) * R) ** 2 + (height + depth) ** 2)
            potential, attraction = (
                potential + mass / distance,
                attraction + mass * (height + depth) / distance**3,
            )
        return 1e5 * potential, 1e10 * attraction

    cells = {"size": 61, "step": 0.02, "centre": (0, 0)}
    dem = grid(mountain, **cells)
    gravity = grid(lambda x, y: field(x, y, mountain(x, y))[1], quantity=DOWN, **cells)
    nodes, x = (dem.longitude, dem.latitude[:, None]), np.array([0.0, 0.05, 0.1])
    want, errors, values = field(x, 0, mountain(x, 0))[0], [], gravity.values
    for term in None, terrain.molodensky_g1, terrain.molodensky_g2:
        values = values + (term(dem, gravity, nodes, tolerance=1e-2) if term else 0)
        errors.append(qg.integrate(replace(gravity, values=values), (x, 0, 0), "potential") - want)
    errors[2] += GAMMA * terrain.molodensky_height_term(dem, gravity, (x, 0))
    assert rms(errors[2]) < 0.3 * rms(errors[1]) < 0.09 * rms(errors[0])


def test_planar_forms_give_nan_off_the_dem():
    with pytest.warns(qg.CoverageWarning, match="1 of 2 stations are off the DEM .* NaN"):
        got = terrain.helmert_indirect_effect(grid(100), ([10, 11], 45), form="planar")
    np.testing.assert_allclose(got, [-np.pi * G * RHO * 100**2 / GAMMA, np.nan])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quadrature": "glq"}, "does not apply"),
        ({"form": "linear", "water_density": 1030}, "does not apply"),
        ({"form": "linear", "density": grid(RHO, quantity="density")}, "one density"),
        ({"form": "linear", "quadrature": "glq"}, "centres of cells"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        terrain.terrain_correction(grid(100), (10.001, 45.001, 100), **options)
