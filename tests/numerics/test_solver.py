from itertools import islice

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from quadgeo._numerics.solver import iterates, rms


@given(size=st.integers(1, 12), seed=st.integers(0, 2**32 - 1))
def test_any_guesses_solve_a_system_in_as_many_steps_as_it_has_unknowns(size, seed):
    rng = np.random.default_rng(seed)
    matrix, data = 3 * np.eye(size) + rng.normal(size=(size, size)) / size, rng.normal(size=size)

    def step(residual):
        guess = residual * rng.uniform(0.2, 5, size)
        return guess, matrix @ guess

    found = list(islice(iterates(data, step), size))
    assert (np.diff([rms(residual) for _, residual in found]) <= 0).all()
    np.testing.assert_allclose(found[-1][0], np.linalg.solve(matrix, data), atol=1e-9)


def test_the_steps_end_when_a_guess_explains_nothing():
    assert list(iterates(np.ones(3), lambda residual: (residual, 0 * residual))) == []
