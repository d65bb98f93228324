"""Ocean loading, against harmonic loads and sums of point masses."""

from dataclasses import replace

import boule
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre, lpmv

import quadgeo as qg
from quadgeo._kernels.love_numbers import love_numbers_by_degree

G, R, GM, WATER = 6.67430e-11, 6371e3, 3.986e14, 1025.0
SPHERE = boule.Sphere(name="Earth", radius=R, geocentric_grav_const=GM, angular_velocity=0)
AXES = {"longitude": np.arange(0, 360, 2), "latitude": np.arange(-89, 90, 2)}
LON, LAT = np.meshgrid(*AXES.values())
# Shaped like the Earth's.
N = np.arange(2001)
H, K = -0.2 - 6 * (1 - np.exp(-N / 60)), -(2.7 - 2 * np.exp(-N / 90)) / (N + 1)
LOVE = (N, H, K)


def tide(values, ellipsoid=SPHERE, **axes):
    return qg.Grid(values, **(axes or AXES), quantity="elevation", ellipsoid=ellipsoid)


def harmonic(degree, longitude, latitude):
    order = min(degree, 2)
    return lpmv(order, degree, np.sin(np.radians(latitude))) * np.exp(1j * order * np.radians(longitude))


@pytest.mark.parametrize("n", [0, 1, 2, 13])
def test_a_harmonic_load(n, rng):
    longitude, latitude = rng.uniform([0, -90], [360, 90], (12, 2)).T
    height = np.resize([0, 0.5, 4000, -400], 12)
    load = harmonic(n, LON, LAT)
    found = qg.ocean_loading(
        tide(load.real), (longitude, latitude, height), imaginary=tide(load.imag), love_numbers=LOVE
    )
    potential = 4 * np.pi * G * R * WATER / (2 * n + 1) * harmonic(n, longitude, latitude)
    r = 1 + height / R
    pull = np.where(height < 0, -n * r ** (n - 1), (n + 1) / r ** (n + 2))
    # The ground carries the meter up through the gradient -2g/R, and k'W falls off as an outer potential.
    factors = {
        "attraction": 1e5 * pull / R,
        "gravity": 1e5 * (pull - 2 * H[n] + (n + 1) * K[n]) / R,
        "radial": H[n] * R**2 / GM,
        "geoid": (1 + K[n]) * R**2 / GM,
    }
    for name, factor in factors.items():
        truth = factor * potential
        assert getattr(found, name) == pytest.approx(truth, abs=1e-5 * np.abs(truth).max()), name


def test_a_small_load_gives_the_greens_function():
    axes = {"longitude": 10 + 1e-4 * np.arange(2), "latitude": 50 + 1e-4 * np.arange(2)}
    mass = WATER * (R * np.radians(2e-4)) ** 2 * np.cos(np.radians(50))
    distance = np.radians([0.05, 0.5, 5, 100])
    stations = (10.00005, 50.00005 - np.degrees(distance), 0)
    found = qg.ocean_loading(tide(np.ones((2, 2)), **axes), stations, love_numbers=LOVE).radial
    series = (H - H[-1]) @ eval_legendre(N[:, None], np.cos(distance)) + H[-1] / (2 * np.sin(distance / 2))
    assert found == pytest.approx(G * mass * R / GM * series, rel=1e-3)


@pytest.mark.parametrize("quadrature", ["spline", "glq", "analytic", "point"])
def test_a_rigid_earth_has_the_tidal_geoid_displacement(quadrature):
    load = tide(harmonic(2, LON, LAT).real)
    found = qg.ocean_loading(load, (10, 41, 0), love_numbers=None, quadrature=quadrature)
    truth = 4 * np.pi * G * WATER * R**3 / (5 * GM) * harmonic(2, 10, 41).real
    assert found.geoid == pytest.approx(truth, rel=0.02 if quadrature == "point" else 2e-3)
    assert found.radial == 0 and found.gravity == found.attraction


def test_a_cliff_above_a_bay_on_the_ellipsoid():
    axes = {"longitude": 0.01 * (np.arange(20) + 0.5), "latitude": 60 + 0.01 * (np.arange(10) + 0.5)}
    sea = tide(np.where(axes["longitude"] < 0.1, 2.0, np.nan) * np.ones((10, 1)), boule.GRS80, **axes)
    found = qg.ocean_loading(sea, (0.105, 60.043, 200), love_numbers=None)

    def position(longitude, latitude, height):
        lon, lat, r = boule.GRS80.geodetic_to_spherical((longitude, latitude, height))
        lon, lat = np.radians(lon), np.radians(lat)
        return np.stack([r * np.cos(lat) * np.cos(lon), r * np.cos(lat) * np.sin(lon), r * np.sin(lat)], -1)

    lon, lat = np.meshgrid(np.linspace(0, 0.1, 401), np.linspace(60, 60.1, 801))
    corners = position(lon, lat, 0.0)
    across, along = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    mass = 2 * WATER * np.linalg.norm(np.cross(across, along), axis=-1) / 2
    station = position(0.105, 60.043, 200.0)
    offset = station - position(lon[1:, 1:] - 0.1 / 800, lat[1:, 1:] - 0.1 / 1600, 0.0)
    pull = mass * (offset @ (position(0.105, 60.043, 201.0) - station)) / np.linalg.norm(offset, axis=-1) ** 3
    assert found.attraction == pytest.approx(1e5 * G * pull.sum(), rel=3e-4)


