"""Where a job works: the nodes of its gravity grid and of its result."""

import math

import numpy as np

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._geoid.gravity_files import GravityFile
from quadgeo._geoid.job import Job
from quadgeo._geoid.surfaces import (
    Axes,
    Region,
    across_cap,
    axes_of,
    check_size,
    covers,
    east_of,
    extent,
    nodes_of,
    steps_of,
)
from quadgeo._grid.grid import Grid

NARROW_RESULT = Kind(
    "narrow_result",
    "the result spans only {result}, since the cap of {cap:g}° fits nowhere else within the gravity data, "
    "which span {data}: lower integral.cap, or give result.region",
    UserWarning,
)

# A default result is a strip if one of its sides is under this share of the gravity grid's.
NARROW_SHARE = 0.2


def gravity_nodes(job: Job, files: list[GravityFile]) -> Grid:
    """A grid of zeros on the nodes that are integrated."""
    if files[0].grid and not job["gridding"]:
        return _zeros(job, {"longitude": files[0].grid.longitude, "latitude": files[0].grid.latitude})
    spacing = job["gridding"]["spacing"]
    return _zeros(job, axes_of("gridding", job["gridding"]["region"] or _around(files, spacing), spacing))


def _zeros(job: Job, axes: Axes) -> Grid:
    zeros = np.zeros((axes["latitude"].size, axes["longitude"].size))
    return Grid(zeros, **axes, quantity="elevation", ellipsoid=job.ellipsoid)


def _around(files: list[GravityFile], spacing: list[float]) -> Region:
    """The multiples of the steps whose cells just hold the observations."""
    longitude, latitude = np.hstack([file.points[:2] for file in files])
    turn = np.sort(longitude % 360)
    west = (turn[(np.diff(turn, append=turn[0] + 360).argmax() + 1) % turn.size] + 180) % 360 - 180
    sides = east_of(west - 1e-9, longitude), latitude
    west, east, south, north = (
        round(end / step) * step
        for side, step in zip(sides, spacing, strict=True)
        for end in (side.min(), side.max())
    )
    if west == east or south == north:
        raise ValueError(
            f"the gravity data span {np.ptp(sides[0]):g}° by {np.ptp(sides[1]):g}°, less than a step: "
            "gridding.spacing is in degrees"
        )
    return [west, east, south, north]


def result_nodes(job: Job, nodes: Grid) -> Grid:
    """A grid of zeros on the nodes asked for, or else on those whose cap lies within the gravity grid."""
    steps = job["result"]["spacing"] or steps_of(nodes)
    if job["result"]["region"]:
        axes = axes_of("result", job["result"]["region"], steps)
        if not covers(nodes, nodes_of(*(axis[[0, -1]] for axis in axes.values()))).all():
            raise ValueError(f"result.region reaches beyond the gravity data, which span {extent(nodes)}")
        return _zeros(job, axes)
    cap = job["integral"]["cap"]
    rows = _inner(nodes.latitude, cap, steps[1])
    ends = nodes.latitude[0] + steps[1] * np.array([*rows[:1], *rows[-1:]])
    columns = _inner(nodes.longitude, across_cap(cap, ends), steps[0])
    if min(len(rows), len(columns)) < 2:
        raise ValueError(
            f"no cap of {cap:g}° fits within the gravity data, which span {extent(nodes)}: "
            "lower integral.cap, or give result.region"
        )
    check_size("result", len(rows), len(columns))
    longitude = nodes.longitude[0] + steps[0] * np.array(columns)
    result = _zeros(job, {"longitude": longitude, "latitude": nodes.latitude[0] + steps[1] * np.array(rows)})
    shares = np.ptp(longitude) / np.ptp(nodes.longitude), np.ptp(ends) / np.ptp(nodes.latitude)
    if min(shares) < NARROW_SHARE:
        warn(NARROW_RESULT(result=extent(result), cap=cap, data=extent(nodes)))
    return result


def _inner(axis: Array, margin: float, step: float) -> range:
    """The numbers of steps from the first of `axis` that are at least `margin` from its ends."""
    first, last = margin / step, (axis[-1] - axis[0] - margin) / step
    return range(math.ceil(first - 1e-6), math.floor(last + 1e-6) + 1)
