"""Terrain as one flat-topped column for each cell, summed by the engine of the surface integrals."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from quadgeo._base.coordinates import Array, Points
from quadgeo._engine.batching import Sum, typical_sizes
from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._kernels.integrands.newton import column_part
from quadgeo._kernels.integrands.spectra import FUNCTIONALS
from quadgeo._terrain.masses import Layer

# The vertical gradient jumps at a face of the masses. A point this near one, in metres, counts as this
# far above it.
FACE_MARGIN = 1e-3

Bases = tuple[float, float]


class Face(NamedTuple):
    """Columns from a base up to a surface. The base is the point's height, kept within `bases`."""

    engine: Engine
    bases: Bases
    sign: int = 1


def face_engine(layers: Sequence[Layer], precision: float, *, top: bool = True) -> Engine:
    """The top or the bottom of nested layers, ready to be summed."""
    surfaces = [layer.surface(layer.top if top else layer.bottom) for layer in layers]
    return Engine(surfaces, smooth=False, precision=precision)


def faces_of(bodies: Sequence[Sequence[Layer]], precision: float) -> list[Face]:
    """Each body as the columns up to its top minus those up to its bottom, so that the base cancels.

    A level bottom is itself the base, and needs no columns.
    """
    faces = []
    for layers in bodies:
        top, level = face_engine(layers, precision), layers[0].bottom
        if all(np.ndim(layer.bottom) == 0 and layer.bottom == level for layer in layers):
            faces.append(Face(top, (float(level), float(level))))
            continue
        bottom = face_engine(layers, precision, top=False)
        heights = (*top.height_range, *bottom.height_range)
        bases = min(heights), max(heights)
        faces += [Face(top, bases), Face(bottom, bases, -1)]
    return faces


def column_sum(faces: Sequence[Face], targets: Sequence[str], cap: float | None) -> Sum:
    """What gives [target, component, point] in SI units, not yet over normal gravity."""
    functionals = [FUNCTIONALS[target] for target in targets]
    jumps = np.array([functional.order == 2 for functional in functionals])

    @cache
    def kernel_set(jumping: bool, bases: Bases) -> KernelSet:
        parts = [[column_part(functionals[index])] for index in np.flatnonzero(jumps == jumping)]
        return KernelSet(parts, math.radians(cap or 180), bases=bases)

    def of_faces(points: Points, precision: float, sizes: Array | None = None) -> Array:
        results = np.zeros((len(targets), 2, points.height.size))
        for jumping in set(jumps):
            which = jumps == jumping
            at = _off_faces(faces, points) if jumping else points
            for engine, bases, sign in faces:
                own = None if sizes is None else sizes[which]
                results[which] += sign * engine.sum(kernel_set(jumping, bases), at, precision, sizes=own)
        return results

    # The faces can be far larger than their sum, by which the error of sharing must be judged.
    return lambda points, precision: of_faces(points, precision, typical_sizes(of_faces, points, precision))


def _off_faces(faces: Sequence[Face], points: Points) -> Points:
    height = points.height
    levels = [face.engine.ground(points) for face in faces]
    levels += [np.full(height.size, low) for _, (low, high), _ in faces if low == high]
    for level in np.sort(levels, axis=0):
        height = np.where(np.abs(height - level) < FACE_MARGIN, level + FACE_MARGIN, height)
    return points._replace(height=height)
