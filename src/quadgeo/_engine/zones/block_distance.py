"""How large and how far away a box is, on the unit sphere, and whether 8 x 8 nodes will do for it."""

import math
from typing import NamedTuple

from quadgeo._engine.records import ALONG_X, ALONG_Y, Box, Record
from quadgeo._engine.tuning import RELIEF_FACTOR, SMOOTH_WIDENING
from quadgeo._engine.zones.node_geometry import nearest_x
from quadgeo._jit.compile import inlined
from quadgeo._jit.lanes import Lanes, polynomial
from quadgeo._kernels.integrands.blocks import POINT_BASE_HEIGHT, POINT_COSINE, POINT_HEIGHT, Vector

FAR_ENOUGH = -1

_quick_sine_series = polynomial([1, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880])


class BoxGeometry(NamedTuple):
    """A box's distance and half-sides, in radians."""

    chord_squared: float  # from the point to the box's centre
    half_y: float
    half_x: float  # along its longest parallel
    half_turn: float  # in longitude


@inlined
def _quick_sine(angle: float) -> float:
    return angle * _quick_sine_series(angle * angle)


@inlined
def _extent(layout: Record, box: Box, polar_distance: float) -> tuple[float, float, float]:
    half_y = 0.5 * (box.north - box.south) * layout.row_step
    half_turn = 0.5 * (box.east - box.west) * layout.column_step
    half_x = half_turn * _quick_sine(min(polar_distance + half_y, 0.5 * math.pi))
    # Round a pole, a box that is wide in longitude is far from straight however short it is.
    return half_y, half_x * (1 + 0.5 * (half_turn - half_x)), half_turn


@inlined
def geometry_of_box(layout: Record, work: Record, box: Box) -> BoxGeometry:
    north = (0.5 * (box.south + box.north) - work.y) * layout.row_step
    east = (0.5 * (box.west + box.east) - nearest_x(layout, work, box)) * layout.column_step
    polar_distance = abs(0.5 * math.pi - abs(work.latitude + north))
    across = work.point[POINT_COSINE] * _quick_sine(polar_distance) * _quick_sine(0.5 * east) ** 2
    half_y, half_x, half_turn = _extent(layout, box, polar_distance)
    return BoxGeometry(4 * (_quick_sine(0.5 * north) ** 2 + across), half_y, half_x, half_turn)


@inlined
def centre_and_extent(layout: Record, box: Box) -> tuple[Vector, tuple[float, float, float]]:
    """The part of a box's geometry that does not depend on the point."""
    latitude = layout.south + 0.5 * (box.south + box.north) * layout.row_step
    longitude, cosine = 0.5 * (box.west + box.east) * layout.column_step, math.cos(latitude)
    centre = (cosine * math.cos(longitude), cosine * math.sin(longitude), math.sin(latitude))
    return centre, _extent(layout, box, abs(0.5 * math.pi - abs(latitude)))


@inlined
def remember_geometry(layout: Record, branch: Record, box: Box) -> None:
    centre, (branch.half_y, branch.half_x, branch.half_turn) = centre_and_extent(layout, box)
    branch.centre[0], branch.centre[1], branch.centre[2] = centre


@inlined
def box_of(branch: Record) -> Box:
    return Box(float(branch.south), float(branch.north), float(branch.west), float(branch.east))


@inlined
def geometry_of_branch(direction: Vector, branch: Record) -> BoxGeometry:
    x, y, z = (
        branch.centre[0] - direction[0],
        branch.centre[1] - direction[1],
        branch.centre[2] - direction[2],
    )
    return BoxGeometry(
        x * x + y * y + z * z, float(branch.half_y), float(branch.half_x), float(branch.half_turn)
    )


@inlined
def radius_of(geometry: BoxGeometry) -> float:
    return math.sqrt(geometry.half_y**2 + geometry.half_x**2)


@inlined
def longer_axis(geometry: BoxGeometry) -> int:
    return ALONG_X if geometry.half_x > geometry.half_y else ALONG_Y


@inlined
def singular_distance_squared(layout: Record, work: Record, geometry: BoxGeometry, top: float) -> float:
    """From the centre of a box that does not pass `top` to the kernel's singularity."""
    height, top = work.point[POINT_HEIGHT], max(top, work.point[POINT_BASE_HEIGHT])
    # In complex angle, the singularity lies ln(r/r') off the surface.
    gap = max(height - top, 0.0) * work.inverse_mean_radius
    return geometry.chord_squared + gap * gap


@inlined
def least_ratio(settings: Record, branch: Record, in_cap: bool) -> float:
    """The distance over half-side for a branch's projected data. Smooth data may come nearer, unless cut."""
    if in_cap:
        return max(settings.projected_ratio * branch.nearness, settings.smooth_ratio)
    return settings.projected_ratio * max(branch.nearness, 1.0)


@inlined
def wave_share(branch: Record, in_cap: bool) -> float:
    """How much of a side counts against a kernel's waves: less if the data are smooth, and not cut."""
    return min(max(branch.nearness, 1 / SMOOTH_WIDENING), 1.0) if in_cap else 1.0


@inlined
def axis_to_cut(
    settings: Record,
    geometry: BoxGeometry,
    distance_squared: float,
    ratio_y: float,
    ratio_x: float,
    share: float,
) -> int:
    """The axis along which a box is too long, or FAR_ENOUGH."""
    square_y, square_x = geometry.half_y * geometry.half_y, geometry.half_x * geometry.half_x
    need_y, need_x = ratio_y * ratio_y * square_y + square_x, ratio_x * ratio_x * square_x + square_y
    if geometry.half_turn > settings.widest_turn:
        return ALONG_X
    if share * max(geometry.half_y, geometry.half_x) > settings.widest:
        return longer_axis(geometry)
    if distance_squared >= max(need_y, need_x):
        return FAR_ENOUGH
    return ALONG_Y if need_y > need_x else ALONG_X


@inlined
def tier_error(tiers: int, last: Lanes, relief: Lanes, over_distance: Lanes, columns: bool) -> Lanes:
    """From that of one tier fewer: (r/4L)ⁿ, for a relief r in radians. Columns far below the horizon pull
    more, which adds (r/4R)(r/4L)ⁿ⁻²."""
    return last * (RELIEF_FACTOR * relief * over_distance) + RELIEF_FACTOR * relief * (columns and tiers == 2)


@inlined
def tiers_for(settings: Record, branch: Record, distance_squared: float, inverse_radius: float) -> int:
    """The fewest tiers that will do, or 0 if all will not. One would leave out the relief of columns."""
    if branch.high == branch.low:
        return 1
    over_distance = 1 / max(math.sqrt(distance_squared) - max(branch.half_y, branch.half_x), 1e-30)
    relief, error = (branch.high - branch.low) * inverse_radius, 1.0
    for tiers in range(1, branch.tiers + 1):
        error = tier_error(tiers, error, relief, over_distance, settings.columns)
        if error <= settings.fewer_tiers_error and tiers > settings.columns:
            return tiers
    return int(branch.tiers) if error <= settings.tiers_error else 0


@inlined
def tiers_if_far_enough(
    settings: Record,
    branch: Record,
    geometry: BoxGeometry,
    in_cap: bool,
    distance_squared: float,
    inverse_radius: float,
) -> int:
    """0 unless a branch's stored weights are precise enough from this distance, and so from further."""
    ratio, share = least_ratio(settings, branch, in_cap), wave_share(branch, in_cap)
    if axis_to_cut(settings, geometry, distance_squared, ratio, ratio, share) != FAR_ENOUGH:
        return 0
    return tiers_for(settings, branch, distance_squared, inverse_radius)
