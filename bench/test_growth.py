"""How time grows with ten times the cells and ten times the points."""

from workloads import egm_grid, egm_truth, first, relative, worldwide
from yardsticks import Stopwatch, plain_loop

import quadgeo as qg

DEGREE = 90
FEW_ROWS, MANY_ROWS = 683, 2160


def grids():
    return (egm_grid(rows=rows, degree=DEGREE) for rows in (FEW_ROWS, MANY_ROWS))


def judge(case, ours, smaller, points, limit):
    case.error(relative(ours.result[:1000], egm_truth(first(1000, points), degree=DEGREE)), 1e-6)
    case.note(growth=ours.seconds / smaller.seconds)
    case.at_most("growth", limit)


def test_set_up_with_ten_times_the_cells(case):
    """It is linear, but the larger grid no longer fits in the processor's cache."""
    (small, large), points = grids(), worldwide(20)
    smaller = Stopwatch(lambda: qg.integrate(small, points, "potential"))
    judge(case, case.integrate(large, points, beside=[smaller]), smaller, points, 20)


def test_prepared_with_ten_times_the_cells(case):
    (small, large), points = grids(), worldwide(20_000)
    coarse, fine = qg.Integrator(small), qg.Integrator(large)
    smaller = Stopwatch(lambda: coarse.integrate(points, "potential"))
    ours = case.time(
        lambda: fine.integrate(points, "potential"),
        20_000,
        plain=plain_loop(large, points),
        beside=[smaller],
        rounds=3,
    )
    judge(case, ours, smaller, points, 2)


def test_prepared_with_ten_times_the_points(case):
    grid, points = next(grids()), worldwide(200_000)
    integrator = qg.Integrator(grid)
    smaller = Stopwatch(lambda: integrator.integrate(first(20_000, points), "potential"))
    ours = case.time(
        lambda: integrator.integrate(points, "potential"),
        200_000,
        plain=plain_loop(grid, points),
        beside=[smaller],
    )
    judge(case, ours, smaller, points, 12)
