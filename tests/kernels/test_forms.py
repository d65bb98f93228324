"""Kernels that are built by the recipe in docs/contributing.md."""

import numpy as np
import pytest
from numpy.polynomial.legendre import legval

from quadgeo._kernels.forms import KernelForm, TermsForm
from quadgeo._kernels.integrands.spectra import Terms
from quadgeo._kernels.kernel import kernel_of
from quadgeo._kernels.love_numbers import GreenForm
from quadgeo._kernels.modifications.variances import GRS80_RADIUS
from quadgeo._loading import ocean

DISTANCES = np.array([0.5, 7.0, 60.0, 170.0])
N = np.arange(600)


@pytest.mark.parametrize(
    ("kernel", "terms"),
    [
        (ocean._POTENTIAL, N**0),
        (ocean._ATTRACTION, N + 1),
        (kernel_of(TermsForm(Terms(0, 0, 2, 0, 0, 3, 0, 0, 0))), 2 * (N + 1) * (N + 2) + 3 / (N + 1)),
    ],
)
def test_closed_terms_have_the_values_and_spectrum_of_their_series(kernel, terms):
    height = GRS80_RADIUS / 9
    series = terms * 0.9 ** (N + 1)
    expected = legval(np.cos(np.radians(DISTANCES)), series)
    np.testing.assert_allclose(kernel.values(DISTANCES, height=height), expected, rtol=1e-9)
    np.testing.assert_allclose(kernel.spectrum(N[:40], height=height), (series / (2 * N + 1))[:40], rtol=1e-9)
    np.testing.assert_allclose(kernel.spectrum(N[:40]), (terms / (2 * N + 1))[:40], rtol=1e-7)


def test_a_green_function_has_the_spectrum_of_its_love_numbers():
    numbers = -3 + 2 * np.exp(-N / 10)
    for power, terms in (0, numbers + 3), (1, numbers / (N + 1)):
        found = kernel_of(GreenForm(numbers, power)).spectrum(N[:20])
        np.testing.assert_allclose(found, (terms / (2 * N + 1))[:20], rtol=1e-5)


def test_a_form_without_values_cannot_be_made():
    class PartsOnly(KernelForm):
        def parts(self, reach, precision):
            return []

    with pytest.raises(TypeError, match="values"):
        PartsOnly()
