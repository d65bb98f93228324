"""What boundary="level" says of its own error, and the trend at a grid's border."""

import warnings
from dataclasses import replace

import boule
import numpy as np
import pytest
from boundary.worlds import DEEP, axes, error, hills, stations
from hypothesis import given
from hypothesis import strategies as st
from integrals.truth import SPHERE, Masses, R, centres, frame, grid_of

import quadgeo as qg

GRAVITY = "gravity_disturbance"
SQUARE = centres(10, 11, 0.025), centres(45, 46, 0.025)


def with_doubts(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = qg.integrate(*arguments, **options)
    return found, {each.message.diagnostic.kind: each.message.diagnostic for each in caught}


@pytest.mark.parametrize("steepness", [1.0, 0.05])
@pytest.mark.parametrize("target", ["potential", "deflection", "vertical_gradient"])
def test_the_estimate_for_a_surface_is_near_the_true_error(steepness, target):
    grid = DEEP.grid(GRAVITY, *axes(), 1500 + steepness * (hills(*np.meshgrid(*axes())) - 1500))
    points = stations(grid)
    found, doubts = with_doubts(grid, points, target)
    assert "boundary='exact'" in str(doubts["not_level"])
    assert 1 / 3 < doubts["not_level"].amounts[0] / error(found, DEEP.field(target, *points)) < 3


@pytest.mark.parametrize("window", [16, 20, 27, 30, 41])
@pytest.mark.parametrize("columns", [180, 181])
def test_a_large_global_grid_is_estimated_from_samples(monkeypatch, window, columns):
    longitude, latitude = 2.0 * np.arange(columns), centres(-90, 90, 2)
    ground = 4e4 * np.sin(np.radians(3 * longitude)) * np.cos(np.radians(latitude[:, None])) ** 3
    problem = grid_of(1.0, longitude, latitude, height=ground), (12.3, 45.6, 4e4), GRAVITY
    whole = with_doubts(*problem)[1]["not_level"].amounts[0]
    monkeypatch.setattr("quadgeo._boundary.level_error.WINDOW", window)
    assert 1 / 2 < with_doubts(*problem)[1]["not_level"].amounts[0] / whole < 2


def test_a_surface_that_costs_little_gives_no_warning():
    grid = DEEP.grid(GRAVITY, *axes(), 1500 + 1e-3 * hills(*np.meshgrid(*axes())))
    points = stations(grid)
    found, doubts = with_doubts(grid, points, "deflection")
    assert doubts == {}
    assert error(found, DEEP.field("deflection", *points)) < 1e-3


def test_nested_grids_at_different_heights_warn():
    grids = [DEEP.grid(GRAVITY, *axes(12), 1000.0), DEEP.grid(GRAVITY, *axes(24, 1200.0), 0.0)]
    assert set(with_doubts(grids, stations(grids[0], 2000.0), "potential")[1]) == {"not_level"}


def test_the_ellipsoid_warns_of_the_longest_waves_only(rng):
    model, globe = (
        qg.read_model("EGM2008"),
        {"longitude": centres(0, 360, 1.5), "latitude": centres(-90, 90, 1.5)},
    )
    points = rng.uniform(0, 360, 100), rng.uniform(-80, 80, 100), 0.0
    whole, residual = (model.grid("gravity_anomaly", **globe, degrees=(low, 50)) for low in (2, 21))
    found, doubts = with_doubts(whole, points, "potential")
    true_error = error(found, model.evaluate(points, "potential", degrees=(2, 50)))
    assert 1 / 3 < doubts["not_a_sphere"].amounts[0] / true_error < 3
    assert with_doubts(residual, points, "potential")[1] == {}
    assert with_doubts(whole, points, "potential", modification=qg.WongGore(20))[1] == {}
    assert with_doubts(whole, points, "potential", cap=2)[1] == {}
    assert with_doubts(replace(whole, ellipsoid=SPHERE), points, "potential")[1] == {}


@pytest.mark.parametrize(
    "axes", [(centres(0, 360, 6), centres(-90, 90, 6)), (centres(70, 86, 1), centres(-2, 10, 1))]
)
def test_an_exact_integral_that_awaits_a_far_zone_warns(axes):
    model, options = qg.read_model("EGM2008"), {"boundary": "exact", "tolerance": 1e-4, "cap": 2}
    whole = model.grid(GRAVITY, longitude=axes[0], latitude=axes[1], degrees=(2, 12))
    rows, columns = np.indices(whole.values.shape)
    residual = replace(whole, values=np.sin(2.3 * rows) * np.sin(2 * np.pi / 3 * columns))
    assert set(with_doubts(whole, (78, 4, 0), "potential", **options)[1]) == {"far_zone_twice"}
    assert with_doubts(residual, (78, 4, 0), "potential", **options)[1] == {}


@pytest.mark.parametrize(
    ("target", "point"), [(GRAVITY, (10.5, 45.5, 1e4)), ("vertical_gradient", (10.02, 45.5, 0))]
)
def test_a_constant_that_is_cut_off_warns_with_its_effect(target, point):
    grid = grid_of(-120.0, *SQUARE)
    found, doubts = with_doubts(grid, point, target)
    true_error = abs(found - qg.integrate(grid, point, target, detrend=True))
    assert "detrend" in str(doubts["trend_cut_off"])
    assert 1 < doubts["trend_cut_off"].amounts[0] / true_error < 2


def test_a_constant_on_its_own_level_needs_no_warning_but_its_geoid_does():
    grid = grid_of(-120.0, *SQUARE)
    assert with_doubts(grid, (10.5, 45.5, 0), GRAVITY)[1] == {}
    assert set(with_doubts(grid, (10.5, 45.5, 0), "potential")[1]) == {"long_waves_missing"}


def test_points_off_the_grid_are_named():
    grid = Masses.local(10.5, 45.5, 5e3, 5e3).grid(GRAVITY, *SQUARE)
    _, doubts = with_doubts(grid, ([10.5, 11.2, -349.5, 10.5], [45.5, 45.5, 45.9, 44.9], 0), "potential")
    assert doubts["off_grid"].rows.tolist() == [1, 3]


@pytest.mark.filterwarnings("error::quadgeo.BoundaryWarning")
@pytest.mark.parametrize(
    ("quantity", "target"),
    [
        (GRAVITY, GRAVITY),
        (GRAVITY, "vertical_gradient"),
        ("vertical_gradient", "vertical_gradient"),
        ("height_anomaly", "deflection"),
        ("height_anomaly", "gravity_anomaly"),
    ],
)
def test_detrending_gives_the_field_of_degrees_0_and_1_with_the_rest(rng, quantity, target):
    local = Masses.local(10.5, 45.5, 14e3, 6e3)
    north = frame(10.5, 45.5, 0.0, SPHERE)[2]
    places, strengths = [0 * north, 500 * north, -500 * north], [-2e9, 1e14, -1e14]
    masses = Masses(np.vstack([local.positions, places]), np.append(local.strengths, strengths))
    points = rng.uniform(10.01, 10.99, 40), rng.uniform(45.01, 45.99, 40), rng.uniform(0, 1e4, 40)
    found = qg.integrate(masses.grid(quantity, *SQUARE), points, target, detrend=True)
    assert error(found, masses.field(target, *points)) < 5e-4


@given(
    level=st.floats(-300, 300), west=st.floats(-180, 359), south=st.floats(-85, 84), height=st.floats(0, 2e4)
)
def test_a_detrended_constant_falls_off_as_the_square_of_the_radius(level, west, south, height):
    grid = grid_of(level, centres(west, west + 1, 0.1), centres(south, south + 1, 0.1), "gravity_anomaly")
    found = qg.integrate(
        grid, (west + 0.03, south + 0.5, height), "gravity_anomaly", detrend=True, tolerance=1e-2
    )
    assert found == pytest.approx(level * (R / (R + height)) ** 2, abs=1e-6)


@pytest.mark.parametrize(
    ("grid", "target", "options", "cause"),
    [
        (grid_of(1.0, *SQUARE), "height_anomaly", {}, "depends on how far the trend goes on"),
        (grid_of(1.0, *SQUARE), GRAVITY, {"modification": qg.WongGore(9)}, "a modification"),
        (grid_of(1.0, *SQUARE), GRAVITY, {"detrend": "no"}, "True or False"),
        (
            grid_of(1.0, centres(0, 360, 30), centres(-90, 90, 30), ellipsoid=boule.GRS80),
            GRAVITY,
            {},
            "has none",
        ),
    ],
)
def test_refusals(grid, target, options, cause):
    with pytest.raises(ValueError, match=cause):
        qg.integrate(grid, (10.5, 45.5, 0), target, **{"detrend": True, **options})
