"""Speed and memory of global models: pytest bench/test_models.py"""

import time
import tracemalloc

import ducc0
import numpy as np
import pytest
from boule import GRS80
from scipy.special import roots_legendre

from quadgeo import DegreeVariances, Kernel, Model, integrate, read_model
from quadgeo._harmonics.analysis import analyse
from quadgeo._harmonics.legendre import normalisation, sum_rings

LONGITUDE, LATITUDE = (np.arange(2160) + 0.5) / 6, (np.arange(1080) + 0.5) / 6 - 90


@pytest.fixture(scope="module")
def models():
    """EGM2008 to degree 360, and the same with random coefficients of Kaula's size to degree 2190."""
    egm = read_model("EGM2008")
    size = 1e-5 / np.arange(1, 2192)[:, None] ** 2
    coefficients = np.tril(np.random.default_rng(0).normal(size=(2, 2191, 2191)) * size)
    coefficients[:, :361, :361] = egm.cosine, egm.sine
    extended = Model(*coefficients, geocentric_grav_const=egm.geocentric_grav_const, radius=egm.radius)
    egm.evaluate((0, 0, 0), "potential")  # compiles
    return {360: egm, 2190: extended}


def scattered(count):
    return np.random.default_rng(1).uniform([0, 40, 0], [10, 50, 4000], (count, 3)).T


def assert_like_single_points(model, points, quantity, values):
    """To 0.01 mm or 1e-4 mGal."""
    alone = model.evaluate(points[:, :32], quantity)
    limit = 1e-5 if quantity == "height_anomaly" else 1e-4
    np.testing.assert_allclose(values[:32], alone, rtol=0, atol=limit)


@pytest.mark.parametrize("relief", [0, 5000])
def test_global_10_minute_grid(benchmark, models, relief):
    heights = np.random.default_rng(2).uniform(0, relief, (LATITUDE.size, LONGITUDE.size))
    nodes = {"longitude": LONGITUDE, "latitude": LATITUDE, "height": heights if relief else 0.0}
    grid = benchmark.pedantic(models[360].grid, ("gravity_anomaly",), nodes, rounds=2)
    alone = models[360].evaluate((LONGITUDE[::2], LATITUDE, np.diag(heights[:, ::2])), "gravity_anomaly")
    np.testing.assert_allclose(np.diag(grid.values[:, ::2]), alone, rtol=0, atol=1e-5)


def test_meshgrid_points(benchmark, models):
    points = (*np.meshgrid(LONGITUDE, LATITUDE), 0.0)
    values = benchmark.pedantic(models[360].evaluate, (points, "height_anomaly"), rounds=2)
    assert -108 < values.min() < -105  # The low south of India.


@pytest.mark.parametrize("quantity", ["height_anomaly", "gravity_anomaly"])
@pytest.mark.parametrize(("degree", "count"), [(360, 20_000), (2190, 256), (2190, 100_000)])
def test_scattered_points(benchmark, models, degree, count, quantity):
    benchmark.extra_info["points"] = count
    points = scattered(count)
    values = benchmark.pedantic(models[degree].evaluate, (points, quantity), rounds=2)
    assert_like_single_points(models[degree], points, quantity, values)


@pytest.mark.parametrize("quantity", ["height_anomaly", "gravity_anomaly"])
def test_degree_2190_on_terrain(benchmark, models, quantity):
    nodes = {"longitude": np.arange(600) / 120, "latitude": 45 + np.arange(600) / 120}
    nodes["height"] = np.random.default_rng(2).uniform(0, 4000, (600, 600))
    grid = benchmark.pedantic(models[2190].grid, (quantity,), nodes, rounds=2)
    diagonal = np.array([grid.longitude, grid.latitude, np.diag(grid.height)])
    assert_like_single_points(models[2190], diagonal, quantity, np.diag(grid.values))


