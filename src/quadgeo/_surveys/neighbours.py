"""The observations that a place is predicted from.

A *site* is a row (x, y, z, h): the Cartesian position of a point's foot on the ellipsoid, and its
height, in metres. A *stencil* is a row of indices of sites, roughly nearest first, padded with -1.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from quadgeo._base.coordinates import Array, Indices
from quadgeo._base.ellipsoid import Ellipsoid, meridian_position
from quadgeo._base.progress import batches
from quadgeo._jit.compile import compiled, entry_point
from quadgeo._jit.threads import share_out, thread_count

STENCIL_SIZE = 40
CANDIDATES = 64
# Members of a stencil lie at least this far apart, as a share of their distance from its centre.
# So a stencil thins outward, and the many points of one flight line cannot crowd out the next line.
SEPARATION = 0.3
SAME_PLACE = 1e-3
# A place is in a gap beyond this many local spacings from the nearest observation.
GAP_SPACINGS = 1.25


def make_sites(ellipsoid: Ellipsoid, longitude: Array, latitude: Array, height: ArrayLike) -> Array:
    """Sites from flat geodetic coordinates."""
    axial, z = meridian_position(ellipsoid, latitude, 0.0)
    angle = np.radians(longitude)
    return np.column_stack(np.broadcast_arrays(axial * np.cos(angle), axial * np.sin(angle), z, height))


def boxes(sites: Array, size: float) -> tuple[Indices, Indices]:
    """The first site in each occupied box of a lattice, and the box of each site."""
    # The odd offset keeps round coordinates, such as the date line, off the boxes' faces.
    corners = np.floor(sites / size + 0.381966)
    order = np.lexsort(corners.T)
    opens = np.append(True, np.diff(corners[order], axis=0).any(axis=1))
    box = np.empty_like(order)
    box[order] = np.cumsum(opens) - 1
    return order[opens], box


class NeighbourSearch:
    """Finds stencils among `sites`, going on to thinned copies of them to reach further."""

    def __init__(self, sites: Array) -> None:
        self.sites = sites
        members = np.sort(boxes(sites, SAME_PLACE)[0])
        self._levels = [(members, KDTree(sites[members, :3]))]
        sample = sites[members[:: max(1, members.size // 500)], :3]
        self._box = max(float(np.median(self._levels[0][1].query(sample, k=2)[0][:, 1])), SAME_PLACE)

    def stencils(self, targets: Array, *, leave_out: bool = False) -> Indices:
        """The stencil of each target site; with `leave_out`, without the sites at the target itself."""
        stencils = np.full((len(targets), STENCIL_SIZE), -1, dtype=np.intp)
        nearest = SAME_PLACE if leave_out else -1.0
        for batch in batches(len(targets), progress=False, first=4096):
            unfilled, depth = np.arange(batch.start, batch.stop), 0
            while unfilled.size:
                members, tree = self._level(depth)
                count = min(CANDIDATES, members.size)
                found = tree.query(targets[unfilled, :3], k=count, workers=thread_count())[1]
                candidates = members[found.reshape(-1, count)]
                extend = partial(_extend, stencils, unfilled, candidates, self.sites, targets, nearest)
                share_out(extend, np.arange(unfilled.size))
                if count == members.size:
                    break
                unfilled, depth = unfilled[stencils[unfilled, -1] < 0], depth + 1
        return stencils

    def _level(self, depth: int) -> tuple[Indices, KDTree]:
        if depth == len(self._levels):
            members = finer = self._levels[-1][0]
            while members.size > 0.6 * finer.size:
                self._box *= 2
                members = finer[boxes(self.sites[finer], self._box)[0]]
            self._levels.append((members, KDTree(self.sites[members, :3])))
        return self._levels[depth]


def stencil_median(values: Array, stencils: Indices) -> Array:
    """The median of the finite `values` in each stencil, or NaN if it has none."""
    gathered = np.append(np.where(np.isfinite(values), values, np.nan), np.nan)[stencils]
    gathered.sort(axis=1)
    middle = np.isfinite(gathered).sum(axis=1) // 2
    return gathered[np.arange(len(gathered)), middle]


def gap_distances(sites: Array, stencils: Indices) -> Array:
    """How far from each site the gaps begin, in metres, given its stencil of other sites."""
    spacing = stencil_median(station_spacing(sites, stencils), stencils)
    # A lone line has no spacing across it.
    along = stencil_median(np.linalg.norm(sites[stencils[:, 0], :3] - sites[:, :3], axis=1), stencils)
    known = np.isfinite(spacing)
    spacing[~known] = np.median(spacing[known]) if known.mean() > 0.1 else along[~known]
    return GAP_SPACINGS * spacing


@compiled
def _squared_distance(first: Array, i: int, second: Array, j: int) -> float:
    total = 0.0
    for axis in range(4):
        total += (first[i, axis] - second[j, axis]) ** 2
    return total


@entry_point()
def _extend(
    stencils: Indices,
    rows: Indices,
    candidates: Indices,
    sites: Array,
    targets: Array,
    nearest: float,
    jobs: Indices,
) -> None:
    for job in jobs:
        row = rows[job]
        count = stencil_size(stencils[row])
        for candidate in candidates[job]:
            distance = math.sqrt(_squared_distance(sites, candidate, targets, row))
            free = distance > nearest
            for slot in range(count - 1, -1, -1):
                if _squared_distance(sites, candidate, sites, stencils[row, slot]) <= (
                    (SEPARATION * distance) ** 2
                ):
                    free = False
                    break
            if free:
                stencils[row, count] = candidate
                count += 1
                if count == STENCIL_SIZE:
                    break


@compiled
def stencil_size(stencil: Indices) -> int:
    """The number of members."""
    count = 0
    while count < stencil.size and stencil[count] >= 0:
        count += 1
    return count


@compiled
def project(sites: Array, stencil: Indices, target: Array, local: Array) -> int:
    """Put the members, then the target, in `local` as rows of east, north and up; return how many members.

    The plane touches at the target and keeps distances from it. Up counts from the members' mean height.
    """
    longitude = math.atan2(target[1], target[0])
    latitude = math.atan2(target[2], math.hypot(target[0], target[1]))
    cos_lon, sin_lon = math.cos(longitude), math.sin(longitude)
    cos_lat, sin_lat = math.cos(latitude), math.sin(latitude)
    count = stencil_size(stencil)
    level = 0.0
    for i in range(count):
        site = stencil[i]
        x, y, z = sites[site, 0] - target[0], sites[site, 1] - target[1], sites[site, 2] - target[2]
        east = y * cos_lon - x * sin_lon
        north = z * cos_lat - (x * cos_lon + y * sin_lon) * sin_lat
        stretch = math.sqrt((x * x + y * y + z * z) / max(east * east + north * north, 1e-30))
        local[0, i], local[1, i], local[2, i] = east * stretch, north * stretch, sites[site, 3]
        level += sites[site, 3] / count
    local[0, count], local[1, count], local[2, count] = 0.0, 0.0, target[3]
    for i in range(count + 1):
        local[2, i] -= level
    return count


@entry_point()
def station_spacing(sites: Array, stencils: Indices) -> Array:
    """Each site's distance to the next in the direction where that is largest: across a flight line.

    Opposite directions count as one, so the edge of a survey has the spacing of its interior. The
    result is infinite where a direction is empty.
    """
    spacing = np.empty(len(sites))
    local, closest = np.empty((3, STENCIL_SIZE + 1)), np.empty(4)
    for site in range(len(sites)):
        closest[:] = math.inf
        for i in range(project(sites, stencils[site], sites[site], local)):
            east, north = abs(local[0, i]), abs(local[1, i])
            if min(east, north) > (math.sqrt(2) - 1) * max(east, north):
                axis = 0 if local[0, i] * local[1, i] > 0 else 1
            else:
                axis = 2 if east > north else 3
            closest[axis] = min(closest[axis], math.sqrt(east * east + north * north))
        spacing[site] = max(closest[0], closest[1], closest[2], closest[3])
    return spacing
