"""A sum on the surface as the limit from above: the polynomial through the sums at trial heights.

The trial heights are 1, 2, 3, ... steps above the surface.
"""

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import Records
from quadgeo._engine.tuning import (
    CRAMPED_ROOM,
    CRAMPED_STEP,
    CRAMPED_TRIALS,
    LINE_STEP_DIVISOR,
    LINE_STEP_RANGE,
)
from quadgeo._jit.compile import inlined
from quadgeo._jit.lanes import Lanes


@inlined
def trial_weight(trial: int, count: int, place: Lanes) -> Lanes:
    """The Lagrange polynomial of the heights 1 to `count`, the one at `trial` + 1."""
    weight = 1.0
    for other in range(count):
        if other != trial:
            weight *= (place - other - 1) / (trial - other)
    return weight


def trial_steps(located_points: Records, order: int, precision: float) -> tuple[Array, int]:
    """For points with no room for an inner zone, the step of their trial heights, and how many those are.

    That is the case at a pole and at an edge in the data. A derivative of the data needs more room,
    since it is a difference of sums that grow as the inner zone shrinks.
    """
    if order > 0:
        least_room, step, trials = CRAMPED_ROOM, CRAMPED_STEP, CRAMPED_TRIALS
    else:
        shortest, longest = LINE_STEP_RANGE
        least_room, step, trials = 0.0, min(max(precision**0.5 / LINE_STEP_DIVISOR, shortest), longest), 2
    cramped = located_points["room"] <= least_room * located_points["scale"]
    if not cramped.any():
        return np.zeros(cramped.shape[1]), trials
    steps = np.where(cramped, step * located_points["scale"], np.inf).min(axis=0)
    clearance = located_points["height"] - located_points["ground"]
    needed = (cramped & located_points["covered"] & (clearance >= 0) & (clearance < steps)).any(axis=0)
    return np.where(needed, steps, 0.0), trials
