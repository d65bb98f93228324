"""Whether the FFT is quicker than summing point by point. Times are about microseconds of one thread.

The estimate needs no clock, so a call always takes the same way. Near the line, both cost about the same.
"""

import math

import numpy as np

from quadgeo._engine.engine import Engine, KernelSet
from quadgeo._engine.fft.convolution import convolved_nodes
from quadgeo._engine.fft.parallels import Indices
from quadgeo._engine.fft.reach import cap_width, cuts_nothing, latitude_at, rows_reached

# All are fitted to the cases of ``bench/test_fft.py::test_choice_of_route``.
SET_UP = 20e3
PER_CELL = 0.02  # to transform the data
PER_WEIGHT = 0.006  # to trace, transform and apply it
PER_EDGE_CELL = 5.0
PER_TRACE = 150.0
PER_POINT = 22.0
PER_POINT_FOR_EDGE = 80.0
# For each square radian of the phase of a kernel's shortest wave.
TRACED_WAVES, SUMMED_WAVES = 0.5, 0.08
# One of a band's many parallels takes so many rows without a cap, and this share of a trace with one.
ROWS_IN_BAND, SHARE_IN_BAND, FEWEST_IN_BAND = 250, 0.4, 64


def fft_is_quicker(
    engine: Engine, kernel_set: KernelSet, nodes: Indices, height: float, precision: float
) -> bool:
    wanted = convolved_nodes(engine, kernel_set, nodes, height, precision)
    served, cap, (surface,) = np.flatnonzero(wanted.any(axis=1)), kernel_set.cap, engine.surfaces
    if served.size == 0:
        return False
    planes, rows, columns = surface.values.shape
    latitude = latitude_at(surface, float(np.median(served)))
    tall = min(2 * rows_reached(surface, cap) + 1, rows)
    wide = min(cap_width(surface, cap, latitude), columns)
    area = tall * surface.row_step * min(2 * wide, columns) * surface.column_step * math.cos(latitude)
    waves = area * kernel_set.demands.degree**2
    cut, banded = not cuts_nothing(surface, cap), served.size >= FEWEST_IN_BAND

    traced = tall if cut or not banded else min(tall, ROWS_IN_BAND)
    outputs = sum(parts[0].components for parts in kernel_set.results)
    trace = PER_TRACE + TRACED_WAVES * waves * traced / tall + cut * PER_EDGE_CELL * (tall + 2 * wide)
    trace += PER_WEIGHT * outputs * traced * (columns + wide * (not surface.periodic))
    if cut and banded and engine.trees[0].layout["smooth"][0]:
        trace *= SHARE_IN_BAND
    by_fft = SET_UP + planes * (PER_CELL * rows * columns + served.size * trace)
    by_points = np.count_nonzero(wanted) * (PER_POINT + cut * PER_POINT_FOR_EDGE + SUMMED_WAVES * waves)
    return bool(by_fft < by_points)
