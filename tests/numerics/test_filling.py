import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._numerics.filling import Lattice, block_means, bridged, extended, narrow_gaps


@given(st.integers(0, 2**32), st.floats(0.25, 4))
def test_a_bridge_follows_a_cubic(seed, aspect):
    rng, (y, x) = np.random.default_rng(seed), np.indices((20, 24)) / 10
    cubic = np.polynomial.polynomial.polyval2d(y, x, np.triu(rng.normal(size=(4, 4)))[:, ::-1])
    holes = np.pad(rng.random((14, 18)) < 0.4, 3)
    found = bridged(np.where(holes, np.nan, cubic), holes, Lattice(False, aspect))
    np.testing.assert_allclose(found, cubic, atol=1e-6)


@given(st.integers(1, 14), st.integers(0, 29), st.booleans())
def test_gaps_are_narrow_up_to_eight_cells_and_across_the_seam(width, start, periodic):
    known = np.roll(np.broadcast_to(np.arange(30) >= width, (20, 30)), start, axis=1)
    at_border = not periodic and (start == 0 or start + width >= 30)
    assert np.array_equal(narrow_gaps(known, Lattice(periodic)), ~known & (width <= 8 and not at_border))


@given(st.integers(4, 70))
def test_an_extension_keeps_the_data_joins_them_and_ends_within_its_reach(reach):
    plane = np.pad(np.ones((9, 12)), reach + 1, constant_values=np.nan)
    whole = extended(plane, reach, Lattice())
    assert (whole[~np.isnan(plane)] == 1).all()
    assert np.abs(np.diff(whole)).max() < 2.5 / reach
    assert not whole[[0, -1]].any() and not whole[:, [0, -1]].any()


def test_block_means_pass_over_holes_and_the_ragged_edge():
    plane = np.array([[1, 3, 5], [np.nan, 5, 7], [np.nan, np.nan, 2]])
    np.testing.assert_array_equal(block_means(plane, 2), [[3, 6], [np.nan, 2]])
