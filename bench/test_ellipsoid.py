"""What the tangent spheres leave on GRS80: bands of EGM2008 as anomalies on a global 10′ grid."""

import pytest
from integrals.truth import rms
from workloads import global_axes, worldwide

import quadgeo as qg


@pytest.mark.parametrize(("first_degree", "limit"), [(2, 4e-3), (21, 1e-4), (181, 3e-5)])
def test_from_degree(case, first_degree, limit):
    model, degrees, points = qg.read_model("EGM2008"), (first_degree, 360), worldwide(5000)
    longitude, latitude = global_axes(1080)
    grid = model.grid("gravity_anomaly", longitude=longitude, latitude=latitude, degrees=degrees)
    found = case.integrate(grid, points, boundary="level").result
    expected = model.evaluate(points, "potential", degrees=degrees)
    case.error(rms(found - expected) / rms(expected), limit)
