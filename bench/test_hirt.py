"""The closed loop of Hirt et al. (2011): EGM2008 from degree 2 to 360, as anomalies on a global 10′ grid."""

import pytest
from workloads import egm_grid, egm_truth, geoid_mm, on_nodes, worldwide

# Millimetres RMS in the paper's Table 1, which has no spline.
PAPER = {"point": 69, "glq": 14, "strang_van_hees": 70, "analytic": 14}


@pytest.mark.parametrize("height", ["nodes", 0, 0.01, 300, 4000, 250_000])
def test_closed_loop(case, height):
    points = on_nodes(egm_grid(), 10_000) if height == "nodes" else worldwide(10_000, height)
    found = case.integrate(egm_grid(), points).result
    case.error(geoid_mm(found, egm_truth(points)), 0.02, "mm")


@pytest.mark.parametrize(
    ("quadrature", "limit"),
    [("point", 99), ("glq", 14), ("strang_van_hees", 99), ("analytic", 14), ("spline", 0.02)],
)
def test_table_1(case, quadrature, limit):
    points = on_nodes(egm_grid(), 5000)
    found = case.integrate(egm_grid(), points, quadrature=quadrature).result
    case.error(geoid_mm(found, egm_truth(points)), limit, "mm")
    if quadrature in PAPER:
        case.note(paper_mm=PAPER[quadrature])
    if quadrature in ("point", "strang_van_hees"):
        case.at_least("error", 39)
