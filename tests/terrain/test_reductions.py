from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from integrals.truth import TEXTBOOK, rms
from scipy.integrate import quad
from terrain.worlds import GAMMA, RHO, G, R, cap_attraction, globe, grid, hills, on_nodes, prisms, shell

import quadgeo as qg
from quadgeo import terrain
from quadgeo._base.diagnostics import collected, ignoring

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


def test_below_sea_level_the_plate_is_negative():
    """LaFehr's series, 1.464e-3 h - 3.533e-7 h², continued."""
    bullard_b = -400 * 1.464e-3 - 400**2 * 3.533e-7
    assert terrain.curvature_correction(-400) == pytest.approx(bullard_b, abs=1e-3)
    got = terrain.complete_bouguer(globe(-400), (7, 46, -400))
    assert got == pytest.approx(-400 * PLATE + bullard_b, abs=1e-3)


@pytest.mark.parametrize(("ground", "height"), [(1000, 990), (1000, 1010), (5, -5), (-500, -490), (-500, 0)])
def test_with_a_plate_level_ground_is_as_high_as_the_station(ground, height):
    """All but the last, which is afloat."""
    options = {"cap": 1.5, "water_density": 1030 * (ground < 0)}
    true, point = globe(height or ground), (7, 46, height)
    for function, bound in (
        (terrain.complete_bouguer, 0.01),
        # The difference is a flat plate here, and a cap attracts 1.3% more.
        (partial(terrain.residual_terrain_effect, target=DOWN, reference=2), 0.02),
        (partial(qg.terrain_effect, target=DOWN), 0.02),
    ):
        with ignoring(terrain.StationHeightWarning):
            got = function(globe(ground), point, station_height="plate", **options)
            assert got == pytest.approx(function(true, point, **options), abs=bound)


def test_what_the_dem_lacks_is_level_and_the_warning_says_so():
    with pytest.warns(qg.CoverageWarning, match="counts as level"):
        got = terrain.complete_bouguer(grid(1000), (10, 45, 1000))
    assert got == pytest.approx(1000 * PLATE + 1.112, abs=1e-3)


def test_the_smooth_surface_on_a_slope():
    """Within a radius a of a plane of slope t, the correction is Gρa ∫ 1 - 1/√(1 + t² cos²α) dα."""
    dem = grid(lambda x, y: 2000 + 0.5 * np.radians(y) * R, 41, 3e-4, (0, 0))
    point, options = (0, 1e-4, 2000 + 0.5 * np.radians(1e-4) * R), {"cap": 0.003}
    around = quad(lambda angle: 1 - (1 + 0.25 * np.cos(angle) ** 2) ** -0.5, 0, 2 * np.pi)[0]
    want = 1e5 * G * RHO * np.radians(0.003) * R * around
    assert terrain.terrain_correction(dem, point, **options) == pytest.approx(want, rel=1e-3)
    level = cap_attraction(point[2], 0.003)
    assert terrain.complete_bouguer(dem, point, **options) == pytest.approx(level - want, abs=3e-3)
    got = terrain.residual_terrain_effect(dem, point, DOWN, reference=0, **options)
    assert got == pytest.approx(level - want, abs=5e-3)
    # The slope adds as much to the layer on one side as it takes on the other.
    flat = terrain.helmert_direct_effect(grid(point[2], 41, 3e-4, (0, 0)), point, cap=0.003)
    assert terrain.helmert_direct_effect(dem, point, **options) == pytest.approx(flat + want, abs=5e-3)


@pytest.mark.parametrize("shift", [0, -1200])
def test_complete_bouguer_is_the_attraction_within_the_cap(shift):
    dem = grid(lambda x, y: hills(x, y) + shift)
    points, options = on_nodes(dem, [18, 22, 25], [20, 17, 23]), {"cap": 0.1, "water_density": 1030}
    harmonic = 2 * PLATE * np.minimum(points[2], 0) * (1 - points[2] / R)
    want = qg.terrain_effect(dem, points, DOWN, **options) + harmonic
    np.testing.assert_allclose(terrain.complete_bouguer(dem, points, **options), want, atol=3e-4)


def test_terrain_correction_is_prisms_from_the_station_s_level(rng):
    dem = grid(rng.uniform(100, 140, (12, 12)), 12, 1e-4)
    points = on_nodes(dem, [5], [7])
    want = -prisms(dem, points, points[2], RHO, "g_z")
    np.testing.assert_allclose(terrain.terrain_correction(dem, points, surface="columns"), want, rtol=2e-4)


def test_a_station_off_the_surface_is_moved_and_reported():
    points = 10.002, 45.002, [500, 470]
    with pytest.warns(terrain.StationHeightWarning, match="1 of 2 stations .* 30.0 m below"):
        got = terrain.terrain_correction(grid(500), points)
    np.testing.assert_allclose(got, 0, atol=1e-6)
    buried = terrain.terrain_correction(grid(500), points, station_height="given")
    np.testing.assert_allclose(buried, [0, 30 * PLATE], atol=0.02)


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


