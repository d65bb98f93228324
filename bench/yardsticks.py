"""What times are measured against: the plain loop, and the processor's arithmetic."""

import math
import time
from functools import cache

import numba
import numpy as np

from quadgeo._jit.compile import lean
from quadgeo._jit.lanes import WIDTH, LanesType
from quadgeo._jit.memory import accumulate, loader

LEAST_SECONDS = 0.1


class Stopwatch:
    """A call that keeps its last result and its shortest time.

    A machine's speed drifts, so stopwatches to be compared take turns, and their minima count.
    """

    def __init__(self, call, points=1):
        self.call, self.points, self.seconds, self.result = call, points, math.inf, None

    def __call__(self):
        start = time.perf_counter()
        self.result = self.call()
        self.seconds = min(self.seconds, time.perf_counter() - start)

    @property
    def per_point(self):
        return self.seconds / self.points


def take_turns(*stopwatches, rounds=2):
    for stopwatch in stopwatches * rounds:
        stopwatch()


@numba.njit(parallel=True, fastmath=True, cache=True)
def _stokes_sums(values, columns, rows, longitudes, latitudes, cap):
    sums, rim = np.empty(longitudes.size), math.sin(0.5 * cap) ** 2
    for point in numba.prange(longitudes.size):
        eastward = np.sin(0.5 * (columns - longitudes[point])) ** 2
        whole = 0.0
        for row in np.flatnonzero(np.abs(rows - latitudes[point]) <= cap):
            northward = math.sin(0.5 * (rows[row] - latitudes[point])) ** 2
            cosines = math.cos(rows[row]) * math.cos(latitudes[point])
            parallel = 0.0
            for column in range(columns.size):
                haversine = northward + cosines * eastward[column]
                if haversine > rim or haversine == 0:
                    continue
                sine = math.sqrt(haversine)
                stokes = 1 / sine + 1 - 6 * sine - (1 - 2 * haversine) * (5 + 3 * math.log(sine + haversine))
                parallel += stokes * values[row, column]
            whole += math.cos(rows[row]) * parallel
        sums[point] = whole
    return sums


def plain_stokes(grid, longitude, latitude, cap=None):
    """The potential by the parallel loop that anyone would write: the kernel at each cell's centre."""
    columns, rows, *points = map(np.radians, (grid.longitude, grid.latitude, longitude, latitude, cap or 180))
    cell = (columns[1] - columns[0]) * (rows[1] - rows[0])
    sums = _stokes_sums(grid.values, columns, rows, *points)
    return 1e-5 * grid.ellipsoid.mean_radius * cell / (4 * np.pi) * sums


def plain_loop(grid, points, cap=None):
    """A stopwatch for `plain_stokes` on enough of the points to time it, the same number per thread."""
    count = numba.get_num_threads()
    plain_stokes(grid, points[0][:1], points[1][:1], cap)
    while True:
        sample = [np.resize(axis, count) for axis in points[:2]]
        stopwatch = Stopwatch(lambda sample=sample: plain_stokes(grid, *sample, cap), count)
        stopwatch()
        if stopwatch.seconds > LEAST_SECONDS:
            return Stopwatch(stopwatch.call, count)
        count *= 2


@cache
def _multiply_adds(lanes, steps=2**24):
    load = loader(LanesType(lanes))

    @lean
    def chain(memory, factor, term):
        x = load(memory, 0)
        for _ in range(steps):
            x = x * factor + term
        accumulate(memory, 0, x)

    @numba.njit(parallel=True)
    def run(memory, factor, term):
        for thread in numba.prange(memory.shape[0]):
            chain(memory[thread], factor, term)

    memory = np.ones((numba.get_num_threads(), lanes))
    run(memory, 0.5, 1.0)
    assert (memory == 3).all()
    return lambda: run(memory, 0.5, 1.0), steps * memory.size


def arithmetic_limit():
    """Stopwatches whose points are multiply-adds in double precision, on all threads.

    Too few chains wait for each other and too many overflow the registers, so the best one counts.
    LLVM carries a vector round a loop in registers only if its length is a power of two.
    """
    return [Stopwatch(*_multiply_adds(chains * WIDTH)) for chains in (4, 8, 16)]
