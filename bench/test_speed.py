"""Stokes's integral against the plain loop, set-up included, and against the processor's arithmetic."""

from dataclasses import replace

import boule
import pytest
from integrals.truth import SPHERE
from workloads import egm_grid, egm_truth, first, inland, relative, waves, worldwide
from yardsticks import arithmetic_limit, plain_stokes

import quadgeo as qg

FIGURES = {"sphere": SPHERE, "GRS80": boule.GRS80}
# The least speed-up allowed, and the goal, on the sphere.
SPEEDUPS = {"global": (200, 500), "cap": (4, 15), "direct": (4, 6)}
# The most that a pair may cost on the sphere: about twice what it does, since this ratio drifts by a half.
MULTIPLY_ADDS = {"global": 150, "cap": 190, "direct": 55, "direct_double": 90}


def workload(name, figure):
    """The grid, the points, the cap and the other options."""
    if name == "cap":
        return waves(ellipsoid=FIGURES[figure]), inland(30_000), 2.0, {}
    grid = replace(egm_grid(), ellipsoid=FIGURES[figure])
    if name == "direct":
        return grid, worldwide(400), None, {"method": "direct", "quadrature": "glq"}
    return grid, worldwide(100_000), None, {}


@pytest.mark.parametrize("figure", FIGURES)
@pytest.mark.parametrize("name", SPEEDUPS)
def test_against_plain_loop(case, name, figure):
    """The error is against the other method at a far tighter tolerance."""
    grid, points, cap, options = workload(name, figure)
    found = case.integrate(grid, points, cap=cap, rounds=3, **options).result
    other = options | {"method": "zones" if name == "direct" else "direct", "tolerance": 1e-9}
    expected = qg.integrate(grid, first(100, points), "potential", cap=cap, **other)
    case.error(relative(found[:100], expected), 1e-6)
    floor, goal = SPEEDUPS[name]
    if figure == "GRS80":  # The plain loop still takes it for a sphere, which is less work.
        floor, goal = floor / 2, floor
    case.at_least("speedup", floor, goal=goal)


@pytest.mark.parametrize("figure", FIGURES)
@pytest.mark.parametrize("name", [*SPEEDUPS, "direct_double"])
def test_arithmetic(case, name, figure):
    """Point-node pairs per second, and the multiply-adds that the processor could do in the time of one.

    The direct method works in single precision unless the tolerance is tight.
    """
    grid, points, cap, options = workload(name.removesuffix("_double"), figure)
    points = first(points[0].size // 4, points)
    integrator = qg.Integrator(
        grid, tolerance=1e-8 if name == "direct_double" else 1e-6, boundary="level", **options
    )
    integrator.integrate(first(2, points), "potential", cap=cap)
    (remainder,) = integrator._source._remainders.values()
    (engine,) = remainder.level._engines.values()

    def count_pairs():
        engine.nodes_summed = 0
        integrator.integrate(points, "potential", cap=cap)
        return engine.nodes_summed

    peaks = arithmetic_limit()
    ours = case.time(count_pairs, points[0].size, beside=peaks)
    pairs_per_s, peak = ours.result / ours.seconds, max(1 / stopwatch.per_point for stopwatch in peaks)
    case.note(
        pairs_per_point=ours.result / ours.points,
        pairs_per_s=pairs_per_s,
        peak_multiply_adds_per_s=peak,
        multiply_adds_per_pair=peak / pairs_per_s,
    )
    case.at_most("multiply_adds_per_pair", MULTIPLY_ADDS[name] * (1 if figure == "sphere" else 1.5))


def test_plain_loop_itself(case):
    """It must compute the same integral, to be a fair yardstick."""
    points = worldwide(20)
    plain = case.time(lambda: plain_stokes(egm_grid(), *points[:2]), 20)
    case.note(pairs_per_s=egm_grid().values.size / plain.per_point)
    case.error(relative(plain.result, egm_truth(points)), 0.007)
