"""Every pair of quantities against Stokes's time per point, on prepared global 10′ grids of EGM2008."""

from functools import cache, lru_cache

import pytest
from integrals.truth import ORDER, SOURCES, TARGETS
from workloads import egm_grid, egm_truth, first, relative, worldwide
from yardsticks import Stopwatch, plain_loop

import quadgeo as qg

# Twelve cells to the shortest wave, so that the grid holds second derivatives too.
DEGREE = 180
COUNT = 5000


@lru_cache(2)
def prepared(source):
    return qg.Integrator(egm_grid(source, degree=DEGREE))


@cache
def truth(target, height):
    return egm_truth(worldwide(COUNT, height), target, DEGREE)


@pytest.fixture(scope="module")
def plain():
    yield plain_loop(egm_grid(degree=DEGREE), worldwide(COUNT))
    prepared.cache_clear()
    egm_grid.cache_clear()


@pytest.mark.parametrize("height", [0, 4000, pytest.param(250_000, marks=pytest.mark.long)])
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("source", SOURCES)
def test_pair(case, plain, source, target, height):
    points, anomalies, integrator = worldwide(COUNT, height), prepared("gravity_anomaly"), prepared(source)
    anomalies.integrate(first(2, points), "potential")
    integrator.integrate(first(2, points), target)
    stokes = Stopwatch(lambda: anomalies.integrate(points, "potential"), COUNT)
    ours = case.time(
        lambda: integrator.integrate(points, target),
        COUNT,
        plain=Stopwatch(plain.call, plain.points),
        beside=[stokes],
    )
    limit = {1: 4e-6, 2: 5e-5}.get(ORDER[target] - ORDER[source], 1.5e-6)
    case.error(relative(ours.result, truth(target, height)), limit)
    case.note(times_stokes=ours.seconds / stokes.seconds)
    # Between two vectors there are four kernels, where other pairs have one or two.
    case.at_most("times_stokes", 8 if source == target == "deflection" else 4)
