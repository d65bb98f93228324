import numpy as np
import pytest

from quadgeo._numerics.levels import levels_between, levels_with_shares


@pytest.mark.parametrize("count", [1, 2, 5, 300])
def test_shares_give_a_polynomial_back_between_and_on_the_levels(count):
    # The middle height is a level if their count is odd.
    heights = np.linspace(1000.0, 3000.0, 41)
    polynomial = np.polynomial.Legendre.basis(count - 1, (1000, 3000))
    found = sum(polynomial(level) * shares for level, shares in levels_with_shares(heights, count))
    np.testing.assert_allclose(found, polynomial(heights), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("relief", "count"), [(0.0, 1), (3000.0, 5)])
def test_few_levels_follow_a_fading_wave(rng, relief, count):
    heights, wavenumber = relief * rng.random((7, 9)), 1e-3
    levels, shares = levels_between(heights, wavenumber, 1e-3)
    found = np.tensordot(np.exp(-wavenumber * levels), shares, 1)
    assert levels.size == count
    assert np.abs(found - np.exp(-wavenumber * heights)).max() < 3e-3