@pytest.mark.parametrize("target", ["potential", DOWN, "deflection", "gradient_tensor"])
def test_under_a_sloping_reference_the_field_is_that_continued_from_above(target):
    """The reference is the top of a ball, whose field continued inwards is that of a point mass."""
    size, metres = 5000.0, np.radians(R)

    def top(x, y):
        return np.sqrt(np.maximum(size**2 - (x * metres) ** 2 - (y * metres) ** 2, 3000.0**2))

    reference = grid(top, 41, 1e-3, (0, 0))
    *place, height = on_nodes(reference, 25, 28, -60)
    dem, point = replace(reference, values=reference.values - 100), (*place, height)
    options = {"reference": reference, "tolerance": 1e-3}
    got = terrain.residual_terrain_effect(dem, point, target, station_height="given", **options)
    got -= qg.terrain_effect(dem, point, target, **options)
    at = np.array([*np.multiply(place, metres), height])
    r, third = np.linalg.norm(at), 4 / 3 * np.pi * G * RHO
    east, north, up = -third * at * (1 - (size / r) ** 3)
    hessian = -third * (np.eye(3) * (1 - (size / r) ** 3) + 3 * size**3 * np.outer(at, at) / r**5)
    want = {
        "potential": -third * (size**3 / r - 1.5 * size**2 + r**2 / 2),
        DOWN: -1e5 * up,
        "deflection": -np.degrees([north, east]) * 3600 / GAMMA,
        "gradient_tensor": 1e9 * hessian[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] * [1, 1, 1, 1, -1, -1],
    }[target]
    np.testing.assert_allclose(got, want, atol=3e-3 * np.abs(want).max())


def test_a_rough_reference_is_refused(rng):
    reference = grid(rng.uniform(500, 1500, (12, 12)), 12, 1e-3)
    with pytest.raises(ValueError, match="bends too sharply"):
        terrain.residual_terrain_effect(grid(0, 12, 1e-3), (10, 45, 0), DOWN, reference=reference)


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
        terrain.helmert_direct_effect(dem, points, surface="columns"),
        -terrain_minus_layer(points, "g_z"),
        atol=2e-4,
    )
    want = terrain_minus_layer(below, "potential") / GAMMA
    np.testing.assert_allclose(
        terrain.helmert_indirect_effect(dem, points, surface="columns"), want, rtol=2e-3
    )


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
        errors.append(
            qg.integrate(replace(gravity, values=values), (x, 0, 0), "potential", **TEXTBOOK) - want
        )
    errors[2] += GAMMA * terrain.molodensky_height_term(dem, gravity, (x, 0))
    assert rms(errors[2]) < 0.3 * rms(errors[1]) < 0.09 * rms(errors[0])


def test_files_stand_for_grids(tmp_path):
    grids = {"dem": grid(hills), "reference": grid(1300.0), "density": grid(2400.0, quantity="density")}
    paths = {name: tmp_path / f"{name}.nc" for name in grids}
    for name, path in paths.items():
        grids[name].save(path)
    effect = partial(terrain.residual_terrain_effect, coordinates=(10, 45, 1250), target=DOWN)
    assert effect(**paths) == pytest.approx(effect(**grids))


def test_the_corners_of_a_projected_dem_are_no_voids(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    corner = rasterio.Affine(100, 0, 699_000, 0, -100, 5_001_000)
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 40, 40, 1, "EPSG:32632", corner, "float32"
    ) as file:
        file.write(np.full((40, 40), 500, "float32"), 1)
    dem = qg.read_grid(tmp_path / "dem.tif", quantity="elevation")
    assert np.isnan(dem.values).any()
    with collected() as found:
        terrain.terrain_correction(dem, (dem.longitude.mean(), dem.latitude.mean(), 500), form="linear")
    assert not found


def test_planar_forms_give_nan_off_the_dem():
    with pytest.warns(qg.CoverageWarning, match="1 of 2 stations are off the DEM .* NaN"):
        got = terrain.helmert_indirect_effect(grid(100), ([10, 11], 45), form="planar")
    np.testing.assert_allclose(got, [-np.pi * G * RHO * 100**2 / GAMMA, np.nan])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quadrature": "glq"}, "does not apply"),
        ({"form": "linear", "station_height": "up"}, "unknown station_height"),
        ({"form": "linear", "density": grid(RHO, quantity="density")}, "one density"),
        ({"form": "linear", "quadrature": "glq"}, "centres of cells"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        terrain.terrain_correction(grid(100), (10.001, 45.001, 100), **options)
