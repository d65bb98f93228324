"""The covariance against its spectrum, and the methods for many readings against plain matrices."""

import boule
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from integrals.truth import rms
from scipy.special import eval_legendre
from surveys.world import GRAVITY, World

import quadgeo as qg
from quadgeo._base.coordinates import check_coordinates
from quadgeo._base.quantities import TARGETS
from quadgeo._surveys import fitted, solution
from quadgeo._surveys.bands import STEEPNESS, Bands
from quadgeo._surveys.fast_sum import FastSum
from quadgeo._surveys.functionals import (
    DRAPED,
    FLAT,
    GRAVITY_ONLY,
    ConformalSphere,
    Frame,
    SmoothSurface,
)
from quadgeo._surveys.solution import Solution

RADIUS = 6_371_000.0
SPHERE = boule.Sphere(name="sphere", radius=RADIUS, geocentric_grav_const=3.986e14, angular_velocity=0)
FRAME = Frame(ConformalSphere(SPHERE, 45.0), SmoothSurface(np.ones((1, 3)), np.array([500.0]), 1.0))
BAND = Bands(np.array([60e3]), np.ones(1), np.array([FLAT]))
WORLD = World()


def functionals(points, quantity):
    return FRAME.functionals(check_coordinates(points), quantity)


@given(st.floats(-80, 80), st.floats(0, 1.5), st.floats(0, 9000), st.floats(0, 9000))
def test_a_band_is_the_sum_of_its_degree_variances(latitude, apart, first, second):
    n, radii = np.arange(5000), RADIUS + np.array([first, second])
    k, sources = (n + 0.5) / RADIUS, (RADIUS + 500) ** 2 / radii.prod()
    terms = k**STEEPNESS * np.exp(-k * 60e3) * sources ** (n + 0.5) / np.sqrt(radii.prod()) * BAND.amplitudes
    terms *= eval_legendre(n, np.cos(np.radians(apart))) * (n - 1) / radii[0] * 1e5
    terms *= (n + 1) * (n + 2) / radii[1] ** 2 * 1e9
    ((anomaly,),) = functionals((7.0, latitude, first), "gravity_anomaly")
    ((gradient,),) = functionals((7.0, latitude + apart, second), "vertical_gradient")
    assert BAND.matrix(anomaly, gradient)[0, 0] == pytest.approx(terms.sum(), abs=3e-4)


@pytest.mark.parametrize("target", TARGETS)
def test_a_variance_is_what_the_field_around_explains(target):
    """Exact potentials on a fine net below a point leave nothing of it unknown."""
    net = np.meshgrid(np.arange(-12, 13) * 0.11, 45 + np.arange(-12, 13) * 0.075)
    ((known,),) = functionals((*net, 0.0), "potential")
    matrix = BAND.matrix(known, known)
    for parts in functionals((0.02, 45.03, 6000.0), target):
        across = sum(BAND.matrix(part, known)[0] for part in parts)
        explained = across @ np.linalg.solve(matrix + 1e-13 * matrix[0, 0] * np.eye(len(matrix)), across)
        assert explained == pytest.approx(sum(BAND.variance(part)[0] for part in parts), rel=2e-3)


def test_the_fast_sum_is_the_plain_one(rng):
    bands = Bands(
        np.array([3e3, 20e3, 500e3]), np.array([1.0, 100, 30]), np.array([DRAPED, FLAT, GRAVITY_ONLY])
    )
    wide, cluster, flown = WORLD.stations(rng, 1200, 200), WORLD.stations(rng, 400, 2), WORLD.flights()[0]
    kinds = (wide, "gravity_anomaly"), (cluster, "deflection"), (flown, "vertical_gradient")
    sources = np.hstack([parts[0] for points, quantity in kinds for parts in functionals(points, quantity)])
    weights = rng.normal(size=(sources.shape[1], 2))
    fast = FastSum(bands, sources, 1e-7)
    want = bands.matrix(sources, sources) @ weights
    assert 0 < rms(fast(weights) - want) < 3e-6 * rms(want)
    points = WORLD.place(*rng.uniform(-300, 300, (2, 700)), rng.choice([0, 1e3, 5e4], 700))
    for target in "height_anomaly", "gradient_tensor":
        part = functionals(points, target)[0][-1]
        want = bands.matrix(part, sources) @ weights
        assert rms(fast.at(part, fast.gather(weights)) - want) < 1e-4 * rms(want)


def test_many_readings_are_merged_and_solved_as_few_are(rng, monkeypatch):
    monkeypatch.setattr(solution, "FIRST_GROUP", 200)
    for module in solution, fitted:
        monkeypatch.setattr(module, "MOST_EXACT", 500)
    flown, lines = WORLD.flights(points=300)
    biases = rng.normal(0, 3, 8)
    air = WORLD.survey(rng, flown, noise=1.0, plus=biases[lines], bias=lines)
    field = qg.fit_field([WORLD.survey(rng, WORLD.stations(rng, 700), noise=0.5), air])
    iterated = field._fits.ground.solution
    assert 700 < iterated.data.size < 1800
    assert [*field.biases[1].values()] == pytest.approx(biases, abs=0.3)
    points = WORLD.stations(rng, 200, half=40)
    miss = field.evaluate(points, GRAVITY) - WORLD(points)
    assert 0.6 < rms(miss / field.error(points, GRAVITY)) < 1.4

    monkeypatch.undo()
    exact = Solution(iterated.data, iterated.statistics, progress=False)
    for quantity in GRAVITY, "height_anomaly":
        (target,) = field._fits.ground.layout.frame.functionals(check_coordinates(points), quantity)
        found, want = (
            each.field(each.weights(each.data.values[:, None]))(target) for each in (iterated, exact)
        )
        stated, true = (
            iterated.variance(target, far_reaching=quantity != GRAVITY),
            exact.variance(target, far_reaching=True),
        )
        assert rms(found - want) < 0.02 * np.sqrt(true.mean())
        assert np.sqrt(stated.mean() / true.mean()) == pytest.approx(1, abs=0.3)
