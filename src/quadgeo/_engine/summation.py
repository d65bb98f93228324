"""The two loops over points: a survey of what lies under each, and the sum."""

import math

from quadgeo._base.coordinates import Array
from quadgeo._engine.records import BlockTree, Box, Record, Records
from quadgeo._engine.source.coverage import FULL, MIXED, cover_of
from quadgeo._engine.zones.apply_kernels import Pass
from quadgeo._engine.zones.far import add_zones
from quadgeo._engine.zones.inner import add_inner_zone, value_under_point
from quadgeo._engine.zones.node_geometry import cell_size, place_point
from quadgeo._engine.zones.shared_walk import MOST_ROOTS, walk_together
from quadgeo._jit.compile import entry_point, inlined, lean, merged
from quadgeo._jit.lanes import WIDTH
from quadgeo._jit.memory import BLOCK, load, pointer, spread, store, total
from quadgeo._jit.threads import arguments_at, next_run
from quadgeo._kernels.integrands.blocks import POINT_BASE_HEIGHT, POINT_COSINE

# Points go to the threads in runs, so that neighbours share a cache, and down the tree in groups.
LONGEST_RUN, GROUP = 64, 8
# A point nearer than this fraction of its scale to an edge in the data is on it.
ON_EDGE = 1e-7
# The inner zone stays this small against the way to the pole and against the cap's radius.
POLE_SHARE, CAP_SHARE = 0.3, 0.6
# The inner zone saves blocks until the point is this many times its half-side above it.
INNER_ZONE_CEILING = 3.0


@lean
def _locate_station(tree: BlockTree, cap: float, station: Record, work: Record) -> None:
    layout, own = tree.layout[0], tree.masks[0]
    beyond = station.x - own.columns
    work.y = min(max(station.y, 0.0), own.rows - 1e-9)
    work.x = (
        station.x if beyond < 0 else (own.columns - 1e-9 if 2 * beyond < layout.turn - own.columns else 0.0)
    )
    station.ground = value_under_point(tree, work, layout.components) if layout.rough else layout.level
    station.value = 0.0 if layout.smooth else value_under_point(tree, work, 0)
    place_point(layout, station, work)
    cell_height, cell_width = cell_size(layout, work)
    radius = layout.semimajor_axis
    size = min(cell_height, cell_width, radius * POLE_SHARE * work.point[POINT_COSINE])
    size = min(size, radius * CAP_SHARE * cap)
    # Cells that are narrow only for being near a pole hold no finer data.
    width = layout.column_step * max(work.point[POINT_COSINE], 0.5)
    station.scale = radius * min(layout.row_step, width, cap)
    y, x = station.y, station.x
    while size > ON_EDGE * station.scale:
        half_y, half_x = size / cell_height, size / cell_width
        kind = cover_of(tree.masks, tree.counts, Box(y - half_y, y + half_y, x - half_x, x + half_x))[0]
        to_edge = min(abs(y - math.floor(y + 0.5)) * cell_height, abs(x - math.floor(x + 0.5)) * cell_width)
        if kind == FULL and not layout.smooth and to_edge < size:
            size = to_edge
        elif kind == MIXED:
            size *= 0.7
        else:
            station.room, station.covered = size, kind == FULL
            return
    around = Box(y - 1e-6, y + 1e-6, x - 1e-6, x + 1e-6)
    station.covered = cover_of(tree.masks, tree.counts, around)[0] >= FULL
    station.room = 0.0 if station.covered else cell_height


@entry_point()
def locate_stations(tree: BlockTree, cap: float, stations: Records, works: Records) -> None:
    """Fill in each station's ground, room and cover."""
    for index in range(stations.size):
        _locate_station(tree, cap, stations[index], works[0])


@merged
def _sum_station(
    tree: BlockTree, settings: Record, run: Pass, station: Record, work: Record, shared: int, inner: bool
) -> None:
    place_point(tree.layout[0], station, work)
    base = min(max(station.height, settings.lowest_base), settings.highest_base)
    work.point[POINT_BASE_HEIGHT] = base
    clearance = station.height - max(station.ground, base)
    cell_height, cell_width = cell_size(tree.layout[0], work)
    size = min(station.room, settings.inner_reach * min(cell_height, cell_width))
    if not (station.covered and (tree.layout[0].rough or clearance < INNER_ZONE_CEILING * size)):
        size = 0.0
    work.inner_y, work.inner_x = size / cell_height, size / cell_width
    if inner and size > 0:
        add_inner_zone(tree, settings, run, work, size)
    add_zones(tree, settings, run, work, shared)


@inlined
def _collect(run: Pass, results: Array, index: int) -> None:
    """Move the sums to a point's results."""
    for component in range(results.shape[0]):
        sums = spread(0.0)
        for place in range(component * BLOCK, (component + 1) * BLOCK, WIDTH):
            sums += load(run.sums, place)
            store(run.sums, place, spread(0.0))
        results[component, index] += total(sums)


def sum_stations(address: int, worker: int) -> None:
    """One thread's share. A point's sum stays on one thread, so results do not depend on their number."""
    counter, tree, settings, kernels, tables, stations, works, all_sums, results, stencils = arguments_at(
        "sum_stations", address
    )
    run = Pass(
        kernels, tables, pointer(all_sums, worker * all_sums.shape[1]), stencils.tracer, address, worker
    )
    # Short runs let the threads end together, and whole groups share the most.
    share = stations.size // works.size
    length = max(min(share // (16 * GROUP) * GROUP, LONGEST_RUN), min(share // 2, GROUP), 1)
    work = works[worker]
    for _ in range(0, stations.size, length):
        own = next_run(counter, stations.size, length)
        for first in range(own.start, own.stop, GROUP):
            group = stations[first : min(first + GROUP, own.stop)]
            for first_root in range(0, tree.layout[0].roots, MOST_ROOTS):
                shared = walk_together(tree, settings[0], group, first_root, work)
                for index in range(group.size):
                    work.station = first + index
                    _sum_station(tree, settings[0], run, group[index], work, shared, first_root == 0)
                    _collect(run, results, work.station)