def test_degree_2190_at_global_points_beside_ducc(benchmark, models):
    longitude, sine, height = np.random.default_rng(3).uniform([0, -1, 0], [360, 1, 9000], (100_000, 3)).T
    points = np.array([longitude, np.degrees(np.arcsin(sine)), height])
    began = time.perf_counter()
    values = benchmark.pedantic(models[2190].evaluate, (points, "height_anomaly"), rounds=1)
    ours = time.perf_counter() - began
    assert_like_single_points(models[2190], points, "height_anomaly", values)

    m, n = np.triu_indices(2191)
    alm = (models[2190].cosine[n, m] - 1j * models[2190].sine[n, m])[None]
    places = np.column_stack([np.arccos(sine), np.radians(longitude)])
    began = time.perf_counter()
    for radius in np.linspace(1, 1.005, 12):
        ducc0.sht.synthesis_general(
            alm=alm / radius**n, spin=0, lmax=2190, loc=places, epsilon=1e-7, nthreads=0
        )
    benchmark.extra_info["time over ducc0's"] = ratio = ours / (time.perf_counter() - began)
    assert ratio < 2


def test_far_zone_of_degree_360_on_grs80(benchmark, models):
    kernel, points = Kernel("gravity_anomaly", "height_anomaly", cap=2), scattered(20_000)
    far = benchmark.pedantic(kernel.far_zone, (models[360], points), rounds=2)
    axes = {"longitude": np.arange(-4, 14, 0.05), "latitude": np.arange(37, 53, 0.05)}
    near = integrate(models[360].grid("gravity_anomaly", **axes), points[:, :200], kernel)
    error = near + far[:200] - models[360].evaluate(points[:, :200], "height_anomaly")
    benchmark.extra_info["largest error (mm)"] = 1e3 * np.abs(error).max()
    assert np.abs(error).max() < 1e-4


def test_degree_variances_of_a_buried_layer_to_degree_2190(benchmark):
    """Random masses, 8 km under GRS80. On a sphere, their degree n has the variance 0.99875²ⁿ/(2n + 1)."""
    sines, shares = roots_legendre(2300)
    place = 0.99875 * np.array([(1 - GRS80.flattening) * sines, np.sqrt(1 - sines**2)])
    masses = np.random.default_rng(4).normal(size=(2191, 2300, 2)) @ [1, 1j] * np.sqrt(shares / 4)
    series = sum_rings(masses, np.vstack([place / np.hypot(*place), np.hypot(*place)])) * normalisation(2190)
    n = np.arange(2191)
    series = (series * (n > 20) / (2 * n + 1)).T
    model = Model(
        series.real,
        series.imag,
        cosine_sigma=abs(series.real),
        sine_sigma=abs(series.imag),
        geocentric_grav_const=GRS80.geocentric_grav_const,
        radius=GRS80.semimajor_axis,
    )
    want = (GRS80.geocentric_grav_const / GRS80.semimajor_axis) ** 2 * 0.99875 ** (2 * n) / (2 * n + 1)
    signal = benchmark.pedantic(DegreeVariances.from_model, (model,), rounds=1)
    for name, found in ("signal", signal), ("errors", DegreeVariances.from_model_errors(model)):
        ratio = np.sqrt(found.of("potential")[1441:2150].sum() / want[1441:2150].sum())
        benchmark.extra_info[f"{name} over the sphere's"] = ratio
        assert ratio == pytest.approx(1, abs=0.02)


def test_analysis_of_a_10_minute_grid(benchmark):
    values = np.broadcast_to(np.sin(np.radians(LATITUDE))[:, None], (LATITUDE.size, LONGITUDE.size))
    cosine, _ = benchmark.pedantic(analyse, (values, LONGITUDE, LATITUDE, 1079), rounds=2)
    assert cosine[1, 0] == pytest.approx(3**-0.5)


def test_reading_a_gfc_file_of_degree_720(benchmark, models, tmp_path):
    model, path = models[2190], tmp_path / "model.gfc"
    n, m = np.tril_indices(721)
    head = "earth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree 720\nend_of_head"
    rows = np.column_stack([n, m, model.cosine[n, m], model.sine[n, m]])
    np.savetxt(path, rows, fmt="gfc %4d %4d %24.16e %24.16e 1.0e-12 1.0e-12", header=head, comments="")
    read = benchmark.pedantic(read_model, (path,), rounds=2)
    np.testing.assert_array_equal(read.sine, model.sine[:721, :721])


def test_memory_grows_only_by_the_coordinates_and_results(models):
    peaks = []
    for count in (2**21, 2**22):
        points = scattered(count)
        tracemalloc.start()
        models[360].evaluate(points, "potential", degrees=(2, 4))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 33 * 2**21
    assert peaks[0] < 300e6
