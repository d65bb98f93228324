"""From a precision to the sizes of blocks and the numbers of nodes.

A precision is the relative error to expect on a gravity field. On white noise the error is up to ten
times as large, which `precision` notices and makes up for. ``bench/test_tolerance.py`` measures both.
The constants are in `tuning`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._engine.gauss_rules import ray_rule, unit_rule
from quadgeo._engine.records import MOST_PROXIES, MOST_RADIAL_NODES, MOST_RAYS, SETTINGS, Records, filled
from quadgeo._engine.tuning import (
    CAP_MARGIN,
    CLIP_ALLOWANCE,
    CLIP_ROOT_ALLOWANCE,
    COLUMN_ALLOWANCE,
    DERIVATIVE_MARGIN,
    DIGITS_PER_EIGHT_RADII,
    DRAPED_SPAN,
    FEW_NODES_SHARE,
    FEWER_TIERS_MARGIN,
    FEWEST_PROXIES,
    FINE_TRIAL_STEP,
    FOLDING_FACTOR,
    GRADIENT_DIGITS,
    GRADIENT_PANEL_DIGITS,
    GRADING_PER_DIGIT,
    INNER_ASPECT,
    INNER_ZONE_CEILING,
    LEAST_RATIO,
    LEAST_TERRAIN_GRADING,
    LIMIT_RADII,
    LONG_CLIP_PRECISION,
    LOOSE_LEAST_RATIO,
    LOOSE_PRECISION,
    MORE_RADII_DIGITS,
    MORE_RAYS_DIGITS,
    MORE_ROUGH_RAYS_DIGITS,
    MOST_PANEL_DIGITS,
    MOST_TERRAIN_GRADING,
    NEGLIGIBLE_SHARE,
    ONE_CELL_DIGITS,
    OVERHEAD_MARGIN,
    PANEL_DIGITS,
    PANEL_GRADING,
    PLAIN_GRADING,
    PROXIES_PER_DIGIT,
    RELIEF_FACTOR,
    SHARP_ALLOWANCE,
    SLOPE_ALLOWANCE,
    SLOPE_RAYS_DIGITS,
    SLOPE_SPANS,
    SLOPING_CEILING,
    SMALLEST,
    SMOOTH_MARGIN,
    SMOOTHING_ALLOWANCE,
    SMOOTHING_RADII,
    TERRAIN_RADII,
    TIER_ALLOWANCE,
    TRIAL_COUNTS,
    TRIAL_STEPS,
    TURN_PER_PHASE,
    TWO_CELL_DIGITS,
    WIDEST_TURN,
)
from quadgeo._jit.lanes import WIDTH

NO_BASE = -1e30


@dataclass(frozen=True)
class Demands:
    """What the kernels of one sum ask of the quadrature."""

    order: int  # the highest derivative of the data: -1 for Stokes, 0 for Poisson, 2 at most
    cap: float = math.pi
    degree: int = 0  # of the shortest wave in a tabulated kernel
    plain_singularity: bool = False  # every kernel is smooth but for a leading term that it declares
    centre_window: float = 0.0
    any_data: bool = False  # the data's smoothness may not be counted on
    bases: tuple[float, float] = (NO_BASE, NO_BASE)  # the heights between which columns of terrain start
    sheets: bool = False  # all kernels are such columns
    vanishing: int = 0  # the least of the parts


class _RadialRule(NamedTuple):
    nodes: int
    least_grading: float
    most_grading: float = math.inf
    trials: int = 1
    trial_step: float = 0.0
    panel_reach: float = math.inf


def _ratio(error: float, degree: int, least: float = LEAST_RATIO) -> float:
    """The distance over half-side at which a kernel's Legendre coefficient of `degree` is `error`."""
    convergence = max(error, 1e-20) ** (-1 / degree)
    return max(0.5 * (convergence + 1 / convergence), least) if convergence > 1 else least


def projected_ratio(precision: float, order: int, least: float = LEAST_RATIO) -> float:
    """Jagged data meet the kernel's first term that 8 nodes cannot interpolate."""
    return _ratio((SMOOTHING_ALLOWANCE if order < 0 else SHARP_ALLOWANCE) * precision, WIDTH, least)


def tier_ratios(precision: float) -> Array:
    """The least distance over relief at which each number of tiers will do."""
    return RELIEF_FACTOR * (TIER_ALLOWANCE * precision) ** (-1 / np.arange(WIDTH + 1).clip(1))


def _fewer_tier_ratios(precision: float, demands: Demands) -> Array:
    """The errors of too few tiers share their sign. A column's field is quadratic, so it takes three."""
    ratios = tier_ratios(precision / FEWER_TIERS_MARGIN / DERIVATIVE_MARGIN ** max(demands.order, 0))
    if demands.sheets:
        ratios[:3] = math.inf
    return ratios


