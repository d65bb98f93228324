import boule
import numpy as np
import pytest

import quadgeo as qg
from quadgeo._kernels.modifications.variances import GRS80_RADIUS

GM = boule.GRS80.geocentric_grav_const


@pytest.fixture(scope="session")
def sphere():
    return boule.Sphere(name="sphere", radius=GRS80_RADIUS, geocentric_grav_const=GM, angular_velocity=0)


@pytest.fixture(scope="session")
def random_model():
    """A model whose Tₙ has exactly the given mean squares on the sphere."""

    def make(variances, seed):
        size = len(variances)
        both = np.tril(np.random.default_rng(seed).normal(size=(2, size, size)))
        both[1, :, 0] = 0
        both *= (np.sqrt(variances / np.square(both).sum(axis=(0, 2))) * GRS80_RADIUS / GM)[:, None]
        both[0, 0, 0] += 1
        return qg.Model(*both, geocentric_grav_const=GM, radius=GRS80_RADIUS)

    return make


@pytest.fixture(scope="session")
def spectra():
    """Variances to degree 60, with a model to degree 30 that is poor at its top."""
    signal = qg.DegreeVariances.kaula(max_degree=60)
    n = np.arange(31)
    return {
        "signal": signal,
        "model_error": qg.DegreeVariances(signal.of("potential")[n] * (n / 35) ** 6, quantity="potential"),
        "data_error": qg.DegreeVariances.white_noise(4.0, max_degree=60),
    }