def test_the_finest_coastline_counts():
    axes = {"longitude": 9.25 + 0.5 * np.arange(8), "latitude": 40.25 + 0.5 * np.arange(8)}
    island = tide(np.where(axes["longitude"] < 11, np.nan, 1.0) * np.ones((8, 1)), **axes)
    ocean = tide(np.ones(LON.shape))
    coarse_island = tide(np.where((LON == 10) & (abs(LAT - 42) < 2), np.nan, 1.0))
    stations = ([10.2, 12.1, 30], 42.3, 10)
    nested = qg.ocean_loading([ocean, island], stations, love_numbers=LOVE)
    single = qg.ocean_loading(coarse_island, stations, love_numbers=LOVE)
    assert nested.gravity == pytest.approx(single.gravity, rel=1e-5)
    assert nested.radial == pytest.approx(single.radial, rel=1e-5)
    assert nested.attraction[0].real < 0.6 * nested.attraction[1].real


def test_results_have_the_shape_of_the_stations():
    for shape in ((0,), (2, 3)):
        found = qg.ocean_loading(tide(0 * LON), (np.zeros(shape), 0, 0), love_numbers=LOVE)
        assert found.gravity.shape == found.geoid.shape == shape


@pytest.mark.parametrize(
    "text",
    [
        "  n  h  l  k\n 1 -0.3E+00 0.1 0\n 2 -1.0 0.02 -0.3\n 3 -1.1 0.07 -0.2\n",
        "2 layers\n# n h' nl' nk'\n****\n1 -.3 .1 0\n2 -1D0 .04 -.6\n3 -1.1 .2 -.6\ninf -6 2 -3\n",
        "---- Load Love Numbers ----\nn | h | nl | nk | h_asymptotic\n****\n"
        "1 -.3 .1 0 -6\n2 -1 .04 -.6 -6\n3 -1.1 .2 -.6 -6\n",
        "\ufeffDegree,k_n,h_n\r\n0,0,0\r\n1,0,-0.3\r\n2,-0.3,-1\r\n3,-0.2,-1.1\r\n\r\n",
    ],
)
def test_tables_of_love_numbers(text, tmp_path):
    (path := tmp_path / "love.txt").write_bytes(text.encode())
    h, scaled_k = love_numbers_by_degree(path)
    assert h == pytest.approx([0, -0.3, -1, -1.1]) and scaled_k == pytest.approx([0, 0, -0.9, -0.8])


@pytest.mark.parametrize(
    ("text", "message"), [("1 -0.3 0.1 0\n", "no header"), ("n h l k\n1 -0.3 0.1 0\n2 -1 0.0", "line 3")]
)
def test_damaged_tables(text, message, tmp_path):
    (path := tmp_path / "love.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        love_numbers_by_degree(path)


@given(st.integers(40, 200))
def test_skipped_degrees_are_interpolated(count):
    n = np.unique(np.geomspace(1, 2000, count).round().astype(int))
    h, scaled_k = love_numbers_by_degree((n, H[n], K[n]))
    assert h[1:] == pytest.approx(H[1:], rel=1e-3) and scaled_k[1:] == pytest.approx(
        ((N + 1) * K)[1:], rel=1e-3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"love_numbers": (H, K)}, r"\(degree, h, k\)"),
        ({"love_numbers": (N, -H, -K)}, "those of a load"),
        ({"love_numbers": (N, H, N * K)}, "those of a load"),
        ({"love_numbers": (N[::-1], H, K)}, "rise from"),
        ({"density": 1.025}, "kg/m³"),
        ({"coordinates": (0, 0, -2e4)}, "sea floor"),
        ({"tide": replace(tide(LON), quantity="potential")}, "elevation"),
        ({"imaginary": replace(tide(LON), height=5)}, "one level"),
        ({"imaginary": tide(LON, boule.GRS80)}, "one ellipsoid"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        qg.ocean_loading(**{"tide": tide(LON), "coordinates": (0, 0, 0), "love_numbers": None, **change})