@lru_cache(maxsize=64)
def settings_for(precision: float, demands: Demands, rough: bool, smooth: bool = True) -> Records:
    """The engine's settings for a relative error of `precision`."""
    order, digits = demands.order, -math.log10(precision)
    columns = demands.sheets and not smooth
    slopes = demands.sheets and smooth and rough
    coarse = precision * (COLUMN_ALLOWANCE if columns else SLOPE_ALLOWANCE if slopes else 1)
    near = coarse / DERIVATIVE_MARGIN ** max(order, 0)
    loose = precision / DERIVATIVE_MARGIN ** max(order, 0) >= LOOSE_PRECISION
    least = LOOSE_LEAST_RATIO if loose else LEAST_RATIO
    # Smooth data meet only the first term that 8 nodes cannot integrate.
    smooth_ratio = _ratio(near / SMOOTH_MARGIN, 2 * WIDTH, least)
    # The phase of a wave over a half-side at which its interpolation errs by `precision`.
    phase = 2 * (math.factorial(WIDTH) / 2 * precision) ** (1 / WIDTH)
    radial = _radial_rule(digits, demands, rough)
    nodes, shares = unit_rule(radial.nodes)
    sloping = rough and smooth
    rays = WIDTH * (1 + (digits > MORE_RAYS_DIGITS) + sloping * (1 + (digits > MORE_ROUGH_RAYS_DIGITS)))
    span = 2.0 if digits < TWO_CELL_DIGITS else 1.0 if digits < ONE_CELL_DIGITS else 0.5
    sampled_span = DRAPED_SPAN if sloping and loose else span
    if slopes:
        # Newton's integral smooths the relief, unless it is differentiated twice.
        sharper = digits + (0 if demands.vanishing else GRADIENT_DIGITS)
        sampled_span = next((cells for most, cells in SLOPE_SPANS if sharper < most), span)
        rays = WIDTH * (1 + sum(digits > least for least in SLOPE_RAYS_DIGITS)) if demands.vanishing else rays
    tangents, ray_shares = ray_rule(rays)
    overhead = max(near / OVERHEAD_MARGIN, 1e-20) ** (-1 / (2 * WIDTH))
    if demands.any_data:
        # No block that samples the spline crosses the edge of a cell, so a border can cut a trace anywhere.
        span, sampled_span = min(span, 1.0), min(sampled_span, 1.0)
    cap_margin = CAP_MARGIN if demands.cap < math.pi else 1
    clippable = min(CLIP_ROOT_ALLOWANCE * precision**0.5, CLIP_ALLOWANCE * precision)
    return filled(
        SETTINGS,
        cap=demands.cap,
        cap_chord=2 * math.sin(demands.cap / 2),
        widest=phase / max(demands.degree, 1),
        widest_turn=min(TURN_PER_PHASE * phase, WIDEST_TURN),
        projected_ratio=max(projected_ratio(coarse / cap_margin, order, least), smooth_ratio),
        sampled_ratio=_ratio(near, 2 * WIDTH, least),
        overhead_ratio=0.5 * (overhead - 1 / overhead),
        smooth_ratio=smooth_ratio,
        cell_ratio=[
            _ratio(coarse * FEW_NODES_SHARE if nodes <= 4 else near, 2 * nodes, least)
            for nodes in (1, *range(1, WIDTH + 1))
        ],
        tier_ratio=tier_ratios(precision),
        fewer_tier_ratio=_fewer_tier_ratios(precision, demands),
        sampled_span=sampled_span,
        clipped_span=2 * span if precision >= LONG_CLIP_PRECISION and not demands.any_data else span,
        # The short waves of terrain are in its heights, where they are not measured.
        clipped_short_waves=-1.0 if demands.any_data or slopes else clippable,
        centre_window=demands.centre_window,
        lowest_base=demands.bases[0],
        highest_base=demands.bases[1],
        inner_reach=1.0 if span > 1 and not rough else 0.5,
        # A gradient of the terrain is a principal value, which needs a square, and all of the cell around it.
        inner_aspect=INNER_ASPECT if columns and loose and demands.vanishing else 1.0,
        sliver=columns * (NEGLIGIBLE_SHARE * precision if demands.vanishing else SMALLEST / 10),
        touching=NEGLIGIBLE_SHARE * precision if demands.vanishing else 0.0,
        sheets=demands.sheets,
        smallest=max(
            (NEGLIGIBLE_SHARE * precision) ** (1 / demands.vanishing) if demands.vanishing else 0, SMALLEST
        ),
        inner_ceiling=SLOPING_CEILING if sloping else INNER_ZONE_CEILING,
        proxies=min(max(round(PROXIES_PER_DIGIT * digits), FEWEST_PROXIES), MOST_PROXIES),
        trials=radial.trials,
        trial_step=radial.trial_step,
        least_grading=radial.least_grading,
        most_grading=radial.most_grading,
        folding_scale=FOLDING_FACTOR * precision ** (-1 / WIDTH)
        if columns and demands.vanishing
        else math.inf,
        panel_reach=radial.panel_reach,
        radial_count=radial.nodes,
        radial_nodes=np.resize(nodes, MOST_RADIAL_NODES),
        radial_shares=np.resize(shares, MOST_RADIAL_NODES),
        ray_count=rays,
        ray_tangents=np.resize(tangents, MOST_RAYS),
        ray_shares=np.resize(ray_shares, MOST_RAYS),
    )


def _radial_rule(digits: float, demands: Demands, rough: bool) -> _RadialRule:
    more = WIDTH * math.ceil(max(digits - MORE_RADII_DIGITS, 0) / DIGITS_PER_EIGHT_RADII)
    if demands.bases[0] > NO_BASE and (not more or (demands.vanishing and digits < MOST_PANEL_DIGITS)):
        reach = (PANEL_DIGITS if demands.vanishing else GRADIENT_PANEL_DIGITS) / max(digits, 4)
        return _RadialRule(WIDTH, LEAST_TERRAIN_GRADING, PANEL_GRADING, panel_reach=reach)
    if demands.bases[0] > NO_BASE:
        return _RadialRule(TERRAIN_RADII + more, LEAST_TERRAIN_GRADING, MOST_TERRAIN_GRADING)
    if demands.order < 0:
        if demands.plain_singularity and not rough and not more:
            return _RadialRule(WIDTH, PLAIN_GRADING)
        return _RadialRule(SMOOTHING_RADII + more, 10 ** (1 - GRADING_PER_DIGIT * digits))
    order = demands.order
    step = FINE_TRIAL_STEP if more and order == 0 else TRIAL_STEPS[order]
    return _RadialRule(LIMIT_RADII[order] + more, step, math.inf, TRIAL_COUNTS[order], step)
