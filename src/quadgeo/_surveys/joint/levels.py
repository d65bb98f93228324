"""Groups of neighbouring places, and the readings that bear on each: all nearby, and fewer further out."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree, cKDTree

from quadgeo._base.coordinates import Array, Indices
from quadgeo._surveys.joint.readings import APART, Readings
from quadgeo._surveys.neighbours import SAME_PLACE, boxes

GROUP_SIZE = 128
COARSEST = 72
NEAREST = 16
FEWEST_PROBES = 6
LARGEST_NEIGHBOURHOOD = 700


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


class Levels:
    """The readings, and ever thinner subsets of them. Each keeps one of every series in a box."""

    def __init__(self, data: Readings) -> None:
        self.feet = data.feet
        places = np.column_stack([self.feet, APART * data.series])
        self.members = [np.arange(data.size)]
        size = float(2 ** np.round(np.log2(typical_spacing(self.feet))))
        while (finer := self.members[-1]).size > COARSEST and size < APART / 4:
            size *= 2
            members = np.sort(finer[boxes(places[finer], size)[0]])
            if members.size <= 0.6 * finer.size:
                self.members.append(members)
        self._trees = [KDTree(self.feet[members]) for members in self.members]

    def around(self, feet: Array, finest: int = 0, nearest: int = NEAREST) -> Indices:
        """The readings that bear on a group, from the level `finest` on."""
        found = []
        for step, (members, tree) in enumerate(zip(self.members[finest:], self._trees[finest:], strict=True)):
            probes = feet[:: max(1, min(3**step, len(feet) // FEWEST_PROBES))]
            found.append(members[tree.query(probes, k=min(nearest, members.size))[1]].ravel())
        return np.unique(np.concatenate(found))

    def neighbourhoods(self, feet: Array, size: int = GROUP_SIZE) -> Iterator[tuple[Indices, Indices]]:
        """Groups of `feet`, each with the readings that bear on it."""
        for group in groups(feet, size):
            near = self.around(feet[group])
            if near.size <= LARGEST_NEIGHBOURHOOD or size == 1:
                yield group, near
            else:
                yield from ((group[part], near) for part, near in self.neighbourhoods(feet[group], size // 2))

    def own_neighbourhoods(self) -> list[tuple[Indices, Indices]]:
        """Groups of the readings themselves, each with those that bear on it and then itself."""
        return [
            (group, np.append(np.setdiff1d(near, group), group))
            for group, near in self.neighbourhoods(self.feet)
        ]


class Nearby:
    """The `count` nearest of some feet, with weights that fall from 1 at a place to 0 at the last of them."""

    def __init__(self, feet: Array, count: int) -> None:
        self._tree, self._count = KDTree(feet), min(count, len(feet))

    def __call__(self, feet: Array) -> tuple[Indices, Array]:
        distances, found = self._tree.query(feet, k=self._count)
        return found, 1 - (distances / (distances[:, -1:] * 1.01 + 1.0)) ** 2
