"""The error as a share of `tolerance`, and what it costs, on smooth data and on rough.

The reference is the direct method at the tightest tolerance. `unchecked` is the same share when the
engine takes the tolerance as its precision, without trying it on a sample of the points first.
"""

from functools import cache

import pytest
from workloads import egm_grid, first, relative, white_noise, worldwide

import quadgeo as qg

ROWS, SAMPLE = 540, 200
POINTS = worldwide(3000)


@cache
def grid_and_reference(field):
    grid = white_noise(ROWS) if field == "noise" else egm_grid(rows=ROWS)
    return grid, qg.integrate(grid, first(SAMPLE, POINTS), "potential", method="direct", tolerance=1e-12)


@pytest.mark.parametrize("tolerance", [10.0**-digits for digits in range(3, 11)], ids="{:.0e}".format)
@pytest.mark.parametrize("field", ["EGM2008", "noise"])
def test_stokes(case, monkeypatch, field, tolerance):
    grid, reference = grid_and_reference(field)
    error = relative(case.integrate(grid, POINTS, tolerance=tolerance).result[:SAMPLE], reference)
    case.error(error, tolerance)
    monkeypatch.setattr("quadgeo._integrals.driver.sufficient_precision", lambda *_, **__: tolerance)
    monkeypatch.setattr("quadgeo._integrals.driver.mend_worst", lambda *_: None)
    unchecked = qg.integrate(grid, first(SAMPLE, POINTS), "potential", tolerance=tolerance)
    case.note(share=error / tolerance, unchecked=relative(unchecked, reference) / tolerance)
