"""What the tiles need to know of a calculation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from quadgeo._base.coordinates import Array, Points
from quadgeo._grid.grid import Grid

# Each tile finds its precision on a sample of its points, which is a small share of this many.
TILE_POINTS = 2**14
SLOW_TILE_POINTS = 2**10
# The FFT gives a whole parallel for the price of a few points.
PARALLEL_TILE_POINTS = 2**22

# From points, and whether to show progress, to [component, point] of each target. Threads share one.
Evaluator = Callable[[Points, bool], list[Array]]


@dataclass(frozen=True)
class Needs:
    """What each point needs of the grids, what it gives, and how points are best grouped."""

    components: list[int]  # of each target
    cap: float | None
    margin: int  # cells beyond the cap
    tile_points: int = TILE_POINTS
    by_parallels: Callable[[Points], bool] | None = None  # whether these points are likely to go by FFT
    prepared_once: bool = False  # whole grids are prepared by the caller, whose evaluator is then sent


class Calculation(Protocol):
    """The options of a call, without its grids and points. It must pickle."""

    def check(self, nested: list[Grid], fields: dict[str, Grid]) -> Needs:
        """Refuse bad options, given a few cells of each grid."""

    def prepare(self, nested: list[Grid], fields: dict[str, Grid], progress: bool) -> Evaluator:
        """Do all the work that does not depend on the points."""


def spline_margin(tolerance: float) -> int:
    """The cells over which a spline forgets a cut: each one more than halves its effect."""
    return max(24, math.ceil(math.log2(1e3 / tolerance)))
