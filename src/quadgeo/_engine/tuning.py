"""From a precision to the sizes of blocks and the numbers of nodes.

A precision is the relative error to expect on a gravity field. On white noise the error is up to ten
times as large, which `control` notices and makes up for. ``bench/test_tolerance.py`` measures both.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import ray_rule, unit_rule
from quadgeo._engine.records import MOST_RADIAL_NODES, MOST_RAYS, SETTINGS, Records, filled
from quadgeo._jit.lanes import WIDTH

NO_BASE = -1e30


@dataclass(frozen=True)
class Demands:
    """What the kernels of a pass ask of the quadrature."""

    order: int  # the highest derivative of the data: -1 for Stokes, 0 for Poisson, 2 at most
    cap: float = math.pi
    degree: int = 0  # of the shortest wave in a tabulated kernel
    plain_singularity: bool = False  # every kernel is smooth but for a leading term that it declares
    centre_window: float = 0.0
    any_data: bool = False  # the data's smoothness may not be counted on
    bases: tuple[float, float] = (NO_BASE, NO_BASE)  # the heights between which columns of terrain start


class _RadialRule(NamedTuple):
    nodes: int
    least_grading: float
    most_grading: float = math.inf
    rungs: int = 1
    rung_step: float = 0.0


def _ratio(error: float, degree: int) -> float:
    """The distance over half-side at which a kernel's Legendre coefficient of `degree` is `error`."""
    convergence = max(error, 1e-20) ** (-1 / degree)
    return max(0.5 * (convergence + 1 / convergence), 1.5) if convergence > 1 else 1.5


def projected_ratio(precision: float, order: int) -> float:
    """Rough data meet the kernel's first term that 8 nodes cannot interpolate."""
    return _ratio((30 if order < 0 else 15) * precision, WIDTH)


def layer_ratios(precision: float) -> Array:
    """The least distance over relief at which each number of layers will do."""
    return 0.25 * (3 * precision) ** (-1 / np.arange(WIDTH + 1).clip(1))


@lru_cache(maxsize=64)
def settings_for(precision: float, demands: Demands, rough: bool) -> Records:
    """The engine's settings for a relative error of `precision`."""
    order, digits = demands.order, -math.log10(precision)
    # Smooth data meet only the first term that 8 nodes cannot integrate. But near the point, a
    # derivative is a small difference of large sums.
    near = precision / (1, 100, 1e4)[max(order, 0)]
    smooth_ratio = _ratio(near / 10, 2 * WIDTH)
    # The phase of a wave over a half-side at which its interpolation errs by `precision`.
    phase = 2 * (math.factorial(WIDTH) / 2 * precision) ** (1 / WIDTH)
    radial = _radial_rule(digits, demands, rough)
    nodes, shares = unit_rule(radial.nodes)
    rays = WIDTH * (1 + (digits > 7.5) + rough * (1 + (digits > 9)))
    tangents, ray_shares = ray_rule(rays)
    return filled(
        SETTINGS,
        cap=demands.cap,
        cap_chord=2 * math.sin(demands.cap / 2),
        widest=phase / max(demands.degree, 1),
        widest_turn=min(0.56 * phase, 0.8),
        # A cap takes the long waves out of the result, but not out of the error.
        projected_ratio=max(projected_ratio(precision / (1 + (demands.cap < math.pi)), order), smooth_ratio),
        sampled_ratio=_ratio(near, 2 * WIDTH),
        smooth_ratio=smooth_ratio,
        composite_ratio=[
            1 + _ratio(precision, 2 * WIDTH // max(cells, 1)) / max(cells, 1) for cells in range(5)
        ],
        layer_ratio=layer_ratios(precision),
        sampled_span=2.0 if digits < 6.5 else 1.0 if digits < 8.5 else 0.5,
        clipped_span=2.0 if digits < 6.5 else 1.0 if digits < 8.5 else 0.5,
        clipped_roughness=-1.0 if demands.any_data else min(3 * precision**0.5, 3e4 * precision),
        centre_window=demands.centre_window,
        lowest_base=demands.bases[0],
        highest_base=demands.bases[1],
        inner_reach=1.0 if digits < 6.5 and not rough else 0.5,
        rungs=radial.rungs,
        rung_step=radial.rung_step,
        least_grading=radial.least_grading,
        most_grading=radial.most_grading,
        radial_count=radial.nodes,
        radial_nodes=np.resize(nodes, MOST_RADIAL_NODES),
        radial_shares=np.resize(shares, MOST_RADIAL_NODES),
        ray_count=rays,
        ray_tangents=np.resize(tangents, MOST_RAYS),
        ray_shares=np.resize(ray_shares, MOST_RAYS),
    )


def _radial_rule(digits: float, demands: Demands, rough: bool) -> _RadialRule:
    more = WIDTH * math.ceil(max(digits - 7, 0) / 1.5)
    if demands.bases[0] > NO_BASE:
        return _RadialRule(32 + more, 1e-9, 0.03)
    if demands.order < 0:
        if demands.plain_singularity and not rough and not more:
            return _RadialRule(WIDTH, 0.3)
        return _RadialRule(16 + more, 10 ** (1 - 0.6 * digits))
    count, rungs, step = ((24, 4, 0.0005 if more else 0.005), (32, 5, 0.005), (40, 6, 0.01))[demands.order]
    return _RadialRule(count + more, step, math.inf, rungs, step)
