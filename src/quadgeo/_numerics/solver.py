"""The one iterative solver: generalized conjugate residuals (Eisenstat, Elman and Schultz 1983).

Like GMRES it gives the least residual that the steps so far allow. Unlike GMRES it lets each step come from
a different and inexact guess, so late steps may use loose sums, and a guess may itself be an iteration.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from quadgeo._base.coordinates import Array

# Earlier steps that a new one is made orthogonal to. Each holds the unknowns and the data once.
STEPS_KEPT = 16

# From a residual to a guess of the unknowns that would explain it, and what that guess really explains.
Step = Callable[[Array], tuple[Array, Array]]


def rms(values: Array) -> float:
    return math.sqrt(dot(values, values) / max(values.size, 1))


def dot(first: Array, second: Array) -> float:
    # BLAS would split the sum between its threads, and so make results depend on their number.
    return float(np.einsum("i,i", first.ravel(), second.ravel()))


def iterates(data: Array, step: Step, *, kept: int = STEPS_KEPT) -> Iterator[tuple[Array, Array]]:
    """The unknowns and the residual after each step. They end when a step brings nothing new."""
    unknowns, residual = np.zeros((), data.dtype), data
    earlier: deque[tuple[Array, Array]] = deque(maxlen=kept)
    while True:
        guess, effect = step(residual)
        whole = dot(effect, effect)
        for old_guess, old_effect in earlier:
            overlap = dot(effect, old_effect)
            guess, effect = guess - overlap * old_guess, effect - overlap * old_effect
        new = dot(effect, effect)
        if not new > 1e-24 * whole:
            return
        guess, effect = guess / math.sqrt(new), effect / math.sqrt(new)
        earlier.append((guess, effect))
        share = dot(residual, effect)
        unknowns, residual = unknowns + share * guess, residual - share * effect
        yield unknowns, residual
