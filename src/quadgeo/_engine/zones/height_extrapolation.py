"""A sum on the surface as the limit from above: the polynomial through the sums at a ladder of heights.

The rungs of the ladder are 1, 2, 3, ... steps above the surface.
"""

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import Records
from quadgeo._jit.compile import formula
from quadgeo._jit.lanes import Lanes


@formula
def rung_weight(rung: int, count: int, place: Lanes) -> Lanes:
    """The Lagrange polynomial of the heights 1 to `count`, the one at `rung` + 1."""
    weight = 1.0
    for other in range(count):
        if other != rung:
            weight *= (place - other - 1) / (rung - other)
    return weight


def rung_steps(stations: Records, order: int, precision: float) -> tuple[Array, int]:
    """For points with no room for an inner zone, the step of the heights that stand in for theirs.

    That is the case at a pole and at an edge in the data. A derivative of the data needs more room,
    since it is a difference of sums that grow as the inner zone shrinks.
    """
    least_room, step, rungs = (
        (0.02, 0.04, 6) if order > 0 else (0.0, max(min(precision**0.5 / 100, 1e-5), 1e-6), 2)
    )
    cramped = stations["room"] <= least_room * stations["scale"]
    steps = np.where(cramped, step * stations["scale"], np.inf).min(axis=0)
    clearance = stations["height"] - stations["ground"]
    needed = (cramped & stations["covered"] & (clearance >= 0) & (clearance < steps)).any(axis=0)
    return np.where(needed, steps, 0.0), rungs
