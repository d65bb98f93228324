"""The fast methods held to the plain sum over the same constant cells, at a real size."""

from dataclasses import replace

import boule
import pytest
from workloads import egm_grid, first, inland, relative, waves, worldwide
from yardsticks import Stopwatch

import quadgeo as qg


def workload(name):
    """The grid, the points, the cap, and how many of the points the reference sums."""
    if name == "cap":
        return waves(ellipsoid=boule.GRS80), inland(10_000), 2.0, 40
    return replace(egm_grid(rows=360, degree=120), ellipsoid=boule.GRS80), worldwide(10_000, 300.0), None, 20


@pytest.mark.parametrize("target", ["height_anomaly", "deflection"])
@pytest.mark.parametrize("name", ["global", pytest.param("cap", marks=pytest.mark.long)])
def test_zones(case, name, target):
    grid, points, cap, count = workload(name)
    plain = qg.Integrator(grid, quadrature="glq", method="reference")
    plain.integrate(first(2, points), target, cap=cap)
    reference = Stopwatch(lambda: plain.integrate(first(count, points), target, cap=cap), count)
    ours = case.integrate(grid, points, target, cap=cap, quadrature="glq", beside=[reference])
    case.error(relative(ours.result[..., :count], reference.result), 1e-6)
    case.note(reference_points_per_s=1 / reference.per_point)
