"""Where a job works: the nodes of its gravity grid and of its result."""

import math

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._geoid.inputs import TableRows
from quadgeo._geoid.job import Job
from quadgeo._geoid.surfaces import Axes, axes_of, covers, east_of, nodes_of
from quadgeo._grid.axes import step_of
from quadgeo._grid.grid import Grid


def gravity_nodes(job: Job, gravity: TableRows | Grid) -> Grid:
    """A grid of zeros on the nodes that are integrated."""
    if isinstance(gravity, Grid):
        axes: Axes = {"longitude": gravity.longitude, "latitude": gravity.latitude}
    else:
        spacing = job["gridding"]["spacing"]
        axes = axes_of("gridding", job["gridding"]["region"] or _around(gravity.points, spacing), spacing)
    zeros = np.zeros((axes["latitude"].size, axes["longitude"].size))
    return Grid(zeros, **axes, quantity="elevation", ellipsoid=job.ellipsoid)


def _around(points: Points, spacing: list[float]) -> list[float]:
    """The multiples of the steps whose cells just hold the points."""
    if not points.height.size:
        raise ValueError("gravity.file: the table has no rows")
    turn = np.sort(points.longitude % 360)
    west = (turn[(np.diff(turn, append=turn[0] + 360).argmax() + 1) % turn.size] + 180) % 360 - 180
    sides = east_of(west - 1e-9, points.longitude), points.latitude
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


def result_axes(job: Job, nodes: Grid) -> Axes:
    """The result's nodes: those asked for, or else those whose cap lies within the gravity grid."""
    steps = job["result"]["spacing"] or [step_of(nodes.longitude), step_of(nodes.latitude)]
    if job["result"]["region"]:
        axes = axes_of("result", job["result"]["region"], steps)
        if not covers(nodes, nodes_of(*(axis[[0, -1]] for axis in axes.values()))).all():
            raise ValueError(f"result.region reaches beyond the gravity data, which span {extent(nodes)}")
        return axes
    cap = job["integral"]["cap"]
    latitude = _inner(nodes.latitude, cap, steps[1])
    widening = math.sin(math.radians(min(cap, 90))) / math.cos(math.radians(np.abs(latitude).max(initial=0)))
    longitude = _inner(nodes.longitude, math.degrees(math.asin(min(widening, 1))), steps[0])
    if min(latitude.size, longitude.size) < 2:
        raise ValueError(
            f"no cap of {cap:g}° fits within the gravity data, which span {extent(nodes)}: "
            "lower integral.cap, or give result.region"
        )
    return {"longitude": longitude, "latitude": latitude}


def _inner(axis: Array, margin: float, step: float) -> Array:
    """Nodes in step with the first of `axis`, at least `margin` from its ends."""
    first, last = margin / step, (axis[-1] - axis[0] - margin) / step
    return axis[0] + step * np.arange(math.ceil(first - 1e-6), math.floor(last + 1e-6) + 1)


def extent(grid: Grid) -> str:
    """A grid's outermost nodes, for a message."""
    (west, east), (south, north) = grid.longitude[[0, -1]], grid.latitude[[0, -1]]
    return f"longitude {west:g} to {east:g} and latitude {south:g} to {north:g}"
