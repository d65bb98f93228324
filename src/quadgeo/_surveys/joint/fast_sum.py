"""Products with the covariance matrix, in a time that grows in proportion to the number of readings.

The readings form a binary tree. Seen from outside, all of a branch act like a few of them, its *skeleton*,
with other weights. So distant branches meet through their skeletons alone.
The engine sums grids of cells; this sums scattered functionals, which are sources and targets alike.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.spatial import cKDTree

from quadgeo._base.coordinates import Array, Indices
from quadgeo._jit.threads import share_out
from quadgeo._surveys.joint.bands import Bands
from quadgeo._surveys.joint.functionals import (
    DRAPED,
    FLAT,
    FOOT,
    GRAVITY_ONLY,
    OUT_OF_REACH,
    RADIAL,
    ROWS,
    feet_of,
)
from quadgeo._surveys.joint.levels import GROUP_SIZE, groups

# A skeleton holds from this many of its branch's radii away.
SEPARATION = 2.0
# The functionals around a branch at which its skeleton is fitted.
PROXIES = 360
# Threads meet after this many jobs, so that Ctrl-C is heard.
JOBS_AT_ONCE = 128


@dataclass(eq=False)
class _Branch:
    """`own` and `skeleton` are *slots*: the readings come first, and then the members of every skeleton."""

    centre: tuple[float, ...]
    radius: float
    own: Indices
    children: tuple["_Branch", ...] = ()
    skeleton: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    # From weights in the slots `own`, a leaf's readings or the children's skeletons, to the skeleton's.
    gathering: Array = field(default_factory=lambda: np.zeros(0))


def _enclosing(feet: Array, own: Indices, children: tuple[_Branch, ...] = ()) -> _Branch:
    centre = (feet.min(axis=0) + feet.max(axis=0)) / 2
    return _Branch(tuple(centre), max(np.linalg.norm(feet - centre, axis=1).max(), 1e-3), own, children)


def _meetings(target: _Branch, source: _Branch) -> Iterator[tuple[_Branch, bool, Indices]]:
    """A branch of the target, whether its skeleton will do, and slots that act on it."""
    pending = [(target, source)]
    while pending:
        target, source = pending.pop()
        distance = math.dist(target.centre, source.centre)
        far_source = source.skeleton.size > 0 and distance - target.radius >= SEPARATION * source.radius
        far_target = target.skeleton.size > 0 and distance - source.radius >= SEPARATION * target.radius
        if (far_source or not source.children) and (far_target or not target.children):
            yield target, far_target, source.skeleton if far_source else source.own
        elif target is source:
            pending += [(first, second) for first in target.children for second in source.children]
        elif target.children and (target.radius > source.radius or not source.children):
            pending += [(child, source) for child in target.children]
        else:
            pending += [(target, child) for child in source.children]


class FastSum:
    """Sums of covariances with `functionals`. Each correlation is right to about `tolerance`."""

    def __init__(self, bands: Bands, functionals: Array, tolerance: float | None) -> None:
        """With no `tolerance`, the sums are direct."""
        self._bands, self._functionals, self._count = bands, functionals, functionals.shape[1]
        self._branches: list[_Branch] = []
        self._members = np.arange(self._count)
        feet = feet_of(functionals)
        if tolerance is None:
            self._root = _enclosing(feet, self._members)
        else:
            self._tolerance, self._deviations = tolerance, np.sqrt(bands.variance(functionals))
            self._levels = np.sort(functionals[[FLAT, DRAPED]])[:, [0, -1]]
            self._slots, self._skeletons = self._count, [self._members]
            self._root = self._grow(cKDTree(feet, leafsize=GROUP_SIZE).tree, feet)[0]
            self._members = np.concatenate(self._skeletons)
        acting = defaultdict(list)
        for branch, far, slots in _meetings(self._root, self._root):
            acting[branch, far].append(slots)
        self._jobs = [
            (branch.skeleton if far else branch.own, each) for (branch, far), each in acting.items()
        ]

    def _grow(self, node: cKDTree, feet: Array) -> tuple[_Branch, Indices]:
        """A branch with its skeleton, and the readings that form that."""
        if node.lesser is None:
            branch, candidates = _enclosing(feet[node.indices], node.indices), node.indices
        else:
            (first, ours), (second, theirs) = self._grow(node.lesser, feet), self._grow(node.greater, feet)
            branch = _enclosing(
                feet[node.indices], np.append(first.skeleton, second.skeleton), (first, second)
            )
            candidates = np.append(ours, theirs)
        proxies, deviations = self._proxies(branch), self._deviations[candidates]
        seen = self._bands.matrix(proxies, self._functionals.take(candidates, axis=1))
        seen /= np.outer(np.sqrt(self._bands.variance(proxies)), deviations)
        upper, order = qr(seen, mode="r", pivoting=True, check_finite=False)
        rank = max(1, int((np.abs(np.diag(upper)) > self._tolerance).sum()))
        gathering = np.empty((rank, order.size))
        gathering[:, order] = solve_triangular(upper[:rank, :rank], upper[:rank], check_finite=False)
        branch.gathering = gathering * deviations / deviations[order[:rank], None]
        branch.skeleton = np.arange(self._slots, self._slots + rank)
        self._slots += rank
        self._skeletons.append(candidates[order[:rank]])
        self._branches.append(branch)
        return branch, self._skeletons[-1]

    def _proxies(self, branch: _Branch) -> Array:
        """The potential and two derivatives, on a spiral outward from where the skeleton must hold."""
        radius = float(np.linalg.norm(self._functionals[FOOT : FOOT + 3, 0]))
        up, *across = np.linalg.svd(np.array([branch.centre]))[2]
        up *= np.sign(up @ branch.centre) or 1.0
        step = np.arange(PROXIES)
        nearest = min(SEPARATION * branch.radius, radius)
        farthest = min(2 * radius, max(30 * nearest, 2 * self._bands.depths.max()))
        distance = nearest * (farthest / nearest) ** ((step / PROXIES) ** 4)
        # Multiples of irrational numbers spread evenly, and without a pattern in common.
        turn, flat, draped, lifted = (step * np.sqrt([[5], [2], [3], [7]]) / 2) % 1
        angle, turn = 2 * np.arcsin(distance / (2 * radius)), 2 * np.pi * turn
        sideways = np.outer(across[0], np.cos(turn)) + np.outer(across[1], np.sin(turn))
        proxies = np.zeros((ROWS, PROXIES))
        proxies[FOOT : FOOT + 3] = radius * (np.outer(up, np.cos(angle)) + sideways * np.sin(angle))
        # Half lie at the readings' lowest level or among them, and the rest ever higher.
        shares = np.maximum(1.25 * np.array([flat, draped]) - 0.25, 0)
        proxies[[FLAT, DRAPED]] = self._levels[:, :1] + np.diff(self._levels) * shares
        proxies[[FLAT, DRAPED]] += 2 * distance * np.maximum(2 * lifted - 1, 0) ** 3
        proxies[GRAVITY_ONLY] = proxies[FLAT] + OUT_OF_REACH * (step % 3 == 0)
        proxies[RADIAL + step % 3, step] = 1.0
        return proxies

    def gather(self, weights: Array) -> Array:
        """The weights of all slots, from an array (reading, k)."""
        gathered = np.empty((self._members.size, weights.shape[1]))
        gathered[: self._count] = weights
        for branch in self._branches:
            gathered[branch.skeleton] = branch.gathering @ gathered[branch.own]
        return gathered

    def __call__(self, weights: Array) -> Array:
        """The readings' own covariance matrix times an array (reading, k)."""
        sums = self._run(self._jobs, self._functionals, self._members, self.gather(weights))
        for branch in reversed(self._branches):
            sums[branch.own] += branch.gathering.T @ sums[branch.skeleton]
        return sums[: self._count]

    def at(self, targets: Array, gathered: Array) -> Array:
        """The covariances of other functionals with the readings, times weights that were gathered."""
        feet = feet_of(targets)
        jobs = [
            (group, [slots for *_, slots in _meetings(_enclosing(feet[group], group), self._root)])
            for group in groups(feet)
        ]
        return self._run(jobs, targets, np.arange(len(feet)), gathered)

    def _run(self, jobs: list, targets: Array, members: Indices, gathered: Array) -> Array:
        sums = np.zeros((members.size, gathered.shape[1]))

        def work(numbers: Indices) -> None:
            for rows, acting in (jobs[number] for number in numbers):
                slots = np.concatenate(acting)
                columns = self._functionals.take(self._members[slots], axis=1)
                sums[rows] = self._bands.product(
                    targets.take(members[rows], axis=1), columns, gathered[slots]
                )

        for start in range(0, len(jobs), JOBS_AT_ONCE):
            share_out(work, np.arange(start, min(start + JOBS_AT_ONCE, len(jobs))))
        return sums
