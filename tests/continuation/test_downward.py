"""Downward continuation, against the fields of point masses."""

import warnings
from dataclasses import replace

import boule
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from integrals.truth import SPHERE, Masses, frame

import quadgeo as qg

GRS80 = boule.GRS80
AXES = {"longitude": 179 + 0.04 * np.arange(56), "latitude": 45 + 0.03 * np.arange(52)}
LON, LAT = np.meshgrid(*AXES.values())
SURFACES = {
    "level": 4000.0,
    "flight": 4000 + 400 * np.sin(9 * LON) * np.cos(11 * LAT),
    "terrain": 1500 + 900 * np.sin(23 * LON) * np.cos(31 * LAT) + 500 * np.sin(41 * LON + 37 * LAT),
}


def field(quantity, height, spread=0.3):
    """Twelve vertical quadrupoles, which die away within the grid unless they are `spread` further."""
    rng = np.random.default_rng(3)
    east, north, size = rng.uniform(-1, 1, (12, 3)).T[..., None]
    places = frame(180.1 + 1.4 * spread * east, 45.77 + spread * north, [-14e3, -18e3, -22e3], GRS80)[0]
    masses = Masses(places.reshape(-1, 3), (1e6 * size * [1, -2, 1]).ravel(), GRS80)
    return masses.field(quantity, LON, LAT, height)


def survey(height=4000.0, error=0.0, quantity="gravity_disturbance", spread=0.3):
    return qg.Grid(field(quantity, height, spread) + error, **AXES, quantity=quantity, height=height)


def rms(values):
    return np.sqrt(np.nanmean(values**2))


TRUTH = field("gravity_disturbance", 0.0)


@pytest.mark.parametrize(
    "quantity", ["potential", "height_anomaly", "gravity_disturbance", "gravity_anomaly", "vertical_gradient"]
)
def test_every_quantity_comes_down(quantity):
    found, truth = qg.continue_down(survey(quantity=quantity), height=500, noise=0), field(quantity, 500.0)
    assert (found.converged, found.grid.height, found.grid.quantity) == (True, 500, quantity)
    assert rms(found.grid.values - truth) < 0.01 * rms(truth)


def test_deflections_come_down_without_magnifying_noise(rng):
    flown = survey(SURFACES["flight"], rng.normal(0, 0.1, (2, *LON.shape)), "deflection")
    found, truth = qg.continue_down(flown, noise=0.1), field("deflection", 0.0)
    assert found.converged
    assert rms(found.grid.values - truth) < 0.15 * rms(truth)


@pytest.mark.parametrize("quantity", ["gravity_anomaly", "height_anomaly", "deflection"])
def test_onto_the_terrain(quantity):
    ground = SURFACES["terrain"]
    found, truth = (
        qg.continue_down(survey(quantity=quantity), height=ground, noise=0),
        field(quantity, ground),
    )
    np.testing.assert_array_equal(found.grid.height, ground)
    assert rms(found.grid.values - truth) < 0.01 * rms(truth)


@pytest.mark.parametrize(("depth", "noise"), [(2500.0, 0.1), (4000.0, 0.1), (12e3, 0.1)])
def test_the_damped_share_is_near_what_a_shallow_mass_loses(rng, depth, noise):
    mass = Masses(frame([180.1], [45.78], -depth, GRS80)[0], np.array([50e-5 * depth**2]), GRS80)
    flown, truth = (mass.grid("gravity_disturbance", *AXES.values(), height) for height in (6000.0, 0.0))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = qg.continue_down(
            replace(flown, values=flown.values + rng.normal(0, noise, LON.shape)), noise=noise
        )
    lost = rms(found.grid.values - truth.values) / truth.values.std()
    assert 0.7 < found.damped / lost < 1.4
    assert ["had to damp" in str(each.message) for each in caught] == [True] * int(lost > 0.2)


@pytest.mark.parametrize("surface", SURFACES)
def test_noise_is_not_magnified(surface, rng):
    data = survey(SURFACES[surface], rng.normal(0, 1, LON.shape))
    found = qg.continue_down(data, noise=1)
    assert rms(found.grid.values - TRUTH) < min(1.5, 0.4 * rms(data.values - TRUTH))
    assert found.converged and found.noise == 1 and found.iterations <= 4
    assert found.residuals[0] > 4 and 0.8 < found.residuals[-1] < 1.05


def test_the_residual_is_that_of_poissons_integral(rng):
    data = survey(SURFACES["flight"], rng.normal(0, 1, LON.shape))
    found = qg.continue_down(data, noise=1)
    back = qg.integrate(found.grid, (LON, LAT, data.height), "gravity_disturbance")
    assert rms(back - data.values) == pytest.approx(found.residuals[-1], rel=0.03)


def test_airborne_data_give_the_geoid_within_two_millimetres():
    level = qg.continue_down(survey(SURFACES["flight"]), noise=0).grid
    # The field's own tail beyond the grid is no fault of the continuation.
    exact = replace(level, values=TRUTH)
    found, truth = (
        qg.integrate(grid, (LON[::5, ::5], LAT[::5, ::5], 0), "height_anomaly") for grid in (level, exact)
    )
    assert np.abs(truth).max() > 0.3
    assert np.abs(found - truth).max() < 0.002


