"""Draw the manual's pictures, but for the tutorials': ``python bench/pictures.py docs [NAME ...]``."""

import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from workloads import egm_grid, egm_truth, first, relative, white_noise, worldwide

import quadgeo as qg

QUADRATURES = {
    "point": ("kernel at cell centres", "tab:red"),
    "glq": ("mean kernels", "tab:orange"),
    "spline": ("quadgeo's default", "tab:blue"),
}
FAR, NEAR, INNER = "#dbe7f3", "#fde3bf", "#f4b6b0"
BLOCK_NODES = (np.polynomial.legendre.leggauss(8)[0] + 1) / 2


def closed_loop():
    points = 86.93, np.linspace(10, 50, 1500), 0.0
    truth = egm_truth(points, "height_anomaly")
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[1, 2.2])
    above.plot(points[1], truth, color="black")
    above.set(ylabel="geoid (m)", title="Stokes's integral of EGM2008 on a 10′ grid, across the Himalaya")
    for quadrature, (label, colour) in QUADRATURES.items():
        error = qg.integrate(egm_grid(), points, "height_anomaly", quadrature=quadrature) - truth
        below.semilogy(points[1], 1e3 * np.abs(error), ".", markersize=2, color=colour, label=label)
    below.set(xlabel="latitude (°) along 86.93° E", ylabel="error (mm)", ylim=(1e-4, 3e4), xlim=(10, 50))
    below.legend(loc="upper center", ncols=3, markerscale=5, frameon=False)
    return figure


def tolerance():
    tolerances, points = np.logspace(-3, -10, 8), worldwide(3000)
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    errors, times = figure.subplots(1, 2, sharex=True)
    errors.loglog(tolerances, tolerances, "--", color="grey", label="the tolerance")
    for label, grid in ("EGM2008", egm_grid(rows=540)), ("white noise", white_noise(540)):
        reference = qg.integrate(grid, first(200, points), "potential", method="direct", tolerance=1e-12)
        calls = [partial(qg.Integrator(grid, tolerance=t).integrate, points, "potential") for t in tolerances]
        errors.loglog(tolerances, [relative(call()[:200], reference) for call in calls], "o-", label=label)
        seconds = np.array([min(timeit.repeat(call, number=1, repeat=5)) for call in calls])
        times.semilogx(tolerances, 1e6 * seconds / points[0].size, "o-")
    errors.set(xlabel="tolerance", ylabel="RMS error over the result's RMS")
    times.set(xlabel="tolerance", ylabel="time for each point (µs)", ylim=(0, None))
    errors.invert_xaxis()
    errors.legend(frameon=False)
    return figure


def blocks_around(point, corner, side):
    """A sketch, not the engine itself: quarter each block until it is far from the point for its size."""
    gap = np.hypot(*np.maximum(np.abs(point - corner - side / 2) - side / 2, 0))
    if gap >= 0.75 * side or side <= 1:
        yield corner, side
        return
    for step in np.ndindex(2, 2):
        yield from blocks_around(point, corner + np.array(step) * side / 2, side / 2)


def zones():
    point = np.array([43.5, 59.5])
    figure = Figure(figsize=(8, 4.9), layout="constrained")
    whole, close = figure.subplots(1, 2)
    for axes in whole, close:
        for corner, side in blocks_around(point, np.zeros(2), 128):
            colour = FAR if side >= 8 else NEAR
            axes.add_patch(Rectangle(corner, side, side, facecolor=colour, edgecolor="0.35", linewidth=0.6))
            if side >= (16 if axes is whole else 2):
                nodes = np.meshgrid(*(corner[:, None] + side * BLOCK_NODES))
                axes.plot(*nodes, ".", color="0.25", markersize=1)
        axes.add_patch(Rectangle(point - 1.5, 3, 3, facecolor=INNER, edgecolor="0.2", zorder=3))
        axes.set(aspect=1, xticks=[], yticks=[])
    ends = np.array([(a, b) for a in np.linspace(-1.5, 1.5, 5) for b in (-1.5, 1.5)])
    for end in (*ends, *ends[:, ::-1]):
        close.plot(*np.c_[point, point + end], color="0.2", linewidth=0.5, zorder=4)
    whole.add_patch(Rectangle(point - 12, 24, 24, fill=False, edgecolor="tab:red", linewidth=1.5, zorder=5))
    whole.set(xlim=(0, 128), ylim=(0, 128), title="a grid of 128 × 128 cells")
    close.set(xlim=point[0] + [-12, 12], ylim=point[1] + [-12, 12], title="the red square, enlarged")
    keys = {"far zone": FAR, "near zone": NEAR, "inner zone": INNER}
    handles = [Patch(facecolor=colour, edgecolor="0.35", label=label) for label, colour in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


PICTURES = {"closed-loop": closed_loop, "tolerance": tolerance, "zones": zones}

if __name__ == "__main__":
    for name in sys.argv[2:] or PICTURES:
        PICTURES[name]().savefig(Path(sys.argv[1]) / f"{name}.png", dpi=110)
