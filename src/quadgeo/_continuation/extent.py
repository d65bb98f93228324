"""What a grid is too small to tell of the field below it."""

import math

from quadgeo._base.coordinates import Array
from quadgeo._base.diagnostics import Kind, warn
from quadgeo._base.quantities import QUANTITIES
from quadgeo._boundary.nodes import cell_sides, known_in, open_sides, planes_of
from quadgeo._grid.axes import columns_per_turn
from quadgeo._grid.grid import Grid
from quadgeo._numerics.solver import rms

# A grid less wide than this many times the way down can come out worse than if it were not continued.
NARROW = 10.0
# The doubt about long waves is worth a warning from this share of what the continuation changed.
MUCH_IN_DOUBT = 0.5

TOO_NARROW = Kind(
    "too_narrow",
    "the grid is only {width:.3g} km wide, and continue_down takes it {drop:.3g} km down: the result depends "
    "on the field beyond it, and may be further off than the data were. Give a wider grid",
    RuntimeWarning,
)
LONG_WAVES = Kind(
    "long_waves_not_continued",
    "the data hold waves longer than the grid, and continue_down cannot tell their length: it changed the "
    "data by {change:.2g} {unit} RMS, but may be off by about {doubt:.2g}",
    RuntimeWarning,
)


def warn_of_extent(grid: Grid, trend: Array, lower: Array, drop: float, noise: float) -> None:
    """The `trend` and the whole result `lower` are [component, node], on average `drop` metres down."""
    if not any(open_sides(grid)):
        return
    known, (north, east) = known_in(grid), cell_sides(grid)
    rows, columns = known.any(axis=1), known.any(axis=0)
    tall = north * rows.sum()
    wide = tall if columns_per_turn(grid.longitude) else east[rows].mean() * columns.sum()
    if min(tall, wide) < NARROW * drop:
        warn(TOO_NARROW(width=min(tall, wide) / 1e3, drop=drop / 1e3))
        return
    # The trend came down as degrees 0 and 1, but a wave of amplitude A and wavenumber k gains A k drop.
    # Across a side L it varies by about A (kL/π)² at the least, so the data's variation limits k.
    observed = planes_of(grid)[:, known]
    size, change = rms(trend), rms(lower - observed)
    doubt = math.sqrt(size * min(rms(observed.std(axis=1)), size)) * math.pi * drop / math.sqrt(tall * wide)
    if doubt > max(MUCH_IN_DOUBT * change, noise):
        warn(LONG_WAVES(doubt=doubt, change=change, unit=QUANTITIES[grid.quantity].unit))