@pytest.mark.parametrize("cap", [None, 0.2])
def test_holes_stay_holes_and_a_cap_loses_nothing(cap, rng):
    holes = (rng.random(LON.shape) < 0.03) | (np.hypot(LON - 180.2, LAT - 45.8) < 0.12) | (LON + LAT < 224.5)
    data = replace(survey(error=np.where(holes, np.nan, 50.0)), height=np.where(holes, np.nan, 4000))
    error = qg.continue_down(data, noise=0.1, cap=cap).grid.values - TRUTH - 50 * (1 + 4 / 6371) ** 2
    assert (np.isnan(error) == holes).all()
    assert rms(error) < 0.025 * rms(TRUTH)


def test_a_field_that_crosses_the_border():
    data, truth = survey(spread=0.8), field("gravity_disturbance", 0.0, 0.8)
    assert rms(qg.continue_down(data, noise=0).grid.values - truth) < 0.05 * rms(data.values - truth)


def misses_of_a_zonal_wave(west, south, degree):
    """On a patch of 2°, what is wrong after continuing it down from 4 km, and before."""
    axes = {"longitude": west + 0.1 * np.arange(20), "latitude": south + 0.1 * np.arange(18)}
    lat = np.radians(np.meshgrid(*axes.values())[1])
    truth = 100 * np.polynomial.Legendre.basis(degree)(np.sin(lat))
    data = truth * (6371 / 6375) ** (degree + 2)
    grid = qg.Grid(data, **axes, quantity="gravity_anomaly", height=4000, ellipsoid=SPHERE)
    return qg.continue_down(grid, noise=0).grid.values - truth, data - truth


@settings(max_examples=6)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.floats(-180, 300), st.floats(-89, 87))
def test_long_waves_come_down_right_to_the_border(west, south):
    after, before = misses_of_a_zonal_wave(west, south, 0)
    assert np.abs(after).max() < 1e-6 * np.abs(before).max()
    # A patch takes the mean of degree 1 for degree 0, whose power of r is 2 and not 3.
    after, before = misses_of_a_zonal_wave(west, south, 1)
    assert np.abs(after - before.mean() / 3).max() < 0.02 * np.abs(before).max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("south", [-61.3, 3.1, 40, 72.5])
def test_a_wave_as_long_as_the_patch_comes_down_right_to_the_border(south):
    after, before = misses_of_a_zonal_wave(10, south, 300)
    assert rms(after) < 0.25 * rms(before)
    assert np.abs(after).max() < 0.5 * np.abs(before).max()


def test_a_wave_longer_than_the_patch_warns_with_its_error():
    with pytest.warns(RuntimeWarning, match="longer than the grid") as caught:
        after, _ = misses_of_a_zonal_wave(10, 40, 20)
    assert 0.5 < caught[0].message.diagnostic.facts["doubt"] / rms(after) < 5


@pytest.mark.filterwarnings("ignore:.*(had to damp|cannot fit|longer than the grid)")
def test_a_patch_that_is_narrow_beside_its_height_warns():
    with pytest.warns(RuntimeWarning, match="only 7.7. km wide"):
        misses_of_a_zonal_wave(10, -88.85, 100)


def test_a_global_grid_from_orbit():
    axes = {"longitude": np.arange(0, 361, 5), "latitude": np.arange(-90, 91, 5)}
    lon, lat = np.radians(np.meshgrid(*axes.values()))
    waves = {0: 3 + 0 * lat, 1: np.sin(lat), 6: np.cos(lat) ** 5 * np.sin(lat) * np.cos(5 * lon) * 9}
    data = sum(wave * (6371 / 6771) ** (n + 1) for n, wave in waves.items())
    found = qg.continue_down(
        qg.Grid(data, **axes, quantity="potential", height=4e5, ellipsoid=SPHERE), noise=0
    )
    assert np.abs(found.grid.values - sum(waves.values())).max() < 0.04


def test_data_on_the_level_stay_as_they_are():
    assert rms(qg.continue_down(survey(0.0), noise=0).grid.values - TRUTH) < 1e-3 * rms(TRUTH)


def test_zeros_need_no_iteration():
    found = qg.continue_down(replace(survey(), values=0 * LON), noise=0)
    assert found.converged and found.iterations == 0 and not found.grid.values.any()


def test_understated_noise_is_measured_and_reported(rng):
    with pytest.warns(RuntimeWarning, match="more noise"):
        found = qg.continue_down(survey(error=rng.normal(0, 1, LON.shape)), noise=0)
    assert not found.converged and found.noise == pytest.approx(1, rel=0.1)
    assert rms(found.grid.values - TRUTH) < 1.5


def test_too_few_iterations_are_refused():
    with pytest.raises(ValueError, match="did not settle"):
        qg.continue_down(survey(SURFACES["flight"]), noise=0, max_iterations=1)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        (TRUTH, {}, "must be a Grid"),
        (survey(), {"height": 4001}, "above the lowest data"),
        (survey(), {"height": np.zeros((3, 3))}, "height has shape"),
        (survey(), {"noise": -1}, "noise"),
        (survey(), {"cap": 0}, "cap"),
        (survey(), {"max_iterations": 0}, "max_iterations"),
        (survey(error=np.nan), {}, "0 rows"),
        (replace(survey(), quantity="elevation"), {}, "quantity to continue"),
    ],
)
def test_bad_input(grid, options, message):
    with pytest.raises(ValueError, match=message):
        qg.continue_down(grid, **{"noise": 1, **options})
