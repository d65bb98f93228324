"""Scattered places as *feet*, rows of Cartesian metres: their groups, their spacing and their neighbours."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree, cKDTree

from quadgeo._base.coordinates import Array, Indices
from quadgeo._jit.threads import thread_count

# Derived: in metres, places that cannot be told apart.
SAME_PLACE = 1e-3
# Derived: as a coordinate, a label times this many metres keeps different labels out of each other's reach.
APART = 1e8
# Fitted for speed: the places in a group.
GROUP_SIZE = 128
# Fitted: a group is predicted from so many neighbours of some of its places at each level, but from no more
# than that in all. The coarsest level has at most so many places.
NEAREST, FEWEST_PROBES, LARGEST_NEIGHBOURHOOD, COARSEST = 16, 6, 700, 72
# Fitted: a place is in a gap beyond this many local spacings from the nearest observation.
GAP_SPACINGS = 1.25
# Fitted for speed: that spacing is measured at up to so many places.
SPACING_PLACES = 15_000


def boxes(sites: Array, size: float) -> tuple[Indices, Indices]:
    """The first site in each occupied box of a lattice, and the box of each site."""
    # The odd offset keeps round coordinates, such as the date line, off the boxes' faces.
    corners = np.floor(sites / size + 0.381966)
    order = np.lexsort(corners.T)
    opens = np.append(True, np.diff(corners[order], axis=0).any(axis=1))
    box = np.empty_like(order)
    box[order] = np.cumsum(opens) - 1
    return order[opens], box


def groups(feet: Array, size: int = GROUP_SIZE) -> Iterator[Indices]:
    """Compact groups of at most `size`, unless more share one place. Neighbours follow each other."""
    pending = [cKDTree(feet, leafsize=size).tree] if len(feet) else []
    while pending:
        node = pending.pop()
        if node.lesser is None:
            yield node.indices
        else:
            pending += [node.greater, node.lesser]


def typical_spacing(feet: Array) -> float:
    """The median distance from a place to the next, or infinity if there is only one."""
    places = feet[boxes(feet, 10 * SAME_PLACE)[0]]
    return float(np.median(KDTree(places).query(places[:: 1 + len(places) // 1000], k=2)[0][:, 1]))


def nearest(tree: KDTree, feet: Array, count: int) -> tuple[Array, Indices]:
    """[foot, neighbour]: the distances and the indices of so many, or of all."""
    count = min(count, tree.n)
    distances, found = tree.query(feet, k=count, workers=thread_count() if len(feet) * count > 20_000 else 1)
    return distances.reshape(-1, count), found.reshape(-1, count)


class Levels:
    """Places, and ever thinner subsets of them. Each keeps one of every `series` in a box."""

    def __init__(self, feet: Array, series: Indices | int = 0) -> None:
        self.feet, places = feet, np.column_stack([feet, np.broadcast_to(APART * series, len(feet))])
        self.members = [np.arange(len(feet))]
        size = float(2 ** np.round(np.log2(typical_spacing(feet))))
        while (finer := self.members[-1]).size > COARSEST and size < APART / 4:
            size *= 2
            members = np.sort(finer[boxes(places[finer], size)[0]])
            if members.size <= 0.6 * finer.size:
                self.members.append(members)
        self.trees = [KDTree(feet[members]) for members in self.members]

    def around(self, parts: list[Array], finest: int = 0, count: int = NEAREST) -> list[Indices]:
        """For each group of feet, the places that bear on it, from the level `finest` on."""
        found = []
        for step, (members, tree) in enumerate(zip(self.members[finest:], self.trees[finest:], strict=True)):
            strides = (max(1, min(3**step, len(feet) // FEWEST_PROBES)) for feet in parts)
            probes = [feet[::stride] for feet, stride in zip(parts, strides, strict=True)]
            near = members[nearest(tree, np.concatenate(probes), count)[1]]
            found.append(np.split(near, np.cumsum([len(each) for each in probes])[:-1]))
        return [np.unique(np.concatenate(each, axis=None)) for each in zip(*found, strict=True)]

    def neighbourhoods(
        self, feet: Array, size: int = GROUP_SIZE, count: int = NEAREST
    ) -> Iterator[tuple[Indices, Indices]]:
        """Groups of `feet`, each with the places that bear on it."""
        parts = list(groups(feet, size))
        # Feet with the same nearest place have nearly the same neighbours.
        owners = np.arange(len(feet)) if feet is self.feet else nearest(self.trees[0], feet, 1)[1][:, 0]
        probes = [feet[part[np.sort(np.unique(owners[part], return_index=True)[1])]] for part in parts]
        for group, near in zip(parts, self.around(probes, 0, count) if parts else (), strict=True):
            if near.size <= LARGEST_NEIGHBOURHOOD * count / NEAREST or size == 1:
                yield group, near
            else:
                yield from (
                    (group[part], near) for part, near in self.neighbourhoods(feet[group], size // 2, count)
                )

    def own_neighbourhoods(self, count: int = NEAREST) -> list[tuple[Indices, Indices]]:
        """Groups of the places themselves, each with those that bear on it and then itself."""
        return [
            (group, np.append(np.setdiff1d(near, group), group))
            for group, near in self.neighbourhoods(self.feet, GROUP_SIZE, count)
        ]


def fading(distances: Array) -> Array:
    """Weights for some `nearest`, which fall from 1 at the place to 0 at the last of them."""
    return 1 - (distances / (distances[:, -1:] * 1.01 + 1.0)) ** 2


def level_offsets(feet: Array, others: Array) -> Array:
    """[east or north, foot, other]: from each foot to its own row of `others`."""
    up = feet / np.linalg.norm(feet, axis=1, keepdims=True)
    east = np.cross([1e-9, 0, 1], up)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    return np.moveaxis((others - feet[:, None]) @ np.stack([east, np.cross(up, east)], axis=2), 2, 0)


def gap_distances(feet: Array) -> Array:
    """How far from each of some distinct places the gaps begin, in metres.

    The spacing is taken in the direction where it is widest: across a flight line. Opposite directions count
    as one, so the edge of a survey has the spacing of its interior.
    """
    levels, every, stride = Levels(feet), feet, 1 + len(feet) // SPACING_PLACES
    feet = feet[::stride]
    closest = np.full((4, len(feet)), np.inf)
    for members, tree in zip(levels.members, levels.trees, strict=True):
        open_ = np.flatnonzero(np.isinf(closest).any(axis=0))
        distances, found = nearest(tree, feet[open_], NEAREST)
        x, y = level_offsets(feet[open_], every[members[found]])
        sectors = np.where(distances > SAME_PLACE, np.rint(np.arctan2(y, x) * 4 / np.pi) % 4, -1)
        for sector in range(4):
            closest[sector, open_] = np.minimum(
                closest[sector, open_], np.where(sectors == sector, distances, np.inf).min(axis=1)
            )
    tree = KDTree(feet)
    around = nearest(tree, feet, max(2 * NEAREST // stride, NEAREST // 2))[1]
    spacing, along = (np.median(each[around], axis=1) for each in (closest.max(axis=0), closest.min(axis=0)))
    # A lone line has no spacing across it.
    known = np.isfinite(spacing)
    spacing[~known] = np.median(spacing[known]) if known.mean() > 0.1 else along[~known]
    return GAP_SPACINGS * np.nan_to_num(spacing, posinf=0.0)[nearest(tree, every, 1)[1][:, 0]]
