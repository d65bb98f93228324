"""What a modification costs: per node, per point, and to set up."""

from dataclasses import replace

import numpy as np
import pytest

import quadgeo as qg
from quadgeo._kernels.forms import PairForm
from quadgeo._kernels.kernel import kernel_of
from quadgeo._kernels.modifications.design import Design

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(2.5, 3.5, 200), RNG.uniform(45.5, 46.5, 200)
HEIGHTS = {"ground": 0.0, "airborne": RNG.uniform(3000, 4000, 200)}


@pytest.fixture(scope="module")
def grid():
    axes = {"longitude": np.arange(60 * 6) / 60, "latitude": 44 + np.arange(60 * 4) / 60}
    return qg.read_model("EGM2008").grid("gravity_anomaly", **axes, degrees=(2, 360))


@pytest.mark.parametrize("place", HEIGHTS)
@pytest.mark.parametrize("degree", [None, 20, 360, 2160])
def test_integral(benchmark, grid, degree, place):
    integrator = qg.Integrator(grid)
    options = {"cap": 1, "modification": degree and qg.WongGore(degree)}
    arguments = ((*POINTS, HEIGHTS[place]), "height_anomaly")
    benchmark.pedantic(integrator.integrate, arguments, options, rounds=2, warmup_rounds=1)


class OnFixedNodes(PairForm):
    """Asks the quadrature for the nodes of degree 2160, whatever its own degree."""

    def parts(self, reach, precision):
        return [replace(part, degree=2160) for part in super().parts(reach, precision)]


@pytest.mark.parametrize("place", HEIGHTS)
@pytest.mark.parametrize("degree", [20, 2160])
def test_cost_per_node(benchmark, grid, degree, place):
    kernel = kernel_of(OnFixedNodes("gravity_anomaly", "height_anomaly", qg.WongGore(degree), None))
    arguments = ((*POINTS, HEIGHTS[place]), kernel)
    benchmark.pedantic(qg.Integrator(grid).integrate, arguments, {"cap": 1}, rounds=3, warmup_rounds=1)


def least_squares(degree):
    signal = qg.DegreeVariances.tscherning_rapp()
    model_error = qg.DegreeVariances.white_noise(1.0, max_degree=degree)
    data_error = qg.DegreeVariances.reciprocal_distance(2.0, correlation_length=0.1)
    return qg.Sjoberg(degree, signal=signal, model_error=model_error, data_error=data_error)


@pytest.mark.parametrize(
    "modification",
    [qg.Featherstone(360), qg.Featherstone(2160), least_squares(360)],
    ids=lambda modification: f"{type(modification).__name__}-{modification.degree}",
)
def test_coefficients(benchmark, modification):
    found = benchmark.pedantic(Design, ("gravity_anomaly", modification, 2.0), rounds=1)
    assert np.abs(found.kept).max() < 10


@pytest.mark.parametrize("place", HEIGHTS)
def test_far_zone(benchmark, grid, place):
    model, points = qg.read_model("EGM2008"), (*POINTS, HEIGHTS[place])
    kernel = qg.Kernel("gravity_anomaly", "height_anomaly", modification=qg.Featherstone(120), cap=1)
    far = benchmark.pedantic(kernel.far_zone, (model, points), {"degrees": (2, 360)}, rounds=2)
    whole = model.evaluate(points, "height_anomaly", degrees=(2, 360))
    error = qg.integrate(grid, points, kernel, cap=1) + far - whole
    benchmark.extra_info["rms_error_m"] = rms = float(np.sqrt(np.mean(error**2)))
    assert rms < 0.01
